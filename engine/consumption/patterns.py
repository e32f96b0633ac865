"""Which goods each row owns, reduced to what the Rasch model needs.

A row's pattern is its answers. Its mask is the goods for which it has an answer, and its cell is
its mask and the number y of those goods that it owns. The weight of each cell and the share that
owns each good are sufficient, so a fit takes no longer for a larger sample.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints


class Totals(NamedTuple):
    """The sufficient statistics. Cells stand in the order of their masks."""

    masks: Floats  # masks × goods: 1 where there is an answer
    mask: Ints  # per cell
    counts: Floats  # y, per cell
    weights: Floats  # per cell; they sum to 1
    owners: Floats  # per good: the weight of the rows that own it

    @property
    def rates(self) -> Floats:
        """The share that owns each good, of those with an answer."""
        answered = np.bincount(self.mask, self.weights, len(self.masks)) @ self.masks
        return np.asarray(self.owners / np.maximum(answered, 1e-300))

    @property
    def varying(self) -> Bools:
        """The goods that some own and some do not."""
        return np.minimum(self.rates, 1 - self.rates) > 1e-12


def count_totals(observed: Floats) -> Totals:
    """Of the shares with each count alone, as if all goods were equally common."""
    goods, counts = len(observed) - 1, np.arange(len(observed), dtype=np.float64)
    owners = np.full(goods, observed @ counts / goods)
    return Totals(np.ones((1, goods)), np.zeros(goods + 1, np.int64), counts, observed, owners)


@dataclass(frozen=True, eq=False)
class Patterns:
    owned: Bools  # goods × patterns
    known: Bools  # goods × patterns
    weights: Floats  # per pattern; they sum to 1
    of_row: Ints

    @classmethod
    def of(cls, owned: Bools, known: Bools, weights: Floats) -> "Patterns":
        """From goods × rows. A good without an answer is not `owned`."""
        one, of_row = _distinct(owned if known.all() else np.vstack([owned, known]))
        shares = np.bincount(of_row, weights) / weights.sum()
        return cls(owned[:, one], known[:, one], shares, of_row)

    def without(self, good: int) -> "Patterns":
        owned, known = (np.delete(each, good, axis=0) for each in (self.owned, self.known))
        return Patterns(owned, known, self.weights, self.of_row)

    @property
    def observed(self) -> Floats:
        """The share that is known to own each number of goods."""
        return np.bincount(self.owned.sum(axis=0), self.weights, len(self.owned) + 1).astype(float)

    @property
    def cell(self) -> Ints:
        """Per pattern."""
        return self._reduced[0]

    @property
    def totals(self) -> Totals:
        return self._reduced[1]

    @cached_property
    def _reduced(self) -> tuple[Ints, Totals]:
        (one, mask), span = _distinct(self.known), len(self.owned) + 1
        keys, cell = np.unique(mask * span + self.owned.sum(axis=0), return_inverse=True)
        weights = np.bincount(cell, self.weights).astype(float)
        masks, owners = self.known[:, one].T.astype(float), self.owned @ self.weights
        return cell, Totals(masks, keys // span, (keys % span).astype(float), weights, owners)


def _distinct(flags: Bools) -> tuple[Ints, Ints]:
    """One column of each kind, and each column's kind."""
    kind = np.zeros(flags.shape[1], np.int64)
    for start in range(0, len(flags), 30):
        for row in flags[start : start + 30]:
            kind = 2 * kind + row
        kind = np.unique(kind, return_inverse=True)[1]
    one = np.empty(kind.max() + 1, np.int64)
    one[kind] = np.arange(len(kind))
    return one, kind
