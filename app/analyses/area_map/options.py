"""The keys of [options] and [areas]."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from fractile.core.options import ONE_OR_MORE, Option, Options, Role
from fractile.engine.errors import InputError
from fractile.shared.areas import settings
from fractile.shared.areas.names import as_columns, quoted
from fractile.shared.areas.options import AreaColumns, BoundaryOptions, MapOptions
from fractile.shared.areas.second_file import SecondFile, columns_of
from fractile.text import say

_TABLE, _SURVEY = {"input": ("table",)}, {"input": ("survey",)}
_OF_TABLE = ("direct", "direct_se", "direct_variance", "sample_size", "clusters")


def _file_columns(values: Mapping[str, Any]) -> Sequence[str]:
    if not values.get("file"):
        raise InputError(say("Choose the table of areas first."))
    return columns_of(values)


def _area_columns(values: Mapping[str, Any]) -> Sequence[str] | None:
    """None where the open data are themselves the table of areas."""
    return _file_columns(values.get("areas") or {}) if values.get("input") == "survey" else None


def _levels(values: Mapping[str, Any]) -> Sequence[str]:
    return [settings.EVERYWHERE, *as_columns(values.get("regions"))]


class _Any:
    def __contains__(self, value: object) -> bool:
        return bool(value)


class AreaTable(SecondFile):
    """A row for each area, surveyed or not, with any of the choices of how a file is read."""

    name_in_memory: ClassVar[str] = "areas in memory"  # not a message

    file: Annotated[
        Path, Option("Table of areas", "A row for each area, surveyed or not, with its covariates.")
    ]
    area: Annotated[
        AreaColumns | None,
        Option(
            "Area in the table",
            "The table's columns of areas, if they have other names than the survey's.",
            advanced=True,
            placeholder="As in the survey",
            offers=_file_columns,
        ),
    ] = None
    missing: Annotated[
        Mapping[str, Annotated[tuple[int | float | str, ...], ONE_OR_MORE]],
        Option(
            "Codes missing in the table",
            "As in: rainfall = -9; literacy = 999",
            advanced=True,
            placeholder="None",
        ),
    ] = {}

    @classmethod
    def place(cls) -> str:
        return "[areas]"

    @field_validator("area", mode="before")
    @classmethod
    def _none_if_empty(cls, columns: object) -> object:
        return columns or None


class _Model(Options):
    input: Annotated[
        Literal["table", "survey"],
        Option(
            "The open data are",
            "Estimates that are already made, or the survey to make them from.",
            choices={"table": "Estimates by area", "survey": "The survey itself"},
        ),
    ] = "table"
    area: Annotated[
        AreaColumns | None,
        Option(
            "Area",
            "The area's name or code. If these repeat between provinces, give the province first.",
            Role.CATEGORY,
        ),
    ] = None
    direct: Annotated[
        str | None,
        Option(
            "Direct estimate",
            "Each area's rate or mean from the survey alone. Empty for an area not surveyed.",
            Role.NUMBER,
            shown_when=_TABLE,
        ),
    ] = None
    direct_se: Annotated[
        str | None,
        Option(
            "Its standard error",
            "The direct estimate's standard error, from the survey's design.",
            Role.NUMBER,
            shown_when=_TABLE,
        ),
    ] = None
    direct_variance: Annotated[
        str | None,
        Option(
            "Or its variance",
            "The square of the standard error, if the table has that instead.",
            Role.NUMBER,
            shown_when=_TABLE,
        ),
    ] = None
    sample_size: Annotated[
        str | None,
        Option(
            "Households surveyed",
            "Each area's sample size. For a rate without errors, its effective sample size.",
            Role.NUMBER,
            placeholder="Not known",
            shown_when=_TABLE,
        ),
    ] = None
    clusters: Annotated[
        str | None,
        Option(
            "Clusters surveyed",
            "How many clusters each area's sample has. It shows which errors can be believed.",
            Role.NUMBER,
            placeholder="Not known",
            shown_when=_TABLE,
        ),
    ] = None
    welfare: Annotated[
        str | None,
        Option(
            "What to map",
            "Income or spending, or any other number, such as 1 for poor and 0 for not.",
            Role.NUMBER,
            shown_when=_SURVEY,
        ),
    ] = None
    line: Annotated[
        Annotated[float, Field(gt=0)] | None,
        Option(
            "Poverty line",
            "Maps the share below it.",
            placeholder="None: map the mean",
            shown_when=_SURVEY,
        ),
    ] = None
    areas: Annotated[
        AreaTable | None,
        Option(
            "Table of areas",
            "The file of covariates, under the heading [areas].",
            shown_when=_SURVEY,
            own_table=True,
        ),
    ] = None
    covariates: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Covariates",
            "What is known of every area from a census, registers or satellites. Text and labelled "
            "columns count as categories.",
            Role.ANY,
            offers=_area_columns,
        ),
        Field(max_length=300),
    ] = ()
    select_covariates: Annotated[
        bool,
        Option("Keep only the covariates that help", "Choose among them step by step, by BIC."),
    ] = False
    population: Annotated[
        str | None,
        Option(
            "Population",
            "The people in each area, to add areas up and to count the poor.",
            Role.NUMBER,
            placeholder="Not known",
            offers=_area_columns,
        ),
    ] = None
    regions: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Regions",
            "Columns to add the estimates up by, such as province.",
            Role.CATEGORY,
            placeholder="None",
            offers=_area_columns,
        ),
        Field(max_length=8),
    ] = ()
    benchmark: Annotated[
        str | None,
        Option(
            "Benchmark to",
            "Make the areas add up to the survey's estimate: in all, or by a column under Regions.",
            placeholder="No benchmarking",
            offers=_levels,
        ),
    ] = None
    benchmark_target: Annotated[
        str | None,
        Option(
            "Published figures to meet",
            "A column that gives each area the figure of its region.",
            Role.NUMBER,
            placeholder="From the direct estimates",
            shown_when={"benchmark": _Any()},
            offers=_area_columns,
        ),
    ] = None
    benchmark_method: settings.BenchmarkMethodOption = "ratio"
    smooth_variances: Annotated[
        bool,
        Option(
            "Smooth the direct variances",
            "Variances from small samples are noisy. Use what the sample sizes predict.",
            advanced=True,
            starts_as=True,
        ),
    ] = False
    measure: Annotated[
        Literal["automatic", "rate", "percent", "amount"],
        Option(
            "The estimates are",
            "Automatic takes values that all lie between 0 and 1 for rates.",
            advanced=True,
            choices={
                "automatic": "Automatic",
                "rate": "Rates, from 0 to 1",
                "percent": "Percentages, from 0 to 100",
                "amount": "Other numbers",
            },
        ),
    ] = "automatic"
    transform: Annotated[
        Literal["none", "log", "arcsin", "automatic"],
        Option(
            "Transform",
            "The scale of the model. The arcsine keeps rates between 0 and 100%.",
            advanced=True,
            choices={"arcsin": "Arcsine", "automatic": "Arcsine for rates, else what fits"},
            starts_as="automatic",
        ),
    ] = "none"
    back_transform: Annotated[
        Literal["corrected", "naive"],
        Option(
            "Back-transform",
            "Simply undoing a transform gives the median, and not the mean.",
            advanced=True,
            choices={"corrected": "Corrected for bias", "naive": "Not corrected"},
            shown_when={"transform": ("log", "arcsin", "automatic")},
        ),
    ] = "corrected"
    variances: Annotated[
        Literal["reml", "ml", "adjusted-reml", "moments"],
        Option(
            "Area variance",
            "How it is estimated. Adjusted REML never gives 0.",
            advanced=True,
            choices={
                "reml": "REML",
                "ml": "ML",
                "adjusted-reml": "Adjusted REML",
                "moments": "Moments",
            },
            starts_as="adjusted-reml",
        ),
    ] = "reml"
    categorical: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Covariates that are codes",
            "Covariates whose numbers stand for categories, but have no labels.",
            Role.CATEGORY,
            advanced=True,
            offers=_area_columns,
        ),
    ] = ()
    bootstrap: Annotated[
        int,
        Option(
            "Bootstrap replicates",
            "For ranks, regions, benchmarking and the errors of rates.",
            advanced=True,
        ),
        Field(ge=50, le=5000),
    ] = 500
    cv_limit: settings.CvLimit = 0.3
    width_limit: settings.WidthLimit = 0.05
    target_above: settings.TargetAbove = None
    target_poorest: settings.TargetPoorest = None


class AreaMapOptions(MapOptions, BoundaryOptions, _Model):
    @property
    def area_columns(self) -> tuple[str, ...]:
        return as_columns(self.area)

    @property
    def table_area_columns(self) -> tuple[str, ...]:
        return as_columns(self.areas.area if self.areas else None) or self.area_columns

    @property
    def all_covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.covariates, *self.categorical]))

    @property
    def levels(self) -> tuple[str, ...]:
        """The columns of regions, with that of the benchmark."""
        own = [] if self.benchmark == settings.EVERYWHERE else as_columns(self.benchmark)
        return tuple(dict.fromkeys([*self.regions, *own]))

    @property
    def table_columns(self) -> list[str]:
        """All that is read from the table of areas, whichever file that is."""
        single = filter(None, [self.population, self.benchmark_target])
        return [*self.table_area_columns, *self.all_covariates, *self.levels, *single]

    def columns(self) -> list[str]:
        if self.input == "survey":
            return [*self.area_columns, *as_columns(self.welfare)]
        return [*super().columns(), *self.levels]

    @model_validator(mode="before")
    @classmethod
    def _a_table_of_areas_means_a_survey(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and (values.get("areas") or values.get("welfare")):
            return {"input": "survey", **values}
        return values

    @field_validator("area", "areas", mode="before")
    @classmethod
    def _none_if_empty(cls, value: object) -> object:
        return value or None

    def _need(self, name: str) -> None:
        if not getattr(self, name):
            raise InputError(say("Choose a column as {option}.", option=self.called(name)))

    @model_validator(mode="after")
    def _has_its_input(self) -> Self:
        survey = self.input == "survey"
        for name in _OF_TABLE if survey else ("welfare", "line", "areas"):
            if getattr(self, name):
                said = say(
                    "{option} does not go with this choice of {input}. Remove it, or change that.",
                    option=self.called(name),
                    input=self.called("input"),
                )
                raise InputError(said)
        if survey or self.boundaries:
            self._need("area")
        self._need("welfare" if survey else "direct")
        if survey and not self.areas:
            raise InputError(say("Choose the table of areas first."))
        errors = {"se": self.called("direct_se"), "variance": self.called("direct_variance")}
        by_size = self.sample_size and self.transform in ("arcsin", "automatic")
        if self.direct_se and self.direct_variance:
            raise InputError(say("Give {se} or {variance}, but not both.", **errors))
        if not (survey or self.direct_se or self.direct_variance or by_size):
            raise InputError(say("Choose a column as {se} or {variance}.", **errors))
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.direct in self.all_covariates:
            said = say("'{name}' is the estimate. Take it out of the covariates.", name=self.direct)
            raise InputError(said)
        areas = self.table_area_columns
        if len(areas) == 1 and areas[0] in self.all_covariates:
            said = say("'{name}' is the area. Take it out of the covariates.", name=areas[0])
            raise InputError(said)
        if len(areas) != len(self.area_columns):
            raise InputError(
                say(
                    "Areas are named by {survey} in the survey, but by {table} in the table. Give "
                    "as many columns for each, in the same order.",
                    survey=quoted(self.area_columns),
                    table=quoted(areas),
                )
            )
        if self.benchmark_target:
            self._need("benchmark")
        return self
