"""Sentences on how a share differs between groups and rounds. They follow one that gives it."""

import numpy as np

from fractile.shared.groups.estimation import Comparison, Comparisons, Intervals, Kind
from fractile.shared.groups.grouping import Grouping
from fractile.text import Text, p_text, say, say_n, sentences

SIGNIFICANT = 0.05


def section(kind: Kind) -> Text:
    return say("Differences") if kind == "differences" else say("Changes")


def change_text(tests: Comparisons, found: Intervals, place: int) -> Text:
    """The last round against the one before, and against the first. Empty if there is no test."""
    return sentences(
        _latest_change(tests["changes"], place) if "changes" in tests else None,
        _overall_change(tests["overall_changes"], found, place)
        if "overall_changes" in tests
        else None,
    )


def _test_of_focus(comparison: Comparison, place: int) -> tuple[int, float, float] | None:
    """The earlier round's place, the change since then and its p value."""
    for row, (later, earlier) in enumerate(comparison.pairs):
        p = comparison.contrasts.p[row, place]
        if later == comparison.grouping.focus and np.isfinite(p):
            return earlier, comparison.contrasts.estimate[row, place], p
    return None


def _latest_change(changes: Comparison, place: int) -> Text | None:
    if not (test := _test_of_focus(changes, place)):
        return None
    earlier, change, p = test
    values = {"round": changes.grouping.round_name(earlier), "test": p_text(p)}
    if p >= SIGNIFICANT:
        return say(
            "That share shows no significant change since {round} ({points:.1f} points, {test}).",
            points=100 * change,
            **values,
        )
    size = {"points": 100 * abs(change), **values}
    if change > 0:
        return say("That share has risen by {points:.1f} points since {round} ({test}).", **size)
    return say("That share has fallen by {points:.1f} points since {round} ({test}).", **size)


def _overall_change(changes: Comparison, found: Intervals, place: int) -> Text | None:
    if not (test := _test_of_focus(changes, place)):
        return None
    first, change, p = test
    values = {
        "round": changes.grouping.round_name(first),
        "first": found.values[first, place],
        "last": found.values[changes.grouping.focus, place],
        "test": p_text(p),
    }
    if p >= SIGNIFICANT:
        return say(
            "Since the first round, {round}, it has gone from {first:.1%} to {last:.1%}, which is "
            "not a significant change ({test}).",
            **values,
        )
    if change > 0:
        return say(
            "Since the first round, {round}, it has risen from {first:.1%} to {last:.1%} ({test}).",
            **values,
        )
    return say(
        "Since the first round, {round}, it has fallen from {first:.1%} to {last:.1%} ({test}).",
        **values,
    )


def extremes(grouping: Grouping, found: Intervals, place: int) -> dict[str, Text]:
    """The `low` and `high` groups of the headline's round, as values for a message; or nothing."""
    values, shown_round = found.values[:, place], grouping.cells[grouping.focus].round
    groups = [
        k
        for k in grouping.subgroups()
        if np.isfinite(values[k]) and shown_round in (None, grouping.cells[k].round)
    ]
    if len(groups) < 2:
        return {}
    groups.sort(key=lambda k: values[k])
    return {
        end: say("{share:.1%} ({group})", share=values[k], group=grouping.shown(k))
        for end, k in (("low", groups[0]), ("high", groups[-1]))
    }


def pooling_text(grouping: Grouping) -> Text | None:
    """For a headline that speaks of several rounds at once."""
    if not grouping.rounds or grouping.focus_round or len(grouping.rounds.names) < 2:
        return None
    return say("These figures pool all the rounds of '{column}'.", column=grouping.rounds.column)


def rounds_text(grouping: Grouping) -> Text | None:
    """For the method."""
    if not grouping.rounds or len(grouping.rounds.names) < 2:
        return None
    return sentences(grouping.rounds.order_text, say("The group All pools the rounds."))


def errors_text(grouping: Grouping) -> Text:
    if grouping.cells[0].domain.design.replicates:
        return say("Every statistic is computed afresh with each of the replicate weights.")
    return say("Standard errors are linearised through the survey design, with groups as domains.")


def freedom_text(grouping: Grouping) -> Text:
    freedoms = [cell.domain.degrees_of_freedom for cell in grouping.cells]
    least, most = min(freedoms), max(freedoms)
    if least < most:
        return say(
            "They use t with {least} to {most} degrees of freedom, by group.",
            least=least,
            most=most,
        )
    return say_n(
        "They use t with {count} degree of freedom.",
        "They use t with {count} degrees of freedom.",
        most,
    )
