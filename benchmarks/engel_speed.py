"""Engel elasticities of 50 items, errors included, against the time to read their file.

python benchmarks/engel_speed.py            250,000 households, from CSV and from Stata
python benchmarks/engel_speed.py --peer     against R's survey package
python benchmarks/engel_speed.py --scale    time and memory at 250,000 and 2,500,000
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from harness import measured_process, print_machine, run_r, timed

import fractile

ITEMS = tuple(f"item{number}" for number in range(1, 51))
ENGEL = fractile.Engel(total="total", items=ITEMS)
DESIGNS = {
    "clusters of 10": fractile.Design(weight="weight", strata="stratum", cluster="cluster"),
    "no clusters": fractile.Design(weight="weight", strata="stratum"),
}
LIMIT = 3

# The usual way in R: a design-based log-log regression for each item, on its buyers.
PEER = """
suppressMessages(library(survey))
d <- read.csv(commandArgs(TRUE)[1])
design <- svydesign(~cluster, strata = ~stratum, weights = ~weight, data = d)
took <- system.time(for (item in paste0("item", 1:50)) {
  fit <- svyglm(as.formula(sprintf("log(%s) ~ log(total)", item)), design[d[[item]] > 0, ])
})
cat(took[[3]], took[[1]] + took[[2]], sprintf("%.12f", c(coef(fit)[[2]], SE(fit)[[2]])), "\\n")
"""


def survey(rows):
    random = np.random.default_rng(1)
    cluster = np.arange(rows) // 10
    log_total = 0.3 * random.normal(size=rows // 10)[cluster] + 0.52 * random.normal(size=rows)
    columns = {
        "stratum": cluster % 100,
        "cluster": cluster,
        "weight": random.uniform(50, 500, rows).round(2),
        "total": (3000 * np.exp(log_total)).round(2),
    }
    for name, elasticity in zip(ITEMS, np.linspace(-0.5, 2, len(ITEMS)), strict=True):
        amount = 50 * np.exp(elasticity * log_total + 0.5 * random.normal(size=rows))
        columns[name] = (amount * (random.random(rows) > 0.3)).round(2)
    return fractile.Dataset(pl.DataFrame(columns))


def against_reading(folder):
    data, slowest = survey(250_000), 0
    for name in ("survey.csv", "survey.dta"):
        path = folder / name
        fractile.save(data, path)
        reading = timed(partial(fractile.read, path), 7)
        size = path.stat().st_size / 1e6
        print(f"{name}, {size:.0f} MB: read in {reading.wall:.2f} s ({reading.cpu:.2f} CPU)")
        read = fractile.read(path)
        for label, design in DESIGNS.items():
            run = timed(partial(ENGEL.run, read, design), 7)
            slowest = max(slowest, run.wall / reading.wall)
            print(
                f"  {label}: {run.wall:.2f} s ({run.cpu:.2f} CPU), {run.wall / reading.wall:.2f} "
                f"times the reading ({run.cpu / reading.cpu:.2f} by CPU)"
            )
    if slowest > LIMIT:
        sys.exit(f"Slower than {LIMIT} times the reading")


def against_r(folder):
    data, design = survey(25_000), DESIGNS["clusters of 10"]
    fractile.save(data, folder / "survey.csv")
    wall, cpu, slope, se = run_r(PEER, folder / "survey.csv", needs="r-cran-survey")
    run = timed(partial(ENGEL.run, data, design, workers=1), 3)
    estimates = ENGEL.run(data, design).tables["estimates"].frame
    own = estimates.filter(subject=ITEMS[-1], statistic="elasticity_loglog").row(0, named=True)
    print(f"25,000 households: R {wall:.2f} s ({cpu:.2f} CPU), Fractile {run.wall:.3f} s")
    print(f"  ({run.cpu:.3f} CPU): {wall / run.wall:.0f} times as fast, {cpu / run.cpu:.0f} by CPU")
    print(f"  log-log slope: R {slope:.10f} ({se:.10f}), {own['estimate']:.10f} ({own['se']:.10f})")


def scaling():
    for rows in (250_000, 2_500_000):
        with tempfile.NamedTemporaryFile("r") as report:
            _, memory = measured_process(sys.executable, __file__, "--once", str(rows), report.name)
            print(f"{rows:,} households: {report.read()}, peak {memory:.0f} MB with the data")


def once(rows, report):
    run = timed(partial(ENGEL.run, survey(int(rows)), DESIGNS["clusters of 10"]))
    Path(report).write_text(f"{run.wall:.2f} s ({run.cpu:.2f} CPU)")


if __name__ == "__main__":
    print_machine()
    ENGEL.warm_up()
    if "--once" in sys.argv:
        once(*sys.argv[2:])
    elif "--scale" in sys.argv:
        scaling()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            (against_r if "--peer" in sys.argv else against_reading)(Path(scratch))
