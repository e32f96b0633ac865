"""The keys of [census]."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import field_validator

from fractile.core.options import ONE_OR_MORE, Option
from fractile.engine.errors import InputError
from fractile.shared.areas.options import AreaColumns, BoundaryOptions
from fractile.shared.areas.second_file import SecondFile, columns_of
from fractile.text import say


def _census_columns(values: Mapping[str, Any]) -> Sequence[str]:
    if not values.get("file"):
        raise InputError(say("Choose the census file first."))
    return columns_of(values)


def region_columns(values: Mapping[str, Any]) -> Sequence[str]:
    return _census_columns(dict(values.get("census") or {}))


class _AnyFile:
    def __contains__(self, file: object) -> bool:
        return bool(file)


class Census(BoundaryOptions, SecondFile):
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
            shown_when={"area_table": _AnyFile()},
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

    name_in_memory: ClassVar[str] = "census in memory"  # not a message

    @classmethod
    def place(cls) -> str:
        return "[census]"

    @classmethod
    def declared(cls) -> Iterator[tuple[str, Option]]:
        options = dict(super().declared())
        for name in dict.fromkeys(
            ["file", "size", "cluster", *BoundaryOptions.model_fields, *options]
        ):
            yield name, options[name]

    @field_validator("area", "area_table_key", mode="before")
    @classmethod
    def _none_if_empty(cls, columns: object) -> object:
        return columns or None
