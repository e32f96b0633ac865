"""The Rasch model on simulated surveys: the classes found, coverage, and the check for no classes.

python benchmarks/consumption_classes_rasch.py [samples]
"""

import sys

import numpy as np
from scipy import special

from fractile.engine.consumption.common import common_shares
from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.models import BinomialModel, RaschModel, searched
from fractile.engine.consumption.patterns import Patterns
from fractile.engine.consumption.rasch import RaschMixture
from fractile.engine.consumption.rasch_search import refitted
from fractile.engine.progress import Progress
from fractile.engine.survey.design import Domain, survey_design

ROWS, TAKE = 5000, 10
EASES = special.logit([0.02, 0.28, 0.05, 0.29, 0.04, 0.04, 0.14, 0.76, 0.77, 0.65, 0.83, 0.9])
TRUTH = RaschMixture.of(np.array([0.3, 0.5, 0.2]), np.array([-1.6, 0, 1.6]), EASES)
TILT = np.array([0.15, -0.05, -0.1])  # of the shares in half the clusters; the rest go against it


def model_of(levels, random, design, eases=EASES, missing=0.0):
    known = np.ones((len(eases), ROWS), bool)
    known[:3] = random.random((3, ROWS)) >= missing
    owned = known & (random.random(known.shape) < special.expit(levels + eases[:, None]))
    domain, complete = Domain(design, np.arange(ROWS)), known.all(axis=0)
    histogram = Histogram(domain.take(complete), owned.sum(axis=0)[complete], len(eases))
    return RaschModel(histogram, domain, Patterns.of(owned, known, domain.weights))


def choice(model, random):
    """The number of classes with the lowest BIC, and whether one smooth scale beats it."""
    (fits,) = searched([model], [model.maxima(5, random, Progress())], 1, 1)
    bics = [model.penalty.bic(fit.mean_loglik, 2 * k + 1) for k, fit in enumerate(fits)]
    return np.argmin(bics) + 1, model.smooth()[1] < min(bics)


def covered(statistic, truth):
    return (statistic[2] <= truth) & (truth <= statistic[3])


def coverage(random, clustered):
    """Of the shares and probabilities, and of the common shares of the poorer clusters."""
    cluster = np.arange(ROWS) // TAKE
    poor = (random.random(ROWS // TAKE) < 0.5)[cluster]
    shares = TRUTH.shares + clustered * np.where(poor[:, None], TILT, -TILT)
    classes = (random.random((ROWS, 1)) > shares.cumsum(axis=1)[:, :-1]).sum(axis=1)
    weights = random.lognormal(0, 0.3, ROWS // TAKE)[cluster]
    design = (
        survey_design(ROWS, weight=weights, cluster=cluster) if clustered else survey_design(ROWS)
    )
    model = model_of(TRUTH.levels[classes], random, design, missing=0.1 * clustered)
    fit = model.estimates(refitted(TRUTH, model.patterns.totals), 3)
    found = [covered(fit.statistics.share, TRUTH.shares)]
    found.append(covered(fit.statistics.probability, TRUTH.probabilities))
    if not clustered:
        return found
    model = model_of(TRUTH.levels[classes], random, design)
    fit = model.estimates(refitted(TRUTH, model.patterns.totals), 3)
    (group,) = common_shares(fit, [model.domain.take(poor)])
    assigned = TRUTH.class_densities @ (TRUTH.shares + TILT) @ TRUTH.responsibilities
    return [*found, covered(group.statistics.share, assigned)]


def main(samples):
    random, simple = np.random.default_rng(0), survey_design(ROWS)
    for clustered in (False, True):
        rates = np.mean([coverage(random, clustered) for _ in range(10 * samples)], axis=0)
        print("Coverage, clustered" if clustered else "Coverage, simple", rates, sep="\n")
    assigned = TRUTH.class_densities @ (TRUTH.shares + TILT) @ TRUTH.responsibilities
    print("A group with the shares", TRUTH.shares + TILT, "is assigned", assigned.round(3))
    found = []
    for _ in range(samples):
        classes = model_of(random.choice(TRUTH.levels, ROWS, p=TRUTH.shares), random, simple)
        number, smooth = choice(classes, random)
        trait = random.normal(-0.5, 1.2, ROWS)
        unequal, equal = (model_of(trait, random, simple, each) for each in (EASES, 0 * EASES))
        counts = BinomialModel(equal.histogram)
        found.append([number == 3, smooth, choice(unequal, random)[1], choice(counts, random)[1]])
    names = ("three found", "false alarm", "no classes, Rasch", "no classes, binomial")
    print(dict(zip(names, np.mean(found, axis=0).tolist(), strict=True)))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
