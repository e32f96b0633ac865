"""Another file's answers, matched to the items of a fitted model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fractile.analyses.asset_classes.inputs.columns import SAYS, Level, read_column
from fractile.analyses.asset_classes.inputs.items import Item
from fractile.core.sample import Sample
from fractile.engine.arrays import Ints
from fractile.engine.assets.model import MISSING
from fractile.engine.errors import InputError
from fractile.shared.classes.answers import Answer, answer, as_number, plain
from fractile.text import listed, quoted_list, say


def match_items(sample: Sample, items: Sequence[Item]) -> Ints:
    """Every row's answers to the items of a fitted model."""
    if absent := [item.name for item in items if item.name not in sample.data.columns]:
        raise InputError(
            say(
                "The fitted model needs {columns}, which {file} lacks. Rename or add the columns; "
                "an empty one will do for a question that was not asked.",
                columns=quoted_list(absent),
                file=sample.data.name,
            )
        )
    answers = []
    for fitted in items:
        item, merged = _unmerged(fitted)
        column = read_column(sample, item.name, item.levels)
        if column.unanswered:
            sample.note(column.unanswered_text)
        places = [_place(level, item) for level in column.levels]
        if new := [v for v, place in zip(column.levels, places, strict=True) if place == MISSING]:
            raise InputError(
                say(
                    "'{column}' has {values} in {rows}, which the fitted model has not seen. Its "
                    "levels are {levels}. Recode the value, or declare it missing.",
                    levels=listed(item.levels, 12),
                    **column.found(new),
                ),
                column.as_missing(new),
            )
        if not places:
            sample.warn(
                say(
                    "'{column}' is missing in every row, so classes rest on the other items.",
                    column=item.name,
                )
            )
        answers.append(column.answers([merged[place] for place in places]))
    return np.column_stack(answers)


def _unmerged(item: Item) -> tuple[Item, Sequence[int]]:
    """The item with the answers that it was read with, and the level that each went to."""
    if not item.merged_from:
        return item, range(len(item.levels))
    labels, codes, places = zip(*item.merged_from, strict=True)
    return replace(item, levels=labels, codes=codes), places


def _place(level: Level, item: Item) -> int:
    """By label; by yes or no; or by code, where one of the two files has no labels."""
    if level.label in item.levels:
        return item.levels.index(level.label)
    labels, codes = list(map(plain, item.levels)), list(map(plain, item.codes))
    if labels.count(plain(level.label)) == 1:
        return labels.index(plain(level.label))
    says = answer(level.label)
    if item.kind == "binary" and says in (Answer.YES, Answer.NO):
        meanings = [SAYS.get(answer(label)) for label in item.levels]
        if SAYS[says] in meanings:
            return meanings.index(SAYS[says])
        if labels == codes and all(as_number(label) is not None for label in labels):
            return SAYS[says]
    if level.code in codes:
        place = codes.index(level.code)
        if level.bare or labels[place] == level.code:
            return place
    return MISSING
