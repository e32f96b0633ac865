"""The two models of one domain's goods, behind one interface.

Both log-likelihoods are means over the rows: the binomial's of the counts, the Rasch model's of the
patterns. The criteria are those of `selection.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.inference import MixtureEstimates
from fractile.engine.consumption.mixture import Mixture, binomial_coefficients, most_classes
from fractile.engine.consumption.patterns import Patterns
from fractile.engine.consumption.rasch import RaschMixture
from fractile.engine.consumption.rasch_inference import RaschEstimates
from fractile.engine.consumption.rasch_search import rasch_maxima, refitted
from fractile.engine.consumption.search import Maximum, maxima
from fractile.engine.consumption.selection import Criteria, Penalty, criteria
from fractile.engine.consumption.smooth import smooth_binomial, smooth_rasch
from fractile.engine.progress import Progress
from fractile.engine.survey.design import Domain

_FEW_STARTS = 5
_SHARE_STEPS = 300


@dataclass(frozen=True, eq=False)
class BinomialModel:
    histogram: Histogram

    @property
    def penalty(self) -> Penalty:
        return Penalty(self.histogram.size, self.histogram.design_effect)

    def maxima(
        self, starts: int, random: np.random.Generator, progress: Progress
    ) -> Iterator[Maximum]:
        """Of 1, 2, … classes, as far as they are identified."""
        most = most_classes(self.histogram.goods)
        return iter(maxima(self.histogram.observed, most, starts, random, progress))

    def criteria(self, fits: Sequence[Maximum]) -> list[Criteria]:
        return criteria(self.histogram, fits, self.penalty)

    def estimates(self, fit: Maximum, classes: int) -> MixtureEstimates:
        return MixtureEstimates(self.histogram, fit.mixture.split_into(classes), fit.converged)

    def smooth(self) -> tuple[float, float]:
        """The log-likelihood and BIC of one smooth scale."""
        mean = smooth_binomial(self.histogram.observed)
        return self.penalty.size * mean, self.penalty.bic(mean, 2)

    def pattern_bic(self, bic: float) -> float:
        """A BIC of the counts as one of the patterns, for comparison with the Rasch model's."""
        orders = np.log(binomial_coefficients(self.histogram.goods))
        return bic + 2 * self.histogram.effective_size * float(self.histogram.observed @ orders)

    def shares_without(
        self, good: int, patterns: Patterns, fit: Maximum, random: np.random.Generator
    ) -> Floats:
        """The shares of as many classes when a good is left out. NaN if there are fewer."""
        observed, classes = patterns.without(good).observed, fit.mixture.classes
        return _shares(maxima(observed, classes, _FEW_STARTS, random, Progress())[-1], classes)


@dataclass(frozen=True, eq=False)
class RaschModel:
    histogram: Histogram  # of the rows with every answer
    domain: Domain
    patterns: Patterns

    @property
    def penalty(self) -> Penalty:
        eases = max(int(self.patterns.totals.varying.sum()) - 1, 0)
        return Penalty(self.domain.observations, self.histogram.design_effect, eases)

    def maxima(
        self, starts: int, random: np.random.Generator, progress: Progress
    ) -> Iterator[Maximum]:
        fits = rasch_maxima(self.patterns.totals, starts, random, progress)
        return islice(fits, most_classes(self.histogram.goods))

    def criteria(self, fits: Sequence[Maximum]) -> list[Criteria]:
        counted = [replace(fit, mixture=self.counted(fit.mixture)) for fit in fits]
        return criteria(self.histogram, counted, self.penalty)

    def counted(self, mixture: Mixture) -> Mixture:
        """The classes with their shares among the histogram's rows, who may be richer or poorer."""
        if self.patterns.known.all():
            return mixture
        shares, densities = mixture.shares, mixture.class_densities + 1e-150
        for _ in range(_SHARE_STEPS):
            shares = shares * (self.histogram.observed / (densities @ shares) @ densities)
        return replace(mixture, shares=shares)

    def estimates(self, fit: Maximum, classes: int) -> MixtureEstimates:
        mixture = _rasch(fit).split_into(classes)
        return RaschEstimates(
            self.histogram, mixture, fit.converged, patterns=self.patterns, answering=self.domain
        )

    def smooth(self) -> tuple[float, float]:
        mean = smooth_rasch(self.patterns.totals)
        return self.penalty.size * mean, self.penalty.bic(mean, 2)

    def pattern_bic(self, bic: float) -> float:
        return bic

    def shares_without(
        self, good: int, patterns: Patterns, fit: Maximum, random: np.random.Generator
    ) -> Floats:
        """From the full fit, since the other goods' parameters keep their meaning."""
        full = _rasch(fit)
        start = RaschMixture.of(full.shares, full.levels, np.delete(full.eases, good))
        return _shares(refitted(start, patterns.without(good).totals), full.classes)

    def simulated_gain(self, fit: Maximum, size: int, random: np.random.Generator) -> float:
        """What one class more adds to the mean log-likelihood of a sample from `fit`."""
        truth, patterns = _rasch(fit), self.patterns
        known = patterns.known[:, random.choice(len(patterns.weights), size, p=patterns.weights)]
        chances = truth.chances[random.choice(truth.classes, size, p=truth.shares)].T
        drawn = Patterns.of(known & (random.random(known.shape) < chances), known, np.ones(size))
        fits = rasch_maxima(drawn.totals, _FEW_STARTS, random, Progress())
        smaller, larger = islice(fits, truth.classes - 1, truth.classes + 1)
        return larger.mean_loglik - smaller.mean_loglik


Model = BinomialModel | RaschModel


def searched(
    models: Sequence[Model], fits: Sequence[Iterator[Maximum]], least: int, patience: int
) -> list[list[Maximum]]:
    """At least `least` of each model's fits, until `patience` more have not lowered the BIC.

    The first model pools the others, if there are any; both it and their sum must have turned.
    """
    found, bics = [], []
    for classes, row in enumerate(zip(*fits, strict=True), 1):
        found.append(row)
        own = [
            model.penalty.bic(fit.mean_loglik, 2 * classes - 1)
            for model, fit in zip(models, row, strict=True)
        ]
        bics.append((own[0], sum(own[1:])))
        if classes >= max(least, np.argmin(bics, axis=0).max() + 1 + patience):
            break
    return [list(each) for each in zip(*found, strict=True)]


def _rasch(fit: Maximum) -> RaschMixture:
    assert isinstance(fit.mixture, RaschMixture)
    return fit.mixture


def _shares(fit: Maximum, classes: int) -> Floats:
    mixture = fit.mixture
    distinct = mixture.classes == classes and not mixture.coinciding.any()
    return mixture.shares if distinct and fit.converged else np.full(classes, np.nan)
