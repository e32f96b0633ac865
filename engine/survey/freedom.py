"""The degrees of freedom that a group has of its own.

A group lies in m clusters of H strata. Its variance has m − H degrees of freedom (Korn and
Graubard 1999, section 5.2), however large the rest of the survey is. A stratum with just one of
the group's clusters still adds a square to the variance, so the count is never below H − 1.

If the group's weight W_c differs greatly between clusters, a few of them make the variance. Where
Kish's (1965) effective number (Σ W_c)² / Σ W_c² is under half of m, it less 1 is the limit.
"""

import numpy as np
from numpy.typing import ArrayLike

from fractile.engine.arrays import Floats, Ints

VERY_UNEQUAL = 0.5  # effective clusters over clusters


def counted_freedom(stratum: Ints, copies: Floats, part: Ints | None = None) -> Ints:
    """m − H for each part. Entries are the clusters that hold a part, by part and then stratum."""
    part = np.zeros(len(stratum), np.int64) if part is None else part
    opens = (np.diff(stratum, prepend=-1) != 0) | (np.diff(part, prepend=-1) != 0)
    clusters, strata = np.bincount(part, copies, 1), np.bincount(part, opens, 1)
    counted: Ints = np.maximum(clusters - strata, strata - 1).clip(1).astype(np.int64)
    return counted


def own_freedom(stratum: Ints, copies: Floats, weight: Floats, part: Ints | None = None) -> Ints:
    """`counted_freedom`, with Kish's limit. `weight` is W_c, on any scale."""
    part = np.zeros(len(stratum), np.int64) if part is None else part
    squares = np.bincount(part, weight**2 / copies, 1)
    effective = np.bincount(part, weight, 1) ** 2 / np.where(squares > 0, squares, 1)
    unequal = effective < VERY_UNEQUAL * np.bincount(part, copies, 1)
    limit = np.where(unequal, np.rint(effective - 1).clip(1), np.inf)
    own: Ints = np.minimum(counted_freedom(stratum, copies, part), limit).astype(np.int64)
    return own


def welch_freedom(variances: ArrayLike, freedoms: ArrayLike) -> Floats:
    """Of a sum of independent variances, which are the first axis (Satterthwaite 1946)."""
    parts, each = np.broadcast_arrays(np.asarray(variances, np.float64), freedoms)
    spread = (parts**2 / each).sum(axis=0)
    fallback = each.min(axis=0).astype(np.float64)
    found: Floats = np.divide(parts.sum(axis=0) ** 2, spread, fallback, where=spread > 0)
    return found
