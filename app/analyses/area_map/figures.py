"""The fitted model's figures. Those of the estimates are shared with other maps."""

from collections.abc import Iterator

import numpy as np

from fractile.analyses.area_map.estimation import AreaMapEstimates
from fractile.engine.areas.residuals import normal_scores
from fractile.engine.arrays import Floats, Ints
from fractile.results.figures import Axis, Chart, Points, Rule
from fractile.text import say

_MOST_POINTS = 2000


def model_figures(found: AreaMapEstimates) -> Iterator[Chart]:
    residuals, shown = found.checks.residuals, found.inputs.areas.shown
    known = np.flatnonzero(np.isfinite(residuals))
    order = known[np.argsort(residuals[known], kind="stable")]
    ranks = np.linspace(0, len(order) - 1, min(len(order), _MOST_POINTS)).round().astype(int)
    drawn: Ints = order[ranks]

    def points(x: Floats, y: Floats) -> Points:
        return Points(x=x, y=y, labels=tuple(shown[at] for at in drawn))

    rate, se = found.inputs.rate, found.map.areas.se[drawn, 0]
    residual = Axis(title=say("Standardised residual"))
    yield Chart(
        name="gain",
        title=say("Gain over the survey alone"),
        section=say("Precision"),
        caption=say("The model is the more precise for areas below the diagonal."),
        x=Axis(title=say("Standard error, survey alone"), percent=rate, minimum=0),
        y=Axis(title=say("Root MSE"), percent=rate, minimum=0),
        layers=(Rule(along="diagonal"), points(found.map.direct_se[drawn], se)),
    )
    yield Chart(
        name="residuals",
        title=say("Residuals"),
        section=say("Model"),
        caption=say("A model that fits leaves an even band about 0, mostly between −2 and 2."),
        x=Axis(title=say("Predicted by the covariates"), percent=rate),
        y=residual,
        layers=(
            Rule(along="y"),
            points(found.task.scale.back(found.map.model.synthetic[drawn]), residuals[drawn]),
        ),
    )
    yield Chart(
        name="residual_quantiles",
        title=say("Q–Q plot of the residuals"),
        section=say("Model"),
        caption=say("A distribution that fits puts its points on the diagonal."),
        x=Axis(title=say("Quantile of the distribution")),
        y=residual,
        layers=(Rule(along="diagonal"), points(normal_scores(len(order))[ranks], residuals[drawn])),
    )
