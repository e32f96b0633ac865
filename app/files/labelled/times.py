"""Dates and times as Stata, SPSS and SAS keep them: numbers with a display format."""

import re
from datetime import datetime
from typing import Literal, NamedTuple

import polars as pl

_DAY = 86_400


class Clock(NamedTuple):
    pattern: str  # of the display format
    kind: Literal["date", "datetime", "time"]
    origin: datetime
    unit: float  # seconds


_1582, _1960 = datetime(1582, 10, 14), datetime(1960, 1, 1)
_WIDTH = r"\d*\.?\d*"
CLOCKS = {
    "stata": [
        Clock(r"%-?t?d.*", "date", _1960, _DAY),
        Clock(r"%-?t[cC][Hh][Hh]:MM(:SS)?(\.s+)?(_?[aApP][mM])?", "time", _1960, 0.001),
        Clock(r"%-?t[cC].*", "datetime", _1960, 0.001),
    ],
    "spss": [
        Clock(f"[AEJS]?DATE{_WIDTH}", "date", _1582, 1),
        Clock(f"(DATETIME|YMDHMS){_WIDTH}", "datetime", _1582, 1),
        Clock(f"TIME{_WIDTH}", "time", _1582, 1),
    ],
    "sas": [
        Clock(
            f"(DATE|(WEEK|WORD)DAT[EX]|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(IS|E|B)8601DA){_WIDTH}",
            "date",
            _1960,
            _DAY,
        ),
        Clock(
            f"(DATETIME|DTDATE|DATEAMPM|MDYAMPM|(IS|E|B)8601D[TN]){_WIDTH}", "datetime", _1960, 1
        ),
        Clock(f"(TIME|HHMM|TOD|TIMEAMPM|(IS|E|B)8601TM){_WIDTH}", "time", _1960, 1),
    ],
}


def clock_for(program: str, display: str | None) -> Clock | None:
    return next(
        (each for each in CLOCKS[program] if re.fullmatch(each.pattern, display or "")), None
    )


def _seconds(column: pl.Series, clock: Clock) -> pl.Series:
    """Since midnight for a time, and otherwise since 1970."""
    start = 0 if clock.kind == "time" else (clock.origin - datetime(1970, 1, 1)).total_seconds()
    return column.cast(pl.Float64) * clock.unit + start


def fits(column: pl.Series, clock: Clock) -> bool:
    """Whether all are within the day, or within the years 1 to 9999."""
    low, high = (0, _DAY) if clock.kind == "time" else (-62e9, 253e9)
    return _seconds(column, clock).is_between(low, high, closed="left").all()


def as_times(column: pl.Series, clock: Clock) -> pl.Series:
    seconds = _seconds(column, clock)
    if clock.kind == "time":
        return ((seconds * 1e6).floor().cast(pl.Int64) * 1000).cast(pl.Time)
    moments = ((seconds * 1e3).round().cast(pl.Int64) * 1000).cast(pl.Datetime("us"))
    return moments.dt.date() if clock.kind == "date" else moments
