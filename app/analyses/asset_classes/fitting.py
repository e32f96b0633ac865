"""From answers to a model: compare sizes by BIC, sample the largest, and order its classes."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import prod

import numpy as np

from fractile.analyses.asset_classes.analysis import MOST_STARTS, AssetClasses
from fractile.analyses.asset_classes.convergence import trace_chart, unconverged_text
from fractile.analyses.asset_classes.items import Item
from fractile.analyses.asset_classes.saved import MOST_DRAWS, Model
from fractile.core.analysis import Run
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.alignment import towards_wealth
from fractile.engine.assets.chains import Convergence, Draws, Sampler, convergence
from fractile.engine.assets.em import Mode, ModeSearch, Size
from fractile.engine.assets.likelihood import Patterns, grid_error, class_posterior
from fractile.engine.assets.model import Parameters, Priors, stacked
from fractile.engine.assets.responses import Grid, level_probabilities
from fractile.engine.assets.shares import GroupedPatterns
from fractile.engine.assets.summaries import hellinger
from fractile.engine.assets.wealth import WealthIndex, total_points, wealth_index
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.text import listed
from fractile.text.words import counted

_MOST_PARAMETERS = 2000
_MOST_STORED = 100_000_000  # numbers, over all draws of all chains
_ENOUGH_STARTS = 8
_EMPTY = 10  # households
_ALIKE = 0.05  # the Hellinger distance on every item
_ROUGH_GRID = 1.0  # error in the log-likelihood


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    compared: dict[Size, Mode]
    preferred: Size  # by BIC, among those and the simpler models that they started from
    mode: Mode
    order: Ints  # of the mode's classes, poorest first
    row_weights: Floats  # those that the fit used
    sampled: tuple[Draws, Convergence] | None
    identified: bool  # false where standard errors would be inventions


def size_text(size: Size) -> str:
    return counted(size[0], "class", "classes") + " with two traits" * (size[1] == 2)


def _sizes(
    sample: Sample, options: AssetClasses, patterns: Patterns
) -> tuple[list[Size], list[str]]:
    """The sizes that the data can support. If there is none, the smallest, with a doubt."""
    items, households = patterns.items, sample.domain().observations
    asked = sorted(
        set(product(options.classes, options.traits)), key=lambda s: items.parameter_count(*s)
    )
    most = min(prod(items.levels) - 1, households)
    largest = items.parameter_count(*asked[-1])
    if largest > _MOST_PARAMETERS:
        raise InputError(
            f"A model of {size_text(asked[-1])} has {largest:,} parameters for these items, and "
            f"the limit is {_MOST_PARAMETERS:,}. Merge levels, drop items or ask for fewer classes."
        )
    per_draw = max(largest, 300 * max(options.classes))  # relabelling keeps class probabilities
    stored = per_draw * options.chains * (options.warmup + (options.draws or 0))
    if options.method == "mcmc" and stored > _MOST_STORED:
        raise InputError(
            f"{options.chains} chains of this length would need {stored / 3e7:.0f} GB of memory. "
            "Ask for fewer chains, draws or warm-up iterations."
        )
    able = [size for size in asked if items.parameter_count(*size) <= most]
    if able == asked:
        return sorted(able), []
    reason = (
        f"{counted(households, 'household')} and {counted(len(items), 'item')} can determine "
        f"{most:,} parameters at most"
    )
    if able:
        dropped = listed(size_text(size) for size in asked if size not in able)
        sample.note(f"Models of {dropped} were not fitted: {reason}.")
        return sorted(able), []
    needed = items.parameter_count(*asked[0])
    return asked[:1], [
        f"A model of {size_text(asked[0])} has {needed:,} parameters, but {reason}. The result "
        "comes mostly from the prior. Add items or households, or ask for fewer classes."
    ]


def _row_weights(options: AssetClasses, grouped: GroupedPatterns) -> Floats:
    """The sampler counts households. EM takes the weights, summing to Kish's effective size."""
    whole = grouped.whole
    return whole.frequency if options.method == "mcmc" else whole.weights * whole.effective_size


def _sample_from(mode: Mode, options: AssetClasses, run: Run, progress: Progress) -> Draws:
    shown = 0.0

    def watch(shares: Floats, first: int) -> None:
        nonlocal shown
        if time.monotonic() - shown > 0.3:
            shown = time.monotonic()
            progress.preview(trace_chart("live_traces", shares, first, numbered=False))

    setting_up = progress.part(0, 0.03, "Preparing the sampler")
    sampler = Sampler(mode, options.chains, run.seed, run.workers, watch, setting_up)
    return sampler.run(options.warmup, options.draws, progress.part(0.03, 1))


def _spaced(draws: Parameters, most: int) -> Parameters:
    return draws[np.linspace(0, len(draws) - 1, min(most, len(draws))).round().astype(np.int64)]


def _poorest_first(
    patterns: Patterns,
    weights: Floats,
    draws: Parameters,
    grid: Grid,
    wealth: WealthIndex,
    progress: Progress,
) -> tuple[Parameters, Ints]:
    """Classes in order of their mean wealth index, with first traits that rise with it."""
    some, held = _spaced(draws, 40), np.zeros((len(patterns), draws.classes))
    for draw in range(len(some)):
        progress.check()
        held += weights[:, None] * class_posterior(patterns, some[draw], grid).probabilities
    means = total_points(patterns, wealth.points) @ held / np.maximum(held.sum(axis=0), 1e-300)
    typical = Parameters(
        *(each.mean(axis=0) for each in (draws.shares, draws.coefficients, draws.thresholds))
    )
    axes = towards_wealth(patterns.items, typical, grid, wealth.points)
    order = np.argsort(means, kind="stable")
    return draws.with_loadings(draws.loadings @ axes).reordered(order), order


def _class_doubts(patterns: Patterns, draws: Parameters, grid: Grid, households: int) -> list[str]:
    doubts, some = [], _spaced(draws, 40)
    sizes = households * draws.shares
    emptied = (np.median(sizes, axis=0) < _EMPTY) | (np.mean(sizes < 1, axis=0) > 0.025)
    if draws.classes > 1 and emptied.any():
        doubts.append(
            f"Class {listed(np.flatnonzero(emptied) + 1)} is empty or nearly so: the data do not "
            f"support {draws.classes} classes. Ask for fewer."
        )
    responses = [level_probabilities(patterns.items, some[at], grid) for at in range(len(some))]
    distances = hellinger(patterns.items, np.mean(responses, axis=0)).max(axis=-1)
    for first, second in combinations(range(draws.classes), 2):
        if distances[first, second] < _ALIKE and not emptied[[first, second]].any():
            doubts.append(
                f"Classes {first + 1} and {second + 1} coincide: they answer every item alike. "
                "Ask for fewer classes."
            )
    return doubts


def _warn_of_choice(sample: Sample, search: ModeSearch, sizes: Sequence[Size], best: Size) -> None:
    modes, tried = search.modes, {classes for classes, _ in sizes}
    if (preferred := search.lowest_bic(modes)) != best:
        sample.warn(
            f"A model of {size_text(preferred)} has a lower BIC than this one of "
            f"{size_text(best)}. The extra parts may be slices of one continuous scale.",
            Fix(
                f"Fit {size_text(preferred)}",
                options={"classes": [preferred[0]], "traits": [preferred[1]]},
            ),
        )
    elif len(tried) > 1 and best[0] == max(tried) < 10:
        more = list(range(best[0], min(best[0] + 3, 10) + 1))
        sample.warn(
            f"BIC is lowest at {best[0]} classes, the most that were fitted, so more may fit "
            "better. In a large survey, extra classes often absorb items that go together by "
            "definition.",
            Fix(f"Compare {more[0]} to {more[-1]} classes", options={"classes": more}),
        )
    if not search.confirmed(best):
        more_starts = min(4 * search.attempts, MOST_STARTS)
        sample.warn(
            f"Only one start reached the best fit of {size_text(best)}, so a better one, with "
            "other classes, may exist. Try more starts, or another seed.",
            Fix(f"Try {more_starts} starts", options={"starts": more_starts}),
        )
    elif best[0] > 1 and search.attempts < _ENOUGH_STARTS:
        sample.warn(
            f"With only {counted(search.attempts, 'start')}, all may have stopped at the same "
            "lesser fit, whose classes would be wrong. Use more before publishing.",
            Fix("Try 12 starts", options={"starts": 12}),
        )
    if stalled := [size_text(size) for size in sizes if not modes[size].converged]:
        sample.warn(f"EM did not converge for {listed(stalled)}, whose BIC may be too high.")


def fit(
    sample: Sample,
    options: AssetClasses,
    items: Sequence[Item],
    patterns: Patterns,
    grouped: GroupedPatterns,
    run: Run,
    progress: Progress,
) -> Fit:
    sizes, doubts = _sizes(sample, options, patterns)
    row_weights = _row_weights(options, grouped)
    weights = np.bincount(grouped.pattern, row_weights).astype(np.float64)
    if options.method == "em":  # the last digits depend on the rows' order and the weights' scale
        weights = weights.astype(np.float32).astype(np.float64)
    priors = Priors(options.prior_shares, options.prior_mean, options.prior_variance)
    searched = 0.2 if options.method == "mcmc" else 1
    search = ModeSearch(patterns, weights, priors, options.starts, run.seed, run.workers)
    best = search.choose(sizes, progress.part(0, searched))
    _warn_of_choice(sample, search, sizes, best)
    modes, mode, chains = search.modes, search.modes[best], None
    draws, grid = stacked([mode.parameters]), mode.posterior.grid
    if options.method == "mcmc":
        chains = _sample_from(mode, options, run, progress.part(searched, 1))
        draws, grid = chains.parameters, chains.posterior.grid

    survey_weights = grouped.weights[[0]].toarray()[0]
    wealth = wealth_index(patterns, survey_weights)
    draws, order = _poorest_first(patterns, survey_weights, draws, grid, wealth, progress)
    doubts += _class_doubts(patterns, draws, grid, grouped.whole.observations)
    identified, sampled = not doubts, None
    if chains:
        chains = chains.with_parameters(draws)
        sampled = (chains, convergence(chains, progress))
        if not sampled[1].reached:
            doubts.append(unconverged_text(sampled[1]))
    elif not mode.converged:
        doubts.append("EM has not converged, so the classes may be wrong. Ask for fewer classes.")
    if (error := grid_error(patterns, weights, draws[-1], grid)) > _ROUGH_GRID:
        sample.warn(
            "Some loadings are so steep that the log-likelihood is uncertain by about "
            f"{error:.0f}. Look for items that repeat one another, or lower the prior variance."
        )
    kept = _spaced(draws, MOST_DRAWS)
    kept = Parameters(
        *(each.round(7) for each in (kept.shares, kept.coefficients, kept.thresholds))
    )
    model = Model(tuple(items), kept, grid, wealth, sample.data.name, tuple(doubts))
    return Fit(
        model,
        {size: modes[size] for size in sizes},
        search.lowest_bic(modes),
        mode,
        order,
        row_weights,
        sampled,
        identified,
    )
