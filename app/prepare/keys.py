"""Making two files' keys comparable, when one has 01 and the other 1."""

from collections.abc import Sequence

import polars as pl

from fractile.core.options import keyed
from fractile.data.dataset import Dataset
from fractile.data.frames import as_text
from fractile.data.spelling import bare, folded
from fractile.engine.errors import InputError
from fractile.prepare.values import EXACT_IN_FLOAT, blanked, named
from fractile.text import (
    Text,
    joined,
    listed,
    say,
)

_EXACT_UP_TO: dict[object, int] = {pl.Float32: 2**24, pl.Float64: EXACT_IN_FLOAT}


def distinct_keys(frame: pl.DataFrame, keys: Sequence[str]) -> pl.Series:
    """Each key once, as the file has it."""
    parts = {str(at): as_text(frame[key]).fill_null("missing") for at, key in enumerate(keys)}
    texts = pl.DataFrame(parts).select(pl.concat_str(pl.all(), separator=" / ")).to_series()
    return texts.unique(maintain_order=True)


def key_examples(data: Dataset, keys: Sequence[str]) -> str:
    return named(distinct_keys(data.frame, keys), 3) or say("no rows")


def comparable_keys(
    data: Dataset, ours: Sequence[str], other: Dataset, theirs: Sequence[str], *, loosely: bool
) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
    """Both files' keys in the same types and under the same names, and what was assumed.

    Matching `loosely` takes all spellings of a text key as one, even within a file.
    """
    left, right, notes = {}, {}, []
    for place, (here, there) in enumerate(zip(ours, theirs, strict=True)):
        notes += _rounded(data, here) + _rounded(other, there)
        if loosely and data.kind(here) == other.kind(there) == "text":
            pair, note = (merged_ids(data.column(here)), merged_ids(other.column(there))), ""
        else:
            first, second, note = _comparable(data, here, other, there)
            pair = first, second
            notes.append(_near_misses(here, *pair))
        left[str(place)], right[str(place)] = pair
        notes += [note, _other_meanings(data, here, other, there)]
    return pl.DataFrame(left), pl.DataFrame(right), notes


def _comparable(
    data: Dataset, here: str, other: Dataset, there: str
) -> tuple[pl.Series, pl.Series, str]:
    left, right = data.column(here), other.column(there)
    kinds = data.kind(here), other.kind(there)
    if left.dtype == right.dtype and kinds[0] != "text":
        return left, right, ""
    if kinds == ("date", "date") and pl.Time not in (left.dtype, right.dtype):
        return left.cast(pl.Datetime("us")), right.cast(pl.Datetime("us")), ""
    left, right = _trimmed(left), _trimmed(right)
    if "text" not in kinds:
        return left, right, ""
    for column, owner, name in ((left, data, here), (right, other, there)):
        if clashes := ambiguous_ids(column):
            if kinds[0] == kinds[1]:
                return left, right, ""  # the spelling tells ids apart, so it must agree
            raise InputError(
                say(
                    "The key '{name}' is text in {file} but not in the other file, and its ids "
                    "{ids} cannot be told apart without their spelling. Make the key text "
                    "in both files, written the same way.",
                    name=name,
                    file=owner.name,
                    ids=named(clashes),
                )
            )
    plain_left, plain_right = plain_ids(left), plain_ids(right)
    gained = plain_left.is_in(plain_right.implode()) & ~left.is_in(right.implode())
    if gained.any():
        first = plain_left.filter(gained)[0]
        note: str = say(
            "The key '{name}' is written differently in the two files. Leading zeros and letter "
            "case were ignored, so '{ours}' matched '{theirs}'.",
            name=here,
            ours=left.filter(gained)[0],
            theirs=right.filter(plain_right == first)[0],
        )
    elif kinds[0] != kinds[1]:
        note = differing_kinds(here, data, other, there)
    else:
        note = ""
    return plain_left, plain_right, note


def differing_kinds(name: str, data: Dataset, other: Dataset, there: str) -> Text:
    words = {"numeric": say("numbers"), "text": say("text"), "date": say("dates")}
    return say(
        "'{name}' holds {ours} in {file} and {theirs} in {other}.",
        name=name,
        ours=words[data.kind(name)],
        file=data.name,
        theirs=words[other.kind(there)],
        other=other.name,
    )


def merged_ids(column: pl.Series) -> pl.Series:
    """Each id in the form that all its spellings share."""
    text = _trimmed(column)
    distinct = text.drop_nulls().unique()
    return plain_ids(text.replace(distinct, pl.Series(map(bare, distinct), dtype=pl.String)))


def _near_misses(name: str, left: pl.Series, right: pl.Series) -> str:
    """A note of keys that found no match only because of how they are spelt."""
    if left.dtype != pl.String:
        return ""
    alone = left.filter(~left.is_in(right.implode())).drop_nulls().unique().sort()
    if alone.is_empty():
        return ""
    known = right.drop_nulls().unique().sort()
    spelt = dict(zip(merged_ids(known), known, strict=True))
    pairs = [
        say("'{ours}' here and '{theirs}' there", ours=ours, theirs=spelt[merged])
        for ours, merged in zip(alone, merged_ids(alone), strict=True)
        if merged in spelt
    ]
    if not pairs:
        return ""
    return say(
        "Some values of the key '{name}' found no match only because of their spelling: {pairs}. "
        "To match them, choose {option}.",
        name=name,
        pairs=joined("; ", pairs[:3]),
        option=keyed(say("Ignore letter case and spacing"), "ignore_spelling"),
    )


def _trimmed(column: pl.Series) -> pl.Series:
    text = as_text(column).str.strip_chars()
    return blanked(text, text == "")


def plain_ids(text: pl.Series) -> pl.Series:
    """Ids in lower case, and whole numbers without leading zeros or a decimal zero."""
    return text.str.to_lowercase().str.replace(r"^0*(\d+?)(?:\.0+)?$", "${1}")


def ambiguous_ids(text: pl.Series) -> list[str]:
    """Ids that differ only in their spelling, such as 01 and 001."""
    distinct = text.drop_nulls().unique().sort()
    return distinct.filter(plain_ids(distinct).is_duplicated()).to_list()


def _rounded(data: Dataset, name: str) -> list[str]:
    column = data.column(name)
    limit = _EXACT_UP_TO.get(column.dtype.base_type())
    if limit is None or not (column.abs() > limit).any():
        return []
    return [
        say(
            "The key '{name}' of {file} is stored with too few digits for ids over {limit}. "
            "Different ids may have been rounded to one; check the matches.",
            name=name,
            file=data.name,
            limit=limit,
        )
    ]


def _other_meanings(data: Dataset, here: str, other: Dataset, there: str) -> str:
    ours, theirs = data.variable(here).value_labels, other.variable(there).value_labels
    differing = [
        say(
            "{code} is '{ours}' here and '{theirs}' there",
            code=code,
            ours=label,
            theirs=theirs[code],
        )
        for code, label in ours.items()
        if folded(theirs.get(code, label)) != folded(label)
    ]
    if not differing:
        return ""
    return say(
        "The key '{name}' was matched by its codes, but {file} labels them differently: {codes}.",
        name=here,
        file=other.name,
        codes=listed(differing, 3),
    )
