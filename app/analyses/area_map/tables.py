"""The fitted model's tables. Those of the estimates are shared with other maps."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import polars as pl

from fractile.analyses.area_map.estimation import AreaMapEstimates
from fractile.analyses.area_map.inputs.regions import Level
from fractile.engine.areas.residuals import coefficients
from fractile.results.tables import ALL, Column, Table
from fractile.shared.areas.estimates import AreaEstimates
from fractile.shared.areas.names import NO_REGION, shown_names
from fractile.text import number_text, say


def model_tables(found: AreaMapEstimates, areas: AreaEstimates) -> Iterator[Table]:
    yield _gain(found, areas)
    if found.inputs.benchmark:
        yield _benchmark(found, found.inputs.benchmark)
    yield from (_coefficients(found), _summary(found))
    if found.options.select_covariates and found.options.all_covariates:
        yield _selection(found)


def _style(found: AreaMapEstimates) -> Literal["percent", "number"]:
    return "percent" if found.inputs.rate else "number"


def _gain(found: AreaMapEstimates, areas: AreaEstimates) -> Table:
    model, own, style = found.map.model, areas.areas, _style(found)
    frame = pl.DataFrame(
        {
            "area": own.shown,
            "direct": own.direct.estimate[:, 0],
            "direct_se": own.direct.se[:, 0],
            "smoothed_se": found.map.direct_se,
            "estimate": own.model.estimate[:, 0],
            "se": own.model.se[:, 0],
            "gain": 1 - found.map.relative_error,
            "shrinkage": model.own_share,
            "residual": found.checks.residuals,
            "unbenchmarked": found.map.unbenchmarked,
            "sampling_variance": model.sampling,
        }
    )
    as_given = not found.task.smooth and found.task.scale.transform == "none"
    looks = {
        "area": Column(own.title),
        "direct": Column(say("Survey alone"), style, "se"),
        "direct_se": Column(say("Its std. error"), style, "se"),
        "smoothed_se": Column(say("As modelled"), style, "se", hidden=as_given),
        "estimate": Column(say("Model"), style),
        "se": Column(say("Root MSE"), style),
        "gain": Column(say("Gain"), "percent", decimals=0),
        "shrinkage": Column(say("Shrinkage, γ"), decimals=2),
        "residual": Column(say("Residual"), decimals=1),
        "unbenchmarked": Column(style=style, hidden=True),
        "sampling_variance": Column(hidden=True),
    }
    caption = say(
        "The gain is how far the model's error lies below the survey's, as the model takes it. γ "
        "is the weight of the area's own sample."
    )
    title = say("Gain over the survey alone")
    return Table("gain", title, frame, say("Precision"), caption, looks, printed=False)


def _benchmark(found: AreaMapEstimates, level: Level) -> Table:
    people, means = found.task.people, level.grouping.means
    frame = pl.DataFrame(
        {
            "region": shown_names(level.names) if level.title else [ALL],
            "before": means(found.map.unbenchmarked, people),
            "target": found.map.targets,
            "after": means(found.map.areas.estimate[:, 0], people),
        }
    )
    words = {NO_REGION: say("(missing)")} if level.title else {ALL: say("All areas")}
    labels = {"before": say("Before"), "target": say("Target"), "after": say("After")}
    decimals = 1 if found.inputs.rate else None
    looks = {
        name: Column(label, _style(found), decimals=decimals) for name, label in labels.items()
    }
    looks["region"] = Column(level.title or say("Region"), words=words)
    caption = say("A large adjustment is a sign that the model misses something about the region.")
    return Table("benchmark", say("Benchmarking"), frame, say("Regions"), caption, looks)


def _coefficients(found: AreaMapEstimates) -> Table:
    used = found.map.terms
    terms = [found.covariates.terms[at] for at in used]
    numbers = coefficients(found.map.model, found.covariates.to_own_units(used))
    constant = "Constant"  # not a message
    names = {"term": [t.key for t in terms], "label": [constant, *(t.label for t in terms[1:])]}
    looks = {
        "term": Column(say("Key"), hidden=True),
        "label": Column(say("Term"), words={constant: say("Constant")}),
        "estimate": Column(say("Coefficient")),
    }
    caption = say("On the model's scale. Categories are compared with the first of their column.")
    frame = pl.DataFrame({**names, **numbers._asdict()})
    return Table("model", say("Coefficients"), frame, say("Model"), caption, looks)


def _summary(found: AreaMapEstimates) -> Table:
    model, checks = found.map.model, found.checks
    rows = {
        "areas": (say("Areas"), len(model.y)),
        "areas_fitted": (say("Areas in the fit"), int(model.fitted.sum())),
        "area_variance": (say("Area variance"), model.variance),
        "r_squared": (say("Share explained by the covariates, R²"), checks.r_squared),
        "log_likelihood": (say("Log likelihood"), model.log_likelihood),
        "skewness": (say("Skewness of the residuals (normal: 0)"), checks.skewness),
        "kurtosis": (say("Kurtosis of the residuals (normal: 3)"), checks.kurtosis),
        "normality_p": (say("Test of normality, p"), checks.normality_p),
    }
    values = [value for _, value in rows.values()]
    frame = pl.DataFrame({"quantity": list(rows), "value": np.array(values, float)})
    looks = {
        "quantity": Column(say("Quantity"), words={key: row[0] for key, row in rows.items()}),
        "value": Column(say("Value"), words={str(float(n)): number_text(n, 0) for n in values[:2]}),
    }
    return Table("model_summary", say("The model in brief"), frame, say("Model"), columns=looks)


def _selection(found: AreaMapEstimates) -> Table:
    names, data = found.options.all_covariates, found.inputs.areas.sample.data
    used = {found.covariates.terms[at].column for at in found.map.terms}
    frame = pl.DataFrame(
        {
            "column": names,
            "covariate": [data.title(name) for name in names],
            "chosen": [name in used for name in names],
        }
    )
    looks = {
        "column": Column(say("Column"), hidden=True),
        "covariate": Column(say("Covariate")),
        "chosen": Column(say("Chosen")),
    }
    caption = say("A covariate is kept if it lowers BIC, given the others.")
    return Table("selection", say("Covariates tried"), frame, say("Model"), caption, looks)
