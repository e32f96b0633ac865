"""Coverage of Engel intervals on resamples of real totals, with and without the lognormal.

    python benchmarks/engel_observed.py FILE COLUMN

Items are x^η times lognormal scatter, so the truth is known.
"""

import sys

import numpy as np

import fractile
from fractile.engine.engel.families import LOGNORMAL
from fractile.engine.engel.households import equal_cuts, fit_households
from fractile.engine.survey.design import survey_design

TRUTHS = np.array([0.3, 0.6, 1, 1.5, 2])
SAMPLES, HOUSEHOLDS, CLUSTER = 1000, 2000, 10


def coverage(totals, clustered, random):
    """Clusters share part of their scatter, and are drawn from neighbouring totals."""
    cluster = np.arange(HOUSEHOLDS) // (CLUSTER if clustered else 1)
    domain = survey_design(HOUSEHOLDS, cluster=cluster if clustered else None).domain()
    held = {True: [], False: []}
    for _ in range(SAMPLES):
        ranks = (random.random(HOUSEHOLDS)[cluster] + 0.4 * random.random(HOUSEHOLDS)) % 1
        x = totals[(ranks * len(totals)).astype(int)]
        shared, own = random.normal(0, [[[0.2]], [[0.35]]], (2, len(TRUTHS), HOUSEHOLDS))
        items = x ** TRUTHS[:, None] * np.exp(shared[:, cluster] + own)
        for own_totals, found in held.items():
            fit = fit_households(LOGNORMAL, domain, x, items, equal_cuts(2), own_totals=own_totals)
            _, _, lower, upper = fit.estimate("elasticity")
            found.append((lower < TRUTHS) & (upper > TRUTHS))
    return {own_totals: 100 * np.mean(found, axis=0) for own_totals, found in held.items()}


def main(file, column):
    totals = fractile.read(file).numbers(column)
    totals = np.sort(totals[totals > 0])
    print(f"{len(totals):,} totals; η = {TRUTHS}")
    for clustered in (False, True):
        for own_totals, held in coverage(totals, clustered, np.random.default_rng(1)).items():
            design = "clustered" if clustered else "simple"
            print(f"{design:10}{'observed' if own_totals else 'lognormal':10}", held.round(1))


if __name__ == "__main__":
    main(*sys.argv[1:])
