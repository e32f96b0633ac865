"""Simulated examples of the middle-class analyses."""

import numpy as np
import polars as pl

from fractile.analyses.middle_class.analysis import MiddleClass
from fractile.analyses.middle_class.study.analysis import MiddleClassStudy
from fractile.core.demonstration import Example
from fractile.core.design import Design
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset, Variable
from fractile.engine.parallel import stream
from fractile.engine.welfare.simulation import simulate_survey


def three_rounds() -> Dataset:
    """Incomes grow, and spread out, from one round to the next."""
    medians, shares = np.array([15e3, 17e3, 19e3, 23e3, 26e3, 29e3]), np.array([3, 2, 1, 1, 1, 2])
    frames = []
    for year, growth, log_sd in ((2014, 1.0, 0.55), (2019, 1.12, 0.62), (2024, 1.2, 0.7)):
        survey = simulate_survey(stream(3, year), growth * medians, shares / 10, 50, 12, log_sd)
        columns = {
            "year": year,
            "area": survey.stratum // 3 + 1,
            "stratum": survey.stratum + 1,
            "psu": survey.cluster + 1,
            "weight": np.round(2e6 * survey.weight, 2),
            "hhsize": 1 + stream(4, year).poisson(2.6, len(survey.income)),
            "income": np.round(survey.income, 2),
        }
        frames.append(pl.DataFrame(columns))
    variables = {
        "year": Variable("Survey year"),
        "area": Variable("Type of area", {"1": "Rural", "2": "Urban"}),
        "stratum": Variable("Stratum"),
        "psu": Variable("Enumeration area"),
        "weight": Variable("Household weight"),
        "hhsize": Variable("Household size"),
        "income": Variable("Yearly income per person"),
    }
    return Dataset(pl.concat(frames), variables, "simulated_incomes.dta")


def rounded_earnings() -> Dataset:
    """A census sample in which earnings are rounded to 1,000 and capped."""
    random = stream(5)
    sex = random.integers(1, 3, 50_000)
    earnings = np.where(sex == 1, 29e3, 20e3) * random.lognormal(0, np.where(sex == 1, 0.78, 0.82))
    frame = pl.DataFrame({"sex": sex, "earnings": np.minimum(np.round(earnings, -3), 250e3)})
    variables = {
        "sex": Variable("Sex", {"1": "Men", "2": "Women"}),
        "earnings": Variable("Yearly earnings"),
    }
    return Dataset(frame, variables, "simulated_earnings.dta")


EXAMPLES = (
    Example(
        "middle-class",
        "Has the middle class shrunk over three survey rounds, in towns and in the country?",
        MiddleClass(income="income", rounds="year", bootstrap=999),
        three_rounds,
        "simulated_incomes.dta",
        Design(weight="weight", size="hhsize", strata=("year", "stratum"), cluster="psu"),
        Selection(by=("area",)),
    ),
    Example(
        "middle-class-heaped",
        "Earnings rounded to 1,000: what the heaps do to the shares, and how smoothing mends it.",
        MiddleClass(income="earnings", smoothing="auto", bootstrap=399),
        rounded_earnings,
        "simulated_earnings.dta",
        selection=Selection(by=("sex",)),
    ),
    Example(
        "middle-class-study",
        "Variances and coverage in small samples, with and without rounding.",
        MiddleClassStudy(samples=400),
    ),
)
