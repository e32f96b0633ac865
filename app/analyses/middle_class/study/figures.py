"""The figures of `middle-class-study`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fractile.analyses.middle_class.study import text
from fractile.analyses.middle_class.study.estimation import MiddleClassStudyEstimates
from fractile.engine.survey.intervals import LEVEL
from fractile.results.figures import Axis, Chart, Layer, Points, Rule
from fractile.text import joined, say


def figures(found: MiddleClassStudyEstimates) -> Iterator[Chart]:
    for heaped in (False, True):
        if len(frame := found.coverage_of(heaped=heaped)):
            yield _coverage(frame, heaped=heaped)


def _coverage(frame: pl.DataFrame, *, heaped: bool) -> Chart:
    name, title, section = text.coverage_place(heaped=heaped)
    kinds = frame.select("definition", "statistic").unique(maintain_order=True).rows()
    layers: list[Layer] = [Rule(along="y", value=LEVEL, label=say("{level:.0%}", level=LEVEL))]
    for colour, part in enumerate(frame.partition_by("size", "incomes")):
        size = part["size"][0]
        label = {
            "exact": say("n = {size}", size=size),
            "rounded": say("n = {size}, rounded", size=size),
            "smoothed": say("n = {size}, smoothed", size=size),
        }[part["incomes"][0]]
        y, lower, upper = (part[column].to_numpy() for column in ("coverage", "lower", "upper"))
        x = np.arange(len(kinds))
        layers.append(Points(name=label, colour=colour, x=x, y=y, lower=lower, upper=upper))
    names = [joined(": ", [text.DEFINITIONS[basis], text.SHARES[share]]) for basis, share in kinds]
    return Chart(
        name=name,
        title=title,
        section=section,
        caption=say("Asymptotic intervals. The bars show the simulation's own error."),
        x=Axis(title=say("Definition and share"), categories=tuple(names)),
        y=Axis(title=say("Intervals that hold the true share"), percent=True),
        layers=tuple(layers),
    )
