"""Whether data look like household rows or a table, so that the form shows only what applies."""

from collections.abc import Mapping
from typing import Any, Literal
from weakref import WeakKeyDictionary

from fractile.analyses.engel.options import labels
from fractile.data.dataset import Dataset

MOST_ROWS_DETECTED = 20_000
MOST_CLASSES = 200
_MOST_TABLES = 100  # that may be told apart by a column of numbers, which only the run knows of
Shape = Literal["households", "table", "either"]
_known: WeakKeyDictionary[Dataset, Shape] = WeakKeyDictionary()


def may_be_table(data: Dataset, values: Mapping[str, Any]) -> bool:
    return _shape(data, values) != "households"


def may_be_households(data: Dataset, values: Mapping[str, Any]) -> bool:
    return _shape(data, values) != "table"


def _shape(data: Dataset, values: Mapping[str, Any]) -> Shape:
    if values.get("grouped") or values.get("classes"):
        return "table"
    if data not in _known:
        _known[data] = _judged(data)
    return _known[data]


def _judged(data: Dataset) -> Shape:
    if _are_fractiles(data.columns) or _are_fractiles(list(filter(labels.is_rank, data.columns))):
        return "either" if len(data) > MOST_ROWS_DETECTED else "table"
    if len(data) > MOST_ROWS_DETECTED:
        return "households"
    texts = [n for n in data.columns if data.kind(n) == "text" or data.variable(n).value_labels]
    for name in texts:
        count = data.column(name).n_unique()
        few = count <= MOST_CLASSES and len(data) <= _MOST_TABLES * count
        if few and _are_fractiles(list(data.categories(name).labels)):
            return "either" if data.frame[texts].is_duplicated().any() else "table"
    return "households"


def _are_fractiles(names: list[str]) -> bool:
    classes = [name.strip() for name in names if not labels.is_overall(name)]
    found = labels.spans([name for name in classes if labels.span(name)] or classes)
    return bool(found and labels.are_fractiles(found))
