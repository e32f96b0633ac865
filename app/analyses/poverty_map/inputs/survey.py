"""The survey's rows, checked and put in order for the nested error model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fractile.analyses.poverty_map.inputs.covariates import (
    SurveyCovariates,
    is_categorical,
    survey_covariates,
)
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.sample import Sample
from fractile.data.dataset import Dataset
from fractile.data.formulas import spelt
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.engine.small_area.census import order_by
from fractile.engine.small_area.levels import Survey
from fractile.engine.small_area.nested import NestedModel
from fractile.engine.survey.design import Domain
from fractile.engine.survey.quantiles import rising_order
from fractile.shared.areas.names import Name, columns_text
from fractile.shared.areas.numbering import numbered
from fractile.shared.incomes.units import query_units
from fractile.text import code_text, say, say_n

MOST_HOUSEHOLDS = 5_000_000
MOST_MISSING, MOST_CATEGORIES = 0.05, 50  # of a candidate for an automatic model
_FEW_AREAS = 15
SetAside = Literal["absent", "incomplete", "too-varied", "unusable", "differs"]


@dataclass(frozen=True, eq=False)
class SurveyRows:
    rows: Ints  # of the data, in the model's order; a row with a frequency stands that often
    areas: list[Name]
    terms: SurveyCovariates
    welfare: Floats
    households: Survey  # with the constant as its only covariate
    cluster_column: str | None  # that of the design's clusters within areas, if it has any
    cluster_numbers: Ints  # for each of `rows`; those of the areas if there are no clusters
    domain: Domain  # each of `rows` once
    first: Ints  # where the domain's rows first stand in `rows`
    set_aside: dict[str, SetAside]  # candidates of an automatic model that were never read

    @property
    def area_numbers(self) -> Ints:
        return np.repeat(np.arange(len(self.areas)), self.households.sizes)


def survey_rows(
    options: PovertyMapOptions, sample: Sample, in_census: Callable[[str], bool]
) -> SurveyRows:
    data = sample.data
    sample.require(options.welfare, *options.area_columns)
    means = [
        name
        for name in options.averaged_columns
        if name in data.columns and name != options.welfare and not data.missing(name).all()
    ]
    names = list(dict.fromkeys([*options.shared_columns, *means]))
    set_aside = _unfit_candidates(options, sample, in_census) if options.automatic else {}
    names = [name for name in names if name not in set_aside]
    categorical = [name for name in names if is_categorical(data, name, options.categorical)]
    sample.require(*names)
    for name in (*options.area_columns, *categorical):
        sample.leave_out(absent(data, name), say("'{column}' is missing", column=name))
    welfare = sample.numbers(options.welfare)
    _check_welfare(options, sample, welfare)
    rows = _repeated_rows(sample)
    area, areas = numbered(data, options.area_columns, rows, options.merge_spellings)
    column, cluster = _clusters(sample, rows, area, welfare[rows])
    modelled = column is not None and options.cluster_effects
    order, group = rising_order(welfare[rows]), cluster if modelled else area
    order = order[order_by(group[order], np.bincount(group))]
    rows, area, cluster = rows[order], area[order], cluster[order]
    weights = sample.design.weights[rows] / sample.design.frequency[rows]
    terms = survey_covariates(options, sample, names, categorical, rows, weights)
    households = Survey(
        np.ones((len(rows), 1)),
        _starts(area),
        weights / weights.mean(),
        _starts(cluster) if modelled else None,
    )
    copies = np.bincount(rows, minlength=len(data))
    first = order_by(rows, copies)[(np.cumsum(copies) - copies)[copies > 0]]
    domain = sample.design.domain(copies > 0)
    return SurveyRows(
        rows, areas, terms, welfare[rows], households, column, cluster, domain, first, set_aside
    )


def absent(data: Dataset, name: str) -> Bools:
    """Where a column is missing or blank."""
    if data.kind(name) != "text":
        return data.missing(name)
    return (data.column(name).cast(str).str.strip_chars() == "").fill_null(True).to_numpy()


def _starts(numbers: Ints) -> Ints:
    return np.flatnonzero(np.diff(numbers, prepend=-1, append=-1))


def _unfit_candidates(
    options: PovertyMapOptions, sample: Sample, in_census: Callable[[str], bool]
) -> dict[str, SetAside]:
    data, found = sample.data, dict[str, SetAside]()
    for name in options.household_columns:
        sample.read.append(name)
        if not in_census(name):
            found[name] = "absent"
        elif absent(data, name)[sample.used].mean() > MOST_MISSING:
            found[name] = "incomplete"
        elif (
            is_categorical(data, name, options.categorical)
            and data.column(name).n_unique() > MOST_CATEGORIES
        ):
            found[name] = "too-varied"
    return found


def _repeated_rows(sample: Sample) -> Ints:
    domain = sample.domain()
    if domain.observations > MOST_HOUSEHOLDS:
        raise InputError(
            say(
                "The survey stands for {rows} households; the limit is {most}. If the frequency is "
                "a weight, declare it as the weight.",
                rows=domain.observations,
                most=MOST_HOUSEHOLDS,
            )
        )
    return np.repeat(domain.rows, domain.frequency.astype(np.int64))


def _clusters(sample: Sample, rows: Ints, area: Ints, welfare: Floats) -> tuple[str | None, Ints]:
    """The design's first stage that lies within areas and above households, numbered by area."""
    numbers = area
    for stage, column in enumerate(sample.declared.clusters):
        codes = (sample.data.codes(column) if stage else sample.design.cluster)[rows] + 1
        _, first, numbers = np.unique((numbers << 32) + codes, True, True)
        # Where rows are persons, the clusters may be households, whose members share one welfare.
        if len(first) > area.max() + 1 and np.mean(welfare != welfare[first][numbers]) > 0.01:
            return column, numbers
    return None, area


def _check_welfare(options: PovertyMapOptions, sample: Sample, welfare: Floats) -> None:
    name, shift, used = options.welfare, options.shift or 0.0, welfare[sample.used]
    if used.min() == used.max():
        raise InputError(
            say(
                "'{column}' is {value} in every row. Pick another column.",
                column=name,
                value=code_text(used[0]),
            )
        )
    free = options.chooses_transform or options.transform == "none"
    free |= options.transform == "log-shift" and options.shift is None
    if not free and used.min() + shift <= 0:
        bound = code_text(0.0 - shift)
        positive = f"{spelt(name)} > {bound}"
        raise InputError(
            say(
                "'{column}' is {bound} or less in {rows}, down to {least}, which the {transform} "
                'transform cannot take. Either shift welfare (transform = "log-shift", with or '
                "without a 'shift'), or exclude those rows (where = \"{condition}\").",
                column=name,
                bound=bound,
                rows=sample.data.rows_text((welfare <= -shift) & sample.used),
                least=code_text(used.min()),
                transform=options.transform,
                condition=positive,
            ),
            Fix(say("Estimate a shift"), options={"transform": "log-shift", "shift": None}),
            Fix(say("Exclude those rows"), where=positive),
        )
    # A head count is the same on any rising scale, so logarithms may be meant for it.
    on_own_scale = options.transform == "none" and {*options.indicators} == {"headcount"}
    if not (on_own_scale and all(used.min() < line <= used.max() for line in options.line)):
        query_units(sample, name, "welfare", options.line)


def check_freedom(options: PovertyMapOptions, sample: Sample, nested: NestedModel) -> None:
    areas, column = len(nested.survey.sizes), columns_text(options.area_columns)
    if nested.household_freedom < 2:
        raise InputError(
            say(
                "Too few areas of '{column}' have more than one surveyed household, so area and "
                "household errors cannot be told apart. Use larger areas.",
                column=column,
            )
        )
    if nested.area_freedom < 1:
        raise InputError(
            say_n(
                "The survey has {count} area of '{column}', which leaves nothing from which to "
                "estimate the area error. Use smaller areas.",
                "The survey has {count} areas of '{column}', which leaves nothing from which to "
                "estimate the area error. Use smaller areas, or fewer covariates that are constant "
                "within areas.",
                areas,
                column=column,
            )
        )
    if areas < _FEW_AREAS:
        sample.warn(
            say(
                "The survey has only {areas} areas, so the area error is poorly known and the "
                "intervals may be too narrow.",
                areas=areas,
            )
        )
    if lone := int(np.sum(nested.survey.sizes == 1)):
        sample.note(
            say_n(
                "{count} area has only one surveyed household. Such an estimate rests mostly on "
                "the model.",
                "{count} areas have only one surveyed household. Such an estimate rests mostly on "
                "the model.",
                lone,
            )
        )
