"""Refusing a formula, with the place marked."""

from typing import NamedTuple

from fractile.engine.errors import Fix, InputError
from fractile.text import say, sentences

_AROUND = 40  # characters shown on each side of the mark


class Place(NamedTuple):
    start: int
    end: int


class FormulaError(InputError):
    """`place` is the part of the formula that is at fault."""

    place = Place(0, 0)


class Refusal(Exception):
    """Raised where the formula's text is not at hand. With no place, it is the operation's."""

    def __init__(self, reason: str, place: Place | None = None) -> None:
        super().__init__(reason)
        self.reason, self.place = reason, place


def marked(formula: str, place: Place, reason: str, *fixes: Fix) -> FormulaError:
    start, end = place
    before, part, after = formula[:start], formula[start:end], formula[end:]
    if len(before) > _AROUND:
        before = "…" + before[-_AROUND:]
    part, after = (each[:_AROUND] + "…" * (len(each) > _AROUND) for each in (part, after))
    where = say(
        "See character {number} of the formula: {excerpt}",
        number=start + 1,
        excerpt=f"{before}»{part}«{after}",
    )
    error = FormulaError(sentences(reason, where), *fixes)
    error.place = place
    return error
