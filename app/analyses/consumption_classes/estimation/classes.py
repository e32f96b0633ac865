"""Every group's models, with one number of classes for them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fractile.analyses.consumption_classes.inputs.ownership import Goods, Ownership
from fractile.analyses.consumption_classes.options import ConsumptionOptions
from fractile.core.analysis import Run
from fractile.core.sample import Group
from fractile.engine.arrays import Floats, Ints
from fractile.engine.classes.membership import Assigner
from fractile.engine.consumption.common import CommonShares, common_shares
from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.inference import MixtureEstimates
from fractile.engine.consumption.mixture import Mixture
from fractile.engine.consumption.models import BinomialModel, Model, RaschModel, searched
from fractile.engine.consumption.patterns import Patterns
from fractile.engine.consumption.search import Maximum
from fractile.engine.consumption.selection import (
    Criteria,
    RatioTest,
    bootstrap_test,
    lowest_bic,
)
from fractile.engine.errors import Fix, InputError
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.contrasts import Contrasts, Pair, contrasts
from fractile.engine.survey.design import Domain
from fractile.shared.classes.rounds import OrderedGroups
from fractile.text import say

_STARTS_STREAM, _ASSIGNMENT_STREAM = 1, 3
_PATIENCE = 2  # Rasch models that are fitted beyond the best
_MOST_PAIRED = 6  # more groups than this are each compared with the first only


@dataclass(frozen=True, eq=False)
class GroupModels:
    label: str
    model: Model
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

    @property
    def counted(self) -> Mixture:
        """The fit to set beside the histogram."""
        model = self.model
        return model.counted(self.mixture) if isinstance(model, RaschModel) else self.mixture

    @property
    def shares(self) -> Floats:
        return self.mixture.shares


@dataclass(frozen=True, eq=False)
class CommonGroup:
    """A group's part in the classes of the pooled rows."""

    label: str
    chosen: CommonShares

    @property
    def shares(self) -> Floats:
        return self.chosen.values


ClassedGroup = GroupModels | CommonGroup


@dataclass(frozen=True, eq=False)
class ConsumptionEstimates:
    groups: Sequence[GroupModels]  # `all`, and then any that have classes of their own
    common: Sequence[CommonGroup]
    are_rounds: bool  # the other groups are rounds, earliest first

    @property
    def whole(self) -> GroupModels:
        return self.groups[0]

    @property
    def grouped(self) -> bool:
        """Whether groups were fitted on their own."""
        return len(self.groups) > 1

    @property
    def fitted(self) -> Sequence[GroupModels]:
        """The fits that chose the number of classes."""
        return self.groups[1:] or self.groups

    @property
    def shown(self) -> Sequence[ClassedGroup]:
        return [*self.groups, *self.common]

    @property
    def compared(self) -> Sequence[ClassedGroup]:
        """The `by` groups, or `all` if there are none."""
        return self.common or self.fitted

    @property
    def is_rasch(self) -> bool:
        return isinstance(self.whole.model, RaschModel)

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
        if self.common:
            return pairs, contrasts([group.chosen for group in self.common], pairs, Progress())
        return pairs, contrasts([group.chosen for group in self.fitted], pairs, Progress())

    def most_supported(self) -> int:
        """The most classes, under those fitted, that have errors in every group; else 0."""
        for classes in range(self.classes - 1, 0, -1):
            own = (g.model.estimates(g.maxima[classes - 1], classes) for g in self.groups)
            if all(each.regular for each in own):
                return classes
        return 0

    def assigned(self, place: int, seed: int) -> Ints:
        """One random assignment of the rows of a compared group, with classes from 0."""
        membership = self.compared[place].chosen.membership()
        assigner = Assigner(membership, np.arange(len(membership.domain)))
        return assigner.draw(stream(seed, _ASSIGNMENT_STREAM, place))


def rasch_model(goods: Goods, domain: Domain) -> RaschModel:
    owned, known = goods.owned[:, domain.rows], goods.known[:, domain.rows]
    complete = np.asarray(known.all(axis=0))
    counted = domain if complete.all() else domain.take(complete)
    histogram = Histogram(counted, owned.sum(axis=0)[complete], len(owned))
    return RaschModel(histogram, domain, Patterns.of(owned, known, domain.weights))


def estimate(
    options: ConsumptionOptions,
    ordered: OrderedGroups,
    ownership: Ownership,
    run: Run,
    progress: Progress,
) -> ConsumptionEstimates:
    groups = ordered.groups[:1] if options.common_classes else ordered.groups
    cut = 0.25 if options.bootstrap else 1
    searching = progress.part(0, cut, say("Fitting the classes"))
    candidates = [
        _search(options, models, run.seed, part)
        for models, part in searching.each(_candidates(options, groups, ownership))
    ]
    best = min(candidates, key=lambda search: search.pattern_bic)
    classes, most = best.classes, len(best.fits[0])
    tested = range(1, min(classes, most - 1) + 1) if options.bootstrap else ()
    testing = progress.part(cut, 1, say("Testing the number of classes") if tested else None)
    fitted = []
    for at, part in testing.each(range(len(groups))):
        model, own = best.models[at], best.fits[at]
        tests = [
            bootstrap_test(
                model.histogram,
                own,
                smaller,
                replicates=options.bootstrap,
                seed=run.seed,
                workers=run.workers,
                progress=step,
                rows=model.penalty.size,
                gain=model.simulated_gain if isinstance(model, RaschModel) else None,
            )
            for smaller, step in part.each(tested)
        ]
        chosen = model.estimates(own[classes - 1], classes)
        fitted.append(GroupModels(groups[at].label, model, own, best.tables[at], chosen, tests))
    rest = ordered.groups[len(groups) :]
    shares = common_shares(fitted[0].chosen, [group.domain for group in rest]) if rest else []
    common = [CommonGroup(group.label, own) for group, own in zip(rest, shares, strict=True)]
    return ConsumptionEstimates(fitted, common, ordered.are_rounds)


def _candidates(
    options: ConsumptionOptions, groups: Sequence[Group], ownership: Ownership
) -> list[Sequence[Model]]:
    """Every group's model, for each kind that may be chosen."""
    goods, counts, size = ownership.goods, ownership.counts, options.goods_counted
    binomial = [BinomialModel(Histogram(g.domain, counts[g.domain.rows], size)) for g in groups]
    if goods is None or options.model == "binomial":
        return [binomial]
    rasch = [rasch_model(goods, group.domain) for group in groups]
    for group, model in zip(groups, rasch, strict=True):
        if not len(model.histogram.domain):
            raise InputError(
                say(
                    "No row of {group} has an answer for every good, so it cannot have classes of "
                    "its own. Turn on {option}.",
                    group=group.label,
                    option=options.called("common_classes"),
                ),
                Fix(say("Use the same classes in every group"), options={"common_classes": True}),
            )
    complete = rasch[0].patterns.known.all()
    return [binomial, rasch] if options.model == "auto" and complete else [rasch]


@dataclass(frozen=True, eq=False)
class _Search:
    models: Sequence[Model]
    fits: Sequence[Sequence[Maximum]]
    tables: Sequence[Sequence[Criteria]]
    classes: int

    @property
    def pattern_bic(self) -> float:
        own = list(zip(self.models, self.tables, strict=True))
        return sum(
            model.pattern_bic(table[self.classes - 1].bic) for model, table in own[1:] or own
        )


def _search(
    options: ConsumptionOptions, models: Sequence[Model], seed: int, progress: Progress
) -> _Search:
    each = [
        model.maxima(options.starts, stream(seed, _STARTS_STREAM), part)
        for model, part in progress.each(models)
    ]
    asked = 0 if options.classes == "auto" else options.classes
    if isinstance(models[0], RaschModel):
        fits = searched(models, each, asked + 1, _PATIENCE)
    else:
        fits = [list(own) for own in each]
    tables = [model.criteria(own) for model, own in zip(models, fits, strict=True)]
    return _Search(models, fits, tables, asked or lowest_bic(tables[1:] or tables))
