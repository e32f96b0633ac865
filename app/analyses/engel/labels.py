"""What the labels of a published table mean: classes, totals and counts."""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

_NUMBER = r"(\d+(?:\.\d+)?)"
_UNDER = r"(?:<=?|≤|under|below|less than|up ?to|bottom|poorest|lowest|first)"
_OVER = r"(?:>=?|≥|over|above|more than)"
_FRACTILES = {"tercile": 3, "quartile": 4, "quintile": 5, "decile": 10, "ventile": 20}
_ORDINAL = "|".join([*_FRACTILES, "fractile", "class", "group", "d", "q"])

_OVERALL = {"all", "total", "overall", "average", "mean", "combined", "pooled", "sum"}
_OF_CLASSES = {"classes", "class", "groups", "households", "fractiles", "deciles", "quintiles"}
_SPENDING = {"expenditure", "expenditures", "spending", "consumption", "income", "exp", "mpce"}
_TOTAL = {"total", "tot", "totexp", "pce"}
_PLAIN = {"all", "grand", "average", "avg", "mean", "monthly", "annual", "per", "capita", "pc"}
_OF_SPENDING = {"household", "consumer", "items", "rs"}
_PEOPLE = {"households", "hhs", "persons", "people", "population", "pop", "families"}
_COUNT = {"share", "shares", "weight", "count", "number", "frequency", "freq", "n", "sample"}
_OF_PEOPLE = {"of", "no", "in", "estimated", "est", "percent", "percentage", "class", "total"}
_DESCRIBING = {"size", "hhsize", "lower", "upper", "limit", "bound", "year", "id", "code", "sl"}


class Span(NamedTuple):
    """A class's limits: percentiles, amounts of money, or the ranks r − 1 and r."""

    kind: Literal["percent", "money", "rank"]
    low: float
    high: float
    of: int = 0  # how many classes the label implies: 10 for a decile


def span(label: str) -> Span | None:
    """'0-5%', 'Top 5%', '500–1,000', '9000 and over', 'Decile 3'; None for anything else."""
    text = re.sub(r"(?<=\d),(?=(\d\d,)*\d{3}\b)", "", label.casefold().strip()).replace(",", ".")
    ordinal = rf"({_ORDINAL})[ _]?(\d+)|(\d+)(?:st|nd|rd|th)? ({_ORDINAL})"
    if found := re.fullmatch(ordinal, text):
        rank = int(found[2] or found[3])
        return Span("rank", rank - 1, rank, _FRACTILES.get(found[1] or found[4], 0))
    percent = "%" in text or "percent" in text or bool(re.match(r"p\d", text))
    text = re.sub(r"%|percent(ile)?s?|\bp(?=\d)|\brs\b\.?|[$€£₹]", "", text).strip()
    kind: Literal["percent", "money"] = "percent" if percent else "money"
    top = 100 if percent else math.inf
    if found := re.fullmatch(rf"{_NUMBER} *(?:[-–—−_]|to) *{_NUMBER}", text):
        return Span(kind, float(found[1]), float(found[2]))
    if found := re.fullmatch(rf"{_UNDER} *{_NUMBER}|{_NUMBER} (?:or|and|&) (?:less|under)", text):
        return Span(kind, 0, float(found[1] or found[2]))
    upwards = rf"{_OVER} *{_NUMBER}|{_NUMBER} *(?:\+|(?:or|and|&) (?:more|over|above))"
    if found := re.fullmatch(upwards, text):
        return Span(kind, float(found[1] or found[2]), top)
    if percent and (found := re.fullmatch(rf"(?:top|richest|highest) *{_NUMBER}", text)):
        return Span(kind, 100 - float(found[1]), 100)
    return None


def spans(labels: Sequence[str]) -> list[Span] | None:
    """The labels as classes of one kind, or None. '0-10' to '90-100' are percentiles."""
    known = [each for each in map(span, labels) if each]
    if len(known) < max(len(labels), 2):
        return None
    kinds = {each.kind for each in known}
    whole = min(each.low for each in known) <= 1 and max(each.high for each in known) == 100
    if "rank" not in kinds and whole:
        return [each._replace(kind="percent") for each in known]
    return known if len(kinds) == 1 else None


def are_fractiles(found: Sequence[Span]) -> bool:
    """True if the labels can only be those of a table of fractile classes."""
    return all(each.kind == "percent" or each.of for each in found)


def _words(label: str) -> set[str]:
    """Without units in brackets."""
    return set(re.findall(r"[^\W\d_]+", re.sub(r"\(.*?\)", "", label.casefold())))


def _named(label: str, keys: set[str], others: set[str]) -> bool:
    words = _words(label)
    return bool(words & keys) and words <= keys | others


def is_overall(label: str) -> bool:
    """'All classes', 'Total', '0-100%': not a class, but all of them together."""
    return _named(label, _OVERALL, _OF_CLASSES | {"grand"}) or span(label) == ("percent", 0, 100, 0)


def totals_among(names: Sequence[str]) -> list[str]:
    """The names that mean total spending. 'Food: Total' does not."""
    found = [name for name in names if _named(name, _SPENDING | _TOTAL, _PLAIN | _OF_SPENDING)]
    return [name for name in found if _words(name) != {"total"}] or found


def is_count(label: str) -> bool:
    """'Sample no. of hhs', 'pop_share': people, not spending."""
    return _named(label, _PEOPLE | _COUNT, _OF_PEOPLE | {"household", "size"})


def is_sample_count(label: str) -> bool:
    return is_count(label) and bool(_words(label) & {"sample", "n"})


def is_description(label: str) -> bool:
    """'Upper limit', 'Decile', 'Household size': numbers that describe a class."""
    keys = _DESCRIBING | {*_FRACTILES, "fractile", "class", "group"}
    return _named(label, keys, {"household", "hh", "average", "avg", "mean", "no"} | _SPENDING)
