"""Columns read as items: which levels they have, in what order, and each row's answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.analysis import FEWEST_ITEMS, AssetClasses, count_in
from fractile.core.sample import Sample
from fractile.engine.arrays import Ints
from fractile.engine.assets.model import MISSING, Items
from fractile.engine.errors import Fix, InputError
from fractile.shared.classes.answers import Answer, answer, as_number, like_missing_code, plain
from fractile.text import code_text, listed
from fractile.text.words import counted

Kind = Literal["binary", "ordinal", "nominal"]
KINDS: tuple[Kind, ...] = ("binary", "ordinal", "nominal")
MOST_LEVELS = 30
_RARE = 5  # households
_SAYS = {Answer.YES: 1, Answer.LIKE_YES: 1, Answer.NO: 0, Answer.LIKE_NO: 0}


@dataclass(frozen=True)
class Item:
    """Ordered levels run from the poorest; a nominal item's first level is its reference."""

    name: str
    title: str
    kind: Kind
    levels: tuple[str, ...]
    codes: tuple[str, ...]  # the value behind each level


def shape(items: Sequence[Item]) -> Items:
    return Items(tuple(len(i.levels) for i in items), tuple(i.kind == "nominal" for i in items))


@dataclass(frozen=True)
class Level:
    """An answer found in the rows used, in all its spellings."""

    label: str
    spellings: tuple[str, ...]
    categories: tuple[int, ...]
    households: int

    @property
    def code(self) -> str:
        return plain(self.spellings[0])

    @property
    def bare(self) -> bool:
        """A number without a label."""
        return as_number(self.label) is not None


@dataclass(frozen=True, eq=False)
class ItemColumn:
    sample: Sample
    name: str
    categories: Ints  # per row of the data
    levels: tuple[Level, ...]

    def answers(self, places: Sequence[int]) -> Ints:
        """Each row's answer, where `places` numbers the levels."""
        lookup = np.full(self.categories.max() + 2, MISSING)
        for level, place in zip(self.levels, places, strict=True):
            lookup[list(level.categories)] = place
        return lookup[self.categories]

    def having(self, levels: Sequence[Level]) -> str:
        """The start of a message about some levels."""
        rows = np.isin(self.categories, [c for level in levels for c in level.categories])
        where = self.sample.data.rows_text(rows & self.sample.used)
        return f"'{self.name}' has {_quoted(levels)} in {where}"

    def as_missing(self, levels: Sequence[Level]) -> Fix:
        spellings = [each for level in levels for each in level.spellings]
        return Fix(f"Treat {_quoted(levels)} as missing", missing={self.name: spellings})


def _quoted(levels: Sequence[Level]) -> str:
    return listed(level.label if level.bare else f"'{level.label}'" for level in levels)


def read_column(sample: Sample, name: str, wanted: Sequence[object] = ()) -> ItemColumn:
    """Answers such as "don't know" count as missing, unless they are among the `wanted` levels."""
    found = sample.categories(name)
    sizes = np.bincount(found.codes[sample.used] + 1, sample.design.frequency[sample.used])[1:]
    if np.count_nonzero(sizes) > 10 * MOST_LEVELS:
        raise _too_many(name, int(np.count_nonzero(sizes)))
    alike: dict[str, list[int]] = {}
    for category in np.flatnonzero(sizes).tolist():
        says = answer(found.labels[category])
        key = says.name if says in (Answer.YES, Answer.NO) else plain(found.values[category])
        alike.setdefault(key, []).append(category)
    levels = [
        Level(
            found.labels[each[0]].strip(),
            tuple(code_text(found.values[category]) for category in each),
            tuple(each),
            int(sizes[each].sum()),
        )
        for each in alike.values()
    ]
    kept = set(map(plain, wanted))
    unknown = [
        v for v in levels if answer(v.label) is Answer.UNKNOWN and plain(v.label) not in kept
    ]
    column = ItemColumn(sample, name, found.codes, tuple(v for v in levels if v not in unknown))
    if unknown:
        sample.note(f"{column.having(unknown)}, which was taken as missing.")
    if len(column.levels) > MOST_LEVELS:
        raise _too_many(name, len(column.levels))
    return column


def _too_many(name: str, count: int) -> InputError:
    return InputError(
        f"'{name}' has {count:,} different values, and an item can have {MOST_LEVELS} at most. "
        "Recode it into fewer groups, or take it out of the items."
    )


def _without(options: AssetClasses, name: str, kind: Kind) -> dict[str, object]:
    return {kind: [each for each in getattr(options, kind) if each != name]}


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
        f"{column.having(left)}, which its order ({listed(order)}) does not place. List every "
        "level once in Order of levels ('order'), or declare the value missing.",
        column.as_missing(left),
    )


def _refuse_strays(column: ItemColumn, options: AssetClasses) -> None:
    """A binary item has two levels, and neither is a code for missing."""
    by_size = sorted(column.levels, key=lambda level: -level.households)
    codes = [level for level in by_size[1:] if level.bare and like_missing_code(level.code)]
    strays = codes if len(by_size) - len(codes) <= 2 else by_size[2:]
    if strays:
        nominal = _without(options, column.name, "binary") | {
            "nominal": [*options.nominal, column.name]
        }
        raise InputError(
            f"{column.having(strays)}, which is not an answer of a binary item. Declare it "
            "missing, or make the item ordinal or nominal.",
            column.as_missing(strays),
            Fix(f"Make '{column.name}' nominal", options=nominal),
        )


def _two_levels(column: ItemColumn, options: AssetClasses) -> list[Level]:
    first, second = column.levels
    one, other = (_SAYS.get(answer(level.label), 0.5) for level in column.levels)
    if one != other:
        return [first, second] if one < other else [second, first]
    if (first.code, second.code) == ("0", "1"):
        return [first, second]
    if first.bare and second.bare:
        raise _which_is_richer(column, options)
    column.sample.note(f"In '{column.name}', '{second.label}' was taken as the richer answer.")
    return [first, second]


def _which_is_richer(column: ItemColumn, options: AssetClasses) -> InputError:
    """One answer settles every binary item with these same codes."""
    codes = [level.code for level in column.levels]
    alike = [
        name
        for name in options.binary
        if name not in options.order
        and [v.code for v in read_column(column.sample, name).levels if v.bare] == codes
    ]
    return InputError(
        f"'{column.name}' has the codes {listed(codes)} without labels. Which means owned? Give "
        f"Order of levels ('order'), poorest first: {column.name} = [{codes[1]}, {codes[0]}] if "
        f"{codes[0]} means owned.",
        *(
            Fix(
                f"{order[1]} means owned",
                options={"order": {**options.order, **dict.fromkeys(alike, order)}},
            )
            for order in (codes, codes[::-1])
        ),
    )


def _in_order(column: ItemColumn, kind: Kind, options: AssetClasses) -> list[Level]:
    name, data = column.name, column.sample.data
    if name in options.order:
        return _as_ordered(column, options.order[name])
    if kind == "binary":
        return _two_levels(column, options)
    _warn_of_codes(column)
    if kind == "nominal":
        return sorted(column.levels, key=lambda level: (-level.households, plain(level.label)))
    if data.kind(name) != "text" or data.column(name).dtype == pl.Enum:
        return list(column.levels)
    counts = {count_in(level.label): level for level in column.levels}
    if None not in counts and len(counts) == len(column.levels):
        return [counts[count] for count in sorted(counts, key=lambda count: count or 0)]
    raise InputError(
        f"'{name}' is ordinal, but its levels are text, which has no order: "
        f"{_quoted(column.levels)}. List them, poorest first, in Order of levels ('order').",
        Fix(
            f"Make '{name}' nominal",
            options=_without(options, name, kind) | {"nominal": [*options.nominal, name]},
        ),
    )


def _warn_of_codes(column: ItemColumn) -> None:
    numbers = {level: float(level.label) for level in column.levels if level.bare}
    suspects = [level for level in numbers if like_missing_code(level.code)]
    rest = [number for level, number in numbers.items() if level not in suspects]
    reach = max(rest, default=-np.inf) * 1.5 + 2
    if apart := [level for level in suspects if not 0 <= numbers[level] <= reach]:
        column.sample.warn(
            f"{column.having(apart)}. That looks like a code for missing, but was used as a level.",
            column.as_missing(apart),
        )


def _warn_of_rare(sample: Sample, columns: Sequence[ItemColumn]) -> None:
    rare = [(c, v) for c in columns for v in c.levels if v.households < _RARE]
    if rare:
        each = listed(f"{_quoted([v])} in '{c.name}' ({v.households})" for c, v in rare)
        missing: dict[str, list[str]] = {}
        for column, level in rare:
            missing.setdefault(column.name, []).extend(level.spellings)
        sample.warn(
            f"{counted(len(rare), 'level is', 'levels are')} seen in fewer than {_RARE} "
            f"households: {each}. What the model says of such a level comes mostly from the prior, "
            "and it slows the sampler. Merge it with a similar level, or treat it as missing.",
            Fix("Treat these levels as missing", missing=missing),
        )


def read_items(sample: Sample, options: AssetClasses) -> tuple[list[Item], Ints]:
    """The items that vary, and every row's answers to them."""
    items, columns, constant = [], [], []
    for kind in KINDS:
        for name in getattr(options, kind):
            column = read_column(sample, name, options.order.get(name, ()))
            if kind == "binary" and (name not in options.order or len(column.levels) > 2):
                _refuse_strays(column, options)
            if len(column.levels) < 2:
                constant.append(repr(name))
                continue
            levels = tuple(_in_order(column, kind, options))
            labels, codes = tuple(v.label for v in levels), tuple(v.code for v in levels)
            items.append(Item(name, sample.data.title(name), kind, labels, codes))
            columns.append(replace(column, levels=levels))
    problem = f"{listed(constant)} {'has' if len(constant) == 1 else 'have'} one answer at most"
    if len(items) < FEWEST_ITEMS:
        raise InputError(
            f"At least {FEWEST_ITEMS} items must vary, but {problem} in the rows used. Add items, "
            "or widen the rows."
        )
    if constant:
        sample.warn(
            f"{problem} in the rows used. A constant item says nothing of class, and was left out."
        )
    _warn_of_rare(sample, columns)
    titles = [item.title for item in items]
    items = [i if titles.count(i.title) == 1 else replace(i, title=i.name) for i in items]
    return items, np.column_stack([c.answers(range(len(c.levels))) for c in columns])


def match_items(sample: Sample, items: Sequence[Item]) -> Ints:
    """Every row's answers to the items of a fitted model."""
    if absent := [repr(item.name) for item in items if item.name not in sample.data.columns]:
        raise InputError(
            f"The fitted model needs {listed(absent)}, which {sample.data.name} lacks. Rename or "
            "add the columns; an empty one will do for a question that was not asked."
        )
    answers = []
    for item in items:
        column = read_column(sample, item.name, item.levels)
        places = [_place(level, item) for level in column.levels]
        if new := [v for v, place in zip(column.levels, places, strict=True) if place == MISSING]:
            raise InputError(
                f"{column.having(new)}, which the fitted model has not seen. Its levels are "
                f"{listed(item.levels, 12)}. Recode the value, or declare it missing.",
                column.as_missing(new),
            )
        if not places:
            sample.warn(
                f"'{item.name}' is missing in every row, so classes rest on the other items."
            )
        answers.append(column.answers(places))
    return np.column_stack(answers)


def _place(level: Level, item: Item) -> int:
    """By label; by yes or no; or by code, where one of the two files has no labels."""
    labels = [plain(label) for label in item.levels]
    if plain(level.label) in labels:
        return labels.index(plain(level.label))
    says = answer(level.label)
    if item.kind == "binary" and says in (Answer.YES, Answer.NO):
        meanings = [_SAYS.get(answer(label)) for label in item.levels]
        if _SAYS[says] in meanings:
            return meanings.index(_SAYS[says])
        if labels == list(item.codes) and all(as_number(label) is not None for label in labels):
            return _SAYS[says]
    if level.code in item.codes:
        place = item.codes.index(level.code)
        if level.bare or labels[place] == level.code:
            return place
    return MISSING
