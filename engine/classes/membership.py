"""Each row's class probabilities γ_ik (rows × classes), and random assignments that follow them.

Where rows fall in cells with one γ each, as households that own the same number of goods do, a cell
of n rows gives n γ_k of them to class k (Maitra 2022, section 5.4). Otherwise each row is drawn on
its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.design import Domain


@dataclass(frozen=True, eq=False)
class Cells:
    """For a model whose rows fall in a few cells, each with one set of class probabilities."""

    cell: Ints  # per row
    slopes: Floats  # cells × classes × parameters: derivatives of the class probabilities
    influence: Floats  # cells × parameters: influence values of the fitted parameters
    pattern: Ints | None = None  # per row, where `influence` is by something finer than cells

    def through_model(self, slopes: Floats) -> Floats:
        """Statistics × rows: the influence on statistics with these slopes in the parameters."""
        of_row = self.cell if self.pattern is None else self.pattern
        return np.asarray((slopes @ self.influence.T).take(of_row, axis=1))


@dataclass(frozen=True, eq=False)
class Membership:
    """Without `cells`, rows are assigned independently and errors take the model as known."""

    domain: Domain
    probabilities: Floats  # the domain's rows × classes
    cells: Cells | None = None
    own: bool = True  # False where the probabilities rest on a wider domain's shares

    @property
    def classes(self) -> int:
        return int(self.probabilities.shape[1])


@dataclass(frozen=True, eq=False)
class Assigner:
    """Assigns `units`, which are positions in the domain. One may be listed several times."""

    membership: Membership
    units: Ints

    def draw(self, random: np.random.Generator) -> Ints:
        """A class for each unit, from 0. Each cell is split in proportion, to within one unit."""
        if self.membership.cells is None:
            return np.asarray((random.random(len(self.units)) >= self._bounds).sum(axis=0))
        assigned = np.empty(len(self.units), np.int64)
        for members, bounds in self._cells:
            classes = np.zeros(len(members), np.int64)
            for cut in (bounds * len(members) + random.random()).astype(np.int64):
                classes[cut:] += 1
            random.shuffle(classes)
            assigned[members] = classes
        return assigned

    @cached_property
    def _bounds(self) -> Floats:
        """Cumulative probabilities: all classes but the last × units."""
        return np.cumsum(self.membership.probabilities[self.units, :-1].T, axis=0)

    @cached_property
    def _cells(self) -> list[tuple[Ints, Floats]]:
        assert self.membership.cells is not None
        cell = self.membership.cells.cell[self.units]
        members = [np.flatnonzero(cell == each) for each in np.flatnonzero(np.bincount(cell))]
        probabilities = self.membership.probabilities
        return [(each, np.cumsum(probabilities[self.units[each[0]], :-1])) for each in members]
