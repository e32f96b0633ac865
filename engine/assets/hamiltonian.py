"""The No-U-Turn sampler (Hoffman and Gelman 2014), with multinomial draws and a dense metric.

For a point x, a momentum r ~ N(0, I) of the same length, a step ε, and a square `scale` C such that
C Cᵀ is near the posterior covariance, the energy is H = |r|² / 2 − log p(x). A leapfrog step is

    r += ε Cᵀ ∇ log p / 2,    x += ε C r,    r += ε Cᵀ ∇ log p / 2.

The path doubles until it turns back, and a state is drawn from it by the weights exp(−H).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress

_MOST_DOUBLINGS = 6
_DIVERGENT = 1000.0  # an error in energy


class State(NamedTuple):
    point: Floats
    density: float
    gradient: Floats


class _Phase(NamedTuple):
    state: State
    momentum: Floats
    force: Floats  # the gradient on the whitened scale


class _Tree(NamedTuple):
    near: _Phase
    far: _Phase
    chosen: State
    log_weight: float
    momentum: Floats  # summed


def _turned(first: _Tree, second: _Tree) -> bool:
    """Whether the joined path, or either half with one more step, has begun to double back."""
    spans = (
        (first.momentum + second.momentum, first.near, second.far),
        (first.momentum + second.near.momentum, first.near, second.near),
        (first.far.momentum + second.momentum, first.far, second.far),
    )
    return any(min(total @ a.momentum, total @ b.momentum) <= 0 for total, a, b in spans)


@dataclass
class Trajectory:
    """One transition. `scale` times its transpose approximates the posterior covariance."""

    target: Callable[[Floats], tuple[float, Floats]]
    scale: Floats
    step: float
    rng: np.random.Generator
    progress: Progress
    steps: int = 0
    diverged: bool = False
    _accepted: float = 0.0
    _energy: float = 0.0

    @property
    def acceptance(self) -> float:
        return self._accepted / self.steps

    def run(self, state: State) -> State:
        momentum = self.rng.standard_normal(len(state.point))
        start = _Phase(state, momentum, self._force(state))
        self._energy = float(momentum @ momentum) / 2 - state.density
        tree, step = _Tree(start, start, state, 0.0, momentum), self.step
        for depth in range(_MOST_DOUBLINGS):
            if self.rng.random() < 0.5:
                tree, step = tree._replace(near=tree.far, far=tree.near), -step
            branch = self._grow(tree.far, step, depth)
            if branch is None:
                break
            turned = _turned(tree, branch)
            tree = self._joined(tree, branch, favour_new=True)
            if turned:
                break
        return tree.chosen

    def _force(self, state: State) -> Floats:
        """Not by `@`, whose threads would spin between steps, and crowd out the other chains."""
        force: Floats = np.einsum("i,ij->j", state.gradient, self.scale)
        return force

    def _grow(self, start: _Phase, step: float, depth: int) -> _Tree | None:
        if depth == 0:
            return self._leapfrog(start, step)
        first = self._grow(start, step, depth - 1)
        second = first and self._grow(first.far, step, depth - 1)
        if first is None or second is None or _turned(first, second):
            return None
        return self._joined(first, second, favour_new=False)

    def _joined(self, old: _Tree, new: _Tree, favour_new: bool) -> _Tree:
        total = float(np.logaddexp(old.log_weight, new.log_weight))
        odds = new.log_weight - (old.log_weight if favour_new else total)
        chosen = new.chosen if -self.rng.standard_exponential() < odds else old.chosen
        return _Tree(old.near, new.far, chosen, total, old.momentum + new.momentum)

    def _leapfrog(self, start: _Phase, step: float) -> _Tree | None:
        self.progress.check()
        halfway = start.momentum + step / 2 * start.force
        point = start.state.point + step * np.einsum("ij,j->i", self.scale, halfway)
        state = State(point, *self.target(point))
        force = self._force(state)
        end = _Phase(state, halfway + step / 2 * force, force)
        with np.errstate(over="ignore"):
            log_weight = self._energy + state.density - float(end.momentum @ end.momentum) / 2
        self.steps += 1
        if not log_weight > -_DIVERGENT:
            self.diverged = True
            return None
        self._accepted += math.exp(min(log_weight, 0))
        return _Tree(end, end, state, log_weight, end.momentum)


def laplace_scale(information: Floats, least: float) -> Floats:
    """A square root of the inverse, with no curvature taken as less than `least`."""
    curvatures, axes = np.linalg.eigh(information)
    scale: Floats = axes / np.sqrt(np.maximum(np.abs(curvatures), least))
    return scale


def refined_scale(scale: Floats, points: Floats, gradients: Floats) -> Floats:
    """Correct a scale by the spread of draws and of their gradients.

    The geometric mean of the draws' covariance and the inverse of the gradients' is exact for a
    normal posterior, however few the draws. Both are shrunk towards the present scale.
    """
    size = len(scale)
    kept = size / (size + len(points))

    def shrunk(values: Floats) -> Floats:
        spread = np.cov(values)
        mixed: Floats = kept * np.eye(size) + (1 - kept) * spread
        return mixed

    whitened = np.linalg.solve(scale, points.T).astype(np.float64)
    spread, pull = shrunk(whitened), shrunk((gradients @ scale).T)
    root = np.linalg.cholesky(pull)
    values, axes = np.linalg.eigh(root.T @ spread @ root)
    refined: Floats = scale @ np.linalg.solve(root.T, axes * values**0.25)
    return refined
