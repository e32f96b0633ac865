"""A small simulated survey taken through EM and the sampler, which also compiles their kernels."""

import numpy as np

from fractile.engine.assets.chains import Sampler, SamplerStages
from fractile.engine.assets.likelihood import collapse
from fractile.engine.assets.model import Items, Parameters, Priors, simulate
from fractile.engine.assets.search import ModeSearch
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress


def sampled_share(households: int, draws: int) -> tuple[float, float]:
    """The posterior mean share of a class that stands well apart, and its share of the sample."""
    items = Items((2,) * 8 + (3, 3), (False,) * 9 + (True,))
    coefficients = np.stack([np.outer([-1.5, 1.5], np.ones(11)), np.full((2, 11), 0.3)], axis=-1)
    truth = Parameters(np.array([0.3, 0.7]), coefficients, items.sums_of_gaps[:, 0].copy())
    answers, classes = simulate(items, truth, households, stream(1))
    patterns, pattern = collapse(items, answers)
    counts, progress = np.bincount(pattern).astype(np.float64), Progress()
    search = ModeSearch(patterns, counts, Priors(), 2, 1, 1)
    mode = search.modes[search.choose([(2, 1)], progress)]
    sampler = Sampler(mode, 1, 1, 1, None, progress)
    shares = sampler.run(draws, draws, progress, SamplerStages()).parameters.shares
    return float(shares.mean(axis=0).min()), float(np.mean(classes == 0))
