"""The bytes of a file of boundaries and of its companions: loose, gzipped or in a zip archive."""

import gzip
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from fractile.engine.errors import InputError
from fractile.text import listed, say

_LARGEST_UNPACKED = 2**31
_SHAPEFILE = (".shp", ".shx", ".dbf", ".cpg")
_OTHER_FORMATS = {
    b"SQLite format": "GeoPackage",
    b"<?xml": "KML/GML",
    b"<kml": "KML",
    b"Rar!": "RAR",
    b"7z\xbc\xaf": "7-Zip",
}


def unreadable(path: Path) -> InputError:
    return InputError(
        say(
            "{file} is damaged, or is neither GeoJSON nor a shapefile. Export the boundaries again "
            "in one of those formats.",
            file=path.name,
        )
    )


def other_format(path: Path, called: str) -> InputError:
    return InputError(
        say(
            "{file} is in the format {format}. Export the boundaries as GeoJSON or a shapefile.",
            file=path.name,
            format=called,
        )
    )


def parts_of(path: Path) -> dict[str, bytes]:
    """By suffix: ".json" alone, or ".shp" and whichever of its companions there are."""
    with path.open("rb") as file:
        start = file.read(16)
    try:
        if start.startswith(b"PK"):
            return _zipped(path)
        if start.startswith(b"\x1f\x8b"):
            return {".json": _gunzipped(path)}
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError):
        raise unreadable(path) from None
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


def _zipped(path: Path) -> dict[str, bytes]:
    with zipfile.ZipFile(path) as archive:
        members = {
            PurePosixPath(each.filename.replace("\\", "/").lower()): each
            for each in archive.infolist()
            if not each.is_dir()
        }
        # macOS adds a hidden twin of each file.
        names = [name for name in members if not name.name.startswith("._")]
        kinds = ([n for n in names if n.suffix == s] for s in (".shp", ".geojson", ".json"))
        layers = next(filter(None, kinds), [])
        if len(layers) != 1:
            raise _not_one_layer(path, [members[n].filename for n in layers or names], bool(layers))
        if layers[0].suffix == ".shp":
            own = {kind: members.get(layers[0].with_suffix(kind)) for kind in _SHAPEFILE}
        else:
            own = {".json": members[layers[0]]}
        if sum(member.file_size for member in own.values() if member) > _LARGEST_UNPACKED:
            raise _too_large(path)
        return {kind: archive.read(member) for kind, member in own.items() if member}


def _not_one_layer(path: Path, names: list[str], several: bool) -> InputError:
    if not names:
        return unreadable(path)
    values = {"file": path.name, "names": listed(names)}
    if several:
        said = say("{file} holds several layers: {names}. Unpack it and choose one.", **values)
    else:
        said = say("{file} holds no shapefile or GeoJSON, but only {names}.", **values)
    return InputError(said)
