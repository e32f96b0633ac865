"""Whether a covariate is distributed alike in survey and census, without crying wolf.

Its mean is compared, and its spread, which is the mean distance from the survey's mean. A survey
that visits some areas or clusters only is often far from the census by chance, and its design may
not say so. Two things allow for that:

- The error is the design's, or that from taking each area as one observation, if that is larger.
- Where the census's mean m of each household's area is known, x − m is compared in place of x, so
  the choice of areas drops out.

A sample that missed a covariate's tail has too low a mean and too small an error at once. The error
is therefore scaled up to the census's spread, as a score test's is. That of the spread, which
hangs on the tail still more, is also doubled.

Shapes: x and m follow the domain's rows.
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.design import Domain, survey_design
from fractile.engine.survey.intervals import t_test
from fractile.engine.survey.variance import linearise

_CLEAR = 1e-4  # to drop a useful covariate costs far more than a chance difference does
_NOTABLE_MEAN, _FAR = 0.1, 0.4  # standard deviations
_NOTABLE_SPREAD = 1.25  # a ratio


class Agreement(NamedTuple):
    survey: float
    se: float
    census: float
    difference: float  # of the means, in the survey's standard deviations
    mean_differs: bool
    spread_differs: bool

    @property
    def differs(self) -> bool:
        return self.mean_differs or self.spread_differs

    @property
    def is_far(self) -> bool:
        """Too far to be called agreement, even if chance could explain it."""
        return abs(self.difference) > _FAR


class Comparer:
    """`areas` follow the domain's rows. `tests` is how many chances a covariate has to differ."""

    def __init__(self, domain: Domain, areas: Ints | None = None, tests: int = 1) -> None:
        self._domains, self._weights, self._clear = [domain], domain.weights, _CLEAR / tests
        if areas is not None and areas.min() < areas.max():
            by_area = survey_design(len(domain), weight=domain.weights, cluster=areas)
            self._domains.append(by_area.domain())

    def _errors(self, values: Floats) -> Floats:
        influence = values - self._weights @ values
        return np.array([linearise(own, influence).standard_errors()[0] for own in self._domains])

    def _is_clear(self, values: Floats, expected: float, widening: float) -> bool:
        freedom = min(own.degrees_of_freedom for own in self._domains)
        se = max(self._errors(values).max() * max(widening, 1), 1e-12 * abs(expected), 1e-300)
        return bool(t_test(expected - self._weights @ values, se, freedom)[1] < self._clear)

    def compare(
        self,
        x: Floats,
        mean: float,
        distance: float | None,
        local: tuple[Floats, float] | None = None,
    ) -> Agreement:
        """With the census's mean and its mean distance from the survey's mean, if that is known.

        `local` is m, with its mean over the census.
        """
        own = float(self._weights @ x)
        distances = np.abs(x - own)
        sd, spread = np.sqrt(self._weights @ distances**2), float(self._weights @ distances)
        se = float(self._errors(x)[0])
        if x.min() == x.max():  # it has no error of its own: take that of a share as the census's
            units = min(each.independent_size for each in self._domains)
            differs = bool((1 - min(abs(mean - own), 1)) ** units < self._clear)
            return Agreement(own, se, mean, np.nan, differs, False)
        values, expected = (x, mean) if local is None else (x - local[0], mean - local[1])
        shifted = float(self._weights @ np.abs(x + mean - 2 * own))  # if the means alone differed
        distance = shifted if distance is None else distance
        ratio = distance / shifted
        apart = abs(expected - self._weights @ values) > _NOTABLE_MEAN * sd
        two_valued = np.all((x == x.min()) | (x == x.max()))
        unlike = not two_valued and not 1 / _NOTABLE_SPREAD < ratio < _NOTABLE_SPREAD
        widening = float((distance / spread) ** (0.5 if two_valued else 1))
        return Agreement(
            own,
            se,
            mean,
            (mean - own) / sd,
            bool(apart and self._is_clear(values, expected, widening)),
            bool(unlike and self._is_clear(distances, distance, 2 * max(widening, 1))),
        )

    def compare_share(
        self, marked: Floats, share: float, local: tuple[Floats, float] | None = None
    ) -> Agreement:
        own = float(self._weights @ marked)
        return self.compare(marked, share, share * (1 - own) + (1 - share) * own, local)
