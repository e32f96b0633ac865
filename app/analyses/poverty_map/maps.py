"""The boundaries of the census's areas."""

from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fractile.analyses.poverty_map.census import Scanned
from fractile.analyses.poverty_map.names import Name, Pairing, pair_areas, quoted
from fractile.analyses.poverty_map.options import Census
from fractile.core.options import nearest
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats, Ints
from fractile.engine.errors import InputError
from fractile.files.boundaries.reading import Boundaries, read_boundaries
from fractile.results.figures import Region
from fractile.text import listed
from fractile.text.words import counted


class Outlines(NamedTuple):
    regions: tuple[Region, ...]
    areas: Ints  # for each of them, its area of the census, or −1
    degrees: bool


def read(source: Census) -> Boundaries | None:
    if source.boundaries is None:
        return None
    boundaries, key = read_boundaries(source.boundaries), source.boundary_key
    if key and key not in boundaries.fields:
        advice = nearest(key, boundaries.fields) or f" It has {listed(boundaries.fields, 12)}."
        raise InputError(f"{source.boundaries.name} has no field '{key}'.{advice}")
    return boundaries


def _paired(values: list[str], census: Scanned) -> Pairing:
    return pair_areas(census.names, [Name(v) for v in dict.fromkeys(values)], "the boundaries")


def _best_key(boundaries: Boundaries, census: Scanned, file: str) -> str:
    """The field that matches the most areas. Fields that tie must agree."""
    placed = {}
    for key, values in boundaries.fields.items():
        with suppress(InputError):
            firsts = np.sort(np.unique(values, return_index=True)[1])
            placed[key] = np.append(firsts, -1)[_paired(values, census).partners].tolist()
    matches = {key: sum(feature >= 0 for feature in features) for key, features in placed.items()}
    best = [key for key, count in matches.items() if count == max(matches.values()) > 0]
    if not best or any(placed[key] != placed[best[0]] for key in best):
        fault = f"Several fields of {file} fit" if best else f"No field of {file} holds"
        raise InputError(
            f"{fault} the census's areas, such as {quoted(census.shown, 3)}. Name the field as "
            f"'boundary_key'; there are {quoted(best or boundaries.fields, 12) or 'none'}."
        )
    return best[0]


def matched(boundaries: Boundaries, source: Census, census: Scanned, sample: Sample) -> Outlines:
    """Features that share a key are one area."""
    file = source.boundaries.name if source.boundaries else ""
    key = source.boundary_key or _best_key(boundaries, census, file)
    rings: dict[str, list[Floats]] = defaultdict(list)
    for value, own in zip(boundaries.fields[key], boundaries.rings, strict=True):
        rings[value] += [ring.ravel() for ring in own]
    partners, loose = _paired(boundaries.fields[key], census)
    if (partners < 0).all():
        raise InputError(
            f"The field '{key}' of {file} has {quoted(rings, 3)}, but the census's areas are "
            f"{quoted(census.shown, 3)}. Choose another 'boundary_key', or other boundaries."
        )
    if not source.boundary_key:
        sample.note(f"The map finds each area by the field '{key}' of {file}.")
    if loose:
        sample.note(f"Matched to the boundaries despite their spelling: {listed(loose, 4)}.")
    if lost := [census.shown[area] for area in np.flatnonzero(partners < 0)]:
        sample.warn(
            f"{counted(len(lost), 'area is', 'areas are')} in the tables but not on the map, since "
            f"'{key}' of {file} lacks {quoted(lost)}."
        )
    areas = np.full(len(rings), -1)
    areas[partners[partners >= 0]] = np.flatnonzero(partners >= 0)
    taken, regions = set(census.shown), []
    for area, (value, own) in zip(areas, rings.items(), strict=True):
        other = f"{value} (no estimate)" if value in taken or not value else value
        regions.append(Region(name=census.shown[area] if area >= 0 else other, rings=tuple(own)))
    if blank := [region.name for region, area in zip(regions, areas, strict=True) if area < 0]:
        sample.note(f"On the map but not in the census, and so left blank: {quoted(blank)}.")
    return Outlines(tuple(regions), areas, boundaries.degrees)
