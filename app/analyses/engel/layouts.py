"""Finding the tables in a dataset, whether classes run down the rows or across the columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from fractile.analyses.engel import labels
from fractile.analyses.engel.analysis import Engel
from fractile.core.design import crossed
from fractile.core.options import nearest
from fractile.core.sample import MOST_GROUPS, Sample
from fractile.engine.arrays import Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.results.tables import ALL
from fractile.text import listed
from fractile.text.words import counted

MOST_ROWS_DETECTED = 20_000
MOST_CLASSES = 200


@dataclass(frozen=True, eq=False)
class Sheet:
    """One table as it was written: each series has a value for each class."""

    group: str
    subsample: str
    classes: list[str]  # labels, or "row 7"
    series: dict[str, Floats]
    weights: Floats | None = None  # from the design
    overall: dict[str, float] = field(default_factory=dict)  # the table's own "All classes"
    rows: Ints | None = None  # where classes are rows

    @property
    def place(self) -> str:
        """For messages: ' in Rural, subsample 1', or nothing for a lone table."""
        names = [self.group * (self.group != ALL), self.subsample and f"subsample {self.subsample}"]
        return f" in {', '.join(filter(None, names))}" if any(names) else ""


@dataclass(frozen=True)
class Layout:
    sheets: list[Sheet]
    total: str
    items: list[str]
    counts: list[str]  # series that count people
    across: bool


def find_layout(options: Engel, sample: Sample) -> Layout | None:
    """None if the rows are households."""
    reader = _Reader(options, sample)
    if columns := reader.class_columns():
        return reader.across(columns)
    if not options.grouped and len(sample.data) > MOST_ROWS_DETECTED:
        return None
    label = reader.label_column()
    if options.grouped or (label and reader.tiles(label)):
        return reader.down(label)
    return None


class _Reader:
    def __init__(self, options: Engel, sample: Sample) -> None:
        self.options, self.sample, self.data = options, sample, sample.data
        self.keys = [*sample.selection.by, *filter(None, [options.subsample])]
        self.total = options.total or options.total_row
        taken = {*self.keys, *sample.declared.columns()}
        self.free = [name for name in self.data.columns if name not in taken]

    def _text_columns(self) -> list[str]:
        chosen = {self.total, *self.options.items}
        return [name for name in self.free if name not in chosen and not self._is_numeric(name)]

    def _is_numeric(self, name: str) -> bool:
        labelled = len(self.data.variable(name).value_labels) > 1
        return self.data.is_mostly_numbers(name) and not labelled

    def _texts(self, name: str) -> list[str]:
        """Each row's label; empty where it is missing."""
        levels = self.data.categories(name)
        return [levels.labels[code].strip() if code >= 0 else "" for code in levels.codes]

    def _distinct(self, name: str) -> list[str]:
        texts = zip(self._texts(name), self.sample.used, strict=True)
        return list(dict.fromkeys(text for text, used in texts if text and used))

    def class_columns(self) -> list[str]:
        """The classes, if they run across the columns."""
        options = self.options
        if options.classes:
            return list(dict.fromkeys(options.classes))
        named = [name for name in self.free if labels.span(name) and not labels.is_overall(name)]
        found = labels.spans(named)
        if not found:
            return []
        if self.total in self.data.columns:
            if all("%" in name for name in named):
                raise InputError(
                    f"Classes run across the columns ({listed(named, 3)}), so total spending is a "
                    f"row, not the column '{self.total}'. Leave the total and the items empty.",
                    Fix("Read the items from the rows", {"total": None, "items": ()}),
                )
            return []
        return named if options.grouped or labels.are_fractiles(found) else []

    def label_column(self) -> str | None:
        """The column whose values are mostly class labels."""
        for name in self._text_columns():
            if self.data.column(name).n_unique() <= MOST_CLASSES * (
                50 if self.options.grouped else 1
            ):
                texts = [text for text in self._distinct(name) if not labels.is_overall(text)]
                if sum(labels.span(text) is not None for text in texts) > max(len(texts) / 2, 1):
                    return name
        return None

    def tiles(self, label: str) -> bool:
        """True if each fractile class has one row in each table, as no survey's households do."""
        found = labels.spans(
            [text for text in self._distinct(label) if not labels.is_overall(text)]
        )
        keys = self._telling_keys(label)
        if not found or not labels.are_fractiles(found) or self._repeats([*keys, label]).any():
            return False
        tables = len(np.unique(self._codes(keys)[self.sample.used]))
        return bool(self.sample.used.sum() > 0.8 * tables * len(found))

    def _codes(self, names: Sequence[str]) -> Ints:
        return crossed(self.data, tuple(names)).codes if names else np.zeros(len(self.data), int)

    def _repeats(self, names: Sequence[str]) -> np.ndarray:
        """The rows in use that share these columns' values with another."""
        codes = np.where(self.sample.used, self._codes(names), -1) + 1
        return np.asarray((np.bincount(codes)[codes] > 1) & (codes > 0))

    def _telling_keys(self, within: str) -> list[str]:
        """The user's keys, and as few other text columns as make `within` unique in each table."""
        whole = ~self.data.missing(within) & self.sample.used
        others = [
            name
            for name in self._text_columns()
            if name != within and not self.data.missing(name)[whole].any()
        ]
        for name in others[::-1]:
            fewer = [other for other in others if other != name]
            if not self._repeats([*self.keys, *fewer, within]).any():
                others = fewer
        return [*self.keys, *others]

    def _tables(self, within: str | None) -> Iterator[tuple[str, str, Ints]]:
        """Each table's group, subsample and rows."""
        sample, subsample = self.sample, self.options.subsample
        sample.require(*filter(None, [subsample]))
        keys = self._telling_keys(within) if within else self.keys
        if within and (twice := self._repeats([*keys, within])).any():
            raise InputError(
                f"'{self._texts(within)[int(np.argmax(twice))]}' stands more than once in one "
                f"table; '{within}' repeats in {self.data.rows_text(twice)}. Under Compare by, "
                "pick the columns that tell the tables apart, or remove the repeats."
            )
        if added := keys[len(self.keys) :]:
            sample.note(f"The data hold one table for each {listed(added)}; each is a group.")
        sample.read += keys
        by = tuple(key for key in keys if key != subsample)
        groups = crossed(self.data, by) if by else None
        halves = self._texts(subsample) if subsample else [""] * len(self.data)
        codes = np.where(sample.used, self._codes([*by, *filter(None, [subsample])]), -1)
        present = np.unique(codes[codes >= 0])
        if len(present) > MOST_GROUPS:
            raise InputError(
                f"{listed(keys)} make {len(present):,} tables; the limit is {MOST_GROUPS:,}. If "
                "the rows are households, do not read them as a table ('grouped')."
            )
        for code in present:
            rows = np.flatnonzero(codes == code)
            group = groups.labels[groups.codes[rows[0]]] if groups else ALL
            yield f"{group} (group)" if groups and group == ALL else group, halves[rows[0]], rows

    def _choose(self, names: Sequence[str], noun: str) -> tuple[str, list[str], list[str]]:
        """The total, the items and the counts, among the table's rows or columns."""
        options = self.options
        named = [options.shares, options.sample_size, self.total, *options.items]
        known = self.data.columns if noun == "column" else names
        for name in named:
            if isinstance(name, str) and name not in known:
                advice = nearest(name, known) or f" It has {listed(known, 12)}."
                raise InputError(f"{self.data.name} has no {noun} '{name}'.{advice}")
        total = self.total or self._found_total(names, noun)
        counts = [n for n in names if labels.is_count(n) or n in named[:2]]
        counts = [name for name in counts if name != total]
        if options.items:
            return total, list(dict.fromkeys(options.items)), counts
        aside = [n for n in names if n in counts or (n != total and labels.is_description(n))]
        if aside:
            self.sample.note(f"Not spending, and so not taken as items: {listed(aside)}.")
        items = [name for name in names if name != total and name not in aside]
        if not items:
            raise InputError(f"The table has no {noun} of spending besides '{total}'. Add items.")
        return total, items, counts

    def _found_total(self, names: Sequence[str], noun: str) -> str:
        found = labels.totals_among(names)
        if len(found) == 1:
            self.sample.note(f"The {noun} '{found[0]}' was taken as total spending.")
            return found[0]
        key = "total_row" if noun == "row" else "total"
        offered = found or [name for name in names if "total" in name.casefold()]
        raise InputError(
            f"It is not clear which {noun} holds total spending, among {listed(names, 8)}. "
            f"Name it ('{key}').",
            *(Fix(f"Use '{name}'", {key: name, "grouped": True}) for name in offered[:3]),
        )

    def down(self, label: str | None) -> Layout:
        """Classes are rows, and the total and the items are columns."""
        sample, data = self.sample, self.data
        numeric = [name for name in self.free if self._is_numeric(name)]
        if not label and self.total not in data.columns:
            self._refuse_unknown_headings(numeric)
        total, items, counts = self._choose(numeric, "column")
        wanted = [total, *items, *counts, self.options.shares, self.options.sample_size]
        series = {name: sample.numbers(name) for name in wanted if isinstance(name, str)}
        weighted = any((sample.declared.weight, sample.declared.frequency, sample.declared.size))
        if not weighted:
            empty = np.logical_and.reduce(np.isnan(list(series.values())))
            sample.leave_out(empty, "it holds no numbers")
        names = [f"row {number}" for number in data.row_numbers]
        if label:
            sample.read.append(label)
            names = [text or row for text, row in zip(self._texts(label), names, strict=True)]
            sample.note(f"Each row was read as a class, with its label in '{label}'.")
        marks = [
            np.array([labels.is_overall(text) for text in self._texts(name)])
            for name in ([label] if label else self._text_columns())
        ]
        sheets = []
        for group, subsample, rows in list(self._tables(label)):
            summary = next((rows[mark[rows]] for mark in marks if mark[rows].sum() == 1), rows[:0])
            overall = {
                name: float(values[row]) for name, values in series.items() for row in summary
            }
            rows = np.setdiff1d(rows, summary)
            if not label:
                self._refuse_stacked(rows)
            own = {name: values[rows] for name, values in series.items()}
            weights = sample.design.weights[rows] if weighted else None
            classes = [names[row] for row in rows]
            sheets.append(Sheet(group, subsample, classes, own, weights, overall, rows))
        kept = np.isin(np.arange(len(data)), np.concatenate([s.rows for s in sheets]))
        sample.leave_out(~kept, "a total over the classes is not a class", warn=False)
        return Layout(sheets, total, items, counts, across=False)

    def _refuse_unknown_headings(self, numeric: Sequence[str]) -> None:
        """The total is a row, so classes run across, under headings that were not recognised."""
        for name in self._text_columns():
            texts = self._distinct(name)
            if self.total in texts or (
                not self.total and not labels.totals_among(numeric) and labels.totals_among(texts)
            ):
                self._ask_for_classes([n for n in numeric if not labels.is_overall(n)], numeric)

    @staticmethod
    def _ask_for_classes(likely: Sequence[str], unknown: Sequence[str]) -> None:
        raise InputError(
            f"Classes seem to run across the columns, but it is not clear whether these are "
            f"classes: {listed(unknown)}. Pick the class columns ('classes').",
            Fix(f"Use {listed(likely, 3)}", {"classes": tuple(likely), "grouped": True}),
        )

    def _refuse_stacked(self, rows: Ints) -> None:
        """Unlabelled classes are put in order, which would silently shuffle two tables together."""
        if len(rows) > MOST_CLASSES:
            raise InputError(
                f"The table has {len(rows):,} rows, too many to be classes. If they are "
                "households, do not read them as a table ('grouped').",
                Fix("Read the rows as households", {"grouped": False}),
            )
        for name in self._text_columns():
            levels = self.data.categories(name)
            codes, sizes = np.unique(levels.codes[rows], return_counts=True)
            if len(codes) > 1 and codes[0] >= 0 and sizes.min() > 2:
                raise InputError(
                    f"The data seem to hold several tables: '{name}' has "
                    f"{listed(levels.labels[code] for code in codes)}, each in several rows. Under "
                    "Compare by, pick the columns that tell the tables apart."
                )

    def across(self, columns: list[str]) -> Layout:
        """Classes are columns, and the total and the items are rows."""
        sample = self.sample
        spare = [name for name in self.free if name not in columns and self._is_numeric(name)]
        overall = next((name for name in spare if labels.is_overall(name)), None)
        unknown = [name for name in spare if name != overall]
        found = labels.spans(columns)
        doubtful = [name for name in unknown if not labels.is_description(name)]
        if doubtful and not self.options.classes and found and not labels.are_fractiles(found):
            self._ask_for_classes([n for n in self.free if n in (*columns, *doubtful)], doubtful)
        cells = np.array([sample.numbers(name) for name in columns]).T
        sample.leave_out(np.isnan(cells).all(axis=1), "it holds no numbers", warn=False)
        item_column = self._item_column(columns)
        sample.read.append(item_column)
        sample.require(item_column)
        sample.note(
            f"{counted(len(columns), 'class was', 'classes were')} read across the columns, from "
            f"'{columns[0]}' to '{columns[-1]}', and the items down '{item_column}'."
            + f" '{overall}' is not a class; it only checks the others." * bool(overall)
            + f" Not used: {listed(unknown)}." * bool(unknown)
        )
        if sample.declared.weight:
            sample.warn(f"The weight '{sample.declared.weight}' was not used: the rows are items.")
        total, items, counts = self._choose(self._distinct(item_column), "row")
        names = self._texts(item_column)
        means = sample.numbers(overall) if overall else np.full(len(names), np.nan)
        sheets = [
            Sheet(
                group,
                subsample,
                columns,
                {names[row]: cells[row] for row in rows},
                overall={names[row]: float(means[row]) for row in rows},
            )
            for group, subsample, rows in self._tables(item_column)
        ]
        return Layout(sheets, total, items, counts, across=True)

    def _item_column(self, classes: Sequence[str]) -> str:
        """The text column in which total spending is named; failing that, the last one."""
        texts = {n: self._distinct(n) for n in self._text_columns() if n not in classes}
        if not texts:
            raise InputError(
                "Classes run across the columns, but no column names the items. Add one, or take "
                "it out of Compare by."
            )
        every = [text for found in texts.values() for text in found]
        totals = {self.total} if self.total else set(labels.totals_among(every))
        return [*texts, *(name for name, found in texts.items() if totals & set(found))][-1]
