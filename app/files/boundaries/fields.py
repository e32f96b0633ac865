"""Fields as the formats with typed columns need them."""

import json
import math
from collections.abc import Iterable
from itertools import count
from typing import Any

from fractile.files.boundaries.layers import Kind


def cut(text: str, most: int) -> str:
    """At most so many bytes of UTF-8, and never part of a letter."""
    return text.encode(errors="replace")[:most].decode(errors="ignore")


def distinct(names: Iterable[str], most: int = 1000, taken: Iterable[str] = ()) -> dict[str, str]:
    """For each name, one of at most `most` bytes that differs from the others in more than case.

    Names that can stay as they are have the first claim.
    """
    names, used, given = list(names), {each.casefold() for each in taken}, {}
    for name in sorted(names, key=lambda name: cut(name, most) != name):
        ends = (f"_{n}" if n else "" for n in count(0 if name else 1))
        tried = (cut(name, most - len(end)) + end for end in ends)
        given[name] = next(each for each in tried if each.casefold() not in used)
        used.add(given[name].casefold())
    return {name: given[name] for name in names}


def cell(value: Any, kind: Kind) -> Any:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if kind == "real":
        return float(value)
    if kind != "text":
        return value
    if isinstance(value, dict | list | bool):
        value = json.dumps(value, ensure_ascii=False)
    return str(value).encode(errors="replace").decode()
