"""The rescaling bootstrap of Rao and Wu (1988), as weights (Rao, Wu and Yue 1992).

In each stratum n_h − 1 of the n_h clusters are drawn with replacement. A cluster that is drawn r
times has its weights multiplied by

    1 − λ_h + λ_h · r · n_h / (n_h − 1),    λ_h² = f_h · (n_h − 1) / n_h

which gives a total the variance that `variance.Strata`, with its factors f_h, gives it. For
clusters drawn with replacement λ_h is 1, and the weights are simply rescaled counts.
"""

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.design import SurveyDesign
from fractile.engine.survey.variance import Strata


def is_ordinary(design: SurveyDesign) -> bool:
    """True where rows are simply drawn with replacement; otherwise the bootstrap is Rao–Wu."""
    unrepeated = design.is_simple and bool(design.frequency.max() == 1)
    return unrepeated and bool((_spread(design) == 1).all())


def studentises_poorly(design: SurveyDesign) -> bool:
    """True where most clusters lie in strata of one or two, so that bootstrap-t is too narrow."""
    sizes = design.stratum_sizes
    return bool(sizes[sizes <= 2].sum() > sizes.sum() / 2)


def _rescaling(design: SurveyDesign) -> Floats:
    return design.stratum_sizes / np.maximum(design.stratum_sizes - 1, 1)


def _spread(design: SurveyDesign) -> Floats:
    """λ_h."""
    return np.sqrt(Strata(design.stratum_sizes).factors / _rescaling(design))


class RaoWu:
    """Replicates of a design. Give each its own `stream`. Arrays are per cluster."""

    def __init__(self, design: SurveyDesign) -> None:
        self.design = design
        self._ends = np.searchsorted(design.stratum, np.arange(design.strata), side="right")
        self._starts = np.concatenate([[0], self._ends[:-1]])
        self._repeated = bool((design.copies > 1).any())
        self._lonely = self._starts[design.stratum_sizes == 1]
        self._spread = _spread(design)
        self.whole_draws = bool((self._spread == 1).all())  # a cluster not drawn has no weight
        self.rescaling: Floats = _rescaling(design)[design.stratum]

    def draws(self, random: np.random.Generator) -> Floats:
        """r: how many times each cluster is drawn.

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

    def counts(self, draws: Floats) -> Floats:
        """Each cluster's weight, in units of one rescaled draw."""
        if self.whole_draws:
            return draws
        spread = self._spread[self.design.stratum]
        return spread * draws + (1 - spread) * self.design.copies / self.rescaling

    def weights(self, random: np.random.Generator) -> Floats:
        """One replicate's weight for each row of the design."""
        multipliers = self.counts(self.draws(random)) * self.rescaling / self.design.copies
        return self.design.weights * multipliers[self.design.cluster]
