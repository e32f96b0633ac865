"""The shares of one set of classes in each of several groups.

The classes are fitted to the pooled rows. Group g, which has the part W_g of their weight, has

    s_g = Σ_{i in g} w_i γ_i / W_g,

the long-run result of assigning its households at random. Every pooled row i moves it, by

    1(i in g) (γ_i − s_g) / W_g + (∂s_g / ∂θ) u_i,    where u_i is the row's influence on the fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.classes.membership import Cells, Membership
from fractile.engine.consumption.inference import ClassStatistics, MixtureEstimates
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import proportion_interval
from fractile.engine.survey.variance import Linearised, difference_errors, if_estimable, linearise


@dataclass(frozen=True, eq=False)
class CommonShares:
    pooled: MixtureEstimates
    members: Membership
    values: Floats
    linearised: Linearised

    @property
    def domain(self) -> Domain:
        return self.members.domain

    @property
    def regular(self) -> bool:
        return self.pooled.regular

    def membership(self) -> Membership:
        return self.members

    @cached_property
    def errors(self) -> Floats:
        return if_estimable(self.domain, self.linearised.standard_errors())

    @cached_property
    def statistics(self) -> ClassStatistics:
        """The probabilities and mean goods are those that define the classes."""
        if len(self.values) == 1:
            return self.pooled.statistics
        bounds = proportion_interval(self.values, self.errors, self.domain.degrees_of_freedom)
        bounded = np.where(np.isnan(self.errors), np.nan, bounds)
        return self.pooled.statistics._replace(share=np.vstack([self.values, self.errors, bounded]))

    def difference_errors(self, other: "CommonShares") -> Floats:
        together = difference_errors(self.linearised, other.linearised)
        return np.where(np.isnan(self.errors + other.errors), np.nan, together)


def common_shares(pooled: MixtureEstimates, groups: Sequence[Domain]) -> list[CommonShares]:
    whole, found = pooled.membership(), []
    cells, place = whole.cells, np.zeros(len(whole.domain.design.weights), np.int64)
    assert cells is not None
    place[whole.domain.rows] = np.arange(len(whole.domain))
    for group in groups:
        at = place[group.rows]
        gamma, cell = whole.probabilities[at], cells.cell[at]
        shares = group.weights @ gamma
        slopes = np.tensordot(np.bincount(cell, group.weights, len(cells.slopes)), cells.slopes, 1)
        influence = cells.through_model(slopes).T
        influence[at] += (gamma - shares) * whole.domain.total_weight / group.total_weight
        fixed = Cells(cell, cells.slopes[..., :0], np.empty((len(cells.slopes), 0)))
        members = replace(whole, domain=group, probabilities=gamma, cells=fixed, own=False)
        found.append(CommonShares(pooled, members, shares, linearise(whole.domain, influence)))
    return found
