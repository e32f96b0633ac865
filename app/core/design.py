"""The survey design as the user declares it, and its check against the data."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from fractile.core import design_replicates, design_stages
from fractile.core.design_calibration import Calibration
from fractile.core.design_columns import amounts, refuse_missing
from fractile.core.design_columns import crossed as crossed
from fractile.core.options import ONE_OR_MORE, Option, Options, Role, declared_text
from fractile.data.dataset import Dataset
from fractile.engine.arrays import Floats
from fractile.engine.errors import Fix, InputError
from fractile.engine.survey.design import SurveyDesign, survey_design
from fractile.engine.survey.replicates import Method, Replicates, usual_scale
from fractile.engine.survey.stages import implied_weights
from fractile.text import Text, joined, say, say_n, sentences


def _shortest(names: str | tuple[str, ...] | None) -> str | tuple[str, ...] | None:
    """A list of one is that name, so that the same design is always written the same way."""
    return (names[0] if isinstance(names, tuple) and len(names) == 1 else names) or None


def _each(names: str | tuple[str, ...] | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else names or ()


class Design(Options):
    """How the sample was drawn. Every part is optional; none at all is a simple random sample."""

    weight: Annotated[
        str | None,
        Option("Weight", "The sampling weight. Its scale matters only to totals.", Role.NUMBER),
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
        str | tuple[str, ...] | None,
        AfterValidator(_shortest),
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

    fpc: Annotated[
        str | tuple[str, ...] | None,
        AfterValidator(_shortest),
        Option(
            "Finite-population correction",
            "For each stage, the number of units in the population, or the fraction drawn.",
            Role.NUMBER,
            advanced=True,
        ),
    ] = None
    replicates: Annotated[
        str | tuple[str, ...] | None,
        AfterValidator(_shortest),
        Option("Replicate weights", "Their columns, or a pattern such as WGTP*", advanced=True),
    ] = None
    replicate_method: Annotated[
        Method | None,
        Option(
            "Method",
            "How the replicates were made. The survey's documentation says.",
            advanced=True,
            choices=design_replicates.METHODS,
            placeholder="Not chosen",
        ),
    ] = None
    fay: Annotated[
        float | None,
        Option(
            "Fay's coefficient",
            "The replicates multiply the weights by this, and by 2 less this.",
            advanced=True,
            shown_when={"replicate_method": ("fay",)},
        ),
        Field(ge=0, lt=1),
    ] = None
    replicate_scale: Annotated[
        float | None,
        Option(
            "Overall scale",
            "Multiplies the replicates' sum of squares.",
            advanced=True,
            placeholder="The method's own",
        ),
        Field(gt=0),
    ] = None
    replicate_scales: Annotated[
        tuple[Annotated[float, Field(ge=0)], ...],
        ONE_OR_MORE,
        Option(
            "Scale of each replicate",
            "For JKn, (n − 1)/n, where the replicate's stratum has n clusters.",
            advanced=True,
            placeholder="All 1",
        ),
    ] = ()
    mse: Annotated[
        bool,
        Option(
            "Centre on the full sample's estimate",
            "Otherwise on the mean of the replicates' estimates.",
            advanced=True,
        ),
    ] = True
    degrees_of_freedom: Annotated[
        int | None,
        Option(
            "Degrees of freedom",
            "For the whole sample, where the survey's documentation gives them.",
            advanced=True,
            placeholder="Judged from the data",
        ),
        Field(ge=1, le=10**9),
    ] = None
    calibration: Annotated[
        Calibration | None,
        Option("Calibration", "Adjust the weights so that they give known totals.", advanced=True),
    ] = None

    @property
    def clusters(self) -> tuple[str, ...]:
        """The column of each stage's units."""
        return _each(self.cluster)

    @property
    def corrections(self) -> tuple[str, ...]:
        return _each(self.fpc)

    @property
    def is_weighted(self) -> bool:
        """Corrections imply weights where none is given, and calibration makes them."""
        return bool(self.weight or self.fpc or self.calibration)

    def columns(self) -> list[str]:
        """All but those that only the data can tell: see `columns_in`."""
        listed = [name for name in _each(self.replicates) if not design_replicates.is_pattern(name)]
        margins = self.calibration.named_columns() if self.calibration else []
        return [*super().columns(), *listed, *margins]

    def columns_in(self, data: Dataset) -> list[str]:
        margins = self.calibration.named_columns(data) if self.calibration else []
        return [*super().columns(), *self.replicate_columns(data), *margins]

    def replicate_columns(self, data: Dataset) -> list[str]:
        return design_replicates.matching(data, _each(self.replicates), super().columns())

    def build(self, data: Dataset) -> SurveyDesign:
        """The design's arrays for these data. Parts that do not go together are refused here."""
        weight, size = (
            amounts(data, name, called) if name else None
            for name, called in (
                (self.weight, say("The weight '{name}'", name=self.weight)),
                (self.size, say("The household size '{name}'", name=self.size)),
            )
        )
        frequency = self._frequency(data)
        for name in self.strata:
            refuse_missing(data, name, say("The stratum '{name}'", name=name))
        for name in self.clusters:
            refuse_missing(data, name, say("The cluster '{name}'", name=name))
        built = survey_design(
            len(data),
            weight=weight,
            frequency=frequency,
            stratum=crossed(data, self.strata).codes if self.strata else None,
            cluster=data.codes(self.clusters[0]) if self.clusters else None,
        )
        if self.fpc:
            built = design_stages.corrected(built, data, self.clusters, self.corrections)
            if weight is None:
                built = replace(built, weights=built.weights * implied_weights(built))
        multiplier = size if frequency is None else frequency * (1 if size is None else size)
        built = replace(built, replicates=self._replicates(data, multiplier))
        if self.calibration:
            built = self.calibration.applied(built, data, self.replicate_columns(data))
        weights = built.weights if size is None else built.weights * size
        return replace(built, weights=weights, stated_freedom=self.degrees_of_freedom)

    def _frequency(self, data: Dataset) -> Floats | None:
        if not (name := self.frequency):
            return None
        frequency = amounts(data, name, say("The frequency '{name}'", name=name))
        if (fractional := frequency % 1 != 0).any():
            change = {"weight": name, "frequency": None}
            raise InputError(
                say(
                    "The frequency '{name}' is not a whole number in {rows}. If it is a weight, "
                    "declare it as the weight.",
                    name=name,
                    rows=data.rows_text(fractional),
                ),
                *(
                    []
                    if self.weight
                    else [Fix(say("Weight by '{weight}'", weight=name), design=change)]
                ),
            )
        return frequency

    def _replicates(self, data: Dataset, multiplier: Floats | None) -> Replicates | None:
        method, scales = self.replicate_method, self.replicate_scales
        if not self.replicates:
            if idle := [key for key in design_replicates.KEYS if key in self.changed()]:
                raise InputError(
                    say(
                        "{option} is set, but no replicate weights are named. Name them, or "
                        "remove it.",
                        option=self.called(idle[0]),
                    )
                )
            return None
        if not self.weight:
            raise InputError(say("Replicate weights need the full sample's weight too. Pick it."))
        columns = design_replicates.read(data, self.replicate_columns(data))
        lacking = (
            "replicate_method"
            if not (method or self.replicate_scale)
            else "fay"
            if method == "fay" and self.fay is None and not self.replicate_scale
            else "replicate_scales"
            if method == "jkn" and not scales
            else None
        )
        if lacking:
            fault = say("Fill in {option}.", option=self.called(lacking))
            help = declared_text(dict(self.declared())[lacking].help)
            fixes = design_replicates.likely_fixes(data.numbers(self.weight), columns)
            needed = say("The replicate weights cannot be used yet.")
            raise InputError(sentences(needed, fault, help), *fixes)
        if self.fay and method != "fay":
            raise InputError(
                say("Fay's coefficient needs Fay's method. Choose it, or remove the coefficient.")
            )
        if len(scales) not in (0, 1, len(columns)):
            raise InputError(
                say(
                    "{scales} scales are given for {replicates} replicates. Give one for each.",
                    scales=len(scales),
                    replicates=len(columns),
                )
            )
        if scales and not any(scales):
            raise InputError(
                say("{option} cannot be {value}.", option=self.called("replicate_scales"), value=0)
            )
        scale = self.replicate_scale or usual_scale(method or "jkn", len(columns), self.fay or 0)
        each = scale * np.broadcast_to(scales or 1.0, len(columns))
        return Replicates(columns, each, self.mse, method in ("jk1", "jk2", "jkn"), multiplier)

    def summary(self, built: SurveyDesign) -> Text:
        """'Weight hhweight · 320 clusters · 19 strata'."""
        weighted = (
            say("Weighted") if self.weight == "weight" else say("Weight {name}", name=self.weight)
        )
        unweighted = say("Weights from the sampling fractions") if self.fpc else say("No weights")
        stages = 1 + len(built.later_stages)
        parts = [
            weighted if self.weight else None if self.calibration and not self.fpc else unweighted,
            self.calibration.summary() if self.calibration else None,
            self.size and say("people counted by {name}", name=self.size),
            self.frequency and say("frequency {name}", name=self.frequency),
            say_n("{count} cluster", "{count} clusters", built.clusters) if self.cluster else None,
            say_n("{count} stratum", "{count} strata", built.strata) if self.strata else None,
        ]
        if built.replicates:
            parts.append(design_replicates.summary(len(built.replicates), self.replicate_method))
        elif self.fpc:
            parts.append(say_n("{count} stage", "{count} stages", stages) if stages > 1 else None)
            parts.append(say("finite-population correction"))
        return joined(" · ", parts)

    def method(self, built: SurveyDesign) -> Text | None:
        """What a method paragraph must add, where there is more than strata and clusters."""
        errors = None
        if built.replicates:
            errors = design_replicates.method(built.replicates, self.replicate_method, self.fay)
        elif self.fpc:
            errors = design_stages.method(built, self.corrections, implied=not self.weight)
        parts = [
            self.calibration.described(built) if self.calibration else None,
            errors,
            say(
                "The design's degrees of freedom are set to {count}.", count=self.degrees_of_freedom
            )
            if self.degrees_of_freedom
            else None,
        ]
        return sentences(*parts) if any(parts) else None
