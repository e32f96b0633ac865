"""The Result of `middle-class`: its headline, parts and method."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fractile.analyses.middle_class import figures, tables
from fractile.analyses.middle_class.analysis import MiddleClass
from fractile.analyses.middle_class.fit import STATISTICS, Fit, fit
from fractile.core.analysis import Findings, Run
from fractile.core.sample import Sample
from fractile.engine.welfare.resampling import is_ordinary
from fractile.engine.welfare.shares import MIDDLE, Definition
from fractile.results.figures import Axis, Figure
from fractile.results.tables import Table
from fractile.shared.groups.comparisons import Comparison, comparisons, latest_change
from fractile.text import amount, percent_text


def findings(options: MiddleClass, sample: Sample, run: Run) -> Findings:
    found = fit(options, sample, replace(run, progress=run.progress.part(0, 0.9)))
    progress = run.progress.part(0.9, 1, "Comparing groups")
    tests = comparisons(found.groups.layout, [each.estimates for each in found.shares], progress)
    parts = []
    for part in _parts(found, tests):
        progress.check()
        parts.append(part)
    model = {"bandwidth": found.bandwidth}
    if (heaping := found.groups.heaping) and heaping.unit > 0:
        model["rounding_unit"] = heaping.unit
    return Findings(_headline(found, tests), parts, _method(options, found), model=model)


def _parts(found: Fit, tests: dict[str, Comparison]) -> Iterator[Table | Figure]:
    grouped = len(found.shares) > 1
    if grouped:
        yield from figures.by_group(found)
    yield tables.summary(found)
    yield figures.classes(found, "Classes" if grouped else "Summary")
    yield tables.estimates(found)
    free = {each.name for each in found.middle}
    tested = sorted((s for s in STATISTICS if s.name in free), key=lambda s: s.subject != "middle")
    for each in tests.values():
        axis = Axis(title="Middle class, percentage points", percent=True)
        yield from each.parts(tested, found.middle, tables.LOOKS, axis)
    if np.isfinite(found.reported.values[found.groups.focus, 0]):
        yield figures.density(found)
        yield figures.distribution_functions(found)
    yield tables.bounds(found)
    if len(found.middle) > 1:
        yield figures.ellipses(found)
    yield tables.covariance(found)
    if found.bootstraps:
        yield figures.bootstrap_statistics(found)
    yield from tables.side_by_side(found)


def definition_text(definition: Definition) -> str:
    if definition.basis == "quantile":
        return f"quantiles {definition.lower:g} to {definition.upper:g}"
    return f"{definition.lower:g} to {definition.upper:g} times the {definition.basis}"


def _headline(found: Fit, tests: dict[str, Comparison]) -> str:
    groups, shown = found.groups, found.reported
    if np.isnan(shown.values[groups.focus, 0]):
        return "The middle class is defined in only some groups; see the warnings."

    def share(group: int, place: int) -> str:
        value, at = shown.values[group, place], (group, place)
        if shown.lower[at] < shown.upper[at]:
            return percent_text(value, shown.lower[at], shown.upper[at])
        return percent_text(value)

    people, income = (share(groups.focus, place) for place in MIDDLE)
    held = f" and {income} of income" if np.isfinite(shown.values[groups.focus, MIDDLE[1]]) else ""
    opening = f"In {groups.focus_round} the" if groups.focus_round else "The"
    text = (
        f"{opening} middle class ({definition_text(found.definition)}) holds {people} of the "
        f"population{held}."
    )
    main = found.middle[0]
    what = f"Its {main.title.lower()}"
    if change := latest_change(tests.get("changes"), main.place, what):
        return text + change
    return text + shown.range_text(groups.layout, main.place, what)


def _method(options: MiddleClass, found: Fit) -> str:
    design = found.groups.sample.design
    text = (
        f"The middle class is those whose '{options.income}' lies above a lower bound and up to an "
        f"upper one: {definition_text(found.definition)}. "
    )
    if len(found.shares) > 1:
        whole = "its round's whole sample" if options.rounds else "the whole sample"
        source = whole if options.reference == "whole" else "its own incomes"
        text += f"Each group's bounds come from {source}. "
    if found.definition.split_ties:
        text += "Those exactly on a bound are divided between the classes. "
    if found.bandwidth:
        text += (
            "Shares are computed exactly from the distribution smoothed with an Epanechnikov "
            f"kernel of bandwidth {amount(found.bandwidth)}. "
        )
    text += (
        "Standard errors are linearised as in Davidson (2018), through the survey design, and "
        "include the sampling error of the bounds. Asymptotic 95% intervals are formed on the "
        f"logit scale, with {design.degrees_of_freedom:,} degrees of freedom."
    )
    if found.bootstraps:
        kind = "samples of rows" if is_ordinary(design) else "Rao–Wu replicates"
        noise = ", with kernel noise added to each draw" if found.bandwidth else ""
        count = len(found.bootstraps[0].statistics)
        text += f" The intervals reported are bootstrap-t, from {count:,} {kind}{noise}."
    if len(found.shares) > 1:
        text += " Tests of differences are asymptotic t tests."
    return text
