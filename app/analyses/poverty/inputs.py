"""What `poverty` reads: each group's incomes, and its lines."""

from dataclasses import dataclass

from fractile.analyses.poverty.options import PovertyOptions
from fractile.core.sample import Sample
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.engine.welfare.incomes import Incomes, sorted_incomes
from fractile.shared.incomes.inputs import (
    IncomeGroups,
    References,
    income_groups,
    positive_numbers,
    references,
)
from fractile.shared.incomes.units import HIGH_RATIO, LOW_RATIO, query_divisor, query_units
from fractile.text import amount, say

USUAL_SHARES = (0.4, 0.5, 0.6, 0.7)  # of the median


@dataclass(frozen=True, eq=False)
class RelativeLine:
    share: float
    references: References


@dataclass(frozen=True, eq=False)
class PovertyInputs:
    """There are fixed lines, or a relative one, or a column of them, or none."""

    groups: IncomeGroups
    lines: list[float]
    aversions: list[float]
    judged: list[
        Incomes
    ]  # what each group's lines are set against: incomes, or those over a column
    relative: RelativeLine | None = None
    line_column: str | None = None  # the line is then 1


def read(options: PovertyOptions, sample: Sample, progress: Progress) -> PovertyInputs:
    own = positive_numbers(sample, options.line_column) if options.line_column else None
    groups = income_groups(
        sample,
        options.income,
        options.rounds,
        options.round_order,
        progress,
        per=options.per,
        breakdowns=options.breakdowns,
    )
    lines, aversions = (list(dict.fromkeys(each)) for each in (options.line, options.aversion))
    fixes = _as_share_of_median(lines)
    query_units(
        sample,
        options.income,
        "income",
        lines,
        incomes=groups.incomes[0],
        line_fixes=fixes,
        per=options.per or "",
    )
    query_divisor(sample, options.income, options.per, groups.incomes[0])
    if own is not None and options.line_column:
        ratios = groups.values / own
        judged = [sorted_incomes(cell.domain, ratios) for cell in groups.grouping.cells]
        _query_line_column(groups, options.line_column, judged[0])
        return PovertyInputs(groups, [1.0], aversions, judged, line_column=options.line_column)
    if not (share := options.line_share_of_median):
        return PovertyInputs(groups, lines, aversions, groups.incomes)
    whose = references(groups, options.reference)
    if all(incomes.quantile(0.5) <= 0 for incomes in whose.incomes):
        raise InputError(
            say(
                "The median of '{column}' is {median}, so a share of it cannot be a poverty line. "
                "Give a fixed line, or use only incomes above 0.",
                column=groups.column,
                median=amount(whose.incomes[0].quantile(0.5)),
            ),
            groups.only_positive,
        )
    return PovertyInputs(groups, [], aversions, groups.incomes, RelativeLine(share, whose))


def _query_line_column(groups: IncomeGroups, column: str, ratios: Incomes) -> None:
    median = ratios.quantile(0.5)
    if median > 0 and not LOW_RATIO <= 1 / median <= HIGH_RATIO:
        groups.sample.ask(
            say(
                "Are the lines of '{lines}' in the units of '{column}'? The median amount is "
                "{ratio} times its line.",
                lines=column,
                column=groups.column,
                ratio=amount(median),
            )
        )


def _as_share_of_median(lines: list[float]) -> list[Fix]:
    """A line of 0.6 or 60 may have been typed in the wrong box."""
    return [
        Fix(
            say("Use {share:.0%} of the median", share=share),
            options={"line": [], "line_share_of_median": share},
        )
        for share in USUAL_SHARES
        if lines in ([share], [round(100 * share)])
    ]
