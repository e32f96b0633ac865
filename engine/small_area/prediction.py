"""Best prediction under a fitted model, with errors from a parametric bootstrap.

An area's statistic W is estimated by (3) of Elbers and van der Weide (2014):

    Ŵ = ∫∫ W(T⁻¹(xβ + u + ε)) p(ε) p(u | sample) dε du

Each of B replicates draws a survey and a census from the fitted model, refits the model to that
survey, and sets its prediction Ŵ(b) against that census's own W(b) (Molina and Rao 2010):

    MSE = Σ_b (Ŵ(b) − W(b))² / B

A replicate may choose its covariates anew, so that the errors allow for the choice.

Shapes: draws (draws, places, statistics), in the order that `BestPrediction` gives.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats, Ints
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area import procedure
from fractile.engine.small_area.bits import bits_from, reserve
from fractile.engine.small_area.census import Block, Clusters, Equation, Predictions
from fractile.engine.small_area.clusters import ClusterErrors, by_run, cluster_errors
from fractile.engine.small_area.expectation import (
    ScaledExpectations,
    scaled_expectations,
)
from fractile.engine.small_area.indicators import FGT, Indicators
from fractile.engine.small_area.levels import Shifts
from fractile.engine.small_area.mixtures import Mixture, normal
from fractile.engine.small_area.model import Model
from fractile.engine.small_area.poor import Screen
from fractile.engine.small_area.posterior import Posterior
from fractile.engine.small_area.procedure import Population, Replicated, Task, defined_mean
from fractile.engine.small_area.simulation import KNOT_SCORES, Scenario, as_uniforms, stratified
from fractile.engine.small_area.tally import Draws, Households, Tally

_SIDES = (1, -1)
_ROWS_AT_ONCE = 1_000_000  # households × replicates in one call, which Cancel must await


class _Conditional(NamedTuple):
    """What is known of the error that some households share, and H for the rest of theirs."""

    posterior: Posterior
    expectations: ScaledExpectations


@dataclass(frozen=True, eq=False)
class Predictor:
    """A fitted model without its survey: all that a block needs of it."""

    equation: Equation
    areas: _Conditional
    linked: _Conditional | None  # for the surveyed clusters, if the census names them
    scenario: Scenario | None  # if inequality is wanted
    cluster_errors: ClusterErrors | None  # likewise


class Replicate(NamedTuple):
    predictor: Predictor
    truth: Shifts  # u and v, in the surveyed areas and clusters
    targets: Floats | None  # to benchmark to


def _scenario(model: Model) -> Scenario:
    return procedure.scenario(model.linear, model.errors.household.quantiles(KNOT_SCORES))


class BestPrediction:
    """The additive draws are the estimate, the replicates' predictions, and then their truths.

    Those of inequality are the simulations, two common draws for the fit and for each replicate,
    and then the truths. To simulate in full for every replicate would cost a hundred times more.
    Common draws use the same random numbers under every fit, so their change is the estimate's.
    """

    def __init__(self, model: Model, task: Task) -> None:
        self.model, self.task, self.replicates = model, task, task.bootstrap
        self.fitted, self.drawn_from = self._predictor(model), model.for_bootstrap()

    @cached_property
    def _truth(self) -> tuple[Scenario, Screen | None]:
        """How a census is simulated, and who may be passed over in it."""
        task, scenario = self.task, self.fitted.scenario or _scenario(self.model)
        screened = set(task.indicators.names) <= set(FGT) and not task.sampled
        return scenario, Screen.of(scenario, task.indicators.line_array) if screened else None

    def survey(self, number: int) -> tuple[Floats, Shifts, Floats | None]:
        """A replicate's T(y), the u and v in it, and what it gives to benchmark to."""
        task, linear, targets = self.task, self.model.linear, None
        random = stream(task.seed, procedure.SURVEYS, number)
        response, truth = self.drawn_from.simulate_survey(random)
        if task.benchmark:
            welfare, weights = linear.transform.back(response), linear.nested.survey.weights
            targets = task.benchmark.targets_from(task.indicators, welfare, weights)
        return response, truth, targets

    def replicate(self, number: int, progress: Progress) -> Replicate:
        response, truth, targets = self.survey(number)
        terms = self.task.reselect(response) if self.task.reselect else None
        refitted = self.model.refit(response, progress, terms)
        return Replicate(self._predictor(refitted), truth, targets)

    def targets(self, replicates: Sequence[Replicate]) -> Floats | None:
        return np.array([each.targets for each in replicates]) if replicates else None

    def _predictor(self, model: Model) -> Predictor:
        task, linear, knowledge = self.task, model.linear, model.knowledge()
        low, high = linear.bounds if model.method.bounded else self._range(model)

        def conditional(posterior: Posterior, cluster: Mixture) -> _Conditional:
            tables = scaled_expectations(
                task.indicators,
                linear.transform,
                (model.errors.household, cluster),
                (low + posterior.nodes.min(), high + posterior.nodes.max()),
                linear.equation.scale_bounds,
                rough=model is not self.model,
            )
            return _Conditional(posterior, tables)

        if task.sampled or task.cluster_rows:
            knowledge = knowledge._replace(cluster=None)
        simulated = bool(task.indicators.inequality)
        return Predictor(
            linear.equation,
            conditional(knowledge.area, model.errors.cluster),
            conditional(knowledge.cluster, normal(0)) if knowledge.cluster else None,
            _scenario(model) if simulated else None,
            cluster_errors(model, knowledge) if simulated else None,
        )

    def _range(self, model: Model) -> tuple[float, float]:
        """Bounds on the census's xβ, from a multiple of the fitted β and the remainder."""
        extent, fitted, own = (
            self.task.extent,
            self.model.linear.regression,
            model.linear.regression,
        )
        scale = float(np.sqrt(own.household_variance / fitted.household_variance))
        rest = own.coefficients - scale * fitted.coefficients
        corners = (rest * extent.lowest).tolist(), (rest * extent.highest).tolist()
        low, high = sum(map(min, *corners)), sum(map(max, *corners))
        return scale * extent.least + low, scale * extent.most + high

    def tally(
        self,
        number: int,
        areas: slice,
        block: Block,
        replicates: Sequence[Replicate],
        progress: Progress,
    ) -> Tally:
        task, fitted = self.task, self.fitted
        population, surveyed = Population(block, task.sampled), task.surveyed[areas]
        clusters = population.clusters(self.model.linear.nested, surveyed, task.cluster_rows)
        tally = Tally(population.block, task.indicators, clusters)
        unknown = len(fitted.areas.posterior.starts) - 2
        rows = np.where((surveyed >= 0) & (unknown > 0), surveyed, unknown)
        sums = _ExpectedSums(population.block, rows)
        inequality = None
        if fitted.scenario:
            random = stream(task.seed, procedure.INEQUALITY_DRAWS, number)
            inequality = _Inequality(tally, rows, clusters, random)
        steps = (task.simulations if inequality else 1) + 3 * len(replicates)

        def predict(predictor: Predictor, predicted: Predictions) -> None:
            tally.add_sums(sums.under(predictor, predicted))
            if inequality:
                inequality.common_draws(predictor, Households.of(predicted))

        predicted = fitted.equation.predict(population.block)
        households = Households.of(predicted)
        size, count = len(households.means), len(replicates)
        if inequality:
            own = progress.part(0, task.simulations / steps)
            inequality.simulate(fitted, households, task.simulations, own)
        predict(fitted, predicted)
        # Predictions and truths don't take turns, or each would push the other out of the cache.
        for done, (predictor, *_) in enumerate(replicates):
            progress.update(1 - (3 * count - 2 * done) / steps)
            predict(predictor, predictor.equation.predict(population.block))
        if not count:
            return tally
        random, errors = stream(task.seed, procedure.CENSUSES, number), self.drawn_from.errors
        scenario, screen = self._truth

        def shifts(truth: Shifts) -> Floats:
            u = _known_or_drawn(truth.area, surveyed, errors.area, random)
            if not clusters:
                return u
            v = _known_or_drawn(truth.cluster, clusters.links, errors.cluster, random)
            return by_run(clusters, u, v)

        batch = max(_ROWS_AT_ONCE // size, 1) if screen else 1
        for done in range(0, count, batch):
            progress.update(1 - (count - done) / steps)
            if screen:
                truths = (each.truth for each in replicates[done : done + batch])
                drawn = [(shifts(truth), reserve(random, size)) for truth in truths]
                stacked = map(np.array, zip(*drawn, strict=True))
                tally.simulate_poor(scenario, screen, households, *stacked)
            else:
                shift, bits = shifts(replicates[done].truth), bits_from(reserve(random, size), size)
                uniforms, weights = as_uniforms(bits), population.weights(random)
                tally.simulate(
                    scenario, households, shift, uniforms, additive=True, weights=weights
                )
        return tally

    def replicated(self, draws: Draws) -> Replicated:
        task, additive = self.task, additive_replicates(self.task.indicators, draws.additive)
        if not task.indicators.inequality:
            return additive
        ends = np.cumsum([task.simulations, 2, 2 * task.bootstrap])
        simulated, at_fit, common, truths = np.split(draws.inequality, ends)
        own = defined_mean(simulated)
        moved = (
            own + common.reshape(task.bootstrap, *at_fit.shape).mean(axis=1) - at_fit.mean(axis=0)
        )
        both = zip(additive, (own, moved, truths), strict=True)
        return Replicated(*(np.concatenate(parts, axis=-1) for parts in both))


def additive_replicates(indicators: Indicators, draws: Floats) -> Replicated:
    estimate = draws[0].copy()
    for at, (name, _) in enumerate(indicators.additive):
        if name in FGT:  # the table's error of 10⁻⁶ must not carry a rate out of its range
            estimate[:, at] = estimate[:, at].clip(0, 1 if name == "headcount" else None)
    return Replicated(estimate, *np.split(draws[1:], 2))


def _known_or_drawn(
    known: Floats, places: Ints, errors: Mixture, random: np.random.Generator
) -> Floats:
    return np.where(places >= 0, known[places], errors.draw(random, len(places)))


class _ExpectedSums:
    """A block's additive statistics by cell, with the rows of its surveyed clusters set apart."""

    def __init__(self, block: Block, rows: Ints) -> None:
        self._block, self._rows = block, np.repeat(rows, np.diff(block.area_cells))
        self._links = np.zeros(0, np.int64)
        if clusters := block.clusters:
            links, sizes = clusters.links[clusters.of_run], np.diff(clusters.run_starts)
            runs, linked = np.flatnonzero(links >= 0), np.repeat(links >= 0, sizes)
            self._links, self._linked_rows = links[runs], np.flatnonzero(linked)
            self._cells = np.searchsorted(block.cell_starts, clusters.run_starts[runs], "right") - 1
            self._others = replace(block, weights=block.weights * ~linked)
            starts = np.cumsum([0, *sizes[runs]])
            self._linked = replace(block, weights=block.weights[linked], cell_starts=starts)

    def under(self, predictor: Predictor, predicted: Predictions) -> Floats:
        posterior, expectations = predictor.areas
        if predictor.linked is None or not len(self._links):
            return expectations.sums(self._block, predicted, posterior, self._rows)
        sums = expectations.sums(self._others, predicted, posterior, self._rows)
        (means, logs), rows = predicted, self._linked_rows
        own = Predictions(means[rows], None if logs is None else logs[rows])
        posterior, expectations = predictor.linked
        np.add.at(sums, self._cells, expectations.sums(self._linked, own, posterior, self._links))
        return sums


class _Inequality:
    """Draws of a block's inequality, given the sample."""

    def __init__(
        self, tally: Tally, rows: Ints, clusters: Clusters | None, random: np.random.Generator
    ) -> None:
        self._tally, self._rows, self._clusters, self._random = tally, rows, clusters, random
        self._signs = random.choice(_SIDES, len(rows))
        self._uniforms = random.random((len(_SIDES), len(tally.block.weights)))
        self._scores = random.standard_normal(len(clusters.areas) if clusters else 0)

    def simulate(
        self, fitted: Predictor, households: Households, draws: int, progress: Progress
    ) -> None:
        sizes = len(self._rows), len(households.means), len(self._scores)
        levels = zip(*(stratified(self._random, size, draws) for size in sizes), strict=True)
        for done, (p, uniforms, q) in enumerate(levels):
            progress.update(done / draws)
            u = fitted.areas.posterior.quantiles(self._rows, p)
            self._draw(fitted, households, u, special.ndtri(q.clip(1e-12)), uniforms)

    def common_draws(self, predictor: Predictor, households: Households) -> None:
        """Two, with u one posterior sd to either side, and the same random numbers for any fit."""
        posterior = predictor.areas.posterior
        means, sds = posterior.means[self._rows], posterior.sds[self._rows]
        for side, uniforms in zip(_SIDES, self._uniforms, strict=True):
            u = means + side * self._signs * sds
            self._draw(predictor, households, u, side * self._scores, uniforms)

    def _draw(
        self,
        predictor: Predictor,
        households: Households,
        u: Floats,
        scores: Floats,
        uniforms: Floats,
    ) -> None:
        scenario, errors, clusters = predictor.scenario, predictor.cluster_errors, self._clusters
        assert scenario and errors
        shifts = by_run(clusters, u, errors.given(clusters, u, scores)) if clusters else u
        self._tally.simulate(scenario, households, shifts, uniforms, additive=False)
