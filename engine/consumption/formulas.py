"""What the kernels of `em.py` compute, in plain numpy. Tests hold each kernel to its namesake.

`theta` holds K shares π and then K probabilities p, and `observed` the shares f_y that own
y = 0 to m goods. Equations are numbered as in Maitra (2022).
"""

import numpy as np
from scipy import stats

from fractile.engine.arrays import Bools, Floats


def _joint(theta: Floats, goods: int) -> Floats:
    """π_k φ_k(y): classes × counts."""
    shares, probabilities = theta.reshape(2, -1, 1)
    return np.asarray(shares * stats.binom.pmf(np.arange(goods + 1), goods, probabilities))


def mean_loglik(theta: Floats, observed: Floats) -> float:
    """Equation 8 for one household, with a term that is 0 where the shares sum to 1."""
    density = _joint(theta, len(observed) - 1).sum(axis=0)
    return float(observed @ np.log(density) + 1 - density.sum())


def e_step(theta: Floats, observed: Floats) -> Floats:
    """f_y times equation 12: classes × counts."""
    joint = _joint(theta, len(observed) - 1)
    return np.asarray(observed * joint / joint.sum(axis=0))


def m_step(expected: Floats) -> Floats:
    """Equations 13 and 14."""
    shares, owned = expected.sum(axis=1), np.arange(expected.shape[1])
    return np.concatenate([shares, expected @ owned / shares / owned[-1]])


def derivatives(theta: Floats, observed: Floats) -> tuple[Floats, Floats]:
    """Each count's score (counts × 2K), and minus the Hessian of `mean_loglik` (2K × 2K)."""
    m, (shares, p) = len(observed) - 1, theta.reshape(2, -1, 1)
    y, joint = np.arange(m + 1), _joint(theta, m)
    gamma = joint / joint.sum(axis=0)
    first = y / p - (m - y) / (1 - p)  # derivatives of log φ_k(y) in p_k
    second = -y / p**2 - (m - y) / (1 - p) ** 2
    by_share, by_p = gamma / shares, gamma * first  # derivatives of log g(y)
    across = np.diag(by_share * first @ observed)
    within = np.diag(gamma * (first**2 + second) @ observed)
    slopes = np.vstack([by_share, by_p])
    information = (slopes * observed) @ slopes.T - np.block(
        [[0 * across, across], [across, within]]
    )
    return np.vstack([by_share - 1, by_p]).T, information


def damped_step(information: Floats, gradient: Floats, free: Bools, damping: float) -> Floats:
    """Marquardt's step in the free parameters; 0 in the rest."""
    damped = information + damping * np.diag(np.abs(np.diag(information)) + 1e-9)
    step = np.zeros(len(gradient))
    step[free] = np.linalg.solve(damped[np.ix_(free, free)], gradient[free])
    return step
