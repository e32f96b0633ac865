"""The study's headline, method and names."""

import numpy as np

from fractile.analyses.poverty_map.study.estimation import PovertyMapStudyEstimates, StudyCase
from fractile.analyses.poverty_map.study.options import PovertyMapStudyOptions
from fractile.core.options import declared_text
from fractile.text import Text, say, say_n, sentences

METHOD_NAMES = {
    method: declared_text(words)
    for method, words in dict(PovertyMapStudyOptions.declared())["methods"].choices.items()
}
SECTIONS = {"eb": say("Empirical Bayes"), "non_eb": say("Non-EB")}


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
