"""Comparisons, in which a value label may stand for its code."""

import operator
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import polars as pl

from fractile.data.formulas.errors import Refusal
from fractile.data.formulas.sql import computed_by_sql
from fractile.data.formulas.values import (
    Value,
    aligned,
    dates,
    literal,
    numbers,
    of_one_type,
    refuse_guesses,
    texts,
)
from fractile.data.spelling import folded
from fractile.text import quoted_list, say, sentences, suggestion

_SIGNS: dict[str, Callable[[pl.Series, pl.Series], pl.Series]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "<=>": pl.Series.eq_missing,
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_EQUALITIES = ("=", "!=", "<=>")


def all_of(tests: Sequence[pl.Series]) -> pl.Series:
    return reduce(lambda a, b: operator.and_(*aligned(a, b)), tests)


def any_of(tests: Sequence[pl.Series]) -> pl.Series:
    return reduce(lambda a, b: operator.or_(*aligned(a, b)), tests)


def chain(signs: Sequence[str], values: Sequence[Value]) -> pl.Series:
    """15 <= age <= 64 is two comparisons. x > 0 = y compares a truth value with y, as in SQL."""
    last = values[-1]
    if len(signs) == 2 and signs[1] in _EQUALITIES:
        binary = last.dtype.is_numeric() and last.series.cast(pl.Float64).is_in([0.0, 1.0]).all()
        if last.dtype == pl.Boolean or (binary and signs[0] in _MIRRORED):
            return compare(signs[1], Value(compare(signs[0], *values[:2])), last)
    if len(signs) > 1 and not any({*signs} <= way for way in ({"<", "<="}, {">", ">="}, {"="})):
        raise Refusal(say("These comparisons can be read in two ways. Join them with AND."))
    return all_of(
        [compare(sign, *pair) for sign, pair in zip(signs, pairwise(values), strict=True)]
    )


def compare(sign: str, left: Value, right: Value) -> pl.Series:
    if right.items is not None:
        return among(left, right)
    if pl.List in (left.dtype, right.dtype):
        raise Refusal(say("To compare with a list, write x IN (1, 2) or x %in% c(1, 2)."))
    if (left.constant and not right.constant) or (left.quoted and right.quoted is None):
        sign, left, right = _MIRRORED.get(sign, sign), right, left
    if right.means_missing or (right.only == "" and sign in _EQUALITIES):
        return _against_missing(sign, left)
    meant = _meanings(left, right)
    if len(meant) > 1:
        if sign not in ("=", "!="):
            raise Refusal(say("Several codes have this label. Write the code."), right.place)
        found = among(left, *meant)
        return found if sign == "=" else ~found
    (right,) = meant
    if sign in _MIRRORED and isinstance(left.dtype, pl.Enum):
        levels = left.dtype.categories.to_list()
        if right.dtype == left.dtype or right.only in levels:
            ranks = (each.series.cast(left.dtype).to_physical() for each in (left, right))
            return _SIGNS[sign](*aligned(*ranks))
    return _SIGNS[sign](*aligned(*_comparable(left, right, sign in _EQUALITIES)))


def _against_missing(sign: str, value: Value) -> pl.Series:
    """Stata's dot is above every number."""
    if sign in (">", "<="):
        raise Refusal(say("Write missing(x) or !missing(x) to ask whether a value is missing."))
    return is_missing(value) if sign in ("=", ">=", "<=>") else ~is_missing(value)


def is_missing(value: Value) -> pl.Series:
    refuse_guesses(value)
    absent = value.series.is_null()
    return absent | (texts(value) == "") if value.is_text else absent


def _comparable(left: Value, right: Value, for_equality: bool) -> list[pl.Series]:
    if left.constant and right.constant:
        refuse_guesses(left, right)
    if left.is_date or right.is_date:
        like = left.dtype if left.is_date else right.dtype
        return of_one_type([Value(dates(each, like)) for each in (left, right)])
    if left.is_text == right.is_text or pl.Null in (left.dtype, right.dtype):
        return of_one_type([left, right])
    for value in (left, right):
        if for_equality and value.is_text and value.column:
            _refuse_merged_codes(value)
    return of_one_type([Value(numbers(left)), Value(numbers(right))])


def _refuse_merged_codes(value: Value) -> None:
    written = texts(value).drop_nulls().unique().sort()
    twice = numbers(replace(value, series=written)).is_duplicated()
    if twice.any():
        reason = say(
            "'{name}' has the codes {codes}, which numbers cannot tell apart. Put the code in "
            "'single quotes'.",
            name=value.column,
            codes=quoted_list(written.filter(twice), 4),
        )
        raise Refusal(reason, value.place)


def _meanings(subject: Value, value: Value) -> list[Value]:
    """The value that `subject` is compared with: itself, or the codes that have it as a label."""
    text = value.quoted if value.quoted is not None else value.only
    if not isinstance(text, str) or subject.constant:
        return [value]
    labels = {}
    if subject.data is not None and subject.column:
        labels = dict(subject.data.variable(subject.column).value_labels)
    occurs = subject.is_text and bool(labels or value.column) and (texts(subject) == text).any()
    codes = [code for code, label in labels.items() if label == text] or [
        code for code, label in labels.items() if folded(label) == folded(text)
    ]
    if codes and not occurs:
        found = [literal(code, value.place) for code in codes]
        return found if subject.is_text else [_as_code(each) for each in found]
    if value.column:  # sector = "urban" is about the word, even beside a column called urban
        is_word = subject.is_text and (occurs or not (value.is_text or value.is_date))
        return [literal(text, value.place) if is_word and _is_wordy(subject, occurs) else value]
    if subject.dtype.is_numeric() and not re.fullmatch(r"\s*[-+]?[0-9.]+\s*", text):
        if not labels:
            refuse_guesses(value)
            raise Refusal(say("This is text, but it is compared with numbers."), value.place)
        fault = say("'{name}' has no value labelled '{label}'.", name=subject.column, label=text)
        known = say("Its labels are {labels}.", labels=quoted_list(labels.values(), 12))
        raise Refusal(sentences(fault, suggestion(text, labels.values()) or known), value.place)
    return [value]


def _is_wordy(subject: Value, occurs: bool) -> bool:
    return occurs or texts(subject).cast(pl.Float64, strict=False).is_null().all()


def _as_code(code: Value) -> Value:
    """Stata labels its missing codes .a to .z, which are missing here."""
    if re.fullmatch(r"\.?[A-Za-z_]", code.only):
        raise Refusal(say("This label belongs to a missing value. Write missing(x)."), code.place)
    return Value(numbers(code), True, code.place)


def _flattened(values: Sequence[Value]) -> Iterator[Value]:
    for value in values:
        yield from value.items if value.items is not None else [value]


def among(subject: Value, *listed: Value) -> pl.Series:
    """Unknown where the subject is missing, unless a dot or NA is listed."""
    tests = []
    alike: dict[pl.DataType, list[Value]] = {}
    for item in _flattened(listed):
        if item.span:
            values = numbers(subject)
            tests.append(values.is_between(min(item.span), max(item.span)) & (values % 1 == 0))
        elif item.dtype == pl.List:
            tests.append(computed_by_sql("ARRAY_CONTAINS({}, {})", [item, subject]))
        elif not item.constant or item.only in (None, ""):
            tests.append(compare("=", subject, item))
        else:
            for meant in _meanings(subject, item):
                alike.setdefault(meant.dtype, []).append(meant)
    for items in alike.values():  # one pass over the rows, however long the list
        wanted = Value(pl.concat([item.series for item in items]), True, items[0].place)
        values, codes = _comparable(replace(subject, constant=False), wanted, True)
        tests.append(values.is_in(codes.implode()))
    return any_of(tests)


def between(subject: Value, low: Value, high: Value) -> pl.Series:
    """A dot leaves that end open, as in Stata's inrange."""
    ends = [(sign, end) for sign, end in ((">=", low), ("<=", high)) if not end.means_missing]
    return all_of([compare(sign, subject, end) for sign, end in ends] or [~is_missing(subject)])


def matches(sign: str, subject: Value, pattern: Value, escape: str | None = None) -> pl.Series:
    """LIKE and its kin, and regular expressions."""
    refuse_guesses(subject)
    text, wanted = texts(subject), texts(pattern)
    if sign.startswith("!"):
        return ~matches(sign[1:], subject, pattern, escape)
    if sign == "^@":
        text, wanted = aligned(text, wanted)
        return pl.select(pl.lit(text).str.starts_with(pl.lit(wanted))).to_series()
    if sign in ("like", "ilike", "~~", "~~*"):
        distinct = wanted.drop_nulls().unique()
        wanted = wanted.replace(distinct, [_like_pattern(each, escape) for each in distinct])
    if sign in ("ilike", "~~*", "~*"):
        wanted = "(?i)" + wanted
    if len(wanted) > 1:
        text, wanted = aligned(text, wanted)
    return pl.select(pl.lit(text).str.contains(pl.lit(wanted))).to_series()


def _like_pattern(pattern: str, escape: str | None) -> str:
    pieces = re.findall(f"{re.escape(escape)}.|." if escape else ".", pattern, re.S)
    wild = {"%": ".*", "_": "."}
    return "(?s)^" + "".join(wild.get(p) or pl.escape_regex(p[-1]) for p in pieces) + "$"
