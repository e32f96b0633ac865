"""Coverage of the intervals of the poverty profile, and of the changes between two rounds.

    python benchmarks/poverty_profile_accuracy.py [samples]

Samples of clusters are drawn with replacement from a fixed population, so the true values are that
population's own. Both rounds revisit the same clusters.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

from fractile.engine.parallel import stream
from fractile.engine.survey.design import survey_design
from fractile.engine.survey.intervals import tails
from fractile.engine.welfare import change, composition, measures
from fractile.engine.welfare.incomes import sorted_incomes
from fractile.engine.welfare.indices import OF_INEQUALITY, OF_POVERTY, indices
from fractile.engine.welfare.poverty import relative_line
from fractile.engine.welfare.quantities import Bounded

SAMPLES = int(sys.argv[1]) if sys.argv[1:] else 500
POPULATION, CLUSTERS, HOUSEHOLDS = 20_000, 200, 10
WAGES = Path(__file__).parents[2] / "shared/data/cps1988.csv.gz"
LEVELS = np.array([0.1, 0.5, 0.9])


def population(random, shape):
    """Incomes, weights and groups: clusters × rounds × households. `shape` maps normal scores."""
    size = POPULATION, 2, HOUSEHOLDS
    place = random.normal(size=(POPULATION, 1, 1))
    group = (random.random((POPULATION, 1, 1)) < [[0.35], [0.42]]) & np.ones(size, bool)
    score = 0.45 * place + random.normal(0, [[0.83], [0.9]], size) + 0.6 * (group - 0.4)
    weight = np.exp(0.3 * random.normal(size=(POPULATION, 1, 1)) + 0.1 * score)
    return shape(score) * [[1], [1.15]], weight, group


def statistics(y, weight, group):
    cluster, later, _ = np.indices(y.shape).reshape(3, -1)
    design = survey_design(y.size, weight=weight.ravel(), cluster=cluster)

    def of(rows):
        return sorted_incomes(design.domain(rows), y.ravel())

    wholes = [of(later == t) for t in (0, 1)]
    parts = [{g: of((later == t) & (group.ravel() == g)) for g in (0, 1)} for t in (0, 1)]
    whole, found = wholes[0], {}

    def keep(names, bounded, suffix=""):
        rows = np.reshape(bounded, (4, -1)).T
        found.update({n + suffix: row for n, row in zip(names, rows, strict=False) if n})

    keep([*OF_POVERTY, *OF_INEQUALITY, "atkinson 0.5", "atkinson 1", "atkinson 2"],
         indices(whole, [0.6], (0.5, 1, 2)).bounded())  # fmt: skip
    tenths = composition.quantile_groups(whole)[1]
    for k in (0, 4, 9):
        names = ["share", "mean", "bound"][: 2 if k == 9 else 3]
        keep(names, [each[k] for each in tenths], f" of tenth {k + 1}")
    each = [
        f(whole.values, whole.weights).influence
        for f in (measures.mld, measures.theil, measures.ge2)
    ]
    shape = tails(whole.domain, np.transpose(each))
    split = composition.between_and_within(whole, [*parts[0].values()], shape)
    keep(
        [f"{e} {p}" for e in composition.ENTROPIES for p in composition.PARTS[1:]],
        split.take(slice(1, 4)),
    )
    keep(
        ["growth of mean", *(f"growth at {p:.0%}" for p in LEVELS)],
        change.growth_incidence(*wholes, LEVELS, 5),
    )
    for kind, lines in (("", [[0.6]] * 2), (", relative", [relative_line(w, 0.6) for w in wholes])):
        if kind:
            keep(OF_POVERTY, indices(parts[0][0], lines[0]).bounded(), kind)
        counted = (composition.counts(each, lines[0]) for each in (parts[0][1], whole))
        shares = np.array(composition.shares(*counted))
        shares[:, 1] /= len(y)
        keep(["population share", "poor", "share of poor"], shares, kind)
        keep(["line + 20%"], composition.headcounts_near(whole, lines[0], np.array([1.2])), kind)
        rounds = [change.Round(*each) for each in zip(wholes, lines, parts, strict=True)]
        growth, sectors = (
            change.growth_and_redistribution(*rounds),
            change.sectoral(*rounds, [0, 1]),
        )
        for k, name in enumerate(["headcount", "gap"]):
            keep(
                [f"{name} {p}" for p in change.GROWTH[: 7 if kind else 6]],
                [a[k] for a in growth],
                kind,
            )
            keep([f"{name} {p}" for p in change.SECTORAL[1:]], [a[k, 1:] for a in sectors], kind)
    return list(found), Bounded(*np.transpose(list(found.values())))


def coverage(seed, shape):
    random = stream(seed)
    everyone = population(random, shape)
    names, truth = statistics(*everyone)
    held = np.zeros(len(names))
    for _ in range(SAMPLES):
        drawn = random.integers(POPULATION, size=CLUSTERS)
        found = statistics(*(each[drawn] for each in everyone))[1]
        held += (found.lower <= truth.values) & (truth.values <= found.upper)
    return {"statistic": names, "coverage": 100 * held / SAMPLES}


def main():
    shapes = {"lognormal": lambda score: np.exp(0.7 * score)}
    if WAGES.exists():
        from scipy.special import ndtr

        wages = pl.read_csv(WAGES)["wage"].sort().to_numpy()
        wages = wages / np.median(wages)
        shapes["CPS wages"] = lambda score: wages[(ndtr(score) * (len(wages) - 1)).astype(int)]
    for seed, (name, shape) in enumerate(shapes.items()):
        print(name)
        for statistic, share in zip(*coverage(seed, shape).values(), strict=True):
            print(f"  {statistic:45} {share:.1f}", flush=True)


if __name__ == "__main__":
    main()
