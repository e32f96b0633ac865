"""The errors a user can mend, and the one-click remedies that they may offer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Fix:
    """A change of settings that the window offers as a button."""

    label: str
    options: Mapping[str, Any] = field(default_factory=dict)  # nested tables are merged
    missing: Mapping[str, Sequence[float | str]] = field(default_factory=dict)
    where: str | None = None  # joined to the present filter with AND
    computed: Mapping[str, str] = field(default_factory=dict)  # columns for this analysis
    design: Mapping[str, Any] = field(default_factory=dict)  # None removes a part
    choices: Mapping[str, Any] = field(default_factory=dict)  # the data file is read again


class InputError(ValueError):
    """Bad input. The message names the column, the value and the remedy."""

    def __init__(self, message: str, *fixes: Fix) -> None:
        super().__init__(message)
        self.message = message  # as it was given; `str` would forget how it was made
        self.fixes = fixes


class Cancelled(Exception):
    """The user stopped the work."""
