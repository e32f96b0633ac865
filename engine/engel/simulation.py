"""Samples from a known Engel curve, to measure each estimator's bias, variance and coverage.

    log x = s z,    y = x^η · exp(σ e) · b

z is the family's deviate, e is standard normal, σ is the scatter, and b is 0 for those who buy
none and 1 otherwise. So E(y | x) ∝ x^η, which is (2.1) of Iyengar (1964). Behind each of z, e and b
is a normal variable with the same correlation within clusters.

Shapes: x (households,); y (items, households).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.engel.bias import ESTIMATORS
from fractile.engine.engel.families import LOGNORMAL, Family
from fractile.engine.engel.households import fit_households
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.design import SurveyDesign, survey_design
from fractile.engine.survey.intervals import LEVEL, proportion_interval

# A table has only the classes to take concentration ratios from.
_ON_CLASSES = {"elasticity_concentration": "elasticity_concentration_grouped"}


@dataclass(frozen=True, eq=False)
class Population:
    """E(y | x) is proportional to x^η for each elasticity, whatever the scatter and zeros."""

    family: Family
    shape: float
    elasticities: Floats
    scatter: float = 0.0
    zero_share: float = 0.0
    cluster_size: int = 1
    cluster_correlation: float = 0.0

    def design(self, size: int) -> SurveyDesign:
        cluster = np.arange(size) // self.cluster_size
        return survey_design(size, cluster=cluster if self.cluster_size > 1 else None)

    def draw(self, design: SurveyDesign, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Totals, and items × households."""

        def normal(*items: int) -> Floats:
            own = random.normal(size=(*items, design.rows))
            if not design.clustered:
                return own
            common = random.normal(size=(*items, design.clusters))[..., design.cluster]
            share = self.cluster_correlation
            return np.asarray(np.sqrt(share) * common + np.sqrt(1 - share) * own)

        items = len(self.elasticities)
        log_total = self.shape * self.family.deviate(LOGNORMAL.probability(normal()))
        amounts = np.exp(np.outer(self.elasticities, log_total) + self.scatter * normal(items))
        if self.zero_share:
            amounts *= normal(items) > LOGNORMAL.deviate(self.zero_share)
        return np.exp(log_total), amounts


class Performance(NamedTuple):
    """Each field is groupings × estimators × elasticities."""

    samples: Floats  # those in which the estimator gave an estimate
    bias: Floats
    bias_se: Floats
    sd: Floats
    rmse: Floats
    mean_se: Floats
    coverage: Floats  # of the samples that gave an interval


@np.errstate(invalid="ignore", divide="ignore")
def simulate(
    population: Population,
    size: int,
    groupings: Sequence[Floats],
    replicates: int,
    seed: int,
    progress: Progress,
) -> Performance:
    """`groupings` holds the edges of each set of classes; all are tried on the same samples."""
    design = population.design(size)
    domain, truth = design.domain(), population.elasticities
    sums = np.zeros((6, len(groupings), len(ESTIMATORS), len(truth)))
    for replicate, part in progress.each(range(replicates)):
        total, items = population.draw(design, stream(seed, replicate))
        for at, (edges, step) in enumerate(part.each(groupings)):
            fit = fit_households(
                population.family, domain, total, list(items), edges[1:-1], progress=step
            )
            rows = [fit.estimate(_ON_CLASSES.get(name, name)) for name in ESTIMATORS]
            estimate, se, lower, upper = np.swapaxes(rows, 0, 1)
            error = estimate - truth
            covered = (lower - 1e-9 <= truth) & (truth <= upper + 1e-9)
            found = [np.isfinite(error), error, error**2, np.isfinite(se), se, covered]
            sums[:, at] += np.nan_to_num(found)
    samples, errors, squares, intervals, ses, hits = sums
    bias = errors / samples
    sd = np.sqrt(np.maximum(squares - samples * bias**2, 0) / (samples - 1))
    rmse = np.sqrt(squares / samples)
    return Performance(
        samples, bias, sd / np.sqrt(samples), sd, rmse, ses / intervals, hits / intervals
    )


def coverage_interval(coverage: Floats, replicates: int) -> tuple[Floats, Floats]:
    """What a coverage seen in this many samples says of the true one."""
    se = np.sqrt(coverage * (1 - coverage) / replicates)
    return proportion_interval(coverage, se, replicates - 1, replicates)


def coverage_margin(replicates: int) -> float:
    """How far chance alone moves the coverage of a correct interval, 19 times in 20."""
    return float(1.96 * np.sqrt(LEVEL * (1 - LEVEL) / replicates))
