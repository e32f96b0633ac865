"""What each compiled kernel of this package computes, in plain numpy. Tests hold them to these.

Each function is for one area or cell, and is named for the kernel or the method that wraps it. The
symbols are those of the kernel's module, and equations those of Elbers and van der Weide (2014).
The product itself never calls them: they are slow.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats, Ints
from fractile.engine.small_area.mixtures import Mixture
from fractile.engine.small_area.posterior import Mixtures


def _normal(x: Floats, mean: Floats, variance: Floats) -> Floats:
    return np.asarray(np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance))


def _components(mixture: Mixture, x: Floats) -> Floats:
    """π_j φ(x; μ_j, σ_j²), along a new last axis."""
    return mixture.shares * _normal(x[..., None], mixture.means, mixture.variances)


def log_densities(mixture: Mixture, x: Floats) -> Floats:
    """`mixtures`: (4) and (5)."""
    return np.asarray(np.log(_components(mixture, x).sum(axis=-1)))


def expected_moments(mixture: Mixture, x: Floats, counts: Floats) -> Floats:
    """`mixtures`: Σ c τ_j(x) (x − μ_j)^k for k = 0, 1 and 2."""
    parts = _components(mixture, x)
    tau = parts / parts.sum(axis=1, keepdims=True)
    return np.array([counts @ (tau * (x[:, None] - mixture.means) ** k) for k in range(3)])


def linear_predictions(numbers: Floats, terms: Ints, beta: Floats) -> Floats:
    """`census`: xβ. A term of −1 is the base category."""
    categories = np.where(terms >= 0, beta[terms], 0).sum(axis=0)
    return np.asarray(beta[0] + beta[1 : 1 + len(numbers)] @ numbers + categories)


def gram(vectors: Floats, weights: Floats) -> Floats:
    """`algebra`: Σ_h w_h x_ih x_jh."""
    return np.asarray((vectors * weights) @ vectors.T)


def within_sums(t: Floats, w: Floats, vectors: Floats) -> tuple[float, Floats, float]:
    """`algebra`: the weighted mean t̄, Σ w x (t − t̄) and Σ w (t − t̄)²."""
    mean = float(w @ t / w.sum())
    return mean, vectors @ (w * (t - mean)), float(w @ (t - mean) ** 2)


def profile(
    x: Floats, t: Floats, scales: Floats, groups: Sequence[Ints], ratios: Sequence[float]
) -> list[float]:
    """`reml`: r′V⁻¹r, log |V|, log |X′V⁻¹X|, the deviance's slope in each ρ, β's share of each ZZ′.

    `groups` holds each household's area, and then its cluster.
    """
    marks = [np.equal.outer(group, group) for group in groups]
    v = np.diag(scales**2) + sum(ratio * zz for ratio, zz in zip(ratios, marks, strict=True))
    inverse = np.linalg.inv(v)
    information = x.T @ inverse @ x
    projection = inverse - inverse @ x @ np.linalg.solve(information, x.T @ inverse)
    squares, scores, freedom = t @ projection @ t, projection @ t, len(t) - x.shape[1]
    return [
        float(squares),
        np.linalg.slogdet(v)[1],
        np.linalg.slogdet(information)[1],
        *(np.trace(projection @ zz) - freedom * (scores @ zz @ scores) / squares for zz in marks),
        *(1 - np.trace(projection @ zz) / np.trace(inverse @ zz) for zz in marks),
    ]


def given_means(area: Mixture, mean: Floats, noise: Floats, nodes: Floats) -> Floats:
    """`posterior`: the masses of (35) and (36) on even nodes."""
    gamma = area.variances / (area.variances + noise)
    alpha = area.shares * _normal(mean, area.means, area.variances + noise)
    density = (
        _normal(nodes[:, None], gamma * mean + (1 - gamma) * area.means, gamma * noise) @ alpha
    )
    return np.asarray(density / density.sum())


def condition(
    area: Mixture, household: Mixture, e: Floats, counts: Floats, nodes: Floats
) -> tuple[Floats, float]:
    """`posterior`: the masses of p(u | e) on even nodes, and the log likelihood."""
    logs = log_densities(area, nodes) + log_densities(household, e - nodes[:, None]) @ counts
    return special.softmax(logs), float(special.logsumexp(logs) + np.log(nodes[1] - nodes[0]))


def household_errors(
    e: Floats, counts: Floats, nodes: Floats, masses: Floats, grid: Floats
) -> Floats:
    """`posterior`: Σ_h Σ_k c_h p_k at e_h − u_k, shared between the two nearest grid points."""
    distances = np.abs((e[:, None] - nodes)[..., None] - grid) / (grid[1] - grid[0])
    return np.asarray(np.einsum("h,k,hkg->g", counts, masses, np.maximum(1 - distances, 0)))


def two_fold(
    mixtures: Mixtures,
    clusters: Sequence[tuple[Floats, Floats, Floats]],
    counts: Floats,
    nodes: Floats,
) -> tuple[float, Floats, Floats]:
    """`two_fold`: the log likelihood, p(u | e), and p(u, w_c | e) as clusters × u × w.

    Each cluster is its households' e, s and c, and `counts` are the d. u and w share even nodes.
    """
    step, w = nodes[1] - nodes[0], nodes[:, None]
    moves = step * _components(mixtures.cluster, nodes - w).sum(axis=-1)  # k(w − u)
    f_c = [
        np.prod((_components(mixtures.household, (e - w) / s).sum(axis=-1) / s) ** c, axis=1)
        for e, s, c in clusters
    ]
    joint = moves * np.array(f_c)[:, None]
    l_c = joint.sum(axis=2) + 1e-300
    of_u = step * _components(mixtures.area, nodes).sum(axis=-1) * np.prod(l_c.T**counts, axis=1)
    masses = of_u / of_u.sum()
    return float(np.log(of_u.sum())), masses, joint / l_c[..., None] * masses[:, None]


def spread(x: Floats, w: Floats, grid: Floats) -> Floats:
    """`cubic`: Σ w L(|x − g| / spacing) at each grid point g, with Lagrange's cubic weight L."""
    d = np.abs(x[:, None] - grid) / (grid[1] - grid[0])
    near, far = (1 - d**2) * (2 - d) / 2, (1 - d) * (2 - d) * (3 - d) / 6
    return np.asarray(w @ np.where(d < 1, near, np.where(d < 2, far, 0)))


def lagrange_weights(x: Floats, w: Floats, nodes: Floats, j: int) -> Floats:
    """`expectation`: w Π_i (x − x_i) / (x_j − x_i), over the nodes other than j."""
    others = np.delete(nodes, j)
    return np.asarray(w * np.prod((x[:, None] - others) / (nodes[j] - others), axis=1))


def expected_sum(
    smoothed: Callable[[Floats], Floats], xb: Floats, w: Floats, nodes: Floats, masses: Floats
) -> float:
    """`expectation`: Σ_h w_h Σ_k p_k H(x_h β + u_k), where `smoothed` is H."""
    return float(w @ smoothed(xb[:, None] + nodes) @ masses)


def add_errors(
    xb: Floats, u: Floats, s: Floats, uniforms: Floats, knots: Floats, quantiles: Floats
) -> Floats:
    """`simulation`: xβ + u + s G⁻¹(U), read against the root of the nearer tail's chance."""

    def scale(p: Floats) -> Floats:
        return np.asarray(np.sign(p - 0.5) * (1 - np.sqrt(2 * np.minimum(p, 1 - p))))

    return xb + u + s * np.interp(scale(uniforms), scale(knots), quantiles)


def may_be_poor(
    xb: Floats, u: Floats, s: Floats, uniforms: Floats, floors: Floats, limit: float
) -> Ints:
    """`poor`: the rows where xβ + u + s ε is below the limit, with ε at its stratum's floor."""
    return np.flatnonzero(xb + u + s * floors[(uniforms * len(floors)).astype(int)] < limit)


def band_moments(xb: Floats, w: Floats, bands: Floats) -> tuple[Floats, Floats, Floats]:
    """`lognormal`: Σ w, and the mean and variance of xβ (fits × households), in each band."""
    own = (bands - bands.min()).astype(int) == np.unique((bands - bands.min()).astype(int))[:, None]
    people = own @ w
    means, squares = (own @ (w * xb**k).T / people[:, None] for k in (1, 2))
    return people, means, squares - means**2


def lognormal_sums(m: Floats, sd: Floats, w: Floats, line: float) -> Floats:
    """`lognormal`: Σ w E((1 − y/z)^α; y < z) for α = 0, 1 and 2, where log y ~ N(m, σ²)."""
    a = (np.log(line) - m) / sd
    m0, m1, m2 = (np.exp(j * sd * (j * sd / 2 - a)) * special.ndtr(a - j * sd) for j in range(3))
    return np.array([w @ m0, w @ (m0 - m1), w @ (m0 - 2 * m1 + m2)])


def stratum_errors(uniforms: Floats, sd: float) -> Floats:
    """`lognormal`: ε in the middle of each uniform's stratum."""
    return np.asarray(sd * special.ndtri((np.floor(uniforms * 2**16) + 0.5) / 2**16))


def additive_sums(y: Floats, w: Floats, lines: Floats) -> Floats:
    """`simulation`: Σ w y, then Σ w (1 − y/z)^α [y < z] for each line z and α = 0, 1 and 2."""
    return np.array([w @ y, *(w @ ((y < z) * (1 - y / z) ** a) for z in lines for a in range(3))])


def entropy_sums(y: Floats, w: Floats) -> Floats:
    """`simulation`: Σ w, Σ w y, Σ w log y and Σ w y log y, over y > 0."""
    y, w = y[y > 0], w[y > 0]
    return np.array([w.sum(), w @ y, w @ np.log(y), w @ (y * np.log(y))])


def gini(y: Floats, w: Floats) -> float:
    """`simulation`: Σ Σ w w′ |y − y′| / (2 Σ w Σ w y), which the kernels approach with bins."""
    return float(w @ np.abs(y[:, None] - y) @ w / (2 * w.sum() * (w @ y)))


def pool_bins(t: Floats, y: Floats, w: Floats, centre: float, spread: float, bins: int) -> Floats:
    """`simulation`: Σ w and Σ w y as bins × 2, where bins are even in d / (2 spread + |d|)."""
    d = t - centre
    place = ((bins - 0.01) * (1 + d / (2 * spread + np.abs(d))) / 2).astype(int)
    return np.column_stack([np.bincount(place, w, bins), np.bincount(place, w * y, bins)])
