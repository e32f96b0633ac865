"""Tables of results: full-precision values, with what is needed to show them well."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import polars as pl

from fractile.data.frames import to_pandas
from fractile.text import say

if TYPE_CHECKING:
    import pandas as pd

ALL = "all"
"""The group that pools the `by` groups."""
SUMMARY = say("Summary")
Unit = Literal["percent", "index", "amount", "count"]


@dataclass(frozen=True)
class Column:
    """How a column is shown. Files and Python always get the plain values."""

    label: str = ""  # the heading; made from the name if empty
    style: Literal["number", "percent", "p", "plain"] = "number"  # plain: ids and years
    se: str = ""  # the column of standard errors that sets the rounding
    decimals: int | None = None
    words: Mapping[str, str] = field(default_factory=dict)  # what to show for stored text
    hidden: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """The columns `estimate`, `se`, `lower` and `upper` are rounded by `se` without being told."""

    name: str  # its key in the Result and its file's name: lower case and underscores
    title: str
    frame: pl.DataFrame
    section: str = SUMMARY  # the window's tab and the report's heading
    caption: str = ""
    columns: Mapping[str, Column] = field(default_factory=dict)
    printed: bool = True  # False keeps a long or repeated table out of HTML, PDF and Word
    # Where rows hold different statistics: the unit of each value of the column `statistic`.
    units: Mapping[str, Unit] = field(default_factory=dict)

    def __post_init__(self) -> None:
        sums = (each.sum() for each in self.frame.get_columns() if each.dtype.is_float())
        if all(map(math.isfinite, sums)):  # quicker to ask than to mend
            return
        floats = pl.col(pl.Float32, pl.Float64)
        finite = self.frame.with_columns(pl.when(floats.is_finite()).then(floats))
        object.__setattr__(self, "frame", finite)

    def __len__(self) -> int:
        return self.frame.height

    def __repr__(self) -> str:
        return f"{self.title}\n{self.frame}"

    def to_polars(self) -> pl.DataFrame:
        return self.frame.clone()

    def to_pandas(self) -> "pd.DataFrame":
        return to_pandas(self.frame)


class Estimate(NamedTuple):
    """A row of the table `estimates`. Use NaN for an error or bound that cannot be given."""

    group: str
    subject: str
    statistic: str
    estimate: float
    se: float = float("nan")
    lower: float = float("nan")
    upper: float = float("nan")


def estimates_frame(rows: Iterable[Estimate], **more: Sequence[Any]) -> pl.DataFrame:
    """The frame that every analysis gives, with any further columns after the usual ones."""
    schema = {name: pl.String if at < 3 else pl.Float64 for at, name in enumerate(Estimate._fields)}
    frame = pl.DataFrame(list(rows), schema=schema, orient="row")
    return frame.with_columns(pl.Series(name, values) for name, values in more.items())
