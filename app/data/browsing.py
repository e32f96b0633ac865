"""Sorting, filtering and searching a view of the data. The data themselves are not changed."""

import re

import numpy as np
import polars as pl

from fractile.data.dataset import Dataset
from fractile.data.formulas import condition
from fractile.data.frames import as_text
from fractile.engine.arrays import Ints
from fractile.engine.progress import Progress

_CELLS_AT_ONCE = 500_000


def rows_in_view(data: Dataset, where: str = "", by: str = "", descending: bool = False) -> Ints:
    """The places of the rows that meet a condition. Ties keep their order; missing comes last."""
    rows = np.flatnonzero(condition(data, where)) if where else np.arange(len(data))
    if not by:
        return rows
    key = data.column(by).gather(rows)
    key = key.cast(pl.String) if key.dtype == pl.Categorical else key
    frame = pl.DataFrame({"key": key, "row": rows})
    ordered = frame.sort("key", descending=descending, nulls_last=True, maintain_order=True)
    return ordered["row"].to_numpy()


def find_cell(
    data: Dataset, rows: Ints, text: str, after: tuple[int, int], progress: Progress
) -> tuple[int, int] | None:
    """The next cell whose value or label holds the text, as its place in `rows` and its column.

    The search runs along each row from the cell `after`, and comes round to it again.
    """
    if not len(rows):
        return None
    text, width = text.lower(), len(data.columns)
    places = np.concatenate([np.arange(after[0], len(rows)), np.arange(after[0] + 1)])
    step = max(_CELLS_AT_ONCE // width, 1)
    for start, _ in progress.each(range(0, len(places), step)):
        piece = places[start : start + step]
        hits = np.column_stack([_holds(data, name, rows[piece], text) for name in data.columns])
        if start == 0:
            hits[0, : after[1] + 1] = False
        if hits.any():
            row, column = divmod(int(hits.argmax()), width)
            return int(piece[row]), column
    return None


def _holds(data: Dataset, name: str, rows: Ints, text: str) -> pl.Series:
    labels = data.variable(name).value_labels
    codes = [code for code, label in labels.items() if text in label.lower()]
    if data.kind(name) == "numeric" and not codes and not re.fullmatch(r"[-+.e0-9]+", text):
        return pl.repeat(False, len(rows), eager=True)
    cells = as_text(data.column(name).gather(rows))
    found = cells.str.to_lowercase().str.contains(text, literal=True) | cells.is_in(codes)
    return found.fill_null(False)
