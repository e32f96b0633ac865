"""Best prediction under a fitted model, with errors from a parametric bootstrap.

An area's statistic W is estimated by (3) of Elbers and van der Weide (2014):

    Ŵ = ∫∫ W(T⁻¹(xβ + u + ε)) p(ε) p(u | sample) dε du

Each of B replicates draws a survey and a census from the fitted model, refits the model to that
survey, and sets its prediction Ŵ(b) against that census's own W(b) (Molina and Rao 2010):

    MSE = Σ_b (Ŵ(b) − W(b))² / B

Shapes: draws (draws, places, statistics), in the order that `BestPrediction` gives.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.engine.areas.summary import Summary
from fractile.engine.arrays import Floats, Ints
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area import procedure
from fractile.engine.small_area.census import Block
from fractile.engine.small_area.expectation import Expectations, expectations
from fractile.engine.small_area.indicators import FGT
from fractile.engine.small_area.model import Model
from fractile.engine.small_area.posterior import Posterior
from fractile.engine.small_area.procedure import Population, Task, defined_mean
from fractile.engine.small_area.simulation import KNOT_SCORES, Scenario, quick_uniforms, stratified
from fractile.engine.small_area.tally import Draws, Tally

_SIDES = (1, -1)


@dataclass(frozen=True, eq=False)
class Predictor:
    """A fitted model without its survey: all that a block needs of it."""

    coefficients: Floats
    scenario: Scenario | None  # if inequality is wanted
    posterior: Posterior
    expectations: Expectations


class Replicate(NamedTuple):
    predictor: Predictor
    area_errors: Floats  # the true u of each surveyed area


def _scenario(model: Model) -> Scenario:
    return procedure.scenario(model.linear, model.errors.household.quantiles(KNOT_SCORES))


class BestPrediction:
    """The additive draws are the estimate, then each replicate's prediction and truth.

    Those of inequality are the simulations and two common draws, then each replicate's two common
    draws and truth. To simulate in full for every replicate would cost a hundred times more. Common
    draws use the same random numbers under every fit, so their change is the estimate's change.
    """

    def __init__(self, model: Model, task: Task) -> None:
        self.model, self.task, self.replicates = model, task, task.bootstrap
        self.fitted = self._predictor(model)
        self.scenario = self.fitted.scenario or _scenario(model)

    def replicate(self, number: int, progress: Progress) -> Replicate:
        random = stream(self.task.seed, procedure.SURVEYS, number)
        area_errors = self.model.errors.area.draw(
            random, len(self.model.linear.nested.survey.sizes)
        )
        refitted = self.model.refit(self.model.simulate_survey(area_errors, random), progress)
        return Replicate(self._predictor(refitted), area_errors)

    def _predictor(self, model: Model) -> Predictor:
        posterior, household = model.posterior(), model.errors.household
        low, high = self._range(model)
        low, high = low + posterior.nodes.min(), high + posterior.nodes.max()
        return Predictor(
            model.linear.regression.coefficients,
            _scenario(model) if self.task.indicators.inequality else None,
            posterior,
            expectations(
                self.task.indicators,
                model.linear.transform,
                household,
                low,
                high,
                rough=model is not self.model,
            ),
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
        corners = np.array([rest * extent.lowest, rest * extent.highest])
        low, high = corners.min(axis=0).sum(), corners.max(axis=0).sum()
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
        population = Population(block, task.sampled)
        tally, simulated = Tally(population.block, task.indicators), population.block
        surveyed = task.surveyed[areas]
        unknown = len(fitted.posterior.starts) - 2
        rows = np.where((surveyed >= 0) & (unknown > 0), surveyed, unknown)
        cell_rows = np.repeat(rows, np.diff(block.area_cells))
        random = stream(task.seed, procedure.INEQUALITY_DRAWS, number)
        common = _CommonDraws(tally, rows, random) if task.indicators.inequality else None
        steps = (task.simulations if common else 1) + 3 * len(replicates)

        def predict(predictor: Predictor) -> None:
            predictions = simulated.predict(predictor.coefficients)
            sums = predictor.expectations.sums(
                simulated, predictions, predictor.posterior, cell_rows
            )
            tally.add_sums(sums)
            if common and predictor.scenario:
                common.take(predictor.scenario, predictor.posterior, predictions)

        predictions = simulated.predict(fitted.coefficients)
        if common:
            areas_and_households = zip(
                stratified(random, len(rows), task.simulations),
                stratified(random, len(predictions), task.simulations),
                strict=True,
            )
            for done, (p, uniforms) in enumerate(areas_and_households):
                progress.update(done / steps)
                area_errors = fitted.posterior.quantiles(rows, p)
                tally.simulate(self.scenario, predictions, area_errors, uniforms, additive=False)
        predict(fitted)
        random = stream(task.seed, procedure.CENSUSES, number)
        for done, replicate in enumerate(replicates):
            progress.update(1 - 3 * (len(replicates) - done) / steps)
            predict(replicate.predictor)
            unsampled = self.model.errors.area.draw(random, len(rows))
            tally.simulate(
                self.scenario,
                predictions,
                np.where(surveyed >= 0, replicate.area_errors[surveyed], unsampled),
                quick_uniforms(random, len(predictions)),
                additive=True,
                weights=population.weights(random),
            )
        return tally

    def summarise(self, draws: Draws) -> Summary:
        task, (additive, inequality) = self.task, draws
        estimate, predicted, truths = additive[0].copy(), additive[1::2], additive[2::2]
        for at, (name, _) in enumerate(task.indicators.additive):
            if name in FGT:  # the table's error of 10⁻⁶ must not carry a rate out of its range
                estimate[:, at] = estimate[:, at].clip(0, 1 if name == "headcount" else None)
        if task.indicators.inequality:
            simulated, at_fit, rest = np.split(inequality, np.cumsum([task.simulations, 2]))
            replicated = rest.reshape(task.bootstrap, 3, *rest.shape[1:])
            own = defined_mean(simulated)
            moved = own + replicated[:, :2].mean(axis=1) - at_fit.mean(axis=0)
            estimate = np.concatenate([estimate, own], axis=-1)
            predicted = np.concatenate([predicted, moved], axis=-1)
            truths = np.concatenate([truths, replicated[:, 2]], axis=-1)
        return procedure.summary(task.indicators, estimate, predicted, truths)


class _CommonDraws:
    """Two draws with common random numbers, with u one posterior sd to either side."""

    def __init__(self, tally: Tally, rows: Ints, random: np.random.Generator) -> None:
        self._tally, self._rows = tally, rows
        self._signs = random.choice(_SIDES, len(rows))
        self._uniforms = random.random((len(_SIDES), len(tally.block.weights)))

    def take(self, scenario: Scenario, posterior: Posterior, predictions: Floats) -> None:
        means, sds = posterior.means[self._rows], posterior.sds[self._rows]
        for side, uniforms in zip(_SIDES, self._uniforms, strict=True):
            area_errors = means + side * self._signs * sds
            self._tally.simulate(scenario, predictions, area_errors, uniforms, additive=False)
