"""The names of sections, quintiles and the model's parts."""

from collections.abc import Sequence

from fractile.analyses.asset_classes.inputs.items import Item
from fractile.core.units import Unit
from fractile.shared.classes.profile_display import SECTION as PROFILES
from fractile.text import Text, say

SUMMARY = say("Summary")
CLASSES = say("Classes")
WEALTH = say("Wealth index")
FIT = say("Fit")
CONVERGENCE = say("Convergence")
HOUSEHOLDS = say("Households")
SECTIONS = (SUMMARY, CLASSES, PROFILES, WEALTH, FIT, CONVERGENCE, HOUSEHOLDS)

QUINTILES = (say("Poorest"), say("Second"), say("Third"), say("Fourth"), say("Richest"))
BY_QUINTILE = say("Classes within each wealth quintile")
CROSSED = say(
    "Shares of all, by most likely class. Each model's classes are numbered by their mean wealth "
    "index."
)
SHARES: dict[Unit, Text] = {
    "households": say("Share of households in each class"),
    "people": say("Share of people in each class"),
    "rows": say("Share in each class"),
}


def dimension_names(items: Sequence[Item], titled: bool = False) -> list[str]:
    """The user's own names for the latent dimensions."""
    names = []
    for item in items:
        name = item.title if titled else item.name
        names += (
            [f"{name}: {level}" for level in item.levels[1:]] if item.kind == "nominal" else [name]
        )
    return names
