"""Bias and RMSE along the poverty line, for the most skewed errors and the largest area share."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from fractile.analyses.poverty_map.study.estimation import (
    CLUSTERED_METHODS,
    ClusteredStudyEstimates,
    PovertyMapStudyEstimates,
)
from fractile.analyses.poverty_map.study.text import (
    CLUSTERED_METHOD_NAMES,
    METHOD_NAMES,
    SECTIONS,
    case_text,
)
from fractile.engine.small_area.study import NON_EB
from fractile.results.figures import Axis, Chart, Line, Rule
from fractile.text import say


def study_figures(found: PovertyMapStudyEstimates) -> Iterator[Chart]:
    for family, name in product(SECTIONS, found.measured):
        if found.places(family):
            yield _chart(found, name, family)


def _chart(found: PovertyMapStudyEstimates, name: str, family: str) -> Chart:
    case = min(found.cases, key=lambda c: (c.shape or np.inf, -c.area_share))
    order = np.argsort(found.options.log_lines)
    own = found.measured[name].estimate[found.cases.index(case)]
    colours = list(dict.fromkeys(method.removesuffix(NON_EB) for method in METHOD_NAMES))
    lines = [
        Line(
            name=METHOD_NAMES[found.methods[at]],
            colour=colours.index(found.methods[at].removesuffix(NON_EB)),
            x=np.array(found.options.log_lines)[order],
            y=100 * own[at, order],
            markers=True,
        )
        for at in found.places(family)
    ]
    if name == "bias":
        title = say("Bias of the head count at {case}", case=case_text(case))
        scale = say("Bias, percentage points")
    else:
        title = say("RMSE of the head count at {case}", case=case_text(case))
        scale = say("RMSE, percentage points")
    return Chart(
        name=f"{name}_{family}",
        title=title,
        section=SECTIONS[family],
        x=Axis(title=say("Log poverty line")),
        y=Axis(title=scale),
        layers=(Rule(along="y"), *lines),
    )


def clustered_figure(found: ClusteredStudyEstimates) -> Chart:
    order = np.argsort(found.options.log_lines)
    lines = [
        Line(
            name=CLUSTERED_METHOD_NAMES[method],
            colour=at,
            x=np.array(found.options.log_lines)[order],
            y=100 * found.measured["rmse"].estimate[-1, at, order],
            markers=True,
        )
        for at, method in enumerate(CLUSTERED_METHODS)
    ]
    return Chart(
        name="rmse_by_line",
        title=say("RMSE of the head count with clusters, unequal variances and effects of means"),
        section=SECTIONS["eb"],
        x=Axis(title=say("Log poverty line")),
        y=Axis(title=say("RMSE, percentage points")),
        layers=(Rule(along="y"), *lines),
    )
