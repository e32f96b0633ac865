"""The section "Fit": BIC, tSSPR, clustering uncertainty and latent residuals."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.classes import BOX, boxes
from fractile.analyses.asset_classes.convergence import dimension_names
from fractile.analyses.asset_classes.fitting import Fit
from fractile.engine.arrays import Floats
from fractile.engine.assets.likelihood import class_posterior
from fractile.engine.assets.model import stacked
from fractile.engine.assets.summaries import Tsspr, latent_residuals, tsspr
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.quantiles import quantiles
from fractile.results.figures import NEUTRAL, Axis, Chart, Figure, Line
from fractile.results.tables import Column, Table

SECTION = "Fit"
_STREAM = 3
_EDGES = np.linspace(-5, 5, 101)
_CENTRES = (_EDGES[1:] + _EDGES[:-1]) / 2
_HOUSEHOLDS_DRAWN = 100
_TRAITS = {1: "One trait", 2: "Two traits"}


def _uncertainty(probabilities: Floats, weights: Floats) -> Floats:
    """The mean, then the five numbers of a box."""
    doubt = np.maximum(1 - probabilities.max(axis=1), 0)
    order = np.argsort(doubt)
    box = quantiles(doubt[order], weights[order], BOX)
    return np.append(np.average(doubt, weights=weights), box)


def _models_table(fit: Fit, fits: list[Tsspr], uncertainty: Floats) -> Table:
    modes = fit.compared.values()
    frame = pl.DataFrame(
        {
            "classes": [classes for classes, _ in fit.compared],
            "traits": [traits for _, traits in fit.compared],
            "parameters": [mode.parameter_count for mode in modes],
            "loglik": [mode.loglik for mode in modes],
            "bic": [mode.bic for mode in modes],
            "tsspr": [each.exact for each in fits],
            "tsspr_replicated": [np.median(each.replicated) for each in fits],
            "uncertainty": uncertainty[:, 0],
            "chosen": [mode is fit.mode for mode in modes],
        }
    )
    return Table(
        "models",
        "Models compared",
        frame,
        SECTION,
        f"Lower BIC is better. tSSPR compares the counts of the {fits[0].patterns:,} commonest "
        "patterns of answers with those expected; the replicated form is its median against "
        "simulated surveys. Patterns are picked for being common, so compare tSSPR between "
        "models only.",
        {
            "loglik": Column("Log-likelihood", decimals=1),
            "bic": Column("BIC", decimals=1),
            "tsspr": Column("tSSPR", decimals=1),
            "tsspr_replicated": Column("Replicated", decimals=1),
            "uncertainty": Column("Mean uncertainty", "percent"),
        },
    )


def _comparisons(fit: Fit, seed: int, progress: Progress) -> Iterator[Table | Figure]:
    fits, doubts = [], []
    for size, mode in fit.compared.items():
        progress.check()
        posterior = mode.posterior
        patterns, weights, grid = posterior.patterns, posterior.weights, posterior.grid
        doubts.append(
            _uncertainty(class_posterior(patterns, mode.parameters, grid).probabilities, weights)
        )
        draws = fit.model.draws if mode is fit.mode else stacked([mode.parameters])
        fits.append(tsspr(patterns, weights, draws, grid, stream(seed, _STREAM, *size)))
    table = _models_table(fit, fits, np.array(doubts))
    if len(table) > 1:
        yield Chart(
            name="bic",
            title="BIC by number of classes",
            section=SECTION,
            caption="Lower is better.",
            x=Axis(title="Classes", whole=True),
            y=Axis(title="BIC"),
            layers=tuple(
                Line(
                    name=_TRAITS[own["traits"][0]],
                    colour=at,
                    x=own["classes"],
                    y=own["bic"],
                    markers=True,
                )
                for at, own in enumerate(table.frame.partition_by("traits"))
            ),
        )
    two = any(traits == 2 for _, traits in fit.compared)
    labels = tuple(f"{g}, {q}" if two else str(g) for g, q in fit.compared)
    models, places = (
        Axis(title="Classes, traits" if two else "Classes", categories=labels),
        np.arange(len(labels)),
    )
    if fits[0].patterns:
        yield Chart(
            name="tsspr",
            title="Misfit of the commonest patterns of answers (tSSPR)",
            section=SECTION,
            caption="Over 1,500 surveys simulated from each model. Lower is better.",
            x=models,
            y=Axis(title="tSSPR", minimum=0),
            layers=(
                boxes(
                    "",
                    NEUTRAL,
                    places,
                    np.column_stack([np.quantile(each.replicated, BOX) for each in fits]),
                ),
            ),
        )
    if any(classes > 1 for classes, _ in fit.compared):
        yield Chart(
            name="uncertainty",
            title="Clustering uncertainty",
            section=SECTION,
            caption="The chance that a household is not in its most likely class. Boxes span the "
            "quartiles, and whiskers 95% of households.",
            x=models,
            y=Axis(title="Uncertainty", percent=True, minimum=0),
            layers=(boxes("", NEUTRAL, places, np.transpose(doubts)[1:]),),
        )
    yield table


def _densities(
    name: str, title: str, caption: str, each: str, samples: Floats, width: float
) -> Chart:
    """A normal-kernel density of each row of `samples`, against the standard normal."""
    kernel = np.exp(-(((_CENTRES[:, None] - _CENTRES) / width) ** 2) / 2) / (
        width * np.sqrt(2 * np.pi)
    )
    curves = [kernel @ np.histogram(row, _EDGES)[0] / len(row) for row in samples]
    normal = np.exp(-(_CENTRES**2) / 2) / np.sqrt(2 * np.pi)
    return Chart(
        name=name,
        title=title,
        section=SECTION,
        caption=caption,
        x=Axis(title="Latent residual", minimum=-4.5, maximum=4.5),
        y=Axis(title="Density", minimum=0),
        layers=(
            *(Line(name=each, x=_CENTRES.round(2), y=curve.round(4)) for curve in curves),
            Line(name="Standard normal", colour=NEUTRAL, x=_CENTRES, y=normal, dashed=True),
        ),
    )


def _residuals(fit: Fit, seed: int, progress: Progress) -> Iterator[Table | Figure]:
    posterior, model = fit.mode.posterior, fit.model
    residuals = latent_residuals(
        posterior.patterns,
        posterior.weights,
        model.draws,
        model.grid,
        stream(seed, _STREAM),
        progress,
    )
    names, pooled = dimension_names(model.items, titled=True), residuals.reshape(len(residuals), -1)
    unusual = np.mean(np.abs(residuals.mean(axis=2)) > 2, axis=1)
    worst = int(unusual.argmax())
    caption = f"From {residuals.shape[1]} random households. Each should follow the dashed curve."
    yield _densities("residuals", "Latent residuals of each item", caption, "Items", pooled, 0.15)
    yield _densities(
        "household_residuals",
        f"Latent residuals of single households: {names[worst]}",
        "The item with the most unusual answers. A curve far from the dashed one is a household "
        "whose answer is unusual for its class and trait.",
        "Households",
        residuals[worst, :_HOUSEHOLDS_DRAWN],
        0.35,
    )
    yield Table(
        "latent_residuals",
        "Latent residuals",
        pl.DataFrame(
            {
                "item": names,
                "mean": pooled.mean(axis=1),
                "sd": pooled.std(axis=1),
                "unusual": unusual,
            }
        ),
        SECTION,
        "They should have mean 0 and standard deviation 1. An unusual answer has a mean residual "
        "beyond ±2.",
        {
            "mean": Column(decimals=2),
            "sd": Column("SD", decimals=2),
            "unusual": Column("Unusual answers", "percent"),
        },
        printed=False,
    )


def fit_parts(fit: Fit, seed: int, progress: Progress) -> list[Table | Figure]:
    return [*_comparisons(fit, seed, progress), *_residuals(fit, seed, progress)]
