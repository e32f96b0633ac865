"""Numbers as they are typed in the window's language."""

import re

from fractile.text import Text, code_text, number_text
from fractile.text.language import current_language
from fractile.text.numbers import decimals_by_size


def with_point(text: str) -> str:
    """A typed number with a plain minus and a decimal point. A point is taken in any language."""
    bare = text.replace("−", "-")
    mark = current_language().decimal
    if mark != "." and re.fullmatch(r"[+-]?[1-9]\d{0,2}\.\d{3}", bare):
        return bare.replace(".", " ")  # 1.500 may be 1,5 or 1500, so it is no number
    return bare.replace(mark, ".")


def typed_number(text: str) -> int | float | str:
    """A number if it plainly is one. Thousands separators are refused rather than guessed at."""
    bare = with_point(text)
    if re.fullmatch(r"[+-]?[0-9]{1,18}", bare):
        return int(bare)
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", bare):
        return float(bare)
    return bare if re.fullmatch(r"[+-]?\d+ \d{3}", bare) else text


def rounded(value: float) -> Text:
    """To four digits, or whole."""
    return number_text(value, 0 if float(value).is_integer() else decimals_by_size(abs(value)))


def written_number(value: object) -> str:
    """As it would be typed. What is no number stays as it is."""
    text = code_text(value)
    return text.replace(".", current_language().decimal) if isinstance(value, float) else text
