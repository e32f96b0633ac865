"""How items and groups are named in results and messages."""

from collections.abc import Mapping, Sequence

from fractile.results.tables import ALL
from fractile.text import Text, listed, say


def cases(found: Sequence[tuple[str, str]], most: int = 4) -> Text:
    """Groups and items for a message: 'Rent (Rural), Salt (Urban) and 3 more'."""
    return listed(
        (item if group == ALL else _qualified(item, group) for group, item in found), most
    )


def distinct_titles(titles: Mapping[str, str]) -> dict[str, str]:
    """Labels, with the name added where two items share one."""
    every = list(titles.values())
    return {n: t if every.count(t) == 1 else _qualified(t, n) for n, t in titles.items()}


def _qualified(name: str, detail: str) -> Text:
    return say("{name} ({detail})", name=name, detail=detail)
