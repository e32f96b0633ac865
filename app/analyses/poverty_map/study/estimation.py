"""Simulating countries, and scoring every method on each."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, get_args

import numpy as np

from fractile.analyses.poverty_map.study.options import PovertyMapStudyOptions, StudyMethod
from fractile.core.analysis import Run
from fractile.engine.areas.accuracy import accuracy, error_moments
from fractile.engine.areas.summary import Summary
from fractile.engine.arrays import Floats
from fractile.engine.parallel import in_order, stream
from fractile.engine.small_area.country import Plan, clustered_country
from fractile.engine.small_area.mapping import Unheard
from fractile.engine.small_area.study import NON_EB, clustered_errors, country, errors_by_method
from fractile.text import say

# Each case adds to the one before: whether variances are unequal, and whether means matter.
CLUSTERED_CASES = {"clusters": (False, False), "variances": (True, False), "means": (True, True)}
CLUSTERED_METHODS = ("two-fold", "households", "normal", "best")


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


@dataclass(frozen=True, eq=False)
class ClusteredStudyEstimates:
    """Of the head count. Arrays are CLUSTERED_CASES × CLUSTERED_METHODS × lines."""

    options: PovertyMapStudyOptions
    measured: dict[str, Summary]  # "bias", "rmse" and, with a bootstrap, "coverage"


def clustered_plan(options: PovertyMapStudyOptions) -> Plan:
    sampled = round(options.sampled_clusters * options.areas)
    return Plan(options.areas, sampled_clusters=sampled, cluster_sd=options.cluster_sd)


def simulate_clustered(options: PovertyMapStudyOptions, run: Run) -> ClusteredStudyEstimates:
    def score(unit: tuple[int, tuple[bool, bool]]) -> Floats:
        census, (unequal, contextual) = unit
        random = stream(run.seed, census)  # the cases share their draws, and so compare closely
        plan = replace(clustered_plan(options), unequal=unequal, contextual=contextual)
        land, seed = clustered_country(random, plan), int(random.integers(2**62))
        errors, covered = clustered_errors(
            land, options.log_lines, options.bootstrap, seed, Unheard(run.progress)
        )
        return np.array([*error_moments(errors), covered.mean(axis=1)])

    units = list(product(range(options.censuses), CLUSTERED_CASES.values()))
    progress = run.progress.part(0, 1, say("Simulating countries"))
    moments = np.array(list(in_order(score, units, run.workers, progress)))
    biases, squares, covered = np.moveaxis(
        moments.reshape(options.censuses, -1, *moments.shape[1:]), 2, 0
    )
    measured = accuracy(biases, squares)._asdict()
    if options.bootstrap:  # a share of the areas is averaged over censuses as a bias is
        measured["coverage"] = Summary(*np.clip(accuracy(covered, squares).bias, 0, 1))
    return ClusteredStudyEstimates(options, measured)
