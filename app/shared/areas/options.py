"""The type of an option that names areas by one column or by several."""

from typing import Annotated

from pydantic import BeforeValidator, Field


def _lone(value: object) -> object:
    """A list of one is stored as its name, which is what it always was in files and results."""
    return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value


AreaColumns = Annotated[
    str | Annotated[tuple[str, ...], Field(min_length=1, max_length=6)], BeforeValidator(_lone)
]
