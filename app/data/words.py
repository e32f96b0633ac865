"""Counts, codes and lists as they are written in messages."""

from collections.abc import Iterable


def counted(count: int, noun: str, plural: str = "") -> str:
    """'1 row', '1,204 rows'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def code_text(value: object) -> str:
    """A code as the user would type it: 9, not 9.0."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def listed(items: Iterable[object], most: int = 6) -> str:
    """'a, b and c', or 'a, b and 14 more'."""
    words = [code_text(item) for item in items]
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
