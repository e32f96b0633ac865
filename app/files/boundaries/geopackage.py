"""OGC GeoPackage 1.2: an SQLite database whose geometry is well-known binary behind a header."""

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.errors import InputError
from fractile.files.boundaries.fields import cell, distinct
from fractile.files.boundaries.layers import (
    Feature,
    Kind,
    Layer,
    Polygon,
    chosen_layer,
    ring_of,
    wound,
)
from fractile.files.boundaries.packing import no_polygons, unreadable
from fractile.files.boundaries.systems import WGS84, CoordinateSystem, from_definition
from fractile.text import say

_TYPES: dict[Kind, str] = {
    "text": "TEXT",
    "integer": "INTEGER",
    "real": "REAL",
    "flag": "BOOLEAN",
    "date": "DATE",
}
_KINDS: dict[str, Kind] = {name: kind for kind, name in _TYPES.items()}
_KINDS |= {"DOUBLE": "real", "FLOAT": "real", "INT": "integer", "MEDIUMINT": "integer"}
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_POINT, _LINE, _POLYGON, _MULTIPOLYGON, _ARC, _COMPOUND, _CURVE_POLYGON = 1, 2, 3, 6, 8, 9, 10
_UNDEFINED, _OWN_SYSTEM = "undefined", 100_000
_ROW_NUMBER = "fid"
_SCHEMA = (  # not a message
    """
PRAGMA application_id = 0x47504B47;
PRAGMA user_version = 10200;
CREATE TABLE gpkg_spatial_ref_sys (
  srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
  organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
  table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
  description TEXT DEFAULT '',
  last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
  min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
  srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (
  table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name), column_name TEXT NOT NULL,
  geometry_type_name TEXT NOT NULL,
  srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
  z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
"""
)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""').replace("\0", "") + '"'


@contextmanager
def _opened(path: Path, content: bytes) -> Iterator[sqlite3.Connection]:
    """`content` is that of a packed file. A loose one is read in place, and nothing is written."""
    # Even to read, SQLite makes two files beside a database that keeps a log, unless immutable.
    in_use = path.with_name(f"{path.name}-wal").exists()
    place = "file://" + quote("/" + path.resolve().as_posix().removeprefix("/"))
    address = ":memory:" if content else f"{place}?mode=ro&immutable={int(not in_use)}"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            if content:
                database.deserialize(content[:18] + b"\1\1" + content[20:])  # with no log
            database.execute("PRAGMA trusted_schema = OFF")  # not a message
            database.text_factory = lambda raw: raw.decode(errors="replace")
            yield database
    except sqlite3.Error:
        raise unreadable(path) from None


def _layers(database: sqlite3.Connection) -> dict[str, tuple[str, int]]:
    """Each that may hold polygons, with its column of geometry and its coordinate system."""
    rows = database.execute(
        "SELECT table_name, column_name, srs_id, upper(geometry_type_name) "  # not a message
        "FROM gpkg_geometry_columns ORDER BY table_name"
    )
    return {
        table: (column, system)
        for table, column, system, kind in rows
        if not kind.endswith(("POINT", "STRING", "CURVE"))
    }


def geopackage_layers(path: Path, content: bytes) -> list[str]:
    with _opened(path, content) as database:
        return list(_layers(database))


def read_geopackage(path: Path, content: bytes, wanted: str | None) -> Layer:
    with _opened(path, content) as database:
        if not (layers := _layers(database)):
            raise no_polygons(path)
        table = chosen_layer(path, list(layers), wanted)
        geometry, system = layers[table]
        columns = database.execute(f"PRAGMA table_info({_quoted(table)})").fetchall()
        kinds = {name: _KINDS.get(kind.upper(), "text") for _, name, kind, *_ in columns}
        key = next((name for _, name, *_, is_key in columns if is_key), None)
        geometry = next((n for n in kinds if n.casefold() == geometry.casefold()), geometry)
        features = []
        for row in database.execute(f"SELECT * FROM {_quoted(table)}"):  # not a message
            fields = dict(zip(kinds, row, strict=True))
            blob = fields.pop(geometry)
            own_id = fields.pop(key) if key == _ROW_NUMBER else None
            fields = {name: _value(value, kinds[name]) for name, value in fields.items()}
            features.append(Feature(fields, _polygons(path, blob) if blob else [], own_id))
        return Layer(features, _system(database, system), kinds)


def _value(value: Any, kind: Kind) -> Any:
    if kind == "date" and isinstance(value, str):
        with suppress(ValueError):
            return date.fromisoformat(value)
    if kind == "flag" and value in (0, 1):
        return bool(value)
    return value.hex() if isinstance(value, bytes) else value


def _system(database: sqlite3.Connection, number: int) -> CoordinateSystem:
    found = database.execute(
        "SELECT upper(organization), organization_coordsys_id, definition "  # not a message
        "FROM gpkg_spatial_ref_sys WHERE srs_id = ? AND srs_name NOT LIKE 'undefined%'",
        (number,),
    ).fetchone()
    authority, code, definition = found or ("", 0, "")
    definition = "" if (definition or _UNDEFINED).lower() == _UNDEFINED else definition
    if authority in ("", "NONE") or code <= 0:
        return from_definition(definition)
    return CoordinateSystem(authority, int(code), definition)


def _polygons(path: Path, blob: bytes) -> list[Polygon]:
    if blob[:2] != b"GP":
        raise unreadable(path)
    return _Geometry(path, blob, 8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7]).read()[0]


class _Geometry:
    """A reader of well-known binary."""

    def __init__(self, path: Path, blob: bytes, start: int) -> None:
        self._path, self._blob, self._at = path, blob, start

    def read(self) -> tuple[list[Polygon], list[Floats]]:
        """The polygons and the lines of the next geometry."""
        order = "<" if self._blob[self._at] else ">"
        self._at += 1
        extra, kind = divmod(self._count(order), 1000)  # 1 has z, 2 has m, and 3 both

        def points(count: int) -> Floats:
            width = (2, 3, 3, 4)[extra]
            values = np.frombuffer(self._blob, f"{order}f8", count * width, self._at)
            self._at += values.nbytes
            return values.reshape(count, width)[:, : 2 + extra % 2]

        if kind == _ARC:
            said = say(
                "{file} has curved outlines. Save it as plain polygons.", file=self._path.name
            )
            raise InputError(said)
        if kind in (_POINT, _LINE):
            return [], [points(1 if kind == _POINT else self._count(order))]
        if kind == _POLYGON:
            rings = [points(self._count(order)) for _ in range(self._count(order))]
        else:
            parts = [self.read() for _ in range(self._count(order))]
            rings = [line for _, lines in parts for line in lines]
            if kind == _COMPOUND:
                return [], [np.concatenate(rings)] if rings else []
            if kind != _CURVE_POLYGON:
                return [polygon for polygons, _ in parts for polygon in polygons], []
        polygon = [ring_of(ring) for ring in rings if len(ring) > 2]
        return [polygon] if polygon else [], []

    def _count(self, order: str) -> int:
        self._at += 4
        return int(struct.unpack_from(f"{order}I", self._blob, self._at - 4)[0])


def geopackage_content(layer: Layer, table: str) -> bytes:
    kinds, heights = layer.kinds(), layer.has_heights()
    names = distinct(kinds)
    key, geometry = distinct([_ROW_NUMBER, "geom"], taken=names.values()).values()
    ids = [feature.id for feature in layer.features]
    keeps_ids = all(type(n) is int and 0 <= n < 2**63 for n in ids) and len(set(ids)) == len(ids)
    typed = [f"{_quoted(names[name])} {_TYPES[kind]}" for name, kind in kinds.items()]
    first = [f"{key} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL", f"{geometry} MULTIPOLYGON"]
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(_SCHEMA)
        system = _add_systems(database, layer.system)
        database.execute(f"CREATE TABLE {_quoted(table)} ({', '.join(first + typed)})")
        corners = []
        for feature in layer.features:
            polygons = [wound(p, clockwise=False, heights=heights) for p in feature.polygons]
            points = np.concatenate([ring[:, :2] for polygon in polygons for ring in polygon])
            corners += [points.min(axis=0), points.max(axis=0)]
            envelope = np.column_stack(corners[-2:]).ravel()
            blob = struct.pack("<2sBBi4d", b"GP", 0, 0b11, system, *envelope)
            cells = (cell(feature.fields.get(name), kind) for name, kind in kinds.items())
            row = [feature.id if keeps_ids else None, blob + _binary(polygons, heights)]
            row += [each.isoformat() if isinstance(each, date) else each for each in cells]
            _insert(database, table, row)
        extent = [*np.min(corners, axis=0).tolist(), *np.max(corners, axis=0).tolist()]
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, identifier, "  # not a message
            "min_x, min_y, max_x, max_y, srs_id) VALUES (?, 'features', ?, ?, ?, ?, ?, ?)",
            [table, table, *extent, system],
        )
        column = [table, geometry, "MULTIPOLYGON", system, int(heights), 0]
        _insert(database, "gpkg_geometry_columns", column)
        database.commit()
        return database.serialize()


def _insert(database: sqlite3.Connection, table: str, row: list[Any]) -> None:
    places = ", ".join("?" * len(row))
    database.execute(f"INSERT INTO {_quoted(table)} VALUES ({places})", row)  # not a message


def _add_systems(database: sqlite3.Connection, own: CoordinateSystem) -> int:
    """The three that every GeoPackage must list, and the layer's, whose number is returned."""
    number = own.code if own.authority == "EPSG" else _OWN_SYSTEM if own.known else -1
    systems = {-1: CoordinateSystem(), 0: CoordinateSystem(), 4326: WGS84} | {number: own}
    unnamed = {-1: "Undefined Cartesian SRS", 0: "Undefined geographic SRS"}  # not a message
    for at, system in systems.items():
        code = system.code or at
        name = unnamed.get(at) or (system.defined().split('"')[1:2] or [str(code)])[0]
        row = [name, at, system.authority or "NONE", code, system.defined() or _UNDEFINED, None]
        _insert(database, "gpkg_spatial_ref_sys", row)
    return number


def _binary(polygons: list[Polygon], heights: bool) -> bytes:
    pieces = [struct.pack("<BII", 1, _MULTIPOLYGON + 1000 * heights, len(polygons))]
    for polygon in polygons:
        pieces.append(struct.pack("<BII", 1, _POLYGON + 1000 * heights, len(polygon)))
        for ring in polygon:
            pieces += [struct.pack("<I", len(ring)), ring.astype("<f8").tobytes()]
    return b"".join(pieces)
