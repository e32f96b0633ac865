"""Consumption classes against R's flexmix on 48,924 households, then time and memory at scale.

python benchmarks/consumption_classes_speed.py
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from harness import measured_process, print_machine, run_r, timed

from fractile import ConsumptionClasses, Design
from fractile.analyses.consumption_classes.checks import FREQUENCIES
from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.inference import MixtureEstimates
from fractile.engine.consumption.search import maxima
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.design import survey_design

GOODS = 12
FLEXMIX = """
suppressMessages(library(flexmix))
d <- read.csv(commandArgs(TRUE)[1]); set.seed(1)
one <- system.time(fit <- flexmix(cbind(owned, 12 - owned) ~ 1, data = d, k = 3,
  model = FLXMRglm(family = "binomial"), control = list(minprior = 0)))
cat(one[["elapsed"]], one[["user.self"]] + one[["sys.self"]], sprintf("%.4f", logLik(fit)), "\\n")
"""


def paper_counts(times=1):
    return stream(1).permutation(np.repeat(np.arange(GOODS + 1), times * np.array(FREQUENCIES)))


def fit_with_errors(counts):
    """From the rows: 1 to 3 classes from all starts, and both kinds of error."""
    histogram = Histogram(survey_design(len(counts)).domain(), counts, GOODS)
    fit = maxima(histogram.observed, 3, 20, stream(1), Progress())[-1]
    estimated = MixtureEstimates(histogram, fit.mixture, fit.converged)
    return len(counts) * fit.mean_loglik, estimated.errors, estimated.design_covariance


def against_flexmix():
    counts = paper_counts()
    frame = pl.DataFrame({"owned": counts})
    with tempfile.TemporaryDirectory() as folder:
        frame.write_csv(path := Path(folder, "counts.csv"))
        wall, cpu, loglik = run_r(FLEXMIX, path, needs="r-cran-flexmix")
    print(f"flexmix, one start, no errors: {wall:.2f} s wall, {cpu:.2f} s CPU, loglik {loglik:.2f}")
    print(f"Fractile's loglik: {fit_with_errors(counts)[0]:.2f}")
    analysis = ConsumptionClasses(count="owned", goods=GOODS, classes=3)
    for name, work in {
        "3 classes, all starts and errors": lambda: fit_with_errors(counts),
        "whole analysis, 1 to 6 classes": lambda: analysis.run(frame, workers=1),
    }.items():
        own = timed(work, repeats=5)
        print(
            f"{name}: {1000 * own.wall:.1f} ms wall, {1000 * own.cpu:.1f} ms CPU; "
            f"{wall / own.wall:.0f} and {cpu / own.cpu:.0f} times faster"
        )


def full_analysis(times):
    """Twelve items, a design, two profiles and 100 assignments."""
    counts, random = paper_counts(times), stream(2)
    rows, order = len(counts), np.tile(np.arange(GOODS, dtype=np.int8), (len(counts), 1))
    owned = random.permuted(order, axis=1) < counts[:, None]
    items = {f"good_{at}": owned[:, at].astype(np.int8) for at in range(GOODS)}
    others = {
        "weight": random.lognormal(0, 0.4, rows),
        "cluster": np.arange(rows) // 12,
        "stratum": np.arange(rows) // 1200,
        "spending": random.lognormal(6 + 0.1 * counts, 0.5),
        "schooling": np.array(["None", "Primary", "Secondary"])[random.integers(3, size=rows)],
    }
    frame = pl.DataFrame(items | others)
    analysis = ConsumptionClasses(items=tuple(items), profile=("spending", "schooling"))
    design = Design(weight="weight", strata="stratum", cluster="cluster")
    analysis.run(frame.head(500), design)
    own = timed(lambda: analysis.run(frame, design))
    print(f"{rows:,} rows: {own.wall:.2f} s wall, {own.cpu:.2f} s CPU", file=sys.stderr)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        full_analysis(int(sys.argv[1]))
    else:
        print_machine()
        against_flexmix()
        for times in (1, 10):
            whole, memory = measured_process(sys.executable, __file__, str(times))
            print(f"  with start-up and simulation {whole.wall:.1f} s; peak memory {memory:.0f} MB")
