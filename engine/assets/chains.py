"""Markov chains: Gibbs sweeps, interleaved with Hamiltonian moves on the marginal likelihood.

The target is the density of `posterior.py`. The sweeps of McParland and others (2014, section 4.2)
crawl on their own, because the latent responses pin the parameters that they were drawn from. A
Hamiltonian move sums them out, with the classes and traits, and crosses the posterior in one go.
Every iteration makes such a move, and every third a sweep before it. Draws are relabelled and
aligned as in section 4.3; their parameters have a leading axis of chains × iterations.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.assets.alignment import procrustes, stephens
from fractile.engine.assets.diagnostics import effective_size, rhat
from fractile.engine.assets.em import Mode
from fractile.engine.assets.gibbs import GibbsSampler, Households
from fractile.engine.assets.hamiltonian import State, Trajectory, laplace_scale, refined_scale
from fractile.engine.assets.likelihood import class_posterior, draw_classes_and_traits, fine_enough
from fractile.engine.assets.model import Parameters, stacked
from fractile.engine.assets.posterior import Posterior
from fractile.engine.assets.reparameterisation import Reparameterised
from fractile.engine.assets.solutions import facing, paired
from fractile.engine.parallel import in_order, stream
from fractile.engine.progress import Progress

RHAT_LIMIT = 1.05
FEWEST_EFFECTIVE = 400  # draws of each share
BATCH, MOST_DRAWS = 250, 1500  # of each chain
APART = 1.3  # R-hat after two batches: the chains sit in different modes

_STREAM = 2
_ROUND = 10  # iterations between looks at the chains
_SWEEP_EVERY = 3
MOST_SWEPT = 2_000_000  # households; a frequency table of more gets Hamiltonian moves only
_EARLY_LOOKS = (10, 50, 120)  # draws
_WORK = 12.5e6  # steps × parameters of an impatient chain: a full run of 125 at the longest paths
_CHARGED = 120  # iterations of warm-up; a longer one is the user's wish, and is not held against it
_SLIGHT = 5.0  # in log mass: a rival with under 1% of the mode's
_ACCEPTANCE = 0.8
_WATCHED = 500  # iterations
_RELABELLED_BY = 300  # patterns

Watcher = Callable[[Floats, int], None]
"""Is shown the latest shares (chains × iterations × classes), and the first one's iteration."""


class TooSlowError(Exception):
    """A pilot's paths are so long that `_WORK` would not pay for two batches of draws."""


class SamplerStages(NamedTuple):
    """Labels for progress."""

    warming_up: str | None = None
    sampling: str | None = None


class Chain:
    def __init__(
        self, posterior: Posterior, point: Floats, scale: Floats, rng: np.random.Generator
    ) -> None:
        self.rng, self.scale, self.step = rng, scale, 0.8 * len(point) ** -0.25
        self.counts = np.rint(posterior.weights).astype(np.int64)
        patterns, households = posterior.patterns, int(self.counts.sum())
        self.gibbs = GibbsSampler(patterns.items, patterns.answers, posterior.priors, households)
        self.history: list[State] = []
        self.divergences = 0
        self.steps: list[int] = []  # of each move
        self.place(Reparameterised(posterior), point)

    def place(self, target: Reparameterised, point: Floats) -> None:
        self.target, self.state = target, State(point, *target(point))

    def advance(self, iterations: int, tuning: float, progress: Progress) -> None:
        """`tuning` is how fast the step size adapts; 0 after warm-up."""
        for _ in range(iterations):
            sweeps, since = divmod(len(self.history), _SWEEP_EVERY)
            if not since and self.counts.sum() <= MOST_SWEPT:
                self.sweep(progress)
                if tuning:
                    self.gibbs.tune(sweeps)
            step = self.step * self.rng.uniform(0.8, 1.2)
            path = Trajectory(self.target, self.scale, step, self.rng, progress)
            self.state = path.run(self.state)
            self.history.append(self.state)
            self.step *= math.exp(tuning * (path.acceptance - _ACCEPTANCE))
            self.divergences += path.diverged and not tuning
            self.steps.append(path.steps)

    def sweep(self, progress: Progress) -> None:
        """Classes and traits are drawn first, as the Hamiltonian move did not carry them along."""
        posterior, at = self.target.posterior, self.target.parameters(self.state.point)
        drawn = draw_classes_and_traits(
            posterior.patterns, self.counts, at, posterior.grid, self.rng
        )
        households = Households(np.repeat(np.arange(len(self.counts)), self.counts), *drawn)
        swept = self.gibbs.sweep(at, households, self.rng, progress)
        point = posterior.point(posterior.with_angle_redrawn(swept, self.rng))
        self.place(self.target, self.target.transform(point))


@dataclass(frozen=True, eq=False)
class Draws:
    """Relabelled and aligned draws, chain after chain."""

    parameters: Parameters
    density: Floats  # chains × iterations
    posterior: Posterior
    divergences: int
    origins: int = 1  # modes that chains started from
    slight: int = 0  # rivals that hold too little of the posterior to be started from

    def moments(self) -> tuple[Floats, Floats]:
        """The posterior mean and standard deviation of each monitored quantity."""
        monitored = self.monitored()
        return monitored.mean(axis=(0, 1)), monitored.std(axis=(0, 1))

    def with_parameters(self, parameters: Parameters) -> "Draws":
        return replace(self, parameters=parameters)

    def by_chain(self, values: Floats) -> Floats:
        return values.reshape(*self.density.shape, -1)

    def monitored(self) -> Floats:
        """Shares, coefficients, free thresholds and the log posterior, in that order."""
        at = self.parameters
        free = at.thresholds[:, self.posterior.items.free_thresholds]
        parts = (at.shares, at.coefficients, free, self.density)
        return np.concatenate([self.by_chain(part) for part in parts if part.size], axis=2)


@dataclass(frozen=True, eq=False)
class Convergence:
    rhat: Floats  # of each monitored quantity
    effective: Floats
    classes: int
    chains: int

    @property
    def worst_rhat(self) -> float:
        """A quantity that never moved counts as unconverged, but for the share of a lone class."""
        return float(np.nan_to_num(self.rhat[self.classes == 1 :], nan=np.inf).max())

    @property
    def fewest_effective(self) -> float:
        """Among the shares. A lone class's share is certain."""
        shares = np.nan_to_num(self.effective[: self.classes])
        return float(shares.min()) if self.classes > 1 else math.inf

    @property
    def reached(self) -> bool:
        return self.worst_rhat < RHAT_LIMIT and self.fewest_effective >= FEWEST_EFFECTIVE

    def out_of_reach(self, length: int, most: int = MOST_DRAWS) -> bool:
        """Whether chains of this length are too far apart to converge within `most` draws.

        R-hat² − 1 is about the autocorrelation time over half the length, so it falls as 1 / length
        at best. A share may be three times as slow as is needed, since early estimates are rough.
        """
        if most < BATCH or most <= length:
            return True
        if length < _EARLY_LOOKS[1]:
            return False
        slowest = 3 * self.chains * most / FEWEST_EFFECTIVE
        shares = float(np.nan_to_num(self.rhat[: self.classes], nan=1).max())
        worst = (self.worst_rhat**2 - 1) * length / most
        slow = length >= BATCH and self.chains * length / self.fewest_effective > slowest
        return slow or shares**2 - 1 > 2 * slowest / length or worst > RHAT_LIMIT**2 - 1


def convergence(draws: Draws, progress: Progress) -> Convergence:
    monitored, found = draws.monitored(), []
    for part in np.array_split(
        monitored, min(monitored.size // 200_000 + 1, monitored.shape[2]), axis=2
    ):
        progress.check()
        found.append((rhat(part), effective_size(part)))
    rhats, sizes = map(np.concatenate, zip(*found, strict=True))
    return Convergence(rhats, sizes, draws.parameters.classes, len(draws.density))


class Sampler:
    """Chains that start around a mode and its rivals, in turn.

    A rival can be nearly as high as the mode, yet so narrow that it holds next to none of the
    posterior, and a chain caught there would only mislead. So it is left out, by its mass in
    Laplace's approximation: log p + log det(scale). Chains that are near the same origin share
    what they learn during warm-up.
    """

    def __init__(
        self,
        mode: Mode,
        chains: int,
        seed: int,
        workers: int,
        watch: Watcher | None,
        progress: Progress,
        rivals: Sequence[Mode] = (),
    ) -> None:
        self.mode, self.workers, self.watch = mode, workers, watch
        posterior = mode.posterior.anchored(mode.point)
        self.target = Reparameterised(posterior)
        self.origins: list[Mode] = []
        self.scales: list[Floats] = []
        points: list[Floats] = []
        self.slight, masses = 0, []
        for each, part in progress.each([mode, *rivals]):
            if len(points) == chains:
                break
            point = mode.point if each is mode else posterior.point(facing(each, mode))
            scale = laplace_scale(posterior.information(point, part), 1 / posterior.priors.variance)
            masses.append(each.density + np.linalg.slogdet(scale)[1])
            if masses[-1] < masses[0] - _SLIGHT:
                self.slight += 1
                continue
            self.origins.append(each)
            self.scales.append(self.target.scale(point, scale))
            points.append(point)
        self.chains = []
        for chain in range(chains):
            rng, own = stream(seed, _STREAM, chain), chain % len(points)
            start = self._start(points[own], self.scales[own], rng)
            self.chains.append(Chain(posterior, start, self.scales[own], rng))
        self.warmed = 0

    def _start(self, point: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
        """Half as far again from the mode as a normal draw, unless that is off a cliff."""
        away = 1.5 * scale @ rng.standard_normal(len(scale))
        centre = self.target.transform(point)
        lowest = self.target(centre)[0] - 5 * len(scale)
        while self.target(centre + away)[0] < lowest:
            away *= 0.8
        return centre + away

    def _neighbours(self) -> dict[int, list[Chain]]:
        """The chains that are now nearest to each origin."""
        posterior, groups = self.target.posterior, defaultdict(list)
        for chain in self.chains:
            at = self.target.parameters(chain.state.point)
            own = class_posterior(posterior.patterns, at, posterior.grid).probabilities
            distances = [
                paired(each.households.probabilities, own, posterior.weights)[1]
                for each in self.origins
            ]
            groups[int(np.argmin(distances))].append(chain)
        return groups

    def advance(self, iterations: int, tuning: float, progress: Progress) -> None:
        for done in range(0, iterations, _ROUND):
            count = min(_ROUND, iterations - done)
            part = progress.part(done / iterations, (done + count) / iterations)
            work = partial(Chain.advance, iterations=count, tuning=tuning, progress=progress)
            list(in_order(work, self.chains, self.workers, part))
            if self.watch:
                first = max(len(self.chains[0].history) - _WATCHED, 0)
                points = np.array([[s.point for s in c.history[first:]] for c in self.chains])
                self.watch(self.target.posterior.shares(points), first + 1)

    def warm_up(self, iterations: int, progress: Progress, patient: bool = True) -> None:
        """Find a step size, correct the metric and the grid twice, then settle the step size.

        Unless `patient`, the first stage is a pilot, which may raise `TooSlowError`.
        """
        stages = ((0.0, 0.15, 0.6), (0.15, 0.4, 0.3), (0.4, 0.8, 0.2), (0.8, 1.0, 0.15))
        for stage, (start, end, tuning) in enumerate(stages):
            count = round(end * iterations) - round(start * iterations)
            self.advance(count, tuning, progress.part(start, end))
            pilot = stage == 0 and not patient and count >= _ROUND
            if pilot and self._affordable(count // 2) < 2 * BATCH:
                raise TooSlowError
            if stage in (1, 2) and count >= _ROUND:
                self._learn(count)
        for chains in self._neighbours().values():
            step = math.exp(np.mean([math.log(chain.step) for chain in chains]))
            for chain in chains:
                chain.step = step
        self.warmed = iterations

    def _learn(self, count: int) -> None:
        for origin, chains in self._neighbours().items():
            states = [state for chain in chains for state in chain.history[-count:]]
            points = np.array([state.point for state in states])
            gradients = np.array([state.gradient for state in states])
            self.scales[origin] = refined_scale(self.scales[origin], points, gradients)
            for chain in chains:
                chain.scale = self.scales[origin]
        posterior = self.target.posterior
        latest = self.target.parameters(self.chains[-1].state.point)
        grid = fine_enough(posterior.patterns, posterior.weights, latest, posterior.grid)
        self.target = Reparameterised(replace(posterior, grid=grid))
        for chain in self.chains:
            chain.place(self.target, chain.state.point)

    def draws(self, progress: Progress) -> Draws:
        posterior, kept = (
            self.target.posterior,
            [chain.history[self.warmed :] for chain in self.chains],
        )
        order = np.argsort(-posterior.weights, kind="stable")
        some = order[:: max(len(order) // _RELABELLED_BY, 1)]
        patterns, drawn, probabilities = posterior.patterns.take(some), [], []
        for state in itertools.chain.from_iterable(kept):
            progress.check()
            drawn.append(self.target.parameters(state.point))
            probabilities.append(class_posterior(patterns, drawn[-1], posterior.grid).probabilities)
        start = class_posterior(patterns, self.mode.parameters, posterior.grid).probabilities
        orders = stephens(np.array(probabilities), posterior.weights[some], start, progress)
        aligned = procrustes(stacked(drawn).reordered(orders), self.mode.parameters.loadings)
        density = np.array([[state.density for state in states] for states in kept])
        divergences = sum(each.divergences for each in self.chains)
        return Draws(aligned, density, posterior, divergences, len(self.origins), self.slight)

    def _affordable(self, since: int) -> int:
        """The draws, in whole batches, that `_WORK` pays for at the pace since an iteration."""
        pace = np.mean([chain.steps[since:] for chain in self.chains])
        draws = _WORK / len(self.mode.point) / pace - _CHARGED
        return min(int(draws // BATCH) * BATCH, MOST_DRAWS)

    def run(
        self,
        warmup: int,
        draws: int | None,
        progress: Progress,
        stages: SamplerStages,
        patient: bool = True,
    ) -> Draws:
        """Warm up, then take `draws` from each chain; or batches until the chains converge.

        Unless `patient`, it stops as soon as convergence looks out of reach, or too dear.
        """
        warm = warmup / (warmup + (draws or 2 * BATCH))
        self.warm_up(warmup, progress.part(0, warm, stages.warming_up), patient)
        progress = progress.part(warm, 1, stages.sampling)
        if draws:
            self.advance(draws, 0, progress)
            return self.draws(progress)
        looks = [0, *(() if patient else _EARLY_LOOKS), *range(BATCH, MOST_DRAWS + 1, BATCH)]
        for done, length in itertools.pairwise(looks):
            part = progress.part(1 - 0.5 ** (done / BATCH), 1 - 0.5 ** (length / BATCH))
            self.advance(length - done, 0, part)
            found = self.draws(progress)
            state = convergence(found, progress)
            if length >= BATCH and state.reached:
                break
            if length > BATCH and state.worst_rhat > APART:
                break
            if not patient and state.out_of_reach(length, self._affordable(self.warmed)):
                break
        return found
