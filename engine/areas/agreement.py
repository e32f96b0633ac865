"""Whether a survey agrees with a figure from elsewhere, such as a census's mean or a model's.

With the survey's estimate x̄, its design-based error se and the other figure μ, taken as exact,
t = (μ − x̄) / se on the domain's degrees of freedom. Values follow the domain's rows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import t_test
from fractile.engine.survey.variance import linearise
from fractile.engine.welfare import measures

_NOTABLE, _CLEAR = 0.1, 0.001  # a difference of means in standard deviations, and its p
_SURPRISE = 3.0  # standard errors


class MeanComparison(NamedTuple):
    survey: float
    se: float
    census: float
    difference: float  # (μ − x̄) / s, with s the survey's standard deviation
    difference_se: float
    p: float

    @property
    def differs(self) -> bool:
        """By enough to matter, and by more than chance."""
        return bool(abs(self.difference) > _NOTABLE and self.p < _CLEAR)


def compare_means(domain: Domain, values: Floats, census_mean: float) -> MeanComparison:
    mean, influence = measures.mean(values, domain.weights)
    se = float(linearise(domain, influence).standard_errors()[0])
    sd = float(np.sqrt(domain.weights @ influence**2)) or np.nan
    difference = census_mean - mean
    p = float(t_test(difference, se, domain.degrees_of_freedom)[1])
    return MeanComparison(mean, se, census_mean, difference / sd, se / sd, p)


def is_surprising(expected: float, estimate: float, se: float, tolerated: float) -> bool:
    """|μ − x̄| is over three errors, and over what is tolerated."""
    return bool(abs(expected - estimate) > max(_SURPRISE * se, tolerated))


def contradicting(
    domain: Domain,
    values: Floats,
    measure: Callable[[Floats, Floats], tuple[float, Floats]],
    expected: float,
    tolerated_share: float,
) -> float | None:
    """The survey's own value of a measure, if it is surprisingly far from what is expected."""
    value, influence = measure(values, domain.weights)
    se = linearise(domain, influence).standard_errors()[0]
    return value if is_surprising(expected, value, se, tolerated_share * abs(value)) else None
