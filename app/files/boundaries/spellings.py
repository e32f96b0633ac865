"""Names that may be one place, spelt in two ways. They are only suggested, never joined."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from difflib import SequenceMatcher

from fractile.data.spelling import folded

_LEAST_LIKENESS = 0.72
_MOST_COMPARED = 8  # for each name, of those that share most runs of three letters with it
_COMMON = 200  # a run that more names have tells little, and takes long


def _words(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", folded(name))
    return re.findall(r"[^\W\d_]+|\d+", "".join(c for c in letters if not unicodedata.combining(c)))


def _runs(words: Sequence[str]) -> set[str]:
    return {f" {word} "[at : at + 3] for word in words for at in range(len(word))}


def _likeness(ours: list[str], theirs: list[str]) -> float:
    """From 0 to 1. Names with different numbers are different places, however alike."""
    mine, yours = ([w.lstrip("0") for w in words if w.isdigit()] for words in (ours, theirs))
    if mine and yours and mine != yours:
        return 0.0
    ratio = max(
        SequenceMatcher(None, "".join(a), "".join(b)).ratio()
        for a, b in ((ours, theirs), (sorted(ours), sorted(theirs)))
    )
    within = {*ours} <= {*theirs} or {*theirs} <= {*ours}  # as Accra is in Accra Metropolis
    return max(ratio, 0.75 + 0.2 * ratio if within else 0.0)


def likeness(ours: str, theirs: str) -> float:
    return _likeness(_words(ours), _words(theirs))


def near_spellings(ours: Sequence[str], theirs: Sequence[str]) -> list[int]:
    """For each of ours the place of one of theirs, or −1. The likest pairs are served first."""
    mine, yours = ([_words(name) for name in names] for names in (ours, theirs))
    # A word that most names of a file carry, such as "District", is no part of any.
    for names in (mine, yours):
        uses = Counter(word for words in names for word in set(words) if not word.isdigit())
        idle = {word for word, count in uses.items() if count > max(len(names) / 2, 3)}
        names[:] = [[word for word in words if word not in idle] or words for words in names]
    holders = defaultdict(list)
    for at, words in enumerate(yours):
        for run in _runs(words):
            holders[run].append(at)
    scored = []
    for at, words in enumerate(mine):
        runs = sorted(run for run in _runs(words) if len(holders[run]) <= _COMMON)
        shared = Counter(other for run in runs for other in holders[run])
        scored += [
            (-_likeness(words, yours[other]), at, other)
            for other, _ in shared.most_common(_MOST_COMPARED)
        ]
    found, taken = [-1] * len(ours), set()
    for score, at, other in sorted(scored):
        if -score >= _LEAST_LIKENESS and found[at] < 0 and other not in taken:
            found[at] = other
            taken.add(other)
    return found
