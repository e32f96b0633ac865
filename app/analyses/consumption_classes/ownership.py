"""The number of goods that each row owns, from the items or from a ready count."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import polars as pl

from fractile.analyses.consumption_classes.coding import decide
from fractile.analyses.consumption_classes.items import Coding, Item, read_item
from fractile.core.sample import Sample
from fractile.engine.arrays import Bools, Ints
from fractile.engine.errors import Fix, InputError
from fractile.results.tables import Column, Table
from fractile.shared.classes.traits import Trait
from fractile.text import listed

SECTION = "Households"
_HEAVY_LOSS = 0.05  # of rows, to one item
_CONTRARY = -0.2  # correlation of a good with the count of the others


@dataclass(frozen=True, eq=False)
class Ownership:
    counts: Ints  # per row of the data; meaningless in rows left out
    traits: tuple[Trait, ...] = ()
    tables: tuple[Table, ...] = ()


def from_count(sample: Sample, name: str, goods: int) -> Ownership:
    sample.read.append(name)
    values = sample.data.numbers(name)
    sample.require(name)
    impossible = sample.used & ~np.isin(values, np.arange(goods + 1))
    if impossible.any():
        found = np.unique(values[impossible]).tolist()
        fix = Fix(f"Treat {listed(found)} as missing", missing={name: found})
        raise InputError(
            f"'{name}' has {listed(found)} in {sample.data.rows_text(impossible)}, but a count of "
            f"{goods} goods is a whole number from 0 to {goods}. Correct Goods counted ('goods'), "
            "or declare such values missing.",
            *([fix] if len(found) <= 5 else []),
        )
    return Ownership(np.where(sample.used, values, 0).astype(np.int64))


def from_items(sample: Sample, names: Sequence[str], owns: Sequence[object]) -> Ownership:
    items = [read_item(sample, name) for name in names]
    codings = decide(sample, items, owns)
    owned = np.array(
        [
            item.marks([level for level in coding if coding[level]])
            for item, coding in zip(items, codings, strict=True)
        ]
    )
    lacking = {item.name: _unanswered(sample, item) & sample.used for item in items}
    _leave_out_incomplete(sample, lacking)
    _check_goods(sample, names, owned)
    titles = [sample.data.title(name) for name in names]
    levels = tuple(t if titles.count(t) == 1 else n for t, n in zip(titles, names, strict=True))
    return Ownership(
        owned.sum(axis=0),
        (Trait("items", "Goods owned", owned, sample.used, levels, outside=False),),
        (_goods_table(sample, codings, owned, lacking),),
    )


def _unanswered(sample: Sample, item: Item) -> Bools:
    if item.unanswered:
        sample.note(f"In '{item.name}', {listed(item.unanswered)} was taken as missing.")
    return np.asarray((item.codes < 0) | item.marks(item.unanswered))


def _leave_out_incomplete(sample: Sample, lacking: dict[str, Bools]) -> None:
    """A count needs every good, so a row that lacks one is left out."""
    losses = {name: int(rows.sum()) for name, rows in lacking.items() if rows.any()}
    if not losses:
        return
    before = int(sample.used.sum())
    worst, *others = sorted(losses, key=lambda name: -losses[name])
    each = listed(f"'{name}' in {losses[name]:,}" for name in [worst, *others])
    reason = f"a good is missing ({each})" if others else f"'{worst}' is missing"
    sample.leave_out(np.any(list(lacking.values()), axis=0), reason)
    if losses[worst] > _HEAVY_LOSS * before:
        rest = [name for name in lacking if name != worst]
        sample.warn(
            f"Only {int(sample.used.sum()):,} of {before:,} rows are used. If those that lack "
            f"'{worst}' differ from the rest, the classes are biased.",
            Fix(f"Take '{worst}' out of the goods", options={"items": rest}),
        )


def _check_goods(sample: Sample, names: Sequence[str], owned: Bools) -> None:
    domain = sample.domain()
    flags = owned[:, domain.rows]
    counts, contrary = flags.sum(axis=0), []
    for word, owners in (("No", 0), ("Every", len(domain))):
        if goods := [repr(name) for name in compress(names, flags.sum(axis=1) == owners)]:
            sample.warn(
                f"{word} household owns {listed(goods)}. Such a good cannot tell classes apart; "
                "check its coding, or take it out."
            )
    for name, flag in zip(names, flags, strict=True):
        pair = np.array([flag, counts - flag], np.float64)
        pair -= (pair @ domain.weights)[:, None]
        moments = (pair * domain.weights) @ pair.T
        if moments[0, 1] < _CONTRARY * np.sqrt(moments[0, 0] * moments[1, 1]) - 1e-12:
            contrary.append(repr(name))
    if contrary:
        sample.warn(
            f"Households that own more of the other goods less often own {listed(contrary)}. "
            "Check that the coding is not reversed, and that owning it marks a better-off home."
        )


def _goods_table(
    sample: Sample, codings: Sequence[Coding], owned: Bools, lacking: dict[str, Bools]
) -> Table:
    def values(meaning: bool) -> list[str]:
        return [
            ", ".join(str(level) for level in coding if coding[level] == meaning)
            for coding in codings
        ]

    domain = sample.domain()
    frame = pl.DataFrame(
        {
            "item": list(lacking),
            "label": [sample.data.variable(name).label for name in lacking],
            "owned": values(True),
            "not_owned": values(False),
            "missing": [int(rows.sum()) for rows in lacking.values()],
            "share": owned[:, domain.rows] @ domain.weights,
        }
    )
    looks = {
        "item": Column("Column"),
        "owned": Column("Read as owned"),
        "not_owned": Column("Read as not owned"),
        "missing": Column("Rows missing"),
        "share": Column("Owned by", "percent"),
    }
    return Table("goods", "The goods, and how their values were read", frame, SECTION, "", looks)
