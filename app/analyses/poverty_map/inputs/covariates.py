"""The covariates as the survey defines them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.sample import Sample
from fractile.data.dataset import Dataset
from fractile.engine.arrays import Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.engine.small_area.nested import redundant_terms
from fractile.shared.areas.names import Name, is_dotted, quoted, shown_names
from fractile.shared.areas.numbering import numbered
from fractile.text import Text, code_text, listed, say, say_n, sentences

MOST_TERMS = 600
_MOST_TEXT_CODES = 50  # text that is all digits counts as categories up to this many values
_FEW = 5


@dataclass(frozen=True)
class Numeric:
    name: str
    title: str
    centre: float
    scale: float
    lowest: float
    highest: float
    mean: float  # weighted

    def standardised(self, values: Floats) -> Floats:
        return (values - self.centre) / self.scale


@dataclass(frozen=True)
class Categorical:
    name: str
    title: str
    levels: tuple[Name, ...]

    @property
    def level_titles(self) -> list[str]:
        return [f"{self.title}: {level}" for level in shown_names(self.levels)]


@dataclass(frozen=True)
class Covariates:
    numeric: tuple[Numeric, ...]
    categorical: tuple[Categorical, ...]

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.numeric] + [each.name for each in self.categorical]


@dataclass(frozen=True, eq=False)
class SurveyCovariates:
    """Rows follow those that were asked for."""

    covariates: Covariates
    numbers: list[Floats]
    levels: list[Ints]


def is_categorical(data: Dataset, name: str, declared: Sequence[str]) -> bool:
    """Text, and numbers that all have labels."""
    if name in declared or not data.is_mostly_numbers(name):
        return True
    labels, column = data.variable(name).value_labels, data.column(name)
    if data.kind(name) != "text" and not labels:
        return column.null_count() == len(column)
    values = column.drop_nulls().unique()
    if data.kind(name) == "text":
        if len(values) > _MOST_TEXT_CODES:
            return False
        try:
            data.numbers(name)
        except InputError as error:  # a stray among numbers, or a class such as "5+"
            as_codes = Fix(say("Use it as categories"), options={"categorical": [*declared, name]})
            advice = say("If it holds categories, list it under 'categorical'.")
            raise InputError(sentences(error.message, advice), *error.fixes, as_codes) from None
        if data.column(name).dtype != pl.String or values.str.contains("^0[0-9]").any():
            return True
        return values.cast(pl.Float64, strict=False).n_unique() < len(values) and all(
            map(is_dotted, values)
        )
    return len(values) <= len(labels) and all(code_text(value) in labels for value in values)


def survey_covariates(
    options: PovertyMapOptions,
    sample: Sample,
    names: Sequence[str],
    categorical: Sequence[str],
    rows: Ints,
    weights: Floats,
) -> SurveyCovariates:
    data = sample.data
    numeric, numbers, factors, levels = [], [], [], []
    for name in names:
        if name in categorical:
            codes, known = numbered(data, [name], rows, options.merge_spellings)
            factors.append(Categorical(name, data.title(name), tuple(known)))
            levels.append(codes)
        else:
            x = sample.numbers(name)[rows]
            scale = x.std() if x.min() < x.max() else np.inf
            numeric.append(
                Numeric(
                    name,
                    data.title(name),
                    x.mean(),
                    scale,
                    x.min(),
                    x.max(),
                    float(np.average(x, weights=weights)),
                )
            )
            numbers.append(x)
    _refuse_too_many(factors, len(numeric), len(rows))
    idle = set() if options.automatic else _idle(options, sample, numeric, numbers)
    stay = [at for at, each in enumerate(numeric) if each.name not in idle]
    covariates = Covariates(tuple(numeric[at] for at in stay), tuple(factors))
    return SurveyCovariates(covariates, [numbers[at] for at in stay], levels)


def _idle(
    options: PovertyMapOptions, sample: Sample, numeric: Sequence[Numeric], numbers: list[Floats]
) -> set[str]:
    """The numbers that others add up to, and that have no other use. The census may lack them."""
    own = [(c, x) for c, x in zip(numeric, numbers, strict=True) if c.name in options.covariates]
    if not own:
        return set()
    matrix = np.column_stack([np.ones(len(numbers[0])), *(c.standardised(x) for c, x in own)])
    redundant = tell_redundant(sample, matrix, ["", *(quoted([c.name]) for c, _ in own)])
    further = options.model_copy(update={"covariates": ()}).shared_columns
    return {own[at - 1][0].name for at in redundant} - {*further}


def tell_redundant(sample: Sample, matrix: Floats, called: Sequence[str]) -> list[int]:
    """The columns that earlier ones add up to. The first is the constant."""
    redundant = redundant_terms(matrix)
    for term, others in redundant.items():
        if partners := [called[other] for other in others if other]:
            said = say(
                "{term} was left out of the model: in the survey it follows exactly from {others}.",
                term=called[term],
                others=listed(partners, 5),
            )
        else:
            said = say(
                "{term} was left out of the model: in the survey it never varies.",
                term=called[term],
            )
        sample.warn(said)
    return list(redundant)


def level_text(column: str, level: Name) -> Text:
    return say("'{column}' = '{value}'", column=column, value=level.shown)


def check_levels(sample: Sample, factor: Categorical, codes: Ints) -> None:
    rare = [factor.levels[at].shown for at in np.flatnonzero(np.bincount(codes) < _FEW)]
    if len(factor.levels) == 1:
        sample.warn(
            say(
                "'{column}' adds nothing to the model: in the survey it never varies.",
                column=factor.name,
            )
        )
    elif rare:
        sample.warn(
            say(
                "Fewer than {few} surveyed households have '{column}' = {values}, so the effect is "
                "poorly known. Consider merging categories.",
                few=_FEW,
                column=factor.name,
                values=quoted(rare),
            )
        )


def _refuse_too_many(factors: Sequence[Categorical], numeric: int, rows: int) -> None:
    terms = 1 + numeric + sum(len(factor.levels) - 1 for factor in factors)
    if terms <= min(MOST_TERMS, rows - 3):
        return
    widest = max(factors, key=lambda factor: len(factor.levels), default=None)
    raise InputError(
        sentences(
            say(
                "The covariates make too many terms: {terms}, where the surveyed households are "
                "{rows} and the limit is {most}.",
                terms=terms,
                rows=rows,
                most=MOST_TERMS,
            ),
            say_n(
                "'{column}' alone has {count} category.",
                "'{column}' alone has {count} categories.",
                len(widest.levels),
                column=widest.name,
            )
            if widest
            else None,
            say("Use fewer covariates, or merge categories."),
        )
    )
