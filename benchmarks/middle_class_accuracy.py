"""Coverage of the middle-class intervals, against shares known in closed form.

    python benchmarks/middle_class_accuracy.py [PART ...]

The parts are simple, clustered, pairs, groups and heaped; all by default.
"""

import sys
from functools import partial

import numpy as np
from scipy import optimize, stats

from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.design import survey_design
from fractile.engine.survey.intervals import t_test
from fractile.engine.welfare import study
from fractile.engine.welfare.bootstrap import bootstrap_t
from fractile.engine.welfare.incomes import Incomes, sorted_incomes
from fractile.engine.welfare.lognormal import exact_shares
from fractile.engine.welfare.shares import MIDDLE, Definition, class_shares
from fractile.engine.welfare.simulation import simulate_survey

DEFINITIONS = [
    Definition("median", 0.5, 1.5),
    Definition("mean", 0.4, 1.6),
    Definition("quantile", 0.2, 0.8),
]
MEDIANS, SHARES, LOG_SD = np.array([15e3, 20e3, 26e3, 34e3]), np.array([0.4, 0.3, 0.2, 0.1]), 0.8
SAMPLES, REPLICATES = 4000, 199


def true_shares(definition, medians, shares, log_sd, within=slice(None)):
    """The six shares in a mixture of lognormals, or in some of its strata."""

    def below(bound, masses, shift=0):
        return masses @ stats.norm.cdf(np.log(bound / medians) / log_sd - shift) / masses.sum()

    def quantile(p):
        return optimize.brentq(lambda y: below(y, shares) - p, 1e-3, 1e7, xtol=1e-13)

    pair = np.array([definition.lower, definition.upper])
    if definition.basis == "quantile":
        bounds = [quantile(p) for p in pair]
    else:
        mean = shares @ medians * np.exp(log_sd**2 / 2)
        bounds = pair * (mean if definition.basis == "mean" else quantile(0.5))
    part = np.zeros(len(shares))
    part[within] = shares[within]
    people = [below(bound, part) for bound in bounds]
    income = [below(bound, part * medians, log_sd) for bound in bounds]
    return np.concatenate([np.diff([0, *people, 1]), np.diff([0, *income, 1])])


def simple_sample(random):
    return study.lognormal_sample(random, 1001)[0]


def survey_sample(random, medians=MEDIANS, shares=SHARES, clusters=50):
    s = simulate_survey(random, medians, shares, clusters, 12, LOG_SD)
    design = survey_design(len(s.income), weight=s.weight, stratum=s.stratum, cluster=s.cluster)
    return sorted_incomes(design.domain(), s.income)


def inside(truth, lower, upper):
    return (lower <= truth) & (truth <= upper)


def in_ellipse(shares, truth):
    """Whether the point is on the same side of every edge of the outline that is drawn."""
    x, y = shares.ellipse() - truth[MIDDLE, None]
    return abs(np.sign(x[:-1] * y[1:] - x[1:] * y[:-1]).sum()) == len(x) - 1


def show(label, hits, fixed=False):
    rates = [f"{100 * rate:5.1f}" for rate in np.atleast_1d(np.mean(hits, axis=0))]
    if fixed:
        rates[:3] = ["    –"] * 3
    print(f"  {label:<42}{' '.join(rates)}   ({len(hits):,} samples)", flush=True)


def coverage(title, key, draw, truths, definitions=DEFINITIONS, bootstrapped=SAMPLES):
    print(f"{title}\n  {'':<42}people: lower, middle, upper; then income")
    for definition, truth in zip(definitions, truths, strict=True):
        plain, joint, resampled = [], [], []
        for number in range(SAMPLES):
            shares = class_shares(definition, draw(stream(key, number)))
            plain.append(inside(truth, *shares.intervals()))
            joint.append(in_ellipse(shares, truth))
            if number < bootstrapped:
                found = bootstrap_t([shares], REPLICATES, number, 1, Progress())[0]
                resampled.append(inside(truth, found.lower, found.upper))
        show(f"{definition.basis}, asymptotic", plain, shares.fixed_sizes)
        show(f"{definition.basis}, bootstrap-t", resampled, shares.fixed_sizes)
        if not shares.fixed_sizes:
            show(f"{definition.basis}, ellipse", joint)


def simple():
    truths = [true_shares(d, np.ones(1), np.ones(1), 1.0) for d in DEFINITIONS]
    coverage("1,001 standard lognormal incomes", 2, simple_sample, truths)


def clustered():
    truths = [true_shares(d, MEDIANS, SHARES, LOG_SD) for d in DEFINITIONS]
    coverage("4 strata × 50 clusters × 12 households, weighted", 3, survey_sample, truths)


def pairs():
    medians, shares = np.repeat(MEDIANS, 15), np.repeat(SHARES, 15) / 15
    draw = partial(survey_sample, medians=medians, shares=shares, clusters=2)
    truth = true_shares(DEFINITIONS[0], MEDIANS, SHARES, LOG_SD)
    coverage(
        "60 strata × 2 clusters × 12 households, weighted", 4, draw, [truth], DEFINITIONS[:1], 500
    )


def groups():
    print("The clustered design, with bounds from the whole sample's median")
    definition, plain, resampled, rejected = DEFINITIONS[0], [], [], []
    truth = true_shares(definition, MEDIANS, SHARES, LOG_SD, within=slice(2, 4))
    for number in range(SAMPLES):
        whole = survey_sample(stream(5, number))
        rows, bounds = whole.domain.rows, definition.bounds(whole)
        richer, even, odd = (
            class_shares(definition, Incomes(whole.domain.take(part), whole.values[part]), bounds)
            for part in (rows >= len(rows) / 2, rows % 2 == 0, rows % 2 == 1)
        )
        plain.append(inside(truth, *richer.intervals()))
        difference = even.estimates.values - odd.estimates.values
        errors = even.estimates.difference_errors(odd.estimates)
        rejected.append(t_test(difference, errors, 196)[1] < 0.05)
        if number < 1000:
            found = bootstrap_t([richer], REPLICATES, number, 1, Progress())[0]
            resampled.append(inside(truth, found.lower, found.upper))
    show("two richer strata, asymptotic", plain)
    show("two richer strata, bootstrap-t", resampled)
    show("5% tests of equal halves of each cluster", rejected)


def heaped():
    print("Lognormal (median 24,000, log-sd 0.8) rounded to 1,000: the middle class's two shares")
    for size in (1000, 50_000, 238_356):
        draw = partial(study.heaped_sample, size=size, unit=1000)
        versions = study.trials(draw, DEFINITIONS, 2000, 0, (6, size), Progress())
        for label, found in zip(("raw", "smoothed"), versions, strict=True):
            for definition, trials in zip(DEFINITIONS, found, strict=True):
                show_trials(f"n = {size:,}, {definition.basis}, {label}", definition, trials, 0)
    draw = partial(smoothed_sample, size=5000)
    [[trials]] = study.trials(draw, DEFINITIONS[:1], 1000, REPLICATES, (7, 5000), Progress())
    show_trials("n = 5,000, median, smoothed bootstrap-t", DEFINITIONS[0], trials, 1)


def smoothed_sample(random, size):
    return study.heaped_sample(random, size, 1000)[1:]


def show_trials(label, definition, trials, kind):
    truth = exact_shares(definition, study.HEAPED_LOG_SD)
    hits = inside(truth, *trials.intervals[:, kind].swapaxes(0, 1))
    show(label, hits[:, int(definition.basis == "quantile") :])


if __name__ == "__main__":
    parts = {f.__name__: f for f in (simple, clustered, pairs, groups, heaped)}
    for name in sys.argv[1:] or parts:
        parts[name]()
