"""Making two files' keys comparable, when one has 01 and the other 1."""

from collections.abc import Sequence

import polars as pl

from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.prepare.values import EXACT_IN_FLOAT, as_text, blanked, folded, named
from fractile.text import listed

_EXACT_UP_TO: dict[object, int] = {pl.Float32: 2**24, pl.Float64: EXACT_IN_FLOAT}


def key_examples(data: Dataset, keys: Sequence[str]) -> str:
    """The first few keys, as the file has them."""
    parts = {str(at): as_text(data.column(key)).fill_null("missing") for at, key in enumerate(keys)}
    texts = pl.DataFrame(parts).select(pl.concat_str(pl.all(), separator=" / ")).to_series()
    return named(texts.unique(maintain_order=True), 3) or "no rows"


def comparable_keys(
    data: Dataset, ours: Sequence[str], other: Dataset, theirs: Sequence[str]
) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
    """Both files' keys in the same types and under the same names, and what was assumed."""
    left, right, notes = {}, {}, []
    for place, (here, there) in enumerate(zip(ours, theirs, strict=True)):
        notes += _rounded(data, here) + _rounded(other, there)
        left[str(place)], right[str(place)], note = _comparable(data, here, other, there)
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
                f"The key '{name}' is text in {owner.name} but not in the other file, and its ids "
                f"{named(clashes)} cannot be told apart without their spelling. Make the key text "
                "in both files, written the same way."
            )
    plain_left, plain_right = plain_ids(left), plain_ids(right)
    gained = plain_left.is_in(plain_right.implode()) & ~left.is_in(right.implode())
    if gained.any():
        first = plain_left.filter(gained)[0]
        note = (
            f"The key '{here}' is written differently in the two files. Leading zeros and letter "
            f"case were ignored, so '{left.filter(gained)[0]}' matched "
            f"'{right.filter(plain_right == first)[0]}'."
        )
    elif kinds[0] != kinds[1]:
        note = f"The key '{here}' is {kinds[0]} here and {kinds[1]} in {other.name}."
    else:
        note = ""
    return plain_left, plain_right, note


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
        f"The key '{name}' of {data.name} is stored with too few digits for ids over {limit:,}. "
        "Different ids may have been rounded to one; check the matches."
    ]


def _other_meanings(data: Dataset, here: str, other: Dataset, there: str) -> str:
    ours, theirs = data.variable(here).value_labels, other.variable(there).value_labels
    differing = [
        f"{code} is '{label}' here and '{theirs[code]}' there"
        for code, label in ours.items()
        if folded(theirs.get(code, label)) != folded(label)
    ]
    if not differing:
        return ""
    return (
        f"The key '{here}' was matched by its codes, but {other.name} labels them differently: "
        f"{listed(differing, 3)}."
    )
