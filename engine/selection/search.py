"""Stepwise choice of groups of columns, from their sums of products alone (Goodnight 1979).

With RSS the residual sum of squares over n rows, a set S of groups has the criterion

    n log RSS(S) + Σ_{g in S} (λ_g + 2 (k_g − 1))

where k_g counts the columns of group g that others do not add up to. Each step adds or removes the
group that lowers it most. A group's evidence is n log(RSS without it / RSS with it), which is χ²
on k_g degrees of freedom if it has no effect.

Shapes: products (columns + 1, columns + 1), with the constant first and the response last.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.kernels import kernel

_COLLINEAR = 1e-4  # a column is passed over if others explain all but this share of it
_TIE = 1e-6  # the earlier of two groups wins a tie, so that rounding does not choose
_EACH_FURTHER = 2.0


class Groups(NamedTuple):
    starts: Ints  # each group's first place in `columns`, then their number
    columns: Ints
    scarce: Bools  # whether its columns draw on `allowance`
    allowance: int

    @classmethod
    def of(
        cls, members: Sequence[Sequence[int]], scarce: Bools | None = None, allowance: int = 0
    ) -> Self:
        starts = np.cumsum([0, *map(len, members)], dtype=np.int64)
        columns = np.array([column for own in members for column in own], np.int64)
        return cls(
            starts, columns, np.zeros(len(members), bool) if scarce is None else scarce, allowance
        )


class Subset(NamedTuple):
    chosen: Bools  # for each group
    used: Bools  # for each column
    coefficients: Floats  # for each column
    evidence: Floats  # for each group, given the other chosen ones
    needed: Floats  # its penalty; infinite if it adds no column


def stepwise(products: Floats, rows: int, groups: Groups, penalties: Floats) -> Subset:
    """`penalties` are the λ. A group with an infinite one never enters."""
    lengths = np.sqrt(np.diag(products))
    lengths = np.where(lengths > 0, lengths, 1)
    swept = np.ascontiguousarray(products / np.outer(lengths, lengths))
    chosen, used, evidence, needed = _stepwise(swept, float(rows), groups, penalties)
    coefficients = np.where(used, swept[:-1, -1] * lengths[-1] / lengths[:-1], 0)
    return Subset(chosen, used, coefficients, evidence, needed)


def warm_up() -> None:
    stepwise(np.eye(3), 10, Groups.of([[1]]), np.ones(1))


@kernel
def _sweep(matrix: Floats, k: int) -> None:
    """Takes column k into the regression, or out again if it is in."""
    pivot, own = matrix[k, k], matrix[k].copy()
    for i in range(len(own)):
        row, factor = matrix[i], own[i] / pivot
        for j in range(len(own)):
            row[j] -= factor * own[j]
    for j in range(len(own)):
        matrix[k, j] = matrix[j, k] = own[j] / abs(pivot)
    matrix[k, k] = -1 / pivot


@kernel
def _change(matrix: Floats, columns: Ints, used: Bools, inside: bool) -> tuple[float, int]:
    """By how much RSS would move if the group entered or left, and with how many columns."""
    size, total, count = len(columns), 0.0, 0
    block, cross = np.empty((size, size)), np.empty(size)
    for i in range(size):
        cross[i] = matrix[columns[i], -1]
        for j in range(size):
            block[i, j] = matrix[columns[i], columns[j]] * (-1 if inside else 1)
    for k in range(size):
        if used[columns[k]] if inside else block[k, k] > _COLLINEAR:
            total, count = total + cross[k] ** 2 / block[k, k], count + 1
            for i in range(k + 1, size):
                factor = block[i, k] / block[k, k]
                cross[i] -= factor * cross[k]
                for j in range(k + 1, size):
                    block[i, j] -= factor * block[k, j]
    return total, count


@kernel
def _stepwise(
    matrix: Floats, rows: float, groups: Groups, penalties: Floats
) -> tuple[Bools, Bools, Floats, Floats]:
    count, left = len(penalties), groups.allowance
    chosen, used = np.zeros(count, np.bool_), np.zeros(len(matrix) - 1, np.bool_)
    evidence, needed = np.zeros(count), np.zeros(count)
    _sweep(matrix, 0)
    used[0] = True
    for _ in range(10 * count):
        best, most, squares = -1, 0.0, max(matrix[-1, -1], 1e-12)
        for g in range(count):
            columns = groups.columns[groups.starts[g] : groups.starts[g + 1]]
            change, size = _change(matrix, columns, used, chosen[g])
            other = squares + change if chosen[g] else max(squares - change, 1e-12)
            evidence[g] = rows * abs(math.log(other / squares))
            needed[g] = penalties[g] + _EACH_FURTHER * (size - 1) if size else np.inf
            gain = needed[g] - evidence[g] if chosen[g] else evidence[g] - needed[g]
            if gain > most + _TIE and (chosen[g] or not groups.scarce[g] or size <= left):
                best, most = g, gain
        if best < 0:
            break
        for k in groups.columns[groups.starts[best] : groups.starts[best + 1]]:
            if used[k] if chosen[best] else matrix[k, k] > _COLLINEAR:
                _sweep(matrix, k)
                used[k] = not chosen[best]
                left += groups.scarce[best] * (1 if chosen[best] else -1)
        chosen[best] = not chosen[best]
    return chosen, used, evidence, needed
