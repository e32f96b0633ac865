"""The single goods behind the count.

With x_ji = 1 where row i owns good j (goods × rows), and weights w that sum to 1, a good's rate is
Σ_i w_i x_ji. Its item–rest correlation is the weighted correlation of x_j with Σ_l x_l − x_j.
"""

import numpy as np

from fractile.engine.arrays import Bools, Floats


def ownership_rates(owned: Bools, known: Bools, weights: Floats) -> Floats:
    """Among the rows with an answer."""
    return np.asarray(owned @ weights / (known @ weights))


def item_rest_correlations(owned: Bools, weights: Floats) -> Floats:
    """0 where a good, or the count of the others, does not vary."""
    counts, correlations = owned.sum(axis=0), np.zeros(len(owned))
    for good, own in enumerate(owned):
        pair = np.array([own, counts - own], np.float64)
        pair -= (pair @ weights)[:, None]
        moments = (pair * weights) @ pair.T
        if (spread := np.sqrt(moments[0, 0] * moments[1, 1])) > 1e-12:
            correlations[good] = moments[0, 1] / spread
    return correlations
