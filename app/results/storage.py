"""A Result as JSON values, and its tables made safe for spreadsheets."""

import json
from collections.abc import Callable
from dataclasses import asdict, fields
from typing import Annotated, Any

import polars as pl
from pydantic import Field, TypeAdapter

from fractile.engine.errors import Fix
from fractile.results.figures import Figure
from fractile.results.result import Note, Provenance, Result
from fractile.results.tables import Column, Table
from fractile.results.wording import messages_in, restore_wording, wording_values

_TYPES: dict[str, Any] = {
    "text": pl.String,
    "integer": pl.Int64,
    "number": pl.Float64,
    "flag": pl.Boolean,
}
_FORMULA = r"^\s*[=+@-]|^[\t\r]"


def _frame_values(frame: pl.DataFrame) -> list[dict[str, Any]]:
    def typed(column: pl.Series) -> dict[str, Any]:
        dtype = column.dtype
        kind = "integer" if dtype.is_integer() else "number" if dtype.is_numeric() else "text"
        kind = "flag" if dtype == pl.Boolean else kind
        return {"name": column.name, "type": kind, "values": column.cast(_TYPES[kind]).to_list()}

    return [typed(column) for column in frame]


def _frame_from(columns: list[dict[str, Any]]) -> pl.DataFrame:
    return pl.DataFrame([pl.Series(c["name"], c["values"], _TYPES[c["type"]]) for c in columns])


def _own_fields(value: Result | Table) -> dict[str, Any]:
    return {each.name: getattr(value, each.name) for each in fields(value)}


def to_values(
    result: Result, store: Callable[[pl.DataFrame], Any] = _frame_values
) -> dict[str, Any]:
    """`store` turns each table's frame into JSON values, or into the name of a place it is kept."""
    tables = {
        name: _own_fields(table)
        | {"frame": store(table.frame), "columns": {k: asdict(v) for k, v in table.columns.items()}}
        for name, table in result.tables.items()
    }
    values = _own_fields(result) | {
        "tables": tables,
        "notes": [asdict(note) for note in result.notes],
        "provenance": asdict(result.provenance),
    }
    frameless = {name: table | {"frame": None} for name, table in tables.items()}
    wording = wording_values(messages_in(values | {"tables": frameless, "model": None}))
    figures = {name: json.loads(f.model_dump_json()) for name, f in result.figures.items()}
    return values | {"figures": figures, "wording": wording}


def from_values(
    values: dict[str, Any], fetch: Callable[[Any], pl.DataFrame] = _frame_from
) -> Result:
    """`values` are as `json` reads them, and are used up."""
    restore_wording(values)

    def table(stored: dict[str, Any]) -> Table:
        columns = {name: Column(**look) for name, look in stored["columns"].items()}
        return Table(**stored | {"frame": fetch(stored["frame"]), "columns": columns})

    def note(stored: dict[str, Any]) -> Note:
        return Note(**stored | {"fixes": tuple(Fix(**fix) for fix in stored["fixes"])})

    figure: TypeAdapter[Figure] = TypeAdapter(Annotated[Figure, Field(discriminator="kind")])
    return Result(
        analysis=values["analysis"],
        title=values["title"],
        headline=values["headline"],
        tables={name: table(stored) for name, stored in values["tables"].items()},
        figures={name: figure.validate_python(f) for name, f in values["figures"].items()},
        sections=tuple(values["sections"]),
        notes=tuple(map(note, values["notes"])),
        method=values["method"],
        citations=tuple(values["citations"]),
        provenance=Provenance(**values["provenance"]),
        model=values["model"],
        main=tuple(values.get("main", ())),
        guide=values.get("guide", ""),
    )


def guard_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""

    def guarded(text: pl.Expr) -> pl.Expr:
        risky = text.str.contains(_FORMULA) & text.cast(pl.Float64, strict=False).is_null()
        return pl.when(risky).then("'" + text).otherwise(text)

    names = pl.select(guarded(pl.lit(pl.Series(frame.columns, dtype=pl.String)))).to_series()
    columns = [
        pl.select(guarded(pl.lit(column.cast(pl.String)))).to_series()
        if column.dtype in (pl.String, pl.Categorical, pl.Enum)
        else column
        for column in frame
    ]
    return pl.DataFrame([column.alias(name) for column, name in zip(columns, names, strict=True)])
