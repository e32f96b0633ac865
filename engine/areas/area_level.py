"""An area-level map: the model's estimates, benchmarked and added up, with their errors.

A parametric bootstrap (González-Manteiga and others 2008) draws true values and direct estimates
from the fitted model. Each replicate is estimated twice: plainly, with the covariates as given, and
in full, choosing them again and benchmarking to that replicate's own targets. Both are compared
with the truth, which is not benchmarked. An area's MSE is the plain model's, from its formula or
for the arcsine from the bootstrap, times the ratio of the two. Its interval is made likewise on the
model's scale, and carried back. Regions take their errors from the bootstrap.

A transform of small samples, or variances that move with the estimates, bias all areas one way.
That is slight beside an area's error, but does not average out. So unless benchmarking removes it,
its square is added to each region's MSE.

Shapes: x is (areas, terms); a Summary's arrays are (places, 1).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fractile.engine.areas import smoothing
from fractile.engine.areas.benchmarking import BenchmarkMethod, benchmarked, region_means
from fractile.engine.areas.direct import Direct
from fractile.engine.areas.fay_herriot import FayHerriot, VarianceMethod, fit
from fractile.engine.areas.scales import Scale, Transform, arcsine_conditioning
from fractile.engine.areas.selection import stepwise
from fractile.engine.areas.summary import Summary
from fractile.engine.arrays import Floats, Ints
from fractile.engine.parallel import in_order, stream
from fractile.engine.progress import Progress
from fractile.engine.survey.intervals import critical_value, proportion_interval, t_interval

_PASSES = 4  # between choosing covariates and estimating the variances that weight them
_THREADED = 5000  # areas; with fewer a replicate is mostly Python, and threads wait for each other


class Grouping(NamedTuple):
    members: Ints  # each area's region, or −1
    regions: int

    def means(self, values: Floats, weights: Floats) -> Floats:
        return region_means(values, weights, self.members, self.regions)


class Benchmark(NamedTuple):
    grouping: Grouping
    method: BenchmarkMethod
    given: Floats | None = None  # the targets, if they are not the areas' direct estimates added up


@dataclass(frozen=True, eq=False)
class AreaTask:
    direct: Direct
    x: Floats  # column 0 is the constant
    people: Floats
    scale: Scale
    method: VarianceMethod
    rate: bool
    smooth: bool
    effective_sizes: Floats | None = None  # of rates that come without variances
    candidates: Sequence[Ints] | None = None  # each covariate's columns, to choose among
    benchmark: Benchmark | None = None
    groupings: Sequence[Grouping] = ()

    def sampling_variances(self, terms: Ints, *, smooth: bool) -> Floats:
        if self.effective_sizes is not None:
            return smoothing.variances_from_sizes(self.direct, self.effective_sizes)
        if not smooth:
            return smoothing.given_variances(self.direct, self.scale)
        return smoothing.smoothed_variances(
            self.direct, self.scale, self.x[:, terms], rate=self.rate
        )

    def targets(self, benchmark: Benchmark, direct: Floats, estimate: Floats) -> Floats:
        """The survey's estimate for each region. Without weights, the model fills any gaps."""
        sampled, grouping = self.direct.sampled, benchmark.grouping
        filled = np.where(sampled, direct, estimate)
        weights = self.people if self.direct.weight is None else self.direct.weight
        return grouping.means(filled, weights)

    def adjusted(self, estimate: Floats, targets: Floats, mse: Floats) -> Floats:
        if not self.benchmark:
            return estimate
        grouping, method, _ = self.benchmark
        return benchmarked(
            estimate, self.people, grouping.members, targets, method, rate=self.rate, mse=mse
        )


class AreaLevelMap(NamedTuple):
    model: FayHerriot
    terms: Ints  # the columns of x that it uses
    areas: Summary
    regions: list[Summary]  # for each grouping
    errors: Floats  # replicates × areas: estimate less truth
    unbenchmarked: Floats
    targets: Floats
    relative_error: Floats  # an area's root MSE over its direct estimate's; NaN if it has none

    @property
    def direct_se(self) -> Floats:
        """As the model takes it, on the estimates' own scale."""
        return self.areas.se[:, 0] / self.relative_error


def fitted_model(task: AreaTask) -> tuple[FayHerriot, Ints]:
    y = task.scale.forward(task.direct.estimate)

    def with_terms(terms: Ints) -> FayHerriot:
        sampling = task.sampling_variances(terms, smooth=task.smooth)
        return fit(task.x[:, terms], y, sampling, task.method)

    terms = np.arange(task.x.shape[1] if task.candidates is None else 1)
    model = with_terms(terms)
    for _ in range(0 if task.candidates is None else _PASSES):
        chosen = stepwise(task.x, model.y, model.weights, task.candidates or ())
        if np.array_equal(chosen, terms):
            break
        terms, model = chosen, with_terms(chosen)
    return model, terms


def logs_fit_better(task: AreaTask) -> bool:
    """By the likelihood of the direct estimates themselves, so with the log's Jacobian."""
    y = task.direct.estimate
    if (y <= 0).any():
        return False

    def bic(transform: Transform) -> float:
        model, terms = fitted_model(replace(task, scale=Scale(transform), method="ml"))
        jacobian = np.log(Scale(transform).slope(y[model.fitted])).sum()
        return float(
            2 * (jacobian - model.log_likelihood) + len(terms) * np.log(model.fitted.sum())
        )

    return bic("log") < bic("none")


class _Replicate(NamedTuple):
    """Estimates less true values. The first two are (plain, full) × areas."""

    errors: Floats
    scaled_errors: Floats  # on the model's scale
    regions: list[Floats]


@dataclass(frozen=True, eq=False)
class _Bootstrap:
    task: AreaTask
    model: FayHerriot
    terms: Ints
    noise: Floats  # √ψ of every direct estimate, also of those that the model cannot use
    mse: Floats
    targets: Floats
    seed: int

    def replicate(self, number: int) -> _Replicate:
        task, model, scale = self.task, self.model, self.task.scale
        if scale.transform == "arcsin":  # a naive rate that is stuck at 0 or 1 would seem exact
            scale = scale._replace(corrected=True)
        effects, errors = stream(self.seed, number).standard_normal((2, len(model.y)))
        theta, errors = model.synthetic + model.variance**0.5 * effects, self.noise * errors
        truth = scale.back(theta)
        again = fit(model.x, theta + errors, model.sampling, model.method, model.variance)
        plain = full = scale.estimate(again)
        if task.candidates is not None:
            terms = stepwise(task.x, again.y, again.weights, task.candidates)
            if not np.array_equal(terms, self.terms):
                x = task.x[:, terms]
                full = scale.estimate(fit(x, again.y, model.sampling, model.method, again.variance))
        if task.benchmark:
            direct = truth + scale.slope(truth) * errors  # unbiased, as the survey's own are
            # A target from elsewhere speaks for the unsampled areas too.
            rest = full if task.benchmark.given is None else truth
            targets = task.targets(task.benchmark, direct, rest)
            if task.benchmark.given is not None:
                overall = task.benchmark.grouping.means(truth, task.people)
                targets = np.where(np.isnan(targets), overall, targets)
            full = task.adjusted(full, np.where(np.isnan(self.targets), np.nan, targets), self.mse)
        both = np.array([plain, full])
        regions = [each.means(full - truth, task.people) for each in task.groupings]
        return _Replicate(both - truth, scale.forward(both) - scale.forward(truth), regions)


def area_level_map(
    task: AreaTask, replicates: int, seed: int, workers: int, progress: Progress
) -> AreaLevelMap:
    (model, terms), scale = fitted_model(task), task.scale
    plain, mse, targets = scale.estimate(model), scale.mse(model), np.zeros(0)
    if task.benchmark:
        given = task.benchmark.given
        targets = (
            task.targets(task.benchmark, task.direct.estimate, plain) if given is None else given
        )
    estimate = task.adjusted(plain, targets, mse)

    smoothed = task.sampling_variances(terms, smooth=True)
    noise = np.where(model.fitted, model.sampling, smoothed)
    noise = np.sqrt(np.where(np.isfinite(noise), noise, 0))
    bootstrap = _Bootstrap(task, model, terms, noise, mse, targets, seed)
    errors = np.empty((replicates, len(plain)), np.float32)
    squares, scaled_squares = np.zeros((2, 2, len(plain)))
    region_squares = [np.zeros(each.regions) for each in task.groupings]
    threads = workers if len(plain) > _THREADED else 1
    for number, each in enumerate(
        in_order(bootstrap.replicate, range(replicates), threads, progress)
    ):
        errors[number] = each.errors[1]
        squares += each.errors**2 / replicates
        scaled_squares += each.scaled_errors**2 / replicates
        for total, own in zip(region_squares, each.regions, strict=True):
            total += own**2 / replicates

    scaled_ratio = _ratio(scaled_squares)
    if scale.transform == "arcsin":
        mse = squares[0] * arcsine_conditioning(model)
    se = np.sqrt(mse * _ratio(squares))
    centre = scale.held(
        scale.held(model.prediction) + scale.forward(estimate) - scale.forward(plain)
    )
    margin = critical_value(np.inf) * np.sqrt(model.interval_variance * scaled_ratio)
    areas = _summary(estimate, se, scale.back(centre - margin), scale.back(centre + margin), task)
    bias = 0.0 if task.benchmark else _shared_bias(task, plain, model.variance + smoothed)
    regions = [
        _region_summary(each.means(estimate, task.people), np.sqrt(own + bias**2), task)
        for each, own in zip(task.groupings, region_squares, strict=True)
    ]
    relative = np.sqrt(model.mse * scaled_ratio / np.where(model.fitted, model.sampling, np.nan))
    return AreaLevelMap(model, terms, areas, regions, errors, plain, targets, relative)  # type: ignore[arg-type]


def _shared_bias(task: AreaTask, estimate: Floats, variances: Floats) -> float:
    """The areas' mean distance from their direct estimates, which are unbiased."""
    own = task.direct.sampled
    return float(np.average((estimate - task.direct.estimate)[own], weights=1 / variances[own]))


def _ratio(squares: Floats) -> Floats:
    plain, full = squares
    return np.asarray(np.divide(full, plain, np.ones(len(plain)), where=plain > 0))


def _summary(estimate: Floats, se: Floats, lower: Floats, upper: Floats, task: AreaTask) -> Summary:
    if task.rate:
        lower, upper = lower.clip(0, 1), upper.clip(0, 1)
    limits = np.minimum(lower, estimate), np.maximum(upper, estimate)
    return Summary(*(each[:, None] for each in (estimate, se, *limits)))


def _region_summary(estimate: Floats, se: Floats, task: AreaTask) -> Summary:
    limits = np.array(t_interval(estimate, se, np.inf))
    if task.scale.transform == "arcsin":
        bounded = np.array(proportion_interval(estimate, se, np.inf))
        limits = np.where(np.minimum(estimate, 1 - estimate) > se, bounded, limits)
    return _summary(estimate, se, limits[0], limits[1], task)
