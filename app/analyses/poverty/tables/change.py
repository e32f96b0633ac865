"""What lies behind the changes between rounds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from fractile.analyses.poverty.estimation import GROWTH_LEVELS, Period, PovertyEstimates
from fractile.analyses.poverty.tables.profile import breakdown_key, breakdown_look
from fractile.analyses.poverty.text import names
from fractile.engine.arrays import Floats
from fractile.engine.welfare.change import GROWTH, SECTORAL
from fractile.engine.welfare.poverty import FGT
from fractile.engine.welfare.quantities import Bounded
from fractile.results.tables import Column, Table
from fractile.shared.groups.tables import MOST_PRINTED
from fractile.text import joined, say, sentences

NUMBERS = ("estimate", "se", "lower", "upper")
PARTS = {
    "change": say("Whole change"),
    "growth": say("Growth"),
    "redistribution": say("Redistribution"),
    "residual": say("Residual"),
    "shapley_growth": say("Growth (Shapley)"),
    "shapley_redistribution": say("Redistribution (Shapley)"),
    "line": say("Move of the line"),
    "within_groups": say("Within groups"),
    "population_shift": say("Population shift"),
    "interaction": say("Interaction"),
    "within": say("Within this group"),
}
POINTS = say("Changes are in percentage points.")


def tables(found: PovertyEstimates) -> Iterator[Table]:
    if not found.periods:
        return
    if found.line_count:
        yield _growth(found)
    if any(period.sectoral for period in found.periods):
        yield _sectoral(found)
    yield _incidence(found)


def _rows(
    found: PovertyEstimates, period: Period, every: Bounded, **labels: object
) -> pl.DataFrame:
    name = found.groups.grouping.round_name
    numbers: dict[str, Floats] = {key: a.ravel() for key, a in zip(NUMBERS, every, strict=True)}
    return pl.DataFrame(
        {"from": name(period.earlier), "to": name(period.later), **labels, **numbers}
    )


def _by_measure(
    found: PovertyEstimates, period: Period, every: Sequence[Bounded], **parts: Sequence[str]
) -> pl.DataFrame:
    """`every` is lines × measures × parts."""
    count, measures = len(parts["part"]), [s for s in names.statistics(found) if s.name in FGT]
    return _rows(
        found,
        period,
        Bounded.stacked(every),
        subject=np.repeat([each.subject for each in measures], count),
        statistic=np.repeat([each.name for each in measures], count),
        **{key: [*values] * len(measures) for key, values in parts.items()},
    )


def _looks(found: PovertyEstimates) -> dict[str, Column]:
    lone = len(found.periods) == 1
    return {
        "from": Column(say("From"), hidden=lone),
        "to": Column(say("To"), hidden=lone),
        "subject": Column(say("Line")),
        "statistic": Column(say("Measure"), words=names.TITLES),
        "part": Column(say("Part"), words=PARTS),
        **dict.fromkeys(NUMBERS, Column(style="percent")),
    }


def _table(
    found: PovertyEstimates,
    name: str,
    title: str,
    frame: pl.DataFrame,
    caption: str,
    **looks: Column,
) -> Table:
    if len(found.periods) == 1:
        title = joined(", ", [title, names.period_text(found, found.periods[0])])
    short = len(frame) <= MOST_PRINTED
    return Table(
        name, title, frame, names.GROWTH, caption, _looks(found) | looks, short, names.UNITS
    )


def _growth(found: PovertyEstimates) -> Table:
    frame = pl.concat(_by_measure(found, p, p.growth, part=GROWTH) for p in found.periods)
    moves = found.relative and found.relative.references.by_round
    caption = sentences(
        say(
            "Growth is what the change in the mean would have done alone, and redistribution the "
            "change in inequality (Datt and Ravallion 1992). Shapley's rule gives each half the "
            "residual."
        ),
        say("Both are measured at the earlier round's line.") if moves else None,
        POINTS,
    )
    frame = frame if moves else frame.filter(pl.col("part") != "line")
    return _table(found, "growth_redistribution", say("Growth and redistribution"), frame, caption)


def _sectoral(found: PovertyEstimates) -> Table:
    grouping, frames = found.groups.grouping, []
    words: dict[str, str] = {}
    for period in found.periods:
        for name, (places, every) in period.sectoral.items():
            series = {grouping.cells[k].series: grouping.cells[k].level for k in places}
            words |= {label: level for label, level in series.items() if level}
            parts = [*SECTORAL, *["within"] * len(series)]
            keys, groups = (
                [breakdown_key(found, name)] * len(parts),
                [""] * len(SECTORAL) + [*series],
            )
            frames.append(
                _by_measure(found, period, every, breakdown=keys, part=parts, group=groups)
            )
    caption = say(
        "Poverty changes within groups, and as people move between them (Ravallion and Huppi 1991)."
    )
    title, looks = (
        say("The change, group by group"),
        {"breakdown": breakdown_look(found), "group": Column(words=words)},
    )
    return _table(found, "sectoral", title, pl.concat(frames), sentences(caption, POINTS), **looks)


def _incidence(found: PovertyEstimates) -> Table:
    percentiles = pl.Series([None, *np.rint(100 * GROWTH_LEVELS).astype(int).tolist()])
    of = ["mean", *["quantile"] * len(GROWTH_LEVELS)]
    frame = pl.concat(
        _rows(found, period, period.incidence, of=of, percentile=percentiles).with_columns(
            years=pl.lit(period.years, pl.Int64)
        )
        for period in found.periods
    )
    looks = {
        "of": Column(say("Growth of"), words={"mean": say("Mean"), "quantile": say("Percentile")}),
        "percentile": Column(say("Percentile"), "plain"),
        "years": Column(say("Years"), "plain", hidden=not any(p.years for p in found.periods)),
    }
    caption = say("Growth is yearly where the rounds are named by years, and else over the period.")
    table = _table(found, "growth_rates", say("Growth incidence"), frame, caption, **looks)
    return replace(table, printed=False)
