"""The options of `poverty-map-study`."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from fractile.core.options import ONE_OR_MORE, Option, Options
from fractile.engine.errors import InputError
from fractile.text import say

StudyMethod = Literal[
    "households",
    "area-mean",
    "fixed-mixture",
    "normal",
    "households-non-eb",
    "area-mean-non-eb",
    "fixed-mixture-non-eb",
    "normal-non-eb",
    "ell",
]

_SIMPLE, _CLUSTERED = {"survey": ("simple",)}, {"survey": ("clustered",)}


class PovertyMapStudyOptions(Options):
    survey: Annotated[
        Literal["simple", "clustered"],
        Option(
            "Survey",
            "How the simulated survey picks its households.",
            choices={"simple": "From every area, as in the paper", "clustered": "In clusters"},
        ),
    ] = "simple"
    areas: Annotated[
        int, Option("Areas", "Areas in the simulated country."), Field(ge=10, le=5000)
    ] = 500
    households: Annotated[
        int,
        Option("Households in each area", "In the census.", shown_when=_SIMPLE),
        Field(ge=10, le=20_000),
    ] = 3000
    sampled: Annotated[
        int,
        Option("Sampled in each area", "Households in the survey.", shown_when=_SIMPLE),
        Field(ge=2, le=500),
    ] = 15
    sampled_clusters: Annotated[
        float,
        Option("Clusters sampled in each area", "On average, of 15.", shown_when=_CLUSTERED),
        Field(ge=1, le=15),
    ] = 2
    cluster_sd: Annotated[
        float,
        Option(
            "Spread between clusters",
            "The standard deviation of a cluster's error in log welfare.",
            shown_when=_CLUSTERED,
        ),
        Field(ge=0, le=1),
    ] = 0.22
    bootstrap: Annotated[
        int,
        Option(
            "Bootstrap replicates",
            "To count how often intervals hold the truth; 0 for none.",
            shown_when=_CLUSTERED,
        ),
        Field(ge=0, le=1000),
    ] = 0
    censuses: Annotated[
        int,
        Option("Censuses", "Countries to simulate and average over; the paper has one."),
        Field(ge=1, le=1000),
    ] = 3
    area_shares: Annotated[
        tuple[Annotated[float, Field(gt=0, le=0.9)], ...],
        ONE_OR_MORE,
        Option(
            "Area shares, ρ",
            "The area error's share of the error variance.",
            advanced=True,
            shown_when=_SIMPLE,
        ),
        Field(min_length=1, max_length=6),
    ] = (0.05, 0.25)
    shapes: Annotated[
        tuple[Annotated[float, Field(ge=0.02, le=50)], ...],
        ONE_OR_MORE,
        Option(
            "Shapes",
            "Of the household error; smaller is more skewed.",
            advanced=True,
            shown_when=_SIMPLE,
        ),
        Field(min_length=1, max_length=6),
    ] = (0.5, 0.25, 0.1)
    normal_case: Annotated[
        bool,
        Option(
            "Add normal errors",
            "Also simulate errors that really are normal.",
            advanced=True,
            shown_when=_SIMPLE,
        ),
    ] = False
    log_lines: Annotated[
        tuple[Annotated[float, Field(ge=-3, le=3)], ...],
        ONE_OR_MORE,
        Option(
            "Log poverty lines", "Log welfare has mean 0 and a variance near 0.5.", advanced=True
        ),
        Field(min_length=1, max_length=10),
    ] = (-0.75, -0.5, -0.25, 0.0)
    methods: Annotated[
        tuple[StudyMethod, ...],
        ONE_OR_MORE,
        Option(
            "Methods",
            "The estimators to compare.",
            advanced=True,
            shown_when=_SIMPLE,
            choices={
                "households": "Default",
                "area-mean": "Pseudo-EM",
                "fixed-mixture": "Fixed components",
                "normal": "Normal",
                "households-non-eb": "Default, non-EB",
                "area-mean-non-eb": "Pseudo-EM, non-EB",
                "fixed-mixture-non-eb": "Fixed components, non-EB",
                "normal-non-eb": "Normal, non-EB",
                "ell": "ELL",
            },
        ),
        Field(min_length=1),
    ] = get_args(StudyMethod)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.survey == "clustered":
            return self
        if self.sampled > self.households:
            raise InputError(
                say(
                    "An area of {households} households cannot give a sample of {sampled}. Lower "
                    "'sampled'.",
                    households=self.households,
                    sampled=self.sampled,
                )
            )
        if self.areas * self.households > 10_000_000:
            raise InputError(
                say(
                    "The simulated country can have at most 10 million households. Lower 'areas' "
                    "or 'households'."
                )
            )
        return self
