"""The names and units of statistics, and the sections that hold them."""

from collections.abc import Container, Iterator
from itertools import chain, product

from fractile.analyses.poverty.estimation import Period, PovertyEstimates
from fractile.engine.welfare.indices import OF_INEQUALITY, OF_POVERTY
from fractile.engine.welfare.poverty import DISTRIBUTION, FGT
from fractile.results.tables import Unit
from fractile.shared.groups import text as group_text
from fractile.shared.groups.estimation import Statistic
from fractile.text import (
    Text,
    amount,
    code_text,
    joined,
    say,
)

TITLES = {
    "headcount": say("Head count"),
    "gap": say("Gap"),
    "severity": say("Severity"),
    "gini": say("Gini"),
    "mld": say("MLD"),
    "theil": say("Theil"),
    "mean": say("Mean"),
    "median": say("Median"),
    "watts": say("Watts"),
    "sen": say("Sen"),
    "sst": say("Sen–Shorrocks–Thon"),
    "bottom40_mean": say("Mean of the poorest 40%"),
    "ge2": say("GE(2)"),
    "palma": say("Palma ratio"),
    "quintile_ratio": say("Quintile ratio"),
    "atkinson": say("Atkinson"),
    "population_share": say("Share of population"),
    "poor": say("Number of poor"),
    "share_of_poor": say("Share of the poor"),
}
NOT_COMPARED = ("population_share", "poor", "share_of_poor")
UNITS: dict[str, Unit] = {
    **dict.fromkeys(TITLES, "index"),
    **dict.fromkeys((*FGT, "population_share", "share_of_poor"), "percent"),
    **dict.fromkeys(("mean", "median", "bottom40_mean"), "amount"),
    "poor": "count",
}
GROWTH = say("Growth")
SUMMARY, ESTIMATES = say("Summary"), say("Estimates")


def statistics(found: PovertyEstimates) -> list[Statistic]:
    """In the order of `found.intervals`."""
    lines, aversions = found.profiles[0].lines.tolist(), found.given.aversions

    def at_lines(*names: str) -> Iterator[tuple[str, str, str]]:
        for line, name in product(lines, names):
            title = say("{measure} at {line}", measure=TITLES[name], line=amount(line))
            yield (code_text(line), name, title) if len(lines) > 1 else ("", name, TITLES[name])

    def once(*names: str) -> Iterator[tuple[str, str, str]]:
        return (("", name, TITLES[name]) for name in names)

    atkinson = (
        (
            code_text(each) if len(aversions) > 1 else "",
            "atkinson",
            say("Atkinson ({aversion:g})", aversion=each),
        )
        for each in aversions
    )
    every = chain(
        *(at_lines(*FGT), once(*DISTRIBUTION)),
        *(at_lines(*OF_POVERTY), once(*OF_INEQUALITY), atkinson),
        *(once("population_share"), at_lines("poor"), at_lines("share_of_poor")),
    )
    return [Statistic(place, *each) for place, each in enumerate(every)]


def named(found: PovertyEstimates, name: str) -> list[Statistic]:
    """That measure at each line, or just once if it needs no line."""
    return [each for each in statistics(found) if each.name == name]


def main_statistics(found: PovertyEstimates) -> list[Statistic]:
    """Those whose comparisons are drawn."""
    return named(found, "headcount")[:3] or named(found, "gini")


def curves_section(found: PovertyEstimates) -> Text:
    return say("Other lines") if found.grouped else SUMMARY


def inequality_section(found: PovertyEstimates) -> Text:
    return say("Inequality") if found.line_count else SUMMARY


def sections(found: PovertyEstimates) -> list[Text]:
    tests = map(group_text.section, found.comparisons)
    return [SUMMARY, curves_section(found), inequality_section(found), *tests, GROWTH, ESTIMATES]


def period_text(found: PovertyEstimates, period: Period) -> Text:
    return joined(" → ", map(found.groups.grouping.round_name, (period.earlier, period.later)))


def own_lines_text(found: PovertyEstimates) -> Text | None:
    """For a caption, where the groups that are set side by side have different lines."""
    if found.relative and found.relative.references.own:
        return say("Each group has a line of its own, so All need not lie between the groups.")
    if found.relative and found.relative.references.by_round:
        return say("Each round has a line of its own.")
    return None


def main_parts(found: PovertyEstimates, present: Container[str]) -> list[str]:
    """Those of a short report."""
    first = ["profile", "headcount" if found.grouped else "headcount_curve"]
    if not found.line_count:
        first = ["inequality", "gini" if found.grouped else "lorenz"]
    more = ["growth_incidence"] if found.periods else ["quintiles"]
    if len(found.periods) == 1 and found.line_count == 1:
        more.insert(0, "growth_redistribution")
    return [name for name in first + more if name in present]
