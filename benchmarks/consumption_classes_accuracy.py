"""Coverage and bias of consumption classes under a stratified cluster design with unequal weights.

python benchmarks/consumption_classes_accuracy.py [SURVEYS]
"""

import sys
from collections import defaultdict

import numpy as np
import polars as pl
from scipy import special

from fractile import ConsumptionClasses, Design
from fractile.engine.consumption.mixture import Mixture
from fractile.engine.parallel import stream

GOODS, CLUSTERS, TAKE = 12, 80, 15  # clusters in each stratum, households in each cluster
PROBABILITIES = np.array([0.0257, 0.251, 0.5249])  # Maitra's Table 1
STRATUM_SHARES = (
    np.array([[35, 55, 10], [25, 63, 12], [12, 68, 20], [5, 55, 40], [15, 60, 25]]) / 100
)
STRATUM_SIZES = np.array([0.3, 0.25, 0.2, 0.1, 0.15])
SHARES = STRATUM_SIZES @ STRATUM_SHARES
OVERSAMPLING = np.array([1.0, 1.5, 2.5])  # of each class: the weights are informative
MEDIANS, SIGMA = np.array([500.0, 900.0, 1800.0]), 0.5  # of lognormal spending
DESIGN = Design(weight="weight", strata="stratum", cluster="cluster")


def survey(random):
    stratum = np.repeat(np.arange(len(STRATUM_SIZES)), CLUSTERS)
    local = np.array([random.dirichlet(4 * STRATUM_SHARES[h]) for h in stratum]) * OVERSAMPLING
    cluster = np.repeat(np.arange(len(stratum)), TAKE)
    reach = local.sum(axis=1)
    rank = (random.random((len(cluster), 1)) > (local.cumsum(axis=1).T / reach).T[cluster, :2]).sum(
        1
    )
    noise = 0.6 * random.normal(size=len(stratum))[cluster] + 0.8 * random.normal(size=len(rank))
    return pl.DataFrame(
        {
            "stratum": stratum[cluster],
            "cluster": cluster,
            "weight": (STRATUM_SIZES[stratum] * reach)[cluster] / OVERSAMPLING[rank],
            "owned": random.binomial(GOODS, PROBABILITIES[rank]),
            "spending": MEDIANS[rank] * np.exp(SIGMA * noise),
            "half": random.integers(2, size=len(rank)),  # two groups that do not differ
        }
    )


def truths():
    mixture, means = Mixture(GOODS, SHARES, PROBABILITIES), MEDIANS * np.exp(SIGMA**2 / 2)
    mixing = (mixture.responsibilities.T * mixture.density) @ mixture.responsibilities
    return {
        "share": SHARES,
        "probability": PROBABILITIES,
        "gap in probability": PROBABILITIES[[1, 2, 2]] - PROBABILITIES[[0, 0, 1]],
        "mean, assigned": mixing @ means / SHARES,
        "mean, corrected": means,
        "median, corrected": MEDIANS,
        "share, between groups": np.zeros(3),
        "share, ignoring clusters": SHARES,
    }


def one_survey(number):
    data = survey(stream(1, number))
    analysis = ConsumptionClasses(count="owned", goods=GOODS, classes=3, assignments=0, starts=5)
    tables = analysis.replace(profile="spending").run(data, DESIGN, workers=1).tables
    changes = analysis.run(data, DESIGN, by="half", workers=1).tables["group_differences"].frame
    estimates, profiles = tables["estimates"].frame, tables["profiles"].frame
    shares, naive = estimates.filter(statistic="share"), pl.col("se_information")
    found = {
        "share": shares,
        "probability": estimates.filter(statistic="probability"),
        "gap in probability": tables["class_differences"].frame,
        "mean, assigned": profiles.filter(statistic="mean", method="assignment"),
        "mean, corrected": profiles.filter(statistic="mean", method="bch"),
        "median, corrected": profiles.filter(statistic="p50", method="bch"),
        "share, between groups": changes.filter(statistic="share"),
        "share, ignoring clusters": shares.with_columns(
            se=naive,
            lower=pl.col("estimate") - 1.96 * naive,
            upper=pl.col("estimate") + 1.96 * naive,
        ),
    }
    return found, verdicts(tables["models"].frame)


def verdicts(models):
    """Whether BIC picks 3; whether the test of fit rejects 3, and would with the mean effect."""
    three = models.row(2, named=True)
    by_mean = three["chi_square"] * three["residual_effect"] / three["design_effect"]
    rejected = three["p"] < 0.05, special.chdtrc(three["df"], by_mean) < 0.05
    return models["bic"].arg_min() == 2, *rejected, three["design_effect"]


def bootstrap_size(surveys):
    """How often the test of 3 classes against 4 rejects at 5%, with and without the design."""
    analysis = ConsumptionClasses(count="owned", goods=GOODS, classes=3, bootstrap=39, starts=5)
    density, rejected = Mixture(GOODS, SHARES, PROBABILITIES).density, []
    for number in range(surveys):
        random = stream(2, number)
        table = pl.DataFrame({"owned": range(GOODS + 1), "n": random.multinomial(6000, density)})
        cases = (table, Design(frequency="n")), (survey(random), DESIGN)
        results = [analysis.run(*case, seed=number, workers=1) for case in cases]
        rejected.append([each.tables["class_tests"].frame["p"][2] <= 0.05 for each in results])
    return np.mean(rejected, axis=0)


def overlapping_classes(surveys):
    """Coverage of the shares, and then of the probabilities, for classes that barely separate."""
    mixture = Mixture(GOODS, np.array([0.323, 0.643, 0.034]), np.array([0.258, 0.446, 0.703]))
    analysis, covered = ConsumptionClasses(count="owned", goods=GOODS, classes=3, starts=5), []
    for number in range(surveys):
        sizes = stream(3, number).multinomial(5551, mixture.density)
        table = pl.DataFrame({"owned": range(GOODS + 1), "n": sizes})
        found = analysis.run(table, Design(frequency="n"), workers=1).tables["estimates"].frame
        lower, upper = found.select("lower", "upper").head(6).to_numpy().T
        covered.append((lower <= mixture.parameters) & (mixture.parameters <= upper))
    return np.round(100 * np.mean(covered, axis=0), 1)


def main(surveys):
    rows, choices = defaultdict(list), []
    for number in range(surveys):
        found, choice = one_survey(number)
        choices.append(choice)
        for name, frame in found.items():
            rows[name].append(frame.select("estimate", "se", "lower", "upper").to_numpy())
    print(f"{surveys} surveys; an interval that is not given counts as a miss. By class:")
    for name, truth in truths().items():
        estimate, se, lower, upper = np.array(rows[name]).T
        covered = (lower <= truth[:, None]) & (truth[:, None] <= upper)
        spread = estimate.std(axis=1)
        print(
            f"{name:26} coverage {np.round(100 * covered.mean(axis=1), 1)}  "
            f"bias / SD {np.round((estimate.mean(axis=1) - truth) / spread, 2)}  "
            f"SE / SD {np.round(np.nanmean(se, axis=1) / spread, 2)}"
        )
    right, rejected, by_mean, effect = np.mean(choices, axis=0)
    print(f"BIC picks 3: {right:.1%}; mean design effect {effect:.2f}")
    print(f"Test of fit rejects: {rejected:.1%}; with the mean design effect {by_mean:.1%}")
    simple, clustered = bootstrap_size(surveys // 8)
    print(
        f"Bootstrap test rejects, of {surveys // 8}: {simple:.1%} simple, {clustered:.1%} clustered"
    )
    print(f"Overlapping classes, {surveys // 4} samples: {overlapping_classes(surveys // 4)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
