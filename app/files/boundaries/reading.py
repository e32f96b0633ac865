"""Outlines of areas, from GeoJSON or a shapefile (also zipped)."""

import codecs
import io
import json
import struct
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.errors import InputError
from fractile.text import code_text, listed

_RESOLUTION = 4000  # steps across the map; no screen or page shows more
_LARGEST_UNPACKED = 2**31
Feature = tuple[Mapping[str, Any], Mapping[str, Any] | None]


@dataclass(frozen=True, eq=False)
class Boundaries:
    fields: Mapping[str, list[str]]  # each feature's value as text; empty where it has none
    rings: list[list[Floats]]  # for each feature, arrays of points × (x, y)
    degrees: bool


def field_names(path: Path) -> list[str]:
    return list(read_boundaries(path).fields)


def read_boundaries(path: Path) -> Boundaries:
    """The features that are polygons, thinned to what can be seen."""
    try:
        read = _shapefile if path.suffix.lower() in (".shp", ".zip") else _geojson
        outlined = [(fields, rings) for fields, shape in read(path) if (rings := _rings(shape))]
    except OSError as error:
        name = Path(error.filename or path).name
        raise InputError(f"{name} cannot be opened: {error.strerror}. Check the path.") from None
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, struct.error):
        raise _unreadable(path) from None
    if not outlined:
        raise InputError(f"{path.name} holds no polygons. Choose the file of the areas' outlines.")
    names = dict.fromkeys(name for fields, _ in outlined for name in fields)
    points = np.concatenate([ring for _, rings in outlined for ring in rings])
    step = float(np.ptp(points, axis=0).max()) / _RESOLUTION or 1.0
    return Boundaries(
        {name: [_text(fields.get(name)) for fields, _ in outlined] for name in names},
        [_thinned(rings, step) for _, rings in outlined],
        bool((np.abs(points).max(axis=0) <= (360, 90)).all()),
    )


def _unreadable(path: Path) -> InputError:
    return InputError(
        f"{path.name} is damaged, or is neither GeoJSON nor a shapefile. Export the boundaries "
        "again in one of those formats."
    )


def _text(value: object) -> str:
    return "" if value is None else code_text(value).strip()


def _encoding(raw: bytes) -> str:
    """Of text that does not state it."""
    if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _geojson(path: Path) -> Iterator[Feature]:
    raw = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    document = json.loads(raw.decode(_encoding(raw), "replace"))
    if document["type"] == "Topology":
        raise InputError(f"{path.name} is TopoJSON. Export it as GeoJSON or a shapefile.")
    for feature in [document] if document["type"] == "Feature" else document["features"]:
        own_id = {"id": feature["id"]} if "id" in feature else {}
        yield own_id | dict(feature.get("properties") or {}), feature.get("geometry")


def _shapefile(path: Path) -> list[Feature]:
    import shapefile

    parts = _zipped_parts(path) if path.suffix.lower() == ".zip" else _parts_beside(path)
    if ".dbf" not in parts:
        raise InputError(
            f"The areas' names are in {path.stem}.dbf, which is missing. Keep it with the .shp."
        )
    records = parts[".dbf"][int.from_bytes(parts[".dbf"][8:10], "little") :]
    encoding = _stated_encoding(parts.get(".cpg", b"")) or _encoding(records)
    streams = {
        kind[1:]: io.BytesIO(parts[kind]) for kind in (".shp", ".shx", ".dbf") if kind in parts
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            reader = shapefile.Reader(**streams, encoding=encoding, encodingErrors="replace")
            shapes, rows = reader.shapes(), list(reader.iterRecords(deleted_as_None=True))
    except shapefile.ShapefileException:
        raise _unreadable(path) from None
    polygons = (shapefile.POLYGON, shapefile.POLYGONZ, shapefile.POLYGONM)
    return [
        (row.as_dict(), {"type": "Polygon", "coordinates": np.split(shape.points, shape.parts[1:])})
        for shape, row in zip(shapes, rows, strict=True)
        if row is not None and shape.shapeType in polygons
    ]


def _stated_encoding(raw: bytes) -> str | None:
    name = raw.decode("ascii", "ignore").strip().removeprefix("ANSI ")
    try:
        "a".encode(encoding := f"cp{name}" if name.isdigit() else name)
    except (LookupError, ValueError):
        return None
    return encoding


def _parts_beside(path: Path) -> dict[str, bytes]:
    parts = {".shp": path.read_bytes()}
    for kind in (".shx", ".dbf", ".cpg"):
        for other in filter(Path.is_file, map(path.with_suffix, (kind, kind.upper()))):
            parts[kind] = other.read_bytes()
    return parts


def _zipped_parts(path: Path) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {m.filename: m for m in archive.infolist() if "__MACOSX" not in m.filename}
            layers = [name for name in members if name.lower().endswith(".shp")]
            if len(layers) != 1:
                held = f"several shapefiles: {listed(layers)}" if layers else "no shapefile"
                raise InputError(f"{path.name} holds {held}. Unpack it and choose one file.")
            own = [m for name, m in members.items() if name[:-4] == layers[0][:-4]]
            if sum(member.file_size for member in own) > _LARGEST_UNPACKED:
                raise InputError(f"{path.name} unpacks to over 2 GB. Simplify the boundaries.")
            return {member.filename[-4:].lower(): archive.read(member) for member in own}
    except (zipfile.BadZipFile, RuntimeError):
        raise _unreadable(path) from None


def _rings(geometry: Mapping[str, Any] | None) -> list[Floats]:
    kind = geometry and geometry["type"]
    if geometry and kind == "GeometryCollection":
        return [ring for part in geometry["geometries"] for ring in _rings(part)]
    if not geometry or kind not in ("Polygon", "MultiPolygon"):
        return []
    polygons = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
    rings = [
        np.array(ring, np.float64)[:, :2] for each in polygons for ring in each if len(ring) > 2
    ]
    if not all(ring.shape[1] == 2 and np.isfinite(ring).all() for ring in rings):
        raise ValueError("a point is not two numbers")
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
