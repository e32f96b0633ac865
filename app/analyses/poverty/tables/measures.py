"""Every measure for every group, the curves, and the tests."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
import polars as pl

from fractile.analyses.poverty.estimation import Curves, PovertyEstimates
from fractile.analyses.poverty.text import names as text
from fractile.engine.arrays import Floats
from fractile.engine.welfare.indices import OF_INEQUALITY, OF_POVERTY
from fractile.engine.welfare.poverty import DISTRIBUTION, FGT
from fractile.results.tables import Column, Table, estimates_frame
from fractile.shared.groups.tables import MOST_PRINTED, comparison_tables, estimate_rows
from fractile.text import say, sentences

LOOKS = {
    "subject": Column(say("Line")),
    "statistic": Column(say("Measure"), words=text.TITLES),
    "design_effect": Column(say("Design effect"), decimals=2),
}
SHARES = dict.fromkeys(("estimate", "lower", "upper"), Column(style="percent"))


def tables(found: PovertyEstimates) -> Iterator[Table]:
    if found.line_count:
        yield _poverty(found)
        yield _poverty_indices(found)
    if curves := found.headcount_curves:
        frame, title = _curve_frame(found, "line", curves), say("The head count at other lines")
        looks = SHARES | {
            "line": Column(say("Multiple of the line") if found.given.line_column else say("Line"))
        }
        section = text.curves_section(found)
        yield Table("headcount_curve", title, frame, section, columns=looks, printed=False)
    yield _inequality(found)
    yield _inequality_indices(found)
    yield _income(found)
    if curves := found.lorenz_curves:
        frame = _curve_frame(found, "poorest", curves)
        looks = SHARES | {"poorest": Column(say("Poorest"), "percent", decimals=0)}
        title = say("The share of the total that the poorest hold")
        section = text.inequality_section(found)
        yield Table("lorenz", title, frame, section, columns=looks, printed=False)
    statistics, main = text.statistics(found), text.main_statistics(found)
    compared = [each for each in statistics if each.name not in text.NOT_COMPARED]
    looks = dict(LOOKS)
    if len(found.given.aversions) > 1:
        looks["subject"] = Column(say("Line or aversion"))
    for comparison in found.comparisons.values():
        yield from comparison_tables(comparison, compared, main, looks, units=text.UNITS)
    rows = estimate_rows(found.groups.grouping, found.intervals, statistics)
    frame = estimates_frame(rows, design_effect=found.design_effects.ravel().tolist())
    title = say("Every measure, with its interval and design effect")
    short = len(frame) <= MOST_PRINTED
    yield Table("estimates", title, frame, text.ESTIMATES, "", looks, short, text.UNITS)


def _poverty(found: PovertyEstimates) -> Table:
    values, looks = _with_errors(found, FGT, "percent")
    places = [each.place for each in text.named(found, "headcount")]
    frame = pl.DataFrame(
        {
            "group": np.repeat(found.groups.grouping.labels, found.line_count),
            "line": np.ravel([each.lines for each in found.profiles]),
            **values,
            "design_effect": found.design_effects[:, places].ravel(),
        }
    )
    caption = sentences(
        say(
            "The gap is the mean shortfall as a share of the line, with 0 for those who are not "
            "poor; severity is the mean of its square. The design effect is the head count's."
        ),
        text.own_lines_text(found),
    )
    looks |= LOOKS | {"line": Column(say("Line"), hidden=bool(found.given.line_column))}
    return Table("poverty", say("Poverty"), frame, text.SUMMARY, caption, looks)


def _poverty_indices(found: PovertyEstimates) -> Table:
    values, looks = _with_errors(found, OF_POVERTY, "number")
    labels = np.repeat(found.groups.grouping.labels, found.line_count)
    lines = np.ravel([each.lines for each in found.profiles])
    frame = pl.DataFrame({"group": labels, "line": lines, **values})
    looks["line"] = Column(say("Line"), hidden=found.line_count == 1)
    title, caption = say("Other indices of poverty"), say("Each gives the poorest more weight.")
    return Table("poverty_indices", title, frame, text.ESTIMATES, caption, looks)


def _inequality_indices(found: PovertyEstimates) -> Table:
    values, looks = _with_errors(found, OF_INEQUALITY[1:], "number")
    for each in text.named(found, "atkinson"):
        name = "_".join(filter(None, [each.name, each.subject]))
        se = f"{name}_se"
        values[name] = found.intervals.values[:, each.place]
        values[se] = found.intervals.errors[:, each.place]
        looks |= {name: Column(each.title, se=se), se: Column(say("Std. error"), se=se)}
    frame = pl.DataFrame({"group": found.groups.grouping.labels, **values})
    caption = say(
        "The Palma ratio sets what the richest tenth has against the poorest four tenths; the "
        "quintile ratio, the richest fifth against the poorest."
    )
    title, section = say("Other indices of inequality"), text.inequality_section(found)
    return Table("inequality_indices", title, frame, section, caption, looks)


def _inequality(found: PovertyEstimates) -> Table:
    left_out = [int(g.domain.frequency[g.values <= 0].sum()) for g in found.groups.incomes]
    values, looks = _with_errors(found, DISTRIBUTION[:3], "number")
    looks["not_positive"] = Column(say("Amounts ≤ 0"), hidden=not any(left_out))
    labels = found.groups.grouping.labels
    frame = pl.DataFrame({"group": labels, **values, "not_positive": left_out})
    caption = say(
        "MLD is the mean log deviation. It and Theil's index leave out amounts of 0 or less."
    )
    section = text.inequality_section(found)
    return Table("inequality", say("Inequality"), frame, section, caption, looks)


def _income(found: PovertyEstimates) -> Table:
    values, looks = _with_errors(found, DISTRIBUTION[3:], "number")
    looks["observations"] = Column(say("Observations"))
    sizes = [incomes.domain.observations for incomes in found.groups.incomes]
    frame = pl.DataFrame({"group": found.groups.grouping.labels, "observations": sizes, **values})
    section = text.inequality_section(found)
    return Table("income", say("Mean and median"), frame, section, columns=looks)


def _with_errors(
    found: PovertyEstimates, names: Sequence[str], style: Literal["number", "percent"]
) -> tuple[dict[str, Floats], dict[str, Column]]:
    """A column for each measure and for its error; a row for each group and line."""
    values, looks = {}, {}
    for name in names:
        places, se = [each.place for each in text.named(found, name)], f"{name}_se"
        values[name] = found.intervals.values[:, places].ravel()
        values[se] = found.intervals.errors[:, places].ravel()
        looks[name] = Column(text.TITLES[name], style, se)
        looks[se] = Column(say("Std. error"), style, se)
    return values, looks


def _curve_frame(found: PovertyEstimates, name: str, curves: Curves) -> pl.DataFrame:
    labels = found.groups.grouping.labels
    return pl.concat(
        pl.DataFrame(
            {"group": labels[k], name: curves.x, "estimate": y, "lower": lower, "upper": upper}
        )
        for k, (y, lower, upper) in curves.of_group.items()
    )
