"""The survey's rows, checked and put in order for the nested error model."""

from dataclasses import dataclass

import numpy as np

from fractile.analyses.poverty_map.analysis import PovertyMap
from fractile.analyses.poverty_map.covariates import (
    SurveyCovariates,
    is_categorical,
    survey_covariates,
)
from fractile.analyses.poverty_map.names import Name, numbered, rough
from fractile.core.sample import Sample
from fractile.data.expressions import quoted
from fractile.engine.arrays import Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.engine.small_area.model import LinearFit, Method, fit_linear
from fractile.engine.small_area.nested import NestedModel, Survey
from fractile.text import code_text
from fractile.text.words import counted

MOST_HOUSEHOLDS = 5_000_000
_FEW_AREAS = 15


@dataclass(frozen=True, eq=False)
class FittedSurvey:
    rows: Ints  # of the data, in the model's order; a row with a frequency stands that often
    areas: list[Name]
    terms: SurveyCovariates
    method: Method
    linear: LinearFit

    @property
    def households(self) -> Survey:
        return self.linear.nested.survey

    @property
    def area_numbers(self) -> Ints:
        return np.repeat(np.arange(len(self.areas)), self.households.sizes)


def fitted_survey(options: PovertyMap, sample: Sample) -> FittedSurvey:
    data, names = sample.data, list(dict.fromkeys([*options.covariates, *options.categorical]))
    categorical = [name for name in names if is_categorical(data, name, options.categorical)]
    sample.require(options.welfare, options.area, *names)
    for name in (options.area, *categorical):
        if data.kind(name) == "text":
            blank = data.column(name).cast(str).str.strip_chars() == ""
            sample.leave_out(blank.fill_null(False).to_numpy(), f"'{name}' is missing")
    welfare = sample.numbers(options.welfare)
    _check_welfare(options, sample, welfare)
    rows, area, areas = _ordered_rows(options, sample, welfare)
    terms = survey_covariates(sample, names, categorical, rows)
    weights = sample.design.weights[rows] / sample.design.frequency[rows]
    starts = np.flatnonzero(np.diff(area, prepend=-1, append=-1))
    nested = NestedModel(Survey(terms.matrix, starts, weights / weights.mean()), options.variances)
    _check_freedom(options, sample, nested)
    components = options.area_components, options.household_components
    shift = None if options.transform == "none" else options.shift
    method = Method(options.errors, options.conditioning, components, options.transform, shift)
    return FittedSurvey(rows, areas, terms, method, fit_linear(nested, welfare[rows], method))


def _ordered_rows(
    options: PovertyMap, sample: Sample, welfare: Floats
) -> tuple[Ints, Ints, list[Name]]:
    domain = sample.domain()
    if domain.observations > MOST_HOUSEHOLDS:
        raise InputError(
            f"The survey stands for {domain.observations:,} households; the limit is "
            f"{MOST_HOUSEHOLDS:,}. If the frequency is a weight, declare it as the weight."
        )
    rows = np.repeat(domain.rows, domain.frequency.astype(np.int64))
    area, areas = numbered(sample.data, options.area, rows)
    order = np.lexsort((welfare[rows], area))
    return rows[order], area[order], areas


def _check_welfare(options: PovertyMap, sample: Sample, welfare: Floats) -> None:
    name, shift, used = options.welfare, options.shift or 0.0, welfare[sample.used]
    if used.min() == used.max():
        raise InputError(f"'{name}' is {code_text(used[0])} in every row. Pick another column.")
    free = options.transform == "none" or (
        options.transform == "log-shift" and options.shift is None
    )
    if not free and used.min() + shift <= 0:
        bound = code_text(0.0 - shift)
        rows = sample.data.rows_text((welfare <= -shift) & sample.used)
        raise InputError(
            f"'{name}' is {bound} or less in {rows}"
            f", down to {code_text(used.min())}, which the {options.transform} transform cannot "
            "take. Either shift welfare (transform = \"log-shift\", with or without a 'shift'), "
            f'or exclude those rows (where = "{name} > {bound}").',
            Fix("Estimate a shift", options={"transform": "log-shift", "shift": None}),
            Fix("Exclude those rows", where=f"{quoted(name)} > {bound}"),
        )
    for line in options.line:
        if not used.min() < line <= used.max():
            sample.warn(
                f"The poverty line {rough(line, 10)} lies outside the survey's '{name}', which "
                f"runs from {rough(used.min())} to {rough(used.max())}. Check the units of both."
            )


def _check_freedom(options: PovertyMap, sample: Sample, nested: NestedModel) -> None:
    areas = len(nested.survey.sizes)
    if nested.household_freedom < 2:
        raise InputError(
            f"Too few areas of '{options.area}' have more than one surveyed household, so area and "
            "household errors cannot be told apart. Use larger areas."
        )
    if nested.area_freedom < 1:
        raise InputError(
            f"The survey has {counted(areas, 'area')} of '{options.area}', which leaves nothing "
            "from which to estimate the area error. Use smaller areas, or fewer covariates that "
            "are constant within areas."
        )
    if areas < _FEW_AREAS:
        sample.warn(
            f"The survey has only {areas} areas, so the area error is poorly known and the "
            "intervals may be too narrow."
        )
    if lone := int(np.sum(nested.survey.sizes == 1)):
        sample.note(
            f"{counted(lone, 'area has', 'areas have')} only one surveyed household. Such an "
            "estimate rests mostly on the model."
        )
