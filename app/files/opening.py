"""From a path and the import choices to the reader of that format."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from fractile.engine.progress import Progress
from fractile.files import limits
from fractile.files.choices import Format, ImportChoices
from fractile.files.codebook import read_companion
from fractile.files.dbase import DbaseFile
from fractile.files.dictionaries.finding import dictionary_for
from fractile.files.formats import format_of
from fractile.files.parquet import ParquetFile
from fractile.files.streams import opened, unpacked
from fractile.files.table import Table
from fractile.files.text.delimited import TextFile
from fractile.files.text.fixed_width import FixedWidthFile


@contextmanager
def open_table(
    path: Path, choices: ImportChoices, progress: Progress, *, whole: bool = False
) -> Iterator[Table]:
    """With `whole`, a file too large to hold is refused."""
    kind = format_of(path, choices.format)
    with ExitStack() as stack:
        streams = kind in ("text", "dbase")
        plain = path if streams else stack.enter_context(unpacked(path, progress))
        if whole or kind in ("workbook", "r"):
            limits.check_bytes(path.name, plain.stat().st_size)
        yield stack.enter_context(closing(_table(path, plain, kind, choices, progress)))


def _table(
    path: Path, plain: Path, kind: Format, choices: ImportChoices, progress: Progress
) -> Table:
    if kind == "text":
        if dictionary := dictionary_for(path, choices):
            return FixedWidthFile(path, dictionary, choices)
        return TextFile(partial(opened, path), choices, read_companion(path))
    if kind == "dbase":
        return DbaseFile(path, choices)
    if kind == "parquet":
        return ParquetFile(plain)
    if kind == "workbook":
        from fractile.files.workbook.reading import Workbook

        return Workbook(plain).read(choices, progress)
    if kind == "r":
        from fractile.files.labelled.r_data import RFile

        return RFile(plain, choices)
    from fractile.files.labelled.reading import LabelledFile

    return LabelledFile(plain, kind, choices.encoding, path)
