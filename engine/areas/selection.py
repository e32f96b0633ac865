"""Choosing an area-level model's covariates, stepwise by BIC.

At given weights v the model is a weighted regression, so every step is read from the Gram matrix
G = Σ v·zz' of z = (x, y). For m areas and k terms, BIC = m·ln(Σ v·r²) + k·ln m. A covariate is a
group of columns, as a factor's are, and enters or leaves whole. Column 0 is the constant.
"""

from collections.abc import Sequence

import numpy as np

from fractile.engine.areas.fay_herriot import SPARE_AREAS
from fractile.engine.arrays import Floats, Ints

_COLLINEAR = 1e-9  # the share of a column that the others leave unexplained
_AREAS_A_TERM = 4


def _swept(gram: Floats, columns: Ints) -> Floats:
    """Goodnight's (1979) sweep, which takes these columns into the regression, or out again."""
    for at in columns:
        pivot, row, column = gram[at, at], gram[at], gram[:, at]
        gram = gram - np.outer(column, row) / pivot
        gram[at], gram[:, at], gram[at, at] = row / pivot, -column / pivot, 1 / pivot
    return gram


def independent_columns(x: Floats) -> Ints:
    """Those that the columns before them do not determine."""
    gram, kept = x.T @ x, []
    sizes = gram.diagonal().copy()
    for at in range(len(gram)):
        if gram[at, at] > _COLLINEAR * max(sizes[at], len(x)):
            gram = _swept(gram, np.array([at]))
            kept.append(at)
    return np.array(kept)


def stepwise(x: Floats, y: Floats, weights: Floats, groups: Sequence[Ints]) -> Ints:
    """The chosen columns, from the constant alone."""
    z, count = np.column_stack([x, y]), int(np.count_nonzero(weights))
    gram = (z.T * weights) @ z
    least, gram = _COLLINEAR * gram.diagonal(), _swept(gram, np.array([0]))
    most = min(count - SPARE_AREAS, max(count // _AREAS_A_TERM, 2))
    sizes, firsts = np.array([len(g) for g in groups]), np.array([g[0] for g in groups], int)
    inside = np.zeros(len(groups), bool)
    while len(groups) and gram[-1, -1] > least[-1]:
        pivots = gram[firsts, firsts]
        allowed = inside | (pivots > least[firsts]) & (1 + sizes[inside].sum() + sizes <= most)
        falls = gram[-1, firsts] * gram[firsts, -1] / np.where(allowed, pivots, 1)
        for at in np.flatnonzero(allowed & (sizes > 1)).tolist():
            own = groups[at]
            block = gram[np.ix_(own, own)]
            allowed[at] = inside[at] or np.linalg.eigvalsh(block)[0] > least[own].max()
            if allowed[at]:
                falls[at] = gram[-1, own] @ np.linalg.solve(block, gram[own, -1])
        left = np.maximum(1 - falls / gram[-1, -1], 1e-300)
        changes = count * np.log(left) + np.where(inside, -sizes, sizes) * np.log(count)
        best = int(np.argmin(np.where(allowed, changes, np.inf)))
        if not allowed[best] or changes[best] > -1e-9:
            break
        gram, inside[best] = _swept(gram, groups[best]), not inside[best]
    return np.concatenate([[0], *(groups[at] for at in np.flatnonzero(inside).tolist())])
