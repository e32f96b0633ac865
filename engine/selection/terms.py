"""Which candidates enter the mean of the nested error model, and which its spread.

At given variances, least squares on the whitened V^−½ X and V^−½ t is generalised least squares.
So a term that is constant in an area has only as much evidence as the areas give, and a whole
search needs one matrix of products. Whitening keeps rows within their areas, so leaving areas out
is a subtraction from that matrix.

Among m candidates without any effect the largest evidence is about 2 log m, which is the penalty of
Foster and George (1994). It is applied to each family apart. The curves and census means of the
covariates that matter for households are few and likely to matter, and those of the others many
and unlikely to. A useless term of the households costs an area's estimate little, so it is let in
more readily. All penalties are multiplied by a strictness, which cross-validation picks.

Shapes: X (households, columns); t (households,); folds (households,).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.progress import Progress
from fractile.engine.selection.curves import support
from fractile.engine.selection.search import Groups, Subset, stepwise
from fractile.engine.selection.validation import Contest, area_folds, contest
from fractile.engine.small_area.algebra import times
from fractile.engine.small_area.levels import Survey
from fractile.engine.small_area.model import LinearFit

STRICTNESSES = (1.0, 0.5, 2.0, 4.0)  # the first stands unless another is clearly better
_LEAST_PENALTY = 4.0
_UNLIKELY = 3.0  # added for a term whose covariate does not itself matter
_AREAS_PER_TERM = 5
_SPREAD_PENALTY = 8.0
_SPREAD_SUPPORT = 20  # households, in effect


class Candidate(NamedTuple):
    columns: tuple[int, ...]
    family: Literal["own", "curve", "cluster", "area"]
    parent: int = -1  # the candidate that it is a curve or a census mean of


def _products(rows: Floats) -> Floats:
    return rows.T @ rows


@dataclass(frozen=True, eq=False)
class Search:
    survey: Survey
    candidates: Sequence[Candidate]

    @cached_property
    def _by_area(self) -> Bools:
        """Which candidates are constant within areas."""
        x = self.survey.covariates
        constant = (x == self.survey.each(x[self.survey.starts[:-1]])).all(axis=0)
        return np.array([constant[list(each.columns)].all() for each in self.candidates], bool)

    @cached_property
    def _groups(self) -> Groups:
        members = [each.columns for each in self.candidates]
        return Groups.of(members, self._by_area, len(self.survey.sizes) // _AREAS_PER_TERM)

    @cached_property
    def _families(self) -> Ints:
        """0 for the households' own covariates."""
        own = [("own", "curve", "cluster", "area").index(e.family) for e in self.candidates]
        return np.where(self._by_area, 3, np.array(own, np.int64))

    @cached_property
    def _parents(self) -> Ints:
        return np.array([each.parent for each in self.candidates], np.int64)

    def best(self, products: Floats, rows: int, strictness: float) -> Subset:
        """First among the households' own covariates, whose fate sets the others' penalties."""
        own, least = self._families == 0, strictness * _LEAST_PENALTY
        first = stepwise(products, rows, self._groups, np.where(own, least, np.inf))
        if own.all():
            return first
        unlikely = (self._parents >= 0) & ~first.chosen[self._parents]
        family = 2 * self._families + unlikely
        penalties = np.maximum(2 * np.log(np.bincount(family)[family]), _LEAST_PENALTY)
        penalties = np.where(own, least, strictness * (penalties + _UNLIKELY * unlikely))
        return stepwise(products, rows, self._groups, penalties)

    def at(self, linear: LinearFit, strictness: float) -> Subset:
        """At that fit's transform and variances."""
        rows = whitened_rows(linear)
        return self.best(_products(rows), len(rows), strictness)

    def strictness(self, linear: LinearFit, progress: Progress) -> Contest:
        """Among `STRICTNESSES`, by the squared errors in areas that the whole search never saw."""
        rows, folds = whitened_rows(linear), area_folds(self.survey)
        whole, losses = _products(rows), np.empty((len(STRICTNESSES), len(rows)))
        for fold in range(folds.max() + 1):
            progress.check()
            unseen = rows[folds == fold]
            others = whole - _products(unseen)
            for loss, strictness in zip(losses, STRICTNESSES, strict=True):
                found = self.best(others, len(rows) - len(unseen), strictness)
                loss[folds == fold] = (unseen[:, -1] - unseen[:, :-1] @ found.coefficients) ** 2
        return contest(self.survey.unweighted, -losses / 2)

    def spread(self, linear: LinearFit) -> Subset:
        """The households' own covariates that explain |ε̂|, after Glejser (1969).

        `linear` has equal variances. Unlike squares, absolute values do not hang on outliers.
        """
        x = self.survey.covariates
        able = [
            each.family == "own" and all(support(x[:, j]) >= _SPREAD_SUPPORT for j in each.columns)
            for each in self.candidates
        ]
        penalty = max(_SPREAD_PENALTY, 2 * np.log(max(sum(able), 1)) + _UNLIKELY)
        sizes = np.abs(linear.regression.household_errors(self.survey.unweighted))
        products = _products(np.column_stack([x, sizes]))
        return stepwise(products, len(x), self._groups, np.where(able, penalty, np.inf))


def whitened_rows(linear: LinearFit) -> Floats:
    """V^−½ (X, t), with t about its mean so that no digits are lost."""
    response = linear.transform.forward(linear.welfare)
    rows = np.column_stack([linear.nested.survey.covariates, response - response.mean()])
    return linear.nested.whitened(linear.regression, rows)


class Reselection:
    """The same search on a simulated response, at the fitted variances. It gives the columns."""

    def __init__(self, linear: LinearFit, candidates: Sequence[Candidate], strictness: float):
        self._nested, self._fit, self._strictness = linear.nested, linear.regression, strictness
        self._search = Search(linear.nested.survey, candidates)
        rows = whitened_rows(linear)
        self._columns, self._products = np.ascontiguousarray(rows.T[:-1]), _products(rows)

    def __call__(self, response: Floats) -> list[int]:
        own = self._nested.whitened(self._fit, response - response.mean())
        products = self._products.copy()
        products[-1] = products[:, -1] = np.append(times(self._columns, own), np.sum(own**2))
        found = self._search.best(products, len(own), self._strictness)
        return list(np.flatnonzero(found.used).tolist())
