"""The options of `poverty-map-study`."""

from typing import Annotated, ClassVar, Self, get_args

from pydantic import Field, model_validator

from fractile.analyses.poverty_map.analysis import PovertyMap
from fractile.analyses.poverty_map.options import _CITATIONS, METHOD_NAMES, StudyMethod
from fractile.core.analysis import Findings, Run, Study
from fractile.core.options import ONE_OR_MORE, Option
from fractile.engine.errors import InputError


class PovertyMapStudy(Study):
    """Section 4 of Elbers and van der Weide (2014), for every method."""

    name: ClassVar[str] = "poverty-map-study"
    title: ClassVar[str] = "Poverty map: simulation study"
    question: ClassVar[str] = "How far off is each mapping method when errors are not normal?"
    citations: ClassVar[tuple[str, ...]] = _CITATIONS

    areas: Annotated[
        int, Option("Areas", "Areas in the simulated country."), Field(ge=10, le=5000)
    ] = 500
    households: Annotated[
        int, Option("Households in each area", "In the census."), Field(ge=10, le=20_000)
    ] = 3000
    sampled: Annotated[
        int, Option("Sampled in each area", "Households in the survey."), Field(ge=2, le=500)
    ] = 15
    censuses: Annotated[
        int,
        Option("Censuses", "Countries to simulate and average over; the paper has one."),
        Field(ge=1, le=1000),
    ] = 3
    area_shares: Annotated[
        tuple[Annotated[float, Field(gt=0, le=0.9)], ...],
        ONE_OR_MORE,
        Option("Area shares, ρ", "The area error's share of the error variance.", advanced=True),
        Field(min_length=1, max_length=6),
    ] = (0.05, 0.25)
    shapes: Annotated[
        tuple[Annotated[float, Field(ge=0.02, le=50)], ...],
        ONE_OR_MORE,
        Option("Shapes", "Of the household error; smaller is more skewed.", advanced=True),
        Field(min_length=1, max_length=6),
    ] = (0.5, 0.25, 0.1)
    normal_case: Annotated[
        bool,
        Option("Add normal errors", "Also simulate errors that really are normal.", advanced=True),
    ] = False
    log_lines: Annotated[
        tuple[Annotated[float, Field(ge=-3, le=3)], ...],
        ONE_OR_MORE,
        Option("Log poverty lines", "Log welfare has mean 0 and variance 0.5.", advanced=True),
        Field(min_length=1, max_length=10),
    ] = (-0.75, -0.5, -0.25, 0.0)
    methods: Annotated[
        tuple[StudyMethod, ...],
        ONE_OR_MORE,
        Option("Methods", "The estimators to compare.", advanced=True, choices=METHOD_NAMES),
        Field(min_length=1),
    ] = get_args(StudyMethod)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.sampled > self.households:
            raise InputError(
                f"An area of {self.households} households cannot give a sample of {self.sampled}. "
                "Lower 'sampled'."
            )
        if self.areas * self.households > 10_000_000:
            raise InputError(
                "The simulated country can have at most 10 million households. Lower 'areas' or "
                "'households'."
            )
        return self

    @classmethod
    def warm_up(cls) -> None:
        PovertyMap.warm_up()

    def study(self, run: Run) -> Findings:
        from fractile.analyses.poverty_map.study.findings import findings

        return findings(self, run)
