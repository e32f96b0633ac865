"""Warnings and notes about the model and what it says."""

from fractile.analyses.asset_classes.estimation.estimates import AssetEstimates
from fractile.analyses.asset_classes.estimation.fitting import Fitting
from fractile.analyses.asset_classes.estimation.sizes import size_label
from fractile.analyses.asset_classes.options import MOST_STARTS, AssetOptions
from fractile.analyses.asset_classes.text.choice import warn_of_choice
from fractile.core.sample import Sample
from fractile.engine.assets.model import MISSING
from fractile.engine.errors import Fix
from fractile.text import listed, quoted_list, say, say_n, sentences

_ENOUGH_STARTS = 8
_ROUGH_GRID = 1.0  # error in the log-likelihood
_CONTRARY = -0.2  # loading of a binary item on the wealth index


def warn_of_results(options: AssetOptions, sample: Sample, found: AssetEstimates) -> None:
    model = found.model
    if not found.assessment:
        for doubt in model.doubts:
            sample.warn(say("When the model was fitted: {warning}", warning=doubt))
        _note_missing_answers(sample, found)
        sample.note(
            say(
                "Classes and wealth quintiles are those of {file}. Its class sizes act as a "
                "prior, so shares here lean towards them where the answers leave doubt.",
                file=model.source,
            )
        )
        return
    fitting = found.assessment.fitting
    warn_of_choice(sample, found.assessment)
    _warn_of_search(sample, fitting)
    for doubt in model.doubts:
        sample.warn(doubt, *filter(None, [fitting.remedies.get(doubt)]))
    _note_missing_answers(sample, found)
    if fitting.sampled:
        sample.note(
            say(
                "The sampler is unweighted. Shares, profiles and the wealth index use the survey "
                "design."
            )
        )
    if sample.design_text:  # the part of the errors that comes from the prior and the draws
        sample.say_model_errors_ignore_design()
    _warn_of_direction(options, sample, found)


def _more_starts(starts: int) -> Fix:
    return Fix(say("Try {starts} starts", starts=starts), options={"starts": starts})


def _warn_of_search(sample: Sample, fitting: Fitting) -> None:
    search, best = fitting.search, fitting.size
    if not search.confirmed(best):
        sample.warn(
            say(
                "The search reached the best fit of this model ({size}) only once, so a better "
                "one, with other classes, may exist. Try more starts, or another seed.",
                size=size_label(best),
            ),
            _more_starts(min(4 * search.attempts, MOST_STARTS)),
        )
    elif best[0] > 1 and search.attempts < _ENOUGH_STARTS:
        sample.warn(
            say_n(
                "With only {count} start, the search may have stopped at a lesser fit, whose "
                "classes would be wrong. Use more before publishing.",
                "With only {count} starts, all may have stopped at the same lesser fit, whose "
                "classes would be wrong. Use more before publishing.",
                search.attempts,
            ),
            _more_starts(12),
        )
    if stalled := [
        size_label(size) for size, mode in fitting.compared.items() if not mode.converged
    ]:
        sample.warn(
            say_n(
                "EM did not converge for this model, whose BIC may be too high: {models}.",
                "EM did not converge for these models, whose BIC may be too high: {models}.",
                len(stalled),
                models=listed(stalled),
            )
        )
    if fitting.grid_error > _ROUGH_GRID:
        sample.warn(
            say(
                "Some loadings are so steep that the log-likelihood is uncertain by about "
                "{error:.0f}. Look for items that repeat one another, or lower the prior "
                "variance.",
                error=fitting.grid_error,
            )
        )


def _note_missing_answers(sample: Sample, found: AssetEstimates) -> None:
    if partial := int(found.wealth.counts @ (found.survey.patterns.answers == MISSING).any(axis=1)):
        sample.note(
            sentences(
                say_n(
                    "{count} household lacks some answers, and was classed on the rest.",
                    "{count} households lack some answers, and were classed on the rest.",
                    partial,
                ),
                say("The wealth index was fitted to the complete households.")
                if found.model.wealth.complete_only
                else say("The wealth index was fitted to all households."),
                say("It counts a missing answer as the item's mean."),
            )
        )


def _warn_of_direction(options: AssetOptions, sample: Sample, found: AssetEstimates) -> None:
    items = found.model.items
    if all(item.kind == "nominal" for item in items):
        sample.warn(
            say(
                "With nominal items only, nothing says which end is rich, so the classes and the "
                "wealth index may run from richest to poorest. Add a binary or ordinal item."
            )
        )
    tops = found.model.wealth.loadings[found.survey.patterns.items.offsets.level[1:] - 1]
    pairs = zip(items, tops, strict=True)
    if contrary := [item.name for item, top in pairs if item.kind != "nominal" and top < _CONTRARY]:
        sample.warn(
            say(
                "Richer households less often give the highest answer to {columns}. If the coding "
                "is reversed, set {option}.",
                columns=quoted_list(contrary),
                option=options.called("order"),
            )
        )
