"""`poverty` with 80 replicate weights on a million rows, against R's survey package.

    python benchmarks/designs_speed.py           # R does a fifth of the rows; its time is scaled
    python benchmarks/designs_speed.py --full    # R does them all, and needs some 4 GB

R declares the design and estimates the head count, mean and Gini index, overall and in 50 groups.
Fractile is timed on that job, and on the whole of `poverty`, which adds sixteen statistics, tests,
curves, checks and the checksum. No time includes reading the data.
"""

import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from harness import print_machine, run_r, timed

import fractile
from fractile.core.sample import Sample, Selection
from fractile.engine.welfare import recomputed
from fractile.engine.welfare.incomes import sorted_incomes
from fractile.files import as_dataset

ROWS, REPLICATES, GROUPS, LINE = 1_000_000, 80, 50, 1500
DESIGN = fractile.Design(weight="w", replicates="rep*", replicate_method="successive-difference")
SURVEY = """
suppressMessages(library(survey))
given <- commandArgs(TRUE); n <- as.numeric(given[2]); line <- as.numeric(given[3])
file <- file(given[1], "rb")
d <- data.frame(y = readBin(file, "double", n), w = readBin(file, "double", n),
                group = readBin(file, "double", n))
replicates <- matrix(readBin(file, "double", 80 * n), n)
took <- system.time({
  d$poor <- as.numeric(d$y < line)
  s <- svrepdesign(data = d, weights = ~w, repweights = replicates, type = "other", scale = 4 / 80,
                   rscales = 1, mse = TRUE)
  gini <- function(formula, design, ...) {
    order <- order(design$variables$y); y <- design$variables$y[order]  # sorted once
    withReplicates(design, function(w, data) {
      w <- w[order]
      sum(w * y * (2 * cumsum(w) - w)) / (sum(w) * sum(w * y)) - 1
    })
  }
  means <- svymean(~poor + y, s); whole <- gini(~y, s)
  by_group <- svyby(~poor + y, ~group, s, svymean); ginis <- svyby(~y, ~group, s, gini)
})
cat(took[3], took[1] + took[2], format(digits = 15, c(SE(means), SE(whole), unlist(SE(by_group)),
                                                      SE(ginis))), "\\n")
"""


def survey(rows):
    """Rows are in no order of group or income."""
    random = np.random.default_rng(1)
    group, weight = random.integers(GROUPS, size=rows), random.uniform(20, 200, rows)
    columns = {"y": random.lognormal(7.5 + group / 100, 0.7), "w": weight, "group": group}
    factors = 1 + np.array([-1, 0, 0, 1]) / 2**0.5
    for r in range(1, REPLICATES + 1):
        columns[f"rep{r}"] = weight * random.choice(factors, rows)
    return pl.DataFrame(columns)


def analyse(frame):
    return fractile.Poverty(income="y", line=LINE).run(frame, DESIGN, by="group", workers=1)


def same_job(frame):
    """R's job, by the calls that `poverty` makes for it: statistics × groups of errors."""
    sample = Sample(as_dataset(frame), DESIGN, Selection(by="group"))
    values = sample.numbers("y")
    groups = [sorted_incomes(group.domain, values) for group in sample.groups()]
    recomputed.together(groups)
    found = [sample.design.replicates.deviations(recomputed.profiles(g, [LINE])) for g in groups]
    return np.linalg.norm(found, axis=1)[:, [0, 6, 3]].T


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_r(frame):
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder) / "survey.bin").open("wb") as file:
            for column in frame:
                column.cast(pl.Float64).to_numpy().tofile(file)
        wall, cpu, *theirs = run_r(SURVEY, path, str(len(frame)), str(LINE), needs="r-cran-survey")
    table = analyse(frame).tables["estimates"].frame
    whole = np.array([table.filter(statistic=name)["se"] for name in ("headcount", "mean", "gini")])
    for ours in (whole, same_job(frame)):
        np.testing.assert_allclose([*ours[:, 0], *ours[:, 1:].ravel()], theirs, rtol=1e-8)
    return wall, cpu


if __name__ == "__main__":
    print_machine()
    analyse(survey(5000))  # loads the libraries and kernels
    libraries, frame = peak(), survey(ROWS)
    loaded, weights = peak(), ROWS * REPLICATES * 8 / 2**20
    analyse(frame)
    print(
        f"Memory: the weights take {weights:,.0f} MB, and a run adds {peak() - loaded:,.0f} MB "
        f"to the data. The process peaks at {peak():,.0f} MB, {peak() / weights:.2f} times the "
        f"weights, of which {libraries:,.0f} MB is Python and its libraries."
    )
    timings = {
        "The same job": timed(lambda: same_job(frame), 3),
        "The whole analysis": timed(lambda: analyse(frame), 3),
    }
    for title, ours in timings.items():
        print(f"{title}, n = {ROWS:,}: {ours.wall:.2f} s wall, {ours.cpu:.2f} s CPU")
    if "--alone" not in sys.argv:
        share = 1 if "--full" in sys.argv else 5
        wall, cpu = (share * each for each in in_r(frame.head(ROWS // share)))
        print(
            f"R, {share} × its time on {ROWS // share:,} rows: {wall:.0f} s wall, {cpu:.0f} s CPU. "
            "All 153 errors agree."
        )
        for title, ours in timings.items():
            print(f"{title}: {wall / ours.wall:.1f} times faster, {cpu / ours.cpu:.1f} by CPU")
