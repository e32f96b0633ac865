"""The names of sections, statistics and groups."""

from fractile.core.units import Unit
from fractile.text import Text, say

SUMMARY = say("Summary")
CHOICE = say("Number of classes")
DENSITIES = say("Densities")
RESPONSIBILITIES = say("Responsibilities")
COMPARISONS = say("Comparisons")
HOUSEHOLDS = say("Households")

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
