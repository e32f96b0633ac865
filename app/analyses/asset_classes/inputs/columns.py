"""A column's distinct answers, whatever their case and spacing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fractile.core.sample import Sample
from fractile.data.spelling import alike_labels, folded
from fractile.engine.arrays import Ints
from fractile.engine.assets.model import MISSING
from fractile.engine.errors import Fix, InputError
from fractile.shared.classes.answers import Answer, answer, as_number, plain
from fractile.text import Text, code_text, listed, quoted_list, say, say_n

MOST_LEVELS = 30
SAYS = {Answer.YES: 1, Answer.LIKE_YES: 1, Answer.NO: 0, Answer.LIKE_NO: 0}


@dataclass(frozen=True)
class Level:
    """An answer found in the rows used, in all its spellings."""

    label: str
    spellings: tuple[str, ...]
    categories: tuple[int, ...]
    households: int

    @property
    def code(self) -> str:
        return plain(self.spellings[0])

    @property
    def bare(self) -> bool:
        """A number without a label."""
        return as_number(self.label) is not None


@dataclass(frozen=True, eq=False)
class ItemColumn:
    sample: Sample
    name: str
    categories: Ints  # per row of the data
    levels: tuple[Level, ...]
    unanswered: tuple[Level, ...]  # taken as missing

    def answers(self, places: Sequence[int]) -> Ints:
        """Each row's answer, where `places` numbers the levels."""
        lookup = np.full(self.categories.max() + 2, MISSING)
        for level, place in zip(self.levels, places, strict=True):
            lookup[list(level.categories)] = place
        return lookup[self.categories]

    def found(self, levels: Sequence[Level]) -> dict[str, str]:
        """The `column`, `values` and `rows` of a message about some levels."""
        rows = np.isin(self.categories, [c for level in levels for c in level.categories])
        where = self.sample.data.rows_text(rows & self.sample.used)
        return {"column": self.name, "values": levels_text(levels), "rows": where}

    def as_missing(self, levels: Sequence[Level]) -> Fix:
        spellings = [each for level in levels for each in level.spellings]
        label = say("Treat {values} as missing", values=levels_text(levels))
        return Fix(label, missing={self.name: spellings})

    @property
    def unanswered_text(self) -> Text:
        return say_n(
            "'{column}' has {values} in {rows}, which was taken as missing.",
            "'{column}' has {values} in {rows}, which were taken as missing.",
            len(self.unanswered),
            **self.found(self.unanswered),
        )

    def query_spellings(self) -> None:
        """Say which spellings were merged, and ask about look-alikes that were not."""
        for level in self.levels:
            values = {"column": self.name, "values": quoted_list(level.spellings)}
            if level.bare and len({_unpadded(each) for each in level.spellings}) > 1:
                self.sample.ask(
                    say(
                        "In '{column}', {values} are the same number, and were read as one answer. "
                        "If they are different codes, recode one of them.",
                        **values,
                    )
                )
            elif len(level.spellings) > 1:
                self.sample.note(say("In '{column}', {values} were read as one answer.", **values))
        for labels in alike_labels(level.label for level in self.levels):
            self.sample.ask(
                say(
                    "In '{column}', {values} differ only in case or spacing, but were kept as "
                    "different answers. If they are one answer, recode them to one value.",
                    column=self.name,
                    values=quoted_list(labels),
                )
            )


def _unpadded(number: str) -> str:
    return folded(number).removesuffix(".0")


def levels_text(levels: Sequence[Level]) -> Text:
    return listed(v.label if v.bare else say("'{name}'", name=v.label) for v in levels)


def read_column(sample: Sample, name: str, wanted: Sequence[object] = ()) -> ItemColumn:
    """Answers such as "don't know" count as missing, unless they are among the `wanted` levels."""
    found = sample.categories(name)
    sizes = np.bincount(found.codes[sample.used] + 1, sample.design.frequency[sample.used])[1:]
    if np.count_nonzero(sizes) > 10 * MOST_LEVELS:
        raise _too_many(name, int(np.count_nonzero(sizes)))
    alike: dict[str, list[int]] = {}
    for category in np.flatnonzero(sizes).tolist():
        says = answer(found.labels[category])
        key = says.name if says in (Answer.YES, Answer.NO) else plain(found.values[category])
        alike.setdefault(key, []).append(category)
    levels = [
        Level(
            found.labels[each[0]].strip(),
            tuple(code_text(found.values[category]) for category in each),
            tuple(each),
            int(sizes[each].sum()),
        )
        for each in alike.values()
    ]
    kept = set(map(plain, wanted))
    unknown = [
        v for v in levels if answer(v.label) is Answer.UNKNOWN and plain(v.label) not in kept
    ]
    answered = tuple(level for level in levels if level not in unknown)
    if len(answered) > MOST_LEVELS:
        raise _too_many(name, len(answered))
    return ItemColumn(sample, name, found.codes, answered, tuple(unknown))


def _too_many(name: str, count: int) -> InputError:
    return InputError(
        say(
            "'{column}' has {values} different values, and an item can have {most} at most. "
            "Recode it into fewer groups, or take it out of the items.",
            column=name,
            values=count,
            most=MOST_LEVELS,
        )
    )
