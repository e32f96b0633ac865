"""The classes beside the wealth index and the asset score."""

from collections.abc import Iterator

import numpy as np

from fractile.analyses.asset_classes.estimation.estimates import AssetEstimates
from fractile.analyses.asset_classes.text import labels
from fractile.engine.assets.wealth import WealthComparison
from fractile.results.figures import (
    Axis,
    Bars,
    Chart,
    Figure,
    Points,
    Rule,
)
from fractile.text import say, sentences

_MOST_POINTS = 3000


def wealth_figures(found: AssetEstimates) -> Iterator[Figure]:
    names = found.model.names
    if any(item.kind != "nominal" for item in found.model.items):
        yield _scatter(found.wealth, names)
    if found.classes > 1:
        yield Chart(
            name="quintile_classes",
            title=labels.BY_QUINTILE,
            section=labels.WEALTH,
            x=Axis(title=say("Wealth quintile"), categories=labels.QUINTILES),
            y=Axis(title=say("Share of the quintile"), percent=True, minimum=0, maximum=1),
            layers=tuple(
                Bars(name=names[g], colour=g, x=np.arange(5), y=shares)
                for g, shares in enumerate(found.wealth.by_quintile()[1].T)
            ),
            stacked=True,
        )


def _scatter(wealth: WealthComparison, names: tuple[str, ...]) -> Chart:
    """The paper's Figure 7."""
    x, y = wealth.standardised(wealth.assets), wealth.standardised(wealth.index)
    shown = np.arange(len(x))[:: len(x) // _MOST_POINTS + 1]
    members = [shown[wealth.likeliest[shown] == g] for g in range(len(names))]
    return Chart(
        name="index_scatter",
        title=say("Wealth index against asset score"),
        section=labels.WEALTH,
        caption=sentences(
            say("A point for each pattern of answers, coloured by most likely class.")
            if len(shown) == len(x)
            else say(
                "A point for {shown} of the {patterns} patterns of answers, coloured by most "
                "likely class.",
                shown=len(shown),
                patterns=len(x),
            ),
            say("The two measures correlate {correlation:.3f}.", correlation=wealth.correlation),
        ),
        x=Axis(title=say("Asset score (standardised)")),
        y=Axis(title=say("Wealth index (standardised)")),
        layers=(
            *(
                Points(name=names[g], colour=g, x=x[own].round(3), y=y[own].round(3))
                for g, own in enumerate(members)
                if len(own)
            ),
            Rule(along="diagonal"),
        ),
    )
