"""A map's estimates joined to its boundaries, as files for a GIS."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from fractile.core.analysis import Analysis
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.boundaries import shapefiles
from fractile.files.boundaries.fields import cut, distinct
from fractile.files.boundaries.geojson import write_geojson
from fractile.files.boundaries.geopackage import geopackage_content
from fractile.files.boundaries.layers import Kind, Layer
from fractile.files.boundaries.reading import field_text, read_layer
from fractile.files.writing.outputs import OutputFolder
from fractile.results.figures import Choropleth, Join
from fractile.results.result import Note, Result
from fractile.results.storage import guard_text
from fractile.results.tables import Table
from fractile.running.outputs import renamed
from fractile.shared.areas.figures import numbered_by_line
from fractile.shared.areas.matching import pairs_text
from fractile.shared.areas.names import quoted
from fractile.shared.areas.options import MapOptions
from fractile.text import joined, listed, say, say_n, shown

FORMATS = {
    "geojson": (".geojson",),
    "gpkg": (".gpkg",),
    "shp": (".shp", ".shx", ".dbf", ".cpg", ".prj"),
}
STEM = "areas"
_KEY_TO_FIELDS = "-fields.csv"
# The columns of `estimates` that each statistic takes along, and their endings in a shapefile.
_PARTS = {
    "se": ("se", "se"),
    "lower": ("lower", "lo"),
    "upper": ("upper", "hi"),
    "cv": ("cv", "cv"),
    "unreliable": ("unreliable", "unr"),
    "unreliable_reason": ("reason", "why"),
}
_SHORT = {"sample_size": "sample", "rank_lower": "rank_lo", "rank_upper": "rank_hi"}
_SHORT |= {"poor_lower": "poor_lo", "poor_upper": "poor_hi"}
_MEANINGS = {
    "lower": say("Lower 95%"),
    "upper": say("Upper 95%"),
    "poor_lower": say("Lower 95%"),
    "poor_upper": say("Upper 95%"),
    "unreliable_reason": say("Reason"),
}


class _Field(NamedTuple):
    name: str
    short: str  # in a shapefile
    meaning: str
    kind: Kind
    values: Mapping[str, Any]  # by area


def map_formats(given: str) -> list[str]:
    """From a list such as "geojson,gpkg,shp"."""
    formats = list(dict.fromkeys(each.strip().lstrip(".").lower() for each in given.split(",")))
    for each in formats:
        if each not in FORMATS:
            said = say(
                "'{name}' is not a format for maps. Choose from {formats}.",
                name=each,
                formats=listed(FORMATS),
            )
            raise InputError(said)
    return formats


def check_map_export(analysis: Analysis, formats: Sequence[str], outputs: OutputFolder) -> None:
    """Fail before the computation, if `write_map` would fail after it."""
    if not isinstance(analysis, MapOptions):
        raise InputError(say("{analysis} draws no map to export.", analysis=analysis.name))
    if analysis.boundary_table()[1].boundaries is None:
        raise _no_boundaries()
    outputs.check(STEM + suffix for each in formats for suffix in FORMATS[each])
    outputs.check([STEM + _KEY_TO_FIELDS])


def _no_boundaries() -> InputError:
    return InputError(say("A map needs the areas' outlines. Name their file as 'boundaries'."))


def write_map(
    result: Result,
    formats: Sequence[str],
    outputs: OutputFolder,
    stem: str = STEM,
    options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> list[Note]:
    """Each format, and a table that explains the fields. The notes say what could not be kept.

    The boundaries are read again, where `options` or else the result's own say they are.
    """
    progress, figure = progress or Progress(), result.figures.get("map")
    if not isinstance(figure, Choropleth):
        raise _no_boundaries()
    options = options or result.provenance.options
    own = options.get("census") or options
    path = Path(own["boundaries"])
    progress.update(0, say("Reading {file}", file=path.name))
    whole = read_layer(path, own.get("boundary_encoding"), own.get("boundary_layer"))
    layer = replace(whole, features=[each for each in whole.features if each.polygons])
    join = figure.join or _earlier_join(result, figure, layer, path, own.get("boundary_key"))
    areas = _areas_of(layer, figure, join, path)
    fields = list(_fields(result))
    names = _names([each.name for each in fields], list(layer.kinds()))
    shorts = _names([each.short for each in fields], list(layer.kinds()), shapefiles.LONGEST_NAME)
    notes = list(_left_out(whole, layer, join, path))
    key = {"field": names, "meaning": [shown(each.meaning) for each in fields]}
    for done, kind in enumerate(formats, 1):
        free = _free_stem(outputs, stem, FORMATS[kind], notes)
        progress.update(done / (len(formats) + 1), say("Saving {file}", file=f"{free}.{kind}"))
        full = _joined(layer, areas, fields, shorts if kind == "shp" else names)
        if kind == "geojson":
            write_geojson(full, outputs.draft(f"{free}.geojson"))
        elif kind == "gpkg":
            outputs.draft(f"{free}.gpkg").write_bytes(geopackage_content(full, STEM))
        else:
            notes += _write_shapefile(full, outputs, free, path)
            key["shapefile_field"] = shorts
    if moved := [new for new, each in zip(names, fields, strict=True) if new != each.name]:
        said = say(
            "{file} keeps its own fields, so estimates of the same names were written as {names}.",
            file=path.name,
            names=quoted(moved),
        )
        notes.append(Note(said, "warning"))
    free = _free_stem(outputs, stem, [_KEY_TO_FIELDS], notes)
    with outputs.draft(free + _KEY_TO_FIELDS).open("wb") as file:
        guard_text(pl.DataFrame(key)).write_csv(file)
    progress.update(1)
    return notes


def _free_stem(outputs: OutputFolder, stem: str, ends: Sequence[str], notes: list[Note]) -> str:
    if (free := outputs.free_stem(stem, ends)) != stem:
        notes.append(renamed(stem + ends[0], free + ends[0]))
    return free


def _changed(path: Path) -> InputError:
    return InputError(
        say("{file} has changed since the map was made. Run the analysis again.", file=path.name)
    )


def _keys(layer: Layer, fields: Sequence[str]) -> list[tuple[str, ...]]:
    return [tuple(field_text(f.fields.get(name)) for name in fields) for f in layer.features]


def _areas_of(layer: Layer, figure: Choropleth, join: Join, path: Path) -> list[str | None]:
    """Each polygon's area, found by its key, so that the order of the file does not matter."""
    keys, blank = _keys(layer, join.fields), set(join.blank)
    named = {k: figure.regions[at].name for at, k in enumerate(join.keys) if at not in blank}
    if not named.keys() <= set(keys):
        raise _changed(path)
    return [named.get(key) for key in keys]


def _earlier_join(
    result: Result, figure: Choropleth, layer: Layer, path: Path, given: str | None
) -> Join:
    """The first release kept none, but its regions follow one field's values down the file."""
    with path.open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() not in result.provenance.inputs.values():
            raise _changed(path)
    fields = [given] if isinstance(given, str) else list(layer.kinds())
    keyed = {f: keys for f in fields if len(set(keys := _keys(layer, [f]))) == len(figure.regions)}
    groupings = {tuple(map(keys.index, keys)) for keys in keyed.values()}
    if len(groupings) != 1:  # any field will do, if all gather the polygons alike
        raise _changed(path)
    field, areas = next(iter(keyed)), result.tables["estimates"].frame["subject"].to_list()
    drawn, known = [region.name for region in figure.regions], set(areas)
    return Join(
        fields=(field,),
        keys=tuple(dict.fromkeys(keyed[field])),
        blank=tuple(at for at, name in enumerate(drawn) if name not in known),
        unplaced=tuple(sorted(known.difference(drawn))),
    )


def _fields(result: Result) -> Iterator[_Field]:
    table, areas = result.tables["estimates"], result.tables["areas"]
    yield _field(areas, areas.frame, "area", "area", "area_name", "area_name")
    words = table.columns["statistic"].words
    quantities = table.frame.partition_by("statistic", "line", maintain_order=True)
    names = numbered_by_line([rows["statistic"][0] for rows in quantities])
    stems = distinct((_stem(name) for name in names), 6)
    for name, rows in zip(names, quantities, strict=True):
        title, line = words.get(rows["statistic"][0], name), rows["line"][0]
        if line is not None:
            title = say("{statistic} at {line}", statistic=title, line=line)
        stem = stems[_stem(name)]
        short = name if len(name) <= shapefiles.LONGEST_NAME else stem
        yield _field(table, rows, "subject", "estimate", name, short)._replace(meaning=title)
        for column, (end, brief) in _PARTS.items():
            if column in rows.columns:
                part = _field(table, rows, "subject", column, f"{name}_{end}", f"{stem}_{brief}")
                yield part._replace(meaning=joined(": ", [title, part.meaning]))
    further = ("population", "sample_size", "poor", "poor_lower", "poor_upper")
    targets = ("rank", "rank_lower", "rank_upper", "p_above", "p_poorest")
    for own, columns in ((areas, further), (result.tables.get("targeting"), targets)):
        for name in columns:
            if own is not None and name in own.frame.columns:
                yield _field(own, own.frame, "area", name, name, _SHORT.get(name, name))


def _stem(name: str) -> str:
    """headco for headcount, and headc2 for headcount_2."""
    first, _, turn = name.rpartition("_")
    return first[: 6 - len(turn)] + turn if turn.isdigit() else name


def _field(table: Table, rows: pl.DataFrame, by: str, column: str, name: str, short: str) -> _Field:
    values, look = rows[column], table.columns.get(column)
    if values.dtype == pl.Boolean:  # as 0 and 1, which every GIS can filter on
        values = values.cast(pl.Int64)
    dtype, cells = values.dtype, values.to_list()
    if look and look.words:
        cells = [str(shown(look.words[each])) if each in look.words else each for each in cells]
    meaning = _MEANINGS.get(column) or (look and look.label) or column
    kind: Kind = "integer" if dtype.is_integer() else "real" if dtype.is_float() else "text"
    return _Field(name, short, meaning, kind, dict(zip(rows[by], cells, strict=True)))


def _names(wanted: Sequence[str], taken: Sequence[str], most: int = 1000) -> list[str]:
    """The file's own fields keep their names."""
    given = distinct(wanted, most, [cut(name, most) for name in taken])
    return [given[name] for name in wanted]


def _joined(
    layer: Layer, areas: Sequence[str | None], fields: Sequence[_Field], names: Sequence[str]
) -> Layer:
    ours = dict(zip(names, fields, strict=True))
    own = layer.kinds()
    features = [
        feature._replace(
            fields={name: feature.fields.get(name) for name in own}
            | {name: None if area is None else f.values.get(area) for name, f in ours.items()}
        )
        for feature, area in zip(layer.features, areas, strict=True)
    ]
    return replace(layer, features=features, declared=own | {n: f.kind for n, f in ours.items()})


def _left_out(whole: Layer, layer: Layer, join: Join, path: Path) -> Iterator[Note]:
    if join.unplaced:
        said = say_n(
            "{count} area has no polygon, and is not in the exported map: {names}.",
            "{count} areas have no polygon, and are not in the exported map: {names}.",
            len(join.unplaced),
            names=quoted(join.unplaced),
        )
        yield Note(said, "warning")
    if others := len(whole.features) - len(layer.features):
        said = say_n(
            "{count} feature of {file} is not a polygon, and was left out.",
            "{count} features of {file} are not polygons, and were left out.",
            others,
            file=path.name,
        )
        yield Note(said, "warning")
    if not layer.system.known:
        said = say("{file} names no coordinate system, so neither does the map.", file=path.name)
        yield Note(said, "warning")


def _write_shapefile(layer: Layer, outputs: OutputFolder, stem: str, path: Path) -> list[Note]:
    said = []
    if (count := len(layer.kinds())) > shapefiles.MOST_FIELDS:
        many = say(
            "The shapefile has {fields} fields, and some programs read only {most}.",
            fields=count,
            most=shapefiles.MOST_FIELDS,
        )
        said.append(many)
    for suffix, content in shapefiles.shapefile_parts(layer).items():
        # An empty projection is written only over an earlier one, which would mislead.
        if content or (outputs.folder / (stem + suffix)).exists():
            outputs.draft(stem + suffix).write_bytes(content)
    if layer.system.known and not layer.system.defined():
        undefined = say(
            "The shapefile has no .prj, since {file} gives only the code {code}. Assign that "
            "system in the GIS, or use a GeoPackage.",
            file=path.name,
            code=f"{layer.system.authority}:{layer.system.code}",
        )
        said.append(undefined)
    if changed := [pair for pair in shapefiles.short_names(layer).items() if pair[0] != pair[1]]:
        said.append(
            say("In the shapefile, fields are renamed: {pairs}.", pairs=pairs_text(changed))
        )
    if long := shapefiles.overlong(layer):
        said.append(say("In the shapefile, long text is cut short in {names}.", names=quoted(long)))
    return [Note(text, "warning") for text in said]
