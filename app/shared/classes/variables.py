"""The columns to describe by class, read as numbers or as categories."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fractile.core.sample import Sample
from fractile.data.dataset import Categories
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.text import code_text, say, say_n

MOST_LEVELS = 25
OTHERS = "All other categories"  # not a message: the key of the level that pools the rare ones
EVERY_GOOD = "All goods"  # not a message: the key of the set that holds them all
_FEW_CODES = 6  # so few whole numbers may be codes or amounts, and are shown as both


@dataclass(frozen=True, eq=False)
class ProfileVariable:
    """A numeric column, or some yes-or-no `levels`. Arrays cover every row of the data."""

    name: str
    title: str
    values: Floats | Bools  # 1 × rows of numbers, or levels × rows of flags
    known: Bools
    levels: tuple[str, ...] = ()
    outside: bool = True  # played no part in finding the classes, so it can be corrected
    amounts: bool = False  # the levels hold numbers, not flags

    @property
    def statistics(self) -> list[str]:
        """For each level."""
        return ["mean" if self.amounts else "share"] * len(self.levels)

    def columns(self, rows: Ints) -> Floats:
        """The values in these rows, 0 where unknown."""
        return np.where(self.known[rows], self.values[:, rows], 0.0)


def read_variables(
    sample: Sample, names: Sequence[str], inside: Sequence[str]
) -> list[ProfileVariable]:
    return [t for name in dict.fromkeys(names) for t in _read(sample, name, name not in inside)]


def _read(sample: Sample, name: str, outside: bool) -> list[ProfileVariable]:
    data = sample.data
    known = ~data.missing(name) & sample.used
    if not known.any():
        sample.warn(
            say("'{column}' is missing in every row used, so it has no profile.", column=name)
        )
        return []
    if unknown := int((sample.used & ~known).sum()):
        sample.note(
            say_n(
                "The profile of '{column}' leaves out {count} row that lacks it.",
                "The profile of '{column}' leaves out {count} rows that lack it.",
                unknown,
                column=name,
            )
        )
    variables = []
    as_numbers, as_categories = _readings(sample, name, known)
    if as_numbers:
        variables.append(
            ProfileVariable(name, data.title(name), sample.numbers(name)[None], known, (), outside)
        )
    if as_categories:
        sample.query_spellings(name)
        flags, levels = _flags(sample, name, sample.categories(name), known)
        variables.append(ProfileVariable(name, data.title(name), flags, known, levels, outside))
    return variables


def _readings(sample: Sample, name: str, known: Bools) -> tuple[bool, bool]:
    """Whether to describe the column as numbers, and whether as categories."""
    data = sample.data
    if not data.is_mostly_numbers(name):
        return False, True
    distinct = data.column(name).filter(known).unique()
    if data.kind(name) == "text":  # codes such as 01, or numbers with a stray that gets named
        return len(distinct) > MOST_LEVELS, len(distinct) <= MOST_LEVELS
    labels = data.variable(name).value_labels
    first = distinct.sort().head(2 * len(labels) + _FEW_CODES + 1).to_list()
    if len(first) <= 2 or 2 * sum(code_text(value) in labels for value in first) > len(distinct):
        return False, True
    return True, len(first) <= _FEW_CODES and all(value % 1 == 0 for value in first)


def _flags(
    sample: Sample, name: str, categories: Categories, known: Bools
) -> tuple[Bools, tuple[str, ...]]:
    sizes = np.bincount(categories.codes[known], sample.design.frequency[known])
    present = np.flatnonzero(sizes)
    kept = present
    if len(present) > MOST_LEVELS:
        kept = np.sort(np.argsort(-sizes, kind="stable")[: MOST_LEVELS - 1])
    flags = categories.codes == kept[:, None]
    levels = tuple(categories.labels[code] for code in kept)
    if len(kept) == len(present):
        return flags, levels
    sample.note(
        say(
            "'{column}' has {present} categories. Its profile shows the {kept} commonest "
            "and pools the rest.",
            column=name,
            present=len(present),
            kept=len(kept),
        )
    )
    return np.vstack([flags, ~flags.any(axis=0)]), (*levels, OTHERS)
