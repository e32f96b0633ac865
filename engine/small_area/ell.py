"""The method of Elbers, Lanjouw and Lanjouw (2003): errors are drawn from the survey's residuals.

    t_h(r) = x_h β(r) + u_a(r) + v_c(r) + s_h(r) ε_h(r),     estimate = Σ_r W(T⁻¹ t(r)) / R

which without v and s is (13) of Elbers and van der Weide (2014). W is an area's statistic and T the
transform of welfare. β(r), s(r) and the errors' variances come from a refit, and no error is
conditioned on the sample.

Shapes: draws (R, places, statistics).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area import procedure
from fractile.engine.small_area.census import Block
from fractile.engine.small_area.clusters import by_run
from fractile.engine.small_area.model import LinearFit
from fractile.engine.small_area.procedure import Population, Replicated, Task, defined_mean
from fractile.engine.small_area.simulation import KNOTS, Scenario, stratified
from fractile.engine.small_area.tally import Draws, Households, Tally
from fractile.engine.survey.quantiles import cumulative_shares


class Parameters(NamedTuple):
    """One draw of them."""

    scenario: Scenario
    area_sd: float
    cluster_sd: float


def _standardised(values: Floats) -> Floats:
    return (values - float(values.mean())) / (float(values.std()) or 1.0)


def _quantiles(values: Floats, p: Floats) -> Floats:
    """Of sorted values."""
    return np.asarray(values[(p * len(values)).astype(int)])


class Ell:
    """The estimate is the mean over simulated censuses, and its error is their spread.

    Each simulation takes its parameters from a refit to a bootstrap version of the survey.
    """

    def __init__(self, linear: LinearFit, task: Task) -> None:
        self.linear, self.task = linear, task
        self.replicates = max(task.simulations, task.bootstrap)
        assert not task.benchmark  # its simulations have no surveys of their own to be moved to
        survey, fit = linear.nested.survey, linear.regression
        groups = survey.clusters if fit.cluster_variance else survey
        means, own = survey.means(fit.residuals), groups.means(fit.residuals)
        sizes = groups.each(groups.effective_sizes)
        telling = sizes > 1 + 1e-9  # a lone household is its own group's mean
        within = (fit.residuals - groups.each(own)) / (1 if fit.scales is None else fit.scales)
        within = within[telling] / np.sqrt(1 - 1 / sizes[telling])
        self._clusters = np.array([-1.0, 1.0])
        if fit.cluster_variance:
            apart = own - fit.effects(survey).area[survey.cluster_areas]
            self._clusters = np.sort(_standardised(apart))
        order = np.argsort(within)
        weights = survey.counts[telling][order]
        within = within[order] - np.average(within[order], weights=weights)
        self._areas = np.sort(_standardised(means))
        self._households = within / np.sqrt(np.average(within**2, weights=weights))
        self._shares = cumulative_shares(weights)

    def _household_errors(self, p: Floats) -> Floats:
        return np.asarray(self._households[np.searchsorted(self._shares, p)])

    def replicate(self, number: int, progress: Progress) -> Parameters:
        random, linear = stream(self.task.seed, procedure.SURVEYS, number), self.linear
        survey, fit = linear.nested.survey, linear.regression
        u = np.sqrt(fit.area_variance) * _quantiles(self._areas, random.random(len(survey.sizes)))
        e = self._household_errors(random.random(len(survey.weights)))
        e = e if fit.scales is None else e * fit.scales
        response = linear.predictions + survey.each(u) + np.sqrt(fit.household_variance) * e
        if linear.nested.has_clusters:
            v = _quantiles(self._clusters, random.random(len(survey.clusters.sizes)))
            response += np.sqrt(fit.cluster_variance) * survey.clusters.each(v)
        refit = linear.nested.fit(response, fit)
        quantiles = np.sqrt(refit.household_variance) * self._household_errors(KNOTS)
        drawn = LinearFit(linear.nested, linear.welfare, linear.transform, refit)
        sds = np.sqrt([refit.area_variance, refit.cluster_variance])
        return Parameters(procedure.scenario(drawn, quantiles), *sds)

    def tally(
        self,
        number: int,
        areas: slice,
        block: Block,
        replicates: Sequence[Parameters],
        progress: Progress,
    ) -> Tally:
        population = Population(block, self.task.sampled)
        surveyed, nested = self.task.surveyed[areas], self.linear.nested
        clusters = population.clusters(nested, surveyed, self.task.cluster_rows)
        tally = Tally(population.block, self.task.indicators, clusters)
        random = stream(self.task.seed, procedure.CENSUSES, number)
        draws = zip(
            replicates,
            stratified(random, areas.stop - areas.start, len(replicates)),
            stratified(random, len(population.block.weights), len(replicates)),
            strict=True,
        )
        for done, ((scenario, area_sd, cluster_sd), p, uniforms) in enumerate(draws):
            progress.update(done / len(replicates))
            households = Households.of(scenario.equation.predict(population.block))
            shifts, weights = area_sd * _quantiles(self._areas, p), population.weights(random)
            if clusters:
                v = cluster_sd * _quantiles(self._clusters, random.random(len(clusters.areas)))
                shifts = by_run(clusters, shifts, v)
            tally.simulate(scenario, households, shifts, uniforms, additive=True, weights=weights)
        return tally

    def targets(self, replicates: Sequence[Parameters]) -> None:
        return None

    def replicated(self, draws: Draws) -> Replicated:
        simulated = np.concatenate(draws, -1) if self.task.indicators.inequality else draws.additive
        estimate = defined_mean(simulated)
        truths = simulated if self.task.bootstrap else simulated[:0]
        predictions = np.broadcast_to(estimate, truths.shape)
        return Replicated(estimate, predictions, truths)
