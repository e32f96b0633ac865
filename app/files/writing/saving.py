"""Saving a Dataset in the format that the file's suffix names."""

import gzip
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, cast

import polars as pl

from fractile.data.dataset import Dataset, Variable
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files import codebook
from fractile.files.choices import ImportChoices
from fractile.files.columns import Typing
from fractile.files.evidence import evidence_of
from fractile.files.parquet import write_parquet
from fractile.files.writing.atomic import replacing
from fractile.files.writing.mending import Changes, plain_column
from fractile.results.storage import guard_text
from fractile.text import say

_STEP_CELLS = 1_000_000


def save_file(data: Dataset, path: Path, progress: Progress) -> list[str]:
    suffix = path.suffix.lower()
    if not data.columns:
        raise InputError(say("There is nothing to save: the data has no columns."))
    if suffix in (".csv", ".tsv", ".txt") or path.name.lower().endswith(".csv.gz"):
        return _save_text(data, path, progress)
    changes = Changes()
    write: Callable[[Path], None]
    if suffix == ".parquet":
        write = partial(write_parquet, data)
    elif suffix == ".xlsx":
        from fractile.files.writing.workbook import write_workbook

        write = partial(write_workbook, data, changes=changes, progress=progress)
    elif suffix in (".dta", ".sav", ".zsav"):
        from fractile.files.writing.labelled import write_spss, write_stata

        writer = write_stata if suffix == ".dta" else write_spss
        write = partial(writer, data, changes=changes, progress=progress)
    else:
        raise InputError(
            say(
                "Data can't be saved as '{file}'. End the name in .csv, .xlsx, .parquet, .dta "
                "or .sav.",
                file=path.name,
            )
        )
    with replacing(path) as aside:
        write(aside)
        progress.update(1)
    return changes.notes


def _save_text(data: Dataset, path: Path, progress: Progress) -> list[str]:
    changes = Changes()
    frame = pl.DataFrame([plain_column(column, changes, 2**200) for column in data.frame])
    guarded = guard_text(frame)
    for before, after in zip(frame, guarded, strict=True):
        if not before.equals(after, check_names=True):
            changes.add(
                lambda names: say(
                    "In {columns}, an apostrophe now stands before text that a spreadsheet "
                    "would run as a formula. Fractile removes it again on opening.",
                    columns=names,
                ),
                before.name,
            )
    labelled = any(data.variable(name) != Variable() for name in data.columns)
    beside, stale = codebook.companion(path), codebook.read_companion(path) is not None
    keep = labelled or any(map(_would_change, frame.select(pl.col(pl.String))))
    with replacing(path) as aside:
        _write_text(guarded, aside, progress)
        if keep and beside.exists() and not stale:
            return [
                *changes.notes,
                say("The labels were not saved: {file} is another file.", file=beside.name),
            ]
        if keep:
            rows = pl.DataFrame(codebook.codebook_rows(data), codebook.HEADER, orient="row")
            with replacing(beside) as labels:
                _write_text(guard_text(rows), labels, Progress())
        elif stale:
            beside.unlink()
    where = say(
        "Text files can't hold labels or types, so they are in {file}. Keep it beside.",
        file=beside.name,
    )
    return changes.notes + [where] * keep


def _would_change(text: pl.Series) -> bool:
    """Whether this text would be read back as something else: 12 as a number, NA as missing."""
    try:
        typing = Typing("", {text.name: evidence_of(text)}, ImportChoices(), ",")
    except InputError:
        return True
    same = typing.rules[text.name].apply(text).equals(text, check_dtypes=True)
    return bool(typing.notes) or not same


def _write_text(frame: pl.DataFrame, path: Path, progress: Progress) -> None:
    suffix, step = path.suffix.lower(), _STEP_CELLS // frame.width + 1
    texts = [pl.Series(frame.columns), *frame.select(pl.col(pl.String))]
    accents = any(text.str.contains(r"[^\x00-\x7f]").any() for text in texts)
    with gzip.open(path, "wb", 6) if suffix == ".gz" else path.open("wb") as file:
        for start in range(0, max(frame.height, 1), step):
            progress.update(start / max(frame.height, 1))
            text = frame.slice(start, step).write_csv(
                separator="," if suffix in (".csv", ".gz") else "\t",
                include_header=start == 0,
            )
            # Excel shows accents only if the file begins with a byte-order mark.
            cast(IO[bytes], file).write(
                text.encode("utf-8-sig" if accents and not start else "utf-8")
            )
