"""Messages: English text that remembers the template and the values that it was made from.

    say("'{column}' holds dates. Pick another column.", column=name)
    say_n("{count} row was left out.", "{count} rows were left out.", count)
    say("{share:.1%} of incomes are exactly {value}.", share=share, value=amount(value))

A template is a literal, and a whole sentence or a whole label. A value is a name, a number, a
list or another whole label: never a piece of grammar. Whole numbers get thousands separators,
so give years and codes through `code_text`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from string import Formatter
from typing import Self, TypeAlias

Value: TypeAlias = str | int | float


@dataclass(frozen=True)
class Number:
    """The one place where a number becomes text. `spec` is as for `format`."""

    value: int | float
    spec: str = ""

    def render(self) -> str:
        spec = self.spec or ("," if isinstance(self.value, int) else ",.12g")
        text = format(self.value, spec)
        if text.startswith("-"):
            rounds_to_zero = text.strip("-0.,%") == ""
            return format(0.0, spec) if rounds_to_zero else "−" + text[1:]
        return text


@dataclass(frozen=True)
class Message:
    template: str
    values: Mapping[str, Value]
    plural: str = ""  # the template for a `count` other than 1

    def render(self) -> str:
        several = self.plural and self.values["count"] != 1
        pieces = []
        for words, name, spec, _ in Formatter().parse(self.plural if several else self.template):
            value = self.values[name] if name else ""
            pieces += [
                words,
                value if isinstance(value, str) else Number(value, spec or "").render(),
            ]
        return "".join(pieces)


@dataclass(frozen=True)
class Joined:
    separator: str
    items: tuple[str, ...]

    def render(self) -> str:
        return self.separator.join(self.items)


Recipe: TypeAlias = Number | Message | Joined


class Text(str):
    """Serves wherever a string does. Slicing it or adding to it gives a plain string."""

    recipe: Recipe

    def __new__(cls, recipe: Recipe) -> Self:
        text = super().__new__(cls, recipe.render())
        text.recipe = recipe
        return text

    def __reduce__(self) -> tuple[type[Self], tuple[Recipe]]:
        return type(self), (self.recipe,)


def plain(value: object) -> Value:
    """numpy's numbers as Python's, and anything else, such as a path, as text."""
    if isinstance(value, str):
        return value
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) else str(value)


def say(template: str, /, **values: object) -> Text:
    return Text(Message(template, {name: plain(value) for name, value in values.items()}))


def say_n(one: str, several: str, count: object, /, **values: object) -> Text:
    """A message whose form depends on a number, which its templates call `count`."""
    named = {name: plain(value) for name, value in {**values, "count": count}.items()}
    return Text(Message(one, named, several))


def joined(separator: str, items: Iterable[str | None]) -> Text:
    """Whole labels with punctuation between them. Empty ones are skipped."""
    return Text(Joined(separator, tuple(filter(None, items))))


def sentences(*items: str | None) -> Text:
    """Whole sentences, one after another. Empty ones are skipped."""
    return joined(" ", items)
