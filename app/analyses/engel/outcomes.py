"""What both kinds of input come to: fits by group, ready to be tabulated and drawn."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from fractile.engine.engel.estimators import EngelFit
from fractile.results.tables import ALL
from fractile.text import listed

Errors = Literal["design", "subsamples", "assumed scatter", "lower bound", "none"]


class Part(NamedTuple):
    """Items that are known for the same people, in the order of the fit's arrays."""

    items: Sequence[str]
    fit: EngelFit


@dataclass(frozen=True, eq=False)
class Outcome:
    """One group. Its first part covers everyone, and so describes the total."""

    group: str
    parts: Sequence[Part]
    effective_size: float = float("inf")

    @property
    def fit(self) -> EngelFit:
        return self.parts[0].fit

    def find(self, items: Sequence[str]) -> Iterator[tuple[str, EngelFit, int]]:
        """Those of the items that this group has, each with its fit and its place there."""
        places = {name: (fit, at) for names, fit in self.parts for at, name in enumerate(names)}
        return ((name, *places[name]) for name in items if name in places)


@dataclass(frozen=True, eq=False)
class Fitted:
    outcomes: Sequence[Outcome]
    total: str  # as people read it
    titles: Mapping[str, str]  # each item's name, in order, and how people read it
    errors: Errors

    @property
    def items(self) -> list[str]:
        return list(self.titles)

    def each(self) -> Iterator[tuple[str, str, EngelFit, int]]:
        """Every group and item, with its fit and its place there."""
        return ((o.group, *found) for o in self.outcomes for found in o.find(self.items))


def cases(found: Sequence[tuple[str, str]], most: int = 4) -> str:
    """Groups and items for a message: 'Rent (Rural), Salt (Urban) and 3 more'."""
    return listed((item if group == ALL else f"{item} ({group})" for group, item in found), most)


def distinct_titles(titles: Mapping[str, str]) -> dict[str, str]:
    """Labels, with the name added where two items share one."""
    every = list(titles.values())
    return {
        n: title if every.count(title) == 1 else f"{title} ({n})" for n, title in titles.items()
    }
