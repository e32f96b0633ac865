"""Best prediction of poverty where log welfare has normal errors (Molina and Rao 2010).

    log y_h = x_h β + u_a + ε_h

Given its area's sample, with the mean residual ē and the shrinkage γ, a household has

    log y_h ~ N(x_h β + γ ē,  (1 − γ) σ_u² + σ_ε²)

So a replicate needs no posterior nodes and no table, and `lognormal` gives its sums. The estimate
is that of `prediction`, and the replicates use its random numbers.

Shapes: γ ē and the variances (surveyed areas + 1,), with an area that has no sample last.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area import lognormal
from fractile.engine.small_area.bits import reserve
from fractile.engine.small_area.census import Block
from fractile.engine.small_area.indicators import FGT
from fractile.engine.small_area.levels import Shifts
from fractile.engine.small_area.model import Model
from fractile.engine.small_area.prediction import BestPrediction, known_or_drawn
from fractile.engine.small_area.procedure import CENSUSES, Replicated, Task
from fractile.engine.small_area.tally import Draws, Tally

_ROWS_AT_ONCE = 8_000_000  # households × replicates in one call, which Cancel must await


class NormalReplicate(NamedTuple):
    coefficients: Floats
    areas: Floats  # γ ē, and the variance of log y
    truth: Shifts
    targets: Floats | None  # to benchmark to


def has_closed_form(model: Model, task: Task) -> bool:
    method, linear = model.method, model.linear
    plain = method.family == "log" and not method.shift and not method.bounded
    return (
        method.errors == "normal"
        and plain
        and linear.nested.one_level
        and set(task.indicators.names) <= set(FGT)
        and not (task.sampled or task.reselect)
    )


class NormalPrediction:
    """Its draws are those of `BestPrediction`, in the same order."""

    def __init__(self, model: Model, task: Task) -> None:
        self.model, self.task, self.replicates = model, task, task.bootstrap
        self._general = BestPrediction(model, task)
        self._sd = math.sqrt(model.linear.regression.household_variance)
        self._factors = lognormal.error_factors(self._sd)

    def replicate(self, number: int, progress: Progress) -> NormalReplicate:
        nested = self.model.linear.nested
        response, truth, targets = self._general.survey(number)
        fit, survey = nested.fit(response), nested.survey
        shrinkage, means = np.zeros((2, len(survey.sizes) + 1))
        if self.model.method.conditioning != "none":
            shrinkage[:-1], means[:-1] = fit.shrinkage(survey), fit.area_means(survey)
        variances = (1 - shrinkage) * fit.area_variance + fit.household_variance
        areas = np.array([shrinkage * means, variances])
        return NormalReplicate(fit.coefficients, areas, truth, targets)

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
        task, fit = self.task, self.model.linear.regression
        tally = self._general.tally(number, areas, block, (), progress.part(0, 0))
        surveyed, cells = task.surveyed[areas], np.diff(block.area_cells)
        means, lines = block.predict(fit.coefficients), task.indicators.line_array
        wanted = np.array(task.indicators.among_sums) - 1  # those begin with the mean
        size = max(_ROWS_AT_ONCE // len(means), 1)
        batches = [replicates[done : done + size] for done in range(0, len(replicates), size)]

        bands, rows = means * (lognormal.BANDS_PER_SD / self._sd), np.repeat(surveyed, cells)
        for done, batch in enumerate(batches):
            progress.update(done / len(batches) / 2)
            coefficients = np.array([each.coefficients for each in batch])
            shifts, variances = np.stack([each.areas.take(rows, 1) for each in batch], 1)
            sums = lognormal.expected_sums(block, bands, coefficients, shifts, variances, lines)
            tally.add_draws(sums[..., wanted])

        random, errors = stream(task.seed, CENSUSES, number), self._general.drawn_from.errors
        for done, batch in enumerate(batches):
            progress.update((1 + done / len(batches)) / 2)
            u, reserved = [], []
            for each in batch:
                u.append(known_or_drawn(each.truth.area, surveyed, errors.area, random))
                reserved.append(reserve(random, len(means)))
            drawn = np.repeat(u, cells, axis=1), np.array(reserved)
            sums = lognormal.simulated_sums(block, means, self._factors, *drawn, lines)
            tally.add_draws(sums[..., wanted])
        return tally

    def replicated(self, draws: Draws) -> Replicated:
        return self._general.replicated(draws)
