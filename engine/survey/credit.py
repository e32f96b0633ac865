"""What calibration takes off a variance (Deville and Särndal 1992, section 3).

The weights are d·g, and x holds a row's calibration columns. A statistic with the weighted
influence z, which is 0 outside its domain, has the variance of the residuals

    z − d·g·xᵀB,    B = (Σ d·x·xᵀ)⁺ Σ x·z / g

These are not 0 in any row, so they are never formed. With G the units' totals of d·g·x, and t
those of z, two statistics have the covariance

    V(t, t') − V(t, G)·B' − Bᵀ·V(G, t') + Bᵀ·V(G, G)·B'
"""

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.design import SurveyDesign
from fractile.engine.survey.totals import Totals

_ROUNDING = 1e-11  # of the squares that cancel in the variance of a calibrated total


class _Columns(NamedTuple):
    """G, at each stage."""

    totals: list[Any]  # sparse: units × columns
    sums: list[Floats]  # strata × columns
    covariance: Floats  # V(G, G), over all the stages


_KNOWN: WeakKeyDictionary[SurveyDesign, _Columns] = WeakKeyDictionary()


class Credit:
    """Of some statistics of one domain. `rows` is z, and `stages` hold its totals."""

    def __init__(self, stages: Sequence[Totals], rows: Floats) -> None:
        domain = stages[0].domain
        assert domain.design.calibration
        self._columns = columns = _columns(domain.design)
        self._slopes = domain.design.calibration.slopes(domain.rows, rows)  # B
        self._cross = np.zeros(self._slopes.T.shape)  # V(t, G)
        self._squares = np.zeros(rows.shape[1])
        for stage, totals, sums in zip(stages, columns.totals, columns.sums, strict=True):
            scaled = stage.scale[:, None] * stage.values
            products = (totals[stage.domain.clusters].T @ scaled).T
            self._cross += stage.domain.design.stratification.covariance(products, stage.sums, sums)
            self._squares += np.einsum("ij,ij->j", scaled, stage.values)

    def gain(self, other: "Credit") -> Floats:
        """What comes off V(t, t')."""
        both = self._cross @ other._slopes + (other._cross @ self._slopes).T
        return both - self._slopes.T @ self._columns.covariance @ other._slopes

    def net(self, variances: Floats) -> Floats:
        left = variances - np.diag(self.gain(self))
        return np.where(left < _ROUNDING * self._squares, 0, np.maximum(left, 0))


def _columns(design: SurveyDesign) -> _Columns:
    if known := _KNOWN.get(design):
        return known
    from scipy import sparse

    assert design.calibration
    weighted = design.calibration.weighted_columns()
    found = _Columns([], [], np.zeros((weighted.shape[1],) * 2))
    for stage in (design, *design.later_stages):
        units, strata = len(stage.copies), stage.stratification
        totals = sparse.csr_array((np.ones(stage.rows), (stage.cluster, np.arange(stage.rows))))
        totals = totals @ weighted
        sums = sparse.csr_array((np.ones(units), (stage.stratum, np.arange(units)))) @ totals
        scale = sparse.diags_array(strata.factors[stage.stratum] / stage.copies)
        found.totals.append(totals)
        found.sums.append(sums := sums.toarray())
        products = (totals.T @ scale @ totals).toarray()
        found.covariance[:] += strata.covariance(products, sums, sums)
    _KNOWN[design] = found
    return found
