"""From answers to a model: compare sizes by BIC, sample the winner, and order its classes."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from fractile.analyses.asset_classes.estimation.doubts import class_doubts, unconverged_chains
from fractile.analyses.asset_classes.estimation.sizes import size_label, supported_sizes
from fractile.analyses.asset_classes.inputs.saved import MOST_DRAWS, AssetModel
from fractile.analyses.asset_classes.inputs.survey import AssetSurvey
from fractile.analyses.asset_classes.options import AssetOptions
from fractile.core.analysis import Run
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.alignment import poorest_first
from fractile.engine.assets.chains import Convergence, Draws, Sampler, SamplerStages, convergence
from fractile.engine.assets.em import Mode, ModeSearch, Size
from fractile.engine.assets.likelihood import grid_error
from fractile.engine.assets.model import Parameters, Priors, stacked
from fractile.engine.assets.wealth import wealth_index
from fractile.engine.progress import Progress
from fractile.text import Text, say

Preview = Callable[[Floats, int], object]
"""Makes a figure of the latest shares (chains × iterations × classes), from a first iteration."""


@dataclass(frozen=True, eq=False)
class Fitting:
    """A model, with the record of how it was found."""

    model: AssetModel
    search: ModeSearch  # holds the simpler models that were started from, too
    compared: dict[Size, Mode]
    size: Size
    order: Ints  # of the mode's classes, poorest first
    row_weights: Floats  # those that the fit used
    sampled: tuple[Draws, Convergence] | None
    identified: bool  # false where standard errors would be inventions
    grid_error: float  # in the log-likelihood

    @property
    def mode(self) -> Mode:
        return self.compared[self.size]

    @property
    def preferred(self) -> Size:
        return self.search.lowest_bic(self.search.modes)


def _stage(size: Size) -> Text:
    return say("Fitting: {size}", size=size_label(size))


def _sample_from(
    mode: Mode, options: AssetOptions, run: Run, progress: Progress, preview: Preview
) -> Draws:
    shown = 0.0

    def watch(shares: Floats, first: int) -> None:
        nonlocal shown
        if time.monotonic() - shown > 0.3:
            shown = time.monotonic()
            progress.preview(preview(shares, first))

    setting_up = progress.part(0, 0.03, say("Preparing the sampler"))
    sampler = Sampler(mode, options.chains, run.seed, run.workers, watch, setting_up)
    stages = SamplerStages(say("Warming up the chains"), say("Sampling"))
    return sampler.run(options.warmup, options.draws, progress.part(0.03, 1), stages)


def fit(
    options: AssetOptions,
    sample: Sample,
    survey: AssetSurvey,
    run: Run,
    progress: Progress,
    preview: Preview,
) -> Fitting:
    patterns, grouped = survey.patterns, survey.grouped
    sizes, doubts = supported_sizes(sample, options, patterns.items)
    row_weights, weights = grouped.fit_weights(weighted=options.method == "em")
    priors = Priors(options.prior_shares, options.prior_mean, options.prior_variance)
    searched = 0.2 if options.method == "mcmc" else 1
    search = ModeSearch(patterns, weights, priors, options.starts, run.seed, run.workers, _stage)
    best = search.choose(sizes, progress.part(0, searched))
    mode, chains = search.modes[best], None
    draws, grid = stacked([mode.parameters]), mode.posterior.grid
    if options.method == "mcmc":
        chains = _sample_from(mode, options, run, progress.part(searched, 1), preview)
        draws, grid = chains.parameters, chains.posterior.grid

    shares = grouped.pattern_weights
    wealth = wealth_index(patterns, shares)
    draws, order = poorest_first(patterns, shares, draws, grid, wealth.points, progress)
    doubts += class_doubts(patterns.items, draws, grid, grouped.whole.observations)
    identified, sampled = not doubts, None
    if chains:
        chains = chains.with_parameters(draws)
        sampled = (chains, convergence(chains, progress))
        if not sampled[1].reached:
            doubts.append(unconverged_chains(sampled[1]))
    elif not mode.converged:
        doubts.append(
            say("EM has not converged, so the classes may be wrong. Ask for fewer classes.")
        )
    kept = draws.thinned(MOST_DRAWS)
    kept = Parameters(
        *(each.round(7) for each in (kept.shares, kept.coefficients, kept.thresholds))
    )
    return Fitting(
        model=AssetModel(tuple(survey.items), kept, grid, wealth, sample.data.name, tuple(doubts)),
        search=search,
        compared={size: search.modes[size] for size in sizes},
        size=best,
        order=order,
        row_weights=row_weights,
        sampled=sampled,
        identified=identified,
        grid_error=grid_error(patterns, weights, draws[-1], grid),
    )
