"""The whole automatic choice: a transform, with the terms and the spread that suit it.

For each transform in turn, terms and variances are settled by taking turns, and the spread's terms
are added. The transforms then meet on unseen areas, each with a mixture for its residuals: under
normal errors a skewed ε would pass for a wrong transform. Last, the winner's strictness is
cross-validated.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.selection.search import Subset
from fractile.engine.selection.terms import STRICTNESSES, Candidate, Search
from fractile.engine.selection.validation import Contest, contest, quick_log_scores
from fractile.engine.small_area.model import LinearFit, Method, fit_linear
from fractile.engine.small_area.nested import NestedModel
from fractile.engine.small_area.transforms import Family

_MOST_TURNS = 4


class Choice(NamedTuple):
    methods: Sequence[Method]  # those tried
    transforms: Contest
    strictnesses: Contest
    mean: Subset
    spread: Subset

    @property
    def method(self) -> Method:
        return self.methods[self.transforms.winner]

    @property
    def strictness(self) -> float:
        return STRICTNESSES[self.strictnesses.winner]


def every_transform(method: Method, welfare: Floats) -> list[Method]:
    """The simplest that can take this welfare comes first."""
    positive: list[Family] = ["log", "log-shift", "box-cox", "none"]
    families: list[Family] = positive if welfare.min() > 0 else ["log-shift", "none"]
    return [replace(method, family=family) for family in families]


def choose(
    nested: NestedModel,
    candidates: Sequence[Candidate],
    welfare: Floats,
    methods: Sequence[Method],
    progress: Progress,
) -> Choice:
    """`nested` has all the candidates' columns in its survey, and no term but the constant."""
    search, tried, scores = Search(nested.survey, candidates), [], []
    for number, method in enumerate(methods):
        progress.update(number / len(methods))
        silent = progress.part(number / len(methods), number / len(methods))
        linear, _ = _settled(
            search, fit_linear(nested, welfare, method), method, STRICTNESSES[0], silent
        )
        spread = search.spread(linear)
        if len(columns := np.flatnonzero(spread.used)[1:]):
            unequal = linear.nested.with_terms(linear.nested.terms, columns.tolist())
            linear = fit_linear(unequal, welfare, method, progress=silent)
        tried.append((linear, spread))
        scores.append(quick_log_scores(linear, normal=method.errors == "normal"))
    transforms = contest(nested.survey, np.array(scores))
    linear, spread = tried[transforms.winner]
    strictnesses = search.strictness(linear, progress)
    strictness = STRICTNESSES[strictnesses.winner]
    _, mean = _settled(search, linear, methods[transforms.winner], strictness, silent)
    return Choice(methods, transforms, strictnesses, mean, spread)


def _settled(
    search: Search, linear: LinearFit, method: Method, strictness: float, progress: Progress
) -> tuple[LinearFit, Subset]:
    """Terms at the last variances, and variances for those terms, until neither changes."""
    for _ in range(_MOST_TURNS):
        found = search.at(linear, strictness)
        nested = linear.nested.with_terms(np.flatnonzero(found.used).tolist())
        if nested is linear.nested:
            break
        linear = fit_linear(nested, linear.welfare, method, progress=progress)
    return linear, found
