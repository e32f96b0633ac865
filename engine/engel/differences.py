"""Differences between two domains' elasticities.

For each item, d = η₁ − η₂ and t = d / se(d). The domains may share clusters, so the design gives
se(d) from both sets of influence values. Arrays have one entry for each item compared.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fractile.engine.arrays import Floats
from fractile.engine.engel.estimators import EngelFit
from fractile.engine.survey.design import joint_degrees_of_freedom
from fractile.engine.survey.intervals import t_interval, t_test
from fractile.engine.survey.variance import difference_errors


class Differences(NamedTuple):
    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    t: Floats
    p: Floats


def differences(
    first: EngelFit, first_items: Sequence[int], second: EngelFit, second_items: Sequence[int]
) -> Differences | None:
    """None unless both fits were made comparable."""
    one, other = first.elasticities, second.elasticities
    if one is None or other is None:
        return None
    estimate = first.values["elasticity"][first_items] - second.values["elasticity"][second_items]
    se = difference_errors(one.select(first_items), other.select(second_items))
    freedom = joint_degrees_of_freedom(one.domain, other.domain)
    return Differences(
        estimate, se, *t_interval(estimate, se, freedom), *t_test(estimate, se, freedom)
    )
