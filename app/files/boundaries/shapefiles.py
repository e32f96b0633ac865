"""ESRI's shapefile: outer rings run clockwise, and a field's name has at most ten bytes."""

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fractile.engine.errors import InputError
from fractile.files.boundaries.fields import cell, cut, distinct
from fractile.files.boundaries.layers import Feature, Kind, Layer, Polygon, ring_of, wound
from fractile.files.boundaries.packing import unreadable
from fractile.files.boundaries.systems import from_definition
from fractile.files.dbase import dbase_encoding
from fractile.text import say

LONGEST_NAME, LONGEST_TEXT, MOST_FIELDS = 10, 254, 255
_KINDS: dict[str, Kind] = {"N": "integer", "F": "real", "L": "flag", "D": "date"}


def read_shapefile(
    path: Path, parts: Mapping[str, bytes], encoding: str | None, *, nested: bool
) -> Layer:
    """Unless `nested`, which takes longer, holes are not sorted to their outer rings."""
    import shapefile

    _require_companions(path, parts)
    found, assumed = dbase_encoding(parts[".dbf"], parts.get(".cpg"))
    streams = {k: io.BytesIO(parts[f".{k}"]) for k in ("shp", "shx", "dbf") if f".{k}" in parts}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            own = encoding or found
            reader = shapefile.Reader(**streams, encoding=own, encodingErrors="replace")
            shapes, rows = reader.shapes(), list(reader.iterRecords(deleted_as_None=True))
    except shapefile.ShapefileException:
        raise unreadable(path) from None
    outlines = (shapefile.POLYGON, shapefile.POLYGONZ, shapefile.POLYGONM)
    features = [
        Feature(row.as_dict(), _polygons(shape, nested) if shape.shapeType in outlines else [])
        for shape, row in zip(shapes, rows, strict=True)
        if row is not None
    ]
    return Layer(
        features,
        from_definition(parts.get(".prj", b"").decode(errors="replace")),
        {name: "real" if d else _KINDS.get(kind, "text") for name, kind, _, d in reader.fields},
        found if assumed and not encoding else None,
    )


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


def _polygons(shape: Any, nested: bool) -> list[Polygon]:
    import shapefile

    points = np.array(shape.points)
    if len(points) and len(getattr(shape, "z", ())) == len(points):
        points = np.column_stack([points[:, :2], shape.z])
    rings = [ring_of(ring) for ring in np.split(points, shape.parts[1:]) if len(ring) > 2]
    if not nested or len(rings) < 2:
        return [rings] if rings else []
    flat = [list(map(tuple, ring[:, :2].tolist())) for ring in rings]
    whole = {id(each): ring for each, ring in zip(flat, rings, strict=True)}
    try:
        return [[whole[id(r)] for r in each] for each in shapefile.organize_polygon_rings(flat)]
    except shapefile.RingSamplingError:  # a hole with no inside
        return [[ring] for ring in rings]


def shapefile_parts(layer: Layer) -> dict[str, bytes]:
    """By suffix. The projection is empty if it cannot be defined."""
    import shapefile

    kinds, heights = layer.kinds(), layer.has_heights()
    columns = {
        name: [cell(feature.fields.get(name), kind) for feature in layer.features]
        for name, kind in kinds.items()
    }
    streams = {kind: io.BytesIO() for kind in ("shp", "shx", "dbf")}
    shape = shapefile.POLYGONZ if heights else shapefile.POLYGON
    with warnings.catch_warnings(), shapefile.Writer(shapeType=shape, **streams) as writer:
        warnings.simplefilter("ignore")
        for name, short in short_names(layer).items():
            if kinds[name] == "text":
                columns[name] = [cut(each or "", LONGEST_TEXT) for each in columns[name]]
            writer.field(short, *_column(kinds[name], columns[name]))
        for at, feature in enumerate(layer.features):
            polygons = (wound(p, clockwise=True, heights=heights) for p in feature.polygons)
            rings = [ring.tolist() for polygon in polygons for ring in polygon]
            (writer.polyz if heights else writer.poly)(rings)
            writer.record(*(column[at] for column in columns.values()))
    parts = {f".{kind}": stream.getvalue() for kind, stream in streams.items()}
    return parts | {".cpg": b"UTF-8", ".prj": layer.system.defined().encode()}


def short_names(layer: Layer) -> dict[str, str]:
    """dBase takes no spaces in a name."""
    names = distinct(layer.kinds(), LONGEST_NAME)
    plain = {name: "_".join(short.split(" ")) for name, short in names.items()}
    taken = [short for name, short in names.items() if plain[name] == short]
    for name in (name for name, short in names.items() if plain[name] != short):
        names[name] = distinct([plain[name]], LONGEST_NAME, taken)[plain[name]]
        taken.append(names[name])
    return names


def overlong(layer: Layer) -> list[str]:
    """The fields with more text than a shapefile holds."""
    texts = (name for name, kind in layer.kinds().items() if kind == "text")
    cells = {name: [cell(f.fields.get(name), "text") for f in layer.features] for name in texts}
    return [
        name
        for name, own in cells.items()
        if any(each and len(each.encode()) > LONGEST_TEXT for each in own)
    ]


def _column(kind: Kind, values: list[Any]) -> tuple[str, int, int]:
    """Its type, width and decimals."""
    known = [value for value in values if value is not None]
    if kind == "text":
        return "C", max((len(value.encode()) for value in known), default=0) or 1, 0
    if kind == "integer":
        return "N", max([9, *(len(str(value)) for value in known)]), 0
    if kind == "real":
        return "N", min(max([24, *(len(f"{value:.15f}") for value in known)]), 250), 15
    return ("L", 1, 0) if kind == "flag" else ("D", 8, 0)
