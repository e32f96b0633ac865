"""The survey's rows, checked and put in order for the nested error model."""

from dataclasses import dataclass

import numpy as np

from fractile.analyses.poverty_map.inputs.covariates import (
    SurveyCovariates,
    is_categorical,
    survey_covariates,
)
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.sample import Sample
from fractile.data.formulas import spelt
from fractile.engine.arrays import Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.engine.small_area.nested import NestedModel, Survey
from fractile.engine.survey.design import Domain
from fractile.shared.areas.names import Name, columns_text
from fractile.shared.areas.numbering import numbered
from fractile.shared.incomes.units import query_units
from fractile.text import code_text, say, say_n

MOST_HOUSEHOLDS = 5_000_000
_FEW_AREAS = 15


@dataclass(frozen=True, eq=False)
class SurveyRows:
    rows: Ints  # of the data, in the model's order; a row with a frequency stands that often
    areas: list[Name]
    terms: SurveyCovariates
    welfare: Floats
    nested: NestedModel
    domain: Domain  # each of `rows` once
    first: Ints  # where the domain's rows first stand in `rows`

    @property
    def households(self) -> Survey:
        return self.nested.survey

    @property
    def area_numbers(self) -> Ints:
        return np.repeat(np.arange(len(self.areas)), self.households.sizes)


def survey_rows(options: PovertyMapOptions, sample: Sample) -> SurveyRows:
    data, names = sample.data, list(dict.fromkeys([*options.covariates, *options.categorical]))
    categorical = [name for name in names if is_categorical(data, name, options.categorical)]
    sample.require(options.welfare, *options.area_columns, *names)
    for name in (*options.area_columns, *categorical):
        if data.kind(name) == "text":
            blank = data.column(name).cast(str).str.strip_chars() == ""
            reason = say("'{column}' is missing", column=name)
            sample.leave_out(blank.fill_null(False).to_numpy(), reason)
    welfare = sample.numbers(options.welfare)
    _check_welfare(options, sample, welfare)
    rows, area, areas = _ordered_rows(options, sample, welfare)
    terms = survey_covariates(sample, names, categorical, rows, options.merge_spellings)
    weights = sample.design.weights[rows] / sample.design.frequency[rows]
    starts = np.flatnonzero(np.diff(area, prepend=-1, append=-1))
    nested = NestedModel(Survey(terms.matrix, starts, weights / weights.mean()), options.variances)
    _check_freedom(options, sample, nested)
    once, first = np.unique(rows, return_index=True)
    domain = sample.design.domain(np.isin(np.arange(len(data)), once))
    return SurveyRows(rows, areas, terms, welfare[rows], nested, domain, first)


def _ordered_rows(
    options: PovertyMapOptions, sample: Sample, welfare: Floats
) -> tuple[Ints, Ints, list[Name]]:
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
    rows = np.repeat(domain.rows, domain.frequency.astype(np.int64))
    area, areas = numbered(sample.data, options.area_columns, rows, options.merge_spellings)
    order = np.lexsort((welfare[rows], area))
    return rows[order], area[order], areas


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
    free = options.transform == "none" or (
        options.transform == "log-shift" and options.shift is None
    )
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


def _check_freedom(options: PovertyMapOptions, sample: Sample, nested: NestedModel) -> None:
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
