"""The trials of `middle-class-study`, summed up by definition and sample size."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import polars as pl

from fractile.analyses.middle_class.options import USUAL_BOUNDS
from fractile.analyses.middle_class.study.options import MiddleClassStudyOptions
from fractile.analyses.middle_class.text.names import MEASURES
from fractile.core.analysis import Run
from fractile.engine.welfare import study
from fractile.engine.welfare.bootstrap import whole_tails
from fractile.engine.welfare.diagnostics import accuracy, moments
from fractile.engine.welfare.lognormal import exact_covariance, exact_shares
from fractile.engine.welfare.shares import Definition
from fractile.text import say

MOMENTS = {"population_variance": (0, 0), "income_variance": (1, 1), "covariance": (0, 1)}


@dataclass(frozen=True, eq=False)
class MiddleClassStudyEstimates:
    variances: pl.DataFrame  # a row for each definition, size and moment
    coverage: pl.DataFrame  # a row for each kind of incomes, size, definition and share
    replicates: int

    def coverage_of(self, *, heaped: bool) -> pl.DataFrame:
        return self.coverage.filter((pl.col("incomes") != "exact") == heaped)


class _Case(NamedTuple):
    incomes: str
    definition: Definition
    size: int
    trials: study.Trials

    @property
    def shares(self) -> range:
        """Quantiles fix the population share, so only the income share is studied."""
        return range(self.definition.basis == "quantile", 2)


def estimate(options: MiddleClassStudyOptions, run: Run) -> MiddleClassStudyEstimates:
    replicates = options.bootstrap and whole_tails(options.bootstrap)
    cases = list(_cases(options, replicates, run))
    coverage = pl.DataFrame([row for case in cases for row in _coverage(case, replicates)])
    variances = pl.DataFrame([row for c in cases if c.incomes == "exact" for row in _moments(c)])
    return MiddleClassStudyEstimates(variances, coverage, replicates)


def _cases(options: MiddleClassStudyOptions, replicates: int, run: Run) -> Iterator[_Case]:
    definitions = [Definition(b, *USUAL_BOUNDS[b]) for b in dict.fromkeys(options.definitions)]
    plans = [(False, size) for size in sorted(set(options.sizes))]
    plans += [(True, size) for size in sorted(set(options.heaped_sizes))]
    for (heaped, size), progress in run.progress.each(plans):
        stage, kinds = say("Samples of {size}", size=size), ["exact"]
        draw = partial(study.lognormal_sample, size=size)
        if heaped:
            stage, kinds = say("Rounded samples of {size}", size=size), ["rounded", "smoothed"]
            draw = partial(study.heaped_sample, size=size, unit=options.rounding)
        progress.update(0, stage)
        key = run.seed, int(heaped), size
        found = study.trials(draw, definitions, options.samples, replicates, key, progress)
        for incomes, each in zip(kinds, found, strict=True):
            yield from (_Case(incomes, d, size, t) for d, t in zip(definitions, each, strict=True))


def _moments(case: _Case) -> Iterator[dict[str, Any]]:
    matrices = moments(case.trials, case.size)._asdict()
    matrices["asymptotic"] = exact_covariance(case.definition)
    for name, at in MOMENTS.items():
        if at[0] in case.shares:
            named = {"definition": case.definition.basis, "statistic": name, "size": case.size}
            yield named | {key: matrix[at] for key, matrix in matrices.items()}


def _coverage(case: _Case, replicates: int) -> Iterator[dict[str, Any]]:
    truth = exact_shares(case.definition, 1.0 if case.incomes == "exact" else study.HEAPED_LOG_SD)
    found = {"truth": truth, **accuracy(case.trials, truth)._asdict()}
    if not replicates:
        del found["bootstrap_coverage"]
    for k in case.shares:
        named = {"definition": case.definition.basis, "statistic": MEASURES[k], "size": case.size}
        yield named | {"incomes": case.incomes} | {key: pair[k] for key, pair in found.items()}
