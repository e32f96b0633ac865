"""What the names of survey rounds say of their order, in English, French and Spanish.

A name is read into a date, a stage such as the baseline, a number and its other words. Two names
are compared by the first of these that tells them apart. Names are in order only if every two can
be compared: nothing is guessed.
"""

import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum
from functools import cmp_to_key
from itertools import combinations, pairwise
from typing import NamedTuple

Order = tuple[int, ...]  # places among the names, earliest first
MOST_COMPARED = 60  # beyond this many names, only neighbours are checked


class Stage(IntEnum):
    BASELINE = 0
    BEFORE = 1
    DURING = 2
    MIDLINE = 3
    AFTER = 4
    ENDLINE = 5
    FOLLOW_UP = 6


def _numbered(groups: str, start: int) -> dict[str, int]:
    return {w: k for k, words in enumerate(groups.split(","), start) for w in words.split()}


_MONTHS = _numbered(  # not a message
    "jan january janv janvier ene enero, feb february fev fevr fevrier febrero, "
    "mar march mars marzo, apr april avr avril abr abril, may mai mayo, jun june juin junio, "
    "jul july juil juill juillet julio, aug august aou aout ago agosto, "
    "sep sept september septembre set septiembre setiembre, oct october octobre octubre, "
    "nov november novembre noviembre, dec december decembre dic diciembre",
    1,
)
_NUMBERS = _numbered(  # not a message
    "i one first un premier premiere uno primer primero primera, "
    "ii two second deux deuxieme seconde dos segundo segunda, "
    "iii three third trois troisieme tres tercer tercero tercera, "
    "iv four fourth quatre quatrieme cuatro cuarto cuarta, "
    "v five fifth cinq cinquieme cinco quinto quinta, vi six sixth sixieme seis sexto sexta, "
    "vii seven seventh septieme siete septimo septima, "
    "viii eight eighth huit huitieme ocho octavo octava, "
    "ix nine ninth neuf neuvieme nueve noveno novena, x ten tenth dix dixieme diez decimo decima, "
    "xi eleven eleventh, xii twelve twelfth, xiii, xiv, xv, xvi, xvii, xviii, xix, xx",
    1,
)
_STAGES = _numbered(  # not a message
    "baseline base basal bl initial initiale inicial reference start debut inicio, "
    "pre pretest before avant antes ante, during pendant durante, "
    "midline mid ml midterm middle mi intermediate intermediaire intermedia intermedio medio media,"
    "post posttest after apres despues, "
    "endline end el final finale fin last dernier derniere ultimo ultima, "
    "followup follow fu suivi seguimiento",
    0,
)
_FILLERS = _numbered(  # not a message
    "round wave survey evaluation phase line term up the of ex no vague enquete passage tour ligne "
    "parcours de du d la le l a ronda ola encuesta evaluacion fase linea termino del",
    0,
)


class Reading(NamedTuple):
    date: tuple[int | None, int | None, int | None]  # year, month and day
    stage: Stage | None
    numbers: tuple[int, ...]
    words: tuple[str, ...]


def likely_orders(names: Sequence[str]) -> list[Order]:
    """The orders that the names allow: one if they are plain, none if they are not understood."""
    found: list[Order] = []
    for day_first in (True, False):
        readings = [_read(name, day_first) for name in names]
        if order := _ordered(readings):
            found += _with_turn(order, readings)
    return list(dict.fromkeys(found))


def _read(name: str, day_first: bool) -> Reading:
    letters = unicodedata.normalize("NFKD", re.sub("[º°ª]", " ", name).casefold())
    text = "".join(c for c in letters if not unicodedata.combining(c)).replace("–", "-").strip()
    text = re.sub(r"(?<=\d)(st|nd|rd|th|ere?|re|i?eme|e|r[oa]|d[oa]|t[oa]|a|o)\b", "", text)
    year, month, day, text = _take_date(text, day_first)
    tokens = re.findall(r"[0-9]{1,18}|[^\W\d_]+", text)
    if len(tokens) > 1 and tokens[0] == "el":  # the Spanish article, and not an endline
        del tokens[0]
    stages = {Stage(_STAGES[word]) for word in tokens if word in _STAGES}
    if len(stages) > 1:  # such as "post-endline"
        return Reading((year, month, day), None, (), tuple(tokens))
    numbers = [_NUMBERS.get(w) or int(w) for w in tokens if w.isdecimal() or w in _NUMBERS]
    known = _STAGES.keys() | _NUMBERS.keys() | _FILLERS.keys()
    words = [w.removesuffix("s") for w in tokens if not w.isdecimal() and w not in known]
    return Reading((year, month, day), min(stages, default=None), tuple(numbers), tuple(words))


_YEAR = r"(?P<y>(?:19|20)\d\d)"
_MONTH, _DAY = r"(?P<m>0?[1-9]|1[0-2])", r"(?P<d>0?[1-9]|[12]\d|3[01])"
_NAMED = rf"(?<![a-z])(?P<m>{'|'.join(_MONTHS)})(?![a-z])"
_SHORT, _EITHER = r"(?P<y>\d\d)", r"(?P<y>(?:19|20)?\d\d)"
_GAP, _SPACE = r"[-/._ ]", r"(?:[-/._,' ]|del? )*"


def _date_patterns(day_first: bool) -> list[str]:
    """The first that matches is taken. `day_first` picks a side wherever there are two."""
    return [
        rf"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}",
        rf"{_YEAR}(?=\d{{4}}){_MONTH}{_DAY}",
        _GAP.join([_DAY, _MONTH, _EITHER] if day_first else [_MONTH, _DAY, _EITHER]),
        rf"{_DAY}{_SPACE}{_NAMED}{_SPACE}{_EITHER}(?!\d)",
        rf"{_NAMED}{_SPACE}{_DAY}[-/, ]+{_YEAR}",
        rf"{_YEAR}[-/](?:19|20)\d\d",
        rf"{_NAMED}{_SPACE}{_YEAR}(?![-/]\d\d(?!\d))",  # a month of 2019/20 may be in either year
        rf"{_YEAR}{_SPACE}{_NAMED}",
        rf"{_YEAR}[-/._m]?{_MONTH}",
        rf"{_YEAR}[-/_]?\d\d",
        rf"^{_MONTH}{_GAP}?{_YEAR}",
        _YEAR,
        rf"{_NAMED}{_SPACE}{_SHORT}",
        rf"{_DAY if day_first else _SHORT}{_SPACE}{_NAMED}",
        _NAMED,
        rf"^{_MONTH}[-/]{_SHORT}$" if day_first else rf"^{_SHORT}[-/]\d\d$",
        rf"(?:fy ?|(?<=[qt][1-4])[-/' ]+){_SHORT}",
    ]


def _take_date(text: str, day_first: bool) -> tuple[int | None, int | None, int | None, str]:
    """The year, month and day, and what is left of the text."""
    for pattern in _date_patterns(day_first):
        # A date starts and ends where a number does.
        if match := re.search(rf"(?:(?<!\d)|(?!\d))(?:{pattern})(?:(?<!\d)|(?!\d))", text):
            parts = map(match.groupdict().get, "ymd")
            year, month, day = (_MONTHS.get(p) or int(p) if p else None for p in parts)
            if year is not None and year < 100:
                two_years = re.fullmatch(r"\d\d[-/]\d\d", text) and not month
                if two_years and (year + 1) % 100 != int(text[3:]):
                    continue
                year += 1900 if year >= 60 else 2000
            return year, month, day, f"{text[: match.start()]} {text[match.end() :]}"
    return None, None, None, text


def _compare(a: Reading, b: Reading) -> int:
    """Negative if a is earlier, positive if it is later, and 0 if the names do not tell."""
    for mine, theirs in zip(a.date, b.date, strict=True):
        if (mine is None) != (theirs is None):
            break
        if mine is not None and theirs is not None and mine != theirs:
            return mine - theirs
    if a.stage != b.stage:
        return _compare_stages(a, b)
    mine_numbers, their_numbers = (r.numbers or (1,) * (r.stage is not None) for r in (a, b))
    if a.words != b.words or len(mine_numbers) != len(their_numbers):
        return 0
    steps = [m - t for m, t in zip(mine_numbers, their_numbers, strict=True) if m != t]
    if (a.date[0] is None) != (b.date[0] is None) or len({step > 0 for step in steps}) != 1:
        return 0
    # Numbers of stages "before" may count back from the event.
    return 0 if a.stage == Stage.BEFORE and a.words else steps[0]


def _compare_stages(a: Reading, b: Reading) -> int:
    if a.stage is None or b.stage is None:
        named, other, sign = (b, a, -1) if a.stage is None else (a, b, 1)
        ends = {Stage.BASELINE: -1, Stage.ENDLINE: 1}
        return sign * ends[named.stage] if named.stage in ends and other.numbers else 0
    stages = {a.stage, b.stage}
    unclear = (
        {Stage.BASELINE, Stage.BEFORE},
        {Stage.DURING, Stage.MIDLINE},
        {Stage.AFTER, Stage.ENDLINE},
        {Stage.FOLLOW_UP, Stage.MIDLINE},
        {Stage.FOLLOW_UP, Stage.ENDLINE},
    )
    # "Pre-harvest" and "post-planting" speak of different events.
    two_events = a.words != b.words and stages <= {Stage.BEFORE, Stage.DURING, Stage.AFTER}
    return 0 if stages in unclear or two_events else a.stage - b.stage


def _ordered(readings: Sequence[Reading]) -> Order:
    def compare(a: int, b: int) -> int:
        return _compare(readings[a], readings[b])

    order = sorted(range(len(readings)), key=cmp_to_key(compare))
    pairs = combinations(order, 2) if len(order) <= MOST_COMPARED else pairwise(order)
    return tuple(order) if all(compare(a, b) < 0 for a, b in pairs) else ()


def _with_turn(order: Order, readings: Sequence[Reading]) -> list[Order]:
    """Months with no year, and years with no century, may run across the turn of one."""
    ordered = [readings[k] for k in order]
    if len(order) < 2 or any(each.date[0] for each in ordered):
        return [order]
    if all(each.date[1] for each in ordered):
        marks, cycle = [each.date[1] or 0 for each in ordered], 12
    elif all(len(each.numbers) == 1 and each.numbers[0] < 100 for each in ordered):
        marks, cycle = [each.numbers[0] for each in ordered], 100
    else:
        return [order]
    gap, at = max((b - a, k) for k, (a, b) in enumerate(pairwise(marks), 1))
    return [order, order[at:] + order[:at]] if gap > cycle / 2 else [order]
