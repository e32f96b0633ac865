"""The studentised bootstrap against R's boot, and time and memory as the work grows.

    python benchmarks/middle_class_speed.py

R only resamples the middle class's two shares. Fractile runs the whole analysis, on one worker:
it sorts, estimates six shares and their errors in every replicate, and makes tables and figures.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from harness import measured_process, print_machine, run_r, timed

import fractile

ROWS, REPLICATES = 238_356, 999
BOOT = """
y <- readBin(commandArgs(TRUE)[1], "double", 1e7)
shares <- function(y, i) {
  y <- y[i]; m <- median(y); middle <- y > 0.5 * m & y <= 1.5 * m
  c(mean(middle), sum(y[middle]) / sum(y))
}
set.seed(1)
took <- system.time(b <- boot::boot(y, shares, R = as.integer(commandArgs(TRUE)[2])))
peak <- gsub("[^0-9]", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))
cat(took[3], took[1] + took[2], as.numeric(peak) / 1024, b$t0, apply(b$t, 2, sd), "\\n")
"""
DESIGNS = {
    "simple": fractile.Design(),
    "clustered": fractile.Design(weight="w", strata="stratum", cluster="psu"),
    "smoothed": fractile.Design(),
}


def incomes(rows):
    random, row = np.random.default_rng(1), np.arange(rows)
    y, w = random.lognormal(np.log(35e3), 0.8, rows), random.uniform(1, 3, rows)
    return pl.DataFrame({"y": y, "w": w, "psu": row // 20, "stratum": row // 4000})


def analyse(frame, replicates, kind="simple", workers=1):
    smoothing = 550 if kind == "smoothed" else "off"
    analysis = fractile.MiddleClass(income="y", bootstrap=replicates, smoothing=smoothing)
    return analysis.run(frame, DESIGNS[kind], workers=workers)


def against_boot():
    frame = incomes(ROWS)
    middle = analyse(frame, REPLICATES).tables["estimates"].frame.filter(subject="middle")
    with tempfile.TemporaryDirectory() as folder:
        frame["y"].to_numpy().tofile(path := Path(folder) / "y")
        wall, cpu, peak, *theirs = run_r(BOOT, path, str(REPLICATES), needs="r-cran-boot")
    np.testing.assert_allclose(middle["estimate"], theirs[:2], rtol=1e-6)
    np.testing.assert_allclose(middle["bootstrap_se"], theirs[2:], rtol=0.1)
    print(f"R boot, n = {ROWS:,}: {wall:.1f} s wall, {cpu:.1f} s CPU, peak {peak:,.0f} MB")
    for workers in (1, 2):
        ours = timed(lambda workers=workers: analyse(frame, REPLICATES, workers=workers), 2)
        print(
            f"Fractile, {workers} worker(s): {ours.wall:.2f} s wall, {ours.cpu:.2f} s CPU; "
            f"{wall / ours.wall:.1f} and {cpu / ours.cpu:.1f} times faster"
        )


def smoothing_and_workers():
    frame, plain = incomes(ROWS), None
    for kind in DESIGNS:
        one, two = (timed(partial(analyse, frame, REPLICATES, kind, n), 2) for n in (1, 2))
        plain = plain or one
        print(
            f"{kind:<10} {one.cpu:.2f} s CPU, {one.cpu / plain.cpu:.1f} times the simple one; "
            f"a second worker makes it {one.wall / two.wall:.1f} times faster"
        )


def growth():
    print("A whole process, with start-up:")
    for kind, rows, replicates in (
        ("simple", ROWS, 0),
        ("simple", ROWS, 199),
        ("simple", ROWS, 999),
        ("simple", ROWS, 9999),
        ("clustered", ROWS, 999),
        ("smoothed", ROWS, 999),
        ("simple", 10 * ROWS, 0),
        ("simple", 10 * ROWS, 999),
    ):
        took, peak = measured_process(sys.executable, __file__, kind, str(rows), str(replicates))
        print(
            f"  {kind:<10} n = {rows:>9,}, B = {replicates:>5,}: {took.wall:5.1f} s wall, "
            f"{took.cpu:5.1f} s CPU, peak {peak:,.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) == 4:
        analyse(incomes(int(sys.argv[2])), int(sys.argv[3]), sys.argv[1])
    else:
        print_machine()
        # A child's peak memory starts from its parent's, so measure it while this one is small.
        measured_process(sys.executable, __file__, "clustered", "5000", "39")  # compiles
        measured_process(sys.executable, __file__, "simple", "5000", "39")
        growth()
        smoothing_and_workers()
        against_boot()
