"""Outlines of areas, from GeoJSON, a GeoPackage or a shapefile."""

import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.errors import InputError
from fractile.files.boundaries.geojson import read_geojson
from fractile.files.boundaries.geopackage import geopackage_layers, read_geopackage
from fractile.files.boundaries.layers import Layer
from fractile.files.boundaries.packing import no_polygons, packed_layers, parts_of, unreadable
from fractile.files.boundaries.shapefiles import read_shapefile
from fractile.text import code_text, say

_RESOLUTION = 4000  # steps across the map; no screen or page shows more


@dataclass(frozen=True, eq=False)
class Boundaries:
    fields: Mapping[str, list[str]]  # each feature's value as text; empty where it has none
    numeric: frozenset[str]  # the fields that the file holds as numbers
    rings: list[list[Floats]]  # for each feature, arrays of points × (x, y)
    degrees: bool
    assumed_encoding: str | None  # if the file states none and is not Unicode


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        name, cause = Path(error.filename or path).name, error.strerror
        said = say("{file} cannot be opened: {cause}. Check the path.", file=name, cause=cause)
        raise InputError(said) from None
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, struct.error):
        raise unreadable(path) from None


def layer_names(path: Path) -> list[str]:
    with _explained(path):
        if len(names := packed_layers(path)) < 2 and ".gpkg" in (parts := parts_of(path)):
            return geopackage_layers(path, parts[".gpkg"])
        return names


def field_names(path: Path, encoding: str | None = None, layer: str | None = None) -> list[str]:
    return list(read_layer(path, encoding, layer, nested=False).kinds())


def read_layer(
    path: Path, encoding: str | None = None, layer: str | None = None, *, nested: bool = True
) -> Layer:
    """Every feature, with its full geometry. Only drawing can do without `nested` holes."""
    with _explained(path):
        parts = parts_of(path, layer)
        if ".gpkg" in parts:
            found = read_geopackage(path, parts[".gpkg"], layer)
        elif ".json" in parts:
            found = read_geojson(path, parts[".json"], encoding)
        else:
            found = read_shapefile(path, parts, encoding, nested=nested)
    if not any(feature.polygons for feature in found.features):
        raise no_polygons(path)
    return found


def read_boundaries(
    path: Path, encoding: str | None = None, layer: str | None = None
) -> Boundaries:
    """The features that are polygons, thinned to what can be seen."""
    found = read_layer(path, encoding, layer, nested=False)
    outlined = [feature for feature in found.features if feature.polygons]
    names = dict.fromkeys(name for feature in outlined for name in feature.fields)
    values = {name: [feature.fields.get(name) for feature in outlined] for name in names}
    rings = [[ring[:, :2] for each in f.polygons for ring in each] for f in outlined]
    points = np.concatenate([ring for own in rings for ring in own])
    step = float(np.ptp(points, axis=0).max()) / _RESOLUTION or 1.0
    return Boundaries(
        {name: list(map(field_text, own)) for name, own in values.items()},
        frozenset(name for name, own in values.items() if str not in map(type, own)),
        [_thinned(own, step) for own in rings],
        bool((np.abs(points).max(axis=0) <= (360, 90)).all()),
        found.assumed_encoding,
    )


def field_text(value: object) -> str:
    return "" if value is None else code_text(value).strip()


def _thinned(rings: list[Floats], step: float) -> list[Floats]:
    """Points snap to a grid, so neighbours keep one border. A tiny area is kept as it is."""
    kept = []
    for ring in rings:
        snapped = np.round(ring / step)
        moved = snapped[np.diff(snapped, axis=0, prepend=np.nan).any(axis=1)]
        if len(moved) > 3:
            kept.append(np.round(moved * step, 2 - int(np.log10(step))))
    large = kept and max(np.ptp(ring, axis=0).max() for ring in kept) > 8 * step
    return kept if large else rings
