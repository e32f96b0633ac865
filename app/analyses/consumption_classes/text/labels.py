"""The names of sections, statistics and groups."""

from fractile.core.units import Unit
from fractile.text import Text, say

SUMMARY = say("Summary")
CHOICE = say("Number of classes")
DENSITIES = say("Densities")
RESPONSIBILITIES = say("Responsibilities")
COMPARISONS = say("Comparisons")
SENSITIVITY = say("Sensitivity")
HOUSEHOLDS = say("Households")

SMOOTH = say("No classes, one smooth scale")
LEFT_OUT = say("Size of each class when a good is left out")
COMMON = say(
    "All groups share one set of classes. A group's share is its mean chance of being in the "
    "class, which understates differences between groups where classes overlap."
)
GUIDE = say(
    "A class is a set of households that are alike in how many durable goods they own. Classes "
    "overlap, so each household has a chance of belonging to each."
)

STATISTICS = {
    "share": say("Share"),
    "probability": say("Ownership probability"),
    "mean_goods": say("Mean goods owned"),
}
SHARE_OF: dict[Unit, Text] = {
    "households": say("Share of households"),
    "people": say("Share of people"),
    "rows": say("Share"),
}
SHARES_ARE_OF: dict[Unit, Text | None] = {
    "households": say("Shares are of households."),
    "people": say("Shares are of people."),
    "rows": None,
}


def group_name(label: str) -> str:
    """'Urban' and '2020' can stand in a sentence; '2' cannot."""
    return say("group {code}", code=label) if label.isdecimal() and len(label) < 4 else label
