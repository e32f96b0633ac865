"""Coverage of the Engel intervals, and the paper's variance, against simulated truth.

python benchmarks/engel_accuracy.py [SAMPLES]
"""

import sys

import numpy as np
from harness import print_machine

from fractile.engine.engel.bias import exact_table, limits
from fractile.engine.engel.classes import Classes
from fractile.engine.engel.families import FAMILIES, LOGNORMAL
from fractile.engine.engel.grouped import fit_subsamples, fit_table, with_model_errors
from fractile.engine.engel.households import fit_households
from fractile.engine.engel.simulation import Population
from fractile.engine.parallel import stream
from fractile.engine.survey.design import survey_design

SIZE = 2000
TRUTHS = np.array([-0.5, 0.5, 1.0, 1.5, 2.0])
EDGES = np.linspace(0, 1, 11)


def population(family=LOGNORMAL, shape=0.6, zeros=0.3, cluster_size=1):
    return Population(family, shape, TRUTHS, 0.5, zeros, cluster_size, 0.3)


def targets(people):
    """What each statistic estimates: the truth, or for a biased estimator its limit."""
    family, shape = people.family, people.shape
    found = limits(family, shape, EDGES, TRUTHS)
    return {
        "elasticity": TRUTHS,
        "elasticity_concentration": TRUTHS,
        "elasticity_concentration_corrected": TRUTHS,
        "elasticity_ols": found["elasticity_ols"],
        "elasticity_wald": found["elasticity_wald"],
        "elasticity_loglog": TRUTHS,
        "scale": (1 - people.zero_share) * np.exp(people.scatter**2 / 2),
        "shape": shape,
        "gini": family.ratio(shape),
    }


def covers(fit, name, truth):
    _, _, lower, upper = fit.estimate(name)
    return (lower <= truth) & (truth <= upper)


def households(label, people, samples, weighted=False, heap=None):
    design, truths = people.design(SIZE), targets(people)
    if weighted:
        weight, stratum = np.exp(0.5 * stream(0).normal(size=SIZE)), design.cluster % 20
        design = survey_design(SIZE, weight=weight, stratum=stratum, cluster=design.cluster)
    hits = dict.fromkeys(["elasticity"] if heap else truths, 0)
    for sample in range(samples):
        total, items = people.draw(design, stream(1, sample))
        if heap:
            total = np.exp(np.round(np.log(total) / heap + 0.3) * heap)
        fit = fit_households(people.family, design.domain(), total, list(items), EDGES[1:-1])
        if heap:  # rounding moves the limit; find it once, from a very large sample
            truths["elasticity"] = (
                heaped_limit(people, heap) if not sample else truths["elasticity"]
            )
        for name in hits:
            hits[name] = hits[name] + covers(fit, name, truths[name])
    print(label)
    for name, count in hits.items():
        print(f"  {name:36}{100 * count / samples}", flush=True)


def heaped_limit(people, heap):
    design = people.design(2_000_000)
    total, items = people.draw(design, stream(2))
    total = np.exp(np.round(np.log(total) / heap + 0.3) * heap)
    fit = fit_households(people.family, design.domain(), total, list(items), EDGES[1:-1])
    return fit.values["elasticity"]


def deciles(total, items):
    order = np.argsort(total)
    means = np.vstack([total, items])[:, order].reshape(len(items) + 1, 10, -1).mean(axis=2)
    return Classes(EDGES, means[0], means[1:])


def subsamples(label, people, samples):
    design, hits = people.design(SIZE // 2), 0
    for sample in range(samples):
        parts = [deciles(*people.draw(design, stream(3, sample, half))) for half in range(2)]
        hits = hits + covers(fit_subsamples(LOGNORMAL, parts, None), "elasticity", TRUTHS)
    print(f"{label:38}{100 * hits / samples}", flush=True)


def papers_variance(scatter, samples):
    people = Population(LOGNORMAL, 0.6, np.array([1.5]), scatter)
    design, estimates = people.design(SIZE), []
    for sample in range(samples):
        table = deciles(*people.draw(design, stream(4, sample)))
        q, big_q = table.curve(np.vstack([table.total, table.items]))[:, 5]
        estimates.append(LOGNORMAL.deviate(big_q) / LOGNORMAL.deviate(q))
    exact = fit_table(LOGNORMAL, exact_table(LOGNORMAL, 0.6, EDGES, people.elasticities))
    formula = with_model_errors(LOGNORMAL, exact, SIZE, scatter).errors["elasticity"][0]
    spread = np.std(estimates, ddof=1)
    print(
        f"η = 1.5, scatter {scatter}: formula {formula:.5f}, simulated {spread:.5f} "
        f"± {spread / np.sqrt(2 * samples):.5f}"
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    print_machine()
    np.set_printoptions(precision=1, floatmode="fixed")
    print(f"Coverage (%) in {count:,} samples of {SIZE:,}, at elasticities {TRUTHS}")
    households("Simple random sample", population(), count)
    households("200 clusters of 10", population(cluster_size=10), count)
    households("Clusters, strata and weights", population(cluster_size=10), count, weighted=True)
    subsamples("Two subsamples", population(), count)
    subsamples("Two clustered subsamples", population(cluster_size=10), count)
    for spread in (0.0, 0.5):
        papers_variance(spread, 10 * count)
    households("Totals heaped at steps of 15%", population(), count, heap=0.15)
    households("90% buy none", population(zeros=0.9), count)
    households("97% buy none", population(zeros=0.97), count)
    households("Pareto, s = 0.2", population(FAMILIES["pareto"], 0.2), count)
