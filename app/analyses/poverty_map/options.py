"""The options of `poverty-map` and `poverty-map-study`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import PrivateAttr

from fractile.core.options import Option, Options
from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.files import as_dataset
from fractile.files.choices import ImportChoices, Mark

Indicator = Literal["headcount", "gap", "severity", "mean", "gini", "mld", "theil"]
INDICATOR_NAMES = {
    "headcount": "Head count",
    "gap": "Poverty gap",
    "severity": "Severity",
    "mean": "Mean",
    "gini": "Gini",
    "mld": "MLD",
    "theil": "Theil",
}
StudyMethod = Literal[
    "households",
    "area-mean",
    "fixed-mixture",
    "normal",
    "households-non-eb",
    "area-mean-non-eb",
    "fixed-mixture-non-eb",
    "normal-non-eb",
    "ell",
]
METHOD_NAMES = {
    "households": "Default",
    "area-mean": "Pseudo-EM",
    "fixed-mixture": "Fixed components",
    "normal": "Normal",
    "households-non-eb": "Default, non-EB",
    "area-mean-non-eb": "Pseudo-EM, non-EB",
    "fixed-mixture-non-eb": "Fixed components, non-EB",
    "normal-non-eb": "Normal, non-EB",
    "ell": "ELL",
}
_CITATIONS = (
    "Elbers, C. and van der Weide, R. (2014). Estimation of normal mixtures in a nested error "
    "model with an application to small area estimation of poverty and inequality. World Bank "
    "Policy Research Working Paper 6962.",
    "Elbers, C., Lanjouw, J. and Lanjouw, P. (2003). Micro-level estimation of poverty and "
    "inequality. Econometrica 71, 355–364.",
    "Molina, I. and Rao, J. (2010). Small area estimation of poverty indicators. Canadian Journal "
    "of Statistics 38, 369–385.",
)
_MIXTURES = {"errors": ("mixture", "fixed-mixture")}


def _census_columns(values: Mapping[str, Any]) -> Sequence[str]:
    from fractile.files.pieces import column_names

    if not values.get("file"):
        raise InputError("Choose the census file first.")
    return column_names(values["file"], ImportChoices(encoding=values.get("encoding")))


def _region_columns(values: Mapping[str, Any]) -> Sequence[str]:
    return _census_columns(dict(values.get("census") or {}))


def _boundary_fields(values: Mapping[str, Any]) -> Sequence[str]:
    from fractile.files.boundaries.reading import field_names

    if not values.get("boundaries"):
        raise InputError("Choose the file of boundaries first.")
    return field_names(Path(values["boundaries"]))


def _of_census(
    label: str,
    help: str,
    placeholder: str,
    offers: Callable[[Mapping[str, Any]], Sequence[str]] = _census_columns,
) -> Option:
    return Option(label, help, advanced=True, placeholder=placeholder, offers=offers)


class Census(Options):
    """The households to predict for. From Python, `file` may also be a frame or a Dataset."""

    file: Annotated[
        Path,
        Option(
            "Census file",
            "A row for each household, with the survey's area and covariate columns.",
            file_filter="Census (*.csv *.gz *.parquet *.dta)",
        ),
    ]
    size: Annotated[
        str | None,
        Option(
            "Household size in the census",
            "People in each row, to count people and not households.",
            placeholder="Count households",
            offers=_census_columns,
        ),
    ] = None
    boundaries: Annotated[
        Path | None,
        Option(
            "Boundaries",
            "The areas' outlines, as GeoJSON or a shapefile, to draw a map.",
            file_filter="Boundaries (*.geojson *.json *.shp *.zip)",
        ),
    ] = None
    boundary_key: Annotated[
        str | None,
        _of_census(
            "Area in the boundaries",
            "The field of the boundaries that holds the area's code or name.",
            "The one that fits",
            _boundary_fields,
        ),
    ] = None
    area: Annotated[
        str | None,
        _of_census(
            "Area in the census",
            "The census's column of areas, if it has another name than the survey's.",
            "As in the survey",
        ),
    ] = None
    weight: Annotated[
        str | None,
        _of_census(
            "Weight in the census file",
            "The sampling weight, if the file is another survey or a sample of the census.",
            "A full census",
        ),
    ] = None
    where: Annotated[
        str | None,
        Option(
            "Only census rows where",
            "A condition such as urban = 1. The survey's condition does not apply to the census.",
            advanced=True,
            placeholder="All rows",
        ),
    ] = None

    decimal: Annotated[
        Mark | None,
        Option(
            "Decimal mark in the census",
            "For a text file in which it cannot be detected.",
            advanced=True,
            choices={".": "Point (1,234.5)", ",": "Comma (1.234,5)"},
        ),
    ] = None
    encoding: Annotated[
        str | None,
        Option(
            "Encoding of the census",
            "Such as cp1251, if letters with accents look wrong.",
            advanced=True,
            placeholder="Automatic",
        ),
    ] = None

    _data: Dataset | None = PrivateAttr(None)

    def __init__(self, /, **values: Any) -> None:
        given = values.get("file")
        data = as_dataset(given) if given is not None and hasattr(given, "columns") else None
        super().__init__(**values if data is None else values | {"file": "census in memory"})
        self._data = data

    @property
    def in_memory(self) -> Dataset | None:
        return self._data

    @property
    def choices(self) -> ImportChoices:
        return ImportChoices(decimal=self.decimal, encoding=self.encoding)

    def replace(self, **changes: Any) -> Self:
        return super().replace(
            **{"file": self.file if self._data is None else self._data} | changes
        )
