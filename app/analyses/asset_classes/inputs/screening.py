"""Items that would mislead or slow the fit, found beforehand, each with its remedy."""

from collections import Counter
from collections.abc import Sequence

from fractile.analyses.asset_classes.inputs.items import Item
from fractile.analyses.asset_classes.options import FEWEST_ITEMS, AssetOptions
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats
from fractile.engine.assets.likelihood import Patterns
from fractile.engine.assets.model import MISSING
from fractile.engine.assets.screening import Exclusion, exclusions
from fractile.engine.errors import Fix
from fractile.text import Text, listed, quoted_list, say, say_n, sentences

_MOSTLY = 0.5
_MOST_NAMED = 3  # pairs


def screen(
    sample: Sample, options: AssetOptions, items: Sequence[Item], patterns: Patterns, counts: Floats
) -> None:
    missing = counts @ (patterns.answers == MISSING) / counts.sum()
    if sparse := {
        i.name: share for i, share in zip(items, missing, strict=True) if share > _MOSTLY
    }:
        each = [say("'{column}' ({share:.0%})", column=c, share=s) for c, s in sparse.items()]
        sample.ask(
            sentences(
                say_n(
                    "This item is missing for most households: {items}.",
                    "These items are missing for most households: {items}.",
                    len(each),
                    items=listed(each),
                ),
                say(
                    "The model takes those who answered to be like the rest. If a blank means "
                    "'none', or the question was put to some households only, recode it or leave "
                    "the item out."
                ),
            ),
            *_leaving_out(options, items, list(sparse)),
        )
    if pairs := exclusions(patterns, counts):
        more = len(pairs) - _MOST_NAMED
        sample.ask(
            sentences(
                say("Some items seem to go together by definition."),
                *(_excluded(items, pair) for pair in pairs[:_MOST_NAMED]),
                say_n(
                    "There is {count} more such pair.", "There are {count} more such pairs.", more
                )
                if more > 0
                else None,
                say("Such a pair can make a class of its own. Keep one item of each."),
            ),
            *_leaving_out(options, items, _redundant(items, pairs)),
        )


def _excluded(items: Sequence[Item], pair: Exclusion) -> Text:
    (first, second), (a, b) = (items[k] for k in pair.items), pair.levels
    return say(
        "Households with '{one}' in '{first}' and '{other}' in '{second}': {observed}, where "
        "their wealth suggests {expected}.",
        one=first.levels[a],
        first=first.name,
        other=second.levels[b],
        second=second.name,
        observed=round(pair.observed),
        expected=round(pair.expected),
    )


def _redundant(items: Sequence[Item], pairs: Sequence[Exclusion]) -> list[str]:
    """Few items that break every pair: those in most pairs, then with fewest levels, then last."""
    left, names = [pair.items for pair in pairs], []
    while left:
        times = Counter(k for pair in left for k in pair)
        *_, worst = max((count, -len(items[k].levels), k) for k, count in times.items())
        names.append(items[worst].name)
        left = [pair for pair in left if worst not in pair]
    return names


def _leaving_out(options: AssetOptions, items: Sequence[Item], names: Sequence[str]) -> list[Fix]:
    if len(items) - len(names) < FEWEST_ITEMS:
        return []
    changes: dict[str, object] = {
        key: [name for name in held if name not in names]
        for key in ("binary", "ordinal", "nominal", "traces")
        if set(held := getattr(options, key)) & set(names)
    }
    if ordered := [name for name in names if name in options.order]:
        changes["order"] = dict.fromkeys(ordered)
    if options.residual_item in names:
        changes["residual_item"] = None
    return [Fix(say("Leave out {columns}", columns=quoted_list(names)), options=changes)]
