"""What `poverty` reads: each group's incomes, and its lines."""

from dataclasses import dataclass

from fractile.analyses.poverty.options import PovertyOptions
from fractile.core.sample import Sample
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.shared.incomes.inputs import IncomeGroups, References, income_groups, references
from fractile.shared.incomes.units import query_units
from fractile.text import amount, say

USUAL_SHARES = (0.4, 0.5, 0.6, 0.7)  # of the median


@dataclass(frozen=True, eq=False)
class RelativeLine:
    share: float
    references: References


@dataclass(frozen=True, eq=False)
class PovertyInputs:
    """There are fixed lines, or a relative one, or neither."""

    groups: IncomeGroups
    lines: list[float]
    relative: RelativeLine | None


def read(options: PovertyOptions, sample: Sample, progress: Progress) -> PovertyInputs:
    groups = income_groups(sample, options.income, options.rounds, options.round_order, progress)
    lines = list(dict.fromkeys(options.line))
    fixes = _as_share_of_median(lines)
    query_units(
        sample, options.income, "income", lines, incomes=groups.incomes[0], line_fixes=fixes
    )
    if not (share := options.line_share_of_median):
        return PovertyInputs(groups, lines, None)
    whose = references(groups, options.reference)
    if all(incomes.quantile(0.5) <= 0 for incomes in whose.incomes):
        raise InputError(
            say(
                "The median of '{column}' is {median}, so a share of it cannot be a poverty line. "
                "Give a fixed line, or use only incomes above 0.",
                column=options.income,
                median=amount(whose.incomes[0].quantile(0.5)),
            ),
            groups.only_positive,
        )
    return PovertyInputs(groups, [], RelativeLine(share, whose))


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
