"""One sweep of the Metropolis-within-Gibbs sampler of McParland and others (2014, section 4.2).

A household's latent responses are drawn, used for its class and traits, added to the sums that
the regressions need, and forgotten. Memory does not grow with the number of items.
"""

import math
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.model import Items, Layout, Parameters, Priors
from fractile.engine.assets.normal import (
    cdf_and_pdf,
    draw_all_below,
    draw_below,
    draw_between,
    mass_between,
)
from fractile.engine.kernels import kernel, vector_kernel
from fractile.engine.progress import Progress

_CELLS_AT_ONCE = 80_000  # latent responses held at a time


class Households(NamedTuple):
    """Each household's row among the patterns, and its present class and traits."""

    pattern: Ints
    classes: Ints
    traits: Floats

    def part(self, rows: slice) -> "Households":
        return Households(self.pattern[rows], self.classes[rows], self.traits[rows])


@kernel
def _rivals_below(means: Floats, winner: int, t: float) -> tuple[float, float, float]:
    """log P(every other dimension is below t), and its first two derivatives."""
    log_mass, product, slope, curvature = 0.0, 1.0, 0.0, 0.0
    for k in range(len(means)):
        if k != winner:
            x = t - means[k]
            mass, density = cdf_and_pdf(x)
            product *= mass
            if product < 1e-20:  # one logarithm serves many factors, until they near underflow
                log_mass, product = log_mass + math.log(product), 1.0
            slope += density / mass
            curvature -= density / mass * (max(x, -36.0) + density / mass)
    return log_mass + math.log(product), slope, curvature


@kernel
def _draw_winner(means: Floats, winner: int, rng: np.random.Generator) -> float:
    """The largest latent response, with its rivals integrated out: an exact draw.

    Its density is φ(t − m) H(t) on t > 0. log H is concave, so its tangent at the mode turns φ
    into a close normal envelope.
    """
    mode = max(means[winner], 0.0)
    log_mass, slope, curvature = _rivals_below(means, winner, mode)
    for _ in range(20):
        moved = max(mode + (means[winner] - mode + slope) / (1 - curvature), 0.0)
        if abs(moved - mode) < 0.4:
            break
        mode = moved
        log_mass, slope, curvature = _rivals_below(means, winner, mode)
    centre: float = means[winner] + slope
    while True:
        t = centre - draw_below(centre, rng)
        gap = _rivals_below(means, winner, t)[0] - log_mass - slope * (t - mode)
        if not rng.random() > math.exp(gap):
            return t


@kernel
def _draw_ordered(z: Floats, answers: Ints, thresholds: Floats, rng: np.random.Generator) -> None:
    """Replace each household's mean in `z` with a draw that agrees with its answer."""
    top, last, high = len(thresholds), thresholds[-1], np.empty(len(z))
    for i in range(len(z)):  # the lowest and highest levels have one bound, and a gap has none
        bound = z[i] - last if answers[i] == top else -z[i]
        high[i] = math.inf if answers[i] < 0 else bound
    noise = draw_all_below(high, rng)
    for i in range(len(z) if top > 1 else 0):
        level = answers[i]
        if 0 < level < top:
            noise[i] = draw_between(thresholds[level - 1] - z[i], thresholds[level] - z[i], rng)
    for i in range(len(z)):
        z[i] += noise[i] * (1 - 2 * (answers[i] == top))


@kernel
def _draw_nominal(z: Floats, answers: Ints, rng: np.random.Generator) -> None:
    means, largest, high = np.empty(len(z)), np.zeros(len(answers)), np.empty(len(answers))
    for i in range(len(answers)):
        if answers[i] > 0:
            for k in range(len(z)):
                means[k] = z[k, i]
            largest[i] = _draw_winner(means, answers[i] - 1, rng)
        elif answers[i] < 0:
            largest[i] = math.inf
    for k in range(len(z)):
        for i in range(len(answers)):
            high[i] = largest[i] - z[k, i]
        noise = draw_all_below(high, rng)
        for i in range(len(answers)):
            z[k, i] = largest[i] if answers[i] == k + 1 else z[k, i] + noise[i]


@kernel
def latent_means(coefficients: Floats, classes: Ints, traits: Floats) -> Floats:
    """μ + Λθ: dimensions × households."""
    means = np.empty((coefficients.shape[1], len(classes)))
    for i in range(len(classes)):
        g, first, last = np.uint64(classes[i]), traits[i, 0], traits[i, -1] * (traits.shape[1] - 1)
        for d in range(len(means)):
            means[d, i] = (
                coefficients[g, d, 0]
                + coefficients[g, d, 1] * first
                + coefficients[g, d, -1] * last
            )
    return means


@kernel
def draw_latent(
    z: Floats,
    layout: Layout,
    answers: Ints,
    pattern: Ints,
    thresholds: Floats,
    rng: np.random.Generator,
) -> None:
    """Replace the latent means in `z` with latent responses. Missing answers constrain nothing."""
    given = np.empty((answers.shape[1], len(pattern)), np.int64)
    for i in range(len(pattern)):
        for item in range(len(given)):
            given[item, i] = answers[pattern[i], item]
    for item in range(len(given)):
        first = layout.dimension[item]
        if layout.nominal[item]:
            _draw_nominal(z[first : layout.dimension[item + 1]], given[item], rng)
        else:
            own = thresholds[layout.predictor[item] : layout.predictor[item + 1]]
            _draw_ordered(z[first], given[item], own, rng)


@vector_kernel
def _allocate(
    z: Floats,
    coefficients: Floats,
    roots: Floats,
    offsets: Floats,
    classes: Ints,
    traits: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw the class with the traits integrated out, then the traits given the class.

    With R Rᵀ = (I + ΛᵀΛ)⁻¹ and u = RᵀΛᵀ(z − μ), the log density of z is (|u|² − |z − μ|²) / 2
    plus a constant of the class, and the traits are R(u + noise).
    """
    count, q, households = len(coefficients), traits.shape[1], z.shape[1]
    scores, u = np.zeros((count, households)), np.zeros((count, q, households))
    for g in range(count):
        for d in range(len(z)):
            mean = coefficients[g, d, 0]
            for i in range(households):
                scores[g, i] -= (z[d, i] - mean) ** 2 / 2
            for a in range(q):
                loading = 0.0
                for b in range(q):
                    loading += coefficients[g, d, 1 + b] * roots[g, b, a]
                for i in range(households):
                    u[g, a, i] += loading * (z[d, i] - mean)
        for a in range(q):
            for i in range(households):
                scores[g, i] += u[g, a, i] ** 2 / 2
    for i in range(households):
        chosen, best = 0, -math.inf
        for g in range(count):  # the Gumbel-max draw
            score = scores[g, i] + offsets[g] - math.log(rng.standard_exponential())
            if score > best:
                chosen, best = g, score
        classes[i] = chosen
        for a in range(q):
            traits[i, a] = 0.0
        for b in range(q):
            value = u[chosen, b, i] + rng.standard_normal()
            for a in range(q):
                traits[i, a] += roots[chosen, a, b] * value


@vector_kernel
def _add_sums(z: Floats, classes: Ints, traits: Floats, squares: Floats, products: Floats) -> None:
    """Add to XᵀX and Xᵀz of each class, where a row of X is 1 and then the traits."""
    x = np.empty((squares.shape[1], len(classes)))
    for g in range(len(squares)):
        for i in range(len(classes)):
            x[0, i] = classes[i] == g
            for a in range(1, len(x)):
                x[a, i] = x[0, i] * traits[i, a - 1]
        for a in range(len(x)):
            for b in range(len(x)):
                total = 0.0
                for i in range(len(classes)):
                    total += x[a, i] * x[b, i]
                squares[g, a, b] += total
            for d in range(len(z)):
                total = 0.0
                for i in range(len(classes)):
                    total += x[a, i] * z[d, i]
                products[g, a, d] += total


@kernel
def _threshold_step(
    old: Floats,
    answers: Ints,
    means: Floats,
    scale: float,
    precision: float,
    rng: np.random.Generator,
) -> bool:
    """Cowles's move, with the latent responses integrated out. `old` is changed if it succeeds."""
    now = np.concatenate((np.array([-math.inf]), old, np.array([math.inf])))
    new, log_ratio = now.copy(), 0.0
    for k in range(2, len(now) - 1):
        low, high = (new[k - 1] - now[k]) / scale, (now[k + 1] - now[k]) / scale
        new[k] = now[k] + scale * draw_between(low, high, rng)
        log_ratio += math.log(mass_between(low, high)) - precision * (new[k] ** 2 - now[k] ** 2) / 2
    for k in range(2, len(now) - 1):
        if now[k] >= new[k + 1] or new[k] <= new[k - 1]:  # the reverse move is impossible
            return False
        log_ratio -= math.log(
            mass_between((now[k - 1] - new[k]) / scale, (new[k + 1] - new[k]) / scale)
        )
    for i in range(len(answers)):
        k = answers[i]
        if k > 0:
            after = mass_between(new[k] - means[i], new[k + 1] - means[i])
            log_ratio += math.log(after / mass_between(now[k] - means[i], now[k + 1] - means[i]))
    if not -rng.standard_exponential() < log_ratio:
        return False
    for k in range(len(old)):
        old[k] = new[k + 1]
    return True


class Sweeper:
    """Sweeps for one chain. It keeps the proposal scale of each ordinal item's thresholds."""

    def __init__(self, items: Items, answers: Ints, priors: Priors, households: int) -> None:
        self.items, self.answers, self.priors = items, answers, priors
        self.ordinal = np.unique(items.item_of_predictor[items.free_thresholds])
        self.scales = np.full(len(self.ordinal), 3 / math.sqrt(households))
        self.accepted = np.zeros(len(self.ordinal), bool)  # in the last sweep

    def tune(self, sweeps: int) -> None:
        """Nudge each scale towards one acceptance in four. For warm-up only."""
        self.scales *= np.exp((self.accepted - 0.25) / math.sqrt(sweeps + 1))

    def sweep(
        self, at: Parameters, households: Households, rng: np.random.Generator, progress: Progress
    ) -> Parameters:
        """New parameters. The households' classes and traits are renewed in place."""
        thresholds = self._draw_thresholds(at, households, rng)
        precision = np.eye(at.traits) + at.loadings.mT @ at.loadings
        roots = np.linalg.cholesky(np.linalg.inv(precision))
        offsets = np.log(np.maximum(at.shares, 1e-300)) - np.linalg.slogdet(precision)[1] / 2
        squares = np.zeros((at.classes, at.traits + 1, at.traits + 1))
        products = np.zeros((at.classes, at.traits + 1, self.items.dimensions))
        size = _CELLS_AT_ONCE // self.items.dimensions + 1
        for start in range(0, len(households.pattern), size):
            progress.check()
            pattern, classes, traits = households.part(slice(start, start + size))
            z = latent_means(at.coefficients, classes, traits)
            draw_latent(z, self.items.layout, self.answers, pattern, thresholds, rng)
            _allocate(z, at.coefficients, roots, offsets, classes, traits, rng)
            _add_sums(z, classes, traits, squares, products)
        shares = rng.dirichlet(squares[:, 0, 0] + self.priors.shares)
        return Parameters(shares, self._draw_coefficients(squares, products, rng), thresholds)

    def _draw_thresholds(
        self, at: Parameters, households: Households, rng: np.random.Generator
    ) -> Floats:
        layout, thresholds = self.items.layout, at.thresholds.copy()
        for place, item in enumerate(self.ordinal):
            own = at.coefficients[:, layout.dimension[item], None].copy()
            self.accepted[place] = _threshold_step(
                thresholds[layout.predictor[item] : layout.predictor[item + 1]],
                self.answers[households.pattern, item],
                latent_means(own, households.classes, households.traits)[0],
                self.scales[place],
                self.priors.threshold_precision,
                rng,
            )
        return thresholds

    def _draw_coefficients(
        self, squares: Floats, products: Floats, rng: np.random.Generator
    ) -> Floats:
        size, priors = squares.shape[1], self.priors
        covariance = np.linalg.inv(squares + np.eye(size) / priors.variance)
        centre = covariance @ (products + priors.centre(size - 1)[:, None] / priors.variance)
        drawn = centre + np.linalg.cholesky(covariance) @ rng.standard_normal(products.shape)
        return np.ascontiguousarray(drawn.mT, np.float64)
