"""A design's stages and finite-population corrections: their columns, faults and description."""

from collections.abc import Sequence

import numpy as np

from fractile.core.design_columns import amounts, to_correct
from fractile.data.dataset import Dataset
from fractile.engine.arrays import Floats
from fractile.engine.errors import InputError
from fractile.engine.survey.design import SurveyDesign
from fractile.engine.survey.stages import BadCorrection, with_stages
from fractile.text import Text, code_text, listed, quoted_list, say, sentences


def corrected(
    built: SurveyDesign, data: Dataset, clusters: Sequence[str], corrections: Sequence[str]
) -> SurveyDesign:
    """The rows themselves are a last stage, if there is a correction for it."""
    if extra := corrections[len(clusters) + 1 :]:
        raise InputError(
            say(
                "There is no stage for the correction '{name}'. Name the units of each stage, or "
                "remove it.",
                name=extra[0],
            )
        )
    columns = [_correction(data, name) for name in corrections]
    try:
        return with_stages(built, [data.codes(name) for name in clusters[1:]], columns)
    except BadCorrection as bad:
        name, rows = corrections[bad.stage], data.rows_text(bad.rows)
        values = listed(np.unique(columns[bad.stage][bad.rows]).tolist(), 3)
        if bad.fault == "varies":
            text = say(
                "The correction '{name}' is {values} in {rows}, whose units were drawn from one "
                "stratum or cluster. It must be the same throughout. Check it, and the strata.",
                name=name,
                values=values,
                rows=rows,
            )
        else:
            text = say(
                "The correction '{name}' is smaller than the sample: it is {values} in {rows}, "
                "where {drawn} units were drawn. Give the number of units in the population "
                "throughout, or the fraction drawn throughout.",
                name=name,
                values=values,
                rows=rows,
                drawn=bad.drawn,
            )
        raise InputError(text) from None


def _correction(data: Dataset, name: str) -> Floats:
    called = say("The correction '{name}'", name=name)
    values = amounts(data, name, called)
    if not values.all():
        rows = data.rows_text(values == 0)
        raise to_correct(
            say("{column} is {value} in {rows}.", column=called, value=code_text(0), rows=rows)
        )
    return values


def method(built: SurveyDesign, corrections: Sequence[str], *, implied: bool) -> Text:
    columns = quoted_list(corrections)
    stages = (built, *built.later_stages)
    return sentences(
        say("The weights are those that the sampling fractions imply.") if implied else None,
        say(
            "Design-based variances add up {stages} stages of sampling, with finite-population "
            "corrections from {columns}.",
            stages=len(stages),
            columns=columns,
        )
        if built.later_stages
        else say(
            "Design-based variances have a finite-population correction from {columns}.",
            columns=columns,
        ),
        say("Where every unit was taken, that stage adds no variance.")
        if any(each.fractions is not None and (each.fractions == 1).any() for each in stages)
        else None,
    )
