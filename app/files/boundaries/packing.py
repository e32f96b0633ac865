"""The bytes of a file of boundaries and of its companions: loose, gzipped or in a zip archive."""

import gzip
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from fractile.engine.errors import InputError
from fractile.files.boundaries.layers import chosen_layer
from fractile.text import listed, say

_LARGEST_UNPACKED = 2**31
_SHAPEFILE = (".shp", ".shx", ".dbf", ".cpg", ".prj")
_SQLITE = b"SQLite format"
_OTHER_FORMATS = {
    b"<?xml": "KML/GML",
    b"<kml": "KML",
    b"Rar!": "RAR",
    b"7z\xbc\xaf": "7-Zip",
}


def unreadable(path: Path) -> InputError:
    return InputError(
        say(
            "{file} is damaged, or is not GeoJSON, a GeoPackage or a shapefile. Export the "
            "boundaries again in one of those formats.",
            file=path.name,
        )
    )


def no_polygons(path: Path) -> InputError:
    return InputError(
        say("{file} holds no polygons. Choose the file of the areas' outlines.", file=path.name)
    )


def other_format(path: Path, called: str) -> InputError:
    return InputError(
        say(
            "{file} is in the format {format}. Export the boundaries as GeoJSON or a shapefile.",
            file=path.name,
            format=called,
        )
    )


def parts_of(path: Path, layer: str | None = None) -> dict[str, bytes]:
    """By suffix: ".json" or ".gpkg" alone, or ".shp" and whichever of its companions there are.

    A loose GeoPackage is left where it is, so its bytes are empty.
    """
    with path.open("rb") as file:
        start = file.read(16)
    try:
        if start.startswith(b"PK"):
            return _zipped(path, layer)
        if start.startswith(b"\x1f\x8b"):
            content = _gunzipped(path)
            return {".gpkg" if content.startswith(_SQLITE) else ".json": content}
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError):
        raise unreadable(path) from None
    if start.startswith(_SQLITE):
        return {".gpkg": b""}
    for signature, called in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise other_format(path, called)
    if path.suffix.lower() in _SHAPEFILE:
        return _beside(path)
    return {".json": path.read_bytes()}


def _beside(path: Path) -> dict[str, bytes]:
    """In any letter case, since files from Windows keep theirs where it comes to matter."""
    own = [
        other
        for other in sorted(path.parent.iterdir(), key=lambda other: other.stem == path.stem)
        if other.stem.casefold() == path.stem.casefold() and other.suffix.lower() in _SHAPEFILE
    ]
    return {other.suffix.lower(): other.read_bytes() for other in own if other.is_file()}


def _too_large(path: Path) -> InputError:
    return InputError(say("{file} unpacks to over 2 GB. Simplify the boundaries.", file=path.name))


def _gunzipped(path: Path) -> bytes:
    content = bytearray()
    with gzip.open(path) as file:
        while chunk := file.read(2**22):
            content += chunk
            if len(content) > _LARGEST_UNPACKED:
                raise _too_large(path)
    return bytes(content)


def packed_layers(path: Path) -> list[str]:
    """The files of boundaries in a zip archive."""
    if not zipfile.is_zipfile(path):
        return []
    try:
        with zipfile.ZipFile(path) as archive:
            return list(_layers(_members(archive)))
    except zipfile.BadZipFile:
        raise unreadable(path) from None


def _members(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    named = {
        PurePosixPath(each.filename.replace("\\", "/").lower()): each
        for each in archive.infolist()
        if not each.is_dir()
    }
    # macOS adds a hidden twin of each file.
    return {name: each for name, each in named.items() if not name.name.startswith("._")}


def _layers(members: dict[PurePosixPath, zipfile.ZipInfo]) -> dict[str, PurePosixPath]:
    kinds = ([n for n in members if n.suffix == s] for s in (".shp", ".gpkg", ".geojson", ".json"))
    return {members[name].filename: name for name in next(filter(None, kinds), [])}


def _zipped(path: Path, wanted: str | None) -> dict[str, bytes]:
    with zipfile.ZipFile(path) as archive:
        members = _members(archive)
        if not members:
            raise unreadable(path)
        if not (layers := _layers(members)):
            names = listed(each.filename for each in members.values())
            said = say("{file} holds no boundaries, but only {names}.", file=path.name, names=names)
            raise InputError(said)
        stems = [name for name, each in layers.items() if each.stem == (wanted or "").lower()]
        wanted = None if len(layers) == 1 else stems[0] if len(stems) == 1 else wanted
        layer = layers[chosen_layer(path, list(layers), wanted)]
        if layer.suffix == ".shp":
            own = {kind: members.get(layer.with_suffix(kind)) for kind in _SHAPEFILE}
        else:
            own = {".gpkg" if layer.suffix == ".gpkg" else ".json": members[layer]}
        if sum(member.file_size for member in own.values() if member) > _LARGEST_UNPACKED:
            raise _too_large(path)
        return {kind: archive.read(member) for kind, member in own.items() if member}
