"""The likelihood of each pattern of answers, with classes and traits summed out on a grid.

With the symbols of `model.py`, nodes θ_n of weight ω_n, and patterns y_i of weight w_i:

    a_ign = π_g ω_n Π_j P(y_ij | g, θ_n)        over the items j that are answered
    L_i   = Σ_gn a_ign                          equation 4 of McParland and others (2014), over z
    e_lgn = Σ_i w_i 1(y_i has level l) a_ign / L_i                                   the E step

Neighbouring items form blocks, and the joint probability of each block's combinations is tabulated
once. A pattern then costs a product of a few rows. `formulas.py` states the same in plain numpy. In
the kernels a "node" is a class and a node, and the terms are:

    probabilities   (levels + 1) × nodes: P(level | node), then ones for a missing answer
    tables          combinations × nodes: products of those
    prior           nodes: π_g ω_n, scaled up against underflow
    joint           nodes: a_ign of the present pattern
    totals          patterns: L_i
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.model import MISSING, Items, Parameters
from fractile.engine.assets.responses import Grid, tabulate
from fractile.engine.kernels import inline_kernel, vector_kernel

HEADROOM = 1e280  # products start here, so that likelihoods down to 10⁻⁵⁸⁰ stay in range
_MOST_COMBINATIONS = 256  # in a block: its tables should stay in the processor's cache
_AT_ONCE = 3  # blocks that the kernels take in one pass
_GRID_ERROR = 0.1  # in the log-likelihood


class Blocks(NamedTuple):
    combinations: Ints  # combinations × items of a block: the levels in each
    of_pattern: Ints  # patterns × blocks: the combinations in each


@dataclass(frozen=True, eq=False)
class Patterns:
    """Distinct rows of answers."""

    items: Items
    answers: Ints  # patterns × items

    def __len__(self) -> int:
        return len(self.answers)

    @cached_property
    def levels(self) -> Ints:
        """The answers as places among all levels; one past the last where missing."""
        starts = self.items.offsets.level
        return np.where(self.answers == MISSING, starts[-1], self.answers + starts[:-1])

    @cached_property
    def dummies(self) -> sparse.csr_array:
        """Patterns × levels: 1 at each answer."""
        starts = np.arange(0, self.levels.size + 1, len(self.items))
        shape = (len(self), self.items.offsets.level[-1] + 1)
        ones = np.ones(self.levels.size)
        return sparse.csr_array((ones, self.levels.ravel(), starts), shape)[:, :-1]

    @cached_property
    def blocks(self) -> Blocks:
        limit = min(max(len(self) // 25, 8), _MOST_COMBINATIONS)
        spans: list[tuple[int, int, Ints]] = []
        for item, count in enumerate(self.items.levels):
            own = self.answers[:, item] + 1
            joined = _numbered(spans[-1][2] * (count + 1) + own) if spans else None
            if joined is not None and joined.max() < limit:
                spans[-1] = (spans[-1][0], item + 1, joined)
            else:
                spans.append((item, item + 1, _numbered(own)))
        width, nothing = max(end - start for start, end, _ in spans), self.items.offsets.level[-1]
        combinations = [np.full((1, width), nothing)]  # the first is empty, and pads the patterns
        index = np.zeros((len(self), -(-len(spans) // _AT_ONCE) * _AT_ONCE), np.int64)
        for block, (start, end, codes) in enumerate(spans):
            index[:, block] = codes + sum(map(len, combinations))
            combinations.append(np.full((codes.max() + 1, width), nothing))
            combinations[-1][codes, : end - start] = self.levels[:, start:end]
        return Blocks(np.concatenate(combinations), index)

    def take(self, which: Ints) -> "Patterns":
        return Patterns(self.items, self.answers[which])


def _numbered(codes: Ints) -> Ints:
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def collapse(items: Items, answers: Ints) -> tuple[Patterns, Ints]:
    """The distinct patterns in a fixed order, and the pattern of each row."""
    packed = np.ascontiguousarray(answers + 1, np.uint8).view(f"V{len(items)}").ravel()
    _, first, pattern = np.unique(packed, return_index=True, return_inverse=True)
    return Patterns(items, answers[first]), pattern.astype(np.int64)


@vector_kernel
def _block_tables(probabilities: Floats, combinations: Ints) -> Floats:
    tables = np.ones((len(combinations), probabilities.shape[1]))
    for row in range(len(combinations)):
        for level in combinations[row]:
            if level < len(probabilities) - 1:
                for node in range(tables.shape[1]):
                    tables[row, node] *= probabilities[level, node]
    return tables


@inline_kernel
def _joint(tables: Floats, index: Ints, pattern: int, prior: Floats, joint: Floats) -> float:
    """Fill `joint` with P(node, pattern), and return its sum."""
    total = 0.0
    for block in range(0, index.shape[1], _AT_ONCE):
        a, b = np.uint64(index[pattern, block]), np.uint64(index[pattern, block + 1])
        c, total = np.uint64(index[pattern, block + 2]), 0.0
        if block == 0:
            for node in range(len(joint)):
                joint[node] = prior[node] * tables[a, node] * tables[b, node] * tables[c, node]
                total += joint[node]
        else:
            for node in range(len(joint)):
                joint[node] *= tables[a, node] * tables[b, node] * tables[c, node]
                total += joint[node]
    return total


@vector_kernel
def e_step(
    probabilities: Floats, combinations: Ints, index: Ints, prior: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """L_i, and e_lgn: (levels + 1) × nodes. The last row is each node's weight over all answers."""
    tables = _block_tables(probabilities, combinations)
    tallies, joint, totals = np.zeros_like(tables), np.empty(len(prior)), np.empty(len(index))
    for pattern in range(len(index)):
        totals[pattern] = _joint(tables, index, pattern, prior, joint)
        scale = weights[pattern] / totals[pattern]
        for block in range(index.shape[1]):
            own = np.uint64(index[pattern, block])
            if own:
                for node in range(len(joint)):
                    tallies[own, node] += scale * joint[node]
    counts = np.zeros_like(probabilities)
    for row in range(len(combinations)):
        for level in combinations[row]:
            if level < len(counts) - 1:
                for node in range(len(joint)):
                    counts[level, node] += tallies[row, node]
    for row in range(1, index[:, 0].max() + 1):  # every pattern is in the first block once
        for node in range(len(joint)):
            counts[-1, node] += tallies[row, node]
    return totals, counts


@vector_kernel
def _moments(tables: Floats, index: Ints, prior: Floats, powers: Floats) -> tuple[Floats, Floats]:
    """L_i, and Σ_n a_ign (1, θ_n) / L_i. `powers` is (1 + traits) × nodes of one class."""
    size = powers.shape[1]
    moments = np.empty((len(index), len(prior) // size, len(powers)))
    joint, totals = np.empty(len(prior)), np.empty(len(index))
    for pattern in range(len(index)):
        totals[pattern] = _joint(tables, index, pattern, prior, joint)
        for g in range(moments.shape[1]):
            for power in range(len(powers)):
                moment = 0.0
                for node in range(size):
                    moment += joint[np.uint64(g * size + node)] * powers[power, node]
                moments[pattern, g, power] = moment / totals[pattern]
    return totals, moments


@vector_kernel
def _draw_nodes(tables: Floats, index: Ints, prior: Floats, counts: Ints, uniform: Floats) -> Ints:
    """A node for each of a pattern's `counts` households, with probability a_ign / L_i."""
    nodes, joint, household = np.empty(len(uniform), np.int64), np.empty(len(prior)), 0
    for pattern in range(len(index)):
        total = _joint(tables, index, pattern, prior, joint)
        for _ in range(counts[pattern]):
            node, left = 0, uniform[household] * total - joint[0]
            while left > 0 and node < len(joint) - 1:
                node += 1
                left -= joint[node]
            nodes[household] = node
            household += 1
    return nodes


def _prior(parameters: Parameters, grid: Grid) -> Floats:
    return np.outer(parameters.shares * HEADROOM, grid.weights).ravel()


def _tables(patterns: Patterns, parameters: Parameters, grid: Grid) -> tuple[Floats, Ints, Floats]:
    combinations, index = patterns.blocks
    tables = _block_tables(tabulate(patterns.items, parameters, grid)[0], combinations)
    return tables, index, _prior(parameters, grid)


def _logs(totals: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(totals) - math.log(HEADROOM)


@dataclass(frozen=True, eq=False)
class ClassPosterior:
    """What each pattern says of its household."""

    loglik: Floats
    moments: Floats  # patterns × classes × (P(class), then P(class) × E[trait | class])

    @property
    def probabilities(self) -> Floats:
        return self.moments[:, :, 0]


def class_posterior(patterns: Patterns, parameters: Parameters, grid: Grid) -> ClassPosterior:
    totals, moments = _moments(*_tables(patterns, parameters, grid), grid.nodes.T.copy())
    return ClassPosterior(_logs(totals), moments)


def draw_classes_and_traits(
    patterns: Patterns, counts: Ints, parameters: Parameters, grid: Grid, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """A class and traits for each household, given its answers alone.

    The grid is shifted at random, so that the traits are continuous.
    """
    grid = grid.shifted(rng.random(grid.traits) - 0.5)
    drawn = _draw_nodes(*_tables(patterns, parameters, grid), counts, rng.random(int(counts.sum())))
    classes, nodes = np.divmod(drawn, len(grid.nodes))
    return classes, np.ascontiguousarray(grid.nodes[nodes, 1:])


def grid_error(patterns: Patterns, weights: Floats, parameters: Parameters, grid: Grid) -> float:
    """The typical error of the log-likelihood. Half a spacing's shift reverses each pattern's."""
    between = grid.shifted(np.full(grid.traits, 0.5))
    first, second = (class_posterior(patterns, parameters, each).loglik for each in (grid, between))
    return math.sqrt(np.sum(weights * ((first - second) / 2) ** 2))


def fine_enough(patterns: Patterns, weights: Floats, parameters: Parameters, grid: Grid) -> Grid:
    """This grid, or the first finer one whose error no longer matters."""
    while not grid.finest and grid_error(patterns, weights, parameters, grid) > _GRID_ERROR:
        grid = grid.finer()
    return grid
