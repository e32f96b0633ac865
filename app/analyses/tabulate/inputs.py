"""What `tabulate` reads: each subject's columns, and the rows in which they are known."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.analyses.tabulate.options import TabulateOptions
from fractile.core.sample import Sample
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.errors import InputError
from fractile.shared.groups.grouping import Grouping, grouping
from fractile.text import joined, say, say_n

MOST_CATEGORIES, MOST_CELLS = 200, 600


class Amount(NamedTuple):
    """A column of numbers, or with a `denominator` a ratio. Arrays have every row of the data."""

    subject: str
    title: str
    known: Bools
    values: Floats
    denominator: Floats | None = None


class Category(NamedTuple):
    """Its levels are those of the rows in use."""

    subject: str
    title: str
    known: Bools
    codes: Ints
    labels: tuple[str, ...]


class Cross(NamedTuple):
    subject: str
    title: str
    known: Bools
    rows: Category
    columns: Category


@dataclass(frozen=True, eq=False)
class TabulateInputs:
    options: TabulateOptions
    sample: Sample
    grouping: Grouping
    values: list[Amount]
    ratios: list[Amount]
    categories: list[Category]
    cross: Cross | None
    asked: Bools  # the rows in use, with those in which everything is missing

    @property
    def subjects(self) -> list[Amount | Category | Cross]:
        return [*self.values, *self.categories, *self.ratios, *filter(None, [self.cross])]


def read(options: TabulateOptions, sample: Sample) -> TabulateInputs:
    asked, title = sample.used, sample.data.title
    values = [
        Amount(name, title(name), _known(sample, name), sample.numbers(name))
        for name in dict.fromkeys(options.values)
    ]
    ratios = [
        Amount(
            " / ".join(pair),
            joined(" / ", map(title, pair)),
            _known(sample, *pair),
            *map(sample.numbers, pair),
        )
        for pair in dict.fromkeys(options.ratios)
    ]
    categories = [
        _category(sample, n, _known(sample, n)) for n in dict.fromkeys(options.categories)
    ]
    cross = _cross(sample, *options.cross) if options.cross else None
    subjects: list[Amount | Category | Cross] = [
        *values,
        *categories,
        *ratios,
        *filter(None, [cross]),
    ]
    if len(subjects) == 1:
        sample.require(*options.columns())
    else:
        some = np.logical_or.reduce([each.known for each in subjects])
        sample.leave_out(~some, say("every tabulated column is missing"))
    for each in subjects:
        if lacking := int((sample.used & ~each.known).sum()):
            sample.warn(
                say_n(
                    "{count} row is left out of '{subject}' alone, for a missing value.",
                    "{count} rows are left out of '{subject}' alone, for a missing value.",
                    lacking,
                    subject=each.subject,
                )
            )
    groups = grouping(sample, None, whole_rounds=False)
    return TabulateInputs(options, sample, groups, values, ratios, categories, cross, asked)


def _known(sample: Sample, *names: str) -> Bools:
    known = sample.used.copy()
    for name in names:
        known &= ~sample.data.missing(name)
        if not known.any():
            raise InputError(
                say(
                    "'{column}' is missing in every row that could be used. Pick another column.",
                    column=name,
                )
            )
    return known


def _category(sample: Sample, name: str, known: Bools) -> Category:
    levels = sample.categories(name)
    present = np.bincount(levels.codes[known], minlength=len(levels.labels)) > 0
    if present.sum() > MOST_CATEGORIES:
        raise InputError(
            say(
                "'{column}' has {count} different values; the limit for categories is {most}. "
                "Group them first, or ask for its mean.",
                column=name,
                count=int(present.sum()),
                most=MOST_CATEGORIES,
            )
        )
    sample.query_spellings(name)
    codes = np.where(known, (np.cumsum(present) - 1)[levels.codes], -1)
    labels = tuple(levels.labels[code] for code in np.flatnonzero(present))
    return Category(name, sample.data.title(name), known, codes, labels)


def _cross(sample: Sample, down: str, across: str) -> Cross:
    known = _known(sample, down, across)
    rows, columns = _category(sample, down, known), _category(sample, across, known)
    subject, cells = " × ".join([down, across]), len(rows.labels) * len(columns.labels)
    if cells > MOST_CELLS:
        raise InputError(
            say(
                "'{subject}' has {count} cells; the limit is {most}. Pick a column with fewer "
                "values.",
                subject=subject,
                count=cells,
                most=MOST_CELLS,
            )
        )
    return Cross(subject, joined(" × ", [rows.title, columns.title]), known, rows, columns)
