"""The tables and figures of class profiles, made from the long table `profiles`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from fractile.engine.arrays import Floats
from fractile.results.figures import Axis, Bars, Boxes, Chart, Figure, Points
from fractile.results.tables import ALL, Column, Table
from fractile.shared.classes.names import CLASS, class_column, class_names
from fractile.shared.classes.variables import EVERY_GOOD, OTHERS, ProfileVariable
from fractile.text import Text, say, sentences

SECTION = say("Profiles")
ASSIGNED, CORRECTED = "assignment", "bch"
PERCENTILES = (10, 25, 50, 75, 90, 99)
SPREAD = ("sd", "min", "max")

_METHOD = Column(say("Method"), words={ASSIGNED: say("Assigned"), CORRECTED: say("Corrected")})
_STATISTIC = Column(
    say("Statistic"),
    words={f"p{p}": say("{rank}th percentile", rank=p) for p in PERCENTILES}
    | {"mean": say("Mean"), "share": say("Share"), "p50": say("Median")}
    | {"sd": say("Standard deviation"), "min": say("Minimum"), "max": say("Maximum")},
)
_LEVEL = Column(
    say("Category"), words={OTHERS: say("All other categories"), EVERY_GOOD: say("All goods")}
)
_HIDDEN = Column(hidden=True)
_MOST_WITH_ERRORS = 4  # more classes than this leave no room for columns of errors
_MOST_PRINTED = 7  # groups
_BLUR = say(
    "Assigned: the average over random assignments of households to classes, which blurs the "
    "differences. Corrected: with that blur removed (Bolck–Croon–Hagenaars)."
)


def displayed(
    frames: Mapping[ProfileVariable, pl.DataFrame],
    classes: int,
    ordered: bool,
    withheld: Mapping[ProfileVariable, Text],
) -> list[Table | Figure]:
    """Each frame holds one variable's rows of `profiles`, for every group."""
    parts: list[Table | Figure] = []
    for number, (variable, frame) in enumerate(frames.items(), 1):
        name, first_group = f"profile_{number}", frame.filter(group=frame["group"][0])
        draw = _share_figures if variable.levels else _number_figures
        parts += draw(variable, first_group, name, class_names(classes, ordered=ordered))
        parts.append(_by_class(variable, frame, name, classes, ordered, withheld.get(variable)))
    return [*parts, _long_table(frames, classes, ordered)]


def _long_table(
    frames: Mapping[ProfileVariable, pl.DataFrame], classes: int, ordered: bool
) -> Table:
    ours: dict[str, str] = {
        each.title: each.title for each in frames if isinstance(each.title, Text)
    }
    return Table(
        "profiles",
        say("All profiles, with intervals and the spread over assignments"),
        pl.concat(frames.values()),
        SECTION,
        say(
            "The estimate by assignment is the exact long-run average. The last two columns are "
            "the mean and standard deviation over the random assignments that were made."
        ),
        {
            "variable": _HIDDEN,
            "label": Column(say("Variable"), words=ours),
            "statistic": _STATISTIC,
            "level": _LEVEL,
            "method": _METHOD,
            "class": class_column(classes, ordered=ordered),
            "repeat_mean": Column(say("Mean of repeats"), se="se"),
            "repeat_sd": Column(say("SD of repeats"), se="se"),
        },
        printed=False,
    )


def _by_class(
    variable: ProfileVariable,
    frame: pl.DataFrame,
    key: str,
    classes: int,
    ordered: bool,
    withheld: Text | None,
) -> Table:
    """A column for each class."""
    shares, corrected = "share" in variable.statistics, CORRECTED in frame["method"]
    keys = ["group", "method", "level" if variable.levels else "statistic"]
    wide = frame.filter(pl.col("class") == 1).select(keys)
    looks = {"level": _LEVEL, "statistic": _STATISTIC, "method": _METHOD if corrected else _HIDDEN}
    for k, name in enumerate(class_names(classes, ordered=ordered), 1):
        own = frame.filter(pl.col("class") == k)
        wide = wide.with_columns(own["estimate"].alias(f"class_{k}"), own["se"].alias(f"se_{k}"))
        look = Column(name, "percent", decimals=1) if shares else Column(name, se=f"se_{k}")
        looks[f"class_{k}"] = look
        looks[f"se_{k}"] = replace(look, label=say("SE"), hidden=classes > _MOST_WITH_ERRORS)
    caption = _BLUR if corrected else say("The average over random assignments to classes.")
    blank = frame.filter(method=CORRECTED)["estimate"].is_nan().any()
    caption = sentences(
        caption,
        say("A corrected share near 0% or 100% can fall just outside that range by chance.")
        if shares and corrected
        else None,
        say("A corrected value that is impossible, or cannot be estimated, is left empty.")
        if blank
        else None,
        withheld,
    )
    if shares:
        title = say("{variable}: shares within each class", variable=variable.title)
    elif variable.amounts:
        title = say("{variable}: class means", variable=variable.title)
    else:
        title = say("{variable}: mean and percentiles within each class", variable=variable.title)
    return Table(
        key,
        title,
        wide,
        SECTION,
        caption,
        looks,
        printed=frame["group"].n_unique() <= _MOST_PRINTED,
    )


def _subject(label: str, frame: pl.DataFrame) -> str:
    group = frame["group"][0]
    return label if group == ALL else say("{variable} in {group}", variable=label, group=group)


def _values(frame: pl.DataFrame, column: str = "estimate", **match: str) -> Floats:
    return frame.filter(**match)[column].to_numpy()


def _share_figures(
    variable: ProfileVariable, frame: pl.DataFrame, name: str, names: tuple[str, ...]
) -> Iterator[Figure]:
    label = variable.title
    assigned = frame.filter(method=ASSIGNED).partition_by("class")
    levels = tuple(_LEVEL.words.get(level, level) for level in assigned[0]["level"])
    yield Chart(
        name=name,
        title=say("{variable}, by class", variable=_subject(label, frame)),
        section=SECTION,
        caption=say("By random assignment, with 95% intervals."),
        x=Axis(title="", categories=levels),
        y=Axis(title=say("Mean"), minimum=0)
        if variable.amounts
        else Axis(title=say("Share of the class"), percent=True, minimum=0),
        layers=tuple(
            Bars(
                name=names[k],
                colour=k,
                x=np.arange(len(levels)),
                y=own["estimate"].to_numpy(),
                lower=own["lower"].to_numpy(),
                upper=own["upper"].to_numpy(),
            )
            for k, own in enumerate(assigned)
        ),
        sideways=len(levels) > 5 or sum(map(len, levels)) > 50,
    )


def _number_figures(
    variable: ProfileVariable, frame: pl.DataFrame, name: str, names: tuple[str, ...]
) -> Iterator[Figure]:
    label = variable.title
    parts = {"low": 10, "first_quartile": 25, "median": 50, "third_quartile": 75, "high": 90}
    boxes: dict[str, Any] = {
        part: _values(frame, method=ASSIGNED, statistic=f"p{p}") for part, p in parts.items()
    }
    yield Chart(
        name=name,
        title=say("{variable}, by class", variable=_subject(label, frame)),
        section=SECTION,
        caption=say(
            "By random assignment. Boxes span the quartiles, and whiskers the 10th to 90th "
            "percentiles."
        ),
        x=Axis(title=CLASS, categories=names),
        y=Axis(title=label),
        layers=tuple(
            Boxes(colour=k, x=[k], **{part: values[k : k + 1] for part, values in boxes.items()})
            for k in range(len(names))
        ),
    )
    if CORRECTED not in frame["method"]:
        return
    yield Chart(
        name=f"{name}_means",
        title=say("{variable}: class means", variable=_subject(label, frame)),
        section=SECTION,
        caption=sentences(say("With 95% intervals."), _BLUR),
        x=Axis(title=_METHOD.label, categories=tuple(_METHOD.words.values())),
        y=Axis(title=label),
        layers=tuple(
            Points(
                name=names[k],
                colour=k,
                x=[0, 1],
                y=own["estimate"].to_numpy(),
                lower=own["lower"].to_numpy(),
                upper=own["upper"].to_numpy(),
            )
            for k, own in enumerate(frame.filter(statistic="mean").partition_by("class"))
        ),
    )
