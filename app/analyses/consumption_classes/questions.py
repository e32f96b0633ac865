"""The errors that ask what an item's values mean, with a button for each answer."""

from collections.abc import Sequence

from fractile.analyses.consumption_classes.items import Coding, Item, Level
from fractile.core.sample import Sample
from fractile.engine.errors import Fix, InputError
from fractile.shared.classes.answers import like_missing_code
from fractile.text import listed


def refuse_undecided(
    sample: Sample, items: Sequence[Item], codings: Sequence[Coding], owns: Sequence[object]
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


def _which_owns(unread: Sequence[Item], owns: Sequence[object]) -> InputError:
    """Asks about the items that are coded like the first one with two answers."""

    def answers(item: Item) -> list[Level]:
        likely = [level for level in item.levels if not like_missing_code(level.key)]
        return sorted((likely or item.levels)[:2], key=lambda level: level.key)

    choices = max(map(answers, unread), key=len)
    words = set(map(str, choices))
    alike = [item.name for item in unread if set(map(str, answers(item))) <= words]

    def entries(level: Level) -> list[object]:
        if owns or len(alike) < len(unread):
            return [*owns, *(f"{name}={level.key}" for name in alike)]
        return [int(level.key) if level.key.isdecimal() else level.spellings[0]]

    return InputError(
        f"{listed(f'{name!r}' for name in alike)} {'is' if len(alike) == 1 else 'are'} coded "
        f"{listed(choices)}, and nothing says which value means that the good is owned. Give it "
        f"in Values that mean owned, as in owns = {entries(choices[0])}.",
        *(Fix(f"{level} means owned", options={"owns": entries(level)}) for level in choices),
    )


def _stray_values(
    sample: Sample, strays: dict[Item, list[Level]], coding: Coding, owns: Sequence[object]
) -> InputError:
    """Names the first item's strays. One button declares those of every item missing."""
    (item, levels), *others = strays.items()
    levels.sort(key=lambda level: (len(level.key), level.key))
    shown = listed(levels)
    rows = sample.data.rows_text(item.marks(levels) & sample.used)
    known = listed(f"{level} for {'yes' if owned else 'no'}" for level, owned in coding.items())
    keys = {level.key for level in levels}
    same = {each: found for each, found in others if all(level.key in keys for level in found)}
    missing = {
        each.name: [text for level in found for text in level.spellings]
        for each, found in ({item: levels} | same).items()
    }
    fixes = [Fix(f"Treat {shown} as missing", missing=missing)]
    possible = [level for level in levels if not like_missing_code(level.key)]
    yes = [level for level in coding if coding[level]]
    for words, owned in (("owned", yes + possible), ("not owned", yes)):
        if possible and owned:
            entries = [*owns, *(f"{item.name}={level.key}" for level in owned)]
            fixes.append(Fix(f"Count {listed(possible)} as {words}", options={"owns": entries}))
    also = f" The same goes for {listed(repr(each.name) for each in same)}." if same else ""
    return InputError(
        f"'{item.name}' has {shown} in {rows}, besides {known}.{also} Declare that missing, "
        "correct the file, or list it among the Values that mean owned ('owns').",
        *fixes,
    )
