"""Which of the compared models to report, and why those with a lower BIC were passed over."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from fractile.engine.arrays import Floats
from fractile.engine.assets.em import Size
from fractile.engine.assets.search import ModeSearch
from fractile.engine.progress import Progress

SMALLEST_USEFUL = 0.05  # a class's share
TIE = 2.0  # in BIC: too little to tell models apart, and within the search's own error

Reason = Literal["tie", "clustering", "small", "unconverged"]


@dataclass(eq=False)
class Choice:
    search: ModeSearch
    sizes: Sequence[Size]
    useful: bool  # false goes by plain BIC
    clustering: float  # its design effect
    shares: Floats  # of the population, by pattern
    refused: dict[Size, Reason] = field(default_factory=dict)

    def smallest_class(self, size: Size) -> float:
        return float((self.shares @ self.search.modes[size].households.probabilities).min())

    def best(self, among: Sequence[Size], progress: Progress) -> Size:
        modes, left = self.search.modes, list(among)
        effect = self.clustering if self.useful else 1
        while True:
            size = self.search.lowest(left, progress.part(0, 0.8), effect)
            progress = progress.part(0.8, 1)
            if self.useful and len(left) > 1 and self.smallest_class(size) < SMALLEST_USEFUL:
                self.refused[size] = "small"
            elif any(
                modes[other].adjusted_bic(effect) < modes[size].adjusted_bic(effect) + TIE
                for other in self.simpler(size, left)
            ):
                self.refused[size] = "tie"
            else:
                return size
            left.remove(size)

    def simpler(self, size: Size, among: Sequence[Size]) -> list[Size]:
        modes = self.search.modes
        return [each for each in among if modes[each].parameter_count < modes[size].parameter_count]

    def fallbacks(self, size: Size) -> list[Size]:
        """One class is none: that the chains fail does not show that there are no classes."""
        simpler = self.simpler(size, self.sizes)
        return [each for each in simpler if each[0] > 1 and each not in self.refused]

    def passed_over(self, chosen: Size) -> dict[Size, Reason]:
        """The lowest BIC first."""
        bic = {size: self.search.modes[size].bic for size in self.sizes}
        return {
            size: self.refused.get(size, "clustering")
            for size in sorted(self.sizes, key=lambda size: bic[size])
            if size != chosen and (size in self.refused or bic[size] < bic[chosen])
        }

    def more_useful(self, chosen: Size) -> Size | None:
        """A simpler model that clustering or a small class would point to, on the fits so far."""
        modes = self.search.modes
        able = [
            size
            for size in (chosen, *self.simpler(chosen, self.sizes))
            if self.smallest_class(size) >= SMALLEST_USEFUL
        ]
        best = min(able, key=lambda size: modes[size].adjusted_bic(self.clustering), default=chosen)
        return None if best == chosen else best
