"""Simulated examples of `poverty`."""

import numpy as np
import polars as pl

from fractile.analyses.poverty.analysis import Poverty
from fractile.core.demonstration import Example
from fractile.core.design import Design
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset, Variable
from fractile.engine.parallel import stream
from fractile.engine.welfare.simulation import simulate_survey

REGIONS = ("Capital", "Coast", "Highlands", "Lakes", "Northern Plains")


def budget_survey() -> Dataset:
    """Five regions, each with a rural and an urban stratum."""
    medians = np.array([3300, 4900, 2700, 3800, 1900, 2900, 2300, 3200, 1600, 2500.0])
    shares = np.array([3, 15, 12, 10, 16, 5, 14, 6, 15, 4]) / 100
    survey = simulate_survey(stream(6), medians, shares, 40, 15, 0.6)
    frame = pl.DataFrame(
        {
            "region": survey.stratum // 2 + 1,
            "urban": survey.stratum % 2,
            "ea": survey.cluster + 1,
            "hhweight": np.round(3e6 * survey.weight, 2),
            "hhsize": 1 + stream(7).poisson(3.4 * (2500 / survey.income) ** 0.25),
            "spending": np.round(survey.income, 2),
        }
    )
    variables = {
        "region": Variable("Region", {str(k): name for k, name in enumerate(REGIONS, 1)}),
        "urban": Variable("Type of area", {"0": "Rural", "1": "Urban"}),
        "ea": Variable("Enumeration area"),
        "hhweight": Variable("Household weight"),
        "hhsize": Variable("Household size"),
        "spending": Variable("Yearly spending per person"),
    }
    return Dataset(frame, variables, "simulated_spending.dta")


DESIGN = Design(weight="hhweight", size="hhsize", strata=("region", "urban"), cluster="ea")
EXAMPLES = (
    Example(
        "poverty",
        "Poverty and inequality in five regions, against a fixed line.",
        Poverty(income="spending", line=(1500,)),
        budget_survey,
        "simulated_spending.dta",
        DESIGN,
        Selection(by=("region",)),
    ),
    Example(
        "poverty-profile",
        "The standard table of a poverty report: by region, then by rural and urban.",
        Poverty(income="spending", line=(1500,), breakdowns=("region", "urban")),
        budget_survey,
        "simulated_spending.dta",
        DESIGN,
    ),
    Example(
        "poverty-relative",
        "Rural and urban poverty against 60% of the national median.",
        Poverty(income="spending", line_share_of_median=0.6),
        budget_survey,
        "simulated_spending.dta",
        DESIGN,
        Selection(by=("urban",)),
    ),
)
