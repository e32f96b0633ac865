"""Writing formulas for the user, as fixes and dialogs do."""

import re
from collections.abc import Mapping

from fractile.data.formulas.errors import FormulaError
from fractile.data.formulas.evaluation import columns_in, places_of
from fractile.data.formulas.sql import text_literal

__all__ = ["quoted", "respelling", "spelt", "text_literal", "with_names"]


def quoted(name: str) -> str:
    """A column's name as a formula can always spell it."""
    return '"' + name.replace('"', '""') + '"'


def spelt(name: str) -> str:
    """A column's name, in quotes only if a formula would misread it."""
    try:
        plain = re.fullmatch(r"[A-Za-z_]\w*", name, re.A) and columns_in(name) == [name]
    except FormulaError:
        plain = False
    return name if plain else quoted(name)


def with_names(formula: str, names: Mapping[str, str]) -> str:
    """The formula with columns renamed. One that cannot be read is left as it is."""
    try:
        places = places_of(formula, names)
    except FormulaError:
        return formula
    for (start, end), name in reversed(places):
        formula = formula[:start] + spelt(names[name]) + formula[end:]
    return formula


def respelling(source: str, changes: Mapping[str, str] | Mapping[float, float]) -> str:
    """The formula for `source`, itself a formula, with some of its values replaced by others."""

    def written(value: str | float) -> str:
        return text_literal(value) if isinstance(value, str) else repr(value)

    branches = " ".join(f"WHEN {written(old)} THEN {written(new)}" for old, new in changes.items())
    return f"CASE {source} {branches} ELSE {source} END"
