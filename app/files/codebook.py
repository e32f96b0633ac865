"""Labels as a table of text, for formats that have no place of their own for them."""

import io
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from fractile.data.dataset import Dataset, Variable
from fractile.files.choices import ColumnType

SHEET = "Labels"  # not a message
HEADER = ("column", "property", "value", "label")


@dataclass(frozen=True)
class Codebook:
    variables: Mapping[str, Variable] = field(default_factory=dict)
    types: Mapping[str, ColumnType] = field(default_factory=dict)


def codebook_rows(data: Dataset) -> list[tuple[str, str, str, str]]:
    rows: list[tuple[str, str, str, str]] = []
    for name in data.columns:
        variable = data.variable(name)
        rows.append((name, data.kind(name), "", variable.label))
        rows += [(name, "value", code, label) for code, label in variable.value_labels.items()]
        rows += [(name, "missing", code, "") for code in variable.missing_codes]
    return rows


def codebook_from(rows: Iterable[Sequence[str | None]]) -> Codebook:
    labels: dict[str, str] = {}
    values: dict[str, dict[str, str]] = {}
    missing: dict[str, list[str]] = {}
    types: dict[str, ColumnType] = {}
    for row in rows:
        name, kind, code, label = (cell or "" for cell in row)
        if kind == "value":
            values.setdefault(name, {})[code] = label
        elif kind == "missing":
            missing.setdefault(name, []).append(code)
        else:
            labels[name] = label
            types |= {name: "text"} if kind == "text" else {}
    variables = {
        name: Variable(label, values.get(name, {}), tuple(missing.get(name, ())))
        for name, label in labels.items()
    }
    return Codebook({name: v for name, v in variables.items() if v != Variable()}, types)


def companion(path: Path) -> Path:
    """Where a text file's labels are kept."""
    return path.with_name(f"{path.stem if path.suffix == '.csv' else path.name}.labels.csv")


def read_companion(path: Path) -> Codebook | None:
    """None unless there is such a file, in our layout."""
    with suppress(OSError, pl.exceptions.PolarsError):
        frame = pl.read_csv(io.BytesIO(companion(path).read_bytes()), infer_schema=False)
        if tuple(frame.columns) == HEADER:
            return codebook_from(frame.select(pl.all().str.replace("^'([=+@-])", "$1")).rows())
    return None
