"""Stages of sampling without replacement (Särndal, Swensson and Wretman 1992, section 4.3).

With f₁ the share of a stratum's clusters that was drawn, f₂ that of a cluster's units, and S the
variance of totals drawn with replacement,

    V = Σ_strata [(1 − f₁)·S(clusters) + f₁·Σ_clusters (1 − f₂)·S(units of the cluster)]

and so on down. A stage with no fraction has f = 0, so the stages after it drop out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.survey.design import SurveyDesign, survey_design

_SAME = 1e-6  # values that were stored with single precision still agree


@dataclass(eq=False)
class BadCorrection(Exception):
    """In the first stratum of a stage where its column of corrections cannot be right."""

    fault: Literal["varies", "short"]  # within the stratum; of the units that were drawn
    stage: int
    rows: Bools
    drawn: int


def with_stages(
    design: SurveyDesign, units: Sequence[Ints], corrections: Sequence[Floats]
) -> SurveyDesign:
    """`units` are the ids of the stages after the first; the rows themselves may be one more.

    `corrections` are positive, and per row, for the first stages. A column with no value above 1
    holds fractions, and any other the numbers of units in the population.
    """
    stages = [replace(design, fractions=_fractions(design, corrections[0], 0))]
    for at in range(1, max(len(corrections), min(len(units), len(corrections)) + 1)):
        before = stages[-1]
        assert before.fractions is not None
        reach = before.fractions if before.reach is None else before.fractions * before.reach
        stage = survey_design(
            design.rows,
            frequency=design.frequency,
            stratum=before.cluster,
            cluster=units[at - 1] if at <= len(units) else None,
        )
        fractions = _fractions(stage, corrections[at], at) if at < len(corrections) else None
        stages.append(replace(stage, fractions=fractions, reach=reach[before.stratum]))
    return replace(stages[0], later_stages=tuple(stages[1:]))


def implied_weights(design: SurveyDesign) -> Floats:
    """1 over the product of each row's sampling fractions."""
    weights = np.ones(design.rows)
    for stage in (design, *design.later_stages):
        if stage.fractions is not None:
            weights /= stage.fractions[stage.stratum[stage.cluster]]
    return weights


def _fractions(stage: SurveyDesign, values: Floats, at: int) -> Floats:
    stratum, observed, drawn = (
        stage.stratum[stage.cluster],
        stage.frequency > 0,
        stage.stratum_sizes,
    )
    given = np.empty(stage.strata)
    given[stratum[observed]] = values[observed]

    def refuse(fault: Literal["varies", "short"], wrong: Bools) -> None:
        if (wrong := wrong & observed).any():
            first = stratum[np.argmax(wrong)]
            raise BadCorrection(fault, at, observed & (stratum == first), int(drawn[first]))

    refuse("varies", np.abs(values - given[stratum]) > _SAME * values)
    fractions = given if given.max() <= 1 else drawn / given
    refuse("short", (fractions > 1 + _SAME)[stratum])
    return np.where(fractions > 1 - _SAME, 1.0, fractions)
