"""Maximum likelihood for the binomial mixture: accelerated EM, finished by Newton steps.

The symbols are those of `mixture.py`, and `formulas.py` states each kernel in plain numpy.

    theta      2K: the shares π, then the probabilities p
    observed   m + 1: the share f_y of households that own y goods
    choose     m + 1: the binomial coefficients C(m, y)

    E step     e_ky = f_y γ_k(y)                              Maitra (2022), equation 12
    M step     π_k = Σ_y e_ky,  p_k = Σ_y y e_ky / (m π_k)    equations 13 and 14

The objective is Σ_y f_y log g(y) + 1 − Σ_k π_k. Its maximum over π ≥ 0 has Σ π = 1, where it is the
mean log-likelihood (equation 8, which is printed without its logarithm).
"""

import numpy as np

from fractile.engine.arrays import Bools, Floats
from fractile.engine.kernels import inline_kernel, kernel

_TINY = 1e-150  # the least density: keeps logs and squared ratios finite
_EM_CYCLES = 12
_FLAT = 1e-19  # a predicted gain at which the estimates have about ten digits
_NOISE = 1e-14  # rounding error in the objective
_MASS, _SLOPE, _CURVATURE = range(3)  # φ and its derivatives in p


@kernel
def _binomials(theta: Floats, choose: Floats, order: int) -> Floats:
    """φ_k(y), with two derivatives if `order` is 2: (order + 1) × classes × counts."""
    classes, m = len(theta) // 2, len(choose) - 1
    masses = np.empty((order + 1, classes, m + 1))
    powers = np.zeros((2, m + 3))  # p^y and q^y stand at y + 2, so that y − 2 needs no care
    p, q = powers[0], powers[1]
    p[2] = q[2] = 1.0
    for k in range(classes):
        for y in range(m):
            p[y + 3] = p[y + 2] * theta[classes + k]
            q[y + 3] = q[y + 2] * (1 - theta[classes + k])
        for y in range(m + 1):
            z = m - y  # goods not owned
            masses[_MASS, k, y] = choose[y] * p[y + 2] * q[z + 2]
            if order:
                masses[_SLOPE, k, y] = choose[y] * (
                    y * p[y + 1] * q[z + 2] - z * p[y + 2] * q[z + 1]
                )
                masses[_CURVATURE, k, y] = choose[y] * (
                    y * (y - 1) * p[y] * q[z + 2]
                    - 2 * y * z * p[y + 1] * q[z + 1]
                    + z * (z - 1) * p[y + 2] * q[z]
                )
    return masses


@kernel
def _density(theta: Floats, masses: Floats, y: int) -> float:
    """g(y)."""
    density = _TINY
    for k in range(len(theta) // 2):
        density += theta[k] * masses[_MASS, k, y]
    return density


@kernel
def mean_loglik(theta: Floats, observed: Floats, choose: Floats) -> float:
    """The objective, which is the mean log-likelihood where the shares sum to 1."""
    masses, total = _binomials(theta, choose, 0), 1.0
    for k in range(len(theta) // 2):
        total -= theta[k]
    for y in range(len(choose)):
        if observed[y] > 0:
            total += observed[y] * np.log(_density(theta, masses, y))
    return total


@inline_kernel
def e_step(theta: Floats, observed: Floats, choose: Floats) -> Floats:
    """e_ky: classes × counts."""
    masses = _binomials(theta, choose, 0)
    expected: Floats = masses[_MASS]  # each count's masses are overwritten once they have been used
    for y in range(len(choose)):
        scale = observed[y] / _density(theta, masses, y)
        for k in range(len(expected)):
            expected[k, y] = scale * theta[k] * expected[k, y]
    return expected


@inline_kernel
def m_step(expected: Floats) -> Floats:
    """The next theta."""
    classes, m = len(expected), expected.shape[1] - 1
    theta = np.empty(2 * classes)
    for k in range(classes):
        share = owned = 0.0
        for y in range(m + 1):
            share += expected[k, y]
            owned += expected[k, y] * y
        theta[k], theta[classes + k] = share, min(owned / (m * share + _TINY), 1.0)
    return theta


@kernel
def _em_step(theta: Floats, observed: Floats, choose: Floats) -> Floats:
    return m_step(e_step(theta, observed, choose))


@kernel
def _squarem(theta: Floats, observed: Floats, choose: Floats) -> Floats:
    """SQUAREM (Varadhan and Roland 2008): extrapolate along two EM steps, if that does better."""
    extrapolated = np.empty(len(theta))
    for _ in range(_EM_CYCLES):
        first = _em_step(theta, observed, choose)
        second = _em_step(first, observed, choose)
        first_difference = second_difference = _TINY
        for i in range(len(theta)):
            first_difference += (first[i] - theta[i]) ** 2
            second_difference += (second[i] - 2 * first[i] + theta[i]) ** 2
        length = min(max(np.sqrt(first_difference / second_difference), 1.0), 1e3)
        for i in range(len(theta)):
            moved = theta[i] + 2 * length * (first[i] - theta[i])
            moved += length**2 * (second[i] - 2 * first[i] + theta[i])
            extrapolated[i] = min(max(moved, 0.1 * second[i]), 0.9 + 0.1 * second[i])
        stabilised = _em_step(extrapolated, observed, choose)
        better = mean_loglik(stabilised, observed, choose) > mean_loglik(second, observed, choose)
        theta = stabilised if better else second
    return theta


@kernel
def derivatives(theta: Floats, observed: Floats, choose: Floats) -> tuple[Floats, Floats]:
    """The score of each count (counts × parameters), and the observed information of one unit."""
    size, classes = len(theta), len(theta) // 2
    masses = _binomials(theta, choose, 2)
    scores, information = np.zeros((len(choose), size)), np.zeros((size, size))
    for y in range(len(choose)):
        if observed[y] == 0:
            continue
        density = _density(theta, masses, y)
        for k in range(classes):
            j = classes + k
            scores[y, k] = masses[_MASS, k, y] / density
            scores[y, j] = theta[k] * masses[_SLOPE, k, y] / density
            information[k, j] -= observed[y] * masses[_SLOPE, k, y] / density
            information[j, k] -= observed[y] * masses[_SLOPE, k, y] / density
            information[j, j] -= observed[y] * theta[k] * masses[_CURVATURE, k, y] / density
        for i in range(size):
            for j in range(size):
                information[i, j] += observed[y] * scores[y, i] * scores[y, j]
        for k in range(classes):
            scores[y, k] -= 1
    return scores, information


@kernel
def damped_step(information: Floats, gradient: Floats, free: Bools, damping: float) -> Floats:
    """Marquardt's step in the free parameters, by Cholesky. NaN if the matrix is not definite."""
    size = len(gradient)
    root, step = np.zeros((size, size)), np.zeros(size)
    for i in range(size):
        root[i, i] = 1.0
        if not free[i]:
            continue
        for j in range(i + 1):
            if free[j]:
                rest = information[i, j]
                for k in range(j):
                    rest -= root[i, k] * root[j, k]
                if j < i:
                    root[i, j] = rest / root[j, j]
                else:
                    root[i, i] = np.sqrt(rest + damping * (abs(information[i, i]) + 1e-9))
        rest = gradient[i]
        for k in range(i):
            rest -= root[i, k] * step[k]
        step[i] = rest / root[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            step[i] -= root[k, i] * step[k]
        step[i] /= root[i, i]
    return step


@kernel
def _newton(
    theta: Floats, observed: Floats, choose: Floats, steps: int
) -> tuple[Floats, float, bool]:
    """Damped Newton steps within [0, 1]. A parameter that presses on a bound is held there."""
    size, damping = len(theta), 1e-4
    objective = mean_loglik(theta, observed, choose)
    gradient, free = np.empty(size), np.empty(size, np.bool_)
    for _ in range(steps):
        scores, information = derivatives(theta, observed, choose)
        for i in range(size):
            gradient[i] = 0.0
            for y in range(len(choose)):
                gradient[i] += observed[y] * scores[y, i]
            free[i] = (theta[i] > 0 or gradient[i] > 0) and (theta[i] < 1 or gradient[i] < 0)
        while True:
            trial, gain = damped_step(information, gradient, free, damping), 0.0
            for i in range(size):
                gain += trial[i] * gradient[i]
                trial[i] = min(max(theta[i] + trial[i], 0.0), 1.0)
            reached = mean_loglik(trial, observed, choose) if np.isfinite(gain) else -np.inf
            if reached >= objective - _NOISE:
                break
            damping *= 4
            if damping > 1e12:
                return theta, objective, False
        theta, objective, damping = trial, reached, max(damping / 5, 1e-14)
        if gain < _FLAT:
            return theta, objective, True
    return theta, objective, False


@kernel
def maximise(points: Floats, observed: Floats, choose: Floats, steps: int) -> tuple[Floats, Bools]:
    """Move each of `points` (starts × 2K) to a maximum. Gives objectives, and which converged."""
    objectives, converged = np.empty(len(points)), np.empty(len(points), np.bool_)
    for at in range(len(points)):
        near = _squarem(points[at], observed, choose)
        best, objectives[at], converged[at] = _newton(near, observed, choose, steps)
        for i in range(len(best)):
            points[at, i] = best[i]
    return objectives, converged
