"""One sweep of the Metropolis-within-Gibbs sampler of McParland and others (2014, section 4.2).

With the symbols of `model.py`, and X the rows (1, θ) of a class's households, it draws in turn:

    γ      by Cowles's (1996) Metropolis move, with z integrated out
    z      N(μ_g + Λ_g θ, I), truncated to agree with the answers (equation 5)
    g      P(g) ∝ π_g N(z; μ_g, Λ_g Λ_gᵀ + I), with θ integrated out (equation 4)
    θ      N(V Λ_gᵀ (z − μ_g), V), where V = (I + Λ_gᵀ Λ_g)⁻¹
    π      Dirichlet(α + the classes' sizes)
    μ, Λ   N(S (Xᵀz + c / v), S) for each class and dimension, where S = (XᵀX + I / v)⁻¹

`z` is dimensions × households, `classes` households, and `traits` households × q. Latent responses
are drawn for some households at a time, used and forgotten, so memory does not grow with the number
of items. `formulas.py` states each conditional in plain numpy.
"""

import math
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.model import Items, Offsets, Parameters, Priors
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


class AllocationTerms(NamedTuple):
    """What the conditionals of class and traits need of the parameters."""

    coefficients: Floats  # classes × dimensions × (1 + traits)
    roots: Floats  # classes × traits × traits: R, with R Rᵀ = V
    log_weights: Floats  # classes: log π + log |V| / 2


def allocation_terms(at: Parameters) -> AllocationTerms:
    precision = np.eye(at.traits) + at.loadings.mT @ at.loadings
    roots = np.linalg.cholesky(np.linalg.inv(precision)).astype(np.float64)
    log_weights = np.log(np.maximum(at.shares, 1e-300)) - np.linalg.slogdet(precision)[1] / 2
    return AllocationTerms(at.coefficients, roots, log_weights)


class RegressionSums(NamedTuple):
    squares: Floats  # classes × (1 + traits) × (1 + traits): XᵀX
    products: Floats  # classes × (1 + traits) × dimensions: Xᵀz


@kernel
def _others_below(means: Floats, largest: int, t: float) -> tuple[float, float, float]:
    """log P(every other dimension is below t), and its first two derivatives."""
    log_mass, product, slope, curvature = 0.0, 1.0, 0.0, 0.0
    for k in range(len(means)):
        if k != largest:
            x = t - means[k]
            mass, density = cdf_and_pdf(x)
            product *= mass
            if product < 1e-20:  # one logarithm serves many factors, until they near underflow
                log_mass, product = log_mass + math.log(product), 1.0
            slope += density / mass
            curvature -= density / mass * (max(x, -36.0) + density / mass)
    return log_mass + math.log(product), slope, curvature


@kernel
def _draw_largest(means: Floats, largest: int, rng: np.random.Generator) -> float:
    """The largest latent response, with its others integrated out: an exact draw.

    Its density is φ(t − m) H(t) on t > 0. log H is concave, so its tangent at the mode turns φ
    into a close normal envelope.
    """
    mode = max(means[largest], 0.0)
    log_mass, slope, curvature = _others_below(means, largest, mode)
    for _ in range(20):
        moved = max(mode + (means[largest] - mode + slope) / (1 - curvature), 0.0)
        if abs(moved - mode) < 0.4:
            break
        mode = moved
        log_mass, slope, curvature = _others_below(means, largest, mode)
    centre: float = means[largest] + slope
    while True:
        t = centre - draw_below(centre, rng)
        gap = _others_below(means, largest, t)[0] - log_mass - slope * (t - mode)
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
    """Draw the largest response, then the others below it. `z` holds one item's means."""
    means, largest, high = np.empty(len(z)), np.zeros(len(answers)), np.empty(len(answers))
    for i in range(len(answers)):
        if answers[i] > 0:
            for k in range(len(z)):
                means[k] = z[k, i]
            largest[i] = _draw_largest(means, answers[i] - 1, rng)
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
    offsets: Offsets,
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
        first = offsets.dimension[item]
        if offsets.nominal[item]:
            _draw_nominal(z[first : offsets.dimension[item + 1]], given[item], rng)
        else:
            own = thresholds[offsets.predictor[item] : offsets.predictor[item + 1]]
            _draw_ordered(z[first], given[item], own, rng)


@vector_kernel
def draw_allocations(
    z: Floats,
    terms: AllocationTerms,
    classes: Ints,
    traits: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw the class with the traits integrated out, then the traits given the class.

    With R Rᵀ = (I + ΛᵀΛ)⁻¹ and u = RᵀΛᵀ(z − μ), the log density of z is (|u|² − |z − μ|²) / 2
    plus a constant of the class, and the traits are R(u + noise).
    """
    coefficients, roots, log_weights = terms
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
            score = scores[g, i] + log_weights[g] - math.log(rng.standard_exponential())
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
def add_regression_sums(z: Floats, classes: Ints, traits: Floats, sums: RegressionSums) -> None:
    """Add to XᵀX and Xᵀz of each class, where a row of X is 1 and then the traits."""
    squares, products = sums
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
def threshold_step(
    old: Floats,
    answers: Ints,
    means: Floats,
    scale: float,
    precision: float,
    rng: np.random.Generator,
) -> bool:
    """Cowles's move for one item. `old` holds its thresholds, and is changed if the move succeeds.

    `means` is each household's μ + Λθ, `scale` the proposal's spread and `precision` the prior's.
    """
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


def draw_coefficients(sums: RegressionSums, priors: Priors, rng: np.random.Generator) -> Floats:
    """Classes × dimensions × (1 + traits)."""
    size = sums.squares.shape[1]
    covariance = np.linalg.inv(sums.squares + np.eye(size) / priors.variance)
    centre = covariance @ (sums.products + priors.centre(size - 1)[:, None] / priors.variance)
    drawn = centre + np.linalg.cholesky(covariance) @ rng.standard_normal(sums.products.shape)
    return np.ascontiguousarray(drawn.mT, np.float64)


class GibbsSampler:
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
        terms = allocation_terms(at)
        sums = RegressionSums(
            squares=np.zeros((at.classes, at.traits + 1, at.traits + 1)),
            products=np.zeros((at.classes, at.traits + 1, self.items.dimensions)),
        )
        size = _CELLS_AT_ONCE // self.items.dimensions + 1
        for start in range(0, len(households.pattern), size):
            progress.check()
            pattern, classes, traits = households.part(slice(start, start + size))
            z = latent_means(at.coefficients, classes, traits)
            draw_latent(z, self.items.offsets, self.answers, pattern, thresholds, rng)
            draw_allocations(z, terms, classes, traits, rng)
            add_regression_sums(z, classes, traits, sums)
        shares = rng.dirichlet(sums.squares[:, 0, 0] + self.priors.shares)
        return Parameters(shares, draw_coefficients(sums, self.priors, rng), thresholds)

    def _draw_thresholds(
        self, at: Parameters, households: Households, rng: np.random.Generator
    ) -> Floats:
        offsets, thresholds = self.items.offsets, at.thresholds.copy()
        for place, item in enumerate(self.ordinal):
            own = at.coefficients[:, offsets.dimension[item], None].copy()
            self.accepted[place] = threshold_step(
                thresholds[offsets.predictor[item] : offsets.predictor[item + 1]],
                self.answers[households.pattern, item],
                latent_means(own, households.classes, households.traits)[0],
                self.scales[place],
                self.priors.threshold_precision,
                rng,
            )
        return thresholds
