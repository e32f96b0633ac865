"""The simulated country of Elbers and van der Weide (2014), section 4.

    log y_ah = x_ah + u_a + ε_ah                                                      (39)

x is normal with the variance 0.2. u and ε share a variance of 0.3, and are log-Dagum (40): the
smaller the shape p, the more skewed they are.

`ClusteredMap` puts the clustered country of `country` to the same use.

Shapes: x and log y (areas, households).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area import mapping
from fractile.engine.small_area.census import Block, block, block_starts, order_by, totals_by
from fractile.engine.small_area.clusters import implied_cluster_rows
from fractile.engine.small_area.country import (
    ClusteredCountry,
    LogDagum,
    Plan,
    clustered_country,
    group_means,
)
from fractile.engine.small_area.indicators import FGT, INEQUALITY, Indicators
from fractile.engine.small_area.mixtures import many_normals
from fractile.engine.small_area.model import LinearFit, Method, Model, fit_errors, fit_linear
from fractile.engine.small_area.nested import NestedModel, Survey, nested_order, times
from fractile.engine.small_area.procedure import Extent, Procedure, Task

COVARIATE_VARIANCE, ERROR_VARIANCE, AREA_SHAPE = 0.2, 0.3, 0.5
METHODS = {
    "households": Method("mixture", "households"),
    "area-mean": Method("mixture", "area-mean"),
    "fixed-mixture": Method("fixed-mixture", "area-mean"),
    "normal": Method("normal", "area-mean"),
    "ell": Method("empirical", "none"),
}
NON_EB = "-non-eb"
_ELL_SIMULATIONS = 50


def log_dagum(
    random: np.random.Generator, shape: float | None, variance: float, size: int
) -> Floats:
    """Draws with mean 0; normal ones if there is no shape."""
    return LogDagum(shape, variance).draw(random, size)


@dataclass(frozen=True, eq=False)
class Country:
    """Arrays are areas × households. The survey is the first households of each area."""

    covariate: Floats
    log_welfare: Floats
    sampled: int

    @cached_property
    def linear(self) -> LinearFit:
        x = self.covariate[:, : self.sampled].ravel()
        starts = np.arange(0, len(x) + 1, self.sampled)
        survey = Survey(np.column_stack([np.ones(len(x)), x]), starts, np.ones(len(x)))
        welfare = np.exp(self.log_welfare[:, : self.sampled].ravel())
        return fit_linear(NestedModel(survey, "reml"), welfare, Method())

    @cached_property
    def _blocks(self) -> tuple[np.ndarray, list[Block]]:
        areas, households = self.covariate.shape
        starts, blocks = block_starts(np.full(areas, households)), []
        for x in np.split(self.covariate, starts[1:-1]):
            area = np.repeat(np.arange(len(x)), households)
            no_terms, whole = np.zeros((0, x.size), np.int32), np.zeros((1, x.size), np.int64)
            blocks.append(block(area, x.reshape(1, -1), no_terms, np.ones(x.size), whole))
        return starts, blocks

    def predict(
        self,
        model: Model,
        indicators: Indicators,
        progress: Progress,
        *,
        simulations: int,
        seed: int,
        bootstrap: int = 0,
    ) -> mapping.Map:
        ends = np.array([[1, self.covariate.min()], [1, self.covariate.max()]])
        extent = Extent(ends[0], ends[1], *np.sort(ends @ model.linear.regression.coefficients))
        task = Task(
            indicators, np.arange(len(self.covariate)), extent, bootstrap, simulations, seed
        )
        procedure, (starts, blocks) = mapping.procedure_for(model, task), self._blocks
        found = mapping.outcomes(procedure, starts, blocks.__getitem__, 1, progress)
        return mapping.assemble(procedure, found, np.array([len(blocks) - 1]))


def country(
    random: np.random.Generator, size: tuple[int, int, int], area_share: float, shape: float | None
) -> Country:
    """`size` is areas, households in each, and those sampled. No shape makes both errors normal."""
    areas, households, sampled = size
    x = np.sqrt(COVARIATE_VARIANCE) * random.standard_normal((areas, households))
    u = log_dagum(random, shape and AREA_SHAPE, area_share * ERROR_VARIANCE, areas)
    e = log_dagum(random, shape, (1 - area_share) * ERROR_VARIANCE, x.size)
    return Country(x, x + u[:, None] + e.reshape(x.shape), sampled)


def errors_by_method(
    simulated: Country,
    methods: Sequence[str],
    log_lines: Sequence[float],
    seed: int,
    progress: Progress,
) -> Iterator[Floats]:
    """For each method, estimate − truth: areas × (the head count at each line, then MLD)."""
    logs = simulated.log_welfare
    poor = [np.mean(logs < line, axis=1) for line in log_lines]
    truth = np.column_stack([*poor, np.log(np.exp(logs).mean(axis=1)) - logs.mean(axis=1)])
    indicators = Indicators(("headcount", "mld"), tuple(np.exp(log_lines)))
    fits: dict[str, Model] = {}
    for name, part in progress.each(methods):
        base = name.removesuffix(NON_EB)
        if base not in fits:
            fits[base] = fit_errors(simulated.linear, METHODS[base], part.part(0, 0.5))
        model = fits[base] if name == base else fits[base].conditioned("none")
        # Only MLD's mean over the areas is reported, for which few simulations are enough.
        simulations = _ELL_SIMULATIONS if name == "ell" else 2
        found = simulated.predict(
            model, indicators, part.part(0.5, 1), simulations=simulations, seed=seed
        )
        yield found.areas.estimate - truth


@dataclass(frozen=True, eq=False)
class ClusteredMap:
    """A clustered country's survey and census. The terms are the constant, the three covariates
    that matter, and the area and cluster means that may."""

    land: ClusteredCountry

    @cached_property
    def _terms(self) -> Floats:
        plan, x = self.land.plan, self.land.covariates.T
        by_area = group_means(x[0], plan.clusters * plan.households)
        return np.array(
            [np.ones(len(by_area)), *x[:3], by_area, group_means(x[1], plan.households)]
        )

    def linear(
        self, method: Method, *, clusters: bool = True, unequal: bool = True, means: bool = True
    ) -> LinearFit:
        land, rows = self.land, self.land.sampled
        _, starts, cluster_starts = nested_order(land.area[rows], land.cluster[rows])
        survey = Survey(self._terms[:, rows].T, starts, np.ones(len(rows)))
        survey = replace(survey, cluster_starts=cluster_starts) if clusters else survey
        nested = NestedModel(survey, "reml", range(6 if means else 4), (3,) if unequal else ())
        return fit_linear(nested, np.exp(land.log_welfare[rows]), method)

    def procedure(
        self, model: Model, indicators: Indicators, *, named: bool, **settings: Any
    ) -> Procedure[Any]:
        """`settings` are the other fields of a `Task`. The census's clusters may be `named`."""
        land, x = self.land, self._terms
        xb = times(x.T, model.linear.regression.coefficients)
        extent = Extent(x.min(axis=1), x.max(axis=1), xb.min(), xb.max())
        surveyed = np.where(land.surveyed, np.cumsum(land.surveyed) - 1, -1)
        rows = implied_cluster_rows(model.linear.nested.survey, surveyed, np.bincount(land.area))
        task = Task(indicators, surveyed, extent, cluster_rows=None if named else rows, **settings)
        return mapping.procedure_for(model, task)

    def predict(
        self, procedure: Procedure[Any], progress: Progress, workers: int = 1
    ) -> mapping.Map:
        """The one region is the whole country."""
        land, named = self.land, procedure.task.cluster_rows is None
        links = np.full(land.cluster[-1] + 1, -1)
        links[np.unique(land.cluster[land.sampled])] = np.arange(land.plan.sampled_clusters)
        starts = block_starts(np.bincount(land.area))
        ends = np.searchsorted(land.area, starts)

        def load(number: int) -> Block:
            rows = slice(ends[number], ends[number + 1])
            area, cluster, numbers = (
                land.area[rows],
                land.cluster[rows],
                self._terms[1:, rows].copy(),
            )
            no_terms, whole = np.zeros((0, len(area)), np.int32), np.zeros((1, len(area)), np.int64)
            own = (cluster, links[cluster]) if named else (None, None)
            return block(area, numbers, no_terms, np.ones(len(area)), whole, *own)

        found = mapping.outcomes(procedure, starts, load, workers, progress)
        return mapping.assemble(procedure, found, np.array([len(starts) - 2]))


def clustered_errors(
    land: ClusteredCountry,
    log_lines: Sequence[float],
    bootstrap: int,
    seed: int,
    progress: Progress,
) -> tuple[Floats, Floats]:
    """Estimate − truth of the head count, and whether its interval holds the truth (or NaN).

    Both are methods × areas × lines. The methods are the model with all that the country has, a
    mixture and a normal model of areas and households alone, and the best prediction.
    """
    own, indicators = ClusteredMap(land), Indicators(("headcount",), tuple(np.exp(log_lines)))
    truth = np.column_stack([land.headcounts(line) for line in log_lines])
    whole = own.linear(Method(), unequal=land.plan.unequal, means=land.plan.contextual)
    plain = own.linear(Method(), clusters=False, unequal=False, means=False)
    errors, covered = np.full((2, 4, *truth.shape), np.nan)
    for at, (linear, method) in enumerate(
        [(whole, Method()), (plain, Method()), (plain, Method("normal"))]
    ):
        model = fit_errors(linear, method, progress)
        settings = {"bootstrap": bootstrap, "simulations": 0, "seed": seed}
        found = own.predict(
            own.procedure(model, indicators, named=True, **settings), progress
        ).areas
        errors[at] = found.estimate - truth
        if bootstrap:
            covered[at] = (found.lower <= truth) & (truth <= found.upper)
    for at, line in enumerate(log_lines):
        progress.check()
        errors[-1, :, at] = land.best_headcounts(line) - truth[:, at]
    return errors, covered


def warm_up() -> None:
    simulated, progress = country(stream(0), (12, 20, 10), 0.5, 0.25), Progress()
    model = fit_errors(simulated.linear, Method(components=(1, 2)), progress)
    indicators = Indicators((*FGT, "mean", *INEQUALITY), (1.0,))
    simulated.predict(model, indicators, progress, simulations=2, seed=0, bootstrap=2)
    poverty = Indicators(FGT, (1.0,))
    for own in (model, fit_errors(simulated.linear, Method("normal"), progress)):
        simulated.predict(own, poverty, progress, simulations=2, seed=0, bootstrap=1)
    order_by(np.zeros(1, np.int64), np.ones(1, np.int64))
    many_normals(stream(0), 0.0, 1.0, 1)
    totals_by(np.zeros(1, np.int64), np.ones(1), 1)
    small = ClusteredMap(clustered_country(stream(0), Plan(12, 4, 10, 30, 5)))
    model = fit_errors(small.linear(Method()), Method("normal"), progress)
    settings = {"bootstrap": 1, "simulations": 2, "seed": 0}
    for wanted in (indicators, poverty):
        small.predict(small.procedure(model, wanted, named=True, **settings), progress)
