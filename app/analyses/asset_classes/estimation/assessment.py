"""How well the compared models fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fractile.analyses.asset_classes.estimation.alternatives import Rival, cross_tables, rivals
from fractile.analyses.asset_classes.estimation.fitting import Fitting
from fractile.engine.arrays import Floats
from fractile.engine.assets.assessment import Tsspr, latent_residuals, tsspr, uncertainty_summary
from fractile.engine.assets.em import Size
from fractile.engine.assets.model import stacked
from fractile.engine.assets.wealth import WealthComparison
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress

_STREAM = 3


@dataclass(frozen=True, eq=False)
class Assessment:
    fitting: Fitting
    misfits: Sequence[Tsspr]  # of each compared model
    uncertainty: Floats  # models × (the mean, then the five numbers of a box)
    residuals: Floats  # of the chosen model: dimensions × households × draws
    rivals: Sequence[Rival]
    crossed: Mapping[Size, Floats]  # shares of all: the classes × another model's


def assess(fitting: Fitting, wealth: WealthComparison, seed: int, progress: Progress) -> Assessment:
    misfits, uncertainty, model = [], [], fitting.model
    patterns, weights = fitting.search.patterns, fitting.search.weights
    for size, mode in fitting.compared.items():
        progress.check()
        grid = mode.posterior.grid
        uncertainty.append(uncertainty_summary(mode.households.probabilities, weights))
        draws = model.draws if size == fitting.size else stacked([mode.parameters])
        misfits.append(tsspr(patterns, weights, draws, grid, stream(seed, _STREAM, *size)))
    rng = stream(seed, _STREAM)
    residuals = latent_residuals(patterns, weights, model.draws, model.grid, rng, progress)
    return Assessment(
        fitting,
        misfits,
        np.array(uncertainty),
        residuals,
        rivals(fitting, wealth),
        cross_tables(fitting, wealth),
    )
