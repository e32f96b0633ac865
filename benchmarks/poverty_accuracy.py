"""Coverage of the poverty and inequality intervals, against values known in closed form.

python benchmarks/poverty_accuracy.py [samples]
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.design import survey_design
from fractile.engine.welfare.incomes import Incomes, sorted_incomes
from fractile.engine.welfare.poverty import DISTRIBUTION, FGT, lorenz_curve, profile, relative_line
from fractile.engine.welfare.simulation import simulate_survey

SAMPLES, LINE = int(sys.argv[1]) if sys.argv[1:] else 4000, 0.6
WAGES = Path(__file__).parents[2] / "shared/data/cps1988.csv.gz"
ROWS = [*FGT, *DISTRIBUTION, *(f"{name}, relative line" for name in FGT)]
ROWS += ["headcount of half, shared line", "Lorenz ordinate at 40%"]


def true_values(log_sd):
    """Of lognormal incomes with median 1, in the order of ROWS."""
    cdf, mean = stats.norm.cdf, np.exp(log_sd**2 / 2)
    m0, m1, m2 = (
        mean ** (k * k) * cdf(np.log(LINE) / log_sd - k * log_sd) / LINE**k for k in range(3)
    )
    poverty = [m0, m0 - m1, m0 - 2 * m1 + m2]
    inequality = [2 * cdf(log_sd / 2**0.5) - 1, log_sd**2 / 2, log_sd**2 / 2]
    return np.array(
        [*poverty, *inequality, mean, 1, *poverty, m0, cdf(stats.norm.ppf(0.4) - log_sd)]
    )


def simple_sample(random, log_sd, size):
    return sorted_incomes(survey_design(size).domain(), random.lognormal(0, log_sd, size))


def survey_sample(random, log_sd, size):
    s = simulate_survey(random, np.ones(4), np.array([0.4, 0.3, 0.2, 0.1]), size // 48, 12, log_sd)
    design = survey_design(size, weight=s.weight, stratum=s.stratum, cluster=s.cluster)
    return sorted_incomes(design.domain(), s.income)


def region(strata, clusters, weight_sd, random, log_sd, size):
    """Clusters of 12, with three tenths of the log variance between them."""
    cluster = np.arange(size) // 12
    assert cluster[-1] + 1 == strata * clusters
    place, weight = random.normal(size=(2, strata * clusters))[:, cluster]
    y = np.exp(log_sd * (0.3**0.5 * place + 0.7**0.5 * random.normal(size=size)))
    weight = np.exp(weight_sd * weight)
    design = survey_design(size, weight=weight, stratum=cluster // clusters, cluster=cluster)
    return sorted_incomes(design.domain(), y)


def long_tail(key, population):
    """Of the Gini, MLD, Theil and mean, in simple samples of 1,000; then of Hall's for Theil."""
    truth = profile(sorted_incomes(survey_design(len(population)).domain(), population), [])
    truth, domain = truth.estimates.values[[0, 1, 2, 3, 2]], survey_design(1000).domain()
    samples = (stream(key, k).choice(population, 1000) for k in range(SAMPLES))
    found = np.array([beside_halls(profile(sorted_incomes(domain, y), [])) for y in samples])
    return ((found[:, 0] <= truth) & (truth <= found[:, 1])).mean(axis=0)


def beside_halls(found):
    """Hall's interval alone is about the estimate itself, where ours is about its log."""
    own = found.estimates
    halls = found.tails.interval(own.values[:4], own.standard_errors[:4], own.degrees_of_freedom)
    return np.column_stack([np.array(found.intervals())[:, :4], np.array(halls)[:, 2]])


def intervals(incomes):
    line, part = relative_line(incomes, LINE), incomes.domain.rows < len(incomes.values) / 2
    half = Incomes(incomes.domain.take(part), incomes.values[part])
    return np.hstack(
        [
            profile(incomes, [LINE]).intervals(),
            np.array(profile(incomes, line).intervals())[:, :3],
            np.array(profile(half, line).intervals())[:, :1],
            lorenz_curve(incomes, np.array([0.4]), Progress())[1:],
        ]
    )


def coverage(key, draw, log_sd, size):
    truth = true_values(log_sd)
    found = np.array([intervals(draw(stream(key, k), log_sd, size)) for k in range(SAMPLES)])
    return ((found[:, 0] <= truth) & (truth <= found[:, 1])).mean(axis=0)


if __name__ == "__main__":
    cases = [
        (simple_sample, 0.6, 1000),
        (simple_sample, 0.8, 5000),
        (survey_sample, 0.6, 2400),
        (survey_sample, 0.8, 9600),
        (simple_sample, 1.0, 1000),
        (survey_sample, 1.0, 2400),
        (partial(region, 3, 2, 0), 0.7, 72),
        (partial(region, 4, 2, 0), 0.7, 96),
        (partial(region, 1, 30, 1.2), 0.7, 360),
    ]
    print(f"Coverage in {SAMPLES:,} samples. The columns are:")
    for draw, log_sd, size in cases:
        name = f"region {draw.args}" if isinstance(draw, partial) else draw.__name__
        print(f"  {name}, log-sd {log_sd}, n = {size:,}")
    rates = np.transpose([coverage(key, *case) for key, case in enumerate(cases)])
    for name, row in zip(ROWS, rates, strict=True):
        print(f"{name:<32}" + " ".join(f"{100 * rate:5.1f}" for rate in row))
    rest = (np.arange(2_000_000) + 0.5) / 2_000_000
    populations = {"Singh–Maddala, tail index 2.5": (rest ** (-2.8 / 2.5) - 1) ** (1 / 2.8)}
    if WAGES.exists():
        populations["CPS wages"] = pl.read_csv(WAGES)["wage"].to_numpy()
    print(f"{'n = 1,000':<32}" + " ".join(f"{name:>5}" for name in (*DISTRIBUTION[:4], "Hall")))
    for key, (name, population) in enumerate(populations.items(), len(cases)):
        print(f"{name:<32}" + " ".join(f"{100 * r:5.1f}" for r in long_tail(key, population)))
