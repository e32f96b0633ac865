"""One simulated survey, as household rows and as the three kinds of table that offices publish."""

from itertools import pairwise

import numpy as np
import polars as pl

from fractile.analyses.engel.analysis import Engel
from fractile.analyses.engel.study.analysis import EngelBias
from fractile.core.demonstration import Example
from fractile.core.design import Design
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset, Variable
from fractile.engine.parallel import stream

# Label, true elasticity, budget share at the typical total, and the share who buy none.
ITEMS = {
    "coarse_grain": ("Coarse grain", -0.4, 0.02, 0.3),
    "cereals": ("Rice and wheat", 0.35, 0.16, 0.0),
    "fuel": ("Fuel and light", 0.6, 0.08, 0.0),
    "vegetables": ("Vegetables", 0.7, 0.07, 0.02),
    "clothing": ("Clothing", 1.0, 0.06, 0.1),
    "milk": ("Milk", 1.15, 0.07, 0.15),
    "transport": ("Transport", 1.4, 0.04, 0.2),
    "education": ("Education", 1.7, 0.02, 0.4),
}
TOTAL = "Total spending"
_SECTORS = {"1": "Rural", "2": "Urban"}
_PERCENTILES = (0, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 100)
_LIMITS = (1000, 1500, 2000, 3000, 4000, 6000, 9000)


def households() -> Dataset:
    random = stream(1964)
    clusters, each = 600, 10
    rows, cluster = clusters * each, np.repeat(np.arange(clusters), each)
    urban = cluster % 3 == 0

    def shock() -> np.ndarray:
        return 0.4 * random.normal(size=clusters)[cluster] + 0.917 * random.normal(size=rows)

    relative = np.exp(0.35 * urban + 0.55 * shock())
    columns = {
        "village": cluster + 1,
        "region": cluster // 120 + 1,
        "sector": urban + 1,
        "weight": np.round(random.uniform(150, 350, clusters))[cluster],
        "total": np.round(2400 * relative, 2),
    }
    variables = {
        "village": Variable("Village or urban block"),
        "region": Variable("Region"),
        "sector": Variable("Sector", _SECTORS),
        "weight": Variable("Sampling weight"),
        "total": Variable(TOTAL),
    }
    for name, (label, elasticity, share, none) in ITEMS.items():
        amount = 2400 * share * relative**elasticity * np.exp(0.4 * shock() - 0.08) / (1 - none)
        columns[name] = np.round(amount * (random.random(rows) >= none), 2)
        variables[name] = Variable(label)
    return Dataset(pl.DataFrame(columns), variables, "simulated households")


def _tabulated(label: pl.Expr, *keys: str) -> pl.DataFrame:
    """Weighted class means within the `keys`, poorest class first."""
    weight = pl.col("weight")
    titles = {"total": TOTAL} | {name: item[0] for name, item in ITEMS.items()}
    return (
        households()
        .frame.sort("total")
        .with_columns(
            Sector=pl.col("sector").cast(pl.String).replace(_SECTORS),
            Subsample=pl.col("village") % 2 + 1,
        )
        .with_columns(Class=label)
        .group_by(*keys, "Class", maintain_order=True)
        .agg(
            weight.sum().cast(pl.Int64).alias("Households"),
            pl.len().cast(pl.Int64).alias("Sample households"),
            *(
                ((weight * pl.col(n)).sum() / weight.sum()).round(2).alias(titles[n])
                for n in titles
            ),
        )
        .sort(*keys, TOTAL)
    )


def _class_of(values: pl.Expr, limits: tuple[int, ...], labels: list[str]) -> pl.Expr:
    place = pl.sum_horizontal(values > limit for limit in limits)
    return place.replace_strict(dict(enumerate(labels)))


def _fractiles(key: str) -> pl.DataFrame:
    rank = (100 * pl.col("weight").cum_sum() / pl.col("weight").sum()).over(key)
    labels = [f"{low}-{high}%" for low, high in pairwise(_PERCENTILES)]
    return _tabulated(_class_of(rank, _PERCENTILES[1:-1], labels), key).drop("Households")


def fractile_table() -> Dataset:
    return Dataset(_fractiles("Subsample"), name="simulated fractile table")


def interval_table() -> Dataset:
    between = [f"{low}-{high}" for low, high in pairwise(_LIMITS)]
    labels = [f"Under {_LIMITS[0]}", *between, f"{_LIMITS[-1]} and over"]
    frame = _tabulated(_class_of(pl.col("total"), _LIMITS, labels))
    return Dataset(frame, name="simulated table of intervals")


def published_table() -> Dataset:
    long = _fractiles("Sector").unpivot(index=["Sector", "Class"], variable_name="Item")
    frame = long.pivot("Class", index=["Sector", "Item"]).sort("Sector", maintain_order=True)
    classes = frame.columns[2:]
    widths = np.diff(_PERCENTILES) / 100
    mean = pl.sum_horizontal(pl.col(c) * w for c, w in zip(classes, widths, strict=True))
    overall = pl.when(Item="Sample households").then(pl.sum_horizontal(classes)).otherwise(mean)
    frame = frame.with_columns(overall.round(2).alias("All classes"))
    return Dataset(frame, name="simulated published table")


EXAMPLES = (
    Example(
        "engel",
        "Eight items in a clustered survey of 6,000 households, rural and urban.",
        Engel(total="total", items=tuple(ITEMS)),
        households,
        "simulated_budgets.dta",
        Design(weight="weight", strata=("region", "sector"), cluster="village"),
        Selection(by=("sector",)),
    ),
    Example(
        "engel-fractiles",
        "A table of twelve fractile classes, for each of two independent subsamples.",
        Engel(total=TOTAL, grouped=True, subsample="Subsample"),
        fractile_table,
        "simulated_fractile_table.csv",
    ),
    Example(
        "engel-intervals",
        "A table of fixed intervals of spending, with the households in each.",
        Engel(total=TOTAL, grouped=True, sample_size="Sample households"),
        interval_table,
        "simulated_interval_table.csv",
        Design(weight="Households"),
    ),
    Example(
        "engel-published",
        "A table as it is printed: items down the page and classes across the columns.",
        Engel(grouped=True),
        published_table,
        "simulated_published_table.csv",
        selection=Selection(by=("Sector",)),
    ),
    Example(
        "engel-bias",
        "The bias of each estimator with 5 and 10 classes, in the limit and in samples of 2,000.",
        EngelBias(),
    ),
)
