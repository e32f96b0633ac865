"""The keys of [census]."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PrivateAttr, field_validator

from fractile.core.options import ONE_OR_MORE, Option
from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.files import as_dataset
from fractile.files.choices import ImportChoices
from fractile.files.formats import FORMAT_SUFFIXES
from fractile.shared.areas.options import AreaColumns, BoundaryOptions
from fractile.text import say


def _census_columns(values: Mapping[str, Any]) -> Sequence[str]:
    from fractile.files.pieces import column_names

    if not values.get("file"):
        raise InputError(say("Choose the census file first."))
    choices = {key: values[key] for key in ImportChoices.model_fields if key in values}
    return column_names(values["file"], ImportChoices(**choices))


def region_columns(values: Mapping[str, Any]) -> Sequence[str]:
    return _census_columns(dict(values.get("census") or {}))


@dataclass(frozen=True)
class _Files:
    """For `shown_when`: every file, but for those whose suffix shows that the option is idle."""

    idle: frozenset[str] = frozenset()

    def __contains__(self, file: object) -> bool:
        return bool(file) and Path(str(file)).suffix.lower() not in self.idle


def _only_for(*kinds: str) -> _Files:
    """Each is a format or a suffix."""
    others = (own for kind, own in FORMAT_SUFFIXES.items() if kind not in kinds)
    return _Files(frozenset[str]().union(*others).difference(kinds))


_TABLES = _only_for("text", "workbook")
_SUITED = {
    "sheet": _only_for("workbook"),
    "separator": _only_for("text"),
    "dictionary": _only_for(".txt"),
    "table": _only_for(".txt", "r"),
    "encoding": _only_for(*FORMAT_SUFFIXES.keys() - {"workbook", "parquet"}),
    **dict.fromkeys(("decimal", "date_order", "header_row", "data_row", "footer_rows"), _TABLES),
}


class Census(BoundaryOptions, ImportChoices):
    """The households to predict for, with any of the choices of how a file is read.

    From Python, `file` may also be a frame or a Dataset.
    """

    file: Annotated[
        Path,
        Option(
            "Census file", "A row for each household, with the survey's area and covariate columns."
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
    cluster: Annotated[
        str | None,
        Option(
            "Cluster in the census",
            "Its enumeration areas or villages. With the survey's codes, their means can join the "
            "model.",
            placeholder="Not known",
            offers=_census_columns,
        ),
    ] = None
    area_table: Annotated[
        Path | None,
        Option(
            "Data by area",
            "A table with a row for each area, such as night lights or rainfall, for the model.",
            advanced=True,
        ),
    ] = None
    area_table_key: Annotated[
        AreaColumns | None,
        Option(
            "Area in the data by area",
            "The table's columns of areas, if they have other names.",
            advanced=True,
            placeholder="As in the census",
            shown_when={"area_table": _Files()},
            offers=lambda values: _census_columns({"file": values.get("area_table")}),
        ),
    ] = None
    area: Annotated[
        AreaColumns | None,
        Option(
            "Area in the census",
            "The census's columns of areas, if they have other names than the survey's.",
            advanced=True,
            placeholder="As in the survey",
            offers=_census_columns,
        ),
    ] = None
    weight: Annotated[
        str | None,
        Option(
            "Weight in the census file",
            "The sampling weight, if the file is another survey or a sample of the census.",
            advanced=True,
            placeholder="A full census",
            offers=_census_columns,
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
    missing: Annotated[
        Mapping[str, Annotated[tuple[int | float | str, ...], ONE_OR_MORE]],
        Option(
            "Codes missing in the census",
            "Besides the survey's, as in: rooms = 9; hhsize = 99",
            advanced=True,
            placeholder="As in the survey",
        ),
    ] = {}

    _data: Dataset | None = PrivateAttr(None)

    def __init__(self, /, **values: Any) -> None:
        given = values.get("file")
        data = as_dataset(given) if given is not None and hasattr(given, "columns") else None
        named = {} if data is None else {"file": "census in memory"}  # not a message
        super().__init__(**values | named)
        self._data = data

    @classmethod
    def place(cls) -> str:
        return "[census]"

    @classmethod
    def declared(cls) -> Iterator[tuple[str, Option]]:
        """The import choices come last, and only those that suit the file are shown."""
        options = dict(super().declared())
        names = dict.fromkeys(["file", "size", *BoundaryOptions.model_fields, *options])
        yield from ((n, options[n]) for n in names if n not in ImportChoices.model_fields)
        for name, option in ImportChoices.declared():
            shown = {"file": _SUITED.get(name, _Files())}
            empty = option.placeholder or say("Automatic")
            yield name, replace(option, advanced=True, shown_when=shown, placeholder=empty)

    @field_validator("area", "area_table_key", mode="before")
    @classmethod
    def _none_if_empty(cls, columns: object) -> object:
        return columns or None

    @property
    def in_memory(self) -> Dataset | None:
        return self._data

    @property
    def choices(self) -> ImportChoices:
        return ImportChoices(**{key: getattr(self, key) for key in ImportChoices.model_fields})

    def replace(self, **changes: Any) -> Self:
        return super().replace(
            **{"file": self.file if self._data is None else self._data} | changes
        )
