"""The number of goods that each row owns, from the items or from a ready count."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from fractile.analyses.consumption_classes.inputs.coding import decide
from fractile.analyses.consumption_classes.inputs.goods import (
    Coding,
    GoodColumn,
    read_good,
    values_text,
)
from fractile.analyses.consumption_classes.options import ConsumptionOptions
from fractile.core.sample import Sample
from fractile.engine.arrays import Bools, Ints
from fractile.engine.consumption.goods import item_rest_correlations
from fractile.engine.errors import Fix, InputError
from fractile.shared.classes.variables import EVERY_GOOD, ProfileVariable
from fractile.text import listed, quoted_list, say, say_n, sentences

_HEAVY_LOSS = 0.05  # of rows, to one item
_CONTRARY = -0.2  # correlation of a good with the count of the others


@dataclass(frozen=True, eq=False)
class Goods:
    names: Sequence[str]
    codings: Sequence[Coding]
    owned: Bools  # goods × rows of the data
    known: Bools  # likewise: where there is an answer
    missing: Sequence[int]  # rows that lack each good
    titles: Sequence[str]


@dataclass(frozen=True, eq=False)
class Ownership:
    counts: Ints  # per row of the data; meaningless in rows left out
    goods: Goods | None = None  # None where only the count was given
    variables: tuple[ProfileVariable, ...] = ()


def read_ownership(options: ConsumptionOptions, sample: Sample) -> Ownership:
    if options.count:
        return from_count(sample, options.count, options.goods_counted)
    return from_items(sample, options)


def from_count(sample: Sample, name: str, goods: int) -> Ownership:
    sample.read.append(name)
    values = sample.data.numbers(name)
    sample.require(name)
    impossible = sample.used & ~np.isin(values, np.arange(goods + 1))
    if impossible.any():
        found = np.unique(values[impossible]).tolist()
        fix = Fix(say("Treat {values} as missing", values=listed(found)), missing={name: found})
        message = say(
            "'{column}' has {values} in {rows}, but the count must be a whole number from 0 to "
            "{goods}. Correct {option}, or declare such values missing.",
            column=name,
            values=listed(found),
            rows=sample.data.rows_text(impossible),
            goods=goods,
            option=ConsumptionOptions.called("goods"),
        )
        raise InputError(message, *([fix] if len(found) <= 5 else []))
    return Ownership(np.where(sample.used, values, 0).astype(np.int64))


def from_items(sample: Sample, options: ConsumptionOptions) -> Ownership:
    names, owns = options.items, options.owns
    items = [read_good(sample, name) for name in names]
    codings = decide(sample, items, owns)
    owned = np.array(
        [
            item.marks([level for level in coding if coding[level]])
            for item, coding in zip(items, codings, strict=True)
        ]
    )
    lacking = {item.name: _unanswered(sample, item) & sample.used for item in items}
    known = ~np.array(list(lacking.values()))
    if options.model == "binomial":
        _leave_out_incomplete(sample, options, lacking)
    else:
        _keep_incomplete(sample, options, known)
    complete = sample.used & known.all(axis=0)
    _check_goods(sample, names, owned, complete)
    titles = [sample.data.title(name) for name in names]
    levels = tuple(t if titles.count(t) == 1 else n for t, n in zip(titles, names, strict=True))
    missing = [int(rows.sum()) for rows in lacking.values()]
    each = ProfileVariable("items", say("Goods owned"), owned, complete, levels, outside=False)
    return Ownership(
        owned.sum(axis=0),
        Goods(names, codings, owned, known, missing, levels),
        (each, *_sets(options, owned, complete)),
    )


def _sets(options: ConsumptionOptions, owned: Bools, known: Bools) -> list[ProfileVariable]:
    """Maitra's (2022) Table 3(a): all the goods, and then each set."""
    if not options.sets:
        return []
    members = [options.items, *options.sets.values()]
    counts = np.array([owned[np.isin(options.items, own)].sum(axis=0) for own in members], float)
    levels = (EVERY_GOOD, *options.sets)
    number, some = say("Number owned in each set"), say("Owning any good of a set")
    return [
        ProfileVariable("sets", number, counts, known, levels, outside=False, amounts=True),
        ProfileVariable("sets_any", some, counts > 0, known, levels, outside=False),
    ]


def _keep_incomplete(sample: Sample, options: ConsumptionOptions, known: Bools) -> None:
    """The Rasch model uses whatever answers a row has."""
    sample.leave_out(np.asarray(~known.any(axis=0)), say("every good is missing"))
    if not (partial := int((sample.used & ~known.all(axis=0)).sum())):
        return
    if partial == sample.used.sum():
        worst = options.items[known[:, sample.used].sum(axis=1).argmin()]
        raise InputError(
            say("No row has an answer for every good. '{column}' lacks the most.", column=worst),
            _take_out(options, worst),
        )
    sample.note(
        say_n(
            "{count} row lacks some goods and is classed by the rest. Counts and profiles of the "
            "goods leave it out.",
            "{count} rows lack some goods and are classed by the rest. Counts and profiles of the "
            "goods leave them out.",
            partial,
        )
    )


def _take_out(options: ConsumptionOptions, good: str) -> Fix:
    return Fix(say("Take '{column}' out of the goods", column=good), options=options.without(good))


def _unanswered(sample: Sample, item: GoodColumn) -> Bools:
    if item.unanswered:
        sample.note(
            say_n(
                "In '{column}', {values} was taken as missing.",
                "In '{column}', {values} were taken as missing.",
                len(item.unanswered),
                column=item.name,
                values=values_text(item.unanswered),
            )
        )
    return np.asarray((item.codes < 0) | item.marks(item.unanswered))


def _leave_out_incomplete(
    sample: Sample, options: ConsumptionOptions, lacking: dict[str, Bools]
) -> None:
    """A count needs every good, so a row that lacks one is left out."""
    losses = {name: int(rows.sum()) for name, rows in lacking.items() if rows.any()}
    if not losses:
        return
    before = int(sample.used.sum())
    worst, *others = sorted(losses, key=lambda name: -losses[name])
    each = listed(
        say("'{column}' in {rows}", column=name, rows=losses[name]) for name in [worst, *others]
    )
    reason = (
        say("a good is missing ({goods})", goods=each)
        if others
        else say("'{column}' is missing", column=worst)
    )
    sample.leave_out(np.any(list(lacking.values()), axis=0), reason)
    if losses[worst] > _HEAVY_LOSS * before:
        sample.warn(
            sentences(
                say_n(
                    "Only {count} of {before} rows is used.",
                    "Only {count} of {before} rows are used.",
                    sample.used.sum(),
                    before=before,
                ),
                say(
                    "If those that lack '{column}' differ from the rest, the classes are biased.",
                    column=worst,
                ),
            ),
            _take_out(options, worst),
            Fix(say("Use the Rasch model"), options={"model": "rasch"}),
        )


def _check_goods(sample: Sample, names: Sequence[str], owned: Bools, complete: Bools) -> None:
    domain = sample.domain()
    domain = domain.take(complete[domain.rows])
    flags = owned[:, domain.rows]
    owners = flags.sum(axis=1)
    useless = say("Such a good cannot tell classes apart; check its coding, or take it out.")
    if goods := list(compress(names, owners == 0)):
        sample.warn(sentences(say("No household owns {goods}.", goods=quoted_list(goods)), useless))
    if goods := list(compress(names, owners == len(domain))):
        sample.warn(
            sentences(say("Every household owns {goods}.", goods=quoted_list(goods)), useless)
        )
    if goods := list(compress(names, item_rest_correlations(flags, domain.weights) < _CONTRARY)):
        sample.warn(
            say(
                "Households that own more of the other goods less often own {goods}. Check that "
                "the coding is not reversed, and that ownership marks a better-off home.",
                goods=quoted_list(goods),
            )
        )
