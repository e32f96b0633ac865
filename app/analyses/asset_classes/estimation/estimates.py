"""A model, fitted or saved, applied to the survey's households."""

from dataclasses import dataclass, replace

import numpy as np

from fractile.analyses.asset_classes.estimation.assessment import Assessment, assess
from fractile.analyses.asset_classes.estimation.fitting import Fitting, Preview, fit
from fractile.analyses.asset_classes.inputs.saved import AssetModel
from fractile.analyses.asset_classes.inputs.survey import AssetSurvey
from fractile.analyses.asset_classes.options import AssetOptions
from fractile.core.analysis import Run
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats
from fractile.engine.assets.shares import (
    GroupedPatterns,
    fitted_model_errors,
    fixed_model_errors,
    share_intervals,
)
from fractile.engine.assets.summaries import PosteriorMeans, posterior_means
from fractile.engine.assets.wealth import WealthComparison, compare_with_wealth
from fractile.engine.classes.membership import Membership
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.text import say


@dataclass(frozen=True, eq=False)
class AssetEstimates:
    survey: AssetSurvey
    model: AssetModel
    means: PosteriorMeans
    shares: Floats  # groups × classes × (estimate, error, lower bound, upper bound)
    wealth: WealthComparison
    assessment: Assessment | None  # None where a saved model was applied

    @property
    def fitting(self) -> Fitting | None:
        return self.assessment.fitting if self.assessment else None

    @property
    def classes(self) -> int:
        return self.model.draws.classes

    def memberships(self) -> dict[str, Membership]:
        grouped = self.survey.grouped
        return {
            group.label: Membership(group.domain, self.means.probabilities[grouped.pattern[place]])
            for group, place in zip(self.survey.groups, grouped.places, strict=True)
        }


def estimate(
    options: AssetOptions,
    sample: Sample,
    survey: AssetSurvey,
    run: Run,
    progress: Progress,
    preview: Preview,
) -> AssetEstimates:
    model, fitting, patterns, grouped = survey.saved, None, survey.patterns, survey.grouped
    done = 0.0 if model else 0.87 if options.method == "mcmc" else 0.72
    if model is None:
        fitting = fit(options, sample, survey, run, progress.part(0, done), preview)
        model = fitting.model
    progress = progress.part(done, 1, say("Classing the households"))
    with np.errstate(invalid="ignore"):
        means = posterior_means(
            patterns, grouped.weights, model.draws, model.grid, run.workers, progress.part(0, 0.45)
        )
    _refuse_impossible(sample, grouped, means)
    errors = _errors(fitting, grouped, means, progress.part(0.45, 0.9))
    weights, counts = grouped.pattern_weights, grouped.pattern_counts
    wealth = compare_with_wealth(patterns, weights, counts, means.probabilities, model.wealth)
    if model.ordered is None:
        model = replace(model, ordered=wealth.ordered)
    return AssetEstimates(
        survey,
        model,
        means,
        share_intervals(grouped, means.mean_shares, errors),
        wealth,
        assess(fitting, wealth, run.seed, progress) if fitting else None,
    )


def _refuse_impossible(sample: Sample, grouped: GroupedPatterns, means: PosteriorMeans) -> None:
    impossible = np.zeros(len(sample.data), bool)
    impossible[grouped.whole.rows] = np.isnan(means.probabilities[grouped.pattern, 0])
    if impossible.any():
        raise InputError(
            say(
                "The model gives no chance at all to the answers in {rows}. Check that the items "
                "are coded as they were when it was fitted.",
                rows=sample.data.rows_text(impossible),
            )
        )


def _errors(
    fitting: Fitting | None, grouped: GroupedPatterns, means: PosteriorMeans, progress: Progress
) -> Floats:
    spread = means.share_variances
    if spread.shape[1] == 1 or (fitting and not fitting.identified):
        return np.full_like(spread, np.nan)
    if fitting is None:
        return fixed_model_errors(grouped, means.probabilities, spread)
    unordered = spread[:, np.argsort(fitting.order)]
    errors = fitted_model_errors(grouped, fitting.mode, fitting.row_weights, unordered, progress)
    return errors[:, fitting.order]
