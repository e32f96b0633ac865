"""Repeated samples of lognormal incomes: the variances and coverage that the shares really have.

This is the experiment of Davidson (2018, section 2.4, Tables 1 to 3), with log y standard normal.
To it are added the coverage of both kinds of interval, and incomes that are rounded to a unit.
`lognormal` has the true values.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.design import survey_design
from fractile.engine.welfare.bootstrap import bootstrap_t
from fractile.engine.welfare.heaping import bandwidth_for
from fractile.engine.welfare.incomes import Incomes, sorted_incomes
from fractile.engine.welfare.shares import MIDDLE, Definition, class_shares

HEAPED_MEDIAN, HEAPED_LOG_SD = 24_000, 0.8


@dataclass(frozen=True, eq=False)
class Trials:
    """The middle class's two shares in many samples, under one definition."""

    values: Floats  # samples × 2
    covariances: Floats  # samples × 2 × 2
    intervals: Floats  # samples × (asymptotic, bootstrap) × (lower, upper) × 2

    def coverage(self, truth: Floats) -> Floats:
        """(asymptotic, bootstrap) × 2. A sample that gives no interval counts as a miss."""
        lower, upper = self.intervals[:, :, 0], self.intervals[:, :, 1]
        return np.asarray(((lower <= truth) & (truth <= upper)).mean(axis=0))


def lognormal_sample(random: np.random.Generator, size: int) -> list[Incomes]:
    return [sorted_incomes(survey_design(size).domain(), random.lognormal(size=size))]


def heaped_sample(random: np.random.Generator, size: int, unit: float) -> list[Incomes]:
    """Rounded incomes as a table of frequencies: as they are, and smoothed as `auto` would."""
    units = np.rint(random.lognormal(np.log(HEAPED_MEDIAN / unit), HEAPED_LOG_SD, size))
    values, counts = np.unique(units, return_counts=True)
    design = survey_design(len(values), frequency=counts.astype(np.float64))
    raw = Incomes(design.domain(), values * unit)
    return [raw, raw.smoothed(bandwidth_for(unit))]


def trials(
    draw: Callable[[np.random.Generator], list[Incomes]],
    definitions: Sequence[Definition],
    samples: int,
    replicates: int,
    key: tuple[int, ...],
    progress: Progress,
) -> list[list[Trials]]:
    """For each version of the incomes that `draw` gives, the trials of each definition.

    `key` is the seed, followed by the numbers that name this part of the study.
    """
    found = []
    for number, part in progress.each(range(samples)):
        random = stream(*key, number)
        versions, seed = draw(random), int(random.integers(2**62))
        found.append(
            [[_trial(d, each, replicates, seed, part) for d in definitions] for each in versions]
        )
    arranged: Floats = np.moveaxis(np.array(found), 0, 2)
    return [[_trials(rows) for rows in version] for version in arranged]


def _trials(rows: Floats) -> Trials:
    return Trials(rows[:, 0], rows[:, 1:3], rows[:, 3:].reshape(-1, 2, 2, 2))


def _trial(
    definition: Definition, incomes: Incomes, replicates: int, seed: int, progress: Progress
) -> Floats:
    """Seven rows: the shares, their covariance, and both kinds of interval."""
    shares = class_shares(definition, incomes)
    bounds = np.vstack([shares.intervals(), np.full((2, 6), np.nan)])
    if replicates:
        found = bootstrap_t([shares], replicates, seed, 1, progress.part(0, 0))[0]
        bounds[2:] = np.where(np.isnan(found.lower), bounds[:2], [found.lower, found.upper])
    estimates = shares.estimates
    return np.vstack([estimates.values, estimates.covariance[MIDDLE], bounds])[:, MIDDLE]
