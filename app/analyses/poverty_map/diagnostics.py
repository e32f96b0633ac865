"""The fitted model's tables and figures, and warnings where it does not fit."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import special

from fractile.analyses.poverty_map.fit import Fit
from fractile.analyses.poverty_map.names import quoted, rough, shown_names
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats
from fractile.engine.errors import Fix
from fractile.engine.small_area import adequacy
from fractile.engine.small_area.mixtures import Mixture, normal
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import critical_value, t_interval, t_test
from fractile.engine.survey.variance import linearise
from fractile.engine.welfare import measures
from fractile.results.figures import NEUTRAL, Axis, Chart, Figure, Layer, Line, Points, Rule
from fractile.results.tables import Column, Table
from fractile.text import number_text, percent_text

_MOST_POINTS = 400
_MOST_COVARIATES = 40
_FEW_ROWS = 100
_SURPRISE = 3.0  # standard errors
_TAIL_CHECKS = (("mean", measures.mean, 0.02), ("Theil index", measures.theil, 0.1))  # tolerances


def check_model(fit: Fit, sample: Sample) -> None:
    options, regression = fit.options, fit.model.linear.regression
    if regression.area_variance == 0:
        sample.warn(
            "The area variance is estimated as 0, so the covariates alone set areas apart. That is "
            "a valid result, but the errors then allow for no area effect and may be too small."
        )
    if 0 < options.bootstrap < 50 and options.errors != "empirical":
        sample.note(f"With {options.bootstrap} replicates the errors are rough. Publish with 200.")
    if sample.declared.cluster:
        clusters = sample.design.cluster[fit.survey.rows]
        alike = adequacy.clustering(fit.survey.households, regression, clusters)
        if alike.p < 0.001 and alike.correlation > 0.02:
            sample.warn(
                f"Within an area, households of one '{sample.declared.cluster}' have similar "
                f"residuals (correlation {alike.correlation:.2f}). The model has no term for that, "
                "so its errors may be too small. Cluster means as covariates often help."
            )
    if fit.task.indicators.inequality:
        _check_inequality(fit, sample)
    if options.errors != "empirical":
        _check_upper_tail(fit, sample)
    _check_total(fit, sample)


def _check_inequality(fit: Fit, sample: Sample) -> None:
    transform = fit.model.linear.transform
    positive = transform.power is not None and transform.power <= 0 and transform.shift <= 0
    if not positive and {"mld", "theil"} & {*fit.options.indicators}:
        sample.note("MLD and Theil leave out any household whose predicted welfare is 0 or less.")
    if len(undefined := np.flatnonzero(np.isnan(fit.estimates.areas.estimate).any(axis=1))):
        names = quoted(fit.census.shown[area] for area in undefined)
        sample.warn(f"Inequality is left empty for {names}, where predicted welfare is negative.")
    if fit.task.sampled and np.median(fit.census.rows) < _FEW_ROWS:
        sample.warn(
            f"Most areas have fewer than {_FEW_ROWS} rows in the weighted census. Their inequality "
            "is then a little understated, and its intervals are too narrow."
        )


def _check_upper_tail(fit: Fit, sample: Sample) -> None:
    if not {"mean", "gini", "mld", "theil"} & {*fit.options.indicators}:
        return
    rows, first = np.unique(fit.survey.rows, return_index=True)
    domain, welfare = Domain(sample.design, rows), fit.model.linear.welfare[first]
    implied = adequacy.implied_mean_and_theil(fit.model, fit.effects)
    for (title, measure, tolerated), expected in zip(_TAIL_CHECKS, implied, strict=True):
        value, influence = measure(welfare, domain.weights)
        se = linearise(domain, influence).standard_errors()[0]
        if abs(expected - value) > max(_SURPRISE * se, tolerated * abs(value)):
            other = Fix("Try Box–Cox", options={"transform": "box-cox"})
            sample.warn(
                f"For the surveyed households the model implies a {title} of {rough(expected)}, "
                f"but theirs is {rough(value)}. It misjudges the upper tail, as a wide error "
                "component or an ill-suited transform can. Distrust means and inequality; "
                "poverty rates are affected far less.",
                *[other] * (fit.options.transform == "log"),
            )
            return


def _check_total(fit: Fit, sample: Sample) -> None:
    if fit.statistics[0].name != "headcount":
        return
    model, direct = fit.estimates.regions.estimate[0, 0], fit.direct.regions.estimate[0, 0]
    if abs(model - direct) > max(_SURPRISE * fit.direct.regions.se[0, 0], 0.01):
        sample.warn(
            f"Over all areas the model's head count is {percent_text(model)}, and the survey's own "
            f"is {percent_text(direct)}. Unless survey and census cover different populations, the "
            "model or its covariates are at fault."
        )


def _log_likelihood(fit: Fit) -> float:
    """A restricted likelihood depends on the covariates' units, so it is given in the user's."""
    scales = [each.scale for each in fit.survey.terms.covariates.numeric]
    return fit.model.linear.regression.log_likelihood - float(np.log(scales).sum())


def model_parts(fit: Fit) -> Iterator[Table | Figure]:
    yield from (_coefficients(fit), _summary(fit), *_effects(fit))
    yield from _distributions(fit)
    if len(fit.covariates):
        yield from _covariates(fit)


def _mixtures(fit: Fit) -> dict[str, Mixture]:
    errors = fit.model.errors
    return (
        {}
        if fit.options.errors == "empirical"
        else {"area": errors.area, "household": errors.household}
    )


def _coefficients(fit: Fit) -> Table:
    linear, covariates = fit.model.linear, fit.survey.terms.covariates
    terms = {0: ("", "constant", "Constant")}
    terms |= {at: (c.name, c.name, c.title) for at, c in enumerate(covariates.numeric, 1)}
    bases = []
    for factor in covariates.categorical:
        levels = zip(factor.terms, shown_names(factor.levels), factor.level_titles, strict=True)
        terms |= {at: (factor.name, f"{factor.name}: {n}", t) for at, n, t in levels if at >= 0}
        bases.append(factor.level_titles[0])
    given = ["", *fit.options.covariates, *fit.options.categorical]
    order = sorted(terms, key=lambda at: given.index(terms[at][0]))
    change = covariates.to_own_units()[order]
    estimate = change @ linear.regression.coefficients
    se = np.sqrt(np.diag(change @ linear.nested.covariance(linear.regression) @ change.T))
    freedom = linear.nested.freedom
    (lower, upper), (t, p) = t_interval(estimate, se, freedom), t_test(estimate, se, freedom)
    names = {"term": [terms[at][1] for at in order], "label": [terms[at][2] for at in order]}
    numbers = {"estimate": estimate, "se": se, "lower": lower, "upper": upper, "t": t, "p": p}
    caption = "On the scale of transformed welfare, with model-based errors."
    if bases:
        caption += f" The base categories are {'; '.join(bases)}."
    looks = {
        "term": Column(hidden=True),
        "label": Column("Term"),
        "estimate": Column("Coefficient"),
    }
    return Table("model", "Coefficients", pl.DataFrame(names | numbers), "Model", caption, looks)


def _summary(fit: Fit) -> Table:
    linear = fit.model.linear
    regression, transform = linear.regression, linear.transform
    total = regression.area_variance + regression.household_variance
    explained = float(linear.predictions.var())
    rows: list[tuple[str, str, float | None]] = [
        ("households", "Surveyed households", len(fit.survey.rows)),
        ("areas", "Surveyed areas", len(fit.survey.areas)),
        ("census_rows", "Census rows used", int(fit.census.rows.sum())),
        ("power", "Box–Cox power", transform.power or None),
        ("shift", "Shift", transform.shift or None),
        ("area_variance", "Area variance", regression.area_variance),
        ("household_variance", "Household variance", regression.household_variance),
        ("area_share", "Area share of the error variance, ρ", regression.area_variance / total),
        ("r_squared", "Share explained by the covariates, R²", explained / (explained + total)),
        ("log_likelihood", "Restricted log likelihood, normal errors", _log_likelihood(fit)),
    ]
    values = {name: value for name, _, value in rows if value is not None}
    frame = pl.DataFrame(
        {"quantity": list(values), "value": np.array(list(values.values()), float)}
    )
    whole = {str(float(v)): number_text(v, 0) for v in values.values() if isinstance(v, int)}
    looks = {
        "quantity": Column(words={name: label for name, label, _ in rows}),
        "value": Column(words=whole),
    }
    return Table("model_summary", "The model in brief", frame, "Model", columns=looks)


def _effects(fit: Fit) -> Iterator[Table | Figure]:
    survey, regression = fit.survey.households, fit.model.linear.regression
    means, sds = fit.effects
    names = shown_names(fit.survey.areas)
    frame = pl.DataFrame(
        {
            "area": names,
            "sample_size": survey.sizes,
            "mean_residual": survey.means(regression.residuals),
            "shrinkage": regression.shrinkage(survey),
            "estimate": means,
            "se": sds,
        }
    )
    looks = {
        "area": Column(fit.area_title),
        "sample_size": Column("Surveyed"),
        "shrinkage": Column("Shrinkage, γ", decimals=2),
        "estimate": Column("Area effect"),
        "se": Column("Posterior sd"),
    }
    yield Table("area_effects", "Area effects", frame, "Model", columns=looks, printed=False)
    if regression.area_variance > 0:
        order, ranks = np.argsort(means), _spaced(len(means))
        own = order[ranks]
        margin, labels = critical_value(np.inf) * sds[own], tuple(names[at] for at in own)
        y = means[own]
        yield Chart(
            name="area_effects",
            title="Area effects",
            section="Model",
            caption="How far each surveyed area lies from what its covariates predict.",
            x=Axis(title="Surveyed areas, ranked", whole=True),
            y=Axis(title="Effect on transformed welfare"),
            layers=(
                Rule(along="y"),
                Points(x=ranks + 1, y=y, lower=y - margin, upper=y + margin, labels=labels),
            ),
        )


def _spaced(count: int) -> np.ndarray:
    """Some of the ranks 0 to count − 1, with all those of the far tails."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    reach = -special.ndtri(0.5 / count)
    return np.unique((count * special.ndtr(np.linspace(-reach, reach, _MOST_POINTS))).astype(int))


def _distributions(fit: Fit) -> Iterator[Table | Figure]:
    """Residuals are blurred views of the errors, so each Q–Q plot blurs the model to match."""
    survey, regression, errors = (
        fit.survey.households,
        fit.model.linear.regression,
        fit.model.errors,
    )
    mixtures, total = _mixtures(fit), regression.area_variance + regression.household_variance
    plain = {"household": regression.household_variance, "area": regression.area_variance}
    both = Mixture(
        np.outer(errors.area.shares, errors.household.shares).ravel(),
        np.add.outer(errors.area.means, errors.household.means).ravel(),
        np.add.outer(errors.area.variances, errors.household.variances).ravel(),
    )
    noise = float(regression.noise(survey).mean())
    blurred = Mixture(errors.area.shares, errors.area.means, errors.area.variances + noise)
    observed = {
        "household": ("Household residuals, u + ε", regression.residuals, both, total),
        "area": (
            "Areas' mean residuals",
            survey.means(regression.residuals),
            blurred,
            plain["area"] + noise,
        ),
    }
    for name, variance in plain.items():
        fitted = mixtures.get(name)
        if fitted and variance > 0:
            yield _density(name, fitted, variance)
        yield _quantile_plot(name, *observed[name])
    if mixtures:
        yield _components(mixtures)
    if len(errors.candidates) > 1:
        frame = pl.DataFrame(errors.candidates).with_columns(
            chosen=(pl.col("area_components") == len(errors.area))
            & (pl.col("household_components") == len(errors.household))
        )
        looks = {"log_likelihood": Column(decimals=1), "bic": Column("BIC", decimals=1)}
        caption = "Components are added, first to the household error, for as long as BIC falls."
        yield Table("candidates", "Numbers of components tried", frame, "Errors", caption, looks)


def _density(name: str, fitted: Mixture, variance: float) -> Chart:
    low, high = fitted.quantiles(np.array([-3.0, 3.0]))
    x = np.linspace(min(low, -3.2 * variance**0.5), max(high, 3.2 * variance**0.5), 241)
    layers = [Line(name="Normal", colour=NEUTRAL, dashed=True, x=x, y=normal(variance).density(x))]
    if len(fitted) > 1:
        label = f"Mixture of {len(fitted)}"
        layers.insert(0, Line(name=label, x=x, y=fitted.density(x), filled=True))
    return Chart(
        name=f"{name}_density",
        title=f"Distribution of the {name} error",
        section="Errors",
        caption="" if len(fitted) > 1 else "This error is taken to be normal.",
        x=Axis(title=f"{name.capitalize()} error"),
        y=Axis(title="Density", minimum=0),
        layers=tuple(layers),
        printed=len(fitted) > 1,
    )


def _quantile_plot(
    name: str, title: str, values: Floats, fitted: Mixture, variance: float
) -> Chart:
    ranks = _spaced(len(values))
    scores, y = special.ndtri((ranks + 0.5) / len(values)), np.sort(values)[ranks]
    layers: list[Layer] = [
        Rule(along="diagonal"),
        Points(name="Normal", colour=NEUTRAL, hollow=True, x=scores * variance**0.5, y=y),
    ]
    if len(fitted) > 1:
        layers.append(Points(name="Mixture", x=fitted.quantiles(scores), y=y))
    return Chart(
        name=f"{name}_quantiles",
        title=f"Q–Q plot: {title[0].lower()}{title[1:]}",
        section="Errors",
        caption="A distribution that fits puts its points on the diagonal.",
        x=Axis(title="Quantile of the distribution"),
        y=Axis(title=title),
        layers=tuple(layers),
    )


def _components(mixtures: dict[str, Mixture]) -> Table:
    rows = [
        (name, number, mixture.shares[at], mixture.means[at], mixture.sds[at])
        for name, mixture in mixtures.items()
        for number, at in enumerate(np.argsort(mixture.means), 1)
    ]
    frame = pl.DataFrame(rows, ["error", "component", "share", "mean", "sd"], orient="row")
    places = max(2 - int(np.floor(np.log10(mixtures["household"].variance) / 2)), 0)
    looks = {
        "error": Column(words={"area": "Area", "household": "Household"}),
        "share": Column(style="percent"),
        "mean": Column(decimals=places),
        "sd": Column("Standard deviation", decimals=places),
    }
    return Table("components", "Normal components", frame, "Errors", columns=looks)


def _covariates(fit: Fit) -> Iterator[Table | Figure]:
    frame, section = fit.covariates, "Covariates"
    largest = pl.col("difference").abs().rank("ordinal", descending=True) <= _MOST_COVARIATES
    drawn = frame.filter(largest)
    y, margin = (
        drawn["difference"].to_numpy(),
        critical_value(np.inf) * drawn["difference_se"].to_numpy(),
    )
    caption = "With 95% intervals from the survey's design. Covariates should agree in both files."
    if len(frame) > _MOST_COVARIATES:
        caption += f" Only the {_MOST_COVARIATES} largest differences are drawn."
    yield Chart(
        name="covariates",
        title="Census mean less survey mean",
        section=section,
        caption=caption,
        x=Axis(title="Covariate", categories=tuple(drawn["covariate"])),
        y=Axis(title="Difference, in standard deviations"),
        layers=(
            Rule(along="y"),
            Points(x=np.arange(len(y)), y=y, lower=y - margin, upper=y + margin),
        ),
        sideways=True,
    )
    looks = {
        "column": Column(hidden=True),
        "survey": Column(se="se"),
        "census": Column(se="se"),
        "difference": Column("Difference in sds", decimals=2),
        "difference_se": Column(hidden=True),
    }
    caption = "Means of numbers, and shares of categories."
    yield Table("covariates", "Covariates in survey and census", frame, section, caption, looks)
