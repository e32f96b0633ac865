"""The fitted model's tables. Those of the estimates are shared with other maps."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.estimation.estimates import PovertyMapEstimates
from fractile.engine.small_area import diagnostics
from fractile.engine.small_area.mixtures import Mixture
from fractile.results.tables import Column, Table
from fractile.shared.areas.estimates import AreaEstimates
from fractile.shared.areas.names import shown_names
from fractile.text import joined, number_text, say, sentences

_CONSTANT = "Constant"  # not a message


def model_tables(found: PovertyMapEstimates, areas: AreaEstimates) -> Iterator[Table]:
    yield from (_coefficients(found), _summary(found), _effects(found, areas.areas.title))
    if found.mixtures:
        yield _components(found.mixtures)
    if len(found.model.errors.candidates) > 1:
        yield _candidates(found)
    if found.covariates:
        yield _covariates(found)


def _coefficients(found: PovertyMapEstimates) -> Table:
    covariates = found.survey.terms.covariates
    terms = {0: ("", "constant", _CONSTANT)}
    terms |= {at: (c.name, c.name, c.title) for at, c in enumerate(covariates.numeric, 1)}
    bases = []
    for factor in covariates.categorical:
        levels = zip(factor.terms, shown_names(factor.levels), factor.level_titles, strict=True)
        terms |= {at: (factor.name, f"{factor.name}: {n}", t) for at, n, t in levels if at >= 0}
        bases.append(factor.level_titles[0])
    given = ["", *found.options.covariates, *found.options.categorical]
    order = sorted(terms, key=lambda at: given.index(terms[at][0]))
    numbers = diagnostics.coefficients(found.model.linear, covariates.to_own_units()[order])
    names = {"term": [terms[at][1] for at in order], "label": [terms[at][2] for at in order]}
    caption = sentences(
        say("On the scale of transformed welfare, with model-based errors."),
        say("The base categories are {bases}.", bases=joined("; ", bases)) if bases else None,
    )
    looks = {
        "term": Column(say("Key"), hidden=True),
        "label": Column(say("Term"), words={_CONSTANT: say("Constant")}),
        "estimate": Column(say("Coefficient")),
    }
    frame = pl.DataFrame({**names, **numbers._asdict()})
    return Table("model", say("Coefficients"), frame, say("Model"), caption, looks)


def _summary(found: PovertyMapEstimates) -> Table:
    linear = found.model.linear
    regression, transform = linear.regression, linear.transform
    scales = np.array([each.scale for each in found.survey.terms.covariates.numeric])
    rows: list[tuple[str, str, float | None]] = [
        ("households", say("Surveyed households"), len(found.survey.rows)),
        ("areas", say("Surveyed areas"), len(found.survey.areas)),
        ("census_rows", say("Census rows used"), int(found.census.rows.sum())),
        ("power", say("Box–Cox power"), transform.power or None),
        ("shift", say("Shift"), transform.shift or None),
        ("area_variance", say("Area variance"), regression.area_variance),
        ("household_variance", say("Household variance"), regression.household_variance),
        ("area_share", say("Area share of the error variance, ρ"), diagnostics.area_share(linear)),
        (
            "r_squared",
            say("Share explained by the covariates, R²"),
            diagnostics.explained_share(linear),
        ),
        (
            "log_likelihood",
            say("Restricted log likelihood, normal errors"),
            diagnostics.unscaled_log_likelihood(linear, scales),
        ),
    ]
    values = {name: value for name, _, value in rows if value is not None}
    frame = pl.DataFrame(
        {"quantity": list(values), "value": np.array(list(values.values()), float)}
    )
    whole = {str(float(v)): number_text(v, 0) for v in values.values() if isinstance(v, int)}
    looks = {
        "quantity": Column(say("Quantity"), words={name: label for name, label, _ in rows}),
        "value": Column(say("Value"), words=whole),
    }
    return Table("model_summary", say("The model in brief"), frame, say("Model"), columns=looks)


def _effects(found: PovertyMapEstimates, area_title: str) -> Table:
    survey, regression = found.survey.households, found.model.linear.regression
    frame = pl.DataFrame(
        {
            "area": shown_names(found.survey.areas),
            "sample_size": survey.sizes,
            "mean_residual": survey.means(regression.residuals),
            "shrinkage": regression.shrinkage(survey),
            "estimate": found.effects.means,
            "se": found.effects.sds,
        }
    )
    looks = {
        "area": Column(area_title),
        "sample_size": Column(say("Surveyed")),
        "mean_residual": Column(say("Mean residual")),
        "shrinkage": Column(say("Shrinkage, γ"), decimals=2),
        "estimate": Column(say("Area effect")),
        "se": Column(say("Posterior sd")),
    }
    title = say("Area effects")
    return Table("area_effects", title, frame, say("Model"), columns=looks, printed=False)


def _components(mixtures: dict[str, Mixture]) -> Table:
    rows = [
        (name, number, mixture.shares[at], mixture.means[at], mixture.sds[at])
        for name, mixture in mixtures.items()
        for number, at in enumerate(np.argsort(mixture.means), 1)
    ]
    frame = pl.DataFrame(rows, ["error", "component", "share", "mean", "sd"], orient="row")
    places = max(2 - int(np.floor(np.log10(mixtures["household"].variance) / 2)), 0)
    looks = {
        "error": Column(say("Error"), words={"area": say("Area"), "household": say("Household")}),
        "component": Column(say("Component")),
        "share": Column(say("Share"), "percent"),
        "mean": Column(say("Mean"), decimals=places),
        "sd": Column(say("Standard deviation"), decimals=places),
    }
    return Table("components", say("Normal components"), frame, say("Errors"), columns=looks)


def _candidates(found: PovertyMapEstimates) -> Table:
    errors = found.model.errors
    frame = pl.DataFrame(errors.candidates).with_columns(
        chosen=(pl.col("area_components") == len(errors.area))
        & (pl.col("household_components") == len(errors.household))
    )
    looks = {
        "area_components": Column(say("Area components")),
        "household_components": Column(say("Household components")),
        "log_likelihood": Column(say("Log likelihood"), decimals=1),
        "bic": Column(say("BIC"), decimals=1),
        "chosen": Column(say("Chosen")),
    }
    title = say("Numbers of components tried")
    caption = say("Components are added, first to the household error, for as long as BIC falls.")
    return Table("candidates", title, frame, say("Errors"), caption, looks)


def _covariates(found: PovertyMapEstimates) -> Table:
    frame = pl.DataFrame(
        [{"column": e.column, "covariate": e.title, **e.means._asdict()} for e in found.covariates]
    )
    looks = {
        "column": Column(say("Column"), hidden=True),
        "covariate": Column(say("Covariate")),
        "survey": Column(say("Survey"), se="se"),
        "census": Column(say("Census"), se="se"),
        "difference": Column(say("Difference in sds"), decimals=2),
        "difference_se": Column(say("Its std. error"), hidden=True),
    }
    title = say("Covariates in survey and census")
    caption = say("Means of numbers, and shares of categories.")
    return Table("covariates", title, frame, say("Covariates"), caption, looks)
