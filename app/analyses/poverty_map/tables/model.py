"""The fitted model's tables."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.estimation.estimates import WelfareModel
from fractile.engine.small_area import diagnostics
from fractile.engine.small_area.mixtures import Mixture
from fractile.results.tables import Column, Table
from fractile.shared.areas.estimates import rough
from fractile.shared.areas.names import shown_names
from fractile.text import Text, joined, say, sentences

_CONSTANT = "Constant"  # not a message


def model_tables(found: WelfareModel, area_title: str) -> Iterator[Table]:
    yield from (_coefficients(found), _summary(found))
    if found.model.linear.nested.variance_terms:
        yield _spread(found)
    yield _effects(found, area_title)
    if found.mixtures:
        yield _components(found.mixtures)
    if len(found.model.errors.candidates) > 1:
        yield _candidates(found)
    if found.covariates:
        yield _covariates(found)


def in_given_order(found: WelfareModel, places: Sequence[int]) -> list[int]:
    own = found.specification
    given = [*found.sources.named(), *own.mean, *own.spread]
    return sorted(
        places, key=lambda at: at and 1 + given.index(own.pool.terms.each[at - 1].feature)
    )


def term_names(
    found: WelfareModel, places: Sequence[int]
) -> tuple[dict[str, list[str]], dict[str, Column]]:
    """The columns `term` and `label` for these coefficients, and their looks."""
    terms = found.specification.pool.terms.each
    keys = [terms[at - 1].key if at else "constant" for at in places]
    titles = [terms[at - 1].title if at else say("Constant") for at in places]
    labels = [
        (key if at else _CONSTANT) if isinstance(title, Text) else title
        for at, key, title in zip(places, keys, titles, strict=True)
    ]
    words = {k: title for k, title in zip(labels, titles, strict=True) if isinstance(title, Text)}
    looks = {"term": Column(say("Key"), hidden=True), "label": Column(say("Term"), words=words)}
    return {"term": keys, "label": labels}, looks


def _coefficients(found: WelfareModel) -> Table:
    linear, terms = found.model.linear, found.specification.pool.terms
    order = in_given_order(found, linear.nested.terms)
    numbers = diagnostics.coefficients(linear, terms.to_own_units()[order])
    names, looks = term_names(found, order)
    used = {each.column for each in found.specification.mean}
    bases = [each.level_titles[0] for each in terms.covariates.categorical if each.name in used]
    caption = sentences(
        say("On the scale of transformed welfare, with model-based errors."),
        say("The base categories are {bases}.", bases=joined("; ", bases)) if bases else None,
        say("These errors do not allow for the choice of terms.")
        if found.options.automatic
        else None,
    )
    looks["estimate"] = Column(say("Coefficient"))
    frame = pl.DataFrame({**names, **numbers._asdict()})
    return Table("model", say("Coefficients"), frame, say("Model"), caption, looks)


def _spread(found: WelfareModel) -> Table:
    nested, fit = found.model.linear.nested, found.model.linear.regression
    order = in_given_order(found, nested.variance_terms)
    units = np.diag(found.specification.pool.terms.to_own_units())[order]
    names, looks = term_names(found, order)
    numbers = {
        "estimate": np.asarray(fit.scale_coefficients)[order] * units,
        "se": np.sqrt(np.diag(nested.scale_covariance(fit)))[order] * units,
    }
    looks["estimate"] = Column(say("Coefficient"))
    title = say("Spread of the household error")
    caption = say("Effects on the logarithm of its standard deviation.")
    return Table(
        "variance_model", title, pl.DataFrame(names | numbers), say("Model"), caption, looks
    )


def _summary(found: WelfareModel) -> Table:
    linear = found.model.linear
    regression, transform = linear.regression, linear.transform
    terms, clustered = found.specification.pool.terms.each, linear.nested.has_clusters
    scales = np.array([terms[at - 1].scale for at in linear.nested.terms[1:]])
    clusters = len(linear.nested.survey.clusters.sizes)
    rows: list[tuple[str, str, float | None]] = [
        ("households", say("Surveyed households"), len(found.survey.rows)),
        ("areas", say("Surveyed areas"), len(found.survey.areas)),
        ("clusters", say("Surveyed clusters"), clusters if clustered else None),
        ("census_rows", say("Census rows used"), int(found.census.rows.sum())),
        ("power", say("Box–Cox power"), transform.power or None),
        ("shift", say("Shift"), transform.shift or None),
        ("area_variance", say("Area variance"), regression.area_variance),
        (
            "cluster_variance",
            say("Cluster variance"),
            regression.cluster_variance if clustered else None,
        ),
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
    shown = {str(float(v)): rough(v, 6 if abs(v) > 1 else 3) for v in values.values()}
    looks = {
        "quantity": Column(say("Quantity"), words={name: label for name, label, _ in rows}),
        "value": Column(say("Value"), words=shown),
    }
    return Table("model_summary", say("The model in brief"), frame, say("Model"), columns=looks)


def _effects(found: WelfareModel, area_title: str) -> Table:
    survey, regression = found.model.linear.nested.survey, found.model.linear.regression
    frame = pl.DataFrame(
        {
            "area": shown_names(found.survey.areas),
            "sample_size": survey.sizes,
            "mean_residual": regression.area_means(survey),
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


def error_words() -> dict[str, str]:
    return {"area": say("Area"), "cluster": say("Cluster"), "household": say("Household")}


def _components(mixtures: dict[str, Mixture]) -> Table:
    rows = [
        (name, number, mixture.shares[at], mixture.means[at], mixture.sds[at])
        for name, mixture in mixtures.items()
        for number, at in enumerate(np.argsort(mixture.means), 1)
    ]
    frame = pl.DataFrame(rows, ["error", "component", "share", "mean", "sd"], orient="row")
    places = max(2 - int(np.floor(np.log10(mixtures["household"].variance) / 2)), 0)
    looks = {
        "error": Column(say("Error"), words=error_words()),
        "component": Column(say("Component")),
        "share": Column(say("Share"), "percent"),
        "mean": Column(say("Mean"), decimals=places),
        "sd": Column(say("Standard deviation"), decimals=places),
    }
    return Table("components", say("Normal components"), frame, say("Model checks"), columns=looks)


def _candidates(found: WelfareModel) -> Table:
    errors = found.model.errors
    frame = pl.DataFrame(errors.candidates).with_columns(
        chosen=(pl.col("area_components") == len(errors.area))
        & (pl.col("cluster_components") == len(errors.cluster))
        & (pl.col("household_components") == len(errors.household))
    )
    if not found.model.linear.nested.has_clusters:
        frame = frame.drop("cluster_components")
    looks = {
        "area_components": Column(say("Area components")),
        "cluster_components": Column(say("Cluster components")),
        "household_components": Column(say("Household components")),
        "log_likelihood": Column(say("Log likelihood"), decimals=1),
        "bic": Column(say("BIC"), decimals=1),
        "chosen": Column(say("Chosen")),
    }
    title = say("Numbers of components tried")
    caption = say("Components are added, first to the household error, for as long as BIC falls.")
    return Table("candidates", title, frame, say("Model checks"), caption, looks)


def _covariates(found: WelfareModel) -> Table:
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
