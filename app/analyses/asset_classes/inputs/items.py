"""Columns read as items: which levels they have, in what order, and each row's answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.inputs.columns import (
    SAYS,
    ItemColumn,
    Level,
    levels_text,
    read_column,
)
from fractile.analyses.asset_classes.inputs.rare import merged, warn_of_rare
from fractile.analyses.asset_classes.options import FEWEST_ITEMS, AssetOptions, count_in
from fractile.core.sample import Sample
from fractile.engine.arrays import Ints
from fractile.engine.assets.model import Items
from fractile.engine.errors import Fix, InputError
from fractile.shared.classes.answers import answer, like_missing_code, plain
from fractile.text import listed, quoted_list, say, say_n, sentences

Kind = Literal["binary", "ordinal", "nominal"]
KINDS: tuple[Kind, ...] = ("binary", "ordinal", "nominal")


@dataclass(frozen=True)
class Item:
    """Ordered levels run from the poorest; a nominal item's first level is its reference."""

    name: str
    title: str
    kind: Kind
    levels: tuple[str, ...]
    codes: tuple[str, ...]  # the value behind each level
    merged_from: tuple[tuple[str, str, int], ...] = ()  # each answer's label, code and level


def structure(items: Sequence[Item]) -> Items:
    return Items(tuple(len(i.levels) for i in items), tuple(i.kind == "nominal" for i in items))


def read_items(sample: Sample, options: AssetOptions) -> tuple[list[Item], Ints]:
    """The items that vary, and every row's answers to them."""
    items, columns, constant = [], [], []
    for kind in KINDS:
        for name in getattr(options, kind):
            column = read_column(sample, name, options.order.get(name, ()))
            _note_unanswered(column, kind, options)
            column.query_spellings()
            if kind == "binary" and (name not in options.order or len(column.levels) > 2):
                _refuse_strays(column, options)
            if len(column.levels) < 2:
                constant.append(name)
                continue
            column = replace(column, levels=tuple(_in_order(column, kind, options)))
            column, origins = merged(column, options.merge_below, ordered=kind != "nominal")
            labels, codes = zip(*((v.label, v.code) for v in column.levels), strict=True)
            items.append(Item(name, sample.data.title(name), kind, labels, codes, origins))
            columns.append(column)
    if constant:
        fault = say_n(
            "{columns} has one answer at most in the rows used.",
            "{columns} have one answer at most in the rows used.",
            len(constant),
            columns=quoted_list(constant),
        )
        if len(items) < FEWEST_ITEMS:
            remedy = say(
                "At least {fewest} items must vary. Add items, or widen the rows.",
                fewest=FEWEST_ITEMS,
            )
            raise InputError(sentences(fault, remedy))
        sample.warn(
            sentences(fault, say("A constant item says nothing of class, and was left out."))
        )
    warn_of_rare(sample, columns, options.merge_below)
    titles = [item.title for item in items]
    items = [i if titles.count(i.title) == 1 else replace(i, title=i.name) for i in items]
    return items, np.column_stack([c.answers(range(len(c.levels))) for c in columns])


def _note_unanswered(column: ItemColumn, kind: Kind, options: AssetOptions) -> None:
    """Among codes such as 'EU' and 'AS', an 'NA' may well be a name."""
    if not column.unanswered:
        return
    if kind != "nominal":
        column.sample.note(column.unanswered_text)
        return
    initials = any(
        len(v.label) == 2 and v.label.isalpha() and v.label.isupper() for v in column.levels
    )
    names = [level for level in column.unanswered if initials and level.label == "NA"]
    kept = names or column.unanswered
    order = [
        *(options.order.get(column.name) or (v.label for v in _commonest_first(column))),
        *(v.label for v in kept),
    ]
    keep = Fix(
        say_n(
            "Keep {values} as an answer",
            "Keep {values} as answers",
            len(kept),
            values=levels_text(kept),
        ),
        options={"order": {**options.order, column.name: order}},
    )
    if names:
        remedy = say(
            "If 'NA' is a name, list it with the other levels in {option}.",
            option=options.called("order"),
        )
        column.sample.ask(sentences(column.unanswered_text, remedy), keep, column.as_missing(names))
    else:
        column.sample.note(column.unanswered_text, keep)


def _commonest_first(column: ItemColumn) -> list[Level]:
    return sorted(column.levels, key=lambda level: (-level.households, plain(level.label)))


def _as_nominal(options: AssetOptions, name: str, kind: Kind) -> Fix:
    rest = [each for each in getattr(options, kind) if each != name]
    return Fix(
        say("Make '{column}' nominal", column=name),
        options={kind: rest, "nominal": [*options.nominal, name]},
    )


def _as_ordered(column: ItemColumn, order: Sequence[object]) -> list[Level]:
    """Levels are matched by label, and failing that by code."""
    keys = [plain(each) for each in order]
    labelled = [(level, plain(level.label)) for level in column.levels]
    coded = [(level, plain(each)) for level in column.levels for each in level.spellings]
    for names in (labelled, labelled + coded):
        places = {level: keys.index(name) for level, name in names if name in keys}
        if len(set(places.values())) == len(column.levels):
            return sorted(places, key=lambda level: places[level])
    left = [level for level in column.levels if level not in places] or list(column.levels)
    raise InputError(
        say(
            "'{column}' has {values} in {rows}, which its order ({order}) does not place. List "
            "every level once in {option}, or declare the value missing.",
            order=listed(order),
            option=AssetOptions.called("order"),
            **column.found(left),
        ),
        column.as_missing(left),
    )


def _refuse_strays(column: ItemColumn, options: AssetOptions) -> None:
    """A binary item has two levels, and neither is a code for missing."""
    by_size = sorted(column.levels, key=lambda level: -level.households)
    codes = [level for level in by_size[1:] if level.bare and like_missing_code(level.code)]
    strays = codes if len(by_size) - len(codes) <= 2 else by_size[2:]
    if strays:
        raise InputError(
            say(
                "'{column}' has {values} in {rows}, which a binary item cannot have. Declare that "
                "missing, or make the item ordinal or nominal.",
                **column.found(strays),
            ),
            column.as_missing(strays),
            _as_nominal(options, column.name, "binary"),
        )


def _two_levels(column: ItemColumn, options: AssetOptions) -> list[Level]:
    first, second = column.levels
    one, other = (SAYS.get(answer(level.label), 0.5) for level in column.levels)
    if one != other:
        return [first, second] if one < other else [second, first]
    if (first.code, second.code) == ("0", "1"):
        return [first, second]
    if first.bare and second.bare:
        raise _which_is_richer(column, options)
    column.sample.note(
        say(
            "In '{column}', '{level}' was taken as the richer answer.",
            column=column.name,
            level=second.label,
        )
    )
    return [first, second]


def _which_is_richer(column: ItemColumn, options: AssetOptions) -> InputError:
    """One answer settles every binary item with these same codes."""
    codes = [level.code for level in column.levels]
    alike = [
        name
        for name in options.binary
        if name not in options.order
        and [v.code for v in read_column(column.sample, name).levels if v.bare] == codes
    ]
    return InputError(
        say(
            "'{column}' has the codes {first} and {second} without labels. Which means owned? Give "
            "{option}, poorest first: {column} = [{second}, {first}] if {first} means owned.",
            column=column.name,
            first=codes[0],
            second=codes[1],
            option=options.called("order"),
        ),
        *(
            Fix(
                say("{value} means owned", value=order[1]),
                options={"order": {**options.order, **dict.fromkeys(alike, order)}},
            )
            for order in (codes, codes[::-1])
        ),
    )


def _in_order(column: ItemColumn, kind: Kind, options: AssetOptions) -> list[Level]:
    name, data = column.name, column.sample.data
    if name in options.order:
        return _as_ordered(column, options.order[name])
    if kind == "binary":
        return _two_levels(column, options)
    _warn_of_codes(column)
    if kind == "nominal":
        return _commonest_first(column)
    if data.kind(name) != "text" or data.column(name).dtype == pl.Enum:
        return list(column.levels)
    counts = {count_in(level.label): level for level in column.levels}
    if None not in counts and len(counts) == len(column.levels):
        if 0 in counts and plain(counts[0].label) == "none":
            column.sample.note(
                say("In '{column}', '{level}' was read as 0.", column=name, level=counts[0].label),
                column.as_missing([counts[0]]),
            )
        return [counts[count] for count in sorted(counts, key=lambda count: count or 0)]
    raise InputError(
        say(
            "'{column}' is ordinal, but its levels are text, which has no order: {values}. List "
            "them, poorest first, in {option}.",
            column=name,
            values=levels_text(column.levels),
            option=options.called("order"),
        ),
        _as_nominal(options, name, kind),
    )


def _warn_of_codes(column: ItemColumn) -> None:
    numbers = {level: float(level.label) for level in column.levels if level.bare}
    suspects = [level for level in numbers if like_missing_code(level.code)]
    rest = [number for level, number in numbers.items() if level not in suspects]
    reach = max(rest, default=-np.inf) * 1.5 + 2
    if apart := [level for level in suspects if not 0 <= numbers[level] <= reach]:
        column.sample.warn(
            say(
                "'{column}' has {values} in {rows}. That looks like a code for missing, but was "
                "used as a level.",
                **column.found(apart),
            ),
            column.as_missing(apart),
        )
