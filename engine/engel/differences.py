"""Differences between two domains' elasticities.

For each item, d = η₁ − η₂ and t = d / se(d). The domains may share clusters, so the design gives
se(d) from both sets of influence values. Arrays have one entry for each item compared.
"""

from collections.abc import Sequence

from fractile.engine.engel.estimators import EngelFit
from fractile.engine.survey.design import joint_degrees_of_freedom
from fractile.engine.survey.intervals import TTable, t_table
from fractile.engine.survey.variance import difference_errors


def differences(
    first: EngelFit, first_items: Sequence[int], second: EngelFit, second_items: Sequence[int]
) -> TTable | None:
    """None unless both fits were made comparable."""
    one, other = first.elasticities, second.elasticities
    if one is None or other is None:
        return None
    estimate = first.values["elasticity"][first_items] - second.values["elasticity"][second_items]
    se = difference_errors(one.select(first_items), other.select(second_items))
    freedom = joint_degrees_of_freedom(one.domain, other.domain)
    return t_table(estimate, se, freedom)
