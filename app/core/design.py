"""The survey design as the user declares it, and its check against the data."""

from typing import Annotated, Literal

import numpy as np

from fractile.core.options import ONE_OR_MORE, Option, Options, Role
from fractile.data.dataset import Categories, Dataset
from fractile.engine.arrays import Bools, Floats
from fractile.engine.errors import InputError
from fractile.engine.survey.design import SurveyDesign, survey_design
from fractile.text import code_text
from fractile.text.words import counted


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
        for name, part in ((self.weight, "weight"), (self.size, "household size")):
            if name:
                weight = _amounts(data, name, part) * (1 if weight is None else weight)
        frequency = _amounts(data, self.frequency, "frequency") if self.frequency else None
        if self.frequency and frequency is not None:
            fault = "is not a whole number"
            remedy = "If it is a weight, declare it as the weight."
            _refuse(data, self.frequency, "frequency", frequency % 1 != 0, fault, remedy)
        for name in self.strata:
            _refuse(data, name, "stratum", data.missing(name), "is missing")
        if self.cluster:
            _refuse(data, self.cluster, "cluster", data.missing(self.cluster), "is missing")
        return survey_design(
            len(data),
            weight=weight,
            frequency=frequency,
            stratum=crossed(data, self.strata).codes if self.strata else None,
            cluster=data.codes(self.cluster) if self.cluster else None,
        )

    def summary(self, built: SurveyDesign) -> str:
        """'Weight hhweight · 320 clusters · 19 strata'."""
        weighted = "Weighted" if self.weight == "weight" else f"Weight {self.weight}"
        parts = [
            weighted if self.weight else "No weights",
            self.size and f"people counted by {self.size}",
            self.frequency and f"frequency {self.frequency}",
            self.cluster and counted(built.clusters, "cluster"),
            counted(built.strata, "stratum", "strata") if self.strata else None,
        ]
        return " · ".join(filter(None, parts))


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


def _amounts(data: Dataset, name: str, part: str) -> Floats:
    values = data.numbers(name)
    _refuse(data, name, part, np.isnan(values), "is missing")
    _refuse(data, name, part, values < 0, f"is negative ({code_text(float(values.min()))})")
    if not values.any():
        raise InputError(f"The {part} '{name}' is 0 in every row. Pick another column.")
    return values


def _refuse(
    data: Dataset,
    name: str,
    part: str,
    bad: Bools,
    fault: str,
    remedy: str = "Correct those rows, or remove them with a filter step.",
) -> None:
    if bad.any():
        raise InputError(f"The {part} '{name}' {fault} in {data.rows_text(bad)}. {remedy}")
