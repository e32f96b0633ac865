"""Designs that run, but look mistaken. Each check gives a note with its remedy, or nothing."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from fractile.core.design import Design, crossed
from fractile.core.design_replicates import KEYS
from fractile.data.dataset import Dataset
from fractile.data.formulas import spelt
from fractile.data.missing import suspected_codes
from fractile.engine.arrays import Bools
from fractile.engine.errors import Fix
from fractile.engine.screening import outlying_sizes, rows_are_members
from fractile.engine.survey.design import Domain, SurveyDesign
from fractile.results.result import Note
from fractile.text import code_text, listed, quoted_list, say, say_n

_ROWS_COMPARED = 200
_LARGE_FRACTION = 0.2  # from here on, the variance within clusters is seldom negligible


def undeclared_parts(data: Dataset, declared: Design) -> Note | None:
    """What the file says of its own design, where the user has said nothing."""
    offered = {}
    for key in ("weight", "strata", "cluster", "fpc", "replicates"):
        value = data.declared_design.get(key)
        names = [value] if isinstance(value, str) else list(value or ())
        if names and not getattr(declared, key) and {*names} <= {*data.columns}:
            offered[key] = names
    weight = offered.get("weight", [""])[0]
    idle = weight and data.column(weight).n_unique() == 1 and not {"fpc", "replicates"} & {*offered}
    if idle or weight == declared.frequency:
        del offered["weight"]
    if declared.replicates:  # they stand for all the rest
        offered = {key: names for key, names in offered.items() if key == "weight"}
    if (
        declared.cluster
        and declared.cluster != Design(cluster=data.declared_design.get("cluster")).cluster
    ):
        offered.pop("fpc", None)  # it counts the file's own clusters
    if not offered:
        return None
    change: dict[str, object] = {
        key: names if key == "strata" or len(names) > 1 else names[0]
        for key, names in offered.items()
    }
    if "replicates" in offered:
        change |= {key: value for key, value in data.declared_design.items() if key in KEYS}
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
    if built.replicates or not declared.strata or not (lonely := built.lonely_rows).any():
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


def lonely_units(data: Dataset, declared: Design, built: SurveyDesign) -> Note | None:
    lonely = np.zeros(len(data), bool)
    for stage in () if built.replicates else built.later_stages:
        lonely |= stage.lonely_rows
    if not lonely.any():
        return None
    text = say(
        "Only one unit was drawn from the cluster of {rows}. Such a unit is centred on the overall "
        "mean, which tends to overstate errors.",
        rows=data.rows_text(lonely),
    )
    return Note(text, "warning")


def unused_parts(data: Dataset, declared: Design, built: SurveyDesign) -> Note | None:
    if built.replicates:
        if not (unused := [*declared.strata, *declared.clusters, *declared.corrections]):
            return None
        text = say(
            "Sampling errors come from the replicate weights alone, which should already reflect "
            "{columns}.",
            columns=quoted_list(unused),
        )
        return Note(text, "warning" if declared.fpc else "note")
    if unused := list(declared.clusters[len(declared.corrections) + 1 :]):
        text = say(
            "A stage adds to the errors only if the stage before it has a finite-population "
            "correction, so no use is made of {columns}.",
            columns=quoted_list(unused),
        )
        return Note(text)
    return None


def undeclared_stage(data: Dataset, declared: Design, built: SurveyDesign) -> Note | None:
    """A large correction with no stage after it takes the clusters to be observed whole."""
    if built.replicates or built.later_stages or built.fractions is None or not built.clustered:
        return None
    fractions = built.fractions[built.stratum[built.cluster]]
    if np.average(fractions, weights=built.weights) < _LARGE_FRACTION:
        return None
    text = say(
        "A large share of the clusters was drawn, and each is taken to be observed whole. If only "
        "some of a cluster's units were drawn, the errors are too small: declare that stage too."
    )
    return Note(text, "warning")


def odd_replicates(data: Dataset, declared: Design, built: SurveyDesign) -> Note | None:
    """Columns that are not weights for the same rows, on the same scale."""
    if not built.replicates or not declared.weight:
        return None
    weight, names = data.numbers(declared.weight), np.array(declared.replicate_columns(data))
    ratios = np.array([data.column(name).mean() for name in names]) / weight.mean()
    if (odd := (ratios < 0.1) | (ratios > 4)).any() or not 0.7 < ratios.mean() < 1.4:
        text = say(
            "The replicate weights {columns} do not add up to about what '{weight}' does. Each "
            "must be a whole weight on the same scale, not a multiplier of it; otherwise the "
            "errors are wrong.",
            columns=quoted_list((names[odd] if odd.any() else names).tolist(), 3),
            weight=declared.weight,
        )
        return Note(text, "warning")
    stray = weight == 0
    rows = np.flatnonzero(stray)
    stray[rows] = np.any([column[rows] for column in built.replicates.columns], axis=0)
    if not stray.any():
        return None
    text = say(
        "The weight is 0 in {rows}, but the replicate weights are not. They were taken as 0 too.",
        rows=data.rows_text(stray),
    )
    return Note(text, "warning")


def extreme_calibration(data: Dataset, declared: Design, built: SurveyDesign) -> Note | None:
    if not (found := built.calibration):
        return None
    factors = found.factors[found.before > 0] / np.average(found.factors, weights=found.before)
    if factors.min() > 0.1 and factors.max() < 10:
        return None
    text = say(
        "Calibration moves the weights by {least:.2f} to {greatest:.1f} times the average change. "
        "Check the totals, merge thin categories or set bounds.",
        least=float(factors.min()),
        greatest=float(factors.max()),
    )
    return Note(text, "warning")


OF_THE_BUILT_DESIGN = (
    lonely_strata,
    lonely_units,
    unused_parts,
    undeclared_stage,
    odd_replicates,
    extreme_calibration,
)


def empty_replicates(groups: Mapping[str, Domain]) -> Note | None:
    thin = [name for name, own in groups.items() if own.empty_replicates.any() and own.has_variance]
    if not thin:
        return None
    text = say(
        "Some replicates give no weight to {groups}. They are left out of the errors of means and "
        "shares there, which may be too small.",
        groups=listed(thin),
    )
    return Note(text, "warning")


def _query(text: str, *answers: Fix) -> Note:
    return Note(text, "warning", answers, question=True)
