"""Every group's models, with one number of classes for them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from fractile.core.analysis import Run
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats, Ints
from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.inference import Estimated
from fractile.engine.consumption.mixture import Mixture, most_classes
from fractile.engine.consumption.search import Fit, best_fits
from fractile.engine.consumption.selection import Score, lowest_bic, scores
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.intervals import proportion_interval

_STAGE = 1


@dataclass(frozen=True, eq=False)
class GroupFit:
    label: str
    fits: Sequence[Fit]  # of 1, 2, … classes
    scores: Sequence[Score]
    chosen: Estimated

    @property
    def histogram(self) -> Histogram:
        return self.chosen.histogram

    @property
    def mixture(self) -> Mixture:
        return self.chosen.mixture

    @property
    def freedom(self) -> int:
        return self.histogram.domain.design.degrees_of_freedom

    @cached_property
    def summary(self) -> dict[str, Floats]:
        """For each statistic, rows of estimates, errors, lower and upper bounds, by class."""
        estimates, errors = self.mixture.parameters, self.chosen.errors
        bounds = proportion_interval(estimates, errors, self.freedom)
        table = np.vstack([estimates, errors, np.where(np.isnan(errors), np.nan, bounds)])
        shares, probabilities = np.split(table, 2, axis=1)
        if self.mixture.classes == 1:
            shares = np.array([[1.0], [0.0], [1.0], [1.0]])
        return {
            "share": shares,
            "probability": probabilities,
            "mean_goods": self.mixture.goods * probabilities,
        }


def fit_groups(
    sample: Sample,
    counts: Ints,
    *,
    goods: int,
    classes: int | None,
    starts: int,
    run: Run,
    progress: Progress,
) -> list[GroupFit]:
    """`all` first. If `classes` is None, BIC chooses."""
    groups = sample.groups()
    histograms = [Histogram(group.domain, counts[group.domain.rows], goods) for group in groups]
    fits = [
        best_fits(each.observed, most_classes(goods), starts, stream(run.seed, _STAGE), part)
        for each, part in progress.each(histograms)
    ]
    tables = [scores(*pair) for pair in zip(histograms, fits, strict=True)]
    classes = classes or lowest_bic(tables[1:] or tables)
    found = []
    for group, histogram, own, table in zip(groups, histograms, fits, tables, strict=True):
        fit = own[classes - 1]
        chosen = Estimated(histogram, fit.mixture.split_into(classes), fit.converged)
        found.append(GroupFit(group.label, own, table, chosen))
    return found


def compared(groups: Sequence[GroupFit]) -> Sequence[GroupFit]:
    """The `by` groups, or `all` if there are none."""
    return groups[1:] or groups


def stacked(groups: Sequence[GroupFit], rows: Callable[[GroupFit], pl.DataFrame]) -> pl.DataFrame:
    """Each group's rows, after a column `group`."""
    frames = (rows(each).with_columns(group=pl.lit(each.label)) for each in groups)
    return pl.concat(frames).select("group", pl.exclude("group"))
