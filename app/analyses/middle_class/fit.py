"""From a Sample to every group's class shares, with the warnings that they call for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.analyses.middle_class.analysis import MiddleClass
from fractile.core.analysis import Run
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.engine.welfare.bootstrap import Bootstrap, bootstrap_t, whole_tails
from fractile.engine.welfare.heaping import mass_at
from fractile.engine.welfare.shares import INCOME, MIDDLE, ClassShares, Definition, class_shares
from fractile.shared.groups.comparisons import Intervals, Statistic
from fractile.shared.incomes.groups import IncomeGroups, income_groups
from fractile.text import amount

CLASSES = ("lower", "middle", "upper")
MEASURES = {"population_share": "Share of the population", "income_share": "Share of income"}
STATISTICS = [
    Statistic(3 * m + c, subject, name, title)
    for m, (name, title) in enumerate(MEASURES.items())
    for c, subject in enumerate(CLASSES)
]
MOST_NOISY_DRAWS = 5_000_000
ASYMPTOTIC = Fix("Use asymptotic intervals", options={"bootstrap": 0})
SMOOTH = Fix("Smooth the incomes", options={"smoothing": "auto"})


@dataclass(frozen=True, eq=False)
class Fit:
    groups: IncomeGroups
    raw: list[ClassShares]
    shares: list[ClassShares]  # the raw ones, unless smoothed
    bootstraps: list[Bootstrap]  # empty without a bootstrap

    @property
    def bandwidth(self) -> float:
        return self.shares[0].incomes.smoothing

    @property
    def definition(self) -> Definition:
        return self.shares[0].definition

    @property
    def middle(self) -> list[Statistic]:
        """The middle class's statistics, less a population share that is fixed by definition."""
        fixed = all(shares.fixed_sizes for shares in self.shares)
        return [STATISTICS[place] for place in MIDDLE[fixed:]]

    @cached_property
    def asymptotic(self) -> Intervals:
        return asymptotic_intervals(self.shares)

    @cached_property
    def reported(self) -> Intervals:
        """Bootstrap-t intervals where there are any; asymptotic ones elsewhere."""
        plain = self.asymptotic
        if not self.bootstraps:
            return plain
        bounds = np.array([(each.lower, each.upper) for each in self.bootstraps]).swapaxes(0, 1)
        lower, upper = np.where(np.isnan(bounds), [plain.lower, plain.upper], bounds)
        return Intervals(plain.values, plain.errors, lower, upper)


def asymptotic_intervals(groups: list[ClassShares]) -> Intervals:
    return Intervals.of((each.estimates, each.intervals()) for each in groups)


def masses(shares: ClassShares) -> Floats:
    """The shares of a group exactly on the lower bound, on the median and on the upper bound."""
    (lower, upper), median = shares.bounds.values, shares.bounds.reference.quantile(0.5)
    return np.array([mass_at(shares.incomes, value) for value in (lower, median, upper)])


def fit(options: MiddleClass, sample: Sample, run: Run) -> Fit:
    split = options.split_ties and options.definition == "quantile" and options.reference == "group"
    definition = Definition(options.definition, *options.bounds(), split)
    end = 0.1 if options.bootstrap else 1.0
    part = run.progress.part(0, end, "Estimating the shares").part
    groups = income_groups(sample, options.income, options.rounds, part(0, 0.2))
    references = groups.references(options.reference == "whole")
    raw = _shares(definition, groups, references, 0.0, part(0.2, 0.6))
    _check_incomes(groups, raw)
    bandwidth = _bandwidth(options, groups, raw[groups.focus])
    shares = _shares(definition, groups, references, bandwidth, part(0.6, 1)) if bandwidth else raw
    _check_errors(groups, shares)
    if bandwidth:
        _check_bias(groups, shares[groups.focus])
    bootstraps = _bootstraps(options, groups, shares, run, end) if options.bootstrap else []
    return Fit(groups, raw, shares, bootstraps)


def _shares(
    definition: Definition,
    groups: IncomeGroups,
    references: list[int],
    bandwidth: float,
    progress: Progress,
) -> list[ClassShares]:
    incomes = [each.smoothed(bandwidth) if bandwidth else each for each in groups.incomes]
    bounds = {place: definition.bounds(incomes[place]) for place in set(references)}
    pairs = progress.each(list(zip(incomes, references, strict=True)))
    return [class_shares(definition, own, bounds[place]) for (own, place), _ in pairs]


def _check_incomes(groups: IncomeGroups, raw: list[ClassShares]) -> None:
    name, basis = groups.column, raw[0].definition.basis
    positive = groups.only_positive
    undefined = np.isnan([shares.estimates.values for shares in raw])
    if undefined.all():
        raise InputError(
            f"The {basis} of '{name}' is {amount(raw[0].bounds.anchors[0])}, so its multiples "
            "cannot bound a class. Use only incomes above 0, or define the class by quantiles.",
            positive,
        )
    if empty := groups.labels_where(undefined.all(axis=1)):
        groups.sample.warn(
            f"There are no shares where the {basis} is 0 or less: {empty}.", positive
        )
    if empty := groups.labels_where(undefined[:, INCOME.start] & ~undefined[:, 0]):
        groups.sample.warn(f"There are no income shares where the mean is 0 or less: {empty}.")
    groups.note_non_positive("They are kept, and count towards their class like any other.")
    groups.warn_of_top_codes(
        "Total income is then too low, so the lower and middle classes' income shares are too high."
    )


def _bandwidth(options: MiddleClass, groups: IncomeGroups, raw: ClassShares) -> float:
    """The smoothing to use, or 0; and what is said of the heaps."""
    heaping, sample, chosen = groups.heaping, groups.sample, options.smoothing
    if not heaping:
        if chosen == "auto":
            sample.note("No heaps large enough to matter were found, so nothing was smoothed.")
        return 0.0 if isinstance(chosen, str) else chosen
    low, middle, high = masses(raw)
    when = f"In {groups.focus_round}, " if groups.focus_round else "Of all incomes, "
    found = (
        f"{groups.heaping_text()} {when}{middle:.1%} lie exactly on the median, "
        f"{low:.1%} on the lower bound and {high:.1%} on the upper."
    )
    harm = "Shares can then jump with the bounds, and their intervals and tests cannot be trusted."
    spaced = heaping.unit > 0
    if isinstance(chosen, str) and not spaced:
        sample.warn(
            f"{found} If a bound or the median is near that value, intervals cannot be trusted. "
            "If it comes from rounding, give a bandwidth under Smoothing."
        )
        return 0.0
    if chosen == "off":
        sample.warn(f"{found} {harm}", SMOOTH)
        return 0.0
    bandwidth = heaping.bandwidth if isinstance(chosen, str) else chosen
    if bandwidth < heaping.bandwidth / 2:
        narrow = f"A bandwidth of {amount(bandwidth)} is too narrow to level the heaps."
        sample.warn(f"{found} {narrow} {harm}", SMOOTH)
    else:
        sample.note(f"{found} Incomes were smoothed with a bandwidth of {amount(bandwidth)}.")
    return bandwidth


def _check_errors(groups: IncomeGroups, shares: list[ClassShares]) -> None:
    if names := groups.without_errors([each.estimates for each in shares]):
        groups.sample.warn(
            "No standard errors can be given where incomes are all equal, or none lies near the "
            f"median or quantile: {names}."
        )


def _check_bias(groups: IncomeGroups, shares: ClassShares) -> None:
    """Bias grows as h², so widening h by √2 moves a share by about its present bias."""
    bandwidth = shares.incomes.smoothing
    now = class_shares(shares.definition, shares.incomes).estimates
    wider = class_shares(shares.definition, shares.incomes.smoothed(bandwidth * 2**0.5)).estimates
    bias = np.abs(wider.values - now.values)[MIDDLE]
    if (bias > now.standard_errors[MIDDLE] + 1e-9).any():
        groups.sample.warn(
            f"A bandwidth of {amount(bandwidth)} is wide enough to shift the middle class's shares "
            f"by about {100 * np.nanmax(bias):.1f} points, more than their standard error. The "
            "intervals do not allow for that."
        )


def _bootstraps(
    options: MiddleClass, groups: IncomeGroups, shares: list[ClassShares], run: Run, start: float
) -> list[Bootstrap]:
    sample, domain = groups.sample, groups.incomes[0].domain
    if shares[0].incomes.smoothing and domain.observations > max(MOST_NOISY_DRAWS, len(domain)):
        raise InputError(
            f"The frequency '{sample.declared.frequency}' makes {domain.observations:,} "
            f"observations; the smoothed bootstrap draws at most {MOST_NOISY_DRAWS:,}. At this "
            "size the asymptotic intervals are as good, so set the replicates to 0.",
            ASYMPTOTIC,
        )
    sizes = domain.design.stratum_sizes
    if sizes[sizes <= 2].sum() > sizes.sum() / 2:
        sample.warn(
            "Most clusters lie in strata of only one or two. Bootstrap-t intervals then tend to "
            "be too narrow, and the asymptotic ones are safer.",
            ASYMPTOTIC,
        )
    replicates = whole_tails(options.bootstrap)
    if replicates != options.bootstrap:
        sample.note(
            f"{replicates:,} replicates were drawn, not {options.bootstrap:,}, so that each tail "
            "of the interval holds a whole number of them."
        )
    progress = run.progress.part(start, 1, "Drawing bootstrap samples")
    found = bootstrap_t(shares, replicates, run.seed, run.workers, progress)
    failed = [
        (np.isnan(bootstrap.lower) & (each.estimates.standard_errors > 1e-12)).any()
        for each, bootstrap in zip(shares, found, strict=True)
    ]
    if names := groups.labels_where(failed):
        sample.warn(
            "Asymptotic intervals are given for some shares, because too many bootstrap samples "
            f"left a class empty, in: {names}."
        )
    return found
