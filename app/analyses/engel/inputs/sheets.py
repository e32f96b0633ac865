"""Tables of class means as they were written, before any check."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.results.tables import ALL
from fractile.text import Text, joined, listed, say


@dataclass(frozen=True, eq=False)
class Sheet:
    """One table: each series has a value for each class."""

    group: str
    subsample: str
    classes: list[str]  # labels, or the rows' numbers
    series: dict[str, Floats]
    weights: Floats | None = None  # from the design
    overall: dict[str, float] = field(default_factory=dict)  # the table's own "All classes"
    rows: Ints | None = None  # where classes are rows

    def about(self, message: str) -> Text:
        """The message, headed by this table's name if the file has several."""
        subsample = self.subsample and say("Subsample {name}", name=self.subsample)
        name = joined(", ", [None if self.group == ALL else self.group, subsample])
        return joined(": ", [name, message])

    def error(self, message: str, *fixes: Fix) -> InputError:
        return InputError(self.about(message), *fixes)

    def take(self, which: Ints) -> Self:
        return replace(
            self,
            classes=[self.classes[at] for at in which],
            series={name: values[which] for name, values in self.series.items()},
            weights=None if self.weights is None else self.weights[which],
            rows=None if self.rows is None else self.rows[which],
        )

    def complete(self, name: str, *, zeros: bool = False) -> Floats:
        """A series that no class may lack."""
        if name not in self.series:
            raise self.error(say("There is no row '{name}'. Every table needs it.", name=name))
        values = self.series[name]
        for bad in (np.isnan(values), values < 0, (values == 0) & (not zeros)):
            if not bad.any():
                continue
            named = {"name": name, "classes": listed(self.take(bad.nonzero()[0]).classes)}
            if (first := values[bad][0]) == 0:
                raise self.error(say("'{name}' is 0 for {classes}. Correct the table.", **named))
            raise self.error(
                say("'{name}' is negative for {classes}. Correct the table.", **named)
                if first < 0
                else say("'{name}' is blank for {classes}. Correct the table.", **named)
            )
        return values


@dataclass(frozen=True)
class Sheets:
    """Every table of a dataset, and what its series are."""

    each: list[Sheet]
    total: str
    items: list[str]
    counts: list[str]  # series that count people
    across: bool  # classes are columns
