"""The errors that ask what an item's values mean, with a button for each answer."""

from collections.abc import Sequence

from fractile.analyses.consumption_classes.inputs.goods import (
    Coding,
    GoodColumn,
    GoodValue,
    values_text,
)
from fractile.analyses.consumption_classes.options import ConsumptionOptions
from fractile.core.sample import Sample
from fractile.engine.errors import Fix, InputError
from fractile.shared.classes.answers import like_missing_code
from fractile.text import listed, quoted_list, say, say_n, sentences


def refuse_undecided(
    sample: Sample, items: Sequence[GoodColumn], codings: Sequence[Coding], owns: Sequence[object]
) -> None:
    unread = [
        item for item, coding in zip(items, codings, strict=True) if item.levels and not coding
    ]
    if unread:
        raise _which_owns(unread, owns)
    strays = {
        item: [level for level in item.levels if level not in coding]
        for item, coding in zip(items, codings, strict=True)
        if len(coding) < len(item.levels)
    }
    if strays:
        raise _stray_values(sample, strays, codings[items.index(next(iter(strays)))], owns)


def _which_owns(unread: Sequence[GoodColumn], owns: Sequence[object]) -> InputError:
    """Asks about the items that are coded like the first one with two answers."""

    def answers(item: GoodColumn) -> list[GoodValue]:
        likely = [level for level in item.levels if not like_missing_code(level.key)]
        return sorted((likely or item.levels)[:2], key=lambda level: level.key)

    choices = max(map(answers, unread), key=len)
    words = {level.shown for level in choices}
    alike = [item.name for item in unread if {v.shown for v in answers(item)} <= words]

    def entries(level: GoodValue) -> list[object]:
        if owns or len(alike) < len(unread):
            return [*owns, *(f"{name}={level.key}" for name in alike)]
        return [int(level.key) if level.key.isdecimal() else level.spellings[0]]

    fault = say_n(
        "{columns} is coded {values}, and nothing says which value means that the good is owned.",
        "{columns} are coded {values}, and nothing says which value means that the good is owned.",
        len(alike),
        columns=quoted_list(alike),
        values=values_text(choices),
    )
    remedy = say(
        "Give it in {option}, as in owns = {example}.",
        option=ConsumptionOptions.called("owns"),
        example=repr(entries(choices[0])),
    )
    return InputError(
        sentences(fault, remedy),
        *(
            Fix(say("{value} means owned", value=level.shown), options={"owns": entries(level)})
            for level in choices
        ),
    )


def _stray_values(
    sample: Sample,
    strays: dict[GoodColumn, list[GoodValue]],
    coding: Coding,
    owns: Sequence[object],
) -> InputError:
    """Names the first item's strays. One button declares those of every item missing."""
    (item, levels), *others = strays.items()
    levels.sort(key=lambda level: (len(level.key), level.key))
    shown = values_text(levels)
    rows = sample.data.rows_text(item.marks(levels) & sample.used)
    known = listed(
        say("{value} for yes", value=level.shown)
        if owned
        else say("{value} for no", value=level.shown)
        for level, owned in coding.items()
    )
    keys = {level.key for level in levels}
    same = {each: found for each, found in others if all(level.key in keys for level in found)}
    missing = {
        each.name: [text for level in found for text in level.spellings]
        for each, found in ({item: levels} | same).items()
    }
    fixes = [Fix(say("Treat {values} as missing", values=shown), missing=missing)]
    possible = [level for level in levels if not like_missing_code(level.key)]
    yes = [level for level in coding if coding[level]]
    for label, owned in (
        (say("Count {values} as owned", values=values_text(possible)), yes + possible),
        (say("Count {values} as not owned", values=values_text(possible)), yes),
    ):
        if possible and owned:
            entries = [*owns, *(f"{item.name}={level.key}" for level in owned)]
            fixes.append(Fix(label, options={"owns": entries}))
    fault = say(
        "'{column}' has {values} in {rows}, besides {known}.",
        column=item.name,
        values=shown,
        rows=rows,
        known=known,
    )
    also = say("The same goes for {columns}.", columns=quoted_list(each.name for each in same))
    remedy = say(
        "Declare that missing, correct the file, or list it in {option}.",
        option=ConsumptionOptions.called("owns"),
    )
    return InputError(sentences(fault, also if same else None, remedy), *fixes)
