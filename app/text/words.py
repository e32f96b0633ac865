"""Codes, lists and suggestions as they are written in messages."""

from collections.abc import Iterable
from difflib import get_close_matches

from fractile.text.messages import Text, joined, say, say_n


def code_text(value: object) -> str:
    """A code as the user would type it: 9, not 9.0."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def listed(items: Iterable[object], most: int = 6) -> Text:
    """'a, b and c', or 'a, b and 14 more'."""
    words = [item if isinstance(item, str) else code_text(item) for item in items]
    if len(words) > most + 1:
        first, rest = joined(", ", words[:most]), len(words) - most
        return say_n("{first} and {count} more", "{first} and {count} more", rest, first=first)
    if len(words) < 2:
        return joined("", words)
    return say("{first} and {last}", first=joined(", ", words[:-1]), last=words[-1])


def quoted_list(items: Iterable[object], most: int = 6) -> Text:
    """As `listed`, with each item in quotation marks."""
    return listed((say("'{name}'", name=code_text(item)) for item in items), most)


def suggestion(name: str, known: Iterable[str]) -> Text | None:
    """A sentence that suggests the known name most like `name`, if one is near."""
    folded = {each.casefold(): each for each in known}
    close = get_close_matches(name.casefold(), folded, n=1, cutoff=0.55)
    return say("Did you mean '{name}'?", name=folded[close[0]]) if close else None
