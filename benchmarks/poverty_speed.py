"""`poverty` against R's survey package, and its time and memory at ten times the size.

    python benchmarks/poverty_speed.py

R declares the design and estimates the three poverty measures, the mean and the median, overall
and by region. Fractile adds the inequality indices, the tests, and both curves with their bands.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from harness import measured_process, print_machine, run_r, timed

import fractile
from fractile.engine.welfare.simulation import simulate_survey

ROWS, REGIONS, LINE = 120_000, 8, 1500
SURVEY = """
suppressMessages(library(survey))
d <- read.csv(commandArgs(TRUE)[1]); line <- as.numeric(commandArgs(TRUE)[2])
took <- system.time({
  d$gap <- pmax(1 - d$y / line, 0); d$poor <- as.numeric(d$y < line); d$severity <- d$gap^2
  s <- svydesign(~psu, strata = ~stratum, weights = ~w, data = d)
  whole <- svymean(~poor + gap + severity + y, s)
  svyby(~poor + gap + severity + y, ~region, s, svymean)
  svyquantile(~y, s, 0.5); svyby(~y, ~region, s, svyquantile, quantiles = 0.5)
})
cat(took[3], took[1] + took[2], coef(whole), SE(whole), "\\n")
"""
DESIGNS = {
    "clustered": fractile.Design(weight="w", strata="stratum", cluster="psu"),
    "weighted": fractile.Design(weight="w"),
}


def survey(rows):
    medians, shares = np.linspace(1800, 4000, 40), np.linspace(1, 3, 40) / 80
    s = simulate_survey(np.random.default_rng(1), medians, shares, rows // 600, 15, 0.7)
    columns = {"y": s.income, "w": s.weight * 1e8, "psu": s.cluster, "stratum": s.stratum}
    return pl.DataFrame({**columns, "region": s.stratum % REGIONS})


def analyse(frame, kind="clustered"):
    return fractile.Poverty(income="y", line=LINE).run(frame, DESIGNS[kind], by="region")


def against_survey():
    frame = survey(ROWS)
    whole = analyse(frame).tables["estimates"].frame[[0, 1, 2, 6]]
    with tempfile.TemporaryDirectory() as folder:
        frame.write_csv(path := Path(folder) / "survey.csv")
        wall, cpu, *theirs = run_r(SURVEY, path, str(LINE), needs="r-cran-survey")
    np.testing.assert_allclose([*whole["estimate"], *whole["se"]], theirs, rtol=1e-6)
    ours = timed(lambda: analyse(frame), 3)
    print(f"R survey, n = {ROWS:,}: {wall:.1f} s wall, {cpu:.1f} s CPU")
    print(
        f"Fractile: {ours.wall:.2f} s wall, {ours.cpu:.2f} s CPU; "
        f"{wall / ours.wall:.1f} and {cpu / ours.cpu:.1f} times faster"
    )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        analyse(survey(int(sys.argv[2])), sys.argv[1])
        sys.exit()
    print_machine()
    print("A whole process, with start-up:")
    for kind in DESIGNS:
        for rows in (ROWS, 10 * ROWS):
            took, peak = measured_process(sys.executable, __file__, kind, str(rows))
            print(
                f"  {kind:<10} n = {rows:>9,}: {took.wall:4.1f} s wall, {took.cpu:4.1f} s CPU, "
                f"peak {peak:,.0f} MB"
            )
    against_survey()
