"""Tables of groups' estimates and of their comparisons."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from fractile.results.tables import ALL, Column, Estimate, Table, Unit
from fractile.shared.groups.estimation import Comparison, Intervals, Statistic
from fractile.shared.groups.grouping import Grouping
from fractile.shared.groups.text import section
from fractile.text import Text, say, say_n, sentences

MOST_PRINTED = 120


def estimate_rows(
    grouping: Grouping, found: Intervals, statistics: Sequence[Statistic]
) -> Iterator[Estimate]:
    """The rows of the table `estimates`."""
    numbers = np.stack([found.values, found.errors, found.lower, found.upper], axis=-1).tolist()
    for label, group in zip(grouping.labels, numbers, strict=True):
        yield from (Estimate(label, s.subject, s.name, *group[s.place]) for s in statistics)


def with_group_names(table: Table, grouping: Grouping) -> Table:
    """The breakdowns' groups are shown by their levels, unless the table has its own words."""
    if "group" in table.columns or not (words := grouping.words()):
        return table
    return replace(table, columns={**table.columns, "group": Column(words=words)})


def comparison_tables(
    comparison: Comparison,
    statistics: Sequence[Statistic],
    main: Sequence[Statistic],
    looks: Mapping[str, Column],
    remark: str | None = None,
    units: Mapping[str, Unit] | None = None,
) -> Iterator[Table]:
    """The `main` statistics are printed alone where all would fill pages."""
    every = replace(_table(comparison, statistics, looks, remark), units=units or {})
    if len(every) > MOST_PRINTED // 3 and len(main) < len(statistics):
        short = _table(comparison, main, looks, remark)
        yield replace(short, name=f"main_{comparison.kind}", units=every.units)
        every = replace(every, title=_TITLES[comparison.kind][1], printed=False)
    yield every


_TITLES = {
    "changes": (say("Changes"), say("Changes in every statistic")),
    "overall_changes": (
        say("From the first round to the last"),
        say("From the first round to the last, in every statistic"),
    ),
    "differences": (say("Differences"), say("Differences in every statistic")),
}


def _table(
    comparison: Comparison,
    statistics: Sequence[Statistic],
    looks: Mapping[str, Column],
    remark: str | None,
) -> Table:
    kind, grouping, pairs, contrasts = comparison
    labels = grouping.labels
    frame = pl.concat(
        pl.DataFrame(
            {
                "statistic": each.name,
                "subject": each.subject,
                "group": [labels[first] for first, _ in pairs],
                "versus": [labels[second] for _, second in pairs],
                **{name: array[:, each.place] for name, array in contrasts._asdict().items()},
            }
        )
        for each in statistics
    )
    columns = {
        **looks,
        "versus": Column(say("Compared with"), words={ALL: say("All"), **grouping.words()}),
        "estimate": replace(looks.get("estimate", Column()), label=say("Difference")),
        "p_holm": Column(say("Holm p"), "p", hidden=len(pairs) == 1),
    }
    caption, short = _caption(comparison, remark), len(frame) <= MOST_PRINTED
    return Table(kind, _TITLES[kind][0], frame, section(kind), caption, columns, printed=short)


def _caption(comparison: Comparison, remark: str | None) -> Text:
    kind, grouping, pairs, _ = comparison
    holm = say_n(
        "Holm's p allows for testing {count} pair.",
        "Holm's p allows for testing {count} pairs.",
        len(pairs),
    )
    return sentences(
        {
            "changes": say("Each round less the one before."),
            "overall_changes": say("The last round less the first."),
            "differences": say("One group less another."),
        }[kind],
        grouping.rounds.order_text if grouping.rounds and kind == "changes" else None,
        say("Errors allow for any clusters, bounds or lines that the two share."),
        remark,
        holm if len(pairs) > 1 else None,
    )
