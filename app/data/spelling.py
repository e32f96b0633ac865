"""Labels that differ only in how they were typed: letter case, spacing or Unicode form."""

import re
import unicodedata
from collections.abc import Iterable

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
_GAP = re.compile(r"(?<!\d) | (?!\d)")  # but 1 12 is not 11 2


def folded(label: str) -> str:
    """The label without the differences that mean nothing. Accents are kept."""
    plain = unicodedata.normalize("NFKC", label.translate(_INVISIBLE))
    return " ".join(unicodedata.normalize("NFKC", plain.casefold()).split())


def bare(label: str) -> str:
    """The form that all spellings of a label share."""
    return _GAP.sub("", folded(label))


def alike_labels(labels: Iterable[str]) -> list[list[str]]:
    """Each set of two or more labels that are spellings of one, in the order given."""
    spellings: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        spellings.setdefault(bare(label), []).append(label)
    return [each for each in spellings.values() if len(each) > 1]
