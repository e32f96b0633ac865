"""The rescaling bootstrap of Rao and Wu (1988), as weights (Rao, Wu and Yue 1992).

In each stratum n_h − 1 of the n_h clusters are drawn with replacement. A cluster that is drawn r
times has its weights multiplied by

    1 − λ_h + λ_h · r · n_h / (n_h − 1),    λ_h² = f_h · (n_h − 1) / n_h

which gives a total the variance that `strata.Strata`, with its factors f_h, gives it. For
clusters drawn with replacement λ_h is 1, and the weights are simply rescaled counts.

The units of each later stage are drawn in the same way, and the multipliers of the stages are
multiplied together. λ_h² is then divided by the mean square of the earlier stages' multiplier, so
that the stage adds just its own variance (Beaumont and Émond 2022).
"""

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.design import SurveyDesign

_MOST_SPREAD = 0.999  # at a later stage, so that no multiplier is 0 and each can be undone


def can_resample(design: SurveyDesign) -> bool:
    """False where the variance needs what a bootstrap sample does not have."""
    return not (design.replicates or design.calibration)


def is_ordinary(design: SurveyDesign) -> bool:
    """True where rows are simply drawn with replacement; otherwise the bootstrap is Rao–Wu."""
    unrepeated = design.is_simple and bool(design.frequency.max() == 1)
    return unrepeated and bool((_spread(design) == 1).all())


def studentises_poorly(design: SurveyDesign) -> bool:
    """True where most clusters lie in strata of one or two, so that bootstrap-t is too narrow."""
    sizes = design.stratum_sizes[design.stratification.corrections > 0]
    return bool(sizes[sizes <= 2].sum() > sizes.sum() / 2)


def _rescaling(design: SurveyDesign) -> Floats:
    return design.stratum_sizes / np.maximum(design.stratum_sizes - 1, 1)


def _spread(design: SurveyDesign) -> Floats:
    """λ_h."""
    return np.sqrt(design.stratification.factors / _rescaling(design))


class RaoWu:
    """Replicates of a design. Give each its own `stream`. Arrays are per cluster."""

    def __init__(self, design: SurveyDesign, earlier: Floats | None = None) -> None:
        """`earlier` is the mean square of the earlier stages' multiplier, in each stratum."""
        if not can_resample(design):
            raise ValueError("replicate or calibrated weights cannot be resampled")  # not a message
        self.design = design
        self._ends = np.searchsorted(design.stratum, np.arange(design.strata), side="right")
        self._starts = np.concatenate([[0], self._ends[:-1]])
        sizes = self._ends - self._starts
        # For each draw, its stratum's first cluster and size. One size for all is quicker.
        self._first = np.repeat(self._starts, sizes - 1)
        self._among = sizes[0] if (sizes == sizes[0]).all() else np.repeat(sizes, sizes - 1)
        self._repeated = bool((design.copies > 1).any())
        self._lonely = self._starts[design.stratum_sizes == 1]
        self._spread = _spread(design)
        if earlier is not None:
            self._spread = np.minimum(self._spread / np.sqrt(earlier), _MOST_SPREAD)
        self._squares = (1 + self._spread**2) * (1 if earlier is None else earlier)
        self.whole_draws = bool((self._spread == 1).all())  # a cluster not drawn has no weight
        self.rescaling: Floats = _rescaling(design)[design.stratum]
        self._later: list[RaoWu] = []
        for stage in design.later_stages:
            before = self._later[-1] if self._later else self
            self._later.append(RaoWu(stage, before._squares[before.design.stratum]))

    def draws(self, random: np.random.Generator) -> Floats:
        """r: how many times each cluster is drawn.

        A stratum's only cluster is drawn twice or not at all, which gives it the variance that
        the linearised rule does.
        """
        design = self.design
        if self._repeated:
            counts = np.zeros(len(design.copies))
            for start, end, n in zip(self._starts, self._ends, design.stratum_sizes, strict=True):
                counts[start:end] = random.multinomial(int(n) - 1, design.copies[start:end] / n)
        else:
            picks = self._first + random.integers(self._among, size=len(self._first))
            counts = np.bincount(picks, minlength=len(design.copies)).astype(np.float64)
        if len(self._lonely):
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
        weights, within = self.design.weights * self._multipliers(random), self.within(random)
        return weights if within is None else weights * within

    def within(self, random: np.random.Generator) -> Floats | None:
        """What the later stages, if any, multiply each row's weight by."""
        each = [stage._multipliers(random) for stage in self._later]
        return np.prod(each, axis=0) if each else None

    def _multipliers(self, random: np.random.Generator) -> Floats:
        multipliers = self.counts(self.draws(random)) * self.rescaling / self.design.copies
        return multipliers[self.design.cluster]
