"""What every kind of dictionary comes to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from fractile.text import code_text


@dataclass(frozen=True)
class Item:
    name: str
    start: int  # from 0
    width: int
    kind: Literal["whole", "number", "text"]
    decimals: int = 0  # implied, in cells that have no point
    label: str = ""
    value_labels: Mapping[str, str] = field(default_factory=dict)  # by the code as it is written
    missing: tuple[str, ...] = ()
    line: int = 0  # where a row takes several

    def __post_init__(self) -> None:
        if not (0 <= self.start < 2**24 and 0 < self.width < 2**24 and 0 <= self.decimals < 23):
            raise ValueError(self.name)

    def code(self, written: str) -> str:
        """A code as the column's values show it: 1 for 01, if they are numbers."""
        try:
            if self.kind == "text":
                return written
            return str(int(written)) if written.isdigit() else code_text(float(written))
        except ValueError:
            return written


@dataclass(frozen=True)
class RecordType:
    code: str  # that marks its lines; empty if all lines are of this type
    items: list[Item]


@dataclass(frozen=True)
class Dictionary:
    name: str
    records: Mapping[str, RecordType]
    type_start: int = 0  # where each line has its record type's code
    type_width: int = 0
    in_bytes: bool = True  # whether places count bytes or letters
    covers_lines: bool = True  # False if it may describe only some of the columns
    lines: int = 1  # to a row
    first_line: int = 1
    note: str = ""  # on how it was decoded

    @property
    def tables(self) -> list[str]:
        return [name for name, record in self.records.items() if record.items]
