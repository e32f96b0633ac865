"""The keys of [options]."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from fractile.analyses.poverty_map.options import terms
from fractile.analyses.poverty_map.options.census import Census, region_columns
from fractile.core.options import ONE_OR_MORE, Option, Role
from fractile.engine.errors import Fix, InputError
from fractile.shared.areas import settings
from fractile.shared.areas.names import as_columns, quoted
from fractile.shared.areas.options import AreaColumns, MapOptions
from fractile.text import say

Indicator = Literal["headcount", "gap", "severity", "mean", "gini", "mld", "theil"]
_MIXTURES = {"errors": ("mixture", "fixed-mixture")}


def _benchmarks(values: Mapping[str, Any]) -> list[str]:
    return [settings.EVERYWHERE, *region_columns(values)]


class PovertyMapOptions(MapOptions):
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
    model: Annotated[
        Literal["as-given", "automatic"],
        Option(
            "Model",
            "An automatic model chooses among the covariates, adds census means and curvature, "
            "picks the transform, and says why.",
            choices={"as-given": "Exactly as given", "automatic": "Chosen automatically"},
            starts_as="automatic",
        ),
    ] = "as-given"
    area: Annotated[
        AreaColumns,
        Option(
            "Area",
            "The small area of each household, such as its district. If names or codes repeat "
            "between provinces, give the province first and then the district.",
            Role.CATEGORY,
        ),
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
            offers=region_columns,
        ),
        Field(max_length=8),
    ] = ()
    benchmark: Annotated[
        str | None,
        Option(
            "Benchmark to",
            "Make the areas add up to the survey's own estimates: for each value of this column "
            "of regions, or for all areas together.",
            advanced=True,
            placeholder="No benchmarking",
            offers=_benchmarks,
        ),
    ] = None
    benchmark_method: settings.BenchmarkMethodOption = "ratio"
    indicators: Annotated[
        tuple[Indicator, ...],
        ONE_OR_MORE,
        Option(
            "Indicators",
            "What to estimate. Gini, MLD and Theil take most of the time.",
            advanced=True,
            choices={
                "headcount": "Head count",
                "gap": "Poverty gap",
                "severity": "Severity",
                "mean": "Mean",
                "gini": "Gini",
                "mld": "MLD",
                "theil": "Theil",
            },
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
    squares: terms.Squares = ()
    roots: terms.Roots = ()
    area_means: terms.AreaMeans = ()
    cluster_means: terms.ClusterMeans = ()
    cluster_contrasts: terms.ClusterContrasts = ()
    area_covariates: terms.AreaCovariates = ()
    variance_covariates: terms.VarianceCovariates = ()
    required: terms.Required = ()
    cluster_effects: Annotated[
        bool,
        Option(
            "Cluster effects",
            "Let the households of one cluster share an error, where the design has clusters "
            "within areas.",
            advanced=True,
        ),
    ] = True
    bounded: Annotated[
        bool,
        Option(
            "Keep within the survey's range",
            "Predict no census household far beyond any in the survey. An automatic model always "
            "does so.",
            advanced=True,
            shown_when=terms.AS_GIVEN,
        ),
    ] = False
    transform: Annotated[
        Literal["log", "box-cox", "log-shift", "none"],
        Option(
            "Transform",
            "The scale on which welfare is linear in the covariates.",
            advanced=True,
            choices={
                "log": "Log",
                "box-cox": "Box–Cox",
                "log-shift": "Log with a shift",
                "none": "None",
            },
            shown_when=terms.AS_GIVEN,
        ),
    ] = "log"
    shift: Annotated[
        float | None,
        Option(
            "Shift",
            "Added to welfare before the transform. A log with a shift estimates it if empty.",
            advanced=True,
            shown_when={"transform": ("log", "box-cox", "log-shift"), **terms.AS_GIVEN},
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
    cv_limit: settings.CvLimit = 0.3
    width_limit: settings.WidthLimit = 0.05
    target_above: settings.TargetAbove = None
    target_poorest: settings.TargetPoorest = None
    unusable_rows: Annotated[
        Literal["stop", "leave-out"],
        Option(
            "Unusable census rows",
            "Rows with a missing value, or with a category that the survey lacks.",
            advanced=True,
            choices={"stop": "Stop and name them", "leave-out": "Leave them out and count them"},
        ),
    ] = "stop"
    merge_spellings: Annotated[
        bool,
        Option(
            "Merge spellings",
            "Take areas, regions and categories that differ only in letter case or spacing as one.",
            advanced=True,
        ),
    ] = False

    fit_only: Annotated[
        bool,
        Option(
            "Fit only",
            "Give the model and its checks in seconds, without estimates for the areas.",
            advanced=True,
        ),
    ] = False

    @property
    def automatic(self) -> bool:
        return self.model == "automatic"

    @property
    def keeps_in_range(self) -> bool:
        return self.bounded or self.automatic

    @property
    def chooses_transform(self) -> bool:
        return self.automatic and self.transform == "log" and self.shift is None

    @property
    def household_columns(self) -> tuple[str, ...]:
        """Those that enter the mean as they are. A column of codes does, if it has no other use."""
        others = {*self._further_columns, *self.averaged_columns}
        codes = (name for name in self.categorical if name not in others)
        return tuple(dict.fromkeys([*self.covariates, *codes]))

    @property
    def shared_columns(self) -> tuple[str, ...]:
        """Those that both files must hold."""
        return tuple(dict.fromkeys([*self.household_columns, *self._further_columns]))

    @property
    def averaged_columns(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys([*self.area_means, *self.cluster_means, *self.cluster_contrasts])
        )

    @property
    def _further_columns(self) -> tuple[str, ...]:
        return (*self.squares, *self.roots, *self.variance_covariates, *self.required)

    @property
    def region_columns(self) -> tuple[str, ...]:
        own = [self.benchmark] if self.benchmark and self.benchmark != settings.EVERYWHERE else []
        return tuple(dict.fromkeys([*self.regions, *own]))

    @property
    def area_columns(self) -> tuple[str, ...]:
        return as_columns(self.area)

    @property
    def census_area_columns(self) -> tuple[str, ...]:
        return as_columns(self.census.area or self.area)

    @model_validator(mode="before")
    @classmethod
    def _ell_needs_no_conditioning(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and values.get("errors") == "empirical":
            return {"conditioning": "none", **values}
        return values

    @model_validator(mode="after")
    def _columns_have_one_part(self) -> Self:
        covariates, areas = {*self.shared_columns, *self.categorical}, self.area_columns
        if self.welfare in covariates:
            said = say("'{name}' is the welfare. Take it out of the covariates.", name=self.welfare)
            raise InputError(said)
        if not areas:
            raise InputError(say("Choose a column as {option}.", option=self.called("area")))
        if len(areas) == 1 and areas[0] in covariates:
            said = say("'{name}' is the area. Take it out of the covariates.", name=areas[0])
            raise InputError(said)
        if len(self.census_area_columns) != len(areas):
            raise InputError(
                say(
                    "Areas are named by {survey} in the survey, but by {census} in the census. "
                    "Give as many columns for each, in the same order.",
                    survey=quoted(areas),
                    census=quoted(self.census_area_columns),
                )
            )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.indicators:
            raise InputError(
                say("Choose at least one under {option}.", option=self.called("indicators"))
            )
        if not (self.line or self.fit_only) and {"headcount", "gap", "severity"} & {
            *self.indicators
        }:
            said = say(
                "Give a poverty line as {option}, in the units of welfare.",
                option=self.called("line"),
            )
            raise InputError(said)
        if self.errors == "empirical" and self.conditioning != "none":
            raise InputError(
                say(
                    'ELL (errors = "empirical") cannot condition on an area\'s sample. Set '
                    "'conditioning' to \"none\", or use mixture errors."
                ),
                Fix(say("Condition on nothing"), options={"conditioning": "none"}),
            )
        if self.errors == "empirical" and self.benchmark:
            raise InputError(
                say("ELL cannot be benchmarked: it simulates no survey to benchmark to."),
                Fix(say("Use mixture errors"), {"errors": "mixture", "conditioning": "households"}),
            )
        for needs, key, given in (
            ("cluster_means", "cluster", self.census.cluster),
            ("cluster_contrasts", "cluster", self.census.cluster),
            ("area_covariates", "area_table", self.census.area_table),
        ):
            if getattr(self, needs) and not given:
                raise InputError(
                    say(
                        "{option} needs {other}, under [census].",
                        option=self.called(needs),
                        other=Census.called(key),
                    )
                )
        most = max(self.area_components or 1, self.household_components or 1)
        if self.errors == "mixture" and most > 8:
            raise InputError(
                say("A free mixture cannot have {most} components. Give 1 to 8.", most=most)
            )
        if self.bootstrap == 1:
            raise InputError(
                say("One bootstrap replicate is too few. Give 0 for none, or 50 or more.")
            )
        return self
