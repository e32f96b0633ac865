"""Every group's models, with one number of classes for them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fractile.analyses.consumption_classes.options import ConsumptionOptions
from fractile.core.analysis import Run
from fractile.core.sample import Sample
from fractile.engine.arrays import Ints
from fractile.engine.classes.membership import Assigner
from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.inference import MixtureEstimates
from fractile.engine.consumption.mixture import Mixture, most_classes
from fractile.engine.consumption.search import Maximum, maxima
from fractile.engine.consumption.selection import (
    Criteria,
    RatioTest,
    bootstrap_test,
    criteria,
    lowest_bic,
)
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.contrasts import Contrasts, Pair, contrasts
from fractile.shared.classes.rounds import ordered_groups
from fractile.text import say

_STARTS_STREAM, _ASSIGNMENT_STREAM = 1, 3
_MOST_PAIRED = 6  # more groups than this are each compared with the first only


@dataclass(frozen=True, eq=False)
class GroupModels:
    label: str
    maxima: Sequence[Maximum]  # of 1, 2, … classes
    criteria: Sequence[Criteria]
    chosen: MixtureEstimates
    tests: Sequence[RatioTest]  # of 1, 2, … classes against one more

    @property
    def histogram(self) -> Histogram:
        return self.chosen.histogram

    @property
    def mixture(self) -> Mixture:
        return self.chosen.mixture


@dataclass(frozen=True, eq=False)
class ConsumptionEstimates:
    groups: Sequence[GroupModels]  # `all` first
    are_rounds: bool  # the other groups are rounds, earliest first

    @property
    def whole(self) -> GroupModels:
        return self.groups[0]

    @property
    def grouped(self) -> bool:
        return len(self.groups) > 1

    @property
    def compared(self) -> Sequence[GroupModels]:
        """The `by` groups, or `all` if there are none."""
        return self.groups[1:] or self.groups

    @property
    def classes(self) -> int:
        return self.whole.mixture.classes

    @property
    def goods(self) -> int:
        return self.whole.mixture.goods

    @property
    def simple(self) -> bool:
        return self.whole.histogram.domain.design.is_simple

    def differences(self) -> tuple[list[Pair], Contrasts]:
        """Pairs of compared groups, and the first of each less the second."""
        places = range(len(self.compared))
        pairs = [
            (b, a) for a, b in combinations(places, 2) if a == 0 or len(places) <= _MOST_PAIRED
        ]
        return pairs, contrasts([group.chosen for group in self.compared], pairs, Progress())

    def assigned(self, place: int, seed: int) -> Ints:
        """One random assignment of the rows of a compared group, with classes from 0."""
        membership = self.compared[place].chosen.membership()
        assigner = Assigner(membership, np.arange(len(membership.domain)))
        return assigner.draw(stream(seed, _ASSIGNMENT_STREAM, place))


def estimate(
    options: ConsumptionOptions, sample: Sample, counts: Ints, run: Run, progress: Progress
) -> ConsumptionEstimates:
    (groups, are_rounds), goods = ordered_groups(sample), options.goods_counted
    searched = 0.25 if options.bootstrap else 1
    histograms = [Histogram(group.domain, counts[group.domain.rows], goods) for group in groups]
    most, searching = most_classes(goods), progress.part(0, searched, say("Fitting the classes"))
    found = [
        maxima(each.observed, most, options.starts, stream(run.seed, _STARTS_STREAM), part)
        for each, part in searching.each(histograms)
    ]
    tables = [criteria(*pair) for pair in zip(histograms, found, strict=True)]
    classes = lowest_bic(tables[1:] or tables) if options.classes == "auto" else options.classes
    tested = range(1, min(classes, most - 1) + 1) if options.bootstrap else ()
    testing = progress.part(searched, 1, say("Testing the number of classes") if tested else None)
    models = []
    for at, part in testing.each(range(len(groups))):
        histogram, own = histograms[at], found[at]
        best = own[classes - 1]
        chosen = MixtureEstimates(histogram, best.mixture.split_into(classes), best.converged)
        tests = [
            bootstrap_test(
                histogram,
                own,
                smaller,
                replicates=options.bootstrap,
                seed=run.seed,
                workers=run.workers,
                progress=step,
            )
            for smaller, step in part.each(tested)
        ]
        models.append(GroupModels(groups[at].label, own, tables[at], chosen, tests))
    return ConsumptionEstimates(models, are_rounds)
