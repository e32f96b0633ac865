"""Design-based errors of every analysis, against R's on a stratified and clustered sample.

resources/known holds the simulated sample, the R scripts, and the values that they gave.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import polars as pl

from fractile import analyses
from fractile.core.demonstration import Check
from fractile.core.design import Design
from fractile.resources import FOLDER
from fractile.results.result import Result
from fractile.text import Text, joined, say

KNOWN = FOLDER / "known"
DESIGN = Design(weight="weight", size="size", strata=("stratum",), cluster="cluster")

# Relative tolerances. The spread of 999 replicates has a simulation error of 2.2%, and the asset
# model's likelihood is integrated on a grid, with numerical derivatives.
_CLOSED, _ITERATED, _INTEGRATED, _SIMULATED = 1e-7, 1e-5, 1e-3, 0.1
_GOODS = tuple(f"good{k}" for k in range(1, 9))
_SHOWN = {
    "estimate": None,
    "se": say("standard error"),
    "lower": say("lower limit"),
    "upper": say("upper limit"),
    "design_effect": say("design effect"),
    "bootstrap_se": say("bootstrap standard error"),
}


class Known(NamedTuple):
    """One row of a result, and the name of R's values for it."""

    key: str
    label: str
    row: Mapping[str, Any]
    table: str = "estimates"
    tolerance: float = _CLOSED
    columns: Mapping[str, str] | None = None  # what to compare, if the table has its own names
    package: str = "survey"


class Case(NamedTuple):
    analysis: str
    options: Mapping[str, Any]
    known: list[Known]
    by: tuple[str, ...] = ()
    design: Design = DESIGN

    def run(self, data: pl.DataFrame) -> Result:
        analysis = analyses.find(self.analysis)(**self.options)
        return analysis.run(data, self.design, by=self.by, workers=1)


def survey() -> pl.DataFrame:
    return with_design_columns(pl.read_csv((KNOWN / "simulated_survey.csv").read_bytes()))


def with_design_columns(data: pl.DataFrame) -> pl.DataFrame:
    """Population sizes, with the second stratum taken whole, and a jackknife's replicates."""
    stratum, cluster = pl.col("stratum"), pl.col("cluster")
    drawn = cluster.n_unique().over("stratum")
    units = data.select("stratum", "cluster").unique().sort("stratum", "cluster").rows()
    factors = (
        pl.when(stratum == h).then((cluster != c) * drawn / (drawn - 1)).otherwise(1)
        for h, c in units
    )
    return data.with_columns(
        *((pl.col("weight") * each).alias(f"jack{r}") for r, each in enumerate(factors, 1)),
        clusters=stratum.replace_strict([1, 2, 3, 4], [10, 9, 40, 30]),
        households=30 + 5 * cluster,
    )


def other_designs() -> dict[str, tuple[Text, Design]]:
    """Each kind of design on the same sample, by the name of R's values for it."""
    totals = {"sector": {"a": 27000, "b": 25000}, "size": 212000}
    staged = DESIGN.replace(fpc=("clusters", "households"))
    jackknife = DESIGN.replace(
        strata=(),
        cluster=None,
        replicates="jack*",
        replicate_method="jkn",
        replicate_scales=[(n - 1) / n for n in (6, 9, 12, 9) for _ in range(n)],
    )
    logit = {"method": "logit", "totals": totals, "bounds": (0.5, 2)}
    linear = {"method": "linear", "totals": totals}
    stages, replicates, calibrated = say("Two stages"), say("Replicate weights"), say("Calibration")
    return {
        "corrected": (say("Finite-population correction"), DESIGN.replace(fpc="clusters")),
        "two_stages": (stages, staged),
        "jackknife": (replicates, jackknife),
        "raked": (calibrated, DESIGN.replace(calibration={"totals": totals})),
        "logit_in_two_stages": (
            joined(" · ", [stages, calibrated]),
            staged.replace(calibration=logit),
        ),
        "linear_jackknife": (
            joined(" · ", [replicates, calibrated]),
            jackknife.replace(calibration=linear),
        ),
    }


def cases(data: pl.DataFrame) -> list[Case]:
    return [
        *_poverty(),
        *_middle_class(),
        _engel(),
        *_classes(),
        *_poverty_map(data),
        _tabulate(),
        _area_map(data),
        *_designs(),
    ]


def checks() -> Iterator[Check]:
    data, stored = survey(), json.loads((KNOWN / "values.json").read_text("utf-8"))
    for case in cases(data):
        tables = case.run(data).tables
        for known in case.known:
            row = tables[known.table].frame.filter(**known.row).row(0, named=True)
            source = say(
                "R, {package} {version}, simulated survey",
                package=known.package,
                version=stored["versions"][known.package],
            )
            values = stored["values"][known.key]
            for name, column in (known.columns or {name: name for name in values}).items():
                share = _SIMULATED if name == "bootstrap_se" else known.tolerance
                obtained = float("nan") if row[column] is None else row[column]
                label, expected = joined(": ", [known.label, _SHOWN[name]]), values[name]
                yield Check(case.analysis, label, expected, obtained, share * abs(expected), source)


def _row(statistic: str, group: str = "all", **more: object) -> dict[str, object]:
    return {"statistic": statistic, "group": group, **more}


def _poverty() -> list[Case]:
    between = _row("headcount", "a", versus="b")
    fixed = [
        Known("headcount", say("Head count"), _row("headcount")),
        Known("gap", say("Poverty gap"), _row("gap")),
        Known("mean", say("Mean"), _row("mean")),
        Known("median", say("Median"), _row("median")),
        Known("gini", say("Gini"), _row("gini")),
        Known("mld", say("Mean log deviation"), _row("mld")),
        Known("theil", say("Theil"), _row("theil")),
        Known("headcount_of_group", say("A group's head count"), _row("headcount", "a")),
        Known("headcount_difference", say("Difference of head counts"), between, "differences"),
    ]
    label = say("A group's head count, relative line")
    relative = [Known("relative_headcount_of_group", label, _row("headcount", "a"))]
    return [
        Case("poverty", {"income": "spending", "line": 1500}, fixed, ("sector",)),
        Case("poverty", {"income": "spending", "line_share_of_median": 0.6}, relative, ("sector",)),
    ]


def _tabulate() -> Case:
    known = [
        Known("mean", say("Mean"), _row("mean", subject="spending")),
        Known("total", say("Total"), _row("total", subject="spending")),
        Known("woodruff_median", say("Median"), _row("quantile")),
        Known("sector_share", say("Share"), _row("share", subject="sector = a")),
        Known("budget_share", say("Ratio"), _row("ratio")),
    ]
    options = {
        "values": ("spending",),
        "categories": ("sector",),
        "quantiles": (0.5,),
        "ratios": (("food", "spending"),),
    }
    return Case("tabulate", options, known)


def _designs() -> Iterator[Case]:
    compared = {
        "mean": (say("Mean"), _row("mean")),
        "headcount_of_group": (say("A group's head count"), _row("headcount", "a")),
    }
    for name, (kind, design) in other_designs().items():
        known = [
            Known(f"{name}_{key}", joined(" · ", [kind, label]), row)
            for key, (label, row) in compared.items()
        ]
        yield Case("poverty", {"income": "spending", "line": 1500}, known, ("sector",), design)


def _middle_class() -> list[Case]:
    people, income = (_row(name, subject="middle") for name in ("population_share", "income_share"))
    by_median = [
        Known("population_share", say("Population share"), people),
        Known("income_share", say("Income share"), income),
    ]
    by_mean = [Known("income_share_by_mean", say("Income share, bounds by the mean"), income)]
    return [
        Case("middle-class", {"income": "spending", "bootstrap": 999}, by_median),
        Case("middle-class", {"income": "spending", "definition": "mean"}, by_mean),
    ]


def _engel() -> Case:
    def food(key: str, label: str, statistic: str) -> Known:
        return Known(key, label, _row(statistic, subject="food"))

    between = {"group": "a", "versus": "b"}
    known = [
        food("elasticity", say("Elasticity"), "elasticity"),
        food("loglog", say("Log-log elasticity"), "elasticity_loglog"),
        food("concentration", say("Concentration ratio"), "concentration"),
        food("budget_share", say("Budget share"), "budget_share"),
        Known("gini", say("Gini"), _row("gini")),
        Known("elasticity_difference", say("Difference of elasticities"), between, "differences"),
    ]
    return Case("engel", {"total": "spending", "items": ("food",)}, known, ("sector",))


def _classes() -> list[Case]:
    share, probability = _row("share", subject="1"), _row("probability", subject="1")
    mean = _row("mean", variable="spending", method="assignment") | {"class": 1}
    by_goods = [
        Known("class_share", say("A class's share"), share, tolerance=_ITERATED),
        Known("class_probability", say("A class's probability"), probability, tolerance=_ITERATED),
        Known("class_spending", say("A class's mean spending"), mean, "profiles", _ITERATED),
    ]
    by_assets = [Known("asset_share", say("A class's share"), share, tolerance=_INTEGRATED)]
    consumption = {"items": _GOODS, "classes": 2, "profile": ("spending",), "assignments": 2}
    assets = {"binary": _GOODS, "classes": 2, "method": "em", "starts": 4}
    return [
        Case("consumption-classes", consumption, by_goods),
        Case("asset-classes", assets, by_assets),
    ]


def _poverty_map(data: pl.DataFrame) -> list[Case]:
    options = {
        "census": {"file": data.select("area", "rooms", "size"), "size": "size"},
        "welfare": "spending",
        "covariates": ("rooms",),
        "area": "area",
        "line": 1500,
        "indicators": ("headcount", "mean", "gini"),
        "errors": "normal",
        "bootstrap": 0,
    }
    direct = {"estimate": "direct", "se": "direct_se"}
    by_design = [
        Known("headcount", say("Direct head count"), _row("headcount"), "national", columns=direct),
        Known("gini", say("Direct Gini"), _row("gini"), "national", columns=direct),
        Known("area_mean", say("An area's direct mean"), _row("mean", subject="3"), "direct"),
        Known(
            "covariate_mean",
            say("A covariate's mean"),
            {"column": "rooms"},
            "covariates",
            columns={"estimate": "survey", "se": "se"},
        ),
    ]
    label, term = say("A coefficient"), {"term": "rooms"}
    by_model = [Known("coefficient", label, term, "model", _ITERATED, package="lme4")]
    return [
        Case("poverty-map", options, by_design),
        Case("poverty-map", options, by_model, design=Design()),
    ]


def _area_map(data: pl.DataFrame) -> Case:
    options = {
        "welfare": "spending",
        "area": "area",
        "areas": {"file": data.group_by("area", maintain_order=True).agg(pl.mean("rooms"))},
        "covariates": ("rooms",),
        "bootstrap": 50,
    }
    label, row = say("An area's direct mean"), _row("value", subject="3")
    return Case("area-map", options, [Known("area_mean", label, row, "direct")])
