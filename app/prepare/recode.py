"""Recoding values and ranges into new codes, with labels."""

from typing import Annotated, ClassVar, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from fractile.core.options import ONE_OR_MORE, Option, Options, Role
from fractile.data.dataset import Dataset, Variable
from fractile.data.frames import as_text
from fractile.engine.arrays import Bools, Ints
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.prepare.step import Code, Step, noted
from fractile.prepare.values import as_numbers, blanked, named, undeclared_codes
from fractile.text import (
    code_text,
    joined,
    say,
    say_n,
    sentences,
)

MISSING = ""  # as an old or a new value
_KEPT = -1


class Rule(Options):
    """Old values, or a range that includes both its ends, and what they become."""

    values: Annotated[tuple[Code, ...], ONE_OR_MORE] = ()
    low: float | None = None
    high: float | None = None
    to: Annotated[Code, Option("New value", 'Give "" to make the values missing.')]
    label: str = ""

    @classmethod
    def place(cls) -> str:
        return say("a recode rule")

    @property
    def is_range(self) -> bool:
        return self.low is not None or self.high is not None

    @model_validator(mode="after")
    def _selects_something(self) -> Self:
        if not self.values and not self.is_range:
            raise InputError(
                say("The rule that gives {value} needs old values or a range.", value=repr(self.to))
            )
        if self.low is not None and self.high is not None and self.low > self.high:
            raise InputError(
                say(
                    "The range {low} to {high} is empty. Put the lower end first.",
                    low=code_text(self.low),
                    high=code_text(self.high),
                )
            )
        return self

    def describe(self) -> str:
        old = [_shown(value) for value in self.values]
        if self.is_range:
            low = say("lowest") if self.low is None else code_text(self.low)
            high = say("highest") if self.high is None else code_text(self.high)
            old.append(say("{low} to {high}", low=low, high=high))
        return _becomes(joined("; ", old), self.to, self.label)

    def matches(self, data: Dataset, name: str) -> Bools:
        column = data.column(name)
        texts = pl.Series([code_text(value).strip() for value in self.values], dtype=pl.String)
        if data.kind(name) == "numeric":
            texts = pl.Series([_number_text(text, name) for text in texts if text], dtype=pl.String)
        single = column.dtype == pl.Float32  # its 0.1 is not the 0.1 of a rule
        if column.dtype.is_float():
            found = column.is_in(as_numbers(texts).cast(column.dtype).implode())
        else:
            found = as_text(column).str.strip_chars().is_in(texts.implode())
        matched: Bools = found.fill_null(MISSING in self.values).to_numpy()
        if not self.is_range:
            return matched
        ends = [
            -np.inf if self.low is None else self.low,
            np.inf if self.high is None else self.high,
        ]
        with np.errstate(over="ignore"):
            low, high = np.array(ends, np.float32 if single else np.float64)
        numbers = data.numbers(name)
        inside: Bools = (numbers >= low) & (numbers <= high)
        return matched | inside


def _shown(code: Code) -> str:
    return say("missing") if code == MISSING else code_text(code)


def _becomes(old: str, new: Code, label: str) -> str:
    return joined(" → ", [old, joined(" = ", [_shown(new), label])])


def _number_text(text: str, name: str) -> str:
    if (number := as_numbers(pl.Series([text]))[0]) is None:
        raise InputError(
            say(
                "'{name}' holds numbers, so the old value '{value}' cannot occur. Give codes "
                "rather "
                "than labels, with a point as the decimal mark.",
                name=name,
                value=text,
            )
        )
    return code_text(number)


class Recode(Step):
    name: ClassVar[str] = "recode"
    title: ClassVar[str] = say("Recode")
    purpose: ClassVar[str] = say(
        "Give values or ranges new codes and labels. The first rule that fits wins."
    )

    variable: Annotated[str, Option("Column", "The column to recode.", Role.ANY)]
    rules: Annotated[
        tuple[Rule, ...],
        Option("Rules", "Old values or ranges, and their new values."),
        Field(min_length=1, max_length=5000),
    ]
    others: Annotated[
        Code | None, Option("Other values", "What valid values that fit no rule become.")
    ] = None
    others_label: Annotated[str, Option("Their label", "The label of that value.")] = ""
    into: Annotated[str, Option("Save as", "A new column.", placeholder="The same column")] = ""
    label: Annotated[str, Option("Column label", "What tables call the column.")] = ""

    @property
    def target(self) -> str:
        return self.into.strip() or self.variable

    def describe(self) -> str:
        name, rules = self.variable, len(self.rules)
        if self.target == name:
            return say_n(
                "Recode {name} by {count} rule", "Recode {name} by {count} rules", rules, name=name
            )
        return say_n(
            "Recode {name} into {new} by {count} rule",
            "Recode {name} into {new} by {count} rules",
            rules,
            name=name,
            new=self.target,
        )

    def details(self) -> list[str]:
        lines = [rule.describe() for rule in self.rules]
        if self.others is not None:
            lines.append(_becomes(say("Other values"), self.others, self.others_label))
        return lines + self._chosen("label")

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        old = data.column(self.variable)
        chosen = np.full(len(data), _KEPT)
        for (place, rule), _ in progress.each(list(enumerate(self.rules))):
            chosen[(chosen == _KEPT) & rule.matches(data, self.variable)] = place
        outcomes = [(rule.to, rule.label) for rule in self.rules]
        valid = ~data.missing(self.variable)
        if self.others is not None:
            chosen[(chosen == _KEPT) & valid] = len(outcomes)
            outcomes.append((self.others, self.others_label))
        kept = (chosen == _KEPT) & valid
        new = _new_values(old, [value for value, _ in outcomes], chosen, kept).alias(self.target)
        variable = Variable(
            self.label or data.variable(self.variable).label,
            self._inherited_labels(data, new, kept) | _given_labels(outcomes),
            data.variable(self.variable).missing_codes if self.target == self.variable else (),
        )
        return noted(data.with_column(new, variable), *self._notes(data, new, chosen, kept))

    def _inherited_labels(self, data: Dataset, new: pl.Series, kept: Bools) -> dict[str, str]:
        """A kept value keeps its label; a new one made of a few labelled values takes theirs."""
        known = data.variable(self.variable).value_labels
        if not known:
            return {}
        old = as_text(data.column(self.variable))
        pairs = pl.DataFrame({"old": old, "new": as_text(new)}).filter(~kept).drop_nulls().unique()
        labels = {}
        for code, sources in pairs.group_by("new").agg("old").sort("new").iter_rows():
            if len(sources) <= 3 and all(source in known for source in sources):
                labels[code] = " / ".join(text for key, text in known.items() if key in sources)
        return labels | {c: known[c] for c in old.filter(kept).unique().sort() if c in known}

    def _notes(self, data: Dataset, new: pl.Series, chosen: Ints, kept: Bools) -> list[str]:
        old, notes = data.column(self.variable), list[str]()
        if self.target != self.variable and self.target in data.columns:
            notes.append(
                say(
                    "'{new}' was replaced by a recode of '{name}'.",
                    new=self.target,
                    name=self.variable,
                )
            )
        said = [
            say_n(
                "Recoded {count} value of '{name}'.",
                "Recoded {count} values of '{name}'.",
                (chosen != _KEPT).sum(),
                name=self.variable,
            )
        ]
        if emptied := int((old.is_not_null() & new.is_null()).sum()):
            said.append(
                say_n("{count} of them became missing.", "{count} of them became missing.", emptied)
            )
        if kept.any():
            values = named(old.filter(kept).unique().sort(), 4)
            said.append(
                say_n(
                    "{count} fitted no rule and stayed as it was ({values}).",
                    "{count} fitted no rule and stayed as they were ({values}).",
                    kept.sum(),
                    values=values,
                )
            )
        notes.append(sentences(*said))
        ranges = [at for at, rule in enumerate(self.rules) if rule.is_range and rule.to != MISSING]
        if ranges:
            ranged = blanked(old, pl.Series(~np.isin(chosen, ranges)))
            notes += undeclared_codes(data.with_column(ranged), [self.variable], self.target)
        return notes


def _new_values(old: pl.Series, targets: list[Code], chosen: Ints, kept: Bools) -> pl.Series:
    """Numbers if every new value and every kept one is a number; otherwise text."""
    texts = pl.Series([code_text(target) or None for target in targets], dtype=pl.String)
    index = pl.Series(chosen).replace(_KEPT, None)
    wordy = any(isinstance(target, str) and target != MISSING for target in targets)
    numeric = old.dtype.is_numeric() or old.dtype == pl.Boolean
    if old.dtype == pl.UInt64 and (old >= 2**63).any():  # ids that only text can hold exactly
        numeric = False
    if not wordy and (numeric or not kept.any()):
        new = as_numbers(texts).gather(index)
        if not kept.any():
            return new
        wide = pl.Float64 if old.dtype.is_float() or new.dtype.is_float() else pl.Int64
        return old.cast(wide).zip_with(pl.Series(kept), new.cast(wide))
    return as_text(old).zip_with(pl.Series(kept), texts.gather(index))


def _given_labels(outcomes: list[tuple[Code, str]]) -> dict[str, str]:
    labels: dict[str, str] = {}
    for value, label in outcomes:
        if label and value != MISSING and labels.setdefault(code_text(value), label) != label:
            raise InputError(
                say(
                    "The new value {value} has two labels, '{first}' and '{second}'. Keep one.",
                    value=code_text(value),
                    first=labels[code_text(value)],
                    second=label,
                )
            )
    return labels
