"""A simulated household survey whose population is known, for examples and coverage trials.

In the population of stratum h, log y = log m_h + σ·(√0.2·c + √0.8·e), where the cluster's effect c
and the household's own e are standard normal. A household is drawn with a probability that is
proportional to exp(−0.3·e), so that e has the mean −0.3 in the sample, and weighs the inverse.
"""

from dataclasses import dataclass

import numpy as np

from fractile.engine.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class SimulatedSurvey:
    stratum: Ints
    cluster: Ints
    weight: Floats
    income: Floats


def simulate_survey(
    random: np.random.Generator,
    medians: Floats,
    shares: Floats,
    clusters: int,
    households: int,
    log_sd: float,
) -> SimulatedSurvey:
    """Equal samples from strata that hold `shares` of the population, so weights differ.

    Incomes are lognormal about each stratum's median, and a fifth of their log variance lies
    between clusters. Better-off households are drawn less often and weigh more, so ignoring
    the weights gives a biased answer.
    """
    tilt = 0.3
    cluster = np.repeat(np.arange(len(medians) * clusters), households)
    stratum = cluster // clusters
    place = random.standard_normal(len(medians) * clusters)[cluster]
    own = random.normal(-tilt, 1, len(cluster))
    income = medians[stratum] * np.exp(log_sd * (np.sqrt(0.2) * place + np.sqrt(0.8) * own))
    weight = shares[stratum] * np.exp(tilt * own + tilt**2 / 2) / (clusters * households)
    return SimulatedSurvey(stratum, cluster, weight, income)
