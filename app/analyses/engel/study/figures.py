"""The figures of `engel-bias`."""

from collections.abc import Iterator

from fractile.analyses.engel.figures import bias_chart
from fractile.analyses.engel.study.estimation import EngelBiasEstimates
from fractile.analyses.engel.study.options import EngelBiasOptions
from fractile.analyses.engel.text import names
from fractile.engine.engel.bias import ESTIMATORS
from fractile.engine.engel.simulation import coverage_interval
from fractile.engine.survey.intervals import LEVEL
from fractile.results.figures import Axis, Chart, Points, Rule
from fractile.text import amount, say


def bias(estimates: EngelBiasEstimates) -> Chart:
    edges = {each.label: each.edges for each in estimates.groupings.values()}
    return bias_chart(estimates.family, estimates.shape, edges, estimates.truths, say("Summary"))


def coverage(options: EngelBiasOptions, estimates: EngelBiasEstimates) -> Iterator[Chart]:
    """In the first grouping."""
    if not estimates.performance:
        return
    covered, truths = estimates.performance.coverage[0], estimates.truths.tolist()
    lower, upper = coverage_interval(covered, options.replicates)
    points = (
        Points(
            name=names.ESTIMATORS[name],
            colour=(4, 1, 5, 0, 2)[at],  # as in the figure of bias
            x=range(len(truths)),
            y=covered[at],
            lower=lower[at],
            upper=upper[at],
        )
        for at, name in enumerate(ESTIMATORS)
    )
    yield Chart(
        name="coverage",
        title=say(
            "How often 95% intervals hold the truth, in {classes} classes",
            classes=min(options.classes),
        ),
        section=say("Simulation"),
        x=Axis(title=say("True elasticity"), categories=tuple(map(amount, truths))),
        y=Axis(title=say("Coverage"), percent=True),
        layers=(Rule(along="y", value=LEVEL), *points),
    )
