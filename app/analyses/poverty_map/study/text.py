"""The study's headline, method and names."""

import numpy as np

from fractile.analyses.poverty_map.study.estimation import (
    ClusteredStudyEstimates,
    PovertyMapStudyEstimates,
    StudyCase,
    clustered_plan,
)
from fractile.analyses.poverty_map.study.options import PovertyMapStudyOptions
from fractile.core.options import declared_text
from fractile.text import Text, say, say_n, sentences

METHOD_NAMES = {
    method: declared_text(words)
    for method, words in dict(PovertyMapStudyOptions.declared())["methods"].choices.items()
}
SECTIONS = {"eb": say("Empirical Bayes"), "non_eb": say("Non-EB")}
CLUSTERED_CASE_NAMES = {
    "clusters": say("Cluster effects"),
    "variances": say("And unequal variances"),
    "means": say("And effects of area and cluster means"),
}
CLUSTERED_METHOD_NAMES = {
    "two-fold": say("Full model"),
    "households": say("Mixture, without clusters"),
    "normal": say("Normal, without clusters"),
    "best": say("Best possible"),
}


def case_text(case: StudyCase) -> Text:
    if case.shape is None:
        return say("ρ = {share:g}, normal errors", share=case.area_share)
    return say("ρ = {share:g}, shape {shape:g}", share=case.area_share, shape=case.shape)


def headline(found: PovertyMapStudyEstimates) -> Text:
    worst = 100 * np.abs(found.measured["bias"].estimate[..., :-1]).max(axis=(0, 2))
    typical = 100 * found.measured["rmse"].estimate[..., :-1].mean(axis=(0, 2))
    if found.methods[0] == "households":
        said = say(
            "With the default method, the poverty rate over all areas is off by at most "
            "{worst:.1f} points, and a typical area's by {typical:.1f}.",
            worst=worst[0],
            typical=typical[0],
        )
    else:
        said = say(
            "With the method “{method}”, the poverty rate over all areas is off by at most "
            "{worst:.1f} points, and a typical area's by {typical:.1f}.",
            method=METHOD_NAMES[found.methods[0]],
            worst=worst[0],
            typical=typical[0],
        )
    if "normal" not in found.methods[1:]:
        return said
    at = found.methods.index("normal")
    normal = say(
        "Assuming normal errors makes that {worst:.1f} and {typical:.1f} points.",
        worst=worst[at],
        typical=typical[at],
    )
    return sentences(said, normal)


def method(options: PovertyMapStudyOptions) -> Text:
    return sentences(
        say_n(
            "Each case simulates {count} census of {areas} areas with {households} households "
            "each, and a survey of {sampled} in each area.",
            "Each case simulates {count} censuses of {areas} areas with {households} households "
            "each, and a survey of {sampled} in each area.",
            options.censuses,
            areas=options.areas,
            households=options.households,
            sampled=options.sampled,
        ),
        say(
            "Log welfare is x + u + ε, where x is normal with variance 0.2 and the errors' "
            "variances add to 0.3, of which u has the share ρ. Both errors are log-Dagum: u of "
            "shape 0.5, and ε of the shape shown."
        ),
        say("In the case called normal, both are normal.") if options.normal_case else None,
        say(
            "Every method estimates the coefficients and variances from the survey. Bias and RMSE "
            "compare its estimates with each area's true value, over areas and censuses."
        ),
    )


def clustered_headline(found: ClusteredStudyEstimates) -> Text:
    full, _, normal, best = 100 * found.measured["rmse"].estimate[-1].mean(axis=-1)
    return say(
        "With the full model, a typical area's poverty rate is off by {full:.1f} points, where the "
        "best possible is {best:.1f}. With normal errors and no clusters, "
        "it is off by {normal:.1f}.",
        full=full,
        best=best,
        normal=normal,
    )


def clustered_method(options: PovertyMapStudyOptions) -> Text:
    plan = clustered_plan(options)
    return sentences(
        say(
            "A simulated country has {areas} areas of {clusters} clusters, each of {households} "
            "households. Its survey takes {take} households from each of {sampled} clusters. In "
            "log welfare, the errors' standard deviations are {area:.2f} for areas, {cluster:.2f} "
            "for clusters and {household:.2f} for households, whose errors are skewed.",
            areas=plan.areas,
            clusters=plan.clusters,
            households=plan.households,
            take=plan.take,
            sampled=plan.sampled_clusters,
            area=plan.area_sd,
            cluster=plan.cluster_sd,
            household=plan.household_sd,
        ),
        say(
            "The full model has every term that its case has; the others have only the households' "
            "covariates and an area error. The best possible prediction knows the true parameters."
        ),
    )
