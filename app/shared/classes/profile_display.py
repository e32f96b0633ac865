"""The tables and figures of class profiles, made from the long table `profiles`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from fractile.engine.arrays import Floats
from fractile.results.figures import Axis, Bars, Boxes, Chart, Figure, Points
from fractile.results.tables import ALL, Column, Table
from fractile.shared.classes.names import class_column, class_names

SECTION = "Profiles"
ASSIGNED, CORRECTED = "assignment", "bch"
PERCENTILES = (10, 25, 50, 75, 90, 99)

_METHOD = Column("Method", words={ASSIGNED: "Assigned", CORRECTED: "Corrected"})
_STATISTIC = Column(
    "Statistic",
    words={f"p{p}": f"{p}th percentile" for p in PERCENTILES}
    | {"mean": "Mean", "share": "Share", "p50": "Median"},
)
_HIDDEN = Column(hidden=True)
_MOST_WITH_ERRORS = 4  # more classes than this leave no room for columns of errors
_MOST_PRINTED = 7  # groups
_BLUR = (
    "Assigned: the average over random assignments of households to classes, which blurs the "
    "differences. Corrected: with that blur removed (Bolck–Croon–Hagenaars)."
)


def displayed(traits: Sequence[pl.DataFrame], classes: int) -> list[Table | Figure]:
    """Each frame holds one trait's rows of `profiles`, for every group."""
    parts: list[Table | Figure] = []
    for number, trait in enumerate(traits, 1):
        name, first_group = f"profile_{number}", trait.filter(group=trait["group"][0])
        draw = _share_figures if _is_shares(trait) else _number_figures
        parts += draw(first_group, name, class_names(classes))
        parts.append(_by_class(trait, name, classes))
    return [*parts, _long_table(pl.concat(traits), classes)]


def _is_shares(trait: pl.DataFrame) -> bool:
    return bool(trait["statistic"][0] == "share")


def _long_table(frame: pl.DataFrame, classes: int) -> Table:
    return Table(
        "profiles",
        "All profiles, with intervals and the spread over assignments",
        frame,
        SECTION,
        "The estimate by assignment is the exact long-run average. The last two columns are the "
        "mean and standard deviation over the random assignments that were made.",
        {
            "variable": _HIDDEN,
            "label": Column("Variable"),
            "statistic": _STATISTIC,
            "level": Column("Category"),
            "method": _METHOD,
            "class": class_column(classes),
            "repeat_mean": Column("Mean of repeats", se="se"),
            "repeat_sd": Column("SD of repeats", se="se"),
        },
        printed=False,
    )


def _by_class(frame: pl.DataFrame, key: str, classes: int) -> Table:
    """A column for each class."""
    shares, corrected = _is_shares(frame), CORRECTED in frame["method"]
    keys = ["group", "method", "level" if shares else "statistic"]
    wide = frame.filter(pl.col("class") == 1).select(keys)
    looks = {
        "level": Column("Category"),
        "statistic": _STATISTIC,
        "method": _METHOD if corrected else _HIDDEN,
    }
    for k, name in enumerate(class_names(classes), 1):
        own = frame.filter(pl.col("class") == k)
        wide = wide.with_columns(own["estimate"].alias(f"class_{k}"), own["se"].alias(f"se_{k}"))
        look = Column(name, "percent", decimals=1) if shares else Column(name, se=f"se_{k}")
        looks[f"class_{k}"] = look
        looks[f"se_{k}"] = replace(look, label="SE", hidden=classes > _MOST_WITH_ERRORS)
    caption = _BLUR if corrected else "The average over random assignments to classes."
    if shares and corrected:
        caption += " A corrected share near 0% or 100% can fall outside that range."
    return Table(
        key,
        f"{frame['label'][0]}: {'shares' if shares else 'mean and percentiles'} within each class",
        wide,
        SECTION,
        caption,
        looks,
        printed=frame["group"].n_unique() <= _MOST_PRINTED,
    )


def _title(trait: pl.DataFrame) -> str:
    label, group = trait["label"][0], trait["group"][0]
    return str(label) if group == ALL else f"{label} in {group}"


def _values(trait: pl.DataFrame, column: str = "estimate", **match: str) -> Floats:
    return trait.filter(**match)[column].to_numpy()


def _share_figures(trait: pl.DataFrame, name: str, names: tuple[str, ...]) -> Iterator[Figure]:
    assigned = trait.filter(method=ASSIGNED).partition_by("class")
    levels = tuple(assigned[0]["level"])
    yield Chart(
        name=name,
        title=f"{_title(trait)}, by class",
        section=SECTION,
        caption="By random assignment, with 95% intervals.",
        x=Axis(title="", categories=levels),
        y=Axis(title="Share of the class", percent=True, minimum=0),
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


def _number_figures(trait: pl.DataFrame, name: str, names: tuple[str, ...]) -> Iterator[Figure]:
    label = trait["label"][0]
    parts = {"low": 10, "first_quartile": 25, "median": 50, "third_quartile": 75, "high": 90}
    boxes: dict[str, Any] = {
        part: _values(trait, method=ASSIGNED, statistic=f"p{p}") for part, p in parts.items()
    }
    yield Chart(
        name=name,
        title=f"{_title(trait)}, by class",
        section=SECTION,
        caption="By random assignment. Boxes span the quartiles, and whiskers the 10th to 90th "
        "percentiles.",
        x=Axis(title="Class", categories=names),
        y=Axis(title=label),
        layers=tuple(
            Boxes(colour=k, x=[k], **{part: values[k : k + 1] for part, values in boxes.items()})
            for k in range(len(names))
        ),
    )
    if CORRECTED not in trait["method"]:
        return
    yield Chart(
        name=f"{name}_means",
        title=f"{_title(trait)}: class means",
        section=SECTION,
        caption=f"With 95% intervals. {_BLUR}",
        x=Axis(title="Method", categories=tuple(_METHOD.words.values())),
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
            for k, own in enumerate(trait.filter(statistic="mean").partition_by("class"))
        ),
    )
