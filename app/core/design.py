"""The survey design as the user declares it, and its check against the data."""

from typing import Annotated, Literal

import numpy as np

from fractile.core.options import ONE_OR_MORE, Option, Options, Role
from fractile.data.dataset import Categories, Dataset
from fractile.engine.arrays import Floats
from fractile.engine.errors import Fix, InputError
from fractile.engine.survey.design import SurveyDesign, survey_design
from fractile.text import Text, code_text, joined, say, say_n, sentences


class Design(Options):
    """How the sample was drawn. Every part is optional; none at all is a simple random sample."""

    weight: Annotated[
        str | None,
        Option("Weight", "The sampling weight. Its scale does not matter.", Role.NUMBER),
    ] = None
    size: Annotated[
        str | None,
        Option("Household size", "People in each row, to count people and not rows.", Role.NUMBER),
    ] = None
    strata: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Strata", "Each combination of these columns is a stratum.", Role.CATEGORY),
    ] = ()
    cluster: Annotated[
        str | None,
        Option("Cluster", "The primary sampling unit, numbered within strata.", Role.CATEGORY),
    ] = None
    frequency: Annotated[
        str | None,
        Option("Frequency", "How many identical observations each row stands for.", Role.NUMBER),
    ] = None
    unit: Annotated[
        Literal["people", "households"] | None,
        Option(
            "The weighted rows are",
            "What results call them when no household size is given. It changes no number.",
            choices={"people": "People", "households": "Households"},
            placeholder="Judged from the data",
        ),
    ] = None

    def build(self, data: Dataset) -> SurveyDesign:
        """The design's arrays for these data."""
        weight = None
        for name, called in (
            (self.weight, say("The weight '{name}'", name=self.weight)),
            (self.size, say("The household size '{name}'", name=self.size)),
        ):
            if name:
                weight = _amounts(data, name, called) * (1 if weight is None else weight)
        frequency = (
            _amounts(data, self.frequency, say("The frequency '{name}'", name=self.frequency))
            if self.frequency
            else None
        )
        if frequency is not None and (fractional := frequency % 1 != 0).any():
            raise InputError(
                say(
                    "The frequency '{name}' is not a whole number in {rows}. If it is a weight, "
                    "declare it as the weight.",
                    name=self.frequency,
                    rows=data.rows_text(fractional),
                ),
                *(
                    []
                    if self.weight
                    else [
                        Fix(
                            say("Weight by '{weight}'", weight=self.frequency),
                            design={"weight": self.frequency, "frequency": None},
                        )
                    ]
                ),
            )
        for name in self.strata:
            _refuse_missing(data, name, say("The stratum '{name}'", name=name))
        if self.cluster:
            _refuse_missing(data, self.cluster, say("The cluster '{name}'", name=self.cluster))
        return survey_design(
            len(data),
            weight=weight,
            frequency=frequency,
            stratum=crossed(data, self.strata).codes if self.strata else None,
            cluster=data.codes(self.cluster) if self.cluster else None,
        )

    def summary(self, built: SurveyDesign) -> Text:
        """'Weight hhweight · 320 clusters · 19 strata'."""
        weighted = (
            say("Weighted") if self.weight == "weight" else say("Weight {name}", name=self.weight)
        )
        parts = [
            weighted if self.weight else say("No weights"),
            self.size and say("people counted by {name}", name=self.size),
            self.frequency and say("frequency {name}", name=self.frequency),
            self.cluster and say_n("{count} cluster", "{count} clusters", built.clusters),
            say_n("{count} stratum", "{count} strata", built.strata) if self.strata else None,
        ]
        return joined(" · ", parts)


def crossed(data: Dataset, names: tuple[str, ...]) -> Categories:
    """The combinations of several columns that occur, with labels joined by ' / '."""
    whole = data.categories(names[0])
    for part in map(data.categories, names[1:]):
        known = (whole.codes >= 0) & (part.codes >= 0)
        width = len(part.labels)
        pairs, found = np.unique((whole.codes * width + part.codes)[known], return_inverse=True)
        codes = np.full(len(data), -1)
        codes[known] = found
        labels = tuple(f"{whole.labels[p // width]} / {part.labels[p % width]}" for p in pairs)
        whole = Categories(codes, labels, labels)
    return whole


def _amounts(data: Dataset, name: str, called: str) -> Floats:
    values = data.numbers(name)
    _refuse_missing(data, name, called)
    if (negative := values < 0).any():
        fault = say(
            "{column} is negative ({lowest}) in {rows}.",
            column=called,
            lowest=code_text(float(values.min())),
            rows=data.rows_text(negative),
        )
        raise _to_correct(fault)
    if not values.any():
        raise InputError(say("{column} is 0 in every row. Pick another column.", column=called))
    return values


def _refuse_missing(data: Dataset, name: str, called: str) -> None:
    if data.column(name).has_nulls():
        rows = data.rows_text(data.missing(name))
        raise _to_correct(say("{column} is missing in {rows}.", column=called, rows=rows))


def _to_correct(fault: str) -> InputError:
    return InputError(
        sentences(fault, say("Correct those rows, or remove them with a filter step."))
    )
