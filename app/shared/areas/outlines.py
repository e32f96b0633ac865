"""Joining areas to the polygons of a file of boundaries."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fractile.core.options import advice
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.files.boundaries.layers import WhichLayer
from fractile.files.boundaries.reading import Boundaries, read_boundaries
from fractile.files.boundaries.spellings import near_spellings
from fractile.files.names import spelt
from fractile.results.figures import Join, Region
from fractile.results.map_style import MapStyle
from fractile.shared.areas.keys import Key, key_of, nearest_field, possible_keys
from fractile.shared.areas.matching import confirmed_pairs, pairs_text
from fractile.shared.areas.names import (
    Name,
    as_columns,
    columns_text,
    compound,
    quoted,
    shown_names,
)
from fractile.shared.areas.options import MapOptions
from fractile.text import say, say_n, sentences

_MOST_PIECES = 50  # of one outline that are compared with each other


class Outlines(NamedTuple):
    regions: tuple[Region, ...]
    areas: Ints  # for each of them, its area, or −1
    degrees: bool
    style: MapStyle
    join: Join
    fields: Mapping[str, tuple[str, ...]]  # those of the file that have one value for each region
    warn: Callable[[str], object]  # of a style that asks for what the results lack


@dataclass(frozen=True, eq=False)
class BoundaryFile:
    """Opened before the long work, and joined once the areas are known."""

    path: Path
    boundaries: Boundaries
    fields: tuple[str, ...]  # the key, if the user gave one
    area_columns: tuple[str, ...]
    matches: Mapping[str, str]
    table: str  # of the options, that holds those of the boundaries; empty for the top level
    style: MapStyle

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def checksums(self) -> dict[str, str]:
        with self.path.open("rb") as file:
            return {self.name: hashlib.file_digest(file, "sha256").hexdigest()}

    def fix_for(self, fields: Sequence[str]) -> Fix:
        label = say("Find areas by '{field}'", field=columns_text(fields))
        return Fix(label, boundary_changes(self.table, fields))


def _within(table: str, keys: dict[str, Any]) -> dict[str, Any]:
    return {table: keys} if table else keys


def boundary_changes(
    table: str, fields: Sequence[str], matches: Mapping[str, str | None] | None = None
) -> dict[str, Any]:
    """Changes to the options that fix the key, and add to or take from the confirmed matches."""
    key = {"boundary_key": fields[0] if len(fields) == 1 else list(fields)}
    return _within(table, key | ({"boundary_matches": dict(matches)} if matches else {}))


def open_map(options: MapOptions, area_columns: tuple[str, ...]) -> BoundaryFile | None:
    """None if the options name no boundaries."""
    table, own = options.boundary_table()
    if (path := own.boundaries) is None:
        return None
    try:
        boundaries = read_boundaries(path, own.boundary_encoding, own.boundary_layer)
    except WhichLayer as error:
        fixes = (
            Fix(say("Use '{name}'", name=name), _within(table, {"boundary_layer": name}))
            for name in error.names[:6]
        )
        raise InputError(error.message, *fixes) from None
    given = as_columns(own.boundary_key)
    found = spelt(given, list(boundaries.fields))
    for field in given:
        if field not in found:
            raise InputError(
                sentences(
                    say("{file} has no field '{field}'.", file=path.name, field=field),
                    advice(field, boundaries.fields),
                )
            )
    if len(given) > len(area_columns):
        raise InputError(
            say(
                "'boundary_key' names more fields ({fields}) than 'area' names columns "
                "({columns}). Give one for each, in the same order.",
                fields=quoted(given),
                columns=quoted(area_columns),
            )
        )
    fields = tuple(found[field] for field in given)
    matches = own.boundary_matches
    return BoundaryFile(path, boundaries, fields, area_columns, matches, table, options.map)


def join_outlines(file: BoundaryFile, areas: Sequence[Name], sample: Sample) -> Outlines:
    """Whatever is doubtful or left over is told to the sample."""
    shown, keys = shown_names(areas), possible_keys(file.boundaries, areas, file.matches)
    if file.fields:
        key = _given_key(file, areas, keys, sample)
    elif not keys and (near := nearest_field(file.boundaries, areas)):
        key = key_of(file.boundaries, [near], areas, file.matches)
    else:
        key = _best_key(file, keys, shown, sample)
    partners = key.pairing.partners
    owners = np.full(len(key.names), -1)
    owners[partners[partners >= 0]] = np.flatnonzero(partners >= 0)
    join = _join(key, areas, owners)
    _tell_matches(file, key, areas, join, sample)
    _query_namesakes(file, key, keys, sample)
    rings: list[list[Floats]] = [[] for _ in key.names]
    for outline, own in zip(key.outlines, file.boundaries.rings, strict=True):
        rings[outline] += [ring.ravel() for ring in own]
    taken, regions = set(shown), []
    for area, (value, *_), own in zip(owners, key.names, rings, strict=True):
        other = say("{name} (no estimate)", name=value) if value in taken or not value else value
        regions.append(Region(name=shown[area] if area >= 0 else other, rings=tuple(own)))
    if join.blank:
        names = quoted(regions[at].name for at in join.blank)
        sample.note(say("On the map but without an estimate, so left blank: {names}.", names=names))
    degrees, fields = file.boundaries.degrees, dict(_by_outline(file.boundaries, key))
    return Outlines(tuple(regions), owners, degrees, file.style, join, fields, sample.warn)


def _by_outline(boundaries: Boundaries, key: Key) -> Iterator[tuple[str, tuple[str, ...]]]:
    outlines = key.outlines.tolist()
    for field, values in boundaries.fields.items():
        if len(pairs := dict.fromkeys(zip(outlines, values, strict=True))) == len(key.names):
            yield field, tuple(value for _, value in pairs)


def _join(key: Key, areas: Sequence[Name], owners: Ints) -> Join:
    lost, blank = (np.flatnonzero(each < 0).tolist() for each in (key.pairing.partners, owners))
    ours = [compound(areas[at].path[-len(key.fields) :]).shown for at in lost]
    near, shown = near_spellings(ours, [key.names[at].code for at in blank]), shown_names(areas)
    return Join(
        fields=key.fields,
        keys=tuple(tuple(part.code for part in name.path) for name in key.names),
        blank=tuple(blank),
        unplaced=tuple(shown[at] for at in lost),
        suggested=tuple(blank[at] if at >= 0 else -1 for at in near),
    )


def _tell_matches(
    file: BoundaryFile, key: Key, areas: Sequence[Name], join: Join, sample: Sample
) -> None:
    if key.pairing.loose:
        pairs = pairs_text(key.pairing.loose)
        sample.note(say("Matched to the boundaries despite their spelling: {pairs}.", pairs=pairs))
    used = confirmed_pairs(areas, key.names, file.matches) if file.matches else {}
    if idle := [pair for pair in file.matches.items() if pair[0] not in used]:
        said = say(
            "These 'boundary_matches' were not used, since there is no such area, or no such "
            "'{field}' in {file}: {pairs}.",
            field=key.title,
            file=file.name,
            pairs=pairs_text(idle),
        )
        sample.warn(said)
    if not join.unplaced:
        return
    said = say_n(
        "{count} area is in the tables but not on the map, since '{field}' of {file} lacks "
        "{names}.",
        "{count} areas are in the tables but not on the map, since '{field}' of {file} lacks "
        "{names}.",
        len(join.unplaced),
        field=key.title,
        file=file.name,
        names=quoted(join.unplaced),
    )
    suggested = zip(join.unplaced, join.suggested, strict=True)
    near = {area: key.names[at].code for area, at in suggested if at >= 0}
    hint = say(
        "Near spellings are {pairs}. Confirm them under Matching, or as 'boundary_matches'.",
        pairs=pairs_text(near.items()),
    )
    sample.warn(sentences(said, hint if near else None, _doubt(file, key), _assumed_encoding(file)))


def _assumed_encoding(file: BoundaryFile) -> str | None:
    if not file.boundaries.assumed_encoding:
        return None
    return say(
        "{file} was read as {encoding}. If its letters look wrong, set 'boundary_encoding'.",
        file=file.name,
        encoding=file.boundaries.assumed_encoding,
    )


def _doubt(file: BoundaryFile, key: Key) -> str | None:
    if not key.pairing.doubts:
        return None
    first = key.pairing.doubts[0]
    return say(
        "There is no telling which of {theirs} in {file} is which of {ours}. Write the ids alike "
        "in both files, as text.",
        theirs=quoted(first.theirs),
        file=file.name,
        ours=quoted(first.ours),
    )


def _disagreement(file: BoundaryFile, key: Key, other: Key, shown: Sequence[str]) -> str:
    areas = np.flatnonzero(key.contradicted(other)).tolist()
    return say_n(
        "The fields '{used}' and '{other}' of {file} put {count} area on different polygons: "
        "{names}. The map follows '{used}'.",
        "The fields '{used}' and '{other}' of {file} put {count} areas on different polygons: "
        "{names}. The map follows '{used}'.",
        len(areas),
        used=key.title,
        other=other.title,
        file=file.name,
        names=quoted((shown[area] for area in areas), 3),
    )


def _opponents(key: Key, keys: Sequence[Key]) -> list[Key]:
    return [each for each in keys if each.is_rival_of(key) and key.contradicted(each).any()]


def _given_key(file: BoundaryFile, areas: Sequence[Name], keys: list[Key], sample: Sample) -> Key:
    key, shown = key_of(file.boundaries, file.fields, areas, file.matches), shown_names(areas)
    if not key.placed and (keys or nearest_field(file.boundaries, areas) != key.fields[-1]):
        said = say(
            "The field '{field}' of {file} has {values}, but the areas are {names}. Choose another "
            "'boundary_key', or other boundaries.",
            field=key.title,
            file=file.name,
            values=quoted((name.code for name in key.names), 3),
            names=quoted(shown, 3),
        )
        fixes = [file.fix_for(each.fields) for each in keys[:1] if not each.counts_rows]
        raise InputError(sentences(said, _doubt(file, key), _assumed_encoding(file)), *fixes)
    named = [each for each in _opponents(key, keys) if each.by_name]
    if named and not key.by_name:
        sample.warn(_disagreement(file, key, named[0], shown), file.fix_for(named[0].fields))
    return key


def _best_key(file: BoundaryFile, keys: list[Key], shown: Sequence[str], sample: Sample) -> Key:
    """The one that places most areas, unless a field that is less a matter of chance disagrees."""
    if not keys:
        said = say(
            "No field of {file} holds the areas, such as {names}. Name the field as "
            "'boundary_key'; the fields are {fields}.",
            file=file.name,
            names=quoted(shown, 3),
            fields=quoted(file.boundaries.fields, 12),
        )
        bare = say("{file} has no fields that could name its polygons.", file=file.name)
        raise InputError(
            sentences(said if file.boundaries.fields else bare, _assumed_encoding(file))
        )
    first = min(keys, key=lambda each: (-each.placed, each.counts_rows, -len(each.fields)))
    contenders = [first, *_opponents(first, keys)]
    fixes = [file.fix_for(each.fields) for each in contenders[:4]]
    if any(each.placed == first.placed for each in contenders[1:]):
        raise InputError(
            say(
                "Several fields of {file} fit the areas, but put them on different polygons: "
                "{fields}. Name the right one as 'boundary_key'.",
                file=file.name,
                fields=quoted(each.title for each in contenders),
            ),
            *fixes,
        )
    key, *others = sorted(contenders, key=lambda each: (not each.by_name, each.counts_rows))
    if others:
        which = say("Which field names the areas? Give it as 'boundary_key'.")
        fixes = [file.fix_for(each.fields) for each in (key, *others[:3])]
        sample.ask(sentences(_disagreement(file, key, others[0], shown), which), *fixes)
    elif _rests_on_row_numbers(file, key, keys):
        sample.ask(
            say(
                "Only the field '{field}' of {file} fits the areas, and it looks like the "
                "polygons' row number, which would fit by coincidence. If it does hold the areas' "
                "codes, give it as 'boundary_key'. If not, the map is wrong: add a field that "
                "does.",
                field=key.title,
                file=file.name,
            ),
            *fixes,
        )
    else:
        said = say(
            "The map finds each area by the field '{field}' of {file}.",
            field=key.title,
            file=file.name,
        )
        sample.note(said)
    return key


def _rests_on_row_numbers(file: BoundaryFile, key: Key, keys: Sequence[Key]) -> bool:
    """Unless a field of names bears it out, or it is called as the column of areas is."""
    called_so = key.fields[-1].casefold() == file.area_columns[-1].casefold() != "id"
    borne_out = any(each.is_rival_of(key) and not each.counts_rows for each in keys)
    return key.counts_rows and not (called_so or borne_out)


def _query_namesakes(file: BoundaryFile, key: Key, keys: Sequence[Key], sample: Sample) -> None:
    """Polygons of one name are one area's islands, unless they have different parents too."""
    pieces = defaultdict(list)
    for polygon, outline in enumerate(key.outlines.tolist()):
        pieces[outline].append(polygon)
    drawn = set(key.pairing.partners.tolist())
    apart = [
        (outline, first, second)
        for outline, own in pieces.items()
        if len(own) > 1 and outline in drawn
        for first, second in _apart(file.boundaries, own[:_MOST_PIECES])
    ]
    for field, values in file.boundaries.fields.items() if apart else ():
        is_parent = 1 < len(set(values) - {""}) < len(key.names)
        split = [o for o, a, b in apart if values[a] != values[b] and values[a] and values[b]]
        if is_parent and split:
            said = say(
                "In {file}, polygons that share a '{key}' lie apart and differ in '{parent}': "
                "{names}. They are drawn as one area. If they are different places, give both "
                "'area' and 'boundary_key' as lists that begin with the wider place.",
                file=file.name,
                key=key.title,
                parent=field,
                names=quoted(key.names[outline].code for outline in dict.fromkeys(split)),
            )
            longer = [each for each in keys if len(each.fields) > len(key.fields)]
            fixes = [file.fix_for(each.fields) for each in longer[:1]]
            (sample.ask if fixes else sample.warn)(said, *fixes)
            return


def _apart(boundaries: Boundaries, polygons: list[int]) -> list[tuple[int, int]]:
    """The pairs that have no point of their borders in common."""
    corners = {
        at: {complex(x, y) for ring in boundaries.rings[at] for x, y in ring.tolist()}
        for at in polygons
    }
    return [(a, b) for a, b in combinations(polygons, 2) if corners[a].isdisjoint(corners[b])]
