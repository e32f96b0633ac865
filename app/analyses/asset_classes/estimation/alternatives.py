"""The chosen classes beside other solutions: of other sizes, and rivals of the same size."""

from dataclasses import dataclass

import numpy as np

from fractile.analyses.asset_classes.estimation.fitting import Fitting
from fractile.engine.arrays import Floats
from fractile.engine.assets.em import Size
from fractile.engine.assets.solutions import crossed, paired
from fractile.engine.assets.wealth import WealthComparison


@dataclass(frozen=True, eq=False)
class Rival:
    behind: float  # in log posterior
    moved: float  # the share that it classes differently
    shares: Floats  # of its classes, each beside the chosen class that it is most like


def rivals(fitting: Fitting, wealth: WealthComparison) -> list[Rival]:
    """The best mode itself comes first. None if it has no rival."""
    others, found = fitting.search.rivals[fitting.size], []
    best = fitting.mode.households.probabilities[:, fitting.order]
    for mode in (fitting.mode, *others) if others else ():
        own = mode.households.probabilities
        order, moved = paired(best, own, wealth.weights)
        found.append(
            Rival(fitting.mode.density - mode.density, moved, wealth.weights @ own[:, order])
        )
    return found


def cross_tables(fitting: Fitting, wealth: WealthComparison) -> dict[Size, Floats]:
    """Shares of all: the chosen classes × each other model's, both by their mean wealth index."""
    tables = {}
    for size, mode in fitting.compared.items():
        if size != fitting.size and size[0] > 1 and fitting.size[0] > 1:
            own = mode.households.probabilities
            means = (wealth.weights * wealth.index) @ own / np.maximum(wealth.weights @ own, 1e-300)
            tables[size] = crossed(wealth.probabilities, own[:, np.argsort(means)], wealth.weights)
    return tables
