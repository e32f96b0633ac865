"""Maximising the likelihood of a binomial mixture on the histogram of counts.

A point `theta` holds K shares and then K probabilities. Shares are only required to be ≥ 0: the
objective Σ f_y log g(y) − Σ π has the same maximum as the likelihood, where they sum to 1.
`observed` holds the shares f_y, and `ways` the binomial coefficients, for y = 0..m.
"""

import numpy as np

from fractile.engine.arrays import Bools, Floats
from fractile.engine.kernels import kernel

_TINY = 1e-150  # the least density: keeps logs and squared ratios finite
_EM_CYCLES = 12
_FLAT = 1e-19  # a predicted gain at which the estimates have about ten digits
_NOISE = 1e-14  # rounding error in the objective


@kernel
def _binomials(theta: Floats, ways: Floats, order: int) -> Floats:
    """Each class's binomial masses and their derivatives in p: (order + 1) × classes × counts."""
    classes, m = len(theta) // 2, len(ways) - 1
    masses = np.empty((order + 1, classes, m + 1))
    powers = np.zeros((2, m + 3))  # p^y and q^y stand at y + 2, so that y − 2 needs no care
    p, q = powers[0], powers[1]
    p[2] = q[2] = 1.0
    for k in range(classes):
        for y in range(m):
            p[y + 3] = p[y + 2] * theta[classes + k]
            q[y + 3] = q[y + 2] * (1 - theta[classes + k])
        for y in range(m + 1):
            z = m - y
            masses[0, k, y] = ways[y] * p[y + 2] * q[z + 2]
            if order:
                masses[1, k, y] = ways[y] * (y * p[y + 1] * q[z + 2] - z * p[y + 2] * q[z + 1])
                masses[2, k, y] = ways[y] * (
                    y * (y - 1) * p[y] * q[z + 2]
                    - 2 * y * z * p[y + 1] * q[z + 1]
                    + z * (z - 1) * p[y + 2] * q[z]
                )
    return masses


@kernel
def _density(theta: Floats, masses: Floats, y: int) -> float:
    density = _TINY
    for k in range(len(theta) // 2):
        density += theta[k] * masses[0, k, y]
    return density


@kernel
def _objective(theta: Floats, observed: Floats, ways: Floats) -> float:
    """The mean log-likelihood, where the shares sum to 1."""
    masses, total = _binomials(theta, ways, 0), 1.0
    for k in range(len(theta) // 2):
        total -= theta[k]
    for y in range(len(ways)):
        if observed[y] > 0:
            total += observed[y] * np.log(_density(theta, masses, y))
    return total


@kernel
def _em_step(theta: Floats, observed: Floats, ways: Floats) -> Floats:
    """Equations 12 to 14 of Maitra (2022)."""
    classes, m = len(theta) // 2, len(ways) - 1
    masses, new = _binomials(theta, ways, 0), np.zeros(len(theta))
    for y in range(m + 1):
        scale = observed[y] / _density(theta, masses, y)
        for k in range(classes):
            held = scale * theta[k] * masses[0, k, y]
            new[k] += held
            new[classes + k] += held * y
    for k in range(classes):
        new[classes + k] = min(new[classes + k] / (m * new[k] + _TINY), 1.0)
    return new


@kernel
def _accelerated_em(theta: Floats, observed: Floats, ways: Floats) -> Floats:
    """SQUAREM (Varadhan and Roland 2008): leap along two EM steps, if that does better."""
    leap = np.empty(len(theta))
    for _ in range(_EM_CYCLES):
        first = _em_step(theta, observed, ways)
        second = _em_step(first, observed, ways)
        speed = bend = _TINY
        for i in range(len(theta)):
            speed += (first[i] - theta[i]) ** 2
            bend += (second[i] - 2 * first[i] + theta[i]) ** 2
        reach = min(max(np.sqrt(speed / bend), 1.0), 1e3)
        for i in range(len(theta)):
            moved = theta[i] + 2 * reach * (first[i] - theta[i])
            moved += reach**2 * (second[i] - 2 * first[i] + theta[i])
            leap[i] = min(max(moved, 0.1 * second[i]), 0.9 + 0.1 * second[i])
        landed = _em_step(leap, observed, ways)
        better = _objective(landed, observed, ways) > _objective(second, observed, ways)
        theta = landed if better else second
    return theta


@kernel
def derivatives(theta: Floats, observed: Floats, ways: Floats) -> tuple[Floats, Floats]:
    """The score of each count (counts × parameters), and the observed information of one unit."""
    size, classes = len(theta), len(theta) // 2
    masses = _binomials(theta, ways, 2)
    scores, information = np.zeros((len(ways), size)), np.zeros((size, size))
    for y in range(len(ways)):
        if observed[y] == 0:
            continue
        density = _density(theta, masses, y)
        for k in range(classes):
            j = classes + k
            scores[y, k] = masses[0, k, y] / density
            scores[y, j] = theta[k] * masses[1, k, y] / density
            information[k, j] -= observed[y] * masses[1, k, y] / density
            information[j, k] -= observed[y] * masses[1, k, y] / density
            information[j, j] -= observed[y] * theta[k] * masses[2, k, y] / density
        for i in range(size):
            for j in range(size):
                information[i, j] += observed[y] * scores[y, i] * scores[y, j]
        for k in range(classes):
            scores[y, k] -= 1
    return scores, information


@kernel
def _damped_step(information: Floats, slope: Floats, free: Bools, damping: float) -> Floats:
    """Solve by Cholesky for the free parameters. NaN if the damped matrix is not definite."""
    size = len(slope)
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
        rest = slope[i]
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
    theta: Floats, observed: Floats, ways: Floats, steps: int
) -> tuple[Floats, float, bool]:
    """Damped Newton steps within [0, 1]. A parameter that presses on a bound is held there."""
    size, damping = len(theta), 1e-4
    height = _objective(theta, observed, ways)
    slope, free = np.empty(size), np.empty(size, np.bool_)
    for _ in range(steps):
        scores, information = derivatives(theta, observed, ways)
        for i in range(size):
            slope[i] = 0.0
            for y in range(len(ways)):
                slope[i] += observed[y] * scores[y, i]
            free[i] = (theta[i] > 0 or slope[i] > 0) and (theta[i] < 1 or slope[i] < 0)
        while True:
            trial, gain = _damped_step(information, slope, free, damping), 0.0
            for i in range(size):
                gain += trial[i] * slope[i]
                trial[i] = min(max(theta[i] + trial[i], 0.0), 1.0)
            reached = _objective(trial, observed, ways) if np.isfinite(gain) else -np.inf
            if reached >= height - _NOISE:
                break
            damping *= 4
            if damping > 1e12:
                return theta, height, False
        theta, height, damping = trial, reached, max(damping / 5, 1e-14)
        if gain < _FLAT:
            return theta, height, True
    return theta, height, False


@kernel
def climb(points: Floats, observed: Floats, ways: Floats, steps: int) -> tuple[Floats, Bools]:
    """Move each row of `points` to a maximum. Gives their heights, and which have converged."""
    heights, converged = np.empty(len(points)), np.empty(len(points), np.bool_)
    for at in range(len(points)):
        near = _accelerated_em(points[at], observed, ways)
        top, heights[at], converged[at] = _newton(near, observed, ways, steps)
        for i in range(len(top)):
            points[at, i] = top[i]
    return heights, converged
