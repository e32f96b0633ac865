"""A design's calibration: the totals as the user gives them, their faults and description."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from fractile.core.design_columns import crossed, refuse_missing
from fractile.core.options import Option, Options
from fractile.data.dataset import Categories, Dataset
from fractile.engine.arrays import Bools
from fractile.engine.errors import Fix, InputError
from fractile.engine.survey.calibration import Margin, Method, NotCalibrated, calibrate, controls
from fractile.engine.survey.design import SurveyDesign
from fractile.text import Text, code_text, quoted_list, say, sentences, suggestion

CROSS = " / "  # between crossed columns, and between their categories
MOST_TOTALS = 2000
_AGREE = 1e-6  # margins whose sums are this close differ by rounding


def _with_text_keys(totals: Any) -> Any:
    """Python may give a category as the number that it is."""
    return {code_text(k): v for k, v in totals.items()} if isinstance(totals, Mapping) else totals


class _Read(NamedTuple):
    name: str
    labels: Sequence[str]
    margin: Margin


class Calibration(Options):
    """Known totals of the weight, before any household size, and how to reach them."""

    method: Annotated[
        Method,
        Option(
            "Method",
            "With one column of categories, each method is post-stratification.",
            choices={"raking": "Raking", "linear": "Linear", "logit": "Logit"},
        ),
    ] = "raking"
    totals: Annotated[
        Mapping[str, Annotated[float | Mapping[str, float], BeforeValidator(_with_text_keys)]],
        Option("Totals", "For each column, its total, or the total weight of each category."),
        Field(min_length=1),
    ]
    bounds: Annotated[
        tuple[float, ...],
        Option(
            "Bounds",
            "The least and the most that a weight may be multiplied by, such as 0.5, 2",
            placeholder="None",
        ),
    ] = ()

    def named_columns(self, data: Dataset | None = None) -> list[str]:
        return [column for name in self.totals for column in columns_of(name, data)]

    def applied(self, built: SurveyDesign, data: Dataset, replicates: list[str]) -> SurveyDesign:
        """`built` has weights without the household size."""
        bounds = self._bounds()
        read = _agreed(
            [_margin(data, built.weights > 0, *each) for each in self.totals.items()], self
        )
        wanted = controls([each.margin for each in read], self.method, bounds)
        try:
            found = calibrate(wanted, built.weights)
            if (lost := (found.factors <= 0) & (built.weights > 0)).any():
                raise InputError(
                    say(
                        "Calibration gives a weight of 0 or less in {rows}. Use raking, or a lower "
                        "bound above 0.",
                        rows=data.rows_text(lost),
                    ),
                    Fix(
                        say("Use raking"),
                        design={"calibration": {"method": "raking", "bounds": None}},
                    ),
                )
            counted = built.frequency * (built.weights > 0)
            again = built.replicates.calibrated(wanted, counted) if built.replicates else None
        except NotCalibrated as failure:
            ratio = wanted.population and wanted.population / float(built.weights.sum())
            raise self._failure(failure, read[failure.margin], replicates, ratio) from None
        weights = built.weights * np.where(built.weights > 0, found.factors, 1)
        return replace(built, weights=weights, calibration=found, replicates=again)

    def _bounds(self) -> tuple[float, float] | None:
        if not self.bounds and self.method != "logit":
            return None
        if len(self.bounds) != 2 or not 0 <= self.bounds[0] < 1 < self.bounds[1]:
            raise InputError(
                say(
                    "Calibration's bounds must be two numbers, one from 0 to under 1 and one above "
                    "1, such as 0.5 and 2. The logit method needs them."
                )
            )
        return self.bounds[0], self.bounds[1]

    def _failure(
        self, failure: NotCalibrated, read: _Read, replicates: list[str], ratio: float | None
    ) -> InputError:
        total = (
            say("'{name}'", name=read.name)
            if read.margin.is_amount
            else say(
                "'{category}' of '{name}'", category=read.labels[failure.category], name=read.name
            )
        )
        fault = say(
            "Calibration did not converge: the total for {total} reached {reached:,.0f}, not "
            "{wanted:,.0f}.",
            total=total,
            reached=failure.reached,
            wanted=float(read.margin.totals[failure.category]),
        )
        where, fixes = None, []
        if failure.replicate is not None:
            where = say(
                "This is in the replicate weight '{name}'.", name=replicates[failure.replicate]
            )
        if failure.is_empty:
            cause = say("No row with a weight adds to it. Merge it with another category.")
        elif self.bounds:
            cause = say("The bounds may be too narrow. Widen them, or check the totals.")
            if ratio and not self.bounds[0] < ratio < self.bounds[1]:
                cause = say(
                    "The totals are {ratio:.3g} times the sum of the weights, which is outside the "
                    "bounds. Rescale the weights, or widen the bounds.",
                    ratio=ratio,
                )
            free = {"method": "raking" if self.method == "logit" else self.method, "bounds": None}
            fixes.append(Fix(say("Remove the bounds"), design={"calibration": free}))
        else:
            cause = say(
                "No weights for these rows seem to give all the totals at once. Check the totals "
                "and their units, or merge thin categories."
            )
        return InputError(sentences(fault, where, cause), *fixes)

    @property
    def _post_stratifies(self) -> bool:
        return len(self.totals) == 1 and isinstance(next(iter(self.totals.values())), Mapping)

    def summary(self) -> Text:
        columns = quoted_list(self.totals, 3)
        if self._post_stratifies:
            return say("post-stratified by {columns}", columns=columns)
        return say("calibrated to {columns}", columns=columns)

    def described(self, built: SurveyDesign) -> Text:
        assert built.calibration
        columns = quoted_list(self.totals, 12)
        if self._post_stratifies:
            how = say("The weights are post-stratified by {columns}.", columns=columns)
        elif self.method == "raking":
            how = say("The weights are raked to known totals of {columns}.", columns=columns)
        elif self.method == "linear":
            how = say(
                "The weights are calibrated linearly to known totals of {columns}.", columns=columns
            )
        else:
            how = say(
                "The weights are calibrated by the logit method to known totals of {columns}.",
                columns=columns,
            )
        factors = built.calibration.factors[built.calibration.before > 0]
        return sentences(
            how,
            say(
                "This multiplied them by {least:,.3f} to {greatest:,.3f}.",
                least=float(factors.min()),
                greatest=float(factors.max()),
            ),
            say("Each replicate is calibrated afresh.")
            if built.replicates
            else say(
                "Design-based errors credit this, through the residuals from those columns "
                "(Deville and Särndal 1992)."
            ),
        )


def columns_of(margin: str, data: Dataset | None = None) -> tuple[str, ...]:
    """'region / sex' crosses two columns, unless it is a column's own name."""
    own = data is not None and margin in data.columns
    return (margin,) if own or CROSS not in margin else tuple(margin.split(CROSS))


def cells(data: Dataset, margin: str) -> Categories:
    names = columns_of(margin, data)
    for name in names:
        refuse_missing(data, name, say("The calibration column '{name}'", name=name))
    levels = crossed(data, names)
    if len(levels.labels) > MOST_TOTALS:
        raise InputError(
            say(
                "'{name}' has {count} categories, too many to calibrate to. Group them, or give "
                "one total for the column.",
                name=margin,
                count=len(levels.labels),
            )
        )
    return levels


def spellings(data: Dataset, margin: str, levels: Categories) -> dict[str, int]:
    """Each category's place, by its label and by its code."""
    first = np.unique(levels.codes, return_index=True)[1]
    parts = [data.column(name).gather(first) for name in columns_of(margin, data)]
    codes = [CROSS.join(map(code_text, each)) for each in zip(*parts, strict=True)]
    return {name: at for names in (codes, levels.labels) for at, name in enumerate(names)}


def _margin(data: Dataset, drawn: Bools, name: str, given: float | Mapping[str, float]) -> _Read:
    if not isinstance(given, Mapping):
        values = data.numbers(name)
        refuse_missing(data, name, say("The calibration column '{name}'", name=name))
        return _Read(name, (), Margin(values, np.array([given]), is_amount=True))
    levels = cells(data, name)
    places = spellings(data, name, levels)
    sampled = np.bincount(levels.codes[drawn], minlength=len(levels.labels)) > 0
    totals = np.full(len(sampled), np.nan)
    for category, total in given.items():
        at = places.get(category)
        if at is None or not sampled[at]:
            if total:
                fault = say(
                    "The category '{category}' of '{name}' has a total, but no sample. Correct its "
                    "name, or merge it with another category.",
                    category=category,
                    name=name,
                )
                unmatched = [label for label in levels.labels if label not in given]
                raise InputError(sentences(fault, suggestion(category, unmatched)))
        elif not np.isnan(totals[at]):
            raise InputError(
                say(
                    "The category '{category}' of '{name}' has two totals. Remove one.",
                    category=levels.labels[at],
                    name=name,
                )
            )
        else:
            totals[at] = total
    if (lacking := sampled & ~(totals > 0)).any():
        raise InputError(
            say(
                "The sample has {categories} in '{name}', with no total above 0. Give one for "
                "every category.",
                categories=quoted_list(levels.labels[at] for at in np.flatnonzero(lacking)),
                name=name,
            )
        )
    return _Read(name, levels.labels, Margin(levels.codes, np.nan_to_num(totals)))


def _agreed(read: list[_Read], given: Calibration) -> list[_Read]:
    """Margins of categories all count the same population."""
    sums = {e.name: float(e.margin.totals.sum()) for e in read if not e.margin.is_amount}
    first, population = next(iter(sums.items()), ("", 0.0))
    for name, own in sums.items():
        if abs(own - population) > _AGREE * population:
            scaled = {
                other: {key: total * population / sums[other] for key, total in totals.items()}
                for other, totals in given.totals.items()
                if isinstance(totals, Mapping)
            }
            raise InputError(
                say(
                    "The totals of '{first}' add up to {population:,.10g}, but those of '{name}' "
                    "to {own:,.10g}. They count the same population, so they must agree.",
                    first=first,
                    population=population,
                    name=name,
                    own=own,
                ),
                Fix(
                    say("Scale them to agree with '{name}'", name=first),
                    design={"calibration": {"totals": scaled}},
                ),
            )
    return [
        each
        if each.margin.is_amount
        else each._replace(
            margin=each.margin._replace(totals=each.margin.totals * population / sums[each.name])
        )
        for each in read
    ]
