"""The options that both maps share: how areas are named, their boundaries, and the map's style."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from fractile.core.options import Option, Options
from fractile.engine.errors import InputError
from fractile.files.choices import ENCODINGS, known_encoding
from fractile.results.map_style import MapStyle
from fractile.text import code_text, say


def _lone(value: object) -> object:
    """A list of one is stored as its name, which is what it always was in files and results."""
    return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value


AreaColumns = Annotated[
    str | Annotated[tuple[str, ...], Field(min_length=1, max_length=6)], BeforeValidator(_lone)
]


def _chosen_file(values: Mapping[str, Any]) -> Path:
    if not values.get("boundaries"):
        raise InputError(say("Choose the file of boundaries first."))
    return Path(values["boundaries"])


def _fields(values: Mapping[str, Any]) -> Sequence[str]:
    from fractile.files.boundaries.reading import field_names

    encoding, layer = values.get("boundary_encoding"), values.get("boundary_layer")
    return field_names(_chosen_file(values), encoding, layer)


def _layers(values: Mapping[str, Any]) -> Sequence[str]:
    from fractile.files.boundaries.reading import layer_names

    return layer_names(_chosen_file(values))


class _AnyFile:
    def __contains__(self, file: object) -> bool:
        return bool(file)


_WITH_BOUNDARIES = {"boundaries": _AnyFile()}


class BoundaryOptions(Options):
    """The file of the areas' outlines, and how its polygons are joined to the areas."""

    boundaries: Annotated[
        Path | None,
        Option(
            "Boundaries",
            "The areas' outlines, as GeoJSON, a GeoPackage or a shapefile, to draw a map.",
            file_filter="Boundaries (*.geojson *.json *.gpkg *.shp *.zip *.gz)",
        ),
    ] = None
    boundary_layer: Annotated[
        str | None,
        Option(
            "Layer of the boundaries",
            "Which one to use, if the file holds several.",
            advanced=True,
            placeholder="The only one",
            offers=_layers,
            shown_when=_WITH_BOUNDARIES,
        ),
    ] = None
    boundary_key: Annotated[
        AreaColumns | None,
        Option(
            "Area in the boundaries",
            "The field of the boundaries that holds the area's code or name, or one for each of "
            "the area's columns.",
            advanced=True,
            placeholder="The one that fits",
            offers=_fields,
        ),
    ] = None
    boundary_encoding: Annotated[
        str | None,
        Option(
            "Encoding of the boundaries",
            "Such as cp1251, if the polygons' names look wrong.",
            advanced=True,
            choices=ENCODINGS,
            placeholder="Automatic",
            shown_when=_WITH_BOUNDARIES,
        ),
    ] = None
    boundary_matches: Annotated[
        Mapping[str, Annotated[str, BeforeValidator(code_text)]],
        Option(
            "Areas matched by hand",
            "Each area with its polygon, as in: Wien = Vienna; Graz (Stadt) = Graz",
            advanced=True,
            shown_when=_WITH_BOUNDARIES,
        ),
    ] = {}

    @field_validator("boundary_key", mode="before")
    @classmethod
    def _no_key_if_empty(cls, fields: object) -> object:
        return fields or None

    @field_validator("boundary_matches")
    @classmethod
    def _one_area_to_a_polygon(cls, matches: Mapping[str, str]) -> Mapping[str, str]:
        for polygon, count in Counter(matches.values()).items():
            if count > 1:
                said = say(
                    "{option} gives the polygon '{name}' to several areas. Keep one.",
                    option=cls.called("boundary_matches"),
                    name=polygon,
                )
                raise InputError(said)
        return matches

    @field_validator("boundary_encoding")
    @classmethod
    def _known_boundary_encoding(cls, name: str | None) -> str | None:
        return None if name is None else known_encoding(name, cls.called("boundary_encoding"))


class MapOptions(Options):
    """An analysis that draws a map. It is `BoundaryOptions` too, or holds them in one table."""

    map: Annotated[
        MapStyle,
        Option(
            "Map",
            "How the map is drawn, under the heading [map].",
            advanced=True,
            styles="map",
            own_table=True,
        ),
    ] = Field(default_factory=MapStyle)

    def boundary_table(self) -> tuple[str, BoundaryOptions]:
        """The name of the field that holds them, which is empty if they are this one's own."""
        if isinstance(self, BoundaryOptions):
            return "", self
        return next((name, each) for name, each in self if isinstance(each, BoundaryOptions))
