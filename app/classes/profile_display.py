"""The tables and figures of class profiles, made from the long table `profiles`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import polars as pl

from fractile.classes.names import class_column, class_names
from fractile.engine.arrays import Floats
from fractile.results.figures import Axis, Bars, Boxes, Chart, Figure, Points
from fractile.results.tables import Column, Table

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
_BLUR = (
    "Assigned: the average over random assignments of households to classes, which blurs the "
    "differences. Corrected: with that blur removed (Bolck–Croon–Hagenaars)."
)


def displayed(frame: pl.DataFrame, classes: int) -> list[Table | Figure]:
    is_share = pl.col("statistic") == "share"
    first_group = frame.filter(pl.col("group") == frame["group"][0])
    traits = first_group.with_columns(is_share=is_share).partition_by("variable", "is_share")
    parts: list[Table | Figure] = []
    for number, trait in enumerate(traits, 1):
        draw = _share_figures if trait["is_share"][0] else _number_figures
        parts += draw(trait, f"profile_{number}", class_names(classes))
    if len(shares := frame.filter(is_share)):
        parts.append(_by_class(shares, classes, "percent"))
    if len(numbers := frame.filter(~is_share)):
        parts.append(_by_class(numbers, classes, "number"))
    return [*parts, _long_table(frame, classes)]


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


def _by_class(frame: pl.DataFrame, classes: int, style: Literal["number", "percent"]) -> Table:
    """A column for each class."""
    shares, corrected = style == "percent", CORRECTED in frame["method"]
    keys = ["group", "variable", "label", "level" if shares else "statistic", "method"]
    wide = frame.filter(pl.col("class") == 1).select(keys)
    looks = {
        "variable": _HIDDEN,
        "label": Column("Variable"),
        "level": Column("Category"),
        "statistic": _STATISTIC,
        "method": _METHOD if corrected else _HIDDEN,
    }
    for k, name in enumerate(class_names(classes), 1):
        own = frame.filter(pl.col("class") == k)
        wide = wide.with_columns(own["estimate"].alias(f"class_{k}"), own["se"].alias(f"se_{k}"))
        look = Column(name, style, se=f"se_{k}", decimals=1 if shares else None)
        looks[f"class_{k}"] = look
        looks[f"se_{k}"] = replace(look, label="SE", hidden=classes > _MOST_WITH_ERRORS)
    caption = _BLUR if corrected else "The average over random assignments to classes."
    if shares and corrected:
        caption += " A corrected share near 0% or 100% can fall outside that range."
    return Table(
        "profile_shares" if shares else "profile_numbers",
        "Shares within each class" if shares else "Means and percentiles within each class",
        wide,
        SECTION,
        caption,
        looks,
        printed=frame["group"].n_unique() <= 6,
    )


def _values(trait: pl.DataFrame, column: str = "estimate", **match: str) -> Floats:
    return trait.filter(**match)[column].to_numpy()


def _share_figures(trait: pl.DataFrame, name: str, names: tuple[str, ...]) -> Iterator[Figure]:
    assigned = trait.filter(method=ASSIGNED).partition_by("class")
    levels = tuple(assigned[0]["level"])
    yield Chart(
        name=name,
        title=f"{trait['label'][0]}, by class",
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
        sideways=len(levels) > 5,
    )


def _number_figures(trait: pl.DataFrame, name: str, names: tuple[str, ...]) -> Iterator[Figure]:
    label = trait["label"][0]
    parts = {"low": 10, "first_quartile": 25, "median": 50, "third_quartile": 75, "high": 90}
    boxes: dict[str, Any] = {
        part: _values(trait, method=ASSIGNED, statistic=f"p{p}") for part, p in parts.items()
    }
    yield Chart(
        name=name,
        title=f"{label}, by class",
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
        title=f"{label}: class means",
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
