"""The section "Wealth index": the classes beside the PCA index and the asset score."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.saved import Model
from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.wealth import rand_indices
from fractile.results.figures import Axis, Bars, Chart, Figure, Points, Rule
from fractile.results.tables import Column, Table
from fractile.shared.classes.names import class_column, class_names

SECTION = "Wealth index"
_QUINTILES = ("Poorest", "Second", "Middle", "Fourth", "Richest")
_MOST_POINTS = 3000


@dataclass(frozen=True, eq=False)
class Scores:
    """Each has an entry for every pattern of answers."""

    weights: Floats  # sum to 1
    counts: Floats  # households
    probabilities: Floats
    index: Floats
    quintile: Ints
    assets: Floats

    @property
    def likeliest(self) -> Ints:
        return np.asarray(self.probabilities.argmax(axis=1))

    @property
    def cut(self) -> Ints:
        """Filmer and Pritchett's poorest 40%, middle 40% and richest 20%, from 0."""
        return (self.quintile - 1) // 2

    def standardised(self, values: Floats) -> Floats:
        centred = values - self.weights @ values
        return centred / max(float(np.sqrt(self.weights @ centred**2)), 1e-12)


def _scatter(scores: Scores, names: tuple[str, ...]) -> Chart:
    """The paper's Figure 7."""
    x, y = scores.standardised(scores.assets), scores.standardised(scores.index)
    shown = np.arange(len(x))[:: len(x) // _MOST_POINTS + 1]
    which = "each pattern" if len(shown) == len(x) else f"{len(shown):,} of the {len(x):,} patterns"
    members = [shown[scores.likeliest[shown] == g] for g in range(len(names))]
    return Chart(
        name="index_scatter",
        title="Wealth index against asset score",
        section=SECTION,
        caption=f"A point for {which} of answers, coloured by most likely class. The two "
        f"measures correlate {scores.weights @ (x * y):.3f}.",
        x=Axis(title="Asset score (standardised)"),
        y=Axis(title="Wealth index (standardised)"),
        layers=(
            *(
                Points(name=names[g], colour=g, x=x[own].round(3), y=y[own].round(3))
                for g, own in enumerate(members)
                if len(own)
            ),
            Rule(along="diagonal"),
        ),
    )


def _by_quintile(scores: Scores, names: tuple[str, ...]) -> list[Table | Figure]:
    held = (scores.quintile == np.arange(1, 6)[:, None]) * scores.weights
    sizes = held.sum(axis=1)
    shares = held @ scores.probabilities / np.where(sizes > 0, sizes, np.nan)[:, None]
    columns = {f"class_{g}": column for g, column in enumerate(shares.T, 1)}
    looks = {column: Column(name, "percent") for column, name in zip(columns, names, strict=True)}
    title = "Classes within each wealth quintile"
    return [
        Chart(
            name="quintile_classes",
            title=title,
            section=SECTION,
            x=Axis(title="Wealth quintile", categories=_QUINTILES),
            y=Axis(title="Share of the quintile", percent=True, minimum=0, maximum=1),
            layers=tuple(
                Bars(name=name, colour=g, x=np.arange(5), y=shares[:, g])
                for g, name in enumerate(names)
            ),
            stacked=True,
        ),
        Table(
            "quintiles",
            title,
            pl.DataFrame({"quintile": np.arange(1, 6), "share": sizes} | columns),
            SECTION,
            "Households with the same index stay together, so a quintile may not hold exactly 20%.",
            looks
            | {
                "quintile": Column(words={str(k): name for k, name in enumerate(_QUINTILES, 1)}),
                "share": Column("Share of all", "percent"),
            },
        ),
    ]


def _agreement(scores: Scores) -> Table:
    groupings = {"Wealth index cut 40/40/20": scores.cut, "Wealth quintiles": scores.quintile}
    rows = [
        (name, *rand_indices(scores.likeliest, groups, scores.counts))
        for name, groups in groupings.items()
    ]
    return Table(
        "agreement",
        "Agreement of the classes with cuts of the wealth index",
        pl.DataFrame(rows, ["grouping", "rand", "adjusted_rand"], orient="row"),
        SECTION,
        "Over pairs of sampled households. The adjusted index is 1 for the same grouping and 0 for "
        "chance.",
        {
            "rand": Column("Rand index", decimals=3),
            "adjusted_rand": Column("Adjusted Rand index", decimals=3),
        },
    )


def _class_means(scores: Scores) -> Table:
    held = scores.probabilities.T * scores.weights
    held /= np.maximum(held.sum(axis=1, keepdims=True), 1e-300)
    frame = pl.DataFrame(
        {
            "class": np.arange(len(held)) + 1,
            "wealth_index": held @ scores.index,
            "asset_score": held @ scores.assets,
        }
    )
    looks = {"class": class_column(len(held))} | dict.fromkeys(
        frame.columns[1:], Column(decimals=2)
    )
    return Table(
        "class_wealth", "Mean wealth index and asset score by class", frame, SECTION, "", looks
    )


def _loadings(model: Model) -> Table:
    wealth = model.wealth
    levels = pl.DataFrame(
        [(i.name, level) for i in model.items for level in i.levels],
        ["item", "level"],
        orient="row",
    )
    return Table(
        "wealth_loadings",
        "How the wealth index is made",
        levels.with_columns(loading=wealth.loadings, points=wealth.points),
        SECTION,
        "A household's index is the sum of its answers' points. The first component has eigenvalue "
        f"{wealth.eigenvalue:.3f}, which is {wealth.variance_share:.1%} of the variance.",
        dict.fromkeys(("loading", "points"), Column(decimals=3)),
        printed=False,
    )


def comparison_parts(model: Model, scores: Scores) -> list[Table | Figure]:
    names = class_names(model.draws.classes)
    parts: list[Table | Figure] = []
    if any(item.kind != "nominal" for item in model.items):
        parts.append(_scatter(scores, names))
    if len(names) > 1:
        parts += [*_by_quintile(scores, names), _agreement(scores), _class_means(scores)]
    return [*parts, _loadings(model)]
