"""Simulated household surveys with three classes, sized like those of Maitra's Table 1."""

import numpy as np
import polars as pl

from fractile.analyses.consumption_classes.analysis import ConsumptionClasses
from fractile.core.demonstration import Example
from fractile.core.design import Design
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset, Variable
from fractile.engine.arrays import Floats, Ints
from fractile.engine.parallel import stream

GOODS = {  # commonest first
    "fan": "Electric fan",
    "mobile": "Mobile phone",
    "tv": "Television",
    "bicycle": "Bicycle",
    "radio": "Radio",
    "fridge": "Refrigerator",
    "motorcycle": "Motorcycle",
    "sewing": "Sewing machine",
    "washer": "Washing machine",
    "computer": "Computer",
    "aircon": "Air conditioner",
    "car": "Car",
}
_REGIONS = ("North", "East", "South", "West")
_SCHOOLING = ("None", "Primary", "Secondary", "Higher")
_SCHOOLING_BY_CLASS = np.array([[50, 32, 15, 3], [20, 33, 35, 12], [4, 12, 40, 44]])
_CLUSTERS, _TAKE = 400, 15


def _labelled(label: str, levels: tuple[str, ...], first: int = 1) -> Variable:
    return Variable(label, {str(code): level for code, level in enumerate(levels, first)})


_VARIABLES = {
    "hhid": Variable("Household id"),
    "year": Variable("Survey round"),
    "region": _labelled("Region", _REGIONS),
    "area": _labelled("Residence", ("Rural", "Urban")),
    "psu": Variable("Primary sampling unit"),
    "weight": Variable("Household weight"),
    "hhsize": Variable("Household size"),
    "schooling": _labelled("Schooling of the head", _SCHOOLING),
    "spending": Variable("Monthly spending per person"),
    **{name: _labelled(label, ("No", "Yes"), 0) for name, label in GOODS.items()},
}


def _drawn(odds: Floats, random: np.random.Generator) -> Ints:
    """A level for each row of `odds`."""
    return np.asarray(np.argmax(np.log(odds) + random.gumbel(size=odds.shape), axis=1))


def _round(year: int, shares: list[float], probabilities: list[float]) -> pl.DataFrame:
    random = stream(2022, year)
    cluster = np.repeat(np.arange(_CLUSTERS), _TAKE)
    rows, urban, region = len(cluster), cluster % 2, cluster // 2 % len(_REGIONS)
    affluence = random.normal(0, 0.5, _CLUSTERS)[cluster] + 0.8 * (urban - 0.4)
    rank = _drawn(shares * np.exp(np.outer(affluence, [-1, 0, 1])), random)
    count = random.binomial(len(GOODS), np.array(probabilities)[rank])
    # A household buys its goods in about the usual order.
    turn = (0.35 * np.arange(len(GOODS)) + random.normal(size=(rows, len(GOODS)))).argsort(axis=1)
    owned = turn.argsort(axis=1) < count[:, None]
    weight = (300 - 100 * urban) * random.lognormal(0, 0.2, _CLUSTERS)[cluster]
    return pl.DataFrame(
        {
            "hhid": year * 10_000 + np.arange(1, rows + 1),
            "year": np.full(rows, year),
            "region": region + 1,
            "area": urban + 1,
            "psu": cluster + 1,
            "weight": weight.round(1),
            "hhsize": 1 + random.poisson(3 + 0.4 * rank),
            "schooling": 1 + _drawn(_SCHOOLING_BY_CLASS[rank], random),
            "spending": (np.array([520, 900, 1900])[rank] * random.lognormal(0, 0.4, rows)).round(),
            **{name: owned[:, at].astype(np.int8) for at, name in enumerate(GOODS)},
        }
    )


def one_round() -> Dataset:
    frame = _round(2020, [0.19, 0.64, 0.17], [0.04, 0.27, 0.60]).drop("year")
    variables = {name: _VARIABLES[name] for name in frame.columns}
    return Dataset(frame, variables, "simulated_households.dta")


def three_rounds() -> Dataset:
    rounds = [
        _round(2010, [0.33, 0.59, 0.08], [0.05, 0.30, 0.65]),
        _round(2015, [0.21, 0.63, 0.16], [0.04, 0.32, 0.66]),
        _round(2020, [0.14, 0.62, 0.24], [0.06, 0.33, 0.68]),
    ]
    return Dataset(pl.concat(rounds), _VARIABLES, "simulated_rounds.dta")


EXAMPLES = (
    Example(
        "consumption-classes",
        "Lower, middle and upper classes among 6,000 households, from twelve durable goods.",
        ConsumptionClasses(items=tuple(GOODS), profile=("spending", "schooling"), ids=("hhid",)),
        one_round,
        "simulated_households.dta",
        Design(weight="weight", strata=("region", "area"), cluster="psu"),
    ),
    Example(
        "consumption-classes-rounds",
        "How the classes grew and shrank over three survey rounds.",
        ConsumptionClasses(items=tuple(GOODS), ids=("hhid",)),
        three_rounds,
        "simulated_rounds.dta",
        Design(weight="weight", strata=("year", "region", "area"), cluster="psu"),
        Selection(by=("year",)),
    ),
)
