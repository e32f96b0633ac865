"""Outlines of areas, from GeoJSON or a shapefile."""

import codecs
import io
import json
import re
import struct
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.errors import InputError
from fractile.files.boundaries.packing import other_format, parts_of, unreadable
from fractile.files.dbase import dbase_encoding
from fractile.files.text.encoding import likely_encoding
from fractile.text import code_text, say

_RESOLUTION = 4000  # steps across the map; no screen or page shows more
_BETWEEN = re.compile(r"[\s\x1e]*")  # the features of a file that has one on each line
_POLYGON = "Polygon"  # not a message
Feature = tuple[Mapping[str, Any], Mapping[str, Any] | None]


@dataclass(frozen=True, eq=False)
class Boundaries:
    fields: Mapping[str, list[str]]  # each feature's value as text; empty where it has none
    numeric: frozenset[str]  # the fields that the file holds as numbers
    rings: list[list[Floats]]  # for each feature, arrays of points × (x, y)
    degrees: bool
    assumed_encoding: str | None  # if the file states none and is not Unicode


def layer_names(path: Path) -> list[str]:
    return []


def field_names(path: Path, encoding: str | None = None, layer: str | None = None) -> list[str]:
    return list(read_boundaries(path, encoding).fields)


def read_boundaries(path: Path, encoding: str | None = None) -> Boundaries:
    """The features that are polygons, thinned to what can be seen."""
    try:
        parts = parts_of(path)
        if ".json" in parts:
            found, assumed = _json_encoding(parts[".json"])
            features = list(_geojson(path, parts[".json"].decode(encoding or found, "replace")))
        else:
            _require_companions(path, parts)
            found, assumed = dbase_encoding(parts[".dbf"], parts.get(".cpg"))
            features = _shapefile(path, parts, encoding or found)
        outlined = [(fields, rings) for fields, shape in features if (rings := _rings(shape))]
    except OSError as error:
        name, cause = Path(error.filename or path).name, error.strerror
        said = say("{file} cannot be opened: {cause}. Check the path.", file=name, cause=cause)
        raise InputError(said) from None
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, struct.error):
        raise unreadable(path) from None
    if not outlined:
        raise InputError(
            say("{file} holds no polygons. Choose the file of the areas' outlines.", file=path.name)
        )
    names = dict.fromkeys(name for fields, _ in outlined for name in fields)
    values = {name: [fields.get(name) for fields, _ in outlined] for name in names}
    points = np.concatenate([ring for _, rings in outlined for ring in rings])
    step = float(np.ptp(points, axis=0).max()) / _RESOLUTION or 1.0
    return Boundaries(
        {name: list(map(_text, own)) for name, own in values.items()},
        frozenset(name for name, own in values.items() if str not in map(type, own)),
        [_thinned(rings, step) for _, rings in outlined],
        bool((np.abs(points).max(axis=0) <= (360, 90)).all()),
        found if assumed and not encoding else None,
    )


def _text(value: object) -> str:
    return "" if value is None else code_text(value).strip()


def _json_encoding(raw: bytes) -> tuple[str, bool]:
    """And whether that is a guess."""
    if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16", False
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return likely_encoding(
            b" ".join(each for each in raw.split(b'"') if not each.isascii())
        ), True
    return "utf-8", False


def _geojson(path: Path, text: str) -> Iterator[Feature]:
    for document in _documents(text.removeprefix("\ufeff")):
        if document["type"] == "Topology":  # not a message
            raise other_format(path, "TopoJSON")
        lone = document["type"] == "Feature"  # not a message
        for feature in [document] if lone else document["features"]:
            own_id = {"id": feature["id"]} if "id" in feature else {}
            yield own_id | dict(feature.get("properties") or {}), feature.get("geometry")


def _documents(text: str) -> Iterator[Any]:
    decoder, end, text = json.JSONDecoder(), 0, text.strip()
    while not end or end < len(text):
        gap = _BETWEEN.match(text, end)
        document, end = decoder.raw_decode(text, gap.end() if gap else end)
        yield document


def _require_companions(path: Path, parts: Mapping[str, bytes]) -> None:
    if ".shp" not in parts:
        said = say("The outlines are in {stem}.shp, which is missing.", stem=path.stem)
        raise InputError(said)
    if ".dbf" not in parts:
        raise InputError(
            say(
                "The areas' names are in {stem}.dbf, which is missing. Keep it with the .shp.",
                stem=path.stem,
            )
        )


def _shapefile(path: Path, parts: Mapping[str, bytes], encoding: str) -> list[Feature]:
    import shapefile

    streams = {kind[1:]: io.BytesIO(part) for kind, part in parts.items() if kind != ".cpg"}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            reader = shapefile.Reader(**streams, encoding=encoding, encodingErrors="replace")
            shapes, rows = reader.shapes(), list(reader.iterRecords(deleted_as_None=True))
    except shapefile.ShapefileException:
        raise unreadable(path) from None
    polygons = (shapefile.POLYGON, shapefile.POLYGONZ, shapefile.POLYGONM)
    return [
        (row.as_dict(), {"type": _POLYGON, "coordinates": np.split(shape.points, shape.parts[1:])})
        for shape, row in zip(shapes, rows, strict=True)
        if row is not None and shape.shapeType in polygons
    ]


def _rings(geometry: Mapping[str, Any] | None) -> list[Floats]:
    kind = geometry and geometry["type"]
    if geometry and kind == "GeometryCollection":
        return [ring for part in geometry["geometries"] for ring in _rings(part)]
    if not geometry or kind not in (_POLYGON, "MultiPolygon"):
        return []
    polygons = [geometry["coordinates"]] if kind == _POLYGON else geometry["coordinates"]
    rings = [
        np.array(ring, np.float64)[:, :2] for each in polygons for ring in each if len(ring) > 2
    ]
    if not all(ring.shape[1] == 2 and np.isfinite(ring).all() for ring in rings):
        raise ValueError("a point is not two numbers")  # not a message
    return rings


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
