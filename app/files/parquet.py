"""Parquet files. Labels are kept as JSON in the file's own metadata."""

import errno
import io
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import polars as pl

from fractile.data.dataset import Dataset, Variable
from fractile.data.frames import tidy
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.codebook import codebook_from, codebook_rows
from fractile.files.limits import check_shape
from fractile.files.names import distinct_names
from fractile.files.parquet_pages import UnsoundParquet, check_parquet
from fractile.files.streams import damaged
from fractile.files.table import Frames, Table
from fractile.text import say

_LABELS_KEY = "fractile.labels"


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, UnsoundParquet):
        raise damaged(name) from None


class ParquetFile(Table):
    def __init__(self, path: Path) -> None:
        self.name = path.name
        with _reading(self.name):
            with path.open("rb") as file:
                check_parquet(file)
            # An absolute path, since polars would expand "~" and fetch what looks like an address.
            self._scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
            schema = self._scan.collect_schema()
            self.rows = self._scan.select(pl.len()).collect().item()
            with path.open("rb") as file:
                self._labels = pl.read_parquet_metadata(file).get(_LABELS_KEY, "[]")
        names, self._notes = distinct_names(schema.names())
        plain = [not (to.is_nested() or to in (pl.Binary, pl.Object)) for to in schema.dtypes()]
        self._places = {name: at for at, name in enumerate(names) if plain[at]}
        self._dtypes = schema.dtypes()
        self.names = list(self._places)
        self._notes += [
            say("Left out '{column}', whose cells are lists or raw bytes.", column=name)
            for name in names
            if name not in self._places
        ]

    @property
    def notes(self) -> list[str]:
        return self._notes

    @cached_property
    def variables(self) -> dict[str, Variable]:
        try:
            rows = [[str(cell) for cell in row] for row in json.loads(self._labels)]
            return dict(codebook_from(rows).variables)
        except (ValueError, TypeError):
            raise InputError(
                say("The labels in {file} are damaged. Save it again.", file=self.name)
            ) from None

    def keep(self, name: str, values: Sequence[object]) -> None:
        """Pass over the rows with other values. Row groups that hold none are not decoded."""
        column = self._column(name)
        dtype = self._scan.select(column).collect_schema().dtypes()[0]
        if dtype.is_integer() or dtype in (pl.String, pl.Float64):  # `tidy` changes the others
            self._scan = self._scan.filter(among(column, dtype, values))

    def close(self) -> None:
        self._scan = pl.LazyFrame()

    def frames(self, columns: list[str], rows: int, progress: Progress) -> Frames:
        scan = self._scan.select(self._column(name) for name in columns)
        done = 0
        with _reading(self.name):
            # Slices would each decode their row group from its start.
            for frame in scan.collect_batches(chunk_size=rows):
                done += frame.height
                progress.update(done / max(self.rows, 1))
                yield tidy(frame)

    def _column(self, name: str) -> pl.Expr:
        column, dtype = pl.nth(self._places[name]).alias(name), self._dtypes[self._places[name]]
        if isinstance(dtype, pl.Decimal) and dtype.scale == 0:  # ids, as databases export them
            return column.cast(pl.Int64 if (dtype.precision or 38) <= 18 else pl.String)
        return column.cast(pl.String) if dtype == pl.Categorical else column


def among(column: pl.Expr, dtype: pl.DataType, values: Sequence[object]) -> pl.Expr:
    wanted = pl.Series(values, strict=False).cast(
        dtype if dtype.is_numeric() else pl.String, strict=False
    )
    column = column if dtype.is_numeric() else column.cast(pl.String)
    span = column.is_between(pl.lit(wanted.min(), wanted.dtype), pl.lit(wanted.max(), wanted.dtype))
    return span & column.is_in(wanted.implode())


def frame_from_bytes(name: str, content: bytes) -> pl.DataFrame:
    """A table that is kept within the file `name`, with the checks that a Parquet file gets."""
    with _reading(name):
        check_parquet(io.BytesIO(content))
        table = pl.scan_parquet(io.BytesIO(content))
        check_shape(name, table.select(pl.len()).collect().item(), len(table.collect_schema()))
        return table.collect()


def write_parquet(data: Dataset, path: Path) -> None:
    with path.open("wb") as file:
        try:
            data.frame.write_parquet(file, metadata={_LABELS_KEY: json.dumps(codebook_rows(data))})
        except (pl.exceptions.ComputeError, OSError) as error:
            if number := re.search(r"os error (\d+)", str(error)):  # polars gives it only in words
                code = errno.ENOSPC if "space" in str(error) else int(number[1])
                raise OSError(code, os.strerror(code)) from None
            raise
