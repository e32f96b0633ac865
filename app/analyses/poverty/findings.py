"""The Result of `poverty`: its estimates, warnings, headline and method."""

import numpy as np

from fractile.analyses.poverty import parts
from fractile.analyses.poverty.analysis import Poverty
from fractile.core.analysis import Findings, Run
from fractile.core.sample import Sample
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.engine.welfare.heaping import mass_at
from fractile.engine.welfare.poverty import Profile, profile, relative_line
from fractile.results.figures import Figure
from fractile.results.tables import Table
from fractile.shared.groups.comparisons import Comparison, comparisons, latest_change
from fractile.shared.incomes.groups import IncomeGroups, income_groups
from fractile.text import amount, estimate_text, listed, percent_text


def findings(options: Poverty, sample: Sample, run: Run) -> Findings:
    stage = run.progress.part
    groups = income_groups(sample, options.income, options.rounds, stage(0, 0.1, "Sorting incomes"))
    fit = parts.Fit(groups, _profiles(options, groups, stage(0.1, 0.4, "Estimating")))
    _check(options, fit)
    every = [each.estimates for each in fit.profiles]
    tests = comparisons(groups.layout, every, stage(0.4, 0.5, "Comparing groups"))
    found: list[Table | Figure] = []
    if fit.lines:
        found += parts.poverty(fit, stage(0.5, 0.75, "Drawing the curves"))
    found += parts.inequality(fit, stage(0.75, 1, "Drawing the curves"))
    for each in tests.values():
        found += parts.tests(fit, each)
    found.append(parts.estimates(fit))
    return Findings(_headline(options, fit, tests), found, _method(options, fit))


def _profiles(options: Poverty, groups: IncomeGroups, progress: Progress) -> list[Profile]:
    if not (share := options.line_share_of_median):
        lines = list(dict.fromkeys(options.line))
        return [profile(incomes, lines) for incomes, _ in progress.each(groups.incomes)]
    references = groups.references(options.reference == "whole")
    relative = {place: relative_line(groups.incomes[place], share) for place in set(references)}
    if all(line.values[0] <= 0 for line in relative.values()):
        raise InputError(
            f"The median of '{options.income}' is {amount(relative[0].anchors[0])}, so a share of "
            "it cannot be a poverty line. Give a fixed line, or use only incomes above 0.",
            groups.only_positive,
        )
    pairs = progress.each(list(zip(groups.incomes, references, strict=True)))
    return [profile(incomes, relative[place]) for (incomes, place), _ in pairs]


def _check(options: Poverty, fit: parts.Fit) -> None:
    groups, sample, whole = fit.groups, fit.groups.sample, fit.groups.incomes[0]
    losses = fit.lines and whole.values[0] < 0
    groups.note_non_positive(
        "MLD and Theil leave them out; the other measures keep them."
        + (" A negative income falls short by more than the whole line." if losses else "")
    )
    groups.warn_of_top_codes("The mean and the inequality measures are then too low.")
    if not fit.lines:
        sample.note("No poverty line was given, so only inequality and income are estimated.")
    for line in options.line:
        if not whole.values[0] < line <= whole.values[-1]:
            sample.warn(
                f"{'Nobody' if line <= whole.values[0] else 'Everybody'} is below the line of "
                f"{amount(line)}: '{options.income}' runs from {amount(whole.values[0])} to "
                f"{amount(whole.values[-1])}. Check that both have the same units and period."
            )
    if names := groups.labels_where(np.isnan(fit.found.values).any(axis=1)):
        sample.warn(f"Some measures do not exist where the mean or median is 0 or less: {names}.")
    if names := groups.without_errors([each.estimates for each in fit.profiles]):
        sample.warn(
            "The median, and a line set by it, have no standard error where incomes are all equal "
            f"or none lies near the median: {names}."
        )
    if groups.heaping:
        focus = fit.profiles[groups.focus]
        on_lines = "".join(
            f" {mass:.1%} lie exactly on the line of {amount(line)}, and are not counted as poor."
            for line in focus.lines
            if (mass := mass_at(focus.incomes, line))
        )
        shaky = "median and the head count" if fit.lines else "median"
        sample.warn(
            f"{groups.heaping_text()}{on_lines} The intervals of the {shaky} do not allow for "
            "that, and may be too narrow."
        )


def _headline(options: Poverty, fit: parts.Fit, tests: dict[str, Comparison]) -> str:
    groups, found = fit.groups, fit.found
    focus, gini = groups.focus, fit.named("gini")[0].place
    arrays = found.values, found.errors, found.lower, found.upper
    inequality = ""
    if np.isfinite(found.values[focus, gini]):
        inequality = f" The Gini index is {estimate_text(*(a[focus, gini] for a in arrays))}."
    opening = f"In {groups.focus_round}, " if groups.focus_round else ""
    if not fit.lines or np.isnan(found.values[focus, 0]):
        median = estimate_text(*(array[focus, -1] for array in arrays))
        return f"{opening}{'the' if opening else 'The'} median income is {median}.{inequality}"
    poor = percent_text(found.values[focus, 0], found.lower[focus, 0], found.upper[focus, 0])
    line: str = amount(fit.profiles[focus].lines[0])
    if share := options.line_share_of_median:
        line += f" ({100 * share:g}% of the median)"
    more = latest_change(tests.get("changes"), 0, "That share")
    more = more or found.range_text(groups.layout, 0, "That share")
    return f"{opening}{poor} of the population is below the line of {line}.{more}{inequality}"


def _method(options: Poverty, fit: parts.Fit) -> str:
    text = ""
    if share := options.line_share_of_median:
        whole = "each round's" if options.rounds else "the whole sample's"
        whose = whole if options.reference == "whole" else "each group's own"
        text = f"{100 * share:g}% of {whose} median, whose sampling error is included"
    elif options.line:
        text = listed(map(amount, fit.profiles[0].lines), 20)
    if text:
        text = (
            f"The poor are those whose '{options.income}' is below the line: {text}. Head count, "
            "gap and severity are the measures of Foster, Greer and Thorbecke (1984). "
        )
    return text + (
        f"The Gini index, mean and median use every value of '{options.income}'; the mean log "
        "deviation and Theil's index use those above 0. Standard errors are linearised through "
        "the survey design, with groups as domains. The 95% intervals use t with "
        f"{fit.groups.sample.design.degrees_of_freedom:,} degrees of freedom: on the logit scale "
        "for poverty and the Gini index, and on the log scale for the other two indices. A design "
        "effect is a variance over that of a simple random sample of as many observations."
    )
