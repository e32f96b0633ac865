"""Pairing the areas or categories of two files."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Ints
from fractile.shared.areas.names import Name, compound, is_dotted, plain, shown_names
from fractile.text import Text, listed, say


def same_category(name: Name, known: Sequence[Name]) -> int | None:
    """Labels decide. Codes count only where one of the two has no label."""

    def alike(other: Name, first: str, second: str) -> bool:
        written = not (name.numeric or other.numeric) and is_dotted(first) and is_dotted(second)
        distinct = written and _differ_in_last_zeros([first, second])
        return plain(first) == plain(second) and not distinct

    tests: list[Callable[[Name], bool]] = [
        lambda other: (other.code, other.label) == (name.code, name.label),
        lambda other: other.shown == name.shown,
        lambda other: alike(other, other.shown, name.shown),
        lambda other: not (other.label and name.label) and alike(other, other.code, name.code),
    ]
    for test in tests:
        if found := [at for at, other in enumerate(known) if test(other)]:
            return found[0] if len(found) == 1 else None
    return None


class Doubt(NamedTuple):
    """Codes that are too alike to tell which is which. They are left unpaired."""

    part: int  # which of the columns that name an area
    ours: list[str]
    theirs: list[str]

    @property
    def dotted(self) -> bool:
        return any(map(is_dotted, (*self.ours, *self.theirs)))


class Pairing(NamedTuple):
    partners: Ints  # for each of our areas, the place of the other file's, or −1
    loose: list[tuple[str, str]]  # theirs and ours, where they are not written alike
    doubts: list[Doubt]


def pairs_text(pairs: Iterable[tuple[str, str]]) -> Text:
    return listed((say("'{one}' = '{other}'", one=a, other=b) for a, b in pairs), 4)


def pair_areas(ours: Sequence[Name], theirs: Sequence[Name]) -> Pairing:
    """By label, and by code where labels cannot speak against it.

    Names of several parts are paired from the widest part down. If theirs have fewer parts, they
    stand for our last ones, and pair where those alone tell the area.
    """
    if list(ours) == list(theirs) and len({name.code for name in ours}) == len(ours):
        return Pairing(np.arange(len(ours)), [], [])
    partners, doubts = np.full(len(ours), -1), list[Doubt]()
    depth = len(theirs[0].path) if theirs else 1
    own = [name.path[-depth:] for name in ours]
    others = [name.path for name in theirs]

    def descend(mine: list[int], yours: list[int], part: int) -> Iterator[tuple[int, int]]:
        if part == depth:
            if len(mine) == 1 == len(yours):
                yield mine[0], yours[0]
            return
        left, right = _by_part(own, mine, part), _by_part(others, yours, part)
        pairs, unclear = _pair_names(list(left), list(right))
        doubts.extend(Doubt(part, *each) for each in unclear)
        below_left, below_right = list(left.values()), list(right.values())
        for first, second in pairs.items():
            yield from descend(below_left[first], below_right[second], part + 1)

    found = sorted(descend(list(range(len(ours))), list(range(len(theirs))), 0))
    partners[[mine for mine, _ in found]] = [yours for _, yours in found]
    loose = [
        (theirs[yours].shown, compound(own[mine]).shown)
        for mine, yours in found
        if not all(map(_alike, own[mine], others[yours]))
    ]
    return Pairing(partners, loose, doubts)


def confirmed_pairs(
    ours: Sequence[Name], theirs: Sequence[Name], matches: Mapping[str, str]
) -> dict[str, tuple[int, int]]:
    """The places of both names, for those of the user's matches that the files hold."""
    mine, yours = _finder(ours), _finder(theirs)
    found = {name: (mine(name), yours(other)) for name, other in matches.items()}
    return {name: pair for name, pair in found.items() if min(pair) >= 0}


def _finder(names: Sequence[Name]) -> Callable[[str], int]:
    """By the name as shown, then by the code, then by the one name that is spelt alike."""
    shown = shown_names(names)
    exact = {name.code: at for at, name in enumerate(names)} | {n: a for a, n in enumerate(shown)}
    alike = {key: own[0] for key, own in _grouped(shown).items() if len(own) == 1}
    return lambda name: exact.get(name, alike.get(plain(name), -1))


def with_confirmed(pairing: Pairing, pairs: Iterable[tuple[int, int]]) -> Pairing:
    """The user's word overrules any pairing by spelling."""
    partners = pairing.partners.copy()
    for mine, yours in pairs:
        partners[partners == yours] = -1
        partners[mine] = yours
    return pairing._replace(partners=partners)


def _by_part(paths: list[tuple[Name, ...]], places: list[int], part: int) -> dict[Name, list[int]]:
    groups = defaultdict(list)
    for at in places:
        groups[paths[at][part]].append(at)
    return groups


_Pairs = tuple[dict[int, int], list[tuple[list[str], list[str]]]]  # and the codes left in doubt


def _pair_names(ours: Sequence[Name], theirs: Sequence[Name]) -> _Pairs:
    zeros_lost = any(name.numeric for name in (*ours, *theirs))
    by_code, unclear = _pair_codes([n.code for n in ours], [n.code for n in theirs], zeros_lost)
    if not any(name.label for name in (*ours, *theirs)):
        return by_code, unclear
    by_label = _pair_labels(ours, theirs)
    # One name under two codes shows that the files number their areas differently.
    recoded = any(by_code.get(mine) != yours for mine, yours in by_label.items())
    taken = set(by_label.values())
    return {m: y for m, y in by_code.items() if not recoded and y not in taken} | by_label, unclear


def _alike(first: Name, second: Name) -> bool:
    one_unlabelled = not (first.label and second.label)
    return first.shown == second.shown or (one_unlabelled and first.code == second.code)


def _grouped(texts: Iterable[str]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for at, text in enumerate(texts):
        groups[plain(text)].append(at)
    return groups


def _pair_labels(ours: Sequence[Name], theirs: Sequence[Name]) -> dict[int, int]:
    """Only names that stand once in each file."""
    mine, yours = (_grouped(name.shown for name in names) for names in (ours, theirs))
    return {
        own[0]: yours[key][0]
        for key, own in mine.items()
        if len(own) == 1 == len(yours.get(key, ()))
    }


def _pair_codes(ours: list[str], theirs: list[str], zeros_lost: bool) -> _Pairs:
    pairs, unclear, mine = dict[int, int](), [], _grouped(ours)
    for key, yours in _grouped(theirs).items():
        own = {ours[at]: at for at in mine.get(key, ())}
        written = {theirs[at]: at for at in yours}
        dotted = all(map(is_dotted, (*own, *written)))
        if not zeros_lost and (dotted and _differ_in_last_zeros(own, written)):
            # As text, 1.1 and 1.10 are two areas, of which each file may hold only one.
            pairs |= {own[code]: at for code, at in written.items() if code in own}
        elif len(own) == 1 == len(yours):
            pairs[mine[key][0]] = yours[0]
        elif own.keys() >= written.keys() and not zeros_lost:
            pairs |= {own[code]: at for code, at in written.items()}
        elif own:
            unclear.append((list(own), list(written)))
    return pairs, unclear


def _differ_in_last_zeros(*files: Iterable[str]) -> bool:
    return len({code.replace(",", ".").partition(".")[2] for each in files for code in each}) > 1
