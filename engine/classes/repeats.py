"""Class means and percentiles over repeated random assignments (Maitra 2022, footnote 19)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.classes.membership import Assigner, Membership
from fractile.engine.parallel import in_order, stream
from fractile.engine.progress import Progress
from fractile.engine.survey.design import Domain
from fractile.engine.survey.quantiles import quantiles

MOST_REPEATED = 1_000_000
"""Rows with a frequency are assigned one observation at a time, up to this many extra."""

_STAGE = 54


class Repeats(NamedTuple):
    """Statistics × classes, over the repeats in which the class had a member."""

    mean: Floats
    spread: Floats


def can_assign(domain: Domain) -> bool:
    return domain.observations - len(domain) <= MOST_REPEATED


def repeated_assignments(
    membership: Membership,
    columns: Floats,
    known: Bools,
    p: Floats,
    *,
    repeats: int,
    seed: int,
    workers: int,
    progress: Progress,
) -> Repeats:
    """The mean of each of `columns` (statistics × rows), then the first one's percentiles `p`."""
    domain, classes = membership.domain, np.arange(membership.classes)[:, None]
    if not repeats or not can_assign(domain):
        return Repeats(*np.full((2, len(columns) + len(p), len(classes)), np.nan))
    units = np.repeat(np.arange(len(domain)), domain.frequency.astype(np.int64))
    assigner = Assigner(membership, units)
    weights = (known * domain.weights / domain.frequency)[units]
    values = columns if len(units) == len(domain) else columns[:, units]
    percentiles = _percentiles(values[0], weights, p, len(classes))

    def once(repeat: int) -> Floats:
        assigned = assigner.draw(stream(seed, _STAGE, repeat))
        held = (assigned == classes) * weights
        sizes = held.sum(axis=1)
        means = values @ held.T / np.where(sizes > 0, sizes, np.nan)
        return np.vstack([means, percentiles(assigned)])

    found = np.ma.masked_invalid(list(in_order(once, range(repeats), workers, progress)))
    return Repeats(found.mean(axis=0).filled(np.nan), found.std(axis=0).filled(np.nan))


def _percentiles(
    values: Floats, weights: Floats, p: Floats, classes: int
) -> Callable[[Ints], Floats]:
    """Sorts once, for any number of assignments."""
    if not len(p):
        return lambda _: np.empty((0, classes))
    order = np.argsort(values, kind="stable")
    order = order[weights[order] > 0]
    values, weights = values[order], weights[order]

    def by_class(assigned: Ints) -> Floats:
        assigned, found = assigned[order], np.full((len(p), classes), np.nan)
        for k in range(classes):
            if len(members := np.flatnonzero(assigned == k)):
                found[:, k] = quantiles(values[members], weights[members], p)
        return found

    return by_class
