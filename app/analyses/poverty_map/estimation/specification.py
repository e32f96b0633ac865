"""Settling which model is fitted: the one that was given, or one chosen from the candidates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from fractile.analyses.poverty_map.inputs.agreement import differing_candidates
from fractile.analyses.poverty_map.inputs.covariates import check_levels, tell_redundant
from fractile.analyses.poverty_map.inputs.pool import Sources
from fractile.analyses.poverty_map.inputs.survey import SetAside, check_freedom
from fractile.analyses.poverty_map.inputs.terms import Feature, Kind, Pool
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.sample import Sample
from fractile.engine.progress import Progress
from fractile.engine.selection.choice import Choice, choose, every_transform
from fractile.engine.selection.terms import Candidate
from fractile.engine.small_area.levels import Survey
from fractile.engine.small_area.model import Method
from fractile.engine.small_area.nested import NestedModel

_FAMILIES: dict[Kind, Literal["own", "curve", "cluster", "area"]] = {
    "covariates": "own",
    "squares": "curve",
    "roots": "curve",
    "cluster_means": "cluster",
    "cluster_contrasts": "cluster",
    "area_means": "area",
    "area_covariates": "area",
}


@dataclass(frozen=True, eq=False)
class Deliberation:
    """How an automatic model came about."""

    offered: Sequence[Feature]  # in the order of the choice's arrays
    set_aside: Mapping[str, SetAside]
    choice: Choice


@dataclass(frozen=True, eq=False)
class Specification:
    pool: Pool  # with the terms that a replicate may choose instead
    mean: Sequence[Feature]
    spread: Sequence[Feature]
    method: Method
    deliberation: Deliberation | None = None


def _method(options: PovertyMapOptions) -> Method:
    return Method(
        options.errors,
        options.conditioning,
        (options.area_components, options.household_components),
        options.transform,
        None if options.transform == "none" else options.shift,
        options.keeps_in_range,
    )


def specification(sources: Sources, sample: Sample, progress: Progress) -> Specification:
    options = sources.options
    if options.automatic:
        return _chosen(sources, sample, progress)
    mean = sources.named()
    spread = [Feature("covariates", name) for name in dict.fromkeys(options.variance_covariates)]
    return Specification(sources.pool([*mean, *spread], sample), mean, spread, _method(options))


def candidates(pool: Pool) -> list[Candidate]:
    places = pool.terms.places
    own = {f.column: at for at, f in enumerate(places) if f.kind == "covariates"}
    return [
        Candidate(
            tuple(columns),
            _FAMILIES[kind],
            -1 if kind in ("covariates", "area_covariates") else own.get(column, -1),
        )
        for (kind, column), columns in places.items()
    ]


def _chosen(sources: Sources, sample: Sample, progress: Progress) -> Specification:
    options, survey, reader = sources.options, sources.survey, sources.census.reader
    set_aside: dict[str, SetAside] = dict.fromkeys(
        differing_candidates(survey, sources.census, sources.links), "differs"
    )
    if reader.stops:
        set_aside |= dict.fromkeys(reader.unusable, "unusable")
    set_aside |= survey.set_aside
    own = dict.fromkeys([*options.household_columns, *options.variance_covariates])
    features = sources.offered([name for name in own if name not in set_aside])
    features += [each for each in sources.named() if each.column not in set_aside]
    pool, method = sources.pool(features, sample), _method(options)
    nested = NestedModel(_survey(sources, pool), "reml", [0])
    check_freedom(options, sample, nested)
    methods = every_transform(method, survey.welfare) if options.chooses_transform else [method]
    choice = choose(nested, candidates(pool), survey.welfare, methods, progress)
    offered = list(pool.terms.places)
    mean, spread = (
        [each for each, chosen in zip(offered, subset.chosen, strict=True) if chosen]
        for subset in (choice.mean, choice.spread)
    )
    # Every census row holds every term, so those that hardly any replicate would choose are let go.
    matter = {each.column for each in mean}
    kept = [
        each for each in offered if each.column in matter or _FAMILIES[each.kind] in ("own", "area")
    ]
    deliberation = Deliberation(offered, set_aside, choice)
    return Specification(pool.only(kept), mean, spread, choice.method, deliberation)


def _survey(sources: Sources, pool: Pool) -> Survey:
    own = sources.survey.households
    return Survey(pool.matrix, own.starts, own.weights, own.cluster_starts)


def nested_model(sources: Sources, settled: Specification, sample: Sample) -> NestedModel:
    """Terms that others add up to are left out, and named."""
    pool, own = settled.pool, sources.survey.terms

    def independent(features: Sequence[Feature]) -> list[int]:
        terms = pool.terms.each
        places = pool.terms.of(features)
        places = [0, *sorted(places, key=lambda at: terms[at - 1].feature.kind != "covariates")]
        called = ["", *(terms[at - 1].called for at in places[1:])]
        redundant = tell_redundant(sample, pool.matrix[:, places], called)
        return sorted(at for number, at in enumerate(places) if number not in redundant)

    for factor, levels in zip(own.covariates.categorical, own.levels, strict=True):
        if Feature("covariates", factor.name) in (*settled.mean, *settled.spread):
            check_levels(sample, factor, levels)
    mean, spread = independent(settled.mean), independent(settled.spread)[1:]
    nested = NestedModel(_survey(sources, pool), sources.options.variances, mean, spread)
    check_freedom(sources.options, sample, nested)
    return nested
