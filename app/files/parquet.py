"""Parquet files. Labels are kept as JSON in the file's own metadata."""

import errno
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from fractile.data.dataset import Dataset, Variable
from fractile.data.frames import tidy
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.codebook import codebook_from, codebook_rows
from fractile.files.layout import distinct_names
from fractile.files.source import damaged

_LABELS_KEY = "fractile.labels"


class ParquetFile:
    def __init__(self, path: Path) -> None:
        self.name = path.name
        with self._reading():
            # An absolute path, since polars would expand "~" and fetch what looks like an address.
            self._scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
            schema = self._scan.collect_schema()
            self.rows: int = self._scan.select(pl.len()).collect().item()
            with path.open("rb") as file:
                self._labels = pl.read_parquet_metadata(file).get(_LABELS_KEY, "[]")
        names, self.notes = distinct_names(schema.names())
        plain = [not (to.is_nested() or to in (pl.Binary, pl.Object)) for to in schema.dtypes()]
        self._places = {name: at for at, name in enumerate(names) if plain[at]}
        self._dtypes = schema.dtypes()
        self.names = list(self._places)
        self.notes += [
            f"Left out '{name}', whose cells are lists or raw bytes."
            for name in names
            if name not in self._places
        ]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
            raise damaged(self.name) from None

    @property
    def variables(self) -> dict[str, Variable]:
        try:
            rows = [[str(cell) for cell in row] for row in json.loads(self._labels)]
            return dict(codebook_from(rows).variables)
        except (ValueError, TypeError):
            raise InputError(f"The labels in {self.name} are damaged. Save it again.") from None

    def frames(self, columns: list[str], rows: int, progress: Progress) -> Iterator[pl.DataFrame]:
        scan = self._scan.select(self._column(name) for name in columns)
        done = 0
        with self._reading():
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


def write_parquet(data: Dataset, path: Path) -> None:
    with path.open("wb") as file:
        try:
            data.frame.write_parquet(file, metadata={_LABELS_KEY: json.dumps(codebook_rows(data))})
        except (pl.exceptions.ComputeError, OSError) as error:
            if number := re.search(r"os error (\d+)", str(error)):  # polars gives it only in words
                code = errno.ENOSPC if "space" in str(error) else int(number[1])
                raise OSError(code, os.strerror(code)) from None
            raise
