"""Which estimates are too thin to publish."""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.survey.design import Domain


def variation(estimate: Floats, se: Floats) -> Floats:
    """The coefficient of variation, se / |estimate|; NaN for an estimate of 0."""
    return se / np.where(estimate != 0, np.abs(estimate), np.nan)


def cases(domain: Domain, codes: Ints, levels: range) -> tuple[Ints, Ints]:
    """The observations with each of the codes, and the clusters that hold them."""
    parts = [domain.take(codes == level) for level in levels]
    return (
        np.array([part.observations for part in parts]),
        np.array([part.cluster_count for part in parts]),
    )


class PublishingRule(NamedTuple):
    """A limit of 0 is no limit."""

    observations: int
    clusters: int
    cv: float

    def fails(self, observations: Ints, clusters: Ints, cv: Floats) -> Bools:
        """An unknown CV is above any limit."""
        vague = ~(cv <= self.cv) & (self.cv > 0)
        return (observations < self.observations) | (clusters < self.clusters) | vague
