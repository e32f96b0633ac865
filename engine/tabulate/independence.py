"""Rao and Scott's (1984) test that a two-way table's rows and columns are independent.

X² is Pearson's statistic of the weighted cell shares p, for n observations. With V the design's
covariance of p, D = diag p, and C a full set of interaction contrasts, the generalised design
effects are the eigenvalues of

    Δ = n·(CᵀD⁻¹C)⁻¹·CᵀD⁻¹VD⁻¹C

F = X² / tr Δ then has (tr Δ)² / tr Δ² degrees of freedom, and that times the design's. The
first-order test takes X² over the mean eigenvalue as χ². An empty cell has 0 in D⁻¹.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.design import Domain
from fractile.engine.tabulate.statistics import Tabulator

MOST_TOTALS = 100_000_000  # clusters × cells, held at once


class RaoScott(NamedTuple):
    """NaN where there is no test."""

    pearson: float = np.nan
    f: float = np.nan
    df1: float = np.nan
    df2: float = np.nan
    p: float = np.nan
    p_first_order: float = np.nan


def rao_scott(domain: Domain, rows: Ints, columns: Ints) -> RaoScott:
    """The codes are those of the domain's rows. Categories that it lacks are left out."""
    rows, columns = ((np.cumsum(np.bincount(each) > 0) - 1)[each] for each in (rows, columns))
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    cells = height * width
    if min(height, width) < 2 or len(domain.clusters) * cells > MOST_TOTALS:
        return RaoScott()
    shares = Tabulator(domain).shares(rows * width + columns, range(cells))
    p, n = shares.values, domain.observations
    table = p.reshape(height, width)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0))
    pearson = float(n * ((table - expected) ** 2 / expected).sum())
    covariance = shares.errors.covariance(shares.errors)
    if not np.isfinite(covariance).all():
        return RaoScott(pearson)
    contrasts = np.kron(_sum_to_zero(height), _sum_to_zero(width))
    scaled = contrasts * np.divide(1, p, np.zeros(cells), where=p > 0)[:, None]
    effects = n * np.linalg.pinv(contrasts.T @ scaled, hermitian=True) @ scaled.T
    effects = effects @ covariance @ scaled
    trace = float(np.trace(effects))
    if trace < 1e-9:
        return RaoScott(pearson)
    f, first = pearson / trace, trace**2 / float(np.sum(effects * effects.T))
    second, count = first * shares.degrees_of_freedom, len(effects)
    chances = special.fdtrc(first, second, f), special.chdtrc(count, count * f)
    return RaoScott(pearson, f, first, second, *map(float, chances))


def _sum_to_zero(levels: int) -> Floats:
    return np.vstack([np.eye(levels - 1), -np.ones(levels - 1)])
