"""Numbering the areas or categories of a file, which may arrive in pieces."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from fractile.data.dataset import Dataset
from fractile.data.spelling import folded
from fractile.engine.arrays import Ints
from fractile.shared.areas.names import Name, Order, compound, natural_order
from fractile.text import code_text


class _Numbers:
    """Names are numbered as they first turn up."""

    def __init__(self) -> None:
        self.names: list[Name] = []
        self._keys: list[Order] = []
        self._order = np.zeros(0, np.int64)

    def order(self) -> Ints:
        """The numbers in the order of their codes. Later values never reorder earlier ones."""
        if len(self._order) < len(self.names):
            self._keys += map(natural_order, self.names[len(self._keys) :])
            numbers = [*self._order.tolist(), *range(len(self._order), len(self.names))]
            self._order = np.array(sorted(numbers, key=self._keys.__getitem__))
        return self._order


class ColumnNumbering(_Numbers):
    """Of one column's values. With `merge`, North and NORTH are one, under the first spelling."""

    def __init__(self, column: str, merge: bool = False) -> None:
        super().__init__()
        self.column, self._merge = column, merge
        self._numbers: dict[str, int] = {}
        self._seen: dict[str, dict[object, int]] = {}  # by the column's type
        self._lookups: dict[str, tuple[pl.Series, pl.Series]] = {}

    def __call__(self, data: Dataset) -> Ints:
        """−1 where the value is missing or blank."""
        column = data.column(self.column)
        if column.dtype == pl.Boolean:
            column = column.cast(pl.Int8)
        elif not column.dtype.is_numeric():
            column = column.cast(pl.String)
        kind = str(column.dtype)
        if kind in self._lookups:
            numbers = self._look_up(column)
            fresh = column.filter(numbers < 0).drop_nulls()
            if fresh.is_empty():
                return numbers
        else:
            fresh = column.drop_nulls() if column.has_nulls() else column
        seen, labels = self._seen.setdefault(kind, {}), data.variable(self.column).value_labels
        distinct = _distinct(fresh)
        values = distinct.to_list()
        # In single precision the code 1.1 is 1.100000023841858.
        written = distinct.cast(pl.String).cast(pl.Float64) if kind == str(pl.Float32) else values
        numeric = column.dtype.is_numeric()
        for value, code in zip(values, map(code_text, written), strict=True):
            label = labels.get(code_text(value).strip(), "").strip() if labels else ""
            seen[value] = self._number(Name(code.strip(), label, (), numeric))
        known = pl.Series(list(seen), dtype=column.dtype)
        self._lookups[kind] = known, pl.Series(list(seen.values()), dtype=pl.Int64)
        return self._look_up(column)

    def _look_up(self, column: pl.Series) -> Ints:
        values, numbers = self._lookups[str(column.dtype)]
        if column.dtype.is_integer() and len(column) and not column.has_nulls():
            codes, known = column.to_numpy(), values.to_numpy()
            if codes.min() >= 0 and (top := int(codes.max())) < len(codes):  # far quicker
                table, held = np.full(top + 1, -1, np.int64), (known >= 0) & (known <= top)
                table[known[held]] = numbers.to_numpy()[held]
                return np.asarray(table[codes])
        found = column.replace_strict(values, numbers, default=-1, return_dtype=pl.Int64)
        return found.to_numpy(writable=True)

    def _number(self, name: Name) -> int:
        if not (key := self._key(name.code)):
            return -1
        number = self._numbers.setdefault(key, len(self.names))
        if number == len(self.names):
            self.names.append(name)
        return number

    def _key(self, code: str) -> str:
        return folded(code).replace(" ", "") if self._merge else code

    def values(self, names: Iterable[Name]) -> list[object]:
        """The values, as the file holds them, that have these names."""
        wanted = {self._numbers[self._key(name.code)] for name in names}
        return [v for seen in self._seen.values() for v, number in seen.items() if number in wanted]


def _distinct(values: pl.Series) -> pl.Series:
    """In order. Areas come in long runs, and to drop those first is quicker than to hash them."""
    if values.dtype in (pl.Int32, pl.Int64):
        codes = values.to_numpy()
        heads = np.append(codes[:1], codes[1:][codes[1:] != codes[:-1]])
        if len(heads) < len(codes) // 10:
            return pl.Series(sorted(set(heads.tolist())), dtype=values.dtype)
    return values.unique().sort()


class Numbering(_Numbers):
    """Of the combinations of one or more columns, such as province and district."""

    def __init__(self, columns: Sequence[str], merge: bool = False) -> None:
        super().__init__()
        self.parts = [ColumnNumbering(column, merge) for column in columns]
        # For each further column: (the combination so far × 2³² + its value) → the new combination.
        self._steps: list[dict[int, int]] = [{} for _ in columns[1:]]
        self._known: list[list[Name]] = [[] for _ in columns[1:]]

    def __call__(self, data: Dataset) -> Ints:
        """−1 where any of the columns is missing."""
        return self.combined([part(data) for part in self.parts])

    def combined(self, by_part: Sequence[Ints]) -> Ints:
        """From the numbers that each of `parts` gave."""
        numbers, before = by_part[0], self.parts[0].names
        for part, own, step, known in zip(
            self.parts[1:], by_part[1:], self._steps, self._known, strict=True
        ):
            pairs = pl.Series(np.where((numbers < 0) | (own < 0), -1, (numbers << 32) + own))
            distinct = pairs.filter(pairs >= 0).unique().sort().to_list()
            for pair in distinct:
                if pair not in step:
                    step[pair] = len(known)
                    wider, last = divmod(pair, 2**32)
                    known.append(compound([*before[wider].path, part.names[last]]))
            old, new = (pl.Series(v, dtype=pl.Int64) for v in (list(step), list(step.values())))
            found = pairs.replace_strict(old, new, default=-1, return_dtype=pl.Int64)
            numbers, before = found.to_numpy(writable=True), known
        self.names += before[len(self.names) :]
        return numbers


def numbered(
    data: Dataset, columns: Sequence[str], rows: Ints, merge: bool = False
) -> tuple[Ints, list[Name]]:
    """The values in these rows, numbered in the order of their codes; −1 where missing."""
    numbering = Numbering(columns, merge)
    numbers = numbering(data)[rows]
    order = numbering.order()
    present = order[np.bincount(numbers + 1, minlength=len(order) + 1)[order + 1] > 0]
    places = np.full(len(order) + 1, -1)
    places[present] = np.arange(len(present))
    return places[numbers], [numbering.names[number] for number in present.tolist()]
