"""Speed of asset classes. Usage: asset_classes_speed.py [sweep] [mixing] [sizes] [cancel]

sweep   a 3-class Gibbs sweep against MCMCpack's one-class sweep, on one thread
mixing  effective draws per CPU second for both, on data of one class and of three
sizes   the whole analysis and the quick fit, at the paper's size and at ten times that
cancel  the longest stretch of work without a look at Cancel, at the paper's size
"""

import os

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
from harness import measured_process, print_machine, run_r, timed

from fractile.analyses.asset_classes.examples import ANALYSIS, DESIGN, survey, true_model
from fractile.engine.assets.chains import Sampler
from fractile.engine.assets.diagnostics import effective_size
from fractile.engine.assets.gibbs import GibbsSampler, Households
from fractile.engine.assets.likelihood import collapse
from fractile.engine.assets.model import Items, Parameters, Priors, simulate
from fractile.engine.assets.search import ModeSearch
from fractile.engine.progress import Progress
from fractile.files import save
from fractile.running.job import Job

HOUSEHOLDS, ITEMS = 17_617, Items((2,) * 28, (False,) * 28)
MCMCPACK = """
arguments <- commandArgs(TRUE)
suppressMessages(library(MCMCpack))
answers <- as.data.frame(lapply(read.csv(arguments[1], header = FALSE), ordered))
run <- function(burnin, draws) MCMCordfactanal(
  reformulate(names(answers)), data = answers, factors = 1, burnin = burnin, mcmc = draws,
  L0 = 0.2, verbose = 0, lambda.constraints = list(V8 = list(2, "+")))
cpu <- function(work) sum(system.time(work)[1:2])
setting_up <- cpu(run(0, 3))
burnin <- as.integer(arguments[3]); draws <- as.integer(arguments[4])
seconds <- cpu(drawn <- run(burnin, draws))
write.table(drawn, arguments[2], row.names = FALSE, col.names = FALSE)
cat((seconds - setting_up) / (burnin + draws - 3), "\n")
"""


def binary_survey(classes):
    """The example's first 28 latent dimensions as binary items; for one class, its middle one."""
    truth, kept = true_model()[1], slice(0, 3) if classes == 3 else slice(1, 2)
    shares = truth.shares[kept] / truth.shares[kept].sum()
    truth = Parameters(shares, truth.coefficients[kept, :28].copy(), np.zeros(28))
    return truth, *simulate(ITEMS, truth, HOUSEHOLDS, np.random.default_rng(1))


def mcmcpack(answers, burnin, draws):
    """CPU seconds a sweep, without its setting up, and the draws."""
    with tempfile.TemporaryDirectory() as folder:
        data, drawn = Path(folder, "answers.csv"), Path(folder, "draws.txt")
        np.savetxt(data, answers, "%d", ",")
        (seconds,) = run_r(MCMCPACK, data, drawn, burnin, draws, needs="r-cran-mcmcpack")
        return seconds, np.loadtxt(drawn)


def gibbs_only(at, answers, classes, sweeps):
    """CPU seconds a sweep, and the draws. Rows are not collapsed to patterns."""
    rng, progress, drawn = np.random.default_rng(2), Progress(), []
    households = Households(np.arange(HOUSEHOLDS), classes, rng.standard_normal((HOUSEHOLDS, 1)))
    gibbs, start = GibbsSampler(ITEMS, answers, Priors(), HOUSEHOLDS), time.process_time()
    for _ in range(sweeps):
        at = gibbs.sweep(at, households, rng, progress)
        drawn.append(np.append(at.coefficients, at.shares[:-1]))
    return (time.process_time() - start) / sweeps, np.array(drawn)


def sweep():
    truth, answers, classes = binary_survey(3)
    theirs, ours = mcmcpack(answers, 0, 100)[0], gibbs_only(truth, answers, classes, 300)[0]
    print(f"MCMCpack, 1 class:   {1000 * theirs:5.1f} ms a sweep")
    print(f"Fractile, 3 classes: {1000 * ours:5.1f} ms a sweep, {theirs / ours:.1f} times faster")


def report(name, seconds, draws):
    rates = effective_size(draws[None]) / (seconds * len(draws))
    print(
        f"{name:<36}{1000 * seconds:6.1f} ms a draw; effective draws a second: "
        f"median {np.median(rates):5.2f}, worst {rates.min():5.2f}"
    )


def mixing():
    for count in (1, 3):
        truth, answers, classes = binary_survey(count)
        if count == 1:
            report("MCMCpack, 1 class", *mcmcpack(answers, 100, 700))
        seconds, drawn = gibbs_only(truth, answers, classes, 1700)
        report(f"Fractile, {count} class(es), sweeps only", seconds, drawn[200:])
        patterns, pattern = collapse(ITEMS, answers)
        search, progress = (
            ModeSearch(patterns, 1.0 * np.bincount(pattern), Priors(), 4, 1, 1),
            Progress(),
        )
        sampler = Sampler(
            search.modes[search.choose([(count, 1)], progress)], 1, 1, 1, None, progress
        )
        sampler.warm_up(120, progress)
        seconds = timed(lambda s=sampler, p=progress: s.advance(500, 0, p)).cpu / 500
        report(
            f"Fractile, {count} class(es), default",
            seconds,
            sampler.draws(progress).monitored()[0, :, 1:-1],
        )


def sizes():
    for households, method in product((HOUSEHOLDS, 10 * HOUSEHOLDS), ("mcmc", "em")):
        with tempfile.TemporaryDirectory() as folder:
            data, job = Path(folder, "survey.dta"), Path(folder, "job.toml")
            save(survey(households), data)
            Job(ANALYSIS.replace(method=method), data, design=DESIGN).save(job)
            command = (sys.executable, "-m", "fractile.ui", "run", job, "--out", folder)
            timing, memory = measured_process(*command, "--report", "none")
        print(
            f"{households:,} households, {method}: {timing.wall:.0f} s, {timing.cpu:.0f} CPU s, "
            f"{memory:.0f} MB"
        )


def cancel():
    looks = []

    class Watched(Progress):
        def check(self):
            looks.append(time.thread_time())

    brief = ANALYSIS.replace(classes=3, starts=2, warmup=40, draws=10, profile="spending")
    brief.run(survey(HOUSEHOLDS), DESIGN, workers=1, progress=Watched())
    print(f"Longest stretch between looks at Cancel: {np.diff(looks).max():.2f} CPU s")


if __name__ == "__main__":
    print_machine()
    ANALYSIS.warm_up()
    for part in (sweep, mixing, sizes, cancel):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
