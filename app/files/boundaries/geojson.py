"""GeoJSON (RFC 7946), with the earlier standard's `crs` for any system but WGS 84."""

import codecs
import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fractile.files.boundaries.layers import Feature, Layer, Polygon, ring_of, wound
from fractile.files.boundaries.packing import other_format
from fractile.files.boundaries.systems import WGS84, CoordinateSystem, from_name
from fractile.files.text.encoding import likely_encoding

_BETWEEN = re.compile(r"[\s\x1e]*")  # the features of a file that has one on each line
_POLYGON, _FEATURE = "Polygon", "Feature"  # not a message


def read_geojson(path: Path, raw: bytes, encoding: str | None) -> Layer:
    found, assumed = _encoding(raw)
    features, system = [], None
    for document in _documents(raw.decode(encoding or found, "replace").removeprefix("\ufeff")):
        if document["type"] == "Topology":  # not a message
            raise other_format(path, "TopoJSON")
        if isinstance(stated := document.get("crs"), Mapping):
            system = _system(stated)
        for each in [document] if document["type"] == _FEATURE else document["features"]:
            own_id = {"id": each["id"]} if "id" in each else {}
            fields = own_id | dict(each.get("properties") or {})
            features.append(Feature(fields, _polygons(each.get("geometry")), each.get("id")))
    if system is None:
        rings = (ring for each in features for polygon in each.polygons for ring in polygon)
        in_degrees = all((np.abs(ring[:, :2]) <= (360, 90.01)).all() for ring in rings)
        system = WGS84 if in_degrees else CoordinateSystem()
    return Layer(features, system, assumed_encoding=found if assumed and not encoding else None)


def _system(stated: Mapping[str, Any]) -> CoordinateSystem:
    given = stated.get("properties") or {}
    return from_name(f"EPSG:{given['code']}" if "code" in given else str(given.get("name", "")))


def _encoding(raw: bytes) -> tuple[str, bool]:
    """And whether that is a guess."""
    if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16", False
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        words = b" ".join(each for each in raw.split(b'"') if not each.isascii())
        return likely_encoding(words), True
    return "utf-8", False


def _documents(text: str) -> Iterator[Any]:
    decoder, end, text = json.JSONDecoder(), 0, text.strip()
    while not end or end < len(text):
        gap = _BETWEEN.match(text, end)
        document, end = decoder.raw_decode(text, gap.end() if gap else end)
        yield document


def _polygons(geometry: Mapping[str, Any] | None) -> list[Polygon]:
    kind = geometry and geometry["type"]
    if geometry and kind == "GeometryCollection":
        return [polygon for part in geometry["geometries"] for polygon in _polygons(part)]
    if not geometry or kind not in (_POLYGON, "MultiPolygon"):
        return []
    polygons = [geometry["coordinates"]] if kind == _POLYGON else geometry["coordinates"]
    return list(filter(None, ([ring_of(r) for r in each if len(r) > 2] for each in polygons)))


def write_geojson(layer: Layer, path: Path) -> None:
    head: dict[str, Any] = {"type": "FeatureCollection"}
    system, heights = layer.system, layer.has_heights()
    if system.known and not system.is_wgs84:
        code = f"urn:ogc:def:crs:{system.authority}::{system.code}"
        name = code if system.authority else system.definition
        head["crs"] = {"type": "name", "properties": {"name": name}}
    with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.write(_text(head)[:-1] + ',"features":[')  # not a message
        for at, feature in enumerate(layer.features):
            file.write(("," if at else "") + "\n" + _text(_feature(feature, heights)))
        file.write("\n]}\n")


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=str)


def _feature(feature: Feature, heights: bool) -> dict[str, Any]:
    polygons = [
        [ring.tolist() for ring in wound(polygon, clockwise=False, heights=heights)]
        for polygon in feature.polygons
    ]
    several = {"type": "MultiPolygon", "coordinates": polygons}
    return {
        "type": _FEATURE,
        **({} if feature.id is None else {"id": feature.id}),
        "properties": {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in feature.fields.items()
        },
        "geometry": several if polygons[1:] else {"type": _POLYGON, "coordinates": polygons[0]},
    }
