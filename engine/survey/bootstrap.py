"""The Rao–Wu bootstrap: draw n − 1 of each stratum's n clusters, and rescale by n/(n − 1)."""

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.design import SurveyDesign


def is_ordinary(design: SurveyDesign) -> bool:
    """True where rows are simply drawn with replacement; otherwise the bootstrap is Rao–Wu."""
    return design.is_simple and bool(design.frequency.max() == 1)


def studentises_poorly(design: SurveyDesign) -> bool:
    """True where most clusters lie in strata of one or two, so that bootstrap-t is too narrow."""
    sizes = design.stratum_sizes
    return bool(sizes[sizes <= 2].sum() > sizes.sum() / 2)


class RaoWu:
    """Replicates of a design. Give each its own `stream`."""

    def __init__(self, design: SurveyDesign) -> None:
        self.design = design
        sizes = design.stratum_sizes
        self._ends = np.searchsorted(design.stratum, np.arange(design.strata), side="right")
        self._starts = np.concatenate([[0], self._ends[:-1]])
        self._repeated = bool((design.copies > 1).any())
        self._lonely = self._starts[sizes == 1]
        self.rescaling: Floats = (sizes / np.maximum(sizes - 1, 1))[design.stratum]

    def draws(self, random: np.random.Generator) -> Floats:
        """How many times each cluster is drawn.

        A stratum's only cluster is drawn twice or not at all, which gives it the variance that
        the linearised rule does.
        """
        design = self.design
        counts = np.zeros(len(design.copies))
        for start, end, size in zip(self._starts, self._ends, design.stratum_sizes, strict=True):
            if self._repeated:
                drawn = random.multinomial(int(size) - 1, design.copies[start:end] / size)
            else:
                picks = random.integers(end - start, size=end - start - 1)
                drawn = np.bincount(picks, minlength=end - start)
            counts[start:end] = drawn
        counts[self._lonely] = 2 * random.integers(2, size=len(self._lonely))
        return counts

    def weights(self, random: np.random.Generator) -> Floats:
        """One replicate's weight for each row of the design."""
        multipliers = self.draws(random) * self.rescaling / self.design.copies
        return self.design.weights * multipliers[self.design.cluster]
