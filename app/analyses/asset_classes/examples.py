"""A simulated survey with the items of McParland and others (2014), in three classes."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.analysis import AssetClasses
from fractile.core.demonstration import Example
from fractile.core.design import Design
from fractile.data.dataset import Dataset, Variable
from fractile.engine.parallel import stream

if TYPE_CHECKING:
    from fractile.engine.assets.model import Items, Parameters

SHARES = (0.2, 0.36, 0.44)

# Each latent dimension has its mean in the three classes, poorest first, and then its loading.
_BINARY = {
    "finished": ("Dwelling is finished", (0.6, 0.6, 0.8, 0.1)),
    "walls": ("Modern walls", (0.5, 1.7, 2.0, 0.6)),
    "floor": ("Modern floor", (0.7, 1.8, 2.1, 0.6)),
    "kitchen": ("Separate kitchen", (0.1, 1.2, 0.7, 0.5)),
    "living_room": ("Separate living room", (-0.6, 0.4, 0.5, 0.7)),
    "tap": ("Water from a tap", (0.7, -0.2, 1.0, 0.1)),
    "stove": ("Stove", (-0.4, -0.1, 2.0, 0.6)),
    "fridge": ("Fridge", (-0.1, 0.5, 1.5, 1.0)),
    "tv": ("Television", (-0.1, 0.4, 1.2, 1.0)),
    "video": ("Video player", (-1.2, -0.5, 0.3, 0.7)),
    "dish": ("Satellite dish", (-2.2, -1.9, -1.2, 0.6)),
    "radio": ("Radio", (-0.4, 0.1, -0.1, 0.3)),
    "phone": ("Fixed phone", (-2.2, -2.0, -1.7, 0.3)),
    "mobile": ("Mobile phone", (0.8, 1.5, 1.7, 0.5)),
    "car": ("Car", (-1.8, -1.2, -0.7, 0.7)),
    "motorbike": ("Motorbike", (-2.2, -2.1, -1.9, 0.3)),
    "bicycle": ("Bicycle", (-1.5, -1.0, -1.2, 0.3)),
    "cart": ("Cart", (-2.0, -0.8, -2.1, 0.2)),
    "cattle": ("Cattle", (-1.5, -0.1, -1.5, 0.2)),
    "goats": ("Goats", (-1.3, -0.1, -1.6, 0.1)),
    "poultry": ("Poultry", (-0.4, 0.9, -0.6, 0.1)),
    "pigs": ("Pigs", (-2.0, -1.5, -2.0, 0.2)),
}
_ORDINAL = {
    "bedrooms": ("Bedrooms", ("1", "2", "3", "4", "5", "6 or more"), (0.0, 1.2, 1.1, 0.7)),
    "toilet_place": (
        "Toilet location",
        ("Bush", "Neighbour", "Yard", "House"),
        (-1.0, 1.9, 2.0, 0.1),
    ),
    "toilet_type": (
        "Toilet type",
        ("None", "Pit", "Ventilated pit", "Flush"),
        (-1.2, 1.5, 1.7, 0.2),
    ),
}
_THRESHOLDS = ((0, 1.0, 1.8, 2.5, 3.1), (0, 0.5, 3.6), (0, 2.4, 3.3))
_NOMINAL = {  # the first level has no dimension
    "roof": (
        "Roof",
        "Informal",
        {
            "Thatch": (-0.2, -0.5, -0.8, -0.3),
            "Other modern": (-0.7, -0.5, -0.4, 0.1),
            "Corrugated iron": (1.5, 1.7, 1.6, -0.1),
            "Tile": (-0.8, 0.0, 0.5, 0.6),
        },
    ),
    "lighting": (
        "Lighting",
        "Other",
        {
            "Candles": (0.8, -0.1, -0.7, -0.5),
            "Paraffin": (-0.2, -0.5, -0.8, -0.3),
            "Solar": (-0.9, -0.6, -0.7, 0.1),
            "Battery or generator": (-0.8, -0.6, -0.7, 0.1),
            "Electricity": (1.0, 1.6, 2.0, 0.4),
        },
    ),
    "cooking": (
        "Cooking fuel",
        "Other",
        {
            "Wood": (1.6, 2.0, 0.6, -0.3),
            "Paraffin": (-0.2, -0.7, -0.5, -0.1),
            "Bottled gas": (-0.8, -0.6, -0.2, 0.2),
            "Electricity": (-0.1, -0.5, 1.6, 0.4),
        },
    ),
}


def true_model() -> tuple["Items", "Parameters"]:
    from fractile.engine.assets.model import Items, Parameters

    nominal = [levels for _, _, levels in _NOMINAL.values()]
    rows = [each[-1] for each in (*_BINARY.values(), *_ORDINAL.values())]
    table = np.array(rows + [row for levels in nominal for row in levels.values()])
    cuts = [*[(0,)] * len(_BINARY), *_THRESHOLDS, *[(0,) * len(each) for each in nominal]]
    items = Items(
        tuple(len(each) + 1 for each in cuts), (False,) * len(rows) + (True,) * len(nominal)
    )
    coefficients = np.stack([table[:, :3].T, np.outer([1.1, 0.9, 1.0], table[:, 3])], axis=-1)
    return items, Parameters(np.array(SHARES), coefficients, np.concatenate(cuts).astype(float))


def survey(households: int = 3000, seed: int = 1) -> Dataset:
    """Villages of 20 households in four districts. Neighbours tend to share a class."""
    from fractile.engine.assets.model import answers_given

    rng = stream(seed, 0)
    village = np.arange(households) // 20
    district = village % 4
    mixes = rng.dirichlet(12 * np.array(SHARES), village[-1] + 1)
    classes = np.sum(rng.random(households)[:, None] > mixes.cumsum(axis=1)[village, :-1], axis=1)
    traits = rng.standard_normal((households, 1))
    answers = answers_given(*true_model(), classes, traits, rng)
    described = {
        **{name: (label, ("No", "Yes")) for name, (label, _) in _BINARY.items()},
        **{name: (label, levels) for name, (label, levels, _) in _ORDINAL.items()},
        **{name: (label, (first, *rest)) for name, (label, first, rest) in _NOMINAL.items()},
        "district": ("District", ("North", "East", "South", "West")),
    }
    spending = np.exp(6.2 + 0.35 * classes + 0.25 * traits[:, 0] + rng.normal(0, 0.4, households))
    others = {
        "household": ("Household number", np.arange(1, households + 1)),
        "village": ("Village", village + 1),
        "weight": ("Sampling weight", np.array([40.0, 55.0, 35.0, 60.0])[district]),
        "members": ("Household members", 1 + rng.poisson(np.array([3.0, 4.6, 3.4])[classes])),
        "spending": ("Monthly spending per person", spending.round()),
        "true_class": ("Class that the household was simulated from", classes + 1),
    }
    frame = pl.DataFrame(
        {name: values for name, (_, values) in others.items()}
        | dict(zip(described, [*answers.T, district], strict=True))
    )
    variables = {name: Variable(label) for name, (label, _) in others.items()} | {
        name: Variable(label, {str(code): level for code, level in enumerate(levels)})
        for name, (label, levels) in described.items()
    }
    return Dataset(frame, variables, "simulated_assets.dta")


ANALYSIS = AssetClasses(binary=tuple(_BINARY), ordinal=tuple(_ORDINAL), nominal=tuple(_NOMINAL))
DESIGN = Design(weight="weight", strata=("district",), cluster="village")

EXAMPLES = (
    Example(
        "asset-classes",
        "Classes from 28 binary, ordinal and nominal items, in a survey of 3,000 households.",
        ANALYSIS.replace(
            classes=(1, 2, 3, 4),
            starts=8,
            chains=2,
            warmup=100,
            profile=("spending", "members"),
            ids=("household",),
        ),
        survey,
        "simulated_assets.dta",
        DESIGN,
    ),
)
