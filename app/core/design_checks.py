"""Designs that run, but look mistaken. Each check gives a note with its remedy, or nothing."""

import numpy as np
import polars as pl

from fractile.core.design import Design, crossed
from fractile.data.dataset import Dataset
from fractile.data.formulas import spelt
from fractile.data.missing import suspected_codes
from fractile.engine.arrays import Bools
from fractile.engine.errors import Fix
from fractile.engine.screening import outlying_sizes, rows_are_members
from fractile.engine.survey.design import SurveyDesign
from fractile.results.result import Note
from fractile.text import code_text, listed, quoted_list, say, say_n

_ROWS_COMPARED = 200


def undeclared_parts(data: Dataset, declared: Design) -> Note | None:
    """What the file says of its own design, where the user has said nothing."""
    offered = {}
    for key in ("weight", "strata", "cluster"):
        value = data.declared_design.get(key)
        names = [value] if isinstance(value, str) else list(value or ())
        if names and not getattr(declared, key) and {*names} <= {*data.columns}:
            offered[key] = names
    weight = offered.get("weight", [""])[0]
    if weight and (weight == declared.frequency or data.column(weight).n_unique() == 1):
        del offered["weight"]
    if not offered:
        return None
    change = {key: names if key == "strata" else names[0] for key, names in offered.items()}
    if list(offered) == ["weight"]:
        text = say(
            "{file} declares '{weight}' as its weight, but these results are unweighted.",
            file=data.name,
            weight=weight,
        )
        return _query(text, Fix(say("Weight by '{weight}'", weight=weight), design=change))
    text = say(
        "{file} declares a survey design with {columns}, which these results do not use.",
        file=data.name,
        columns=quoted_list(name for names in offered.values() for name in names),
    )
    return _query(text, Fix(say("Use the file's design"), design=change))


def people_counted_twice(data: Dataset, declared: Design, in_weight: bool) -> Note | None:
    """`in_weight` says that the weight evidently includes the declared size."""
    weight, size = declared.weight, declared.size
    if not size:
        return None
    fixes = [
        Fix(say("Do not multiply by '{size}'", size=size), design={"size": None, "unit": "people"})
    ]
    if weight and in_weight:
        if household := _household_weight(data, weight, size):
            label = say("Weight by '{weight}'", weight=household)
            fixes.append(Fix(label, design={"weight": household}))
        text = say(
            "The weight '{weight}' seems to count people already: it rises in proportion to "
            "'{size}'. It was multiplied by '{size}' again, so large households count too much.",
            weight=weight,
            size=size,
        )
        return _query(text, *fixes)
    if rows_are_members(data.numbers(weight) if weight else np.ones(len(data)), data.numbers(size)):
        text = say(
            "The rows seem to be people already: a household has as many rows as '{size}' says. "
            "Each row was multiplied by '{size}' again, so large households count too much.",
            size=size,
        )
        return _query(text, *fixes)
    return None


def _household_weight(data: Dataset, weight: str, size: str) -> str | None:
    """A column that is the weight divided by the size, on any scale."""
    weights, sizes = data.numbers(weight), data.numbers(size)
    rows = np.flatnonzero((weights > 0) & (sizes > 0))
    rows = rows[:: max(len(rows) // _ROWS_COMPARED, 1)]
    for column in data.frame:
        if column.dtype.is_numeric():
            ratio = column.gather(rows).cast(pl.Float64).to_numpy() * sizes[rows] / weights[rows]
            if ratio[0] > 0 and np.allclose(ratio, ratio[0], 1e-3, 0):
                return column.name
    return None


def impossible_sizes(data: Dataset, declared: Design, used: Bools) -> Note | None:
    """A size cannot be missing, so the remedy is to leave those rows out."""
    if not (name := declared.size):
        return None
    sizes = data.numbers(name)
    stray = used & (outlying_sizes(sizes) | np.isin(sizes, suspected_codes(sizes)))
    if not stray.any():
        return None
    values = np.unique(sizes[stray]).tolist()
    text = say(
        "The household size '{name}' is {values} in {rows}, far above the other sizes. That looks "
        "like a slip or a code for missing, but was counted as so many people.",
        name=name,
        values=listed(values, 4),
        rows=data.rows_text(stray),
    )
    fix = Fix(say("Leave those rows out"), where=f"{spelt(name)} < {code_text(values[0])}")
    return Note(text, "warning", (fix,))


def lonely_strata(data: Dataset, declared: Design, built: SurveyDesign) -> Note | None:
    if not declared.strata or not (lonely := built.lonely_rows).any():
        return None
    strata = crossed(data, declared.strata)
    codes = np.unique(strata.codes[lonely])
    text = say_n(
        "{count} stratum has only one cluster: {strata}. Such a stratum is centred on the overall "
        "mean, which tends to overstate errors.",
        "{count} strata have only one cluster: {strata}. Such a stratum is centred on the overall "
        "mean, which tends to overstate errors.",
        len(codes),
        strata=listed(strata.labels[code] for code in codes),
    )
    return Note(text, "warning")


def _query(text: str, *answers: Fix) -> Note:
    return Note(text, "warning", answers, question=True)
