"""The figures of `engel`."""

from collections.abc import Sequence

import numpy as np

from fractile.analyses.engel import wording
from fractile.analyses.engel.analysis import Engel
from fractile.analyses.engel.outcomes import Fitted, Outcome
from fractile.core.options import nearest
from fractile.engine.arrays import Floats
from fractile.engine.engel.estimators import semilog_elasticities
from fractile.engine.engel.families import FAMILIES, LOGNORMAL
from fractile.engine.errors import InputError
from fractile.results.figures import NEUTRAL, Axis, Chart, Layer, Line, Points, Rule
from fractile.results.tables import ALL
from fractile.text import listed

MOST_CURVES = 5
MOST_GROUPS_DRAWN = 4


def _refuse_unknown(name: str, known: Sequence[str], noun: str) -> None:
    if name not in known:
        advice = nearest(name, known) or f" Pick one of {listed(known)}."
        raise InputError(f"There is no {noun} '{name}' to plot.{advice}")


class Charts:
    """Curves are drawn for one group and a few items, so that they can be told apart."""

    def __init__(self, options: Engel, fitted: Fitted) -> None:
        self.fitted, self.family = fitted, FAMILIES[options.distribution]
        groups = {outcome.group: outcome for outcome in fitted.outcomes}
        group = options.plot_group or next(iter(groups))
        _refuse_unknown(group, list(groups), "group")
        for name in options.plot_items:
            _refuse_unknown(name, fitted.items, "item")
        self.outcome = groups[group]
        self.of_group = f": {group}" * (group != ALL)
        elasticities = self._estimates(self.outcome, fitted.items)[0]
        self.ranked = [fitted.items[at] for at in np.argsort(elasticities, kind="stable")]
        known = self.ranked[: np.isfinite(elasticities).sum()]
        places = np.unique(np.linspace(0, len(known) - 1, min(len(known), MOST_CURVES)).round())
        chosen = options.plot_items or [known[int(place)] for place in places]
        self.drawn = [
            (colour, fitted.titles[name], fit, at)
            for colour, (name, fit, at) in enumerate(self.outcome.find(chosen))
        ]
        count, every = len(self.drawn), len(fitted.items)
        self.choice = f" {count} of the {every} items are drawn." if count < every else ""

    @staticmethod
    def _estimates(outcome: Outcome, items: Sequence[str]) -> Floats:
        """Rows of estimates, errors, lower and upper limits; NaN for an item the group lacks."""
        each = {fit: np.array(fit.estimate("elasticity")) for _, fit in outcome.parts}
        found = {name: each[fit][:, at] for name, fit, at in outcome.find(items)}
        return np.array([found.get(name, [np.nan] * 4) for name in items]).T

    def elasticities(self) -> Chart:
        outcomes = self.fitted.outcomes
        shown = outcomes if len(outcomes) <= MOST_GROUPS_DRAWN else [self.outcome]
        layers: list[Layer] = [Rule(along="y", value=0), Rule(along="y", value=1)]
        pooled = len(shown) > 1 and shown[0].group == ALL
        for place, outcome in enumerate(shown):
            estimate, _, lower, upper = self._estimates(outcome, self.ranked)
            bounded = bool(np.isfinite(lower).any())
            layers.append(
                Points(
                    name=""
                    if len(shown) == 1
                    else "All"
                    if outcome.group == ALL
                    else outcome.group,
                    colour=NEUTRAL if pooled and not place else place - pooled,
                    x=range(len(self.ranked)),
                    y=estimate,
                    lower=lower if bounded else (),
                    upper=upper if bounded else (),
                )
            )
        intervals = self.fitted.errors not in ("none", "lower bound")
        return Chart(
            name="elasticities",
            title="Elasticity of each item" + self.of_group * (len(shown) == 1),
            caption="Bars are 95% intervals. " * intervals
            + "Spending on an item above 1 grows faster than the total.",
            x=Axis(title="Item", categories=tuple(self.fitted.titles[n] for n in self.ranked)),
            y=Axis(title="Elasticity"),
            layers=tuple(layers),
            sideways=True,
        )

    def _chart(self, name: str, title: str, section: str, caption: str, **parts: object) -> Chart:
        described = {"name": name, "title": title + self.of_group, "section": section}
        return Chart.model_validate(described | {"caption": caption} | parts)

    def engel_curves(self) -> Chart:
        layers: list[Layer] = []
        for colour, title, fit, at in self.drawn:
            total, means = fit.classes.total, fit.classes.items[at]
            ends = total[[0, -1]]
            curve = fit.values["scale"][at] * ends ** fit.values["elasticity"][at]
            layers += [
                Points(name=title, colour=colour, x=total, y=np.where(means > 0, means, np.nan)),
                Line(name=title, colour=colour, x=ends, y=curve),
            ]
        return self._chart(
            "engel_curves",
            "Engel curves",
            "Curves",
            "Points are class means. On these log scales a constant elasticity is a straight line."
            + self.choice,
            x=Axis(title=self.fitted.total, log=True),
            y=Axis(title="Spending on the item", log=True),
            layers=layers,
        )

    def _curves(self) -> list[tuple[int, str, Floats, Floats, float]]:
        """The total's curve, then each item's: colour, name, edges, ordinates and elasticity."""
        whole = self.outcome.fit.classes
        return [(NEUTRAL, self.fitted.total, whole.edges, whole.curve(whole.total), 1.0)] + [
            (colour, title, c.edges, c.curve(c.items[at]), fit.values["elasticity"][at])
            for colour, title, fit, at in self.drawn
            for c in [fit.classes]
        ]

    def concentration_curves(self) -> Chart:
        lines = (
            Line(name=title, colour=colour, x=edges, y=curve, markers=len(edges) < 25)
            for colour, title, edges, curve, _ in self._curves()
        )
        return self._chart(
            "concentration_curves",
            "Lorenz and concentration curves",
            "Curves",
            "A luxury lies below the total's curve, and an inferior item above the diagonal.",
            x=Axis(title="Share of people, poorest first", percent=True, minimum=0, maximum=1),
            y=Axis(title="Share of spending", percent=True, minimum=0, maximum=1),
            layers=(Rule(along="diagonal"), *lines),
        )

    def semilog(self) -> Chart:
        # Near where the semi-log curve meets 0 its elasticity is without bound.
        lines = [
            Line(name=title, colour=colour, x=fit.classes.total, y=y, markers=True)
            for colour, title, fit, at in self.drawn
            for each in [semilog_elasticities(fit)[at]]
            for y in [np.where(np.abs(each) < 5, each, np.nan)]
        ]
        return self._chart(
            "semilog",
            "Elasticity in each class, if the curve is semi-log",
            "Curves",
            "The semi-log form suits necessities. Values beyond ±5 are not drawn.",
            x=Axis(title=self.fitted.total, log=True),
            y=Axis(title="Elasticity"),
            layers=(Rule(along="y", value=1), *lines),
        )

    def probit(self) -> Chart:
        def probit(shares: Floats) -> Floats:
            return LOGNORMAL.deviate(np.where((shares > 0) & (shares < 1), shares, np.nan))

        layers: list[Layer] = [Rule(along="diagonal")]
        for colour, title, edges, curve, elasticity in self._curves():
            p = edges[1:-1]
            fitted = self.family.curve(p, elasticity * self.outcome.fit.values["shape"])
            layers += [
                Points(name=title, colour=colour, x=probit(p), y=probit(curve[1:-1])),
                Line(name=title, colour=colour, x=probit(p), y=probit(fitted)),
            ]
        return self._chart(
            "probit",
            "Probit plot",
            "Checks",
            f"Lines are the {wording.FAMILIES[self.family.name]} model. Points run parallel to the "
            "diagonal if the total is lognormal and the elasticity is constant.",
            x=Axis(title="Probit of the share of people"),
            y=Axis(title="Probit of the share of spending"),
            layers=layers,
        )
