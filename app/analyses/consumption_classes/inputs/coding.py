"""Which values of each item mean that the good is owned. Nothing doubtful is guessed."""

from collections.abc import Sequence

from fractile.analyses.consumption_classes.inputs.goods import (
    Coding,
    GoodColumn,
    GoodValue,
    values_text,
)
from fractile.analyses.consumption_classes.inputs.questions import refuse_undecided
from fractile.analyses.consumption_classes.options import ConsumptionOptions
from fractile.core.sample import Sample
from fractile.engine.errors import Fix
from fractile.shared.classes.answers import Answer, as_number, like_missing_code, plain
from fractile.text import listed, quoted_list, say


def decide(sample: Sample, items: Sequence[GoodColumn], owns: Sequence[object]) -> list[Coding]:
    """`owns` settles the items that are not evident. If all are, it overrules them."""
    twos_about = any(item.ones_and_twos for item in items)
    evident = [_evident(item, twos_about) for item in items]
    settled = [len(coding) == len(item.levels) for item, coding in zip(items, evident, strict=True)]
    general, specific = _entries(items, owns)
    overrule = all(settled) and any(
        _named(level, general) and not owned for each in evident for level, owned in each.items()
    )
    codings = []
    for item, coding, is_settled in zip(items, evident, settled, strict=True):
        applies = all(settled) or (not is_settled and _settles(general, item, coding))
        told = specific.get(item.name) or (general if applies else set())
        lone = len(item.levels) == 1 and (overrule or not is_settled)
        if told and (lone or any(_named(level, told) for level in item.levels)):
            coding = _as_told(item, told, insisted=item.name in specific)
        codings.append(coding)
    refuse_undecided(sample, items, codings, owns)
    _warn_of_surprises(sample, items, evident, codings)
    keys = general.union(*specific.values())
    if keys and not any(_named(level, keys) for item in items for level in item.levels):
        sample.warn(
            say(
                "No good has {values}, so {option} was not used.",
                values=listed(owns),
                option=ConsumptionOptions.called("owns"),
            )
        )
    return codings


def _entries(
    items: Sequence[GoodColumn], owns: Sequence[object]
) -> tuple[set[str], dict[str, set[str]]]:
    """The values given for all goods, and those written as 'tv=2' for one."""
    names = {item.name for item in items}
    general: set[str] = set()
    specific: dict[str, set[str]] = {}
    for entry in owns:
        name, sign, value = str(entry).partition("=")
        if sign and name.strip() in names:
            specific.setdefault(name.strip(), set()).add(plain(value))
        else:
            general.add(plain(entry))
    return general, specific


def _named(level: GoodValue, keys: set[str]) -> bool:
    return level.key in keys or (bool(level.label) and plain(level.label) in keys)


def _settles(keys: set[str], item: GoodColumn, evident: Coding) -> bool:
    """Where yes and no are both evident, the rest are strays unless named beside the yes."""
    if len(set(evident.values())) < 2:
        return True
    return all(_named(level, keys) for level in evident if evident[level]) and any(
        _named(level, keys) for level in item.levels if level not in evident
    )


def _evident(item: GoodColumn, twos_about: bool) -> Coding:
    """What the words say, and failing that the codes 0 and 1."""
    said = {level: level.says for level in item.levels}
    no = Answer.NO if Answer.NO in said.values() else Answer.LIKE_NO  # 'No' beside 'No idea'
    coding = {
        level: says is not no
        for level, says in said.items()
        if says in (Answer.YES, Answer.LIKE_YES, no)
    }
    keys = ("1", "2") if item.ones_and_twos else ("0", "1")
    pair = [level for level in item.levels if level.key in keys]
    silent = [level for level in pair if said[level] is Answer.SILENT]
    worded = [level for level in pair if level in coding]
    if silent and worded and len(set(coding.values())) == 1:
        return coding | {silent[0]: not coding[worded[0]]}
    if worded or item.ones_and_twos:
        return coding
    # Without a 0, a 1 may be either answer of another scheme: 1 and 2, or 1 and 5.
    others = [level for level in item.levels if level.key != "1" and level not in coding]
    other_scheme = twos_about or not all(like_missing_code(level.key) for level in others)
    if other_scheme and not item.rows_with("0") and not coding:
        return coding
    return coding | {level: level.key == "1" for level in silent}


def _as_told(item: GoodColumn, keys: set[str], *, insisted: bool) -> Coding:
    """The named values are owned and the rest are not, but for codes that look like strays."""
    synonyms = {level.says for level in item.levels if _named(level, keys)}
    synonyms &= {Answer.YES, Answer.NO}
    coding = {each: True for each in item.levels if _named(each, keys) or each.says in synonyms}
    rest = [level for level in item.levels if level not in coding]
    coding |= {level: False for level in rest if level.label or as_number(level.key) is None}
    rare = sum(level.rows for level in item.levels) / 10
    for level in rest:
        # A 9 can be the 'no' only where it is the one other value, and a common one.
        could_be_no = len(rest) == 1 < len(item.levels) and level.rows >= rare
        if like_missing_code(level.key) and not could_be_no:
            continue
        if insisted or all(coding.values()):
            coding[level] = False
    return coding


def _warn_of_surprises(
    sample: Sample,
    items: Sequence[GoodColumn],
    evident: Sequence[Coding],
    codings: Sequence[Coding],
) -> None:
    overruled = []
    for item, seen, coding in zip(items, evident, codings, strict=True):
        if any(coding[level] != owned for level, owned in seen.items()):
            overruled.append(item.name)
        unowned = [level for level, owned in coding.items() if not owned]
        doubtful = [level for level in unowned if seen.get(level, True) and not level.label]
        if len(unowned) > 1 and doubtful:
            sample.warn(
                say(
                    "In '{column}', {values} all count as not owned.",
                    column=item.name,
                    values=values_text(unowned),
                ),
                _as_missing(item, doubtful[-1]),
            )
        elif len(unowned) > 1 and (none := [level for level in unowned if level.key == "none"]):
            sample.ask(
                say(
                    "In '{column}', {values} all count as not owned. If {value} stands for no "
                    "answer, treat it as missing.",
                    column=item.name,
                    values=values_text(unowned),
                    value=none[0].shown,
                ),
                _as_missing(item, none[0]),
            )
    if overruled:
        sample.warn(
            say(
                "What is given in {option} goes against the usual reading of {columns}. It was "
                "followed; check the table of goods.",
                option=ConsumptionOptions.called("owns"),
                columns=quoted_list(overruled),
            )
        )


def _as_missing(item: GoodColumn, level: GoodValue) -> Fix:
    return Fix(
        say("Treat {values} as missing", values=level.shown), missing={item.name: level.spellings}
    )
