"""The language that words are shown in. Results are always made and kept in English."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


def _one_or_other(count: int) -> int:
    return int(count != 1)


@dataclass(frozen=True, eq=False)
class Language:
    code: str
    name: str  # in the language itself
    decimal: str = "."
    thousands: str = ","
    percent: str = "%"  # with any space that stands before it
    templates: Mapping[str, Sequence[str]] = field(default_factory=dict)  # English: its forms
    plural_form: Callable[[int], int] = _one_or_other
    separators: Mapping[str, str] = field(default_factory=dict)  # in place of ': ' and '; '


ENGLISH = Language("en", "English")  # not a message
_of_process = ENGLISH
_of_task: ContextVar[Language | None] = ContextVar("language", default=None)


def current_language() -> Language:
    return _of_task.get() or _of_process


def set_language(language: Language) -> None:
    """For the window and the command line, on every thread."""
    global _of_process
    _of_process = language


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Another language on this thread alone, as for one report."""
    token = _of_task.set(language)
    try:
        yield
    finally:
        _of_task.reset(token)
