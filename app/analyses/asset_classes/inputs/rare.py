"""Levels that few households give: naming them, and merging them."""

from collections.abc import Sequence
from dataclasses import replace

from fractile.analyses.asset_classes.inputs.columns import ItemColumn, Level, levels_text
from fractile.core.sample import Sample
from fractile.engine.assets.screening import merged_levels
from fractile.engine.errors import Fix
from fractile.text import Text, listed, say, say_n, sentences

_RARE, _THIN = 5, 20  # households
_THIN_SHARE = 0.01


def merged(
    column: ItemColumn, fewest: int, ordered: bool
) -> tuple[ItemColumn, tuple[tuple[str, str, int], ...]]:
    """With its rare levels merged; and, if any were, each answer's label, code and new level."""
    places = merged_levels([level.households for level in column.levels], fewest, ordered).tolist()
    if len(set(places)) == len(places):
        return column, ()
    placed, levels = list(zip(column.levels, places, strict=True)), []
    for place in range(max(places) + 1):
        parts = [level for level, own in placed if own == place]
        levels.append(
            Level(
                " / ".join(level.label for level in parts),
                tuple(each for level in parts for each in level.spellings),
                tuple(each for level in parts for each in level.categories),
                sum(level.households for level in parts),
            )
        )
        if len(parts) > 1:
            column.sample.note(
                say(
                    "In '{column}', {values} were merged into one level.",
                    column=column.name,
                    values=levels_text(parts),
                )
            )
    origins = tuple((level.label, level.code, place) for level, place in placed)
    return replace(column, levels=tuple(levels)), origins


def warn_of_rare(sample: Sample, columns: Sequence[ItemColumn], merged_below: int) -> None:
    """Levels that are thin but not rare earn only a note."""
    households = sample.design.frequency[sample.used].sum()
    thin = min(_THIN, max(int(_THIN_SHARE * households), _RARE))
    mergeable = [column for column in columns if len(column.levels) > 2]
    few = _seen_in_fewer(mergeable, thin) if merged_below < thin else []
    merge = Fix(
        say("Merge levels seen in fewer than {few} households", few=thin),
        options={"merge_below": thin},
    )
    if rare := _seen_in_fewer(columns, _RARE):
        missing: dict[str, list[str]] = {}
        for column, level in rare:
            missing.setdefault(column.name, []).extend(level.spellings)
        remedy = say(
            "What the model says of such a level comes mostly from the prior, and it slows "
            "the sampler. Merge it with a similar level, or treat it as missing."
        )
        sample.warn(
            sentences(_named(rare, _RARE), remedy),
            *([merge] if few else []),
            Fix(say("Treat these levels as missing"), missing=missing),
        )
    elif few:
        slow = say("Such levels slow the sampler, and can keep it from converging.")
        sample.note(sentences(_named(few, thin), slow), merge)


def _seen_in_fewer(columns: Sequence[ItemColumn], fewest: int) -> list[tuple[ItemColumn, Level]]:
    return [(c, level) for c in columns for level in c.levels if level.households < fewest]


def _named(rare: Sequence[tuple[ItemColumn, Level]], fewest: int) -> Text:
    each = listed(
        say(
            "{level} in '{column}' ({households})",
            level=levels_text([level]),
            column=column.name,
            households=level.households,
        )
        for column, level in rare
    )
    return say_n(
        "{count} level is seen in fewer than {few} households: {levels}.",
        "{count} levels are seen in fewer than {few} households: {levels}.",
        len(rare),
        few=fewest,
        levels=each,
    )
