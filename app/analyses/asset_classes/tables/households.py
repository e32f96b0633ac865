"""The classes beside the wealth index, and what was read and found of each household."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.estimation.estimates import AssetEstimates
from fractile.analyses.asset_classes.tables.classes import by_class, class_looks, named_classes
from fractile.analyses.asset_classes.text import labels
from fractile.core.sample import Sample
from fractile.core.units import Unit
from fractile.engine.assets.assessment import (
    uncertainty,
)
from fractile.engine.assets.model import MISSING
from fractile.results.tables import Column, Table
from fractile.shared.classes.names import (
    membership_columns,
    membership_looks,
)
from fractile.text import say, sentences

_KINDS = {"binary": say("binary"), "ordinal": say("ordinal"), "nominal": say("nominal")}
_CUT, _QUINTILES = "Wealth index cut 40/40/20", "Wealth quintiles"  # not a message: keys
_MEASURES = {
    "uncertainty": Column(say("Uncertainty"), decimals=3),
    "wealth_index": Column(say("Wealth index"), decimals=3),
    "asset_score": Column(say("Asset score"), decimals=3),
} | {f"trait_{k}": Column(say("Trait {number}", number=k), decimals=3) for k in (1, 2)}


def wealth_tables(found: AssetEstimates, unit: Unit) -> Iterator[Table]:
    if found.classes > 1:
        yield from (_by_quintile(found, unit), _agreement(found), _class_means(found))
    yield _loadings(found)


def household_tables(found: AssetEstimates, sample: Sample, ids: Sequence[str]) -> list[Table]:
    return [_items(found), _households(found, sample, ids)]


def _by_quintile(found: AssetEstimates, unit: Unit) -> Table:
    sizes, shares = found.wealth.by_quintile()
    return Table(
        "quintiles",
        labels.BY_QUINTILE,
        pl.DataFrame(
            {"quintile": pl.Series(np.arange(1, 6)), "share": pl.Series(sizes)} | by_class(shares.T)
        ),
        labels.WEALTH,
        sentences(
            say("Shares are of people.") if unit == "people" else None,
            say(
                "Households with the same index stay together, so a quintile may not hold exactly "
                "20%."
            )
            if found.fitting
            else say(
                "The cuts are those of {file}, so a quintile need not hold 20% here.",
                file=found.model.source,
            ),
        ),
        class_looks(found.model, "percent")
        | {
            "quintile": Column(
                say("Quintile"), words={str(k): name for k, name in enumerate(labels.QUINTILES, 1)}
            ),
            "share": Column(say("Share of all"), "percent"),
        },
    )


def _agreement(found: AssetEstimates) -> Table:
    wealth = found.wealth
    rows = [(_CUT, *wealth.agreement(wealth.cut)), (_QUINTILES, *wealth.agreement(wealth.quintile))]
    words = {_CUT: say("Wealth index cut 40/40/20"), _QUINTILES: say("Wealth quintiles")}
    return Table(
        "agreement",
        say("Agreement of the classes with cuts of the wealth index"),
        pl.DataFrame(rows, ["grouping", "rand", "adjusted_rand"], orient="row"),
        labels.WEALTH,
        say(
            "Over pairs of sampled households. The adjusted index is 1 for the same grouping and 0 "
            "for chance."
        ),
        {
            "grouping": Column(say("Grouping"), words=words),
            "rand": Column(say("Rand index"), decimals=3),
            "adjusted_rand": Column(say("Adjusted Rand index"), decimals=3),
        },
    )


def _class_means(found: AssetEstimates) -> Table:
    wealth = found.wealth
    means = {
        "wealth_index": wealth.class_means(wealth.index),
        "asset_score": wealth.class_means(wealth.assets),
    }
    return Table(
        "class_wealth",
        say("Mean wealth index and asset score by class"),
        pl.DataFrame({"class": np.arange(found.classes) + 1} | means),
        labels.WEALTH,
        columns={"class": named_classes(found.model)}
        | {name: Column(_MEASURES[name].label, decimals=2) for name in means},
    )


def _loadings(found: AssetEstimates) -> Table:
    index, rows = found.model.wealth, [(i.name, v) for i in found.model.items for v in i.levels]
    levels = pl.DataFrame(rows, ["item", "level"], orient="row")
    return Table(
        "wealth_loadings",
        say("How the wealth index is made"),
        levels.with_columns(loading=index.loadings, points=index.points),
        labels.WEALTH,
        say(
            "A household's index is the sum of its answers' points. The first component has "
            "eigenvalue {eigenvalue:.3f}, which is {share:.1%} of the variance.",
            eigenvalue=index.eigenvalue,
            share=index.variance_share,
        ),
        {
            "item": Column(say("Item")),
            "level": Column(say("Level")),
            "loading": Column(say("Loading"), decimals=3),
            "points": Column(say("Points"), decimals=3),
        },
        printed=False,
    )


def _items(found: AssetEstimates) -> Table:
    items, missing = found.model.items, found.survey.patterns.answers == MISSING
    frame = pl.DataFrame(
        {
            "item": [item.name for item in items],
            "label": [item.title if item.title != item.name else "" for item in items],
            "kind": [item.kind for item in items],
            "levels": [("; " if i.kind == "nominal" else " < ").join(i.levels) for i in items],
            "missing": (found.wealth.counts @ missing).astype(np.int64),
        }
    )
    return Table(
        "items",
        say("The items, as they were read"),
        frame,
        labels.HOUSEHOLDS,
        say("Ordered levels run from the poorest. A nominal item's first level is its reference."),
        {
            "item": Column(say("Column")),
            "label": Column(say("Label")),
            "kind": Column(say("Kind"), words=_KINDS),
            "levels": Column(say("Levels")),
            "missing": Column(say("Missing")),
        },
    )


def _households(found: AssetEstimates, sample: Sample, ids: Sequence[str]) -> Table:
    wealth, pattern = found.wealth, found.survey.grouped.pattern
    measures = {
        "uncertainty": uncertainty(wealth.probabilities),
        **{f"trait_{k}": trait for k, trait in enumerate(found.means.traits.T, 1)},
        "wealth_index": wealth.index,
        "asset_score": wealth.assets,
    }
    groupings = {"wealth_quintile": wealth.quintile, "wealth_group": wealth.cut + 1}
    values = membership_columns(wealth.probabilities[pattern])
    values |= {name: pl.Series(column[pattern]) for name, column in (measures | groupings).items()}
    return Table(
        "households",
        say("Each household's class and wealth"),
        sample.per_row(ids, sample.domain(), values),
        labels.HOUSEHOLDS,
        say(
            "A trait places a household within its most likely class. The wealth group is the "
            "40/40/20 cut."
        ),
        dict.fromkeys(ids, Column(style="plain"))
        | membership_looks(found.classes, ordered=bool(found.model.ordered))
        | {name: _MEASURES[name] for name in measures}
        | {
            "wealth_quintile": Column(say("Wealth quintile")),
            "wealth_group": Column(say("Wealth group")),
        },
        printed=False,
    )
