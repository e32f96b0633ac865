"""What the labels of a published table mean: classes, totals and counts."""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

_NUMBER = r"(\d+(?:\.\d+)?)"
_UNDER = r"(?:<=?|≤|under|below|less\sthan|up\s?to|bottom|poorest|lowest|first)"
_OVER = r"(?:>=?|≥|over|above|more\sthan)"
_FRACTILES = {"tercile": 3, "tertile": 3, "quartile": 4, "quintile": 5, "decile": 10, "ventile": 20}
_PARTS = _FRACTILES | {"third": 3, "fourth": 4, "fifth": 5, "tenth": 10}
_ORDINAL = "|".join([*_FRACTILES, "fractile", "class", "group", "d", "q"])
_IN_WORDS = (
    "first",
    "second",
    "third",
    "fourth",
    "fifth",
    "sixth",
    "seventh",
    "eighth",
    "ninth",
    "tenth",
)
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
_LOWEST, _HIGHEST = ("lowest", "poorest", "bottom"), ("highest", "richest", "top", "wealthiest")
# Ranks from the poorest are positive, and those from the richest negative.
_RANKS = (
    {word: rank for words in (_IN_WORDS, _ROMAN) for rank, word in enumerate(words, 1)}
    | dict.fromkeys(_LOWEST, 1)
    | dict.fromkeys(_HIGHEST, -1)
    | {"poorer": 2, "richer": -2}
)
_RANKED_BY = r"\b(?:income|wealth|expenditure|consumption|spending)\b"

_OVERALL = {"all", "total", "overall", "average", "mean", "combined", "pooled", "sum", "aggregate"}
_OF_CLASSES = {"classes", "class", "groups", "households", "fractiles", "deciles", "quintiles"}
_SPENDING = {"expenditure", "expenditures", "spending", "consumption", "income", "exp", "mpce"}
_TOTAL = {"total", "tot", "totexp", "pce"}
_PLAIN = {"all", "grand", "average", "avg", "mean", "monthly", "annual", "per", "capita", "pc"}
_OF_SPENDING = {"household", "consumer", "items", "rs", "aggregate", "share", "of"}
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
    if ranked := _ranked(_bare(text)):
        return ranked
    percent = "%" in text or bool(re.search(r"per\s?cent|^p\d", text))
    text = re.sub(r"%|per\s?cent(ile)?s?|\bp(?=\d)|\brs\b\.?|[$€£₹]", "", text).strip()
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


def _bare(label: str) -> str:
    """'Lowest income quintile (poorest)' as 'lowest quintile'."""
    text = re.sub(rf"\(\D*\)|{_RANKED_BY}", " ", label.casefold().replace("_", " "))
    return " ".join(text.split())


def _rank(words: str, count: int) -> int | None:
    """'third', '3rd', 'iii', 'middle' or 'second highest', among this many classes."""
    if found := re.fullmatch(r"(\d+)(?:st|nd|rd|th)?", words):
        return int(found[1])
    if words == "middle":
        return (count + 1) // 2 if count % 2 else None
    first, _, end = words.replace("-", " ").partition(" ")
    rank = _rank(first, count) if end else _RANKS.get(first)
    if rank is None or (end and end not in _LOWEST + _HIGHEST):
        return None
    rank = -rank if end in _HIGHEST else rank
    return rank if rank > 0 else count + 1 + rank if count >= -rank else None


def _ranked(text: str) -> Span | None:
    """'Decile 3', 'Quintile IV', 'Highest fifth', 'Second 20 percent'."""
    if found := re.fullmatch(rf"(.+?)\s{_NUMBER} *(?:%|per\s?cent)", text):
        width = float(found[2])
        rank = _rank(found[1], round(100 / width)) if width and 100 % width == 0 else None
        return Span("percent", (rank - 1) * width, rank * width) if rank else None
    if found := re.fullmatch(rf"({_ORDINAL})\s?(\d+)|({_ORDINAL})\s([ivx]+)", text):
        words, count = found[2] or found[4], _FRACTILES.get(found[1] or found[3], 0)
    elif found := re.fullmatch(rf"(.+)\s({_ORDINAL}|{'|'.join(_PARTS)})", text):
        words, count = found[1], _PARTS.get(found[2], 0)
    else:
        return None
    rank = _rank(words, count)
    return Span("rank", rank - 1, rank, count) if rank else None


def is_rank(label: str) -> bool:
    """'Poorest', 'Second': a class only in the company of others."""
    return _rank(_bare(label), 5) is not None and not label.strip().isdigit()


def _ranks_alone(labels: Sequence[str]) -> list[Span] | None:
    """'Poorest' to 'Richest'. Only five or ten such classes are surely of equal size."""
    words, count = [_bare(label) for label in labels], len(labels)
    ranks = [_rank(each, count) for each in words]
    if not ({*words} & {*_LOWEST} and {*words} & {*_HIGHEST}) or {*ranks} != {*range(1, count + 1)}:
        return None
    return [Span("rank", r - 1, r, count if count in (5, 10) else 0) for r in ranks if r]


def spans(labels: Sequence[str]) -> list[Span] | None:
    """The labels as classes of one kind, or None. '0-10' to '90-100' are percentiles."""
    if ranks := _ranks_alone(labels):
        return ranks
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


def is_percentage(label: str) -> bool:
    """'Food (%)', 'food_pct'; not 'Milk, 2% fat'."""
    return bool(re.search(r"(?<!\d)(?<!\d\s)(%|per\s?cent|(?<![a-z])pct\b)", label.casefold()))


def is_share(label: str) -> bool:
    return is_percentage(label) or "share" in label.casefold()


def is_per_person(label: str) -> bool:
    """'MPCE', 'pc_exp', 'Spending per adult equivalent', 'eqIncome'."""
    text = label.casefold().replace("_", " ")
    per = r"per\s?(cap|head|person|adult|member)|equiv"
    return bool(
        re.search(rf"{per}|\b(m?pce?|p?ae)\b|\b(pc|eq)(exp|inc|cons)|(exp|inc|cons)pc\b", text)
    )


def is_per_household(label: str) -> bool:
    return bool(re.search(r"household|\bhh|family", label.casefold())) and not is_per_person(label)


def is_logarithm(label: str) -> bool:
    """'lnfood', 'log_rice', 'Food (log)'; not 'Logs and firewood' or 'Logement'."""
    return bool(re.search(r"^ln|(\b|_)(ln|log|logged|logarithm)(\b|_)", label.casefold()))
