"""The mixture of factor analysers for mixed items (McParland and others 2014, section 3).

    π_g    `shares`: the share of class g, of G
    θ      a household's q traits, N(0, I)
    z      its D latent responses: in class g, z | θ ~ N(μ_g + Λ_g θ, I)     equations 3 and 4
    μ, Λ   `coefficients`, G × D × (1 + q): each dimension's mean, then its loadings
    γ      `thresholds`, shared by the classes

An ordered item has one dimension. Its answer is k, counted from 0, if γ_k < z ≤ γ_k+1, where
γ_0 = −∞ and γ_1 = 0 (equation 1). A nominal item of K levels has K − 1 dimensions: the answer is
the first level if all are negative, and otherwise follows the largest (section 3.2). The priors are
those of section 4.1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints

MISSING = -1


class Offsets(NamedTuple):
    """Where each item's entries start in the flat arrays; a last entry closes each.

    An item of K levels has K − 1 predictors: m − γ_k if it is ordered, its latent means if not.
    """

    nominal: Bools
    level: Ints
    dimension: Ints
    predictor: Ints
    slope: Ints  # K × (K − 1) derivatives, of each level by each predictor


def _starts(sizes: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


@dataclass(frozen=True)
class Items:
    levels: tuple[int, ...]
    nominal: tuple[bool, ...]

    def __len__(self) -> int:
        return len(self.levels)

    @cached_property
    def offsets(self) -> Offsets:
        levels, nominal = np.array(self.levels), np.array(self.nominal, bool)
        dimensions = np.where(nominal, levels - 1, 1)
        sizes = (levels, dimensions, levels - 1, levels * (levels - 1))
        return Offsets(nominal, *map(_starts, sizes))

    @property
    def dimensions(self) -> int:
        return int(self.offsets.dimension[-1])

    @cached_property
    def item_of_level(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.levels)

    @cached_property
    def item_of_predictor(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.offsets.predictor))

    @cached_property
    def dimension_of_predictor(self) -> Ints:
        offsets, item = self.offsets, self.item_of_predictor
        within = np.arange(len(item)) - offsets.predictor[item]
        return offsets.dimension[item] + np.where(offsets.nominal[item], within, 0)

    @cached_property
    def free_thresholds(self) -> Ints:
        """The predictors whose threshold is estimated: all but the first of an ordered item."""
        return np.flatnonzero(np.diff(self.dimension_of_predictor, prepend=-1) == 0)

    @cached_property
    def sums_of_gaps(self) -> Floats:
        """The matrix that turns the gaps between thresholds into a threshold per predictor."""
        item, free = self.item_of_predictor, self.free_thresholds
        later = np.arange(len(item))[:, None] >= free
        sums: Floats = ((item[:, None] == item[free]) & later).astype(np.float64)
        return sums

    def per_item(self, values: Floats) -> list[Floats]:
        """Split an array whose last axis runs over all levels."""
        return np.split(values, self.offsets.level[1:-1], axis=-1)

    def most_parameters(self, households: int) -> int:
        """More than this cannot be determined by the patterns' frequencies."""
        return min(prod(self.levels) - 1, households)

    def parameter_count(self, classes: int, traits: int) -> int:
        """Free parameters, less the rotation that each class's two traits are open to."""
        per_class = self.dimensions * (1 + traits) - traits * (traits - 1) // 2
        return classes * per_class + len(self.free_thresholds) + classes - 1


@dataclass(frozen=True, eq=False)
class Parameters:
    """One set of parameters, or many along leading axes."""

    shares: Floats  # classes
    coefficients: Floats  # classes × dimensions × (mean, then a loading for each trait)
    thresholds: Floats  # per predictor; 0 where not free

    @property
    def classes(self) -> int:
        return int(self.shares.shape[-1])

    @property
    def traits(self) -> int:
        return int(self.coefficients.shape[-1]) - 1

    @property
    def means(self) -> Floats:
        return self.coefficients[..., 0]

    @property
    def loadings(self) -> Floats:
        return self.coefficients[..., 1:]

    def __len__(self) -> int:
        return len(self.shares)

    def __getitem__(self, draw: int | slice | Ints) -> "Parameters":
        return Parameters(self.shares[draw], self.coefficients[draw], self.thresholds[draw])

    def thinned(self, most: int) -> "Parameters":
        """Evenly spaced draws."""
        return self[np.linspace(0, len(self) - 1, min(most, len(self))).round().astype(np.int64)]

    def reordered(self, order: Ints) -> "Parameters":
        """Class g becomes what `order[..., g]` was."""
        order = np.broadcast_to(order, self.shares.shape)
        return Parameters(
            np.take_along_axis(self.shares, order, -1),
            np.take_along_axis(self.coefficients, order[..., None, None], -3),
            self.thresholds,
        )

    def with_loadings(self, loadings: Floats) -> "Parameters":
        coefficients = np.concatenate([self.coefficients[..., :1], loadings], axis=-1)
        return Parameters(self.shares, coefficients, self.thresholds)


def stacked(draws: Sequence[Parameters]) -> Parameters:
    return Parameters(
        np.stack([each.shares for each in draws]),
        np.stack([each.coefficients for each in draws]),
        np.stack([each.thresholds for each in draws]),
    )


@dataclass(frozen=True)
class Priors:
    shares: float = 0.5  # Dirichlet
    mean: float = 0.0  # of class means; loadings centre on 0, which keeps rotations equivalent
    variance: float = 5.0  # of class means and loadings
    threshold_precision: float = 0.0  # of ordered half-normals; 0 is the paper's flat prior

    def centre(self, traits: int) -> Floats:
        return np.array([self.mean] + [0.0] * traits)


def simulate(
    items: Items, parameters: Parameters, households: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Answers (households × items, levels from 0) and the true classes."""
    classes = rng.choice(parameters.classes, households, p=parameters.shares)
    traits = rng.standard_normal((households, parameters.traits))
    return answers_given(items, parameters, classes, traits, rng), classes


def answers_given(
    items: Items, parameters: Parameters, classes: Ints, traits: Floats, rng: np.random.Generator
) -> Ints:
    latent = parameters.means[classes] + rng.standard_normal((len(classes), items.dimensions))
    latent += np.einsum("idq,iq->id", parameters.loadings[classes], traits)
    offsets = items.offsets
    answers = np.empty((len(classes), len(items)), np.int64)
    for item, z in enumerate(np.split(latent, offsets.dimension[1:-1], axis=1)):
        if offsets.nominal[item]:
            answers[:, item] = np.where(z.max(axis=1) < 0, 0, 1 + z.argmax(axis=1))
        else:
            thresholds = parameters.thresholds[
                offsets.predictor[item] : offsets.predictor[item + 1]
            ]
            answers[:, item] = np.searchsorted(thresholds, z[:, 0])
    return answers
