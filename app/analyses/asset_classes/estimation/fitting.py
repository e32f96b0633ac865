"""From answers to a model: compare sizes, sample the best that converges, and order its classes."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from fractile.analyses.asset_classes.estimation.choice import Choice, Reason
from fractile.analyses.asset_classes.estimation.doubts import (
    chain_remedy,
    class_doubts,
    unconverged_chains,
)
from fractile.analyses.asset_classes.estimation.sizes import size_label, supported_sizes
from fractile.analyses.asset_classes.inputs.saved import MOST_DRAWS, AssetModel
from fractile.analyses.asset_classes.inputs.survey import AssetSurvey
from fractile.analyses.asset_classes.options import AssetOptions
from fractile.core.analysis import Run
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.alignment import poorest_first
from fractile.engine.assets.chains import (
    Convergence,
    Draws,
    Sampler,
    SamplerStages,
    TooSlowError,
    convergence,
)
from fractile.engine.assets.clustering import clustering_effect
from fractile.engine.assets.em import Mode, Size
from fractile.engine.assets.likelihood import grid_error
from fractile.engine.assets.model import Parameters, Priors, stacked
from fractile.engine.assets.search import ModeSearch
from fractile.engine.assets.wealth import wealth_index
from fractile.engine.errors import Fix
from fractile.engine.progress import Progress
from fractile.text import Text, say

Preview = Callable[[Floats, int], object]
"""Makes a figure of the latest shares (chains × iterations × classes), from a first iteration."""


@dataclass(frozen=True, eq=False)
class Fitting:
    """A model, with the record of how it was found."""

    model: AssetModel
    choice: Choice
    compared: dict[Size, Mode]
    size: Size
    order: Ints  # of the mode's classes, poorest first
    row_weights: Floats  # those that the fit used
    sampled: tuple[Draws, Convergence] | None
    identified: bool  # false where standard errors would be inventions
    grid_error: float  # in the log-likelihood
    remedies: Mapping[str, Fix]  # of the model's doubts

    @property
    def search(self) -> ModeSearch:
        """It holds the simpler models that were started from, too."""
        return self.choice.search

    @property
    def mode(self) -> Mode:
        return self.compared[self.size]

    @property
    def passed_over(self) -> dict[Size, Reason]:
        return self.choice.passed_over(self.size)

    @property
    def unasked(self) -> Size | None:
        """A model that was only started from, yet has the lowest BIC of all."""
        lowest = self.search.lowest_bic(self.search.modes)
        return None if lowest in self.compared else lowest


def _stage(size: Size) -> Text:
    return say("Fitting: {size}", size=size_label(size))


def _sample_from(
    search: ModeSearch,
    size: Size,
    patient: bool,
    options: AssetOptions,
    run: Run,
    progress: Progress,
    preview: Preview,
) -> Draws:
    shown, mode, rivals = 0.0, search.modes[size], search.rivals[size]

    def watch(shares: Floats, first: int) -> None:
        nonlocal shown
        if time.monotonic() - shown > 0.3:
            shown = time.monotonic()
            progress.preview(preview(shares, first))

    setting_up = progress.part(0, 0.03, say("Preparing the sampler"))
    sampler = Sampler(mode, options.chains, run.seed, run.workers, watch, setting_up, rivals)
    stages = SamplerStages(
        say("Warming up the chains"), say("Sampling: {size}", size=size_label(size))
    )
    return sampler.run(options.warmup, options.draws, progress.part(0.03, 1), stages, patient)


def _sample_until_converged(
    choice: Choice,
    size: Size,
    options: AssetOptions,
    run: Run,
    progress: Progress,
    preview: Preview,
) -> tuple[Size, Draws]:
    """Falls back on simpler models, unless the user fixed the length of the run."""
    while fallbacks := [] if options.draws else choice.fallbacks(size):
        part = progress.part(0, 0.6)
        with suppress(TooSlowError):
            draws = _sample_from(choice.search, size, False, options, run, part, preview)
            if convergence(draws, part).reached:
                return size, draws
        choice.refused[size] = "unconverged"
        size = choice.best(fallbacks, progress.part(0.6, 0.65))
        progress = progress.part(0.65, 1)
    return size, _sample_from(choice.search, size, True, options, run, progress, preview)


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
    search.explore(sizes, progress.part(0, 0.4 * searched))
    shares, clustering = grouped.pattern_weights, 1.0
    if len(sizes) > 1:
        clustering = clustering_effect(grouped, search.modes[search.lowest_bic(sizes)], progress)
    choice = Choice(search, sizes, options.choice == "useful", clustering, shares)
    best, chains = choice.best(sizes, progress.part(0.4 * searched, searched)), None
    if options.method == "mcmc":
        sampling = progress.part(searched, 1)
        best, chains = _sample_until_converged(choice, best, options, run, sampling, preview)
    mode = search.modes[best]
    draws = chains.parameters if chains else stacked([mode.parameters])
    grid = (chains or mode).posterior.grid

    wealth = wealth_index(patterns, shares)
    draws, order = poorest_first(patterns, shares, draws, grid, wealth.points, progress)
    doubts += class_doubts(patterns.items, draws, grid, grouped.whole.observations)
    identified, sampled, remedies = not doubts, None, dict[str, Fix]()
    if chains:
        chains = chains.with_parameters(draws)
        sampled = (chains, convergence(chains, progress))
        if not sampled[1].reached:
            advice, fix = chain_remedy(options, sampled[1], chains.density.shape[1])
            doubts.append(unconverged_chains(sampled[1], advice))
            remedies[doubts[-1]] = fix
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
        choice=choice,
        compared={size: search.modes[size] for size in sizes},
        size=best,
        order=order,
        row_weights=row_weights,
        sampled=sampled,
        identified=identified,
        grid_error=grid_error(patterns, weights, draws[-1], grid),
        remedies=remedies,
    )
