"""Which fields of the boundaries name the areas, judged by where each would put them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from fractile.engine.arrays import Bools, Ints
from fractile.files.boundaries.reading import Boundaries
from fractile.files.boundaries.spellings import near_spellings
from fractile.shared.areas.matching import Pairing, confirmed_pairs, pair_areas, with_confirmed
from fractile.shared.areas.names import Name, columns_text, compound, plain

_ROW_NUMBER = re.compile(r"(?i)(object_?id|ogc_fid|[fog]id|cartodb_id|index|row(_?id)?)(_\d*)?")
_MOST_FOR_A_PART = 4  # fields tried for each of the columns that name an area
_MOST_TRIED = 200  # areas
_AS_FINE = 0.8  # a field with fewer values than this share of another's names larger places


@dataclass(frozen=True, eq=False)
class Key:
    """Polygons that share its values make one outline."""

    fields: tuple[str, ...]
    names: list[Name]  # of the outlines
    outlines: Ints  # for each polygon
    pairing: Pairing  # of the areas with the outlines
    counts_rows: bool

    @property
    def title(self) -> str:
        return columns_text(self.fields)

    @cached_property
    def placed(self) -> int:
        return int(np.count_nonzero(self.pairing.partners >= 0))

    @cached_property
    def by_name(self) -> bool:
        """Numbers can fit by chance, but words do not."""
        found = [self.names[at].path[-1].code for at in self.pairing.partners if at >= 0]
        return 2 * sum(any(map(str.isalpha, code)) for code in found) > len(found)

    def contradicted(self, other: "Key") -> Bools:
        """The areas that both keys place, but on no common polygon."""
        mine, theirs = self.pairing.partners, other.pairing.partners
        common = np.isin((mine << 32) + theirs, (self.outlines << 32) + other.outlines)
        return np.asarray((mine >= 0) & (theirs >= 0) & ~common)

    def is_rival_of(self, other: "Key") -> bool:
        """Whether this could be the key as well, unlike a field of provinces or of counts."""
        fits = 2 * self.placed >= other.placed or (self.by_name and self.placed > 1)
        return self is not other and fits and len(self.names) >= _AS_FINE * len(other.names)


def key_of(
    boundaries: Boundaries, fields: Sequence[str], areas: Sequence[Name], matches: Mapping[str, str]
) -> Key:
    """`matches` are the user's own, from areas' names to outlines'."""
    numbers: dict[tuple[str, ...], int] = {}
    rows = zip(*(boundaries.fields[field] for field in fields), strict=True)
    outlines = np.array([numbers.setdefault(row, len(numbers)) for row in rows])
    numeric = [field in boundaries.numeric for field in fields]
    names = [
        compound([Name(v, numeric=n) for v, n in zip(row, numeric, strict=True)]) for row in numbers
    ]
    pairing = pair_areas(areas, names)
    if matches:
        pairing = with_confirmed(pairing, confirmed_pairs(areas, names, matches).values())
    counts_rows = _counts_rows(fields[-1], boundaries.fields[fields[-1]])
    return Key(tuple(fields), names, outlines, pairing, counts_rows)


def _counts_rows(field: str, values: list[str]) -> bool:
    """Named as a GIS names its own numbering, or running 1, 2, 3 down the file."""
    if not all(re.fullmatch(r"0|[1-9][0-9]{0,8}", value) for value in values):
        return False
    numbers = list(map(int, values))
    in_step = numbers[0] <= 1 and all(b == a + 1 for a, b in pairwise(numbers))
    return in_step or _ROW_NUMBER.fullmatch(field) is not None


def possible_keys(
    boundaries: Boundaries, areas: Sequence[Name], matches: Mapping[str, str]
) -> list[Key]:
    """All that place any area, from the one that places most."""
    named = [(f,) for f, values in boundaries.fields.items() if {*matches.values()} & {*values}]
    tried = dict.fromkeys([*_combinations(boundaries, areas), *named])
    keys = (key_of(boundaries, fields, areas, matches) for fields in tried)
    return sorted((key for key in keys if key.placed), key=lambda key: -key.placed)


def nearest_field(boundaries: Boundaries, areas: Sequence[Name]) -> str | None:
    """Where no field fits: the one in which most areas, and at least half, are nearly spelt."""
    ours = [area.path[-1].shown for area in areas[:: len(areas) // _MOST_TRIED + 1]]
    near = {
        field: sum(at >= 0 for at in near_spellings(ours, list(dict.fromkeys(values))))
        for field, values in boundaries.fields.items()
        if field not in boundaries.numeric
    }
    return max((f for f in near if 2 * near[f] >= len(ours)), key=near.__getitem__, default=None)


def _combinations(boundaries: Boundaries, areas: Sequence[Name]) -> Iterator[tuple[str, ...]]:
    """Fields for an area's last part, for its last two, and so on."""
    held = {field: set(map(plain, set(values))) for field, values in boundaries.fields.items()}
    options: list[list[str]] = []
    for part in range(len(areas[0].path) - 1, -1, -1):
        names = {area.path[part] for area in areas}
        known = {plain(text) for name in names for text in (name.code, name.shown)}
        shared = {field: len(known & values) for field, values in held.items()}
        fitting = [field for field in held if shared[field]]
        if not options:
            yield from ((field,) for field in fitting)
        likeness = {field: shared[field] / max(len(held[field]), len(names)) for field in fitting}
        options.insert(0, sorted(fitting, key=lambda f: -likeness[f])[:_MOST_FOR_A_PART])
        if len(options) > 1:
            yield from (each for each in product(*options) if len(set(each)) == len(each))
