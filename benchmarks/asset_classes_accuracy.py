"""Accuracy of asset classes. Usage: asset_classes_accuracy.py [PART...]

joint     a long joint-distribution test of the sampler
recovery  the default analysis of a simulated survey of the paper's size
coverage  intervals of shares over repeated clustered, weighted surveys
errors    the sampler's standard errors beside EM's, in simple random samples
files     the public files beside the checkout, or only: washb, dhs, wb, wb-goods
"""

import os

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

import json
import runpy
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl

import fractile
from fractile.analyses.asset_classes.examples import ANALYSIS, DESIGN, survey, true_model
from fractile.engine.assets.likelihood import Patterns, class_posterior
from fractile.engine.assets.model import Items, Parameters, answers_given
from fractile.engine.assets.responses import Grid
from fractile.engine.assets.wealth import rand_indices

CHECKOUT = Path(__file__).resolve().parents[1]
SHARED = CHECKOUT.parent / "shared"
FILES = {
    "washb": ("washb", "washb_bangladesh_assets.csv", {"cluster": "clusterid"}),
    "dhs": (
        "dhs_model",
        "dhs_model_households.csv",
        {"weight": "v005", "cluster": "v021", "strata": "v022"},
    ),
    "wb": (
        "wb_full",
        "wb_synthetic_households.dta",
        {"weight": "hhweight", "cluster": "ea", "strata": ("geo1", "urbrur")},
    ),
}
FILES["wb-goods"] = ("wb_binary", *FILES["wb"][1:])


def joint():
    test = runpy.run_path(str(CHECKOUT / "tests" / "engine" / "test_asset_sampler.py"))
    for kernel, traits, count in (
        ("sweeps", 1, 40_000),
        ("sweeps", 2, 40_000),
        ("iterations", 1, 4000),
        ("iterations", 2, 1500),
    ):
        scores = test["joint_distribution_scores"](test[kernel], traits, count)
        print(
            f"{count:,} {kernel}, {traits} trait(s): of {len(scores)} z-scores the largest is "
            f"{np.abs(scores).max():.2f}, root mean square {np.sqrt(np.mean(scores**2)):.2f}"
        )


def described(analysis, data, design):
    start = time.process_time()
    result = analysis.run(data, design)
    print(result.headline, *(note.text for note in result.warnings), sep="\n")
    print(f"{time.process_time() - start:.0f} CPU s.", result.tables["convergence"].caption)
    for name in ("models", "convergence", "agreement"):
        if name in result.tables:
            print(result.tables[name].frame.write_csv(float_precision=3))
    return result


def recovery():
    data = survey(17_617)
    households = described(ANALYSIS, data, DESIGN).tables["households"].frame
    items, truth = true_model()
    patterns = Patterns(items, data.frame.select(ANALYSIS.items).to_numpy())
    for name, classes in (
        ("true parameters", class_posterior(patterns, truth, Grid(1)).probabilities.argmax(axis=1)),
        ("fitted model", households["class"].to_numpy()),
        ("40/40/20 cut", households["wealth_group"].to_numpy()),
    ):
        adjusted = rand_indices(data.frame["true_class"].to_numpy(), classes, np.ones(len(data)))[1]
        print(f"Adjusted Rand index, {name}: {adjusted:.4f}")


def village_survey(rng):
    """100 villages of 15. The poor class holds 35%; poorer villages are sampled more often."""
    items = Items((2,) * 8 + (3, 3), (False,) * 9 + (True,))
    means = np.outer([-1, 1], [0.9, 0.9, 0.9, 0.9, 0, 0, 0, -0.3, 0.6, -0.5, 0.5])
    coefficients = np.stack([means, [[0.3] * 4 + [0.9] * 4 + [0.4] * 3] * 2], axis=-1)
    truth = Parameters(np.array([0.35, 0.65]), coefficients, items.sums_of_gaps @ [1.0])
    village = np.arange(1500) // 15
    stratum = village % 2
    poor = np.where(np.arange(100) % 2, rng.beta(5, 5, 100), rng.beta(3, 7, 100))
    classes = 1 * (rng.random(1500) > poor[village])
    answers = answers_given(items, truth, classes, rng.standard_normal((1500, 1)), rng)
    frame = pl.DataFrame(answers, [*"abcdefgh", "rooms", "fuel"])
    return frame.with_columns(village=village, stratum=stratum, weight=3 - 2 * stratum)


def coverage():
    design = fractile.Design(weight="weight", cluster="village", strata="stratum")
    quick = fractile.AssetClasses(
        binary=[*"abcdefgh"], ordinal="rooms", nominal="fuel", classes=2, method="em"
    )
    sampled = quick.replace(method="mcmc", chains=1, warmup=30, draws=100)
    fewer = [(quick.replace(starts=starts), 300) for starts in (8, 2)]
    for analysis, surveys in ((quick, 600), (sampled, 300), *fewer):
        found = np.array(
            [
                analysis.run(village_survey(np.random.default_rng(seed)), design, workers=1)
                .tables["estimates"]
                .frame.row(0)[3:7]
                for seed in range(surveys)
            ],
            float,
        )
        estimate, se, lower, upper = found.T
        print(
            f"{analysis.method}, {analysis.starts} starts, {surveys} surveys: "
            f"bias {estimate.mean() - 0.35:+.4f}, "
            f"SD {estimate.std(ddof=1):.4f}, mean error {np.nanmean(se):.4f}, "
            f"coverage {np.mean((lower < 0.35) & (upper > 0.35)):.3f}"
        )


def errors():
    test = runpy.run_path(str(CHECKOUT / "tests" / "app" / "test_asset_classes.py"))
    quick = test["QUICK"].replace(starts=12)
    sampled = quick.replace(method="mcmc", chains=2, warmup=100)
    for households, surveys in ((500, 12), (2000, 6)):
        found = []
        for seed in range(surveys):
            data = test["small_survey"](households, seed)
            results = [analysis.run(data, workers=1).tables for analysis in (quick, sampled)]
            own = [tables["estimates"].frame["se"][0] for tables in results]
            found.append([*own, results[1]["diagnostics"].frame["sd"][0]])
        em, mcmc, posterior = np.array(found, float).T
        for name, ratio in (("EM's", mcmc / em), ("the posterior SD", mcmc / posterior)):
            print(
                f"{households} households, the sampler's error over {name}: median "
                f"{np.median(ratio):.3f}, {ratio.min():.3f} to {ratio.max():.3f}, "
                f"{np.sum(np.abs(ratio - 1) > 0.1)} of {surveys} beyond 10%"
            )


def files(names=FILES):
    reference = json.loads((SHARED / "reference" / "wealth-index.json").read_text("utf-8"))
    for case, file, design in (FILES[name] for name in names):
        print(file)
        analysis = fractile.AssetClasses(
            binary=reference[case]["binary"], nominal=reference[case]["dummy_coded"]
        )
        described(analysis, SHARED / "data" / file, fractile.Design(**design))


if __name__ == "__main__":
    ANALYSIS.warm_up()
    for part in (joint, recovery, coverage, errors, files):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
    if named := [name for name in FILES if name in sys.argv]:
        files(named)
