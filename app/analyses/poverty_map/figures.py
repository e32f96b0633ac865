"""The fitted model's figures. Those of the estimates are shared with other maps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fractile.analyses.poverty_map.estimation.estimates import WelfareModel
from fractile.engine.small_area import diagnostics
from fractile.engine.small_area.mixtures import Mixture, normal
from fractile.engine.survey.intervals import critical_value
from fractile.results.figures import NEUTRAL, Axis, Chart, Layer, Line, Points, Rule
from fractile.shared.areas.names import shown_names
from fractile.text import say, sentences

_MOST_POINTS = 400
_MOST_COVARIATES = 40


class _Titles(NamedTuple):
    density: str
    error: str
    quantiles: str
    residuals: str


_TITLES = {
    "household": _Titles(
        say("Distribution of the household error"),
        say("Household error"),
        say("Q–Q plot: household residuals, u + ε"),
        say("Household residuals, u + ε"),
    ),
    "area": _Titles(
        say("Distribution of the area error"),
        say("Area error"),
        say("Q–Q plot: areas' mean residuals"),
        say("Areas' mean residuals"),
    ),
}


def model_figures(found: WelfareModel) -> Iterator[Chart]:
    regression = found.model.linear.regression
    if regression.area_variance > 0:
        yield _effects(found)
    for name, variance, residuals in (
        ("household", regression.household_variance, diagnostics.household_residuals(found.model)),
        ("area", regression.area_variance, diagnostics.area_residuals(found.model)),
    ):
        if found.mixtures and variance > 0:
            yield _density(name, found.mixtures[name], variance)
        yield _quantile_plot(name, residuals)
    if found.options.fit_only or found.options.automatic:
        yield _residuals(found)
    if found.covariates:
        yield _covariates(found)


def _effects(found: WelfareModel) -> Chart:
    (means, sds), names = found.effects, shown_names(found.survey.areas)
    ranks = diagnostics.spaced_ranks(len(means), _MOST_POINTS)
    own = np.argsort(means)[ranks]
    y, margin = means[own], critical_value(np.inf) * sds[own]
    labels = tuple(names[at] for at in own.tolist())
    return Chart(
        name="area_effects",
        title=say("Area effects"),
        section=say("Model"),
        caption=say("How far each surveyed area lies from what its covariates predict."),
        x=Axis(title=say("Surveyed areas, ranked"), whole=True),
        y=Axis(title=say("Effect on transformed welfare")),
        layers=(
            Rule(along="y"),
            Points(x=ranks + 1, y=y, lower=y - margin, upper=y + margin, labels=labels),
        ),
    )


def _density(name: str, fitted: Mixture, variance: float) -> Chart:
    low, high = fitted.quantiles(np.array([-3.0, 3.0]))
    x = np.linspace(min(low, -3.2 * variance**0.5), max(high, 3.2 * variance**0.5), 241)
    usual = normal(variance).density(x)
    layers = [Line(name=say("Normal"), colour=NEUTRAL, dashed=True, x=x, y=usual)]
    if len(fitted) > 1:
        label = say("Mixture of {components}", components=len(fitted))
        layers.insert(0, Line(name=label, x=x, y=fitted.density(x), filled=True))
    return Chart(
        name=f"{name}_density",
        title=_TITLES[name].density,
        section=say("Model checks"),
        caption="" if len(fitted) > 1 else say("This error is taken to be normal."),
        x=Axis(title=_TITLES[name].error),
        y=Axis(title=say("Density"), minimum=0),
        layers=tuple(layers),
        printed=len(fitted) > 1,
    )


def _quantile_plot(name: str, residuals: diagnostics.Residuals) -> Chart:
    scores, y = diagnostics.normal_scores(residuals.values, _MOST_POINTS)
    usual = scores * residuals.variance**0.5
    layers: list[Layer] = [
        Rule(along="diagonal"),
        Points(name=say("Normal"), colour=NEUTRAL, hollow=True, x=usual, y=y),
    ]
    if len(residuals.fitted) > 1:
        layers.append(Points(name=say("Mixture"), x=residuals.fitted.quantiles(scores), y=y))
    return Chart(
        name=f"{name}_quantiles",
        title=_TITLES[name].quantiles,
        section=say("Model checks"),
        caption=say("A distribution that fits puts its points on the diagonal."),
        x=Axis(title=say("Quantile of the distribution")),
        y=Axis(title=_TITLES[name].residuals),
        layers=tuple(layers),
    )


def _residuals(found: WelfareModel) -> Chart:
    """A large survey shows its largest residuals, and an even spread of the others."""
    x, y = found.model.linear.predictions, found.influence.residuals
    step = -(-len(x) // (4 * _MOST_POINTS))
    drawn = np.union1d(np.argsort(x)[::step], np.argsort(-np.abs(y))[:20])
    return Chart(
        name="residuals",
        title=say("Residuals against predictions"),
        section=say("Model checks"),
        caption=say("A model that fits leaves an even band, with no bend and no funnel."),
        x=Axis(title=say("Predicted welfare, transformed")),
        y=Axis(title=say("Residual, in sds")),
        layers=(Rule(along="y"), Points(x=x[drawn], y=y[drawn], hollow=True)),
    )


def _covariates(found: WelfareModel) -> Chart:
    sizes = np.abs([each.means.difference for each in found.covariates])
    largest = np.argsort(-sizes, kind="stable")[: min(_MOST_COVARIATES, np.isfinite(sizes).sum())]
    drawn = [found.covariates[at] for at in np.sort(largest)]
    y = np.array([each.means.difference for each in drawn])
    margin = critical_value(np.inf) * np.array([each.means.difference_se for each in drawn])
    cut = say("Only the {most} largest differences are drawn.", most=_MOST_COVARIATES)
    return Chart(
        name="covariates",
        title=say("Census mean less survey mean"),
        section=say("Covariates"),
        caption=sentences(
            say(
                "With 95% intervals from the survey's design. Covariates should agree in both "
                "files."
            ),
            cut if len(sizes) > _MOST_COVARIATES else None,
        ),
        x=Axis(title=say("Covariate"), categories=tuple(each.title for each in drawn)),
        y=Axis(title=say("Difference, in standard deviations")),
        layers=(
            Rule(along="y"),
            Points(x=np.arange(len(y)), y=y, lower=y - margin, upper=y + margin),
        ),
        sideways=True,
    )
