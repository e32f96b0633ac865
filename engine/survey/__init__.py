"""The survey design, and all that depends on it. No other code knows strata or clusters.

An estimator works on a `design.Domain`, and describes its statistics in one of these ways:

    its rows' influence                       variance.linearise
    the same, a block of rows at a time       blocks.Blocks
    the same, for many small domains          parts.Parts
    with a function of the weights            sampling_errors.SamplingErrors
    its influence in each bootstrap sample    resampling.Resampler

It asks the domain, or what these return, for degrees of freedom. Each way has a general path that
sees every row's influence. A faster one is taken only where `SurveyDesign.has_shortcuts`.

A design begins as `design.survey_design`, and `stages`, `replicates` and `calibration` add to it.
"""
