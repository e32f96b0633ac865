"""The method of Elbers, Lanjouw and Lanjouw (2003): errors are drawn from the survey's residuals.

    t_ah(r) = x_ah β(r) + u_a(r) + ε_ah(r),     estimate = Σ_r W(T⁻¹ t(r)) / R

which is (13) of Elbers and van der Weide (2014). W is an area's statistic and T the transform of
welfare. β(r) and the errors' variances come from a refit, and u is not conditioned on the sample.

Shapes: draws (R, places, statistics).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile.engine.areas.summary import Summary
from fractile.engine.arrays import Floats
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area import procedure
from fractile.engine.small_area.census import Block
from fractile.engine.small_area.model import LinearFit
from fractile.engine.small_area.procedure import Population, Task, defined_mean
from fractile.engine.small_area.simulation import KNOTS, Scenario, stratified
from fractile.engine.small_area.tally import Draws, Tally
from fractile.engine.survey.quantiles import cumulative_shares


class Parameters(NamedTuple):
    """One draw of them."""

    scenario: Scenario
    area_sd: float


def _standardised(values: Floats) -> Floats:
    return (values - float(values.mean())) / (float(values.std()) or 1.0)


class Ell:
    """The estimate is the mean over simulated censuses, and its error is their spread.

    Each simulation takes its parameters from a refit to a bootstrap version of the survey.
    """

    def __init__(self, linear: LinearFit, task: Task) -> None:
        self.linear, self.task = linear, task
        self.replicates = max(task.simulations, task.bootstrap)
        survey, residuals = linear.nested.survey, linear.regression.residuals
        means = survey.means(residuals)
        sizes = survey.each(survey.effective_sizes)
        telling = sizes > 1 + 1e-9  # a lone household is its area's mean
        within = (residuals - survey.each(means))[telling] / np.sqrt(1 - 1 / sizes[telling])
        order = np.argsort(within)
        weights = survey.counts[telling][order]
        within = within[order] - np.average(within[order], weights=weights)
        self._areas = np.sort(_standardised(means))
        self._households = within / np.sqrt(np.average(within**2, weights=weights))
        self._shares = cumulative_shares(weights)

    def _household_errors(self, p: Floats) -> Floats:
        return np.asarray(self._households[np.searchsorted(self._shares, p)])

    def _area_errors(self, p: Floats) -> Floats:
        return np.asarray(self._areas[(p * len(self._areas)).astype(int)])

    def replicate(self, number: int, progress: Progress) -> Parameters:
        random, linear = stream(self.task.seed, procedure.SURVEYS, number), self.linear
        survey, fit = linear.nested.survey, linear.regression
        u = np.sqrt(fit.area_variance) * self._area_errors(random.random(len(survey.sizes)))
        e = self._household_errors(random.random(len(survey.weights)))
        response = linear.predictions + survey.each(u) + np.sqrt(fit.household_variance) * e
        refit = linear.nested.fit(response)
        quantiles = np.sqrt(refit.household_variance) * self._household_errors(KNOTS)
        drawn = LinearFit(linear.nested, linear.welfare, linear.transform, refit)
        return Parameters(procedure.scenario(drawn, quantiles), np.sqrt(refit.area_variance))

    def tally(
        self,
        number: int,
        areas: slice,
        block: Block,
        replicates: Sequence[Parameters],
        progress: Progress,
    ) -> Tally:
        population = Population(block, self.task.sampled)
        tally = Tally(population.block, self.task.indicators)
        random = stream(self.task.seed, procedure.CENSUSES, number)
        draws = zip(
            replicates,
            stratified(random, areas.stop - areas.start, len(replicates)),
            stratified(random, len(population.block.weights), len(replicates)),
            strict=True,
        )
        for done, ((scenario, area_sd), p, uniforms) in enumerate(draws):
            progress.update(done / len(replicates))
            predictions = population.block.predict(scenario.coefficients)
            area_errors, weights = area_sd * self._area_errors(p), population.weights(random)
            tally.simulate(
                scenario, predictions, area_errors, uniforms, additive=True, weights=weights
            )
        return tally

    def summarise(self, draws: Draws) -> Summary:
        simulated = np.concatenate(draws, -1) if self.task.indicators.inequality else draws.additive
        estimate = defined_mean(simulated)
        truths = simulated if self.task.bootstrap else simulated[:0]
        predictions = np.broadcast_to(estimate, truths.shape)
        return procedure.summary(self.task.indicators, estimate, predictions, truths)
