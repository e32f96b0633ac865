"""A Result's messages: kept beside its JSON values, and shown in any language."""

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import fields, is_dataclass
from string import Formatter
from typing import Any, TypeVar

from pydantic import BaseModel

from fractile.text import Text, shown
from fractile.text.language import Language
from fractile.text.messages import Joined, Message, Number

T = TypeVar("T")
Place = tuple[str | int, ...]
_SPEC = re.compile(r"[+z]*0?\d?,?(\.\d{1,2})?[defg%]?")
_NOT_FINITE = ("nan", "inf", "-inf")


def translated(value: T, language: Language | None = None) -> T:
    """A copy of a Result, or of any part of one, with its messages in that language."""
    found: Any = value
    if isinstance(found, str):
        found = shown(found, language)
    elif isinstance(found, BaseModel):
        found = found.model_copy(update={k: translated(each, language) for k, each in found})
    elif is_dataclass(found) and not isinstance(found, type):
        found = copy(found)
        for field in fields(found):
            object.__setattr__(found, field.name, translated(getattr(value, field.name), language))
    elif isinstance(found, Mapping):
        found = {key: translated(each, language) for key, each in found.items()}
    elif type(found) in (tuple, list) and not _only_numbers(found):
        found = type(found)(translated(each, language) for each in found)
    result: T = found
    return result


def _only_numbers(items: Sequence[object]) -> bool:
    return bool(items) and isinstance(items[0], float)


def messages_in(value: object, place: Place = ()) -> Iterator[tuple[Place, Text]]:
    """Each message with the keys and indices that lead to it. A key's own place ends in −1."""
    if isinstance(value, Text):
        yield place, value
    elif isinstance(value, BaseModel | Mapping):
        for key, each in value.items() if isinstance(value, Mapping) else value:
            if isinstance(key, Text):
                yield (*place, key, -1), key
            yield from messages_in(each, (*place, key))
    elif isinstance(value, tuple | list) and not _only_numbers(value):
        for at, each in enumerate(value):
            yield from messages_in(each, (*place, at))


def wording_values(messages: Iterator[tuple[Place, Text]]) -> list[Any]:
    return [[place, _recipe_values(text)] for place, text in messages]


def restore_wording(values: dict[str, Any]) -> None:
    """Turn the strings of a stored Result back into English messages, in place."""
    for place, recipe in values.pop("wording", ()):
        is_key = place[-1] == -1
        *path, last = place[:-1] if is_key else place
        holder: Any = values
        for step in path:
            holder = holder[step]
        text = _from_recipe(recipe)
        if is_key:
            items = [(text if key == last else key, each) for key, each in holder.items()]
            holder.clear()
            holder.update(items)
        else:
            holder[last] = text


def _recipe_values(value: object) -> Any:
    recipe = value.recipe if isinstance(value, Text) else None
    if isinstance(recipe, Number):
        return {"number": _recipe_values(recipe.value), "spec": recipe.spec}
    if isinstance(recipe, Joined):
        return {"separator": recipe.separator, "items": list(map(_recipe_values, recipe.items))}
    if isinstance(recipe, Message):
        values = {name: _recipe_values(each) for name, each in recipe.values.items()}
        stored = {"template": recipe.template, "plural": recipe.plural, "values": values}
        return {key: each for key, each in stored.items() if each or key == "template"}
    is_odd = isinstance(value, float) and str(value) in _NOT_FINITE
    return {"float": str(value)} if is_odd else value


def _from_recipe(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    if "float" in stored:
        return float(stored["float"])
    if "items" in stored:
        return Text(Joined(stored["separator"], tuple(map(_from_recipe, stored["items"]))))
    if "number" in stored:
        _check(stored["spec"])
        return Text(Number(_from_recipe(stored["number"]), stored["spec"]))
    template, plural = stored["template"], stored.get("plural", "")
    for _, _, spec, _ in Formatter().parse(template + plural):
        _check(spec or "")
    values = {name: _from_recipe(each) for name, each in stored.get("values", {}).items()}
    return Text(Message(template, values, plural))


def _check(spec: str) -> None:
    """A damaged width could ask for gigabytes."""
    if not _SPEC.fullmatch(spec):
        raise ValueError(spec)
