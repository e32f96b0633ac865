"""The figures of `engel`."""

from collections.abc import Mapping

import numpy as np

from fractile.analyses.engel.estimation import EngelEstimates
from fractile.analyses.engel.options import EngelOptions
from fractile.analyses.engel.tables import TRUTHS
from fractile.analyses.engel.text import names
from fractile.engine.arrays import Floats
from fractile.engine.engel.bias import limits
from fractile.engine.engel.estimators import engel_curve, semilog_elasticities
from fractile.engine.engel.families import Family, probit
from fractile.engine.errors import InputError
from fractile.results.figures import NEUTRAL, Axis, Chart, Layer, Line, Points, Rule
from fractile.results.tables import ALL
from fractile.text import Text, joined, listed, say, say_n, sentences, suggestion

MOST_CURVES = 5
MOST_GROUPS_DRAWN = 4
_BIASED = ("elasticity_ols", "elasticity_concentration", "elasticity_wald", "elasticity_lognormal")


def bias_chart(
    family: Family, shape: float, groupings: Mapping[str, Floats], span: Floats, section: str
) -> Chart:
    """The paper's Figure 1, with the other biased estimators beside least squares."""
    truths = np.linspace(min(span.min(), -1), max(span.max(), 2), 61)
    lines = []
    for place, (label, edges) in enumerate(groupings.items()):
        found = limits(family, shape, edges, truths)
        # The last two split at the median, so the classes hardly matter to them.
        for colour, name in enumerate(_BIASED[: 2 if place else 4]):
            if name in found:
                classes = label if colour < 2 and len(groupings) > 1 else None
                lines.append(
                    Line(
                        name=joined(", ", [names.ESTIMATORS[name], classes]),
                        colour=colour + 4 * (place // 2),
                        dashed=bool(place % 2),
                        x=truths,
                        y=found[name] - truths,
                    )
                )
    return Chart(
        name="bias",
        title=say("Bias that no sample size removes"),
        section=section,
        caption=say("The median split and the corrected concentration ratio lie on the zero line."),
        x=Axis(title=say("True elasticity")),
        y=Axis(title=say("Limit less the true elasticity")),
        layers=(Rule(along="y"), *lines),
    )


class EngelFigures:
    """Curves are drawn for one group and a few items, so that they can be told apart."""

    def __init__(self, options: EngelOptions, estimates: EngelEstimates) -> None:
        self.estimates, self.family = estimates, estimates.family
        self.featured = estimates.featured(options.plot_group)
        items = estimates.items
        for name in options.plot_items:
            if name not in items:
                advice = suggestion(name, items) or say("Pick one of {names}.", names=listed(items))
                raise InputError(
                    sentences(say("There is no item '{name}' to plot.", name=name), advice)
                )
        elasticities = self.featured.elasticities(items)[0]
        self.ranked = [estimates.items[at] for at in np.argsort(elasticities, kind="stable")]
        known = self.ranked[: np.isfinite(elasticities).sum()]
        means = {name: fit.values["mean"][at] for name, fit, at in self.featured.find(known)}
        largest = sorted(known, key=lambda name: -means[name])
        wanted = [*largest[: MOST_CURVES - 2], *known[:1], *known[-1:], *largest]
        picked = list(dict.fromkeys(wanted))[:MOST_CURVES]
        chosen = options.plot_items or [name for name in known if name in picked]
        self.drawn = [
            (colour, estimates.titles[name], fit, at)
            for colour, (name, fit, at) in enumerate(self.featured.find(chosen))
        ]

    def _of_group(self, title: str) -> Text:
        return joined(": ", [title, None if self.featured.group == ALL else self.featured.group])

    def bias(self) -> Chart:
        fit = self.featured.fit
        shape, edges = float(fit.values["shape"]), fit.classes.edges
        chart = bias_chart(self.family, shape, {"": edges}, TRUTHS, say("Bias"))
        return chart.model_copy(update={"title": self._of_group(chart.title)})

    def elasticities(self) -> Chart:
        groups = self.estimates.groups
        shown = groups if len(groups) <= MOST_GROUPS_DRAWN else [self.featured]
        layers: list[Layer] = [Rule(along="y", value=0), Rule(along="y", value=1)]
        pooled = len(shown) > 1 and shown[0].group == ALL
        for place, each in enumerate(shown):
            estimate, _, lower, upper = each.elasticities(self.ranked)
            bounded = bool(np.isfinite(lower).any())
            layers.append(
                Points(
                    name="" if len(shown) == 1 else say("All") if each.group == ALL else each.group,
                    colour=NEUTRAL if pooled and not place else place - pooled,
                    x=range(len(self.ranked)),
                    y=estimate,
                    lower=lower if bounded else (),
                    upper=upper if bounded else (),
                )
            )
        title = say("Elasticity of each item")
        return Chart(
            name="elasticities",
            title=self._of_group(title) if len(shown) == 1 else title,
            caption=sentences(
                say("Bars are 95% intervals.") if self.estimates.has_intervals else None,
                say("Spending on an item above 1 grows faster than the total."),
            ),
            x=Axis(
                title=say("Spending item"),
                categories=tuple(self.estimates.titles[n] for n in self.ranked),
            ),
            y=Axis(title=say("Elasticity")),
            layers=tuple(layers),
            sideways=True,
        )

    def _chart(self, name: str, title: str, section: str, caption: str, **parts: object) -> Chart:
        described = {"name": name, "title": self._of_group(title), "section": section}
        return Chart.model_validate(described | {"caption": caption} | parts)

    def engel_curves(self) -> Chart:
        layers: list[Layer] = []
        for colour, title, fit, at in self.drawn:
            total, means = fit.classes.total, fit.classes.items[at]
            ends = total[[0, -1]]
            curve = engel_curve(fit, at, ends)
            layers += [
                Points(name=title, colour=colour, x=total, y=np.where(means > 0, means, np.nan)),
                Line(name=title, colour=colour, x=ends, y=curve),
            ]
        count, every = len(self.drawn), len(self.estimates.items)
        some = say_n(
            "{count} of the {all} items is drawn.",
            "{count} of the {all} items are drawn.",
            count,
            all=every,
        )
        return self._chart(
            "engel_curves",
            say("Engel curves"),
            say("Curves"),
            sentences(
                say(
                    "Points are class means. On these log scales a constant elasticity is a "
                    "straight line."
                ),
                some if count < every else None,
            ),
            x=Axis(title=self.estimates.total, log=True),
            y=Axis(title=say("Spending on the item"), log=True),
            layers=layers,
        )

    def _curves(self) -> list[tuple[int, str, Floats, Floats, float]]:
        """The total's curve, then each item's: colour, name, edges, ordinates and elasticity."""
        whole = self.featured.fit.classes
        return [(NEUTRAL, self.estimates.total, whole.edges, whole.curve(whole.total), 1.0)] + [
            (colour, title, c.edges, c.curve(c.items[at]), fit.values["elasticity"][at])
            for colour, title, fit, at in self.drawn
            for c in [fit.classes]
        ]

    def concentration_curves(self) -> Chart:
        lines = (
            Line(name=title, colour=colour, x=edges, y=curve, markers=len(edges) < 25)
            for colour, title, edges, curve, _ in self._curves()
        )
        across = {
            "people": say("Share of people, poorest first"),
            "households": say("Share of households, poorest first"),
        }.get(self.estimates.basis.counted, say("Share of the population, poorest first"))
        return self._chart(
            "concentration_curves",
            say("Lorenz and concentration curves"),
            say("Curves"),
            say("A luxury lies below the total's curve, and an inferior item above the diagonal."),
            x=Axis(title=across, percent=True, minimum=0, maximum=1),
            y=Axis(title=say("Share of spending"), percent=True, minimum=0, maximum=1),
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
            say("Elasticity in each class, if the curve is semi-log"),
            say("Curves"),
            say("The semi-log form suits necessities. Values beyond ±5 are not drawn."),
            x=Axis(title=self.estimates.total, log=True),
            y=Axis(title=say("Elasticity")),
            layers=(Rule(along="y", value=1), *lines),
        )

    def probit(self) -> Chart:
        across = {
            "people": say("Probit of the share of people"),
            "households": say("Probit of the share of households"),
        }.get(self.estimates.basis.counted, say("Probit of the share of the population"))
        layers: list[Layer] = [Rule(along="diagonal")]
        for colour, title, edges, curve, elasticity in self._curves():
            p = edges[1:-1]
            model = self.family.curve(p, elasticity * self.featured.fit.values["shape"])
            layers += [
                Points(name=title, colour=colour, x=probit(p), y=probit(curve[1:-1])),
                Line(name=title, colour=colour, x=probit(p), y=probit(model)),
            ]
        return self._chart(
            "probit",
            say("Probit plot"),
            say("Checks"),
            say(
                "Lines are the model ({family}). Points run parallel to the diagonal if the total "
                "is lognormal and the elasticity is constant.",
                family=names.FAMILIES[self.family.name],
            ),
            x=Axis(title=across),
            y=Axis(title=say("Probit of the share of spending")),
            layers=layers,
        )
