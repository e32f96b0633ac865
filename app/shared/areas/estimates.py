"""Any model's estimates for areas and regions, as the tables and figures need them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.engine.areas.reliability import WIDE, imprecision
from fractile.engine.areas.summary import Summary
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.shared.areas.names import Name, shown_names
from fractile.shared.areas.outlines import Outlines
from fractile.text import Text, say
from fractile.text.messages import Number

# Gaps and severities are smaller than head counts, and so is the interval that counts as narrow.
_NARROWER = {"gap": 0.5, "severity": 0.25}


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


class FailedCheck(NamedTuple):
    """A check of the model that failed. It marks these statistics as unreliable."""

    key: str  # what tables and exports hold, such as "upper tail"
    reason: str  # a few words for a table's cell and a map's legend
    statistics: Sequence[str]
    areas: Bools | None = None  # if only some areas are in doubt, and no region


@dataclass(frozen=True, eq=False)
class Places:
    """The areas, the regions of one column, or the whole. Summaries are places × quantities."""

    title: str
    names: Sequence[Name]
    model: Summary
    direct: Summary  # NaN where the survey has nothing to say
    population: Floats | None = None
    members: Ints | None = None  # of regions: each area's region, or −1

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
    count_label: str | None = None  # what to call that number, if the rate is not of poverty
    has_errors: bool = True
    width_limit: float = 0.05
    failed_checks: Sequence[FailedCheck] = ()
    errors: Floats | None = None  # replicates × areas: the main estimate less the true value
    target_above: float | None = None
    target_poorest: int | None = None

    @property
    def several_lines(self) -> bool:
        return len({each.line for each in self.quantities} - {None}) > 1

    @property
    def wide_limit(self) -> float:
        """A rate with a wider interval is unreliable. One who allows a larger CV allows more."""
        return max(WIDE, self.cv_limit)

    def narrow_limit(self, at: int) -> float:
        """A rate with an interval no wider is reliable, whatever its CV."""
        scale = _NARROWER.get(self.quantities[at].statistic, 1) if self.is_share(at) else np.nan
        return self.width_limit * scale

    def reasons(self, places: Places) -> NDArray[np.str_]:
        """Why each estimate is unreliable, as a key of `reason_words`; empty if it is not."""
        return self._area_reasons if places is self.areas else self._reasons(places)

    @cached_property
    def _area_reasons(self) -> NDArray[np.str_]:
        return self._reasons(self.areas)

    def _reasons(self, places: Places) -> NDArray[np.str_]:
        narrow = np.array([self.narrow_limit(at) for at in range(len(self.quantities))])
        by_cv, by_width = imprecision(places.model, narrow, self.cv_limit, self.wide_limit)
        keys = np.where(by_cv, "cv", np.where(by_width, "width", ""))
        for check in reversed(self.failed_checks):
            doubted = np.array([each.statistic in check.statistics for each in self.quantities])
            if check.areas is None:
                keys = np.where(doubted, check.key, keys)
            elif places is self.areas:
                keys = np.where(np.outer(check.areas, doubted), check.key, keys)
        return keys

    @property
    def reason_words(self) -> dict[str, str]:
        return {
            "cv": say("CV over {limit:.0%}", limit=self.cv_limit),
            "width": say("Interval over {points:.0f} points", points=100 * self.wide_limit),
            **{check.key: check.reason for check in self.failed_checks},
        }

    def unreliable(self, places: Places) -> Bools:
        return np.asarray(self.reasons(places) != "")

    def poor(self, places: Places) -> Summary | None:
        """The number of poor in each place, where the main quantity is their share."""
        if not self.counts_poor or places.population is None:
            return None
        return Summary(*(array[:, 0] * places.population for array in places.model))

    def is_share(self, at: int) -> bool:
        return self.quantities[at].kind == "share"

    def title(self, at: int) -> str:
        _, label, line, *_ = self.quantities[at]
        if line is None or not self.several_lines:
            return label
        return say("{statistic} at {line}", statistic=label, line=rough(line, 10))
