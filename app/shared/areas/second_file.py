"""The options of a data file that a map reads besides the survey."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import PrivateAttr

from fractile.core.options import Option
from fractile.data.dataset import Dataset
from fractile.files import as_dataset
from fractile.files.choices import ImportChoices
from fractile.files.formats import FORMAT_SUFFIXES
from fractile.text import say


def columns_of(values: Mapping[str, Any]) -> Sequence[str]:
    """The columns of the file that a draft of these options names."""
    from fractile.files.pieces import column_names

    choices = {key: values[key] for key in ImportChoices.model_fields if key in values}
    return column_names(values["file"], ImportChoices(**choices))


@dataclass(frozen=True)
class _Files:
    """For `shown_when`: every file, but for those whose suffix shows that the option is idle."""

    idle: frozenset[str] = frozenset()

    def __contains__(self, file: object) -> bool:
        return bool(file) and Path(str(file)).suffix.lower() not in self.idle


def _only_for(*kinds: str) -> _Files:
    """Each is a format or a suffix."""
    others = (own for kind, own in FORMAT_SUFFIXES.items() if kind not in kinds)
    return _Files(frozenset[str]().union(*others).difference(kinds))


_TABLES = _only_for("text", "workbook")
_SUITED = {
    "sheet": _only_for("workbook"),
    "separator": _only_for("text"),
    "dictionary": _only_for(".txt"),
    "table": _only_for(".txt", "r"),
    "encoding": _only_for(*FORMAT_SUFFIXES.keys() - {"workbook", "parquet"}),
    **dict.fromkeys(("decimal", "date_order", "header_row", "data_row", "footer_rows"), _TABLES),
}


class SecondFile(ImportChoices):
    """A subclass declares `file`. From Python, that may also be a frame or a Dataset."""

    name_in_memory: ClassVar[str]
    _data: Dataset | None = PrivateAttr(None)

    def __init__(self, /, **values: Any) -> None:
        given = values.get("file")
        data = as_dataset(given) if given is not None and hasattr(given, "columns") else None
        super().__init__(**values | ({} if data is None else {"file": self.name_in_memory}))
        self._data = data

    @classmethod
    def declared(cls) -> Iterator[tuple[str, Option]]:
        """The import choices come last, and only those that suit the file are shown."""
        options = dict(super().declared())
        yield from ((n, o) for n, o in options.items() if n not in ImportChoices.model_fields)
        for name, option in ImportChoices.declared():
            shown = {"file": _SUITED.get(name, _Files())}
            empty = option.placeholder or say("Automatic")
            yield name, replace(option, advanced=True, shown_when=shown, placeholder=empty)

    @property
    def in_memory(self) -> Dataset | None:
        return self._data

    @property
    def choices(self) -> ImportChoices:
        return ImportChoices(**{key: getattr(self, key) for key in ImportChoices.model_fields})

    def replace(self, **changes: Any) -> Self:
        return super().replace(**({} if self._data is None else {"file": self._data}) | changes)
