"""The Result of `middle-class-study`: Davidson's Tables 1–3, and the coverage of intervals."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fractile.analyses.middle_class.analysis import USUAL_BOUNDS
from fractile.analyses.middle_class.findings import definition_text
from fractile.analyses.middle_class.study.analysis import MiddleClassStudy
from fractile.analyses.middle_class.tables import LOOKS
from fractile.core.analysis import Findings, Run
from fractile.engine.survey.intervals import LEVEL, proportion_interval, t_interval
from fractile.engine.welfare import study
from fractile.engine.welfare.bootstrap import whole_tails
from fractile.engine.welfare.heaping import bandwidth_for
from fractile.engine.welfare.lognormal import exact_covariance, exact_shares
from fractile.engine.welfare.shares import Definition
from fractile.results.figures import Axis, Chart, Figure, Layer, Points, Rule
from fractile.results.tables import ALL, Column, Estimate, Table, estimates_frame
from fractile.text import amount

INCOMES = {"exact": "Not rounded", "rounded": "Rounded", "smoothed": "Rounded, smoothed"}
SHARES = ("population_share", "income_share")
MOMENTS = {
    "population_variance": ("Variance, population share", 0, 0),
    "income_variance": ("Variance, income share", 1, 1),
    "covariance": ("Covariance", 0, 1),
}
DEFINITION = Column(words={name: name.capitalize() for name in USUAL_BOUNDS})


class Case(NamedTuple):
    incomes: str
    definition: Definition
    size: int
    trials: study.Trials

    @property
    def shares(self) -> range:
        """Quantiles fix the population share, so only the income share is studied."""
        return range(self.definition.basis == "quantile", 2)


def findings(options: MiddleClassStudy, run: Run) -> Findings:
    replicates = options.bootstrap and whole_tails(options.bootstrap)
    cases = list(_cases(options, replicates, run))
    coverage = pl.DataFrame([row for case in cases for row in _coverage(case, replicates)])
    variances = pl.DataFrame([row for c in cases if c.incomes == "exact" for row in _moments(c)])
    parts: list[Table | Figure] = [
        *_coverage_parts(coverage, heaped=False),
        *_variance_parts(variances),
        *(_coverage_parts(coverage, heaped=True) if options.heaped_sizes else ()),
        _estimates(variances, coverage),
    ]
    return Findings(_headline(coverage), parts, _method(options, replicates))


def _cases(options: MiddleClassStudy, replicates: int, run: Run) -> Iterator[Case]:
    definitions = [Definition(b, *USUAL_BOUNDS[b]) for b in dict.fromkeys(options.definitions)]
    plans = [(False, size) for size in sorted(set(options.sizes))]
    plans += [(True, size) for size in sorted(set(options.heaped_sizes))]
    for (heaped, size), progress in run.progress.each(plans):
        progress.update(0, f"{'Rounded samples' if heaped else 'Samples'} of {size:,}")
        draw = partial(study.lognormal_sample, size=size)
        if heaped:
            draw = partial(study.heaped_sample, size=size, unit=options.rounding)
        key = run.seed, int(heaped), size
        found = study.trials(draw, definitions, options.samples, replicates, key, progress)
        for incomes, each in zip(
            ["rounded", "smoothed"] if heaped else ["exact"], found, strict=True
        ):
            yield from (Case(incomes, d, size, t) for d, t in zip(definitions, each, strict=True))


def _moments(case: Case) -> Iterator[dict[str, Any]]:
    deviations = case.trials.values - case.trials.values.mean(axis=0)
    count = len(deviations)
    for name, (_, i, j) in MOMENTS.items():
        if i in case.shares:
            products = case.size * deviations[:, i] * deviations[:, j]
            yield {
                "definition": case.definition.basis,
                "statistic": name,
                "size": case.size,
                "simulated": products.sum() / (count - 1),
                "se": products.std(ddof=1) / count**0.5,
                "estimated": case.size * np.nanmean(case.trials.covariances[:, i, j]),
                "asymptotic": exact_covariance(case.definition)[i, j],
            }


def _coverage(case: Case, replicates: int) -> Iterator[dict[str, Any]]:
    truth = exact_shares(case.definition, 1.0 if case.incomes == "exact" else study.HEAPED_LOG_SD)
    asymptotic, bootstrap = case.trials.coverage(truth)
    count = len(case.trials.values)
    for k in case.shares:
        se = np.sqrt(asymptotic[k] * (1 - asymptotic[k]) / count)
        lower, upper = map(float, proportion_interval(asymptotic[k], se, count - 1, count))
        yield {
            "definition": case.definition.basis,
            "statistic": SHARES[k],
            "size": case.size,
            "incomes": case.incomes,
            "truth": truth[k],
            "bias": case.trials.values[:, k].mean() - truth[k],
            "coverage": asymptotic[k],
            "se": se,
            "lower": lower,
            "upper": upper,
        } | ({"bootstrap_coverage": bootstrap[k]} if replicates else {})


def _variance_parts(variances: pl.DataFrame) -> Iterator[Table]:
    looks = dict.fromkeys(("simulated", "se", "estimated", "asymptotic"), Column(decimals=4))
    looks |= {
        "definition": Column(hidden=True),
        "statistic": Column("Times n", words={name: m[0] for name, m in MOMENTS.items()}),
        "size": Column("n"),
        "simulated": Column("Across samples", decimals=4),
        "estimated": Column("Mean estimate", decimals=4),
    }
    order = pl.col("statistic").cast(pl.Enum(list(MOMENTS)))
    for (basis,), frame in variances.partition_by("definition", as_dict=True).items():
        definition = Definition(basis, *USUAL_BOUNDS[basis])
        title = f"Finite-sample and asymptotic variances: {definition_text(definition)}"
        caption = (
            f"As Table {list(USUAL_BOUNDS).index(basis) + 1} of Davidson (2018). The standard "
            "error is the simulation's own, of the value across samples."
        )
        frame = frame.sort(order, "size")
        yield Table(f"variances_{basis}", title, frame, "Variances", caption, looks)


def _coverage_parts(coverage: pl.DataFrame, *, heaped: bool) -> Iterator[Table | Figure]:
    frame = coverage.filter((pl.col("incomes") != "exact") == heaped)
    name, section = ("heaped_coverage", "Heaping") if heaped else ("coverage", "Summary")
    title = f"Coverage of 95% intervals, incomes {'rounded' if heaped else 'not rounded'}"
    kinds = frame.select("definition", "statistic").unique(maintain_order=True).rows()
    layers: list[Layer] = [Rule(along="y", value=LEVEL, label="95%")]
    for colour, part in enumerate(frame.partition_by("size", "incomes")):
        label = f"n = {part['size'][0]:,}" + (f", {part['incomes'][0]}" if heaped else "")
        y, lower, upper = (part[column].to_numpy() for column in ("coverage", "lower", "upper"))
        x = np.arange(len(kinds))
        layers.append(Points(name=label, colour=colour, x=x, y=y, lower=lower, upper=upper))
    names = tuple(f"{basis.capitalize()}: {share.split('_')[0]}" for basis, share in kinds)
    yield Chart(
        name=name,
        title=title,
        section=section,
        caption="Asymptotic intervals. The bars show the simulation's own error.",
        x=Axis(title="Definition and share", categories=names),
        y=Axis(title="Intervals that hold the true share", percent=True),
        layers=tuple(layers),
    )
    looks = {
        "definition": DEFINITION,
        "statistic": LOOKS["statistic"],
        "size": Column("n"),
        "incomes": Column(words=INCOMES, hidden=not heaped),
        "truth": Column("True share", decimals=4),
        "bias": Column(decimals=4),
        **dict.fromkeys(
            ("coverage", "se", "bootstrap_coverage"), Column("", "percent", decimals=1)
        ),
        **dict.fromkeys(("lower", "upper"), Column(hidden=True)),
    }
    yield Table(name, title, frame, section, columns=looks)


def _estimates(variances: pl.DataFrame, coverage: pl.DataFrame) -> Table:
    rows = []
    for row in variances.iter_rows(named=True):
        value, se = row["simulated"], row["se"]
        subject = f"{row['definition']}, n = {row['size']}"
        bounds = map(float, t_interval(value, se, np.inf))
        rows.append(Estimate(ALL, subject, row["statistic"], value, se, *bounds))
    for row in coverage.iter_rows(named=True):
        heaps = "" if row["incomes"] == "exact" else f", {row['incomes']}"
        subject = f"{row['definition']}, n = {row['size']}{heaps}"
        numbers = (row[name] for name in ("coverage", "se", "lower", "upper"))
        rows.append(Estimate(ALL, subject, f"{row['statistic']}_coverage", *numbers))
    title = "Simulated variances (times n) and coverage"
    return Table("estimates", title, estimates_frame(rows), "Estimates", printed=False)


def _headline(coverage: pl.DataFrame) -> str:
    def largest(incomes: str) -> tuple[str, str]:
        rows = coverage.filter(incomes=incomes).filter(pl.col("size") == pl.col("size").max())
        low, high = (f"{100 * f(rows['coverage']):.1f}" for f in (min, max))
        return f"{rows['size'][0]:,}", f"{low}%" if low == high else f"{low}–{high}%"

    size, exact = largest("exact")
    text = f"In samples of {size}, the 95% intervals held the true shares {exact} of the time."
    if "rounded" in coverage["incomes"]:
        (size, raw), (_, smoothed) = largest("rounded"), largest("smoothed")
        text += f" With {size} rounded incomes that was {raw}, and {smoothed} after smoothing."
    return text


def _method(options: MiddleClassStudy, replicates: int) -> str:
    text = (
        f"For each size, {options.samples:,} simple random samples of standard lognormal incomes "
        "were drawn, and the middle class's shares, errors and intervals computed as for a survey. "
        "True shares and asymptotic variances are in closed form."
    )
    if options.heaped_sizes:
        text += (
            f" Heaped samples are lognormal with median {study.HEAPED_MEDIAN:,} and log standard "
            f"deviation {study.HEAPED_LOG_SD}, rounded to {amount(options.rounding)}; smoothing "
            f"uses a bandwidth of {amount(bandwidth_for(options.rounding))}. Their truth is the "
            "share before rounding."
        )
    if replicates:
        text += f" Bootstrap-t intervals use {replicates:,} replicates."
    return text
