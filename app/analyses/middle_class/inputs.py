"""What `middle-class` reads: each group's incomes, whose set its bounds, and how to treat them."""

from dataclasses import dataclass

from fractile.analyses.middle_class.options import MiddleClassOptions
from fractile.core.sample import Sample
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.engine.survey.bootstrap import can_resample, studentises_poorly
from fractile.engine.welfare.bootstrap import whole_tails
from fractile.engine.welfare.shares import Definition
from fractile.shared.incomes.inputs import IncomeGroups, References, income_groups, references
from fractile.shared.incomes.units import query_divisor, query_units
from fractile.text import amount, say, sentences

MOST_NOISY_DRAWS = 5_000_000
ASYMPTOTIC = Fix(say("Use asymptotic intervals"), options={"bootstrap": 0})


@dataclass(frozen=True, eq=False)
class MiddleClassInputs:
    groups: IncomeGroups
    definition: Definition
    references: References
    bandwidth: float  # 0 for no smoothing
    replicates: int  # 0 for no bootstrap


def read(options: MiddleClassOptions, sample: Sample, progress: Progress) -> MiddleClassInputs:
    split = options.split_ties and options.definition == "quantile" and options.reference == "group"
    definition = Definition(options.definition, *options.bounds(), split)
    groups = income_groups(
        sample, options.income, options.rounds, options.round_order, progress, per=options.per
    )
    query_units(sample, options.income, "income", incomes=groups.incomes[0])
    query_divisor(sample, options.income, options.per, groups.incomes[0])
    whose = references(groups, options.reference)
    _refuse_without_bounds(groups, definition, whose)
    bandwidth = _bandwidth(options, groups)
    replicates = _replicates(options, sample)
    if bandwidth and replicates:
        _refuse_too_many_draws(sample, whose)
    return MiddleClassInputs(groups, definition, whose, bandwidth, replicates)


def _refuse_without_bounds(groups: IncomeGroups, definition: Definition, whose: References) -> None:
    if definition.basis == "quantile":
        return
    if any(definition.bounds(incomes).anchors[0] > 0 for incomes in whose.incomes):
        return
    anchor = amount(definition.bounds(whose.incomes[0]).anchors[0])
    values = {"column": groups.column, "value": anchor}
    fault = (
        say("The median of '{column}' is {value}, so its multiples cannot bound a class.", **values)
        if definition.basis == "median"
        else say(
            "The mean of '{column}' is {value}, so its multiples cannot bound a class.", **values
        )
    )
    remedy = say("Use only incomes above 0, or define the class by quantiles.")
    raise InputError(sentences(fault, remedy), groups.only_positive)


def _bandwidth(options: MiddleClassOptions, groups: IncomeGroups) -> float:
    if not isinstance(options.smoothing, str):
        return options.smoothing
    if options.smoothing == "off":
        return 0.0
    if not groups.heaping:
        groups.sample.note(
            say("No heaps large enough to matter were found, so nothing was smoothed.")
        )
    return groups.heaping.bandwidth if groups.heaping and groups.heaping.unit > 0 else 0.0


def _refuse_too_many_draws(sample: Sample, whose: References) -> None:
    domain = whose.incomes[0].domain
    if domain.observations > max(MOST_NOISY_DRAWS, len(domain)):
        raise InputError(
            say(
                "The frequency '{column}' makes {observations} observations; the smoothed "
                "bootstrap draws at most {most}. At this size the asymptotic intervals are as "
                "good, so set the replicates to 0.",
                column=sample.declared.frequency,
                observations=domain.observations,
                most=MOST_NOISY_DRAWS,
            ),
            ASYMPTOTIC,
        )


def _replicates(options: MiddleClassOptions, sample: Sample) -> int:
    if not options.bootstrap:
        return 0
    if not can_resample(sample.design):
        sample.warn(
            say(
                "The bootstrap cannot use replicate weights or calibration. The intervals given "
                "are the asymptotic ones, which do."
            ),
            ASYMPTOTIC,
        )
        return 0
    if studentises_poorly(sample.design):
        sample.warn(
            say(
                "Most clusters lie in strata of only one or two. Bootstrap-t intervals then tend "
                "to be too narrow, and the asymptotic ones are safer."
            ),
            ASYMPTOTIC,
        )
    replicates = whole_tails(options.bootstrap)
    if replicates != options.bootstrap:
        sample.note(
            say(
                "{drawn} replicates were drawn, not {asked}, so that each tail of the interval "
                "holds a whole number of them.",
                drawn=replicates,
                asked=options.bootstrap,
            )
        )
    return replicates
