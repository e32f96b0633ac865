"""Simulated examples of `tabulate`."""

import numpy as np
import polars as pl

from fractile.analyses.tabulate.analysis import Tabulate
from fractile.core.demonstration import Example
from fractile.core.design import Design
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset, Variable
from fractile.engine.parallel import stream
from fractile.engine.welfare.simulation import simulate_survey

FILE = "simulated_living_conditions.dta"


def _labels(*names: str) -> dict[str, str]:
    return {str(code): name for code, name in enumerate(names, 1)}


def living_conditions() -> Dataset:
    """Three regions, each with a rural and an urban stratum. Higher education is rare in one."""
    medians, shares = np.array([11, 17, 9, 13, 5, 8]) * 1e3, np.array([10, 25, 22, 13, 24, 6]) / 100
    survey, random = simulate_survey(stream(21), medians, shares, 25, 14, 0.55), stream(22)
    rows, standing = len(survey.income), np.log(survey.income / 1e4)
    food = survey.income * (0.5 - 0.13 * standing + random.normal(0, 0.07, rows)).clip(0.05, 0.95)
    education = np.searchsorted([-0.6, 0.4, 1.5], standing + random.normal(0, 0.6, rows))
    water = np.searchsorted([-0.7, 0.1], standing + random.normal(0, 0.7, rows))
    frame = pl.DataFrame(
        {
            "region": survey.stratum // 2 + 1,
            "urban": survey.stratum % 2 + 1,
            "ea": survey.cluster + 1,
            "hhweight": np.round(1.2e6 * survey.weight, 2),
            "spending": np.round(survey.income),
            "food": np.round(food),
            "education": education + 1,
            "water": 3 - water,
        }
    )
    variables = {
        "region": Variable("Region", _labels("Capital", "Coast", "Highlands")),
        "urban": Variable("Type of area", _labels("Rural", "Urban")),
        "ea": Variable("Enumeration area"),
        "hhweight": Variable("Household weight"),
        "spending": Variable("Yearly spending"),
        "food": Variable("Spending on food"),
        "education": Variable(
            "Education of the head", _labels("None", "Primary", "Secondary", "Higher")
        ),
        "water": Variable("Drinking water", _labels("Piped", "Well", "River or lake")),
    }
    return Dataset(frame, variables, FILE)


DESIGN = Design(weight="hhweight", strata=("region", "urban"), cluster="ea")
EXAMPLES = (
    Example(
        "tabulate",
        "Spending, its quartiles, the food share and education in three regions.",
        Tabulate(
            values=("spending",),
            categories=("education",),
            quantiles=(0.25, 0.5, 0.75),
            ratios=(("food", "spending"),),
            totals=False,
        ),
        living_conditions,
        FILE,
        DESIGN,
        Selection(by=("region",)),
    ),
    Example(
        "tabulate-two-way",
        "Households by education and drinking water, with totals and a test.",
        Tabulate(cross=("education", "water")),
        living_conditions,
        FILE,
        DESIGN,
    ),
)
