"""Text whose columns are at fixed places, read by its dictionary a block at a time."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import polars as pl

from fractile.data.dataset import Variable
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.files import limits
from fractile.files.choices import ImportChoices, called
from fractile.files.dictionaries.model import Dictionary, Item
from fractile.files.names import distinct_names, spelt
from fractile.files.outline import TableOutline
from fractile.files.spellings import BLANKS
from fractile.files.streams import damaged, opened
from fractile.files.table import Frames, Table, chosen_table
from fractile.files.text.encoding import Decoder
from fractile.files.text.fields import WHOLE_DIGITS, field_numbers, not_a_number
from fractile.text import quoted_list, say, say_n, sentences

_FLOAT_DIGITS = 15
_ONE_VALUE = rb"[0-9]{1,12}([.,][0-9]+)?|[0-9]{4}[-/][-/0-9 T:.]+"
_LINE = pl.col("line")


def check_columns_apart(name: str, block: bytes, outline: TableOutline) -> str | None:
    """For text with no separator but spaces: refuse or remark on it, if it looks fixed-width."""
    lines = [line for line in block[: 2**18].splitlines()[:200] if line.strip()]
    lines = lines[:-1] if len(lines) > 3 else lines  # the last may be cut
    if len(lines) < 3 or all(re.fullmatch(_ONE_VALUE, line) for line in lines):
        return None
    remedy = say(
        "Put its CSPro, Stata or IPUMS dictionary beside it, or name one with {option}.",
        option=called("dictionary"),
    )
    lengths = set(map(len, lines))
    figures = all(2 * len(re.findall(rb"[0-9 ]", line)) > len(line) for line in lines)
    packed = all(re.match(rb"[A-Z ]{0,12}[0-9][0-9 ]{3}", line) for line in lines)
    if len(outline.names) == 1 and packed and max(lengths) > 15 and (figures or len(lengths) == 1):
        problem = say(
            "{file} has no names and no separators, so it is fixed-width data.", file=name
        )
        raise InputError(
            sentences(problem, remedy), Fix(say("Read it as one column"), {"header_row": 0})
        )
    if len(outline.names) > 1 and not outline.header_row and len(lengths) == 1:
        doubt = say(
            "{file} looks like fixed-width data. It was split at spaces, which joins any "
            "columns that touch.",
            file=name,
        )
        return sentences(doubt, remedy)
    return None


class FixedWidthFile(Table):
    def __init__(self, path: Path, dictionary: Dictionary, choices: ImportChoices) -> None:
        self.name, self._path, self._dictionary = path.name, path, dictionary
        self._choices, self.complete = choices, False
        self.tables = dictionary.tables
        self._table = chosen_table(self.name, self.tables, choices.table)
        self._record = dictionary.records[self._table]
        limits.check_shape(self.name, 1, len(self._record.items))
        self.names, self._renamed = distinct_names([item.name for item in self._record.items])
        texts = spelt((n for n, kind in choices.types.items() if kind == "text"), self.names)
        self._items = {
            name: replace(item, kind="text") if name in texts.values() else item
            for name, item in zip(self.names, self._record.items, strict=True)
        }
        self.untyped = [name for name, item in self._items.items() if _may_be_long_id(item)]
        self._decoder = Decoder(self.name, self._choices.encoding)
        self._unknown: Counter[str] = Counter()
        self._longest = 0

    @property
    def notes(self) -> list[str]:
        notes = [self._decoder.note, self._dictionary.note, *self._renamed]
        if self._unknown:
            notes.append(
                say_n(
                    "Skipped {count} line of a record type that {dictionary} lacks: {codes}.",
                    "Skipped {count} lines of record types that {dictionary} lacks: {codes}.",
                    self._unknown.total(),
                    dictionary=self._dictionary.name,
                    codes=quoted_list(sorted(self._unknown)),
                )
            )
        described = max(item.start + item.width for item in self._items.values())
        described = max(described, self._dictionary.type_start + self._dictionary.type_width)
        if self._dictionary.covers_lines and self._longest > described:
            notes.append(
                say(
                    "Lines of {file} run to place {found}, but {dictionary} ends at {described}. "
                    "Check that it is this file's dictionary.",
                    file=self.name,
                    found=self._longest,
                    dictionary=self._dictionary.name,
                    described=described,
                )
            )
        return list(filter(None, notes))

    @property
    def variables(self) -> Mapping[str, Variable]:
        return self._variables

    @cached_property
    def _variables(self) -> dict[str, Variable]:
        return {
            name: Variable(
                item.label,
                {item.code(code): label for code, label in item.value_labels.items()},
                tuple(map(item.code, item.missing)),
            )
            for name, item in self._items.items()
        }

    @property
    def detected(self) -> dict[str, Any]:
        found = {"dictionary": self._dictionary.name, "table": self._table}
        return found | {"encoding": self._decoder.encoding}

    def frames(self, columns: list[str], rows: int, progress: Progress) -> Frames:
        self._unknown.clear()
        each, any_rows = self._dictionary.lines, False
        held = pl.DataFrame(schema={"number": pl.Int64, "line": pl.String})
        for lines, as_bytes in self._blocks(progress):
            lines = pl.concat([held, self._of_record_type(lines)])
            whole = lines.height - lines.height % each
            lines, held = lines[:whole], lines[whole:]
            if whole:
                any_rows = True
                yield self._cut(lines, columns, as_bytes)
        if held.height:
            raise damaged(
                self.name, say("Its last row lacks some of its {lines} lines.", lines=each)
            )
        if not any_rows:
            raise InputError(
                say(
                    "{file} has no lines of the record type '{table}'. Change {table_option} "
                    "or {option}.",
                    file=self.name,
                    table=self._table,
                    table_option=called("table"),
                    option=called("dictionary"),
                )
            )

    def _blocks(self, progress: Progress) -> Iterator[tuple[pl.DataFrame, bool]]:
        """Numbered lines, and whether each of their letters stands for one byte of UTF-8."""
        self._decoder, done = Decoder(self.name, self._choices.encoding), 0
        by_bytes = self._dictionary.in_bytes
        with opened(self._path) as stream:
            for block, following in pairwise(chain(self._decoder.blocks(stream), [None])):
                assert block is not None
                text = self._decoder.as_utf8(block)
                as_bytes = by_bytes and self._decoder.encoding == "utf-8" and text is block
                whole = text.decode("latin-1" if as_bytes else "utf-8").rstrip("\x1a\0")
                ended = whole.endswith(("\n", "\r"))
                whole = whole if "\n" in whole else whole.replace("\r", "\n")
                lines = pl.Series("line", [whole.removesuffix("\n")]).str.split("\n").explode()
                lines = lines.str.strip_suffix("\r")
                self.complete = following is None
                if self.complete and not ended:
                    self._check_last(lines[-1])
                numbers = pl.int_range(done + 1, done + len(lines) + 1, eager=True).alias("number")
                done += len(lines)
                progress.update(stream.fraction_read)
                frame = pl.DataFrame([numbers, lines])
                yield frame.filter(pl.col("number") >= self._dictionary.first_line), as_bytes

    def _check_last(self, line: str) -> None:
        """Numbers stand at the right of their fields, so a line that ends within one is cut."""
        start, width = self._dictionary.type_start, self._dictionary.type_width
        if self._dictionary.lines > 1 or line[start : start + width].strip() != self._record.code:
            return
        for name, item in self._items.items():
            if item.kind != "text" and item.start < len(line) < item.start + item.width:
                raise damaged(self.name, say("Its last line ends within '{column}'.", column=name))

    def _of_record_type(self, lines: pl.DataFrame) -> pl.DataFrame:
        dictionary = self._dictionary
        if dictionary.lines == 1:
            lines = lines.filter(_LINE.str.strip_chars_end() != "")
        if not dictionary.in_bytes:
            lines = lines.filter(~_LINE.str.starts_with("~"))  # CSPro's erased records
        if dictionary.type_width:
            codes = lines["line"].str.slice(dictionary.type_start, dictionary.type_width)
            codes = codes.str.strip_chars()
            known = [record.code for record in dictionary.records.values()]
            self._unknown.update(codes.filter(~codes.is_in(known)))
            lines = lines.filter(codes == self._record.code)
        longest = lines.select(_LINE.str.strip_chars_end().str.len_chars().max()).item()
        self._longest = max(self._longest, longest or 0)
        return lines

    def _cut(self, lines: pl.DataFrame, columns: list[str], as_bytes: bool) -> pl.DataFrame:
        each = self._dictionary.lines
        cells = lines.select(
            _LINE.gather_every(each, item.line).str.slice(item.start, item.width).alias(name)
            for name, item in ((name, self._items[name]) for name in columns)
        )
        if as_bytes and not _is_ascii(lines["line"]):
            cells = cells.with_columns(_from_bytes(c) for c in cells if not _is_ascii(c))
        cells = cells.select(pl.all().str.strip_chars(BLANKS).replace("", None))
        numbers = lines["number"].gather_every(each)
        return pl.DataFrame([self._values(column, numbers) for column in cells])

    def _values(self, cells: pl.Series, numbers: pl.Series) -> pl.Series:
        item = self._items[cells.name]
        if item.kind == "text" or cells.name in self.untyped:
            declared = cells.is_in(list(item.missing))
        else:
            whole = item.kind == "whole"
            refusal = partial(not_a_number, self.name, self._choices, cells, numbers)
            cells = field_numbers(cells, refusal, whole=whole, implied=item.decimals)
            codes = pl.Series(item.missing, dtype=pl.String).cast(cells.dtype, strict=False)
            declared = cells.is_in(codes.implode())
        return cells.set(declared.fill_null(False), None) if item.missing else cells


def _may_be_long_id(item: Item) -> bool:
    most = WHOLE_DIGITS if item.kind == "whole" else _FLOAT_DIGITS
    return item.kind != "text" and not item.decimals and item.width > most


def _is_ascii(cells: pl.Series) -> bool:
    return cells.str.len_bytes().sum() == cells.str.len_chars().sum()


def _from_bytes(cells: pl.Series) -> pl.Series:
    written = cells.unique().drop_nulls()
    return cells.replace(written, [c.encode("latin-1").decode(errors="ignore") for c in written])
