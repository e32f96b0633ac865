"""What the ways of estimating have in common: their task, their two stages and their result.

Replicate b of B gives a prediction Ŵ(b) and a truth W(b). With a variance-stabilising function k,

    se² = Σ_b (Ŵ(b) − W(b))² / B
    interval = k⁻¹(k(Ŵ) ± t_B √(Σ_b (k(Ŵ(b)) − k(W(b)))² / B))

k is arcsin √· for the head count, log for a positive mean, and √· for the other statistics.

Shapes: Ŵ (places, statistics); replicates (B, places, statistics).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from fractile.engine.areas.summary import Summary
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.progress import Progress
from fractile.engine.small_area.benchmarked import Benchmark
from fractile.engine.small_area.census import Block, Clusters
from fractile.engine.small_area.clusters import stretches
from fractile.engine.small_area.indicators import FGT, Indicators, Statistic
from fractile.engine.small_area.model import LinearFit
from fractile.engine.small_area.nested import NestedModel
from fractile.engine.small_area.simulation import Scenario
from fractile.engine.small_area.tally import Draws, Tally
from fractile.engine.survey.intervals import critical_value

SURVEYS, INEQUALITY_DRAWS, CENSUSES = range(3)  # the first number of each stream
_POPULATION_ROWS = 1000  # as many as an area's population is taken to have, when only sampled
Replicate = TypeVar("Replicate")


class Extent(NamedTuple):
    """What the census holds: the range of each term, and that of the fitted xβ."""

    lowest: Floats
    highest: Floats
    least: float
    most: float


@dataclass(frozen=True, eq=False)
class Task:
    indicators: Indicators
    surveyed: Ints  # for each census area, its number in the survey, or −1
    extent: Extent
    bootstrap: int
    simulations: int
    seed: int
    sampled: bool = False  # the "census" is itself a sample
    cluster_rows: float | None = None  # the size of a cluster, if the census names none
    reselect: Callable[[Floats], Sequence[int]] | None = None  # terms, from a replicate's T(y)
    benchmark: Benchmark | None = None


class Replicated(NamedTuple):
    """An estimate, and replicates of it and of what it aims at."""

    estimate: Floats
    predictions: Floats
    truths: Floats


class Procedure(Protocol[Replicate]):
    """First each replicate is made from the survey; then each block meets all the replicates."""

    @property
    def task(self) -> Task: ...

    @property
    def replicates(self) -> int: ...

    def replicate(self, number: int, progress: Progress) -> Replicate: ...

    def tally(
        self,
        number: int,
        areas: slice,
        block: Block,
        replicates: Sequence[Replicate],
        progress: Progress,
    ) -> Tally: ...

    def replicated(self, draws: Draws) -> Replicated: ...

    def targets(self, replicates: Sequence[Replicate]) -> Floats | None:
        """What each replicate's survey gives to benchmark to."""


def scenario(linear: LinearFit, quantiles: Floats) -> Scenario:
    response = linear.predictions + linear.regression.residuals
    low, centre, high = np.sort(response)[np.array([1, 5, 9]) * len(response) // 10]
    spread = (high - low) / 2.56 or response.std()
    table = np.append(quantiles, quantiles[-1])  # a uniform next to 1 may round onto the last knot
    return Scenario(linear.equation, linear.transform, table, centre, spread)


class Population:
    """The households whose welfare is simulated for a block.

    A census's are its own. A sample stands for many more, whose covariates are uncertain: its rows
    are repeated, and reweighted afresh for each draw (a Bayesian bootstrap).
    """

    def __init__(self, block: Block, sampled: bool) -> None:
        self.block = block
        self._source: Ints | None = None
        if sampled:
            self.block, self._source = block.enlarged(_POPULATION_ROWS)
        self._sizes = np.diff(block.area_starts)

    def clusters(self, nested: NestedModel, surveyed: Ints, rows: float | None) -> Clusters | None:
        """None if the model has none. Those that a sample stands for are too many to matter."""
        if not nested.has_clusters:
            return None
        survey = nested.survey
        if self._source is not None:
            return stretches(self.block, survey, np.full_like(surveyed, -1), 1)
        rows = rows or float(survey.clusters.sizes.mean())
        return self.block.clusters or stretches(self.block, survey, surveyed, rows)

    def weights(self, random: np.random.Generator) -> Floats | None:
        if self._source is None:
            return None
        # These shapes give a mean of n rows the variance s²/n.
        shapes = np.repeat(np.maximum(1 - 2 / self._sizes, 0.2), self._sizes)
        factors: Floats = random.gamma(shapes) / shapes + 1e-12
        return self.block.weights * factors[self._source]


def defined_mean(draws: Floats) -> Floats:
    """The mean over the draws in which a statistic exists."""
    if len(draws) and not np.isnan(means := draws.mean(axis=0)).any():
        return np.asarray(means)
    defined = ~np.isnan(draws)
    counts = defined.sum(axis=0)
    return np.asarray(np.sum(draws, axis=0, where=defined) / np.where(counts, counts, np.nan))


def summary(
    indicators: Indicators, estimate: Floats, predictions: Floats, truths: Floats
) -> Summary:
    """Errors and intervals from replicates of an estimate and of what it aims at.

    An error grows with its estimate, so intervals are made on a scale on which it does not.
    """
    se, lower, upper = np.full((3, *estimate.shape), np.nan)
    for at, statistic in enumerate(indicators.statistics if len(truths) else ()):
        own, prediction, truth = estimate[:, at], predictions[..., at], truths[..., at]
        se[:, at] = np.sqrt(defined_mean((prediction - truth) ** 2))
        positive = (own > 0) & (np.minimum(prediction, truth) > 0).all(axis=0)
        errors = _variance_stabilised(statistic, prediction, positive)
        errors -= _variance_stabilised(statistic, truth, positive)
        margin = critical_value(len(truths)) * np.sqrt(defined_mean(errors**2))
        centre = _variance_stabilised(statistic, own, positive)
        lower[:, at] = np.minimum(_back_transformed(statistic, centre - margin, positive), own)
        upper[:, at] = np.maximum(_back_transformed(statistic, centre + margin, positive), own)
    return Summary(estimate, se, lower, upper)


def _variance_stabilised(statistic: Statistic, values: Floats, positive: Bools) -> Floats:
    if statistic.name == FGT[0]:
        return np.asarray(np.arcsin(np.sqrt(values.clip(0, 1))))
    if statistic.name == "mean":
        return np.where(positive, np.log(np.where(positive, values, 1)), values)
    return np.sqrt(np.maximum(values, 0))


def _back_transformed(statistic: Statistic, values: Floats, positive: Bools) -> Floats:
    if statistic.name == FGT[0]:
        return np.asarray(np.sin(values.clip(0, np.pi / 2)) ** 2)
    if statistic.name == "mean":
        return np.where(positive, np.exp(np.where(positive, values, 0)), values)
    return np.maximum(values, 0) ** 2
