"""The table and the figure of limits, which both analyses show."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from fractile.analyses.engel import wording
from fractile.engine.arrays import Floats
from fractile.engine.engel.bias import limits
from fractile.engine.engel.families import Family
from fractile.results.figures import Axis, Chart, Line, Rule
from fractile.results.tables import Column

COLUMNS = wording.columns(wording.ESTIMATORS, 4) | {"truth": Column("True elasticity", decimals=2)}
_BIASED = ("elasticity_ols", "elasticity_concentration", "elasticity_wald", "elasticity_lognormal")


def limits_frame(
    family: Family, shape: float, group: str, edges: Floats, truths: Floats
) -> pl.DataFrame:
    found = limits(family, shape, edges, truths)
    return pl.DataFrame({"group": [group] * len(truths), "truth": truths, **found})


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
                suffix = f", {label}" * (colour < 2 and len(groupings) > 1)
                lines.append(
                    Line(
                        name=wording.ESTIMATORS[name] + suffix,
                        colour=colour + 4 * (place // 2),
                        dashed=bool(place % 2),
                        x=truths,
                        y=found[name] - truths,
                    )
                )
    return Chart(
        name="bias",
        title="Bias that no sample size removes",
        section=section,
        caption="The median split and the corrected concentration ratio lie on the zero line.",
        x=Axis(title="True elasticity"),
        y=Axis(title="Limit less the true elasticity"),
        layers=(Rule(along="y"), *lines),
    )
