"""What the words in an ownership column say, in the languages that surveys commonly use."""

import math
import re
from enum import Enum, auto

from fractile.data.spelling import folded
from fractile.text import code_text


class Answer(Enum):
    YES = auto()
    NO = auto()
    LIKE_YES = auto()  # 'Yes, working', 'Has a radio'
    LIKE_NO = auto()  # 'No radio', 'Does not own'
    UNKNOWN = auto()  # "Don't know", 'Refused'
    SILENT = auto()  # a number, or words that say neither


_YES = {"yes", "true", "oui", "si", "sí", "sim", "ja", "да", "ya", "ndiyo", "हाँ", "نعم", "是", "có"}
_NO = {"no", "false", "non", "não", "nao", "nein", "нет", "tidak", "hapana", "नहीं", "لا", "否"}
_HAS = {"own", "owns", "owned", "has", "have"}
_LACKS = {"not", "none", "without", "lacks", "không", "doesn't", "don't"}
_UNKNOWN = re.compile(
    r"|\.|#?n/?a|n\.a\.|<na>|nan|null|dk|nsp|missing.*|unknown|refus.*"
    r"|manquant.*|ne sait pas|no sabe.*|n[aã]o sabe.*"
    r"|(don'?t|do not|doesn'?t|does not) know.*|no (answer|response|reply|data|information)"
    r"|not (stated|known|asked|applicable|available|reported|answered|sure|in universe)"
)


def plain(value: object) -> str:
    """A value without its case, its padding or a needless '.0'."""
    text = folded(code_text(value)).replace("’", "'")
    number = as_number(text)
    return text if number is None else code_text(number)


def as_number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def answer(label: str) -> Answer:
    text = re.sub(r"^[\[(]?\d+[\]).:= -]+(?=[^\W\d])", "", plain(label))  # '1. Yes'
    if _UNKNOWN.fullmatch(text):
        return Answer.UNKNOWN
    if text in _YES or text in ("y", "t"):
        return Answer.YES
    if text in _NO or text in ("n", "f"):
        return Answer.NO
    first, *rest = re.split(r"[ ,;:()/]+", text)
    if first in _YES:
        return Answer.LIKE_YES
    denied = bool(set(rest) & (_NO | _LACKS))
    if first in _NO | _LACKS or (denied and first in _HAS | {"do", "does"}):
        return Answer.LIKE_NO
    return Answer.LIKE_YES if first in _HAS else Answer.SILENT


def like_missing_code(text: str) -> bool:
    """9, 98, 999, −1 and their kind."""
    return bool(re.fullmatch(r"-\d+|9*[789]|88+|77+|9+6", text))
