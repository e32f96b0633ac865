"""The table with a row for each area: the open data, or a second file beside a survey."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractile.analyses.area_map.options import AreaMapOptions, AreaTable
from fractile.core.design import Design
from fractile.core.sample import Sample, Selection
from fractile.data.dataset import Dataset
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.files import read
from fractile.files.formats import format_of
from fractile.files.names import spelt
from fractile.files.pieces import column_names
from fractile.shared.areas.names import Name, columns_text, is_dotted, quoted, shown_names
from fractile.shared.areas.numbering import numbered
from fractile.shared.areas.queries import wide_places
from fractile.text import say, sentences


@dataclass(frozen=True, eq=False)
class AreaRows:
    """The areas in the order of their codes."""

    sample: Sample
    rows: Ints
    names: list[Name]
    title: str

    @cached_property
    def shown(self) -> list[str]:
        return shown_names(self.names)

    def numbers(self, column: str) -> Floats:
        return self.sample.numbers(column)[self.rows]

    def counts(self, column: str) -> Floats:
        values = self.numbers(column)
        if (values < 0).any():
            said = say(
                "'{name}' is negative for {areas}. Correct it, or pick another column.",
                name=column,
                areas=self.named(values < 0),
            )
            raise InputError(said)
        return values

    def named(self, areas: Bools) -> str:
        return quoted(self.shown[at] for at in np.flatnonzero(areas))


def area_rows(options: AreaMapOptions, sample: Sample) -> AreaRows:
    columns = options.table_area_columns
    sample.require(*columns, *options.all_covariates)
    sample.query_spellings(*columns, *options.levels)
    rows, data = np.flatnonzero(sample.used), sample.data
    if not columns:
        names = [Name(str(row), numeric=True) for row in data.row_numbers[rows]]
        return AreaRows(sample, rows, names, say("Row"))
    numbers, names = numbered(data, columns, np.arange(len(data)))
    sample.leave_out(numbers < 0, say("'{name}' is missing", name=columns_text(columns)))
    rows = np.flatnonzero(sample.used)
    rows = rows[np.argsort(numbers[rows], kind="stable")]
    if len(repeated := np.flatnonzero(np.bincount(numbers[rows]) > 1)):
        raise _repeated(options, data, rows, [names[at] for at in repeated])
    title = columns_text(map(data.title, columns))
    return AreaRows(sample, rows, [names[at] for at in numbers[rows]], title)


def _repeated(options: AreaMapOptions, data: Dataset, rows: Ints, names: list[Name]) -> InputError:
    columns, fixes = options.table_area_columns, []
    said = say(
        "{file} must have one row for each area, but '{area}' repeats {names}. If these are "
        "different places, name areas by the province's column and this one together.",
        file=data.name,
        area=columns_text(columns),
        names=quoted(name.shown for name in names),
    )
    if options.input == "table" and len(rows) > 2 * len(numbered(data, columns, rows)[1]):
        said = sentences(
            said, say("If the rows are households, change {input}.", input=options.called("input"))
        )
    for wider in dict.fromkeys([*options.levels, *wide_places(data)]):
        area = [wider, *columns]
        if wider not in columns and len(numbered(data, area, rows)[1]) == len(rows):
            changes: dict[str, object] = {"area": [wider, *options.area_columns]}
            if options.areas and options.areas.area:
                changes["areas"] = {"area": area}
            fixes.append(Fix(say("Name areas by {columns}", columns=quoted(area)), changes))
    if (last := names[0].path[-1]).numeric and is_dotted(last.code):  # 1.1 and 1.10
        label = say("Read '{column}' as text", column=columns[-1])
        fixes.append(Fix(label, choices={"types": {columns[-1]: "text"}}))
    return InputError(said, *fixes)


def _for_table(fixes: tuple[Fix, ...]) -> list[Fix]:
    """A remedy of import choices or missing codes would otherwise change the survey's."""
    moved = []
    for fix in fixes:
        if fix.choices or fix.missing:
            missing = {"missing": fix.missing} if fix.missing else {}
            moved.append(Fix(fix.label, {"areas": {**fix.choices, **missing}}))
        elif fix.options:
            moved.append(fix)
    return moved


def _read(table: AreaTable, area_columns: tuple[str, ...]) -> Dataset:
    """Codes are kept as they are written, so that 1.10 stays apart from 1.1."""
    if table.in_memory is not None:
        return replace(table.in_memory, name=table.file.name)
    choices = table.choices
    if format_of(table.file, choices.format) in ("text", "workbook"):
        own = spelt(area_columns, column_names(table.file, choices)).values()
        choices = choices.replace(types={**dict.fromkeys(own, "text"), **choices.types})
    return read(table.file, **choices.changed())


@contextmanager
def second_table(options: AreaMapOptions, table: AreaTable, survey: Sample) -> Iterator[Sample]:
    """What is found amiss in it is told with the survey's own notes."""
    try:
        data = _read(table, options.table_area_columns)
        data = data.spelt_as({*options.table_columns, *table.missing})
        own = Sample(data, Design(), Selection(missing=table.missing))
        for name in options.table_columns:
            data.column(name)
        yield own
    except InputError as error:
        raise InputError(error.message, *_for_table(error.fixes)) from None
    for note in own.notes:
        fixes = tuple(_for_table(note.fixes))
        text = say("{file}: {message}", file=data.name, message=note.text)
        survey.notes.append(
            replace(note, text=text, fixes=fixes, question=note.question and bool(fixes))
        )
