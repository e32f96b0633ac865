"""The tables of a poverty report: the profile, other lines, fifths, tenths, between and within."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from fractile.analyses.poverty.estimation import LINE_CHANGES, PovertyEstimates
from fractile.analyses.poverty.text import names
from fractile.engine.arrays import Floats
from fractile.engine.welfare.composition import ENTROPIES, PARTS
from fractile.engine.welfare.quantities import Bounded
from fractile.results.tables import Column, Table
from fractile.text import joined, say, sentences

ENDINGS = ("", "_se", "_lower", "_upper")
RATE = say("Poverty rate")


def tables(found: PovertyEstimates) -> Iterator[Table]:
    if found.quantile_groups:
        yield _quantile_groups(
            found, 0, "quintile", say("Fifth"), say("From the poorest fifth to the richest")
        )
        yield _quantile_groups(
            found, 1, "decile", say("Tenth"), say("From the poorest tenth to the richest")
        )
    if found.between:
        yield _between(found)


def columns(name: str, found: Bounded) -> dict[str, Floats]:
    return {name + end: array.ravel() for end, array in zip(ENDINGS, found, strict=True)}


def looks_of(name: str, label: str, *shown: str, percent: bool = False) -> dict[str, Column]:
    """For those `columns`. Of the error and limits, the page has room only for the `shown`."""
    labels = label, say("Std. error"), say("95% lower"), say("95% upper")
    return {
        name + end: Column(
            joined(": ", [label, own]) if (hidden := end not in ("", *shown)) else own,
            "percent" if percent else "number",
            f"{name}_se",
            hidden=hidden,
        )
        for end, own in zip(ENDINGS, labels, strict=True)
    }


def breakdown_look(found: PovertyEstimates) -> Column:
    titles = found.groups.grouping.breakdown_titles
    words = {breakdown_key(found, name): title for name, title in titles.items() if title}
    return Column(say("Breakdown"), words=words)


def breakdown_key(found: PovertyEstimates, breakdown: str) -> str:
    """The groups of `by` are named for its columns."""
    grouping = found.groups.grouping
    rounds = grouping.rounds.column if grouping.rounds and grouping.totals() else None
    return breakdown or " / ".join(n for n in found.groups.sample.selection.by if n != rounds)


def profile(found: PovertyEstimates) -> Table:
    grouping, lines, every = found.groups.grouping, found.line_count, found.intervals
    wholes = grouping.totals() or [0]
    places, cells = wholes + grouping.subgroups(), grouping.cells
    keys = ["" if k in wholes else breakdown_key(found, cells[k].breakdown) for k in places]
    values = {
        "line": np.transpose([found.profiles[k].lines for k in places]).ravel(),
        "breakdown": keys * lines,
        "heading": [key if key != above else "" for above, key in pairwise(["", *keys])] * lines,
        "group": [cells[k].label for k in places] * lines,
    }
    looks = {
        "line": Column(say("Line"), hidden=lines == 1),
        "breakdown": replace(breakdown_look(found), hidden=True),
        "heading": replace(breakdown_look(found), label=say("By")),
        "group": Column(words=grouping.words(alone=False)),
    }
    for name in ("headcount", "gap", "poor", "population_share", "share_of_poor"):
        at = np.resize([each.place for each in names.named(found, name)], lines)
        arrays = every.values, every.errors, every.lower, every.upper
        values |= columns(name, Bounded(*(array[places][:, at].T for array in arrays)))
        label, *shown = (RATE, "_lower", "_upper") if name == "headcount" else (names.TITLES[name],)
        looks |= looks_of(name, label, *shown, percent=name != "poor")
    # Weights that average 1, or add to 1, count nobody.
    domain = cells[0].domain
    counts = domain.total_weight > 1.01 * domain.design.frequency[domain.rows].sum()
    size = found.groups.sample.declared.size
    if size and found.groups.sample.declared.weight:
        counts = (
            domain.total_weight
            > 1.5 * domain.frequency @ found.groups.sample.data.numbers(size)[domain.rows]
        )
    looks["poor"] = Column(names.TITLES["poor"], decimals=0, hidden=not counts)
    if len(places) == len(wholes):
        looks |= {
            name: Column(names.TITLES[name], "percent", hidden=True)
            for name in ("population_share", "share_of_poor")
        }
    caption = sentences(
        say(
            "A group whose share of the poor exceeds its share of the population is poorer than "
            "the rest."
        )
        if len(places) > len(wholes) and not (found.relative and found.relative.references.own)
        else None,
        names.own_lines_text(found),
    )
    frame = pl.DataFrame(values)
    return Table("profile", say("Poverty profile"), frame, names.SUMMARY, caption, looks)


def sensitivity(found: PovertyEstimates) -> Table:
    groups, every = found.groups, Bounded.stacked(found.sensitivity)
    actual = every.values[:, LINE_CHANGES == 0]
    frame = pl.DataFrame(
        {
            "group": groups.grouping.labels[groups.focus],
            "line_change": np.tile(LINE_CHANGES, found.line_count),
            "line": np.outer(found.profiles[groups.focus].lines, 1 + LINE_CHANGES).ravel(),
            **columns("headcount", every),
            "difference": (every.values - actual).ravel(),
        }
    )
    looks = looks_of("headcount", RATE, "_lower", "_upper", percent=True) | {
        "line_change": Column(say("Change in the line"), "percent", decimals=0),
        "line": Column(say("Line"), hidden=bool(found.given.line_column)),
        "difference": Column(say("Difference"), "percent", "headcount_se"),
    }
    title = say("If the line were lower or higher")
    return Table("sensitivity", title, frame, names.curves_section(found), columns=looks)


def _quantile_groups(
    found: PovertyEstimates, which: int, name: str, label: str, title: str
) -> Table:
    every = Bounded.stacked([both[which] for both in found.quantile_groups.values()])
    count, labels = every.values.shape[1], found.groups.grouping.labels
    frame = pl.DataFrame(
        {
            "group": np.repeat([labels[k] for k in found.quantile_groups], count),
            name: np.tile(np.arange(1, count + 1), len(found.quantile_groups)),
            **columns("up_to", every.take([2])),
            **columns("mean", every.take([1])),
            **columns("share", every.take([0])),
        }
    )
    looks = {
        name: Column(label, "plain"),
        **looks_of("up_to", say("Up to")),
        **looks_of("mean", say("Mean")),
        **looks_of("share", say("Share of the total"), "_lower", "_upper", percent=True),
    }
    caption = say("Ranked by '{column}'. The parts are of equal size.", column=found.groups.title)
    return Table(f"{name}s", title, frame, names.inequality_section(found), caption, looks)


def _between(found: PovertyEstimates) -> Table:
    every, labels = Bounded.stacked([*found.between.values()]), found.groups.grouping.labels
    rows = [
        (labels[k], breakdown_key(found, name), index)
        for k, name in found.between
        for index in ENTROPIES
    ]
    frame = pl.DataFrame(rows, ["group", "breakdown", "index"], orient="row")
    looks = {
        "breakdown": breakdown_look(found),
        "index": Column(say("Measure"), words=names.TITLES),
    }
    titles = say("Total"), say("Within groups"), say("Between groups"), say("Share between")
    for k, (name, title) in enumerate(zip(PARTS, titles, strict=True)):
        frame = frame.with_columns(**columns(name, every.take([k])))
        share = name == "between_share"
        looks |= looks_of(name, title, *ENDINGS[2:] * share, percent=share)
    caption = say(
        "Inequality between groups is what would remain if everyone had their group's mean."
    )
    title, section = say("Inequality within and between groups"), names.inequality_section(found)
    return Table("between_groups", title, frame, section, caption, looks)
