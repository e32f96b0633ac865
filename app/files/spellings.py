"""The ways in which people write numbers, dates and missing values."""

import re

import polars as pl

from fractile.files.choices import Mark

BLANKS = " \t\r\n\0\x1a\u00a0\u2009\u200b\u202f\u3000\ufeff"
MISSING = ["na", "n/a", "#n/a", "#na", "n.a.", "<na>", "nan", "null", "."]
MISSING_NUMBER = [*MISSING, "..", "#null!", *(f".{tag}" for tag in "abcdefghijklmnopqrstuvwxyz")]
# Names always, since no program writes a missing value so; and words that may be either.
NAMES = ["Nan", "NAN", "Na", "Null"]  # not a message
GAPS_OR_NAMES = ["NA", "na", "nan", "NULL", "null"]
DOTTED = r"^[1-9][0-9]{0,8}\.[1-9][0-9]{0,2}$"  # a part of a whole, if it is a code: 4.12

_ZEROS = "０٠۰०০"  # full-width, Arabic, Persian, Devanagari, Bengali
_SIGNS = {chr(ord(zero) + digit): str(digit) for zero in _ZEROS for digit in range(10)} | {
    **dict.fromkeys("−–‐‑－", "-"),
    **dict.fromkeys("\u00a0\u202f\u2009'’٬", " "),
    **dict.fromkeys("．٫", "."),
    **dict.fromkeys("％٪", "%"),
    "，": ",",
}
_SIGN_TABLE = str.maketrans(_SIGNS)
_CURRENCY = "[$€£¥₹₦₱₩₫₪₴₸₺₽৳฿₡₵]"


def _number(point: str, group: str) -> str:
    western = "|".join(rf"[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{3}})+" for gap in (group, " "))
    indian = rf"[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
    whole = f"(?:[0-9]+|{western}|{indian})" if group == "," else f"(?:[0-9]+|{western})"
    return rf"^[-+]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]{{1,3}}|%)?$"


NUMBER: dict[Mark, str] = {".": _number(r"\.", ","), ",": _number(",", r"\.")}
_PLAIN, _HAS_DIGIT = re.compile(r"-?[0-9]+(\.[0-9]+)?").fullmatch, re.compile(r"\d").search
ASSUMED = {  # spellings whose reading is an assumption
    "percent": r"[%％٪]$",
    "brackets": r"^\(.*\)$",
    "minus-last": r"[0-9]-$",
    "currency": _CURRENCY,
}
_REWRITES = [
    (f" ?{_CURRENCY} ?", ""),
    (r"^\((.*)\)$", "-$1"),
    (r"^(.*[0-9])-$", "-$1"),
    (" %", "%"),
]

_TIMES = ["", " %H:%M:%S%.f", "T%H:%M:%S%.f", " %H:%M", "T%H:%M"]
_DAYS = {  # the shape of a date, and the formats that it may have
    r"\d{4}-\d\d?-\d\d?": ["%Y-%m-%d"],
    r"\d{4}/\d\d?/\d\d?": ["%Y/%m/%d"],
    r"\d\d?\.\d\d?\.\d{4}": ["%d.%m.%Y"],
    r"\d\d?/\d\d?/\d{4}": ["%d/%m/%Y", "%m/%d/%Y"],
    r"\d\d?-\d\d?-\d{4}": ["%d-%m-%Y", "%m-%d-%Y"],
    r"\d\d? [A-Za-z]{3,9} \d{4}": ["%d %B %Y"],
    r"\d\d?-[A-Za-z]{3}-\d{4}": ["%d-%b-%Y"],
    r"\d\d?[A-Za-z]{3}\d{4}": ["%d%b%Y"],
    r"[A-Za-z]{3,9} \d\d?, \d{4}": ["%B %d, %Y"],
}


def count_padded_cells(cells: pl.Series) -> int:
    """Those that begin with a zero and another digit: in ASCII, ":" follows "9"."""
    return int(((cells >= "00") & (cells < "0:")).sum())


def bare(cells: pl.Series) -> pl.Series:
    """Would-be numbers with ASCII digits, the sign in front and no currency."""
    if not cells.str.contains(r"[^0-9.,]").any():
        return cells
    cells = cells.str.replace_many(list(_SIGNS), list(_SIGNS.values()))
    for pattern, replacement in _REWRITES:
        cells = cells.str.replace(pattern, replacement)
    return cells.str.strip_chars_start()


def plain(cells: pl.Series, mark: Mark) -> pl.Series:
    """Bare numbers as programs write them; null where a cell is no number with this mark."""
    digits = pl.col("cell").str.replace_all("[ ,]" if mark == "." else "[ .]", "")
    digits = digits.str.replace(",", ".", literal=True)
    # Moving the exponent is exact, where dividing by 100 is not.
    share = digits.str.replace("%", "e-2").cast(pl.Float64, strict=False).cast(pl.String)
    number = pl.when(pl.col("cell").str.ends_with("%")).then(share).otherwise(digits)
    valid = pl.col("cell").str.contains(NUMBER[mark])
    return cells.to_frame("cell").select(pl.when(valid).then(number)).to_series()


def is_number(cell: str) -> bool:
    """The same test for one cell, which is enough to tell names from data."""
    if _PLAIN(cell):
        return True
    if not _HAS_DIGIT(cell):
        return False
    cell = re.sub(f"{_CURRENCY}|[()]|(?<=[0-9])-$", "", cell.translate(_SIGN_TABLE))
    return any(re.match(pattern, cell.strip()) for pattern in NUMBER.values())


def date_formats(cells: pl.Series) -> frozenset[str]:
    """The formats that fit every one of these cells."""
    for shape, days in _DAYS.items():
        whole = rf"^{shape}(?:[ T]\d\d?:[0-9:.]+)?$"
        if re.match(whole, cells[0]) and cells.str.contains(whole).all():
            formats = [day + time for day in days for time in _TIMES]
            formats = [each for each in formats if not dates(cells.head(1), each).has_nulls()]
            return frozenset(each for each in formats if not dates(cells, each).has_nulls())
    return frozenset()


def dates(cells: pl.Series, form: str) -> pl.Series:
    if "%H" in form:
        midnights = dates(cells, form.partition("%H")[0][:-1]).cast(pl.Datetime("us"))
        return cells.str.to_datetime(form, time_unit="us", strict=False).fill_null(midnights)
    return cells.str.to_date(form, strict=False)
