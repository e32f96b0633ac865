"""Tables that give each class's share of an item's aggregate, and not its mean."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fractile.analyses.engel.inputs.budget_shares import AS_AMOUNTS, whole_of
from fractile.analyses.engel.inputs.sheets import Sheet, Sheets
from fractile.analyses.engel.options import EngelOptions, labels
from fractile.core.sample import Sample
from fractile.engine.engel.scaling import relative_means
from fractile.text import say, sentences

AVERAGE = 100.0  # the overall mean of a series whose unit is not known


class Converted(NamedTuple):
    sheet: Sheet
    series: frozenset[str] = frozenset()  # those that were shares of their aggregates
    comparable: frozenset[str] = frozenset()  # the items among them that are in the total's unit


def as_means(options: EngelOptions, sample: Sample, sheets: Sheets, sheet: Sheet) -> Converted:
    """The sheet's weights are its classes' sizes."""
    total, sizes = sheets.total, sheet.weights
    found = _shares_of_aggregates(options, sheets, sheet)
    if not found or sizes is None:
        return Converted(sheet)
    aggregate = sheet.overall.get(total, np.nan)
    has_aggregates = total in found and aggregate > 0 and not whole_of(np.array([aggregate]))
    ratios = {
        n: sheet.overall[n] / aggregate for n in found if has_aggregates and n in sheet.overall
    }
    ratios = {name: ratio for name, ratio in ratios.items() if ratio > 0}
    means = {
        name: AVERAGE * ratios.get(name, 1.0) * relative_means(sheet.series[name], sizes)
        for name in found
    }
    (sample.note if total in found else sample.ask)(
        sentences(
            say(
                "Series that add up to the whole over the classes were read as each class's share "
                "of the aggregate. They give no mean amounts, so class means are shown relative to "
                "an average of 100."
            ),
            say("Budget shares come from the table's aggregates.")
            if ratios
            else say("Without their aggregates, they give no budget shares."),
        ),
        AS_AMOUNTS,
    )
    converted = replace(sheet, series=sheet.series | means, overall={})
    return Converted(converted, frozenset(found), frozenset(ratios))


def _shares_of_aggregates(options: EngelOptions, sheets: Sheets, sheet: Sheet) -> list[str]:
    """One series may add up to 100 by chance, so it takes two, or a heading that says so."""
    if options.items_in == "amounts":
        return []
    names = [name for name in dict.fromkeys([sheets.total, *sheets.items]) if name in sheet.series]
    wholes = {name: whole_of(sheet.series[name].sum(keepdims=True)) for name in names}
    if options.budget_shares or options.items_in:
        wholes = {sheets.total: wholes[sheets.total]}
    whole = wholes[sheets.total] or 100
    found = [name for name in wholes if wholes[name] == whole]
    if wholes[sheets.total] and labels.is_share(sheets.total):
        return found
    return found if len(found) >= max(2, 0.7 * (len(names) - 1)) else []
