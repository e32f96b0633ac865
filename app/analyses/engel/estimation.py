"""Estimating from household rows or from class means, group by group."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Literal, NamedTuple

import numpy as np

from fractile.analyses.engel.inputs.class_means import GroupMeans, read_class_means
from fractile.analyses.engel.inputs.finding import find_sheets
from fractile.analyses.engel.inputs.naming import distinct_titles
from fractile.analyses.engel.inputs.per_person import Basis
from fractile.analyses.engel.inputs.sheets import Sheets
from fractile.analyses.engel.options import EngelOptions
from fractile.core.analysis import Run
from fractile.core.sample import Group, Sample
from fractile.engine.arrays import Floats
from fractile.engine.engel.differences import differences
from fractile.engine.engel.estimators import EngelFit
from fractile.engine.engel.families import FAMILIES, LOGNORMAL, Family
from fractile.engine.engel.grouped import fit_subsamples, fit_table, with_model_errors
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.text import listed, say, sentences, suggestion

# The values of the column `se_basis`.
ErrorBasis = Literal[  # not a message
    "design", "subsamples", "assumed scatter", "lower bound", "none"
]
ASSUMED_SCATTER: ErrorBasis = "assumed scatter"  # not a message
LOWER_BOUND: ErrorBasis = "lower bound"  # not a message
MOST_COMPARED = 8  # groups whose every pair is tested


class ItemSet(NamedTuple):
    """Items that are known for the same households, in the order of the fit's arrays."""

    items: Sequence[str]
    fit: EngelFit


@dataclass(frozen=True, eq=False)
class GroupEstimates:
    """The first set of items covers the whole group, and so describes the total."""

    group: str
    sets: Sequence[ItemSet]
    effective_size: float = float("inf")
    relative: bool = False  # amounts are known only against their average
    incomparable: frozenset[str] = frozenset()  # the items that have no budget share

    @property
    def fit(self) -> EngelFit:
        return self.sets[0].fit

    def find(self, items: Sequence[str]) -> Iterator[tuple[str, EngelFit, int]]:
        """Those of the items that this group has, each with its fit and its place there."""
        places = {name: (fit, at) for names, fit in self.sets for at, name in enumerate(names)}
        return ((name, *places[name]) for name in items if name in places)

    def elasticities(self, items: Sequence[str]) -> Floats:
        """Rows of estimates, errors, lower and upper limits; NaN for an item the group lacks."""
        each = {fit: np.array(fit.estimate("elasticity")) for _, fit in self.sets}
        found = {name: each[fit][:, at] for name, fit, at in self.find(items)}
        return np.array([found.get(name, [np.nan] * 4) for name in items]).T


@dataclass(frozen=True, eq=False)
class EngelEstimates:
    family: Family
    groups: Sequence[GroupEstimates]
    total: str  # as people read it
    titles: Mapping[str, str]  # each item's name, in order, and how people read it
    errors: ErrorBasis
    basis: Basis
    from_shares: bool  # some items were given as budget shares
    without_blanks: bool = False  # households were left out of items that are blank for them
    averaged: bool = False  # some estimates are the mean of subsamples'
    own_totals: bool = False  # the elasticities assume no family
    counts: Sequence[str] = ()  # a table's series that count people

    @property
    def items(self) -> list[str]:
        return list(self.titles)

    @property
    def from_households(self) -> bool:
        return self.errors == "design"

    @property
    def has_intervals(self) -> bool:
        return self.errors not in ("none", LOWER_BOUND)

    def each(self) -> Iterator[tuple[str, str, EngelFit, int]]:
        """Every group and item, with its fit and its place there."""
        return ((g.group, *found) for g in self.groups for found in g.find(self.items))

    def featured(self, name: str | None) -> GroupEstimates:
        """The group that the headline and the curves are of."""
        groups = {each.group: each for each in self.groups}
        if name and name not in groups:
            advice = suggestion(name, groups) or say("Pick one of {names}.", names=listed(groups))
            raise InputError(
                sentences(say("There is no group '{name}' to plot.", name=name), advice)
            )
        return groups[name] if name else self.groups[0]

    def differences(self) -> Iterator[tuple[object, ...]]:
        """Two groups, an item and the test of their elasticities, where fits were kept for it."""
        for one, other in combinations(self.groups, 2):
            for first, second in product(one.sets, other.sets):
                items = [name for name in first.items if name in second.items]
                its, theirs = ([each.items.index(n) for n in items] for each in (first, second))
                if items and (found := differences(first.fit, its, second.fit, theirs)):
                    rows = zip(items, *(column.tolist() for column in found), strict=True)
                    yield from ((one.group, other.group, *row) for row in rows)


def estimate(options: EngelOptions, sample: Sample, run: Run) -> EngelEstimates:
    if sheets := find_sheets(options, sample):
        estimates = _from_tables(options, sample, sheets, run.progress)
    else:
        estimates = _from_households(options, sample, run)
    if not any(estimates.each()):
        raise InputError(say("Every item is blank in the rows in use. Pick other items."))
    return estimates


def _family(options: EngelOptions) -> Family:
    """Where none is chosen, the paper's serves the estimators and the tables that need one."""
    return FAMILIES.get(options.distribution, LOGNORMAL)


def _from_households(options: EngelOptions, sample: Sample, run: Run) -> EngelEstimates:
    # Tables need no compiled code, so they do not wait for it to load.
    from fractile.analyses.engel.inputs.households import read_budgets
    from fractile.engine.engel.households import equal_cuts, fit_households

    family, budgets = _family(options), read_budgets(options, sample)
    compared = 2 < len(budgets.groups) <= MOST_COMPARED + 1

    def estimated(group: Group, progress: Progress) -> GroupEstimates:
        sets = []
        for (domain, names), part in progress.each(budgets.domains(group.domain)):
            fit = fit_households(
                family,
                domain,
                budgets.total,
                [budgets.items[name] for name in names] or [budgets.total],
                equal_cuts(options.fractiles),
                own_totals=options.distribution == "observed",
                checked=True,
                comparable=compared and group is not budgets.groups[0],
                workers=run.workers if len(domain) > 20_000 else 1,
                progress=part,
            )
            sets.append(ItemSet(names, fit))
        return GroupEstimates(group.label, sets, group.domain.effective_size)

    title = sample.data.title(budgets.total_name)
    if (divisor := budgets.basis.divisor) and not budgets.basis.items_only:
        title = say("{total} ÷ {divisor}", total=title, divisor=divisor)
    return EngelEstimates(
        family,
        [estimated(group, part) for group, part in run.progress.each(budgets.groups)],
        title,
        distinct_titles({name: sample.data.title(name) for name in budgets.items}),
        "design",
        budgets.basis,
        budgets.from_shares,
        without_blanks=bool(budgets.blank),
        own_totals=options.distribution == "observed",
    )


def _from_tables(
    options: EngelOptions, sample: Sample, sheets: Sheets, progress: Progress
) -> EngelEstimates:
    family, means = _family(options), read_class_means(options, sample, sheets)

    def estimated(each: GroupMeans) -> GroupEstimates:
        if each.subsamples or each.whole is None:
            fit = fit_subsamples(family, each.subsamples, each.whole)
        else:
            fit = fit_table(family, each.whole)
            if options.sample_size is not None:
                fit = with_model_errors(family, fit, each.sample_size, options.scatter or 0.0)
        sets = [ItemSet(each.items, fit)]
        return GroupEstimates(each.group, sets, each.sample_size, each.relative, each.incomparable)

    return EngelEstimates(
        family,
        [estimated(each) for each, _ in progress.each(means.groups)],
        means.total_title,
        means.titles,
        _errors_of_tables(options),
        means.basis,
        means.from_shares,
        averaged=any(each.whole is None for each in means.groups),
        counts=sheets.counts,
    )


def _errors_of_tables(options: EngelOptions) -> ErrorBasis:
    if options.subsample:
        return "subsamples"
    if options.sample_size is None:
        return "none"
    return ASSUMED_SCATTER if options.scatter else LOWER_BOUND
