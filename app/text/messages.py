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
from functools import lru_cache
from numbers import Integral, Real
from string import Formatter
from typing import Self, TypeAlias

from fractile.text.language import ENGLISH, Language, current_language

Value: TypeAlias = str | int | float


@dataclass(frozen=True)
class Number:
    """The one place where a number becomes text. `spec` is as for `format`."""

    value: int | float
    spec: str = ""

    def render(self, language: Language) -> str:
        spec = self.spec or ("," if isinstance(self.value, int) else ",.12g")
        text = format(self.value, spec)
        if text.startswith("-"):
            text = text[1:] if text.strip("-0.,%") == "" else "−" + text[1:]
        if language is ENGLISH:
            return text
        marks = {".": language.decimal, ",": language.thousands, "%": language.percent}
        return "".join(marks.get(each, each) for each in text)


@lru_cache(maxsize=4096)
def _parsed(template: str) -> list[tuple[str, str | None, str | None, str | None]]:
    return list(Formatter().parse(template))


@dataclass(frozen=True)
class Message:
    template: str
    values: Mapping[str, Value]
    plural: str = ""  # the template for a `count` other than 1

    def render(self, language: Language) -> str:
        pieces = []
        for words, name, spec, _ in _parsed(self._form(language)):
            value = self.values[name] if name else ""
            if isinstance(value, str):
                pieces += [words, shown(value, language)]
            else:
                pieces += [words, Number(value, spec or "").render(language)]
        return "".join(pieces)

    def _form(self, language: Language) -> str:
        """English stands in for a message that the language lacks."""
        forms = language.templates.get(self.template)
        if not self.plural:
            return forms[0] if forms else self.template
        count = self.values["count"]
        if not forms:
            return self.template if count == 1 else self.plural
        whole = not isinstance(count, str) and float(count).is_integer()
        return forms[min(language.plural_form(abs(int(count))), len(forms) - 1) if whole else -1]


@dataclass(frozen=True)
class Joined:
    separator: str
    items: tuple[str, ...]

    def render(self, language: Language) -> str:
        separator = language.separators.get(self.separator, self.separator)
        return separator.join(shown(item, language) for item in self.items)


Recipe: TypeAlias = Number | Message | Joined


class Text(str):
    """Serves wherever a string does. Slicing it or adding to it gives a plain string."""

    recipe: Recipe
    language: str  # the code of the one that it is rendered in

    def __new__(cls, recipe: Recipe, language: Language = ENGLISH) -> Self:
        text = super().__new__(cls, recipe.render(language))
        text.recipe, text.language = recipe, language.code
        return text

    def __reduce__(self) -> tuple[object, ...]:
        return str.__new__, (type(self), str(self)), vars(self)


def shown(text: str, language: Language | None = None) -> str:
    """A message in that language, or the current one. Other strings are users' text, and stay."""
    language = language or current_language()
    if isinstance(text, Text) and text.language != language.code:
        return Text(text.recipe, language)
    return text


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
