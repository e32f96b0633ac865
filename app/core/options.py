"""Settings that are declared once. Forms, files, validation and Python calls all follow from them.

    income: Annotated[str, Option("Income", "Income of each row.", role=Role.NUMBER)]
    starts: Annotated[int, Option("Starts", "…", advanced=True), Field(ge=1, le=1000)] = 20

The type picks the control: a column picker for a field with a role, a drop-down for a Literal,
tick boxes for a bool or a tuple of Literals, a file picker for a Path, a group for nested
Options, and a text box for the rest.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Self, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, to_jsonable_python

from fractile.engine.errors import InputError


class Role(Enum):
    """Which columns can fill a field."""

    NUMBER = "numbers"
    CATEGORY = "categories"  # text, labelled values or whole numbers
    BINARY = "two values"
    ANY = "any"


@dataclass(frozen=True, eq=False)
class Option:
    """How a field is shown."""

    label: str
    help: str
    role: Role | None = None
    advanced: bool = False  # under "More options"
    choices: Mapping[str, str] = field(default_factory=dict)  # words for a Literal's values
    placeholder: str = ""  # what an empty box means
    shown_when: Mapping[str, Sequence[object]] = field(default_factory=dict)  # sibling: values
    # Names to pick from, given the sibling fields' values: the columns of another file, say.
    offers: Callable[[Mapping[str, Any]], Sequence[str]] | None = None
    # Fields of columns with the same `list_name` share one list, where each column has a kind.
    # A new column goes to the first field whose `suits` accepts its levels' labels.
    list_name: str = ""
    suits: Callable[[Sequence[str]], bool] | None = None
    orders: str = ""  # on a mapping of column to levels: the field whose columns it puts in order
    file_filter: str = ""  # on a Path, as "Boundaries (*.geojson *.shp)"; data files by default
    starts_as: object = None  # what the window chooses for a new analysis, if not the default
    own_table: bool = False  # on nested Options: a top-level table of the analysis file


def _listed(value: object) -> object:
    return (value,) if isinstance(value, str | int | float) else value


ONE_OR_MORE = BeforeValidator(_listed)
"""Marks a tuple field that also takes a single value."""


def alternatives(annotation: Any) -> list[Any]:
    """The types that a field may take, apart from None."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [each for part in get_args(annotation) for each in alternatives(part)]
    return [] if annotation is NoneType else [annotation]


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the known name most like `name`, or nothing."""
    folded = {each.casefold(): each for each in known}
    close = get_close_matches(name.casefold(), folded, n=1, cutoff=0.55)
    return f" Did you mean '{folded[close[0]]}'?" if close else ""


def refuse_unknown(given: Iterable[str], known: Sequence[str], place: str) -> None:
    for key in given:
        if key not in known:
            advice = nearest(str(key), known) or f" The keys are: {', '.join(known)}."
            raise InputError(f"'{key}' is not a key of {place}.{advice}")


class Options(BaseModel):
    """A frozen set of settings. Bad values raise `InputError`; so may a subclass's validators."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _explained(type(self), error.errors()) from None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            refuse_unknown(values, list(cls.model_fields), cls.place())
        return values

    @classmethod
    def place(cls) -> str:
        """What messages call these settings."""
        return f"[{cls.__name__.lower()}]"

    @classmethod
    def declared(cls) -> Iterator[tuple[str, Option]]:
        """Each field's name with its `Option`."""
        for name, info in cls.model_fields.items():
            yield from ((name, each) for each in info.metadata if isinstance(each, Option))

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        """The default of each field that has one, as plain values."""
        return {
            name: to_jsonable_python(info.get_default(call_default_factory=True))
            for name, info in cls.model_fields.items()
            if not info.is_required()
        }

    @classmethod
    def draft_with_paths(
        cls, draft: Mapping[str, Any], change: Callable[[Path], Path]
    ) -> dict[str, Any]:
        """As `with_paths`, for plain values that may be incomplete."""
        changed = dict(draft)
        for name, value in draft.items():
            info = cls.model_fields.get(name)
            for form in alternatives(info.annotation) if info and value else ():
                if form is Path and isinstance(value, str):
                    changed[name] = change(Path(value)).as_posix()
                elif isinstance(form, type) and issubclass(form, Options):
                    changed[name] = form.draft_with_paths(value, change)
        return changed

    def columns(self) -> list[str]:
        """The data's columns that these settings name."""
        values = [getattr(self, name) for name, option in self.declared() if option.role]
        return [c for v in values if v for c in ([v] if isinstance(v, str) else v)]

    def changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults, as plain JSON or TOML values."""
        return self.model_dump(mode="json", exclude_defaults=True, exclude_none=True)

    def replace(self, **changes: Any) -> Self:
        return type(self)(**{**dict(self), **changes})

    def with_paths(self, change: Callable[[Path], Path]) -> Self:
        """A copy with `change` made to every path, also those of nested settings."""
        changes: dict[str, object] = {}
        for name, value in self:
            if isinstance(value, Path):
                changes[name] = change(value)
            elif isinstance(value, Options):
                changes[name] = value.with_paths(change)
        return self.model_copy(update=changes)


def _explained(settings: type[Options], problems: list[ErrorDetails]) -> InputError:
    """Pydantic's complaints about the first bad field, as one plain message."""
    for problem in problems:
        if isinstance(cause := problem.get("ctx", {}).get("error"), InputError):
            return cause
    first = problems[0]
    if not first["loc"]:
        return InputError(f"{settings.place()}: {first['msg']}.")
    name = str(first["loc"][0])
    option = dict(settings.declared()).get(name)
    called = f"{option.label} ('{name}')" if option else f"'{name}'"
    if first["type"] == "missing" and len(first["loc"]) == 1:
        return InputError(f"{called} is needed. {option.help if option else ''}".strip())
    wants = dict.fromkeys(
        problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        for problem in problems
        if problem["loc"][0] == name
    )
    reason = ", or ".join(wants).replace("a valid tuple", "a list").replace("Tuple", "the list")
    if isinstance(first["input"], str) and re.fullmatch(r"-?[0-9.]+[, ][0-9., ]+", first["input"]):
        reason = "write a decimal point, and no thousands separator"
    return InputError(f"{called} cannot be {first['input']!r}: {reason}.")
