"""The options of `poverty-map` and `poverty-map-study`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, PrivateAttr, model_validator

from fractile.analysis import Analysis, Findings, Run, Study
from fractile.data.dataset import Dataset
from fractile.engine.errors import Fix, InputError
from fractile.files import as_dataset
from fractile.files.choices import ImportChoices, Mark
from fractile.options import ONE_OR_MORE, Option, Options, Role
from fractile.sample import Sample

Indicator = Literal["headcount", "gap", "severity", "mean", "gini", "mld", "theil"]
INDICATOR_NAMES = {
    "headcount": "Head count",
    "gap": "Poverty gap",
    "severity": "Severity",
    "mean": "Mean",
    "gini": "Gini",
    "mld": "MLD",
    "theil": "Theil",
}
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
METHOD_NAMES = {
    "households": "Default",
    "area-mean": "Pseudo-EM",
    "fixed-mixture": "Fixed components",
    "normal": "Normal",
    "households-non-eb": "Default, non-EB",
    "area-mean-non-eb": "Pseudo-EM, non-EB",
    "fixed-mixture-non-eb": "Fixed components, non-EB",
    "normal-non-eb": "Normal, non-EB",
    "ell": "ELL",
}
_CITATIONS = (
    "Elbers, C. and van der Weide, R. (2014). Estimation of normal mixtures in a nested error "
    "model with an application to small area estimation of poverty and inequality. World Bank "
    "Policy Research Working Paper 6962.",
    "Elbers, C., Lanjouw, J. and Lanjouw, P. (2003). Micro-level estimation of poverty and "
    "inequality. Econometrica 71, 355–364.",
    "Molina, I. and Rao, J. (2010). Small area estimation of poverty indicators. Canadian Journal "
    "of Statistics 38, 369–385.",
)
_MIXTURES = {"errors": ("mixture", "fixed-mixture")}


def _census_columns(values: Mapping[str, Any]) -> Sequence[str]:
    from fractile.files.pieces import column_names

    if not values.get("file"):
        raise InputError("Choose the census file first.")
    return column_names(values["file"], ImportChoices(encoding=values.get("encoding")))


def _region_columns(values: Mapping[str, Any]) -> Sequence[str]:
    return _census_columns(dict(values.get("census") or {}))


def _boundary_fields(values: Mapping[str, Any]) -> Sequence[str]:
    from fractile.files.boundaries import field_names

    if not values.get("boundaries"):
        raise InputError("Choose the file of boundaries first.")
    return field_names(Path(values["boundaries"]))


def _of_census(
    label: str,
    help: str,
    placeholder: str,
    offers: Callable[[Mapping[str, Any]], Sequence[str]] = _census_columns,
) -> Option:
    return Option(label, help, advanced=True, placeholder=placeholder, offers=offers)


class Census(Options):
    """The households to predict for. From Python, `file` may also be a frame or a Dataset."""

    file: Annotated[
        Path,
        Option(
            "Census file",
            "A row for each household, with the survey's area and covariate columns.",
            file_filter="Census (*.csv *.gz *.parquet *.dta)",
        ),
    ]
    size: Annotated[
        str | None,
        Option(
            "Household size in the census",
            "People in each row, to count people and not households.",
            placeholder="Count households",
            offers=_census_columns,
        ),
    ] = None
    boundaries: Annotated[
        Path | None,
        Option(
            "Boundaries",
            "The areas' outlines, as GeoJSON or a shapefile, to draw a map.",
            file_filter="Boundaries (*.geojson *.json *.shp *.zip)",
        ),
    ] = None
    boundary_key: Annotated[
        str | None,
        _of_census(
            "Area in the boundaries",
            "The field of the boundaries that holds the area's code or name.",
            "The one that fits",
            _boundary_fields,
        ),
    ] = None
    area: Annotated[
        str | None,
        _of_census(
            "Area in the census",
            "The census's column of areas, if it has another name than the survey's.",
            "As in the survey",
        ),
    ] = None
    weight: Annotated[
        str | None,
        _of_census(
            "Weight in the census file",
            "The sampling weight, if the file is another survey or a sample of the census.",
            "A full census",
        ),
    ] = None
    where: Annotated[
        str | None,
        Option(
            "Only census rows where",
            "A condition such as urban = 1. The survey's condition does not apply to the census.",
            advanced=True,
            placeholder="All rows",
        ),
    ] = None

    decimal: Annotated[
        Mark | None,
        Option(
            "Decimal mark in the census",
            "For a text file in which it cannot be detected.",
            advanced=True,
            choices={".": "Point (1,234.5)", ",": "Comma (1.234,5)"},
        ),
    ] = None
    encoding: Annotated[
        str | None,
        Option(
            "Encoding of the census",
            "Such as cp1251, if letters with accents look wrong.",
            advanced=True,
            placeholder="Automatic",
        ),
    ] = None

    _data: Dataset | None = PrivateAttr(None)

    def __init__(self, /, **values: Any) -> None:
        given = values.get("file")
        data = as_dataset(given) if given is not None and hasattr(given, "columns") else None
        super().__init__(**values if data is None else values | {"file": "census in memory"})
        self._data = data

    @property
    def in_memory(self) -> Dataset | None:
        return self._data

    @property
    def choices(self) -> ImportChoices:
        return ImportChoices(decimal=self.decimal, encoding=self.encoding)

    def replace(self, **changes: Any) -> Self:
        return super().replace(
            **{"file": self.file if self._data is None else self._data} | changes
        )


class PovertyMap(Analysis):
    """Poverty and inequality in each small area of a census, from a model fitted to a survey."""

    name: ClassVar[str] = "poverty-map"
    title: ClassVar[str] = "Poverty map"
    question: ClassVar[str] = "How poor is each small area of the census?"
    citations: ClassVar[tuple[str, ...]] = _CITATIONS
    takes_groups: ClassVar[bool] = False
    takes_scheduler: ClassVar[bool] = True

    welfare: Annotated[
        str, Option("Welfare", "Income or spending, in the units of the poverty line.", Role.NUMBER)
    ]
    covariates: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Covariates",
            "What predicts welfare, in both survey and census. Text and labelled columns count as "
            "categories.",
            Role.ANY,
        ),
        Field(max_length=500),
    ]
    area: Annotated[
        str,
        Option("Area", "The small area of each household, such as its district.", Role.CATEGORY),
    ]
    line: Annotated[
        tuple[Annotated[float, Field(gt=0)], ...],
        ONE_OR_MORE,
        Option("Poverty line", "Those below it are poor. Give one line or several."),
        Field(max_length=20),
    ] = ()
    census: Annotated[
        Census, Option("Census", "The census file, under the heading [census].", own_table=True)
    ]
    regions: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Regions",
            "Columns of the census to add the estimates up by, such as province.",
            placeholder="None",
            offers=_region_columns,
        ),
        Field(max_length=8),
    ] = ()
    indicators: Annotated[
        tuple[Indicator, ...],
        ONE_OR_MORE,
        Option(
            "Indicators",
            "What to estimate. Gini, MLD and Theil take most of the time.",
            advanced=True,
            choices=INDICATOR_NAMES,
        ),
    ] = get_args(Indicator)
    categorical: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Covariates that are codes",
            "Covariates whose numbers stand for categories, but have no labels.",
            Role.CATEGORY,
            advanced=True,
        ),
    ] = ()
    transform: Annotated[
        Literal["log", "box-cox", "log-shift", "none"],
        Option(
            "Transform",
            "The scale on which welfare is linear in the covariates.",
            advanced=True,
            choices={"box-cox": "Box–Cox", "log-shift": "Log with a shift"},
        ),
    ] = "log"
    shift: Annotated[
        float | None,
        Option(
            "Shift",
            "Added to welfare before the transform. A log with a shift estimates it if empty.",
            advanced=True,
            shown_when={"transform": ("log", "box-cox", "log-shift")},
        ),
    ] = None
    errors: Annotated[
        Literal["mixture", "fixed-mixture", "normal", "empirical"],
        Option(
            "Errors",
            "The distribution of area and household errors.",
            advanced=True,
            choices={
                "mixture": "Normal mixtures",
                "fixed-mixture": "Mixtures of fixed components",
                "normal": "Normal (Molina–Rao)",
                "empirical": "The survey's residuals (ELL)",
            },
        ),
    ] = "mixture"
    conditioning: Annotated[
        Literal["households", "area-mean", "none"],
        Option(
            "Condition on",
            "What an area's own sample adds to its estimate.",
            advanced=True,
            choices={
                "households": "Every sampled household",
                "area-mean": "The area's mean residual",
                "none": "Nothing (non-EB)",
            },
            shown_when={"errors": ("mixture", "fixed-mixture", "normal")},
        ),
    ] = "households"
    area_components: Annotated[
        Annotated[int, Field(ge=1, le=30)] | None,
        Option(
            "Components of the area error",
            "The number of normal components.",
            advanced=True,
            placeholder="Automatic",
            shown_when=_MIXTURES,
        ),
    ] = None
    household_components: Annotated[
        Annotated[int, Field(ge=1, le=30)] | None,
        Option(
            "Components of the household error",
            "The number of normal components.",
            advanced=True,
            placeholder="Automatic",
            shown_when=_MIXTURES,
        ),
    ] = None
    variances: Annotated[
        Literal["reml", "henderson"],
        Option(
            "Variance components",
            "How the area and household variances are estimated.",
            advanced=True,
            choices={"reml": "REML", "henderson": "Henderson's method III"},
        ),
    ] = "reml"
    bootstrap: Annotated[
        int,
        Option("Bootstrap replicates", "For errors and intervals; 0 gives none.", advanced=True),
        Field(ge=0, le=5000),
    ] = 200
    simulations: Annotated[
        int,
        Option(
            "Simulations",
            "Simulated censuses behind Gini, MLD and Theil, and behind all of ELL.",
            advanced=True,
        ),
        Field(ge=2, le=5000),
    ] = 100
    cv_limit: Annotated[
        float,
        Option(
            "Unreliable above a CV of",
            "An estimate is marked if its error is more than this share of it.",
            advanced=True,
        ),
        Field(gt=0, le=2),
    ] = 0.3
    unusable_rows: Annotated[
        Literal["stop", "leave-out"],
        Option(
            "Unusable census rows",
            "Rows with a missing value, or with a category that the survey lacks.",
            advanced=True,
            choices={"stop": "Stop and name them", "leave-out": "Leave them out and count them"},
        ),
    ] = "stop"

    @model_validator(mode="before")
    @classmethod
    def _ell_needs_no_conditioning(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and values.get("errors") == "empirical":
            return {"conditioning": "none", **values}
        return values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.indicators:
            raise InputError("Choose at least one of the indicators ('indicators').")
        if not self.line and {"headcount", "gap", "severity"} & {*self.indicators}:
            raise InputError("Give a poverty line ('line'), in the units of welfare.")
        for column, part in ((self.welfare, "welfare"), (self.area, "area")):
            if column in (*self.covariates, *self.categorical):
                raise InputError(f"'{column}' is the {part}. Take it out of the covariates.")
        if self.errors == "empirical" and self.conditioning != "none":
            raise InputError(
                'ELL (errors = "empirical") cannot condition on an area\'s sample. Set '
                "'conditioning' to \"none\", or use mixture errors.",
                Fix("Condition on nothing", options={"conditioning": "none"}),
            )
        most = max(self.area_components or 1, self.household_components or 1)
        if self.errors == "mixture" and most > 8:
            raise InputError(f"A free mixture cannot have {most} components. Give 1 to 8.")
        if self.bootstrap == 1:
            raise InputError("One bootstrap replicate is too few. Give 0 for none, or 50 or more.")
        return self

    @classmethod
    def warm_up(cls) -> None:
        from fractile.engine.small_area.study import warm_up

        warm_up()

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.poverty_map.findings import findings

        return findings(self, sample, run)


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
        from fractile.analyses.poverty_map.study import findings

        return findings(self, run)
