"""Which statistics are wanted, in the order in which arrays hold them along their last axis.

With welfare y and a line z, the head count, gap and severity are the means of (1 − y/z)^α · [y < z]
for α = 0, 1 and 2 (Foster, Greer and Thorbecke 1984). They and the mean add up over households, and
come first. The Gini, mean log deviation and Theil index do not.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats

FGT = ("headcount", "gap", "severity")
INEQUALITY = ("gini", "mld", "theil")


class Statistic(NamedTuple):
    name: str
    line: float | None = None


@dataclass(frozen=True)
class Indicators:
    names: tuple[str, ...]
    lines: tuple[float, ...]

    @cached_property
    def additive(self) -> list[Statistic]:
        """Means of a function of each household's welfare."""
        poverty = [Statistic(n, line) for line in self.lines for n in FGT if n in self.names]
        return poverty + [Statistic("mean")] * ("mean" in self.names)

    @cached_property
    def inequality(self) -> list[Statistic]:
        return [Statistic(name) for name in INEQUALITY if name in self.names]

    @property
    def statistics(self) -> list[Statistic]:
        return self.additive + self.inequality

    @cached_property
    def among_sums(self) -> list[int]:
        """Where the additive statistics stand among the mean and each line's three FGT sums."""
        return [
            0 if line is None else 1 + 3 * self.lines.index(line) + FGT.index(name)
            for name, line in self.additive
        ]

    @cached_property
    def among_inequality(self) -> list[int]:
        return [INEQUALITY.index(name) for name, _ in self.inequality]

    @cached_property
    def line_array(self) -> Floats:
        return np.array(self.lines, np.float64)
