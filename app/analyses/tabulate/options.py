"""The options of `tabulate`."""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from fractile.core.options import ONE_OR_MORE, Option, Options, Role
from fractile.engine.errors import InputError
from fractile.text import say


def _pairs(given: object) -> object:
    """A ratio is a pair of names or "y / x", and one ratio needs no list around it."""
    ratios = [given] if isinstance(given, str) else given
    if not isinstance(ratios, list | tuple):
        return given
    if len(ratios) == 2 and all(isinstance(each, str) and "/" not in each for each in ratios):
        return [ratios]
    pairs = [
        [n.strip() for n in each.split("/")] if isinstance(each, str) else each for each in ratios
    ]
    for pair, written in zip(pairs, ratios, strict=True):
        if not isinstance(pair, list | tuple) or len(pair) != 2 or not all(pair):
            raise InputError(
                say(
                    "'{ratio}' is not a ratio. Name two columns, as in: food / spending",
                    ratio=str(written),
                )
            )
    return pairs


def _written(pair: tuple[str, str]) -> str | list[str]:
    """As it is typed in the form, if that can be read back."""
    plain = all("/" not in name and name == name.strip() for name in pair)
    return " / ".join(pair) if plain else list(pair)


def _renamed_ratios(given: object, renamed: Callable[[Any], Any]) -> object:
    with suppress(InputError):  # what is no ratio yet stays as it was typed
        if isinstance(pairs := _pairs(given), list):
            return [_written(pair) for pair in renamed(pairs)]
    return given


class TabulateOptions(Options):
    values: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Means and totals of", "Columns of numbers, such as spending.", Role.NUMBER),
    ] = ()
    categories: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Shares of", "Columns of categories, such as education.", Role.CATEGORY),
    ] = ()
    cross: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Two-way table of",
            "Two columns of categories: first the rows, then the columns.",
            Role.CATEGORY,
        ),
    ] = ()
    quantiles: Annotated[
        tuple[float, ...],
        ONE_OR_MORE,
        Option(
            "Quantiles",
            "Of the columns whose means are given. 0.5 is the median.",
            placeholder="Such as 0.25; 0.5; 0.75",
        ),
        Field(max_length=99),
    ] = ()
    ratios: Annotated[
        tuple[Annotated[tuple[str, str], PlainSerializer(_written)], ...],
        BeforeValidator(_pairs),
        Option(
            "Ratios",
            "One column's total over another's. Part several with semicolons.",
            placeholder="Such as food / spending",
            renaming=_renamed_ratios,
        ),
    ] = ()
    totals: Annotated[
        bool,
        Option("Give totals", "They need weights that add up to the population.", advanced=True),
    ] = True
    intervals: Annotated[
        Literal["standard", "widened"],
        Option(
            "Intervals",
            "Standard ones agree with Stata and R. Widened ones hold better for incomes.",
            advanced=True,
            choices={"standard": "Standard", "widened": "Widened for long tails"},
        ),
    ] = "standard"
    min_observations: Annotated[
        int,
        Option(
            "Fewest observations",
            "An estimate from fewer is marked as too thin to publish.",
            advanced=True,
        ),
        Field(ge=0),
    ] = 30
    min_clusters: Annotated[
        int,
        Option(
            "Fewest clusters",
            "An estimate from fewer is marked as too thin to publish.",
            advanced=True,
        ),
        Field(ge=0),
    ] = 5
    max_cv: Annotated[
        float,
        Option(
            "Highest CV",
            "0.3 marks an estimate whose standard error is over 30% of it. 0 is no limit.",
            advanced=True,
        ),
        Field(ge=0, le=5),
    ] = 0.3

    def columns(self) -> list[str]:
        return [*super().columns(), *(name for pair in self.ratios for name in pair)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.quantiles and not self.values:
            raise InputError(
                say("Pick one or more columns for {option}.", option=self.called("values"))
            )
        if not self.columns():
            raise InputError(
                say(
                    "Pick something to tabulate: {values}, {categories}, {cross} or {ratios}.",
                    values=self.called("values"),
                    categories=self.called("categories"),
                    cross=self.called("cross"),
                    ratios=self.called("ratios"),
                )
            )
        if self.cross and not len(self.cross) == len(set(self.cross)) == 2:
            raise InputError(
                say("Pick two different columns for {option}.", option=self.called("cross"))
            )
        if beyond := [p for p in self.quantiles if not 1e-6 <= p <= 1 - 1e-6]:
            raise InputError(
                say(
                    "{option} cannot be {level:g}. Quantiles lie between 0 and 1: for the median, "
                    "give 0.5.",
                    option=self.called("quantiles"),
                    level=beyond[0],
                )
            )
        return self
