"""Plain warnings for assumptions that fail, and for each estimate that is left blank."""

from collections import defaultdict

import numpy as np

from fractile.analyses.engel import wording
from fractile.analyses.engel.outcomes import Fitted, cases
from fractile.core.sample import Sample
from fractile.engine.engel.assumptions import family_fit, plainly_bends, plainly_misfits
from fractile.engine.engel.estimators import EngelFit
from fractile.engine.engel.families import FAMILIES, Family
from fractile.engine.errors import Fix
from fractile.results.tables import ALL
from fractile.text import listed, number_text

_CAUSES = {
    "nobody": "No elasticity for an item that nobody buys",
    "net": "No elasticity for an item whose spending adds up to 0 or less",
    "one_side": "No median-split elasticity for an item that is bought on only one side of the "
    "median, or of a class end next to it",
    "zero": "No least-squares elasticity, and no check that it is constant, for an item with a "
    "class mean of 0, which has no logarithm",
    "heavy": "The fitted distribution gives these items infinite variance, so no standard error "
    "can be trusted",
}


def diagnose(sample: Sample, fitted: Fitted, family: Family) -> None:
    found = defaultdict(list)
    bends = []
    for group, item, fit, at in fitted.each():
        title = fitted.titles[item]
        found[_cause(fit, at, family, fitted.errors != "none")].append((group, title))
        if plainly_bends(fit.constancy)[at]:
            poorer, richer = (number_text(half[at], 2) for half in fit.constancy[:2])
            bends.append((group, f"{title} from {poorer} to {richer}"))
    for cause, text in _CAUSES.items():
        if found[cause]:
            (sample.note if cause == "zero" else sample.warn)(f"{text}: {cases(found[cause])}.")
    if bends:
        sample.warn(
            "The elasticity is plainly not constant for some items, so one figure is only an "
            f"average. From the poorer half to the richer: {cases(bends, 3)}. See Checks."
        )
    _check_family(sample, fitted, family)


def _cause(fit: EngelFit, at: int, family: Family, has_errors: bool) -> str:
    means, elasticity = fit.classes.items[at], fit.values["elasticity"][at]
    if not means.any():
        return "nobody"
    if np.isnan(fit.values["mean"][at]):
        # A table's blank cells are reported as it is read.
        return "" if np.isnan(means).any() and not len(fit.buyers) else "net"
    if np.isnan(elasticity):
        return "one_side"
    shapes = 2 * fit.values["shape"] * np.array([1, elasticity])
    if has_errors and np.isnan(family.moment(shapes)).any():
        return "heavy"
    return "zero" if (means <= 0).any() else ""


def _check_family(sample: Sample, fitted: Fitted, family: Family) -> None:
    poor = [
        outcome
        for outcome in fitted.outcomes
        if plainly_misfits(family_fit(family, outcome.fit.classes), outcome.effective_size)
    ]
    if not poor:
        return
    gaps = {
        name: max(family_fit(each, outcome.fit.classes).largest_gap for outcome in poor)
        for name, each in FAMILIES.items()
    }
    best = min(gaps, key=gaps.__getitem__)
    groups = [outcome.group for outcome in poor]
    text = (
        f"Total spending is plainly not {wording.FAMILIES[family.name]}"
        + f" in {listed(groups, 4)}" * (groups != [ALL])
        + f": the fitted Lorenz curve is off by up to {gaps[family.name]:.1%} of all spending, "
        "which can bias the elasticities."
    )
    if best == family.name:
        sample.warn(f"{text} The other families fit no better; compare least squares.")
    else:
        sample.warn(
            f"{text} The {wording.FAMILIES[best]} is off by {gaps[best]:.1%}.",
            Fix(f"Use the {wording.FAMILIES[best]}", {"distribution": best}),
        )
