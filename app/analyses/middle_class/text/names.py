"""The names of classes, statistics, definitions and sections."""

from fractile.analyses.middle_class.estimation import MiddleClassEstimates
from fractile.engine.welfare.shares import MIDDLE, Definition
from fractile.shared.groups.estimation import Statistic
from fractile.shared.groups.text import section
from fractile.text import Text, say

CLASSES = {"lower": say("Lower"), "middle": say("Middle"), "upper": say("Upper")}
MEASURES = ("population_share", "income_share")
SUMMARY, BY_CLASS, DISTRIBUTION = say("Summary"), say("Classes"), say("Distribution")
COVARIANCE, BOOTSTRAP, SMOOTHING = say("Covariance"), say("Bootstrap"), say("Smoothing")

_COUNTED = {"people": say("People"), "households": say("Households"), "rows": say("Observations")}
_SHARES = {
    "people": say("Share of people"),
    "households": say("Share of households"),
    "rows": say("Share of observations"),
}


def shared_out(found: MiddleClassEstimates) -> dict[str, Text]:
    """What each measure is a share of."""
    return dict(
        zip(MEASURES, (_COUNTED[found.groups.sample.unit], say("Income or spending")), strict=True)
    )


def statistics(found: MiddleClassEstimates) -> list[Statistic]:
    titles = _SHARES[found.groups.sample.unit], say("Share of income or spending")
    return [
        Statistic(3 * m + c, subject, name, titles[m])
        for m, name in enumerate(MEASURES)
        for c, subject in enumerate(CLASSES)
    ]


def middle(found: MiddleClassEstimates) -> list[Statistic]:
    """The middle class's statistics, less a population share that is fixed by definition."""
    return [statistics(found)[place] for place in MIDDLE[found.fixed_sizes :]]


def sections(found: MiddleClassEstimates) -> list[Text]:
    tests = map(section, found.comparisons)
    return [SUMMARY, BY_CLASS, *tests, DISTRIBUTION, COVARIANCE, BOOTSTRAP, SMOOTHING]


def definition_text(definition: Definition) -> Text:
    bounds = {"lower": definition.lower, "upper": definition.upper}
    return {
        "median": say("{lower:g} to {upper:g} times the median", **bounds),
        "mean": say("{lower:g} to {upper:g} times the mean", **bounds),
        "quantile": say("quantiles {lower:g} to {upper:g}", **bounds),
    }[definition.basis]
