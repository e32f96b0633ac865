"""Best prediction of poverty where log welfare has normal errors (Molina and Rao 2010).

    log y_h = x_h β + u_a + ε_h

Given its area's sample, with the mean residual ē and the shrinkage γ, a household has

    log y_h ~ N(x_h β + γ ē,  (1 − γ) σ_u² + σ_ε²)

So a replicate needs no posterior nodes and no table, and `lognormal` gives its sums. The estimate
is that of `prediction`, and the replicates use its random numbers.

Shapes: what a replicate holds of the areas is (3, surveyed + 1); the last has no sample.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area import lognormal
from fractile.engine.small_area.bits import Words, reserve
from fractile.engine.small_area.census import Block
from fractile.engine.small_area.indicators import FGT
from fractile.engine.small_area.model import Model
from fractile.engine.small_area.prediction import BestPrediction
from fractile.engine.small_area.procedure import CENSUSES, Replicated, Task
from fractile.engine.small_area.tally import Draws, Tally
from fractile.engine.small_area.transforms import Transform

_ROWS_AT_ONCE = 8_000_000  # households × replicates in one call, which Cancel must await


class NormalReplicate(NamedTuple):
    coefficients: Floats
    areas: Floats  # γ ē, the variance of log y, and the true u
    targets: Floats | None  # to benchmark to


def has_closed_form(model: Model, task: Task) -> bool:
    method, linear = model.method, model.linear
    return (
        method.errors == "normal"
        and method.family == "log"
        and linear.transform == Transform()  # with no shift and no bound
        and linear.nested.one_level
        and set(task.indicators.names) <= set(FGT)
        and not (task.sampled or task.reselect)
    )


class NormalPrediction:
    """Its draws are those of `BestPrediction`, in the same order."""

    def __init__(self, model: Model, task: Task) -> None:
        self.model, self.task, self.replicates = model, task, task.bootstrap
        self._general = BestPrediction(model, task)
        self._fit = model.linear.regression
        self._sd = math.sqrt(self._fit.household_variance)
        self._factors = lognormal.error_factors(self._sd)

    def replicate(self, number: int, progress: Progress) -> NormalReplicate:
        nested = self.model.linear.nested
        response, truth, targets = self._general.survey(number)
        fit, survey = nested.fit(response), nested.survey
        areas = np.zeros((3, len(survey.sizes) + 1))
        areas[1], areas[2, :-1] = fit.area_variance + fit.household_variance, truth.area
        if self.model.method.conditioning != "none":
            shrinkage = fit.shrinkage(survey)
            areas[0, :-1] = shrinkage * fit.area_means(survey)
            areas[1, :-1] -= shrinkage * fit.area_variance
        return NormalReplicate(fit.coefficients, areas, targets)

    def targets(self, replicates: Sequence[NormalReplicate]) -> Floats | None:
        return np.array([each.targets for each in replicates]) if replicates else None

    def tally(
        self,
        number: int,
        areas: slice,
        block: Block,
        replicates: Sequence[NormalReplicate],
        progress: Progress,
    ) -> Tally:
        tally = self._general.tally(number, areas, block, (), progress.part(0, 0))
        if not replicates:
            return tally
        task, surveyed, cells = self.task, self.task.surveyed[areas], np.diff(block.area_cells)
        means, lines = block.predict(self._fit.coefficients), task.indicators.line_array
        coefficients = np.array([each.coefficients for each in replicates])
        effects, variances, known = np.stack(
            [each.areas.take(surveyed, 1) for each in replicates], 1
        )
        drawn, reserved = self._census_draws(number, len(surveyed), len(means))
        u = np.where(surveyed >= 0, known, drawn)
        effects, variances, u = (np.repeat(each, cells, 1) for each in (effects, variances, u))
        bands = means * (lognormal.BANDS_PER_SD / self._sd)

        def predictions(own: slice) -> Floats:
            fits = coefficients[own], effects[own], variances[own]
            return lognormal.expected_sums(block, bands, *fits, lines)

        def truths(own: slice) -> Floats:
            return lognormal.simulated_sums(
                block, means, self._factors, u[own], reserved[own], lines
            )

        wanted = np.array(task.indicators.among_sums) - 1  # those begin with the mean
        size = max(_ROWS_AT_ONCE // len(means), 1)
        steps = list(product((predictions, truths), range(0, len(replicates), size)))
        for done, (sums, first) in enumerate(steps):
            progress.update(done / len(steps))
            tally.add_draws(sums(slice(first, first + size)).take(wanted, axis=2))
        return tally

    def _census_draws(self, number: int, areas: int, households: int) -> tuple[Floats, Words]:
        """For each replicate, a u for every area, and the source of the households' uniforms."""
        random, errors = stream(self.task.seed, CENSUSES, number), self._general.drawn_from.errors
        u, reserved = np.empty((self.replicates, areas)), []
        for own in u:
            random.standard_normal(out=own)
            reserved.append(reserve(random, households))
        return math.sqrt(errors.area.variance) * u, np.array(reserved)

    def replicated(self, draws: Draws) -> Replicated:
        return self._general.replicated(draws)
