"""Settings that are declared once. Forms, files, validation and Python calls all follow from them.

    income: Annotated[str, Option("Income", "Income of each row.", role=Role.NUMBER)]
    starts: Annotated[int, Option("Starts", "…", advanced=True), Field(ge=1, le=1000)] = 20

The type picks the control: a column picker for a field with a role, a drop-down for a Literal,
tick boxes for a bool or a tuple of Literals, a file picker for a Path, a group for nested
Options, and a text box for the rest.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Self, Union, cast, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, to_jsonable_python

from fractile.core.remedies import remedy
from fractile.engine.errors import InputError
from fractile.text import Text, joined, listed, say, sentences, shown, suggestion
from fractile.text.messages import Joined, Message


class Role(Enum):
    """Which columns can fill a field."""

    NUMBER = "numbers"
    CATEGORY = "categories"  # text, labelled values or whole numbers
    BINARY = "binary"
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
    shown_when: Mapping[str, Container[object]] = field(default_factory=dict)  # sibling: values
    # Given the Dataset and the fields' values, False hides it until it is given another value.
    shown_for: Callable[[Any, Mapping[str, Any]], bool] | None = None
    # Names to pick from, given the sibling fields' values: the columns of another file, say.
    # None leaves the choice to the `role`.
    offers: Callable[[Mapping[str, Any]], Sequence[str] | None] | None = None
    # Fields of columns with the same `list_name` share one list, where each column has a kind.
    # A new column goes to the first field whose `suits` accepts its levels' labels.
    list_name: str = ""
    suits: Callable[[Sequence[str]], bool] | None = None
    orders: str = ""  # the field whose columns' levels, or whose rounds, this one puts in order
    file_filter: str = ""  # on a Path, as "Boundaries (*.geojson *.shp)"; data files by default
    starts_as: object = None  # what the window chooses for a new analysis, if not the default
    is_condition: bool = False  # a formula; the window counts the rows that it keeps
    # Where a value without a `role` names columns: the value, given what renames one or a list.
    renaming: Callable[[Any, Callable[[Any], Any]], object] | None = None
    styles: str = ""  # holds this figure's `style`, which the window sets at the figure instead
    own_table: bool = False  # on nested Options: a top-level table of the analysis file

    def words(self) -> list[str]:
        """All that the user reads of it."""
        own = [self.label, self.help, self.placeholder, self.file_filter]
        return [*own, self.list_name.capitalize(), *self.choices.values()]

    def in_language(self) -> "Option":
        """A copy whose words are in the current language."""

        def said(words: str) -> str:
            return words and shown(declared_text(words))

        return replace(
            self,
            label=said(self.label),
            help=said(self.help),
            placeholder=said(self.placeholder),
            file_filter=said(self.file_filter),
            choices={value: said(words) for value, words in self.choices.items()},
        )


def declared_text(words: str) -> Text:
    """Words from an `Option` or an `Example`, as a message."""
    if isinstance(words, Text):
        return words
    return Text(Message(words.replace("{", "{{").replace("}", "}}"), {}))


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


def advice(name: str, known: Iterable[str]) -> Text:
    """What to say after an unknown name: the nearest known one, or else a list of them."""
    names = list(known)
    return suggestion(name, names) or say("It has {names}.", names=listed(names, 12))


def refuse_unknown(given: Iterable[str], known: Sequence[str], place: str) -> None:
    for key in given:
        if key not in known:
            raise InputError(
                sentences(
                    say("'{key}' is not a key of {place}.", key=key, place=place),
                    suggestion(str(key), known)
                    or say("The keys are: {keys}.", keys=joined(", ", known)),
                )
            )


def keyed(label: str, key: str) -> Text:
    """Income ('income'), as a value for a message. The window shows the label alone."""
    return say("{label} ('{key}')", label=label, key=key)


def without_keys(text: str) -> str:
    """The message as the window shows it: each `keyed` value is just its label."""
    recipe = text.recipe if isinstance(text, Text) else None
    if isinstance(recipe, Message) and recipe.values.keys() == {"label", "key"}:
        return cast(str, recipe.values["label"])
    if isinstance(recipe, Joined):
        return joined(recipe.separator, map(without_keys, recipe.items))
    if isinstance(recipe, Message):
        values = {
            name: without_keys(value) if isinstance(value, str) else value
            for name, value in recipe.values.items()
        }
        return Text(replace(recipe, values=values))
    return text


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
    def starting_values(cls) -> dict[str, Any]:
        """What the window chooses for a new analysis, where that is not the default."""
        values = {
            name: to_jsonable_python(option.starts_as)
            for name, option in cls.declared()
            if option.starts_as is not None
        }
        for name, info in cls.model_fields.items():
            for form in alternatives(info.annotation):
                nested = isinstance(form, type) and issubclass(form, Options)
                if nested and name not in values and (own := form.starting_values()):
                    values[name] = own
        return values

    @classmethod
    def called(cls, name: str) -> Text:
        """A field as messages name it: Income ('income')."""
        option = dict(cls.declared()).get(name)
        return keyed(declared_text(option.label), name) if option else say("'{name}'", name=name)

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

    def check_ready(self, data: Any) -> None:
        """Raise `InputError` if a run on this Dataset is sure to fail, to keep Run disabled.

        The window calls it at every edit, so it must be quick. Scripts never meet it.
        """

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
        fault = say("Something in {place} is not allowed.", place=settings.place())
        return InputError(sentences(fault, remedy(problems, None)))
    name = str(first["loc"][0])
    option, called = dict(settings.declared()).get(name), settings.called(name)
    if len(first["loc"]) == 1 and (
        first["type"] == "missing" or (first["type"] == "too_short" and not first["input"])
    ):
        if option and option.role:
            several = get_origin(settings.model_fields[name].annotation) is tuple
            fault = (
                say("Pick one or more columns for {option}.", option=called)
                if several
                else say("Pick a column for {option}.", option=called)
            )
        else:
            fault = say("Fill in {option}.", option=called)
        return InputError(sentences(fault, declared_text(option.help) if option else None))
    own = [problem for problem in problems if problem["loc"][:1] == (name,)]
    fault = say("{option} cannot be {value}.", option=called, value=repr(first["input"])[:200])
    return InputError(sentences(fault, remedy(own, first["input"])))
