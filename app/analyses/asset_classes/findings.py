"""One run of `asset-classes`: read the items, fit or load a model, and describe what it says."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.analysis import AssetClasses
from fractile.analyses.asset_classes.assessment import fit_parts
from fractile.analyses.asset_classes.classes import class_parts, modal_responses
from fractile.analyses.asset_classes.comparison import Scores, comparison_parts
from fractile.analyses.asset_classes.convergence import convergence_parts
from fractile.analyses.asset_classes.fitting import Fit, fit
from fractile.analyses.asset_classes.items import Item, match_items, read_items, shape
from fractile.analyses.asset_classes.saved import Model, load_model
from fractile.analyses.asset_classes.summary import headline, method, share_chart, share_table
from fractile.core.analysis import Findings, Run
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.likelihood import Patterns, collapse
from fractile.engine.assets.model import MISSING
from fractile.engine.assets.shares import GroupedPatterns, fitted_model_errors, fixed_model_errors
from fractile.engine.assets.summaries import PosteriorMeans, posterior_means
from fractile.engine.assets.wealth import asset_score, total_points
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.pieces import file_checksum
from fractile.results.figures import Figure
from fractile.results.tables import Column, Table
from fractile.shared.classes.names import membership_columns, membership_looks
from fractile.shared.classes.profiles import Membership, class_profiles
from fractile.text import listed
from fractile.text.words import counted

_SECTION = "Households"
_CONTRARY = -0.2  # loading of a binary item on the wealth index


def findings(options: AssetClasses, sample: Sample, run: Run) -> Findings:
    model, fitted, inputs = None, None, {}
    if options.model:
        model = load_model(options.model)
        inputs[options.model.name] = file_checksum(options.model)
        items, answers = list(model.items), match_items(sample, model.items)
    else:
        items, answers = read_items(sample, options)
    sample.leave_out((answers == MISSING).all(axis=1), "no item is answered")
    groups = sample.groups()
    patterns, pattern = collapse(shape(items), answers[groups[0].domain.rows])
    grouped = GroupedPatterns([group.domain for group in groups], pattern)

    done = 0.0 if model else 0.85 if options.method == "mcmc" else 0.7
    if model is None:
        fitted = fit(sample, options, items, patterns, grouped, run, run.progress.part(0, done))
        model = fitted.model
    progress = run.progress.part(done, 1, "Classing the households")
    with np.errstate(invalid="ignore"):
        found = posterior_means(
            patterns, grouped.weights, model.draws, model.grid, run.workers, progress.part(0, 0.4)
        )
    _refuse_impossible(sample, grouped, found)
    scores = _scores(model, patterns, grouped, found)
    _add_notes(sample, options, model, patterns, scores)

    unit = "people" if sample.declared.size else "households"
    errors = _errors(fitted, grouped, found, progress.part(0.4, 0.8))
    estimates = share_table(groups, found.shares.mean(axis=0), errors, unit)
    parts: list[Table | Figure] = [
        *share_chart(estimates),
        estimates,
        *modal_responses(items, found.responses.mean(axis=0)),
        *class_parts(items, model.draws, found.responses),
    ]
    memberships = {
        group.label: Membership(group.domain, found.probabilities[pattern[place]])
        for group, place in zip(groups, grouped.places, strict=True)
    }
    inside, part = [item.name for item in items], progress.part(0.8, 0.95, "Describing the classes")
    parts += class_profiles(sample, memberships, options.profile, run, inside=inside, progress=part)
    parts += comparison_parts(model, scores)
    if fitted:
        parts += fit_parts(fitted, run.seed, progress)
        if fitted.sampled:
            parts += convergence_parts(items, *fitted.sampled)
    parts += [
        _items_table(items, patterns, scores),
        _households(sample, options.ids, pattern, scores, found),
    ]
    text = headline(model, fitted, estimates, unit)
    return Findings(
        text, parts, method(options, model, fitted), inputs=inputs, model=model.to_values()
    )


def _refuse_impossible(sample: Sample, grouped: GroupedPatterns, found: PosteriorMeans) -> None:
    impossible = np.zeros(len(sample.data), bool)
    impossible[grouped.whole.rows] = np.isnan(found.probabilities[grouped.pattern, 0])
    if impossible.any():
        raise InputError(
            "The model gives no chance at all to the answers in "
            f"{sample.data.rows_text(impossible)}. Check that the items are coded as they were "
            "when it was fitted."
        )


def _scores(model: Model, patterns: Patterns, grouped: GroupedPatterns, found: PosteriorMeans) -> Scores:
    weights, index = grouped.weights[[0]].toarray()[0], total_points(patterns, model.wealth.points)
    counts = np.bincount(grouped.pattern, grouped.whole.frequency).astype(np.float64)
    quintile = model.wealth.quintiles(index)
    return Scores(
        weights, counts, found.probabilities, index, quintile, asset_score(patterns, weights)
    )


def _errors(fitted: Fit | None, grouped: GroupedPatterns, found: PosteriorMeans, progress: Progress) -> Floats:
    spread = found.shares.var(axis=0)
    if spread.shape[1] == 1 or (fitted and not fitted.identified):
        return np.full_like(spread, np.nan)
    if fitted is None:
        return fixed_model_errors(grouped, found.probabilities, spread)
    unordered = spread[:, np.argsort(fitted.order)]
    return fitted_model_errors(grouped, fitted.mode, fitted.row_weights, unordered, progress)[
        :, fitted.order
    ]


def _add_notes(
    sample: Sample, options: AssetClasses, model: Model, patterns: Patterns, scores: Scores
) -> None:
    for doubt in model.doubts:
        sample.warn(f"When the model was fitted: {doubt}" if options.model else doubt)
    if partial := int(scores.counts @ (patterns.answers == MISSING).any(axis=1)):
        basis = "the complete households" if model.wealth.complete_only else "all households"
        sample.note(
            f"{counted(partial, 'household lacks', 'households lack')} some answers, and "
            f"{'was' if partial == 1 else 'were'} classed on the rest. The wealth index was fitted "
            f"to {basis}, and counts a missing answer as the item's mean."
        )
    if options.model:
        sample.note(
            f"Classes and wealth quintiles are those of {model.source}. Its class sizes act as a "
            "prior, so shares here lean towards them where the answers leave doubt."
        )
        return
    if options.method == "mcmc":
        sample.note(
            "The sampler is unweighted. Shares, profiles and the wealth index use the survey "
            "design."
        )
    if all(item.kind == "nominal" for item in model.items):
        sample.warn(
            "With nominal items only, nothing says which end is rich, so the classes and the "
            "wealth index may run from richest to poorest. Add a binary or ordinal item."
        )
    tops = model.wealth.loadings[patterns.items.offsets.level[1:] - 1]
    if contrary := [
        repr(i.name)
        for i, top in zip(model.items, tops, strict=True)
        if i.kind != "nominal" and top < _CONTRARY
    ]:
        sample.warn(
            f"Richer households less often give the highest answer to {listed(contrary)}. If the "
            "coding is reversed, set Order of levels ('order')."
        )


def _items_table(items: Sequence[Item], patterns: Patterns, scores: Scores) -> Table:
    frame = pl.DataFrame(
        {
            "item": [item.name for item in items],
            "label": [item.title if item.title != item.name else "" for item in items],
            "kind": [item.kind for item in items],
            "levels": [("; " if i.kind == "nominal" else " < ").join(i.levels) for i in items],
            "missing": (scores.counts @ (patterns.answers == MISSING)).astype(np.int64),
        }
    )
    caption = "Ordered levels run from the poorest. A nominal item's first level is its reference."
    return Table(
        "items",
        "The items, as they were read",
        frame,
        _SECTION,
        caption,
        {"item": Column("Column")},
    )


def _households(
    sample: Sample, ids: Sequence[str], pattern: Ints, scores: Scores, found: PosteriorMeans
) -> Table:
    measures = {
        "uncertainty": np.maximum(1 - scores.probabilities.max(axis=1), 0),
        **{f"trait_{k}": trait for k, trait in enumerate(found.traits.T, 1)},
        "wealth_index": scores.index,
        "asset_score": scores.assets,
    }
    groupings = {"wealth_quintile": scores.quintile, "wealth_group": scores.cut + 1}
    values = membership_columns(scores.probabilities[pattern])
    values |= {name: pl.Series(column[pattern]) for name, column in (measures | groupings).items()}
    looks = membership_looks(scores.probabilities.shape[1]) | dict.fromkeys(
        measures, Column(decimals=3)
    )
    return Table(
        "households",
        "Each household's class and wealth",
        sample.per_row(ids, sample.domain(), values),
        _SECTION,
        "A trait places a household within its most likely class. The wealth group is the 40/40/20 "
        "cut.",
        dict.fromkeys(ids, Column(style="plain")) | looks,
        printed=False,
    )
