"""Finding the tables in a dataset, whether classes run down the rows or across the columns."""

from collections.abc import Iterator, Sequence

import numpy as np

from fractile.analyses.engel.inputs.sheets import Sheet, Sheets
from fractile.analyses.engel.options import EngelOptions, labels
from fractile.analyses.engel.options.shape import MOST_CLASSES, MOST_ROWS_DETECTED
from fractile.core.design import crossed
from fractile.core.options import advice
from fractile.core.sample import MOST_GROUPS, Sample
from fractile.engine.arrays import Ints
from fractile.engine.errors import Fix, InputError
from fractile.results.tables import ALL
from fractile.text import code_text, listed, say, say_n, sentences


def find_sheets(options: EngelOptions, sample: Sample) -> Sheets | None:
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
    def __init__(self, options: EngelOptions, sample: Sample) -> None:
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
        if not named:
            named = [name for name in self.free if labels.is_rank(name)]
        found = labels.spans(named)
        if not found:
            return []
        if self.total in self.data.columns:
            if all("%" in name for name in named):
                raise InputError(
                    say(
                        "Classes run across the columns ({classes}), so total spending is a "
                        "row, not the column '{total}'. Leave the total and the items empty.",
                        classes=listed(named, 3),
                        total=self.total,
                    ),
                    Fix(say("Read the items from the rows"), {"total": None, "items": ()}),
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
                known = sum(labels.span(text) is not None for text in texts)
                if known > max(len(texts) / 2, 1) or labels.spans(texts):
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
                say(
                    "'{label}' stands more than once in one table; '{column}' repeats in {rows}. "
                    "Under Compare by, pick the columns that tell the tables apart, or remove the "
                    "repeats.",
                    label=self._texts(within)[int(np.argmax(twice))],
                    column=within,
                    rows=self.data.rows_text(twice),
                )
            )
        if added := keys[len(self.keys) :]:
            sample.note(
                say(
                    "The data hold one table for each {columns}; each is a group.",
                    columns=listed(added),
                )
            )
        sample.read += keys
        by = tuple(key for key in keys if key != subsample)
        groups = crossed(self.data, by) if by else None
        halves = self._texts(subsample) if subsample else [""] * len(self.data)
        codes = np.where(sample.used, self._codes([*by, *filter(None, [subsample])]), -1)
        present = np.unique(codes[codes >= 0])
        if len(present) > MOST_GROUPS:
            raise InputError(
                say(
                    "Splitting by {columns} makes {tables} tables; the limit is {most}. If the "
                    "rows are households, clear {option}.",
                    option=self.options.called("grouped"),
                    columns=listed(keys),
                    tables=len(present),
                    most=MOST_GROUPS,
                )
            )
        for code in present:
            rows = np.flatnonzero(codes == code)
            group = groups.labels[groups.codes[rows[0]]] if groups else ALL
            if groups and group == ALL:
                group = f"{group} (group)"  # not a message
            yield group, halves[rows[0]], rows

    def _choose(self, names: Sequence[str], *, across: bool) -> tuple[str, list[str], list[str]]:
        """The total, the items and the counts, among the table's rows or columns."""
        options = self.options
        named = [options.shares, options.sample_size, self.total, *options.items]
        known = names if across else self.data.columns
        for name in named:
            if isinstance(name, str) and name not in known:
                lacking = (
                    say("{data} has no row '{name}'.", data=self.data.name, name=name)
                    if across
                    else say("{data} has no column '{name}'.", data=self.data.name, name=name)
                )
                raise InputError(sentences(lacking, advice(name, known)))
        total = self.total or self._found_total(names, across)
        counts = [n for n in names if labels.is_count(n) or n in named[:2]]
        counts = [name for name in counts if name != total]
        if options.items:
            return total, list(dict.fromkeys(options.items)), counts
        aside = [n for n in names if n in counts or (n != total and labels.is_description(n))]
        if aside:
            self.sample.note(
                say("Not spending, and so not taken as items: {names}.", names=listed(aside))
            )
        items = [name for name in names if name != total and name not in aside]
        if not items:
            raise InputError(
                say("The table has no spending besides '{total}'. Add items.", total=total)
            )
        return total, items, counts

    def _found_total(self, names: Sequence[str], across: bool) -> str:
        found = labels.totals_among(names)
        if len(found) == 1:
            self.sample.note(say("'{name}' was taken as total spending.", name=found[0]))
            return found[0]
        key = "total_row" if across else "total"
        offered = found or [name for name in names if "total" in name.casefold()]
        named = {"names": listed(names, 8), "option": self.options.called(key)}
        raise InputError(
            say(
                "It is not clear which row holds total spending, among {names}. Name it "
                "under {option}.",
                **named,
            )
            if across
            else say(
                "It is not clear which column holds total spending, among {names}. Name it "
                "under {option}.",
                **named,
            ),
            *(Fix(say("Use '{name}'", name=n), {key: n, "grouped": True}) for n in offered[:3]),
        )

    def down(self, label: str | None) -> Sheets:
        """Classes are rows, and the total and the items are columns."""
        sample, data = self.sample, self.data
        numeric = [name for name in self.free if self._is_numeric(name)]
        if not label and self.total not in data.columns:
            self._refuse_unknown_headings(numeric)
        total, items, counts = self._choose(numeric, across=False)
        wanted = [total, *items, *counts, self.options.shares, self.options.sample_size]
        series = {name: sample.numbers(name) for name in wanted if isinstance(name, str)}
        weighted = any((sample.declared.weight, sample.declared.frequency, sample.declared.size))
        if not weighted:
            empty = np.logical_and.reduce(np.isnan(list(series.values())))
            sample.leave_out(empty, say("it holds no numbers"))
        series |= {  # with the items, these may add up to 100
            name: data.column(name).cast(float).to_numpy()
            for name in numeric
            if name not in series
            and data.kind(name) == "numeric"
            and not labels.is_description(name)
        }
        names: list[str] = [
            say("row {number}", number=code_text(number)) for number in data.row_numbers
        ]
        if label:
            sample.read.append(label)
            names = [text or row for text, row in zip(self._texts(label), names, strict=True)]
            sample.note(
                say("Each row was read as a class, with its label in '{name}'.", name=label)
            )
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
        sample.leave_out(~kept, say("a total over the classes is not a class"), warn=False)
        return Sheets(sheets, total, items, counts, across=False)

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
            say(
                "Classes seem to run across the columns, but it is not clear whether these are "
                "classes: {columns}. Pick them under {option}.",
                option=EngelOptions.called("classes"),
                columns=listed(unknown),
            ),
            Fix(
                say("Use {columns}", columns=listed(likely, 3)),
                {"classes": tuple(likely), "grouped": True},
            ),
        )

    def _refuse_stacked(self, rows: Ints) -> None:
        """Unlabelled classes are put in order, which would silently shuffle two tables together."""
        if len(rows) > MOST_CLASSES:
            raise InputError(
                say(
                    "The table has {rows} rows, too many to be classes. If they are "
                    "households, clear {option}.",
                    option=self.options.called("grouped"),
                    rows=len(rows),
                ),
                Fix(say("Read the rows as households"), {"grouped": False}),
            )
        for name in self._text_columns():
            levels = self.data.categories(name)
            codes, sizes = np.unique(levels.codes[rows], return_counts=True)
            if len(codes) > 1 and codes[0] >= 0 and sizes.min() > 2:
                raise InputError(
                    say(
                        "The data seem to hold several tables: '{name}' has {levels}, each in "
                        "several rows. Under Compare by, pick the columns that tell the tables "
                        "apart.",
                        name=name,
                        levels=listed(levels.labels[code] for code in codes),
                    )
                )

    def across(self, columns: list[str]) -> Sheets:
        """Classes are columns, and the total and the items are rows."""
        sample = self.sample
        spare = [name for name in self.free if name not in columns and self._is_numeric(name)]
        summaries = [name for name in spare if labels.is_overall(name)]
        # Beside a table's aggregates, a column of 100s says nothing.
        summaries.sort(key=lambda name: self.data.column(name).drop_nulls().n_unique() < 2)
        overall = next(iter(summaries), None)
        unknown = [name for name in spare if name != overall]
        found = labels.spans(columns)
        doubtful = [name for name in unknown if not labels.is_description(name)]
        if doubtful and not self.options.classes and found and not labels.are_fractiles(found):
            self._ask_for_classes([n for n in self.free if n in (*columns, *doubtful)], doubtful)
        cells = np.array([sample.numbers(name) for name in columns]).T
        sample.leave_out(np.isnan(cells).all(axis=1), say("it holds no numbers"), warn=False)
        item_column = self._item_column(columns)
        sample.read.append(item_column)
        sample.require(item_column)
        sample.note(
            sentences(
                say_n(
                    "{count} class was read across the columns, from '{first}' to '{last}', and "
                    "the items down '{column}'.",
                    "{count} classes were read across the columns, from '{first}' to '{last}', and "
                    "the items down '{column}'.",
                    len(columns),
                    first=columns[0],
                    last=columns[-1],
                    column=item_column,
                ),
                overall and say("'{name}' is not a class, but all of them together.", name=overall),
                say("Not used: {columns}.", columns=listed(unknown)) if unknown else None,
            )
        )
        if sample.declared.weight:
            sample.warn(
                say(
                    "The weight '{name}' was not used: the rows are items.",
                    name=sample.declared.weight,
                )
            )
        total, items, counts = self._choose(self._distinct(item_column), across=True)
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
        return Sheets(sheets, total, items, counts, across=True)

    def _item_column(self, classes: Sequence[str]) -> str:
        """The text column in which total spending is named; failing that, the last one."""
        texts = {n: self._distinct(n) for n in self._text_columns() if n not in classes}
        if not texts:
            raise InputError(
                say(
                    "Classes run across the columns, but no column names the items. Add one, or "
                    "take it out of Compare by."
                )
            )
        every = [text for found in texts.values() for text in found]
        totals = {self.total} if self.total else set(labels.totals_among(every))
        return [*texts, *(name for name, found in texts.items() if totals & set(found))][-1]
