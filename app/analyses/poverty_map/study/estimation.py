"""Simulating countries, and scoring every method on each."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, get_args

import numpy as np

from fractile.analyses.poverty_map.study.options import PovertyMapStudyOptions, StudyMethod
from fractile.core.analysis import Run
from fractile.engine.areas.accuracy import accuracy, error_moments
from fractile.engine.areas.summary import Summary
from fractile.engine.arrays import Floats
from fractile.engine.parallel import in_order, stream
from fractile.engine.small_area.mapping import Unheard
from fractile.engine.small_area.study import NON_EB, country, errors_by_method
from fractile.text import say


class StudyCase(NamedTuple):
    area_share: float
    shape: float | None  # None for normal errors


@dataclass(frozen=True, eq=False)
class PovertyMapStudyEstimates:
    """Arrays are cases × methods × (the head count at each line, then MLD)."""

    options: PovertyMapStudyOptions
    cases: list[StudyCase]
    methods: list[str]
    measured: dict[str, Summary]  # "bias" and "rmse"

    def places(self, family: str) -> list[int]:
        """Of the methods that are "eb", or "non_eb"."""
        plain = [method.endswith(NON_EB) or method == "ell" for method in self.methods]
        return [at for at, own in enumerate(plain) if own == (family == "non_eb")]


def simulate(options: PovertyMapStudyOptions, run: Run) -> PovertyMapStudyEstimates:
    shapes = [*dict.fromkeys(options.shapes), *[None] * options.normal_case]
    cases = [StudyCase(*pair) for pair in product(dict.fromkeys(options.area_shares), shapes)]
    methods: list[str] = [method for method in get_args(StudyMethod) if method in options.methods]
    size = options.areas, options.households, options.sampled

    def score(unit: tuple[int, int]) -> Floats:
        random = stream(run.seed, *unit)
        land, seed = country(random, size, *cases[unit[1]]), int(random.integers(2**62))
        found = errors_by_method(land, methods, options.log_lines, seed, Unheard(run.progress))
        return error_moments(np.array(list(found)))

    units = list(product(range(options.censuses), range(len(cases))))
    progress = run.progress.part(0, 1, say("Simulating countries"))
    moments = np.array(list(in_order(score, units, run.workers, progress)))
    biases, squares = np.moveaxis(moments.reshape(-1, len(cases), *moments.shape[1:]), 2, 0)
    return PovertyMapStudyEstimates(options, cases, methods, accuracy(biases, squares)._asdict())
