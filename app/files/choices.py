"""What the user can say about how a file is read."""

import codecs
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from fractile.core.options import Option, Options
from fractile.engine.errors import InputError
from fractile.files.limits import COLUMNS
from fractile.text import say

Format = Literal[
    "text", "workbook", "stata", "spss", "spss-portable", "sas", "sas-xpt", "parquet", "dbase", "r"
]
ColumnType = Literal["number", "text", "date"]
Mark = Literal[".", ","]

MOST_SKIPPED = 10_000  # rows above or below the table
SEPARATORS = {
    ",": say("Comma"),
    ";": say("Semicolon"),
    "\t": say("Tab"),
    "|": say("Bar"),
    " ": say("Space"),
}
ENCODINGS = {
    "utf-8": say("Unicode (UTF-8)"),
    "utf-16": say("Unicode (UTF-16)"),
    "cp1252": say("Western European (Windows-1252)"),
    "cp1250": say("Central European (Windows-1250)"),
    "cp1251": say("Cyrillic (Windows-1251)"),
    "cp1253": say("Greek (Windows-1253)"),
    "cp1254": say("Turkish (Windows-1254)"),
    "cp1255": say("Hebrew (Windows-1255)"),
    "cp1256": say("Arabic (Windows-1256)"),
    "cp1257": say("Baltic (Windows-1257)"),
    "cp1258": say("Vietnamese (Windows-1258)"),
    "cp874": say("Thai (Windows-874)"),
    "gb18030": say("Chinese, simplified (GB 18030)"),
    "cp950": say("Chinese, traditional (Big5)"),
    "cp932": say("Japanese (Shift JIS)"),
    "cp949": say("Korean (Windows-949)"),
    "cp850": say("Western European (DOS)"),
    "mac-roman": say("Western European (Mac)"),
}


_SEPARATOR_WORDS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}


def known_encoding(name: str, option: str) -> str:
    """Its usual spelling."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(
            say(
                "{option} cannot be '{value}'. Give a name such as utf-8, cp1252 or cp1251.",
                option=option,
                value=name,
            )
        ) from None
    return codecs.lookup(name).name


class ImportChoices(Options):
    """Whatever is left unset is detected. These are keys of [data] and arguments of `read`."""

    sheet: Annotated[
        Annotated[str, Field(max_length=255)] | Annotated[int, Field(ge=1, le=10_000)] | None,
        Option("Sheet", "The workbook's sheet, by name or by position from 1."),
    ] = None
    dictionary: Annotated[
        str | None,
        Option(
            "Dictionary",
            "For fixed-width data: its CSPro (.dcf), Stata (.dct) or IPUMS (.xml) dictionary.",
        ),
        Field(min_length=1, max_length=4096),
    ] = None
    table: Annotated[
        str | None,
        Option("Table", "The record type of fixed-width data, or the data frame of an R file."),
        Field(max_length=255),
    ] = None
    encoding: Annotated[
        str | None,
        Option("Encoding", "Change it if letters with accents look wrong.", choices=ENCODINGS),
        Field(max_length=40),
    ] = None
    separator: Annotated[
        str | None,
        Option("Separator", "The character between the cells of a row.", choices=SEPARATORS),
    ] = None
    decimal: Annotated[
        Mark | None,
        Option(
            "Decimal mark",
            "The mark before a fraction. The other one may group thousands.",
            choices={".": "Point (1,234.5)", ",": "Comma (1.234,5)"},
        ),
    ] = None
    date_order: Annotated[
        Literal["day-first", "month-first"] | None,
        Option(
            "Dates",
            "How to read a date such as 01/02/2024.",
            choices={"day-first": "Day first (31/01)", "month-first": "Month first (01/31)"},
        ),
    ] = None
    header_row: Annotated[
        int | None,
        Option("Names in row", "The row that holds the columns' names; 0 if none does."),
        Field(ge=0, le=MOST_SKIPPED),
    ] = None
    data_row: Annotated[
        int | None,
        Option("Data from row", "The first row of data."),
        Field(ge=1, le=MOST_SKIPPED),
    ] = None
    footer_rows: Annotated[
        int | None,
        Option("Rows to skip at end", "Notes or totals below the data. Empty rows don't count."),
        Field(ge=0, le=MOST_SKIPPED),
    ] = None
    types: Annotated[
        Mapping[str, ColumnType],
        Option("Column types", "Text keeps every cell as it is written."),
        Field(max_length=COLUMNS),
    ] = {}
    format: Annotated[
        Format | None,
        Option(
            "Format",
            "What the file is, where its name says otherwise.",
            advanced=True,
            choices={
                "text": "Text",
                "workbook": "Workbook",
                "stata": "Stata",
                "spss": "SPSS",
                "spss-portable": "SPSS portable",
                "sas": "SAS",
                "sas-xpt": "SAS transport",
                "parquet": "Parquet",
                "dbase": "dBase",
                "r": "R",
            },
        ),
    ] = None

    @classmethod
    def place(cls) -> str:
        return "[data]"

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        return None if name is None else known_encoding(name, cls.called("encoding"))

    @field_validator("separator")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        mark = (_SEPARATOR_WORDS | {"pipe": "|", "\\t": "\t"}).get(given.lower(), given)
        if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
            raise InputError(
                say(
                    "{option} cannot be '{value}'. Give one character such as ';', or 'tab'.",
                    option=cls.called("separator"),
                    value=given,
                )
            )
        return mark

    @model_validator(mode="after")
    def _data_below_names(self) -> Self:
        if self.header_row and self.data_row and self.data_row <= self.header_row:
            raise InputError(
                say(
                    "The data starts in row {data}, which is not below the names in row {names}. "
                    "Change {first} or {second}.",
                    data=self.data_row,
                    names=self.header_row,
                    first=self.called("data_row"),
                    second=self.called("header_row"),
                )
            )
        return self


called = ImportChoices.called
