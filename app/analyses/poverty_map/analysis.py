"""The analysis `poverty-map`."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator

from fractile.analyses.poverty_map.options import (
    _CITATIONS,
    _MIXTURES,
    INDICATOR_NAMES,
    Census,
    Indicator,
    _region_columns,
)
from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.options import ONE_OR_MORE, Option, Role
from fractile.core.sample import Sample
from fractile.engine.errors import Fix, InputError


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
