"""Any model's estimates for areas and regions, as the tables and figures need them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from fractile.engine.areas.summary import Summary, variation
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.shared.areas.names import Name, shown_names
from fractile.shared.areas.outlines import Outlines
from fractile.text import Text, say
from fractile.text.messages import Number


def rough(value: float, digits: int = 4) -> Text:
    """To so many significant digits, but no fewer than its whole part has: 0.1372 or 199,075."""
    if not 1e-6 < abs(value) < 1e15:
        return Text(Number(float(value), f".{digits}g"))
    places = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    return Text(Number(round(float(value), places), ",.15g"))  # not a message


class Quantity(NamedTuple):
    """What one column of a Summary holds."""

    statistic: str  # its key in tables
    label: str
    line: float | None = None
    kind: Literal["share", "amount", "index"] = "amount"
    minor: bool = False  # hidden where each area has one row


@dataclass(frozen=True, eq=False)
class Places:
    """The areas, the regions of one column, or the whole. Summaries are places × quantities."""

    title: str
    names: Sequence[Name]
    model: Summary
    direct: Summary  # NaN where the survey has nothing to say
    population: Floats | None = None

    @cached_property
    def shown(self) -> list[str]:
        return shown_names(self.names)


@dataclass(frozen=True, eq=False)
class AreaEstimates:
    """The first quantity is the main one, which is ranked and mapped first."""

    quantities: Sequence[Quantity]
    areas: Places
    sampled: Bools  # for each area
    cv_limit: float
    sample_sizes: Ints | None = None
    whole: Places | None = None
    regions: Sequence[Places] = ()
    outlines: Outlines | None = None
    unit: Literal["people", "households"] | None = None  # what `population` counts, if known
    counts_poor: bool = False  # the main quantity times the population is the number of poor
    has_errors: bool = True

    @property
    def several_lines(self) -> bool:
        return len({each.line for each in self.quantities} - {None}) > 1

    def unreliable(self, places: Places) -> Bools:
        return variation(places.model) > self.cv_limit

    def is_share(self, at: int) -> bool:
        return self.quantities[at].kind == "share"

    def title(self, at: int) -> str:
        _, label, line, *_ = self.quantities[at]
        if line is None or not self.several_lines:
            return label
        return say("{statistic} at {line}", statistic=label, line=rough(line, 10))
