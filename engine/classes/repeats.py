"""Class means and percentiles over repeated random assignments (Maitra 2022, footnote 19).

Repeat r gives each row a class c_ir, and class k the mean Σ_i w_i x_i 1(c_ir = k) over
Σ_i w_i 1(c_ir = k). The mean and standard deviation over repeats are statistics × classes.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fractile.engine.arrays import Bools, Floats
from fractile.engine.classes.membership import Assigner, Membership
from fractile.engine.parallel import in_order, stream
from fractile.engine.progress import Progress
from fractile.engine.survey.design import Domain
from fractile.engine.survey.quantiles import quantiles

MOST_REPEATED = 1_000_000
"""Rows with a frequency are assigned one observation at a time, up to this many extra."""

_MOST_KEPT = 64_000_000  # bytes
_STAGE = 54

Labels: TypeAlias = NDArray[np.int8]


class Repeats(NamedTuple):
    """Statistics × classes, over the repeats in which the class had a member."""

    mean: Floats
    spread: Floats


def can_assign(domain: Domain) -> bool:
    return domain.observations - len(domain) <= MOST_REPEATED


class Assignments:
    """One set of random assignments, on which any number of columns can be described."""

    def __init__(self, membership: Membership, repeats: int, seed: int, workers: int) -> None:
        domain = membership.domain
        self._repeats = repeats if can_assign(domain) else 0
        copies = domain.frequency.astype(np.int64) if self._repeats else 0
        self._assigner = Assigner(membership, np.repeat(np.arange(len(domain)), copies))
        self._seed, self._workers = seed, workers
        self._kept: dict[int, Labels] = {}

    def describe(self, columns: Floats, known: Bools, p: Floats, progress: Progress) -> Repeats:
        """The mean of each of `columns` (statistics × rows), then the first's percentiles `p`."""
        membership, units = self._assigner.membership, self._assigner.units
        domain, classes = membership.domain, np.arange(membership.classes, dtype=np.int8)[:, None]
        if not self._repeats:
            return Repeats(*np.full((2, len(columns) + len(p), len(classes)), np.nan))
        weights = (known * domain.weights / domain.frequency)[units]
        values = columns if len(units) == len(domain) else columns[:, units]
        percentiles = _percentiles(values[0], weights, p, len(classes))

        def once(repeat: int) -> Floats:
            assigned = self._drawn(repeat)
            held = (assigned == classes) * weights
            sizes = held.sum(axis=1)
            means = values @ held.T / np.where(sizes > 0, sizes, np.nan)
            return np.vstack([means, percentiles(assigned)])

        each = in_order(once, range(self._repeats), self._workers, progress)
        found = np.ma.masked_invalid(list(each))
        return Repeats(found.mean(axis=0).filled(np.nan), found.std(axis=0).filled(np.nan))

    def _drawn(self, repeat: int) -> Labels:
        """Kept while memory allows; otherwise drawn again from the same stream."""
        if repeat in self._kept:
            return self._kept[repeat]
        assigned = self._assigner.draw(stream(self._seed, _STAGE, repeat)).astype(np.int8)
        if repeat * len(assigned) < _MOST_KEPT:
            self._kept[repeat] = assigned
        return assigned


def _percentiles(
    values: Floats, weights: Floats, p: Floats, classes: int
) -> Callable[[Labels], Floats]:
    """Sorts once, for any number of assignments."""
    if not len(p):
        return lambda _: np.empty((0, classes))
    order = np.argsort(values, kind="stable")
    order = order[weights[order] > 0]
    values, weights = values[order], weights[order]

    def by_class(assigned: Labels) -> Floats:
        assigned, found = assigned[order], np.full((len(p), classes), np.nan)
        for k in range(classes):
            if len(members := np.flatnonzero(assigned == k)):
                found[:, k] = quantiles(values[members], weights[members], p)
        return found

    return by_class
