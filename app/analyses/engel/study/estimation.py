"""Each estimator's limit, and its performance in simulated samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.analyses.engel.study.options import EngelBiasOptions
from fractile.core.analysis import Run
from fractile.engine.arrays import Floats
from fractile.engine.engel.bias import limits
from fractile.engine.engel.classes import edges_of
from fractile.engine.engel.estimators import Statistics
from fractile.engine.engel.families import FAMILIES, Family
from fractile.engine.engel.simulation import Performance, Population, simulate
from fractile.engine.errors import InputError
from fractile.text import listed, say, say_n


class Grouping(NamedTuple):
    label: str
    edges: Floats
    limits: Statistics  # each estimator's, at each true elasticity


@dataclass(frozen=True, eq=False)
class EngelBiasEstimates:
    family: Family
    shape: float
    truths: Floats
    impossible: Floats  # the elasticities asked for at which mean spending is infinite
    groupings: Mapping[str, Grouping]  # by the key that tables hold
    performance: Performance | None


def estimate(options: EngelBiasOptions, run: Run) -> EngelBiasEstimates:
    family = FAMILIES[options.distribution]
    shape = float(
        family.shape_of_lambda(options.inequality)
        if options.gini is None
        else family.shape_of_ratio(options.gini)
    )
    asked = np.unique(options.elasticities)
    finite = np.isfinite(family.moment(shape * asked))
    if not finite.any():
        raise InputError(
            say(
                "In this distribution, mean spending is infinite at an elasticity of {values}. Try "
                "elasticities nearer 0 than {limit:.2f}.",
                values=listed(asked.tolist()),
                limit=1 / shape,
            )
        )
    truths = asked[finite]

    def grouping(label: str, sizes: Floats) -> Grouping:
        return Grouping(label, edges_of(sizes), limits(family, shape, edges_of(sizes), truths))

    groupings = {}
    for count in sorted(options.classes):
        key = f"{count} classes"  # not a message
        groupings[key] = grouping(say_n("{count} class", "{count} classes", count), np.ones(count))
    if options.shares:
        key = "Your own classes"  # not a message
        groupings[key] = grouping(say("Your own classes"), np.array(options.shares))
    performance = None
    if options.replicates:
        population = Population(
            family,
            shape,
            truths,
            options.scatter,
            options.zero_share,
            options.cluster_size,
            options.cluster_correlation,
        )
        progress = run.progress.part(0, 1, say("Simulating samples"))
        edges = [each.edges for each in groupings.values()]
        performance = simulate(
            population, options.sample_size, edges, options.replicates, run.seed, progress
        )
    return EngelBiasEstimates(family, shape, truths, asked[~finite], groupings, performance)
