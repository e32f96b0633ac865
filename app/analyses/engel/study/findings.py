"""The results of `engel-bias`."""

import numpy as np
import polars as pl

from fractile.analyses.engel import bias_views, wording
from fractile.analyses.engel.study.analysis import EngelBias
from fractile.core.analysis import Findings, Run
from fractile.engine.arrays import Floats
from fractile.engine.engel.bias import ESTIMATORS
from fractile.engine.engel.classes import edges_of
from fractile.engine.engel.families import FAMILIES, LOGNORMAL
from fractile.engine.engel.simulation import Population, simulate
from fractile.engine.errors import InputError
from fractile.engine.survey.intervals import LEVEL, proportion_interval
from fractile.results.figures import Axis, Chart, Figure, Points, Rule
from fractile.results.result import Note
from fractile.results.tables import Column, Estimate, Table, estimates_frame
from fractile.text import code_text, listed, number_text

_CLASSES = {"group": Column("Classes")}


def findings(options: EngelBias, run: Run) -> Findings:
    family = FAMILIES[options.distribution]
    shape = float(
        family.shape_at(0.5, LOGNORMAL.curve(0.5, options.inequality))
        if options.gini is None
        else family.shape_of_ratio(options.gini)
    )
    asked = np.unique(options.elasticities)
    finite = np.isfinite(family.moment(shape * asked))
    truths, notes = asked[finite], []
    if not finite.all():
        text = (
            f"In this {wording.FAMILIES[family.name]} distribution, mean spending is infinite at "
            f"an elasticity of {listed(asked[~finite].tolist())}."
        )
        if not finite.any():
            raise InputError(f"{text} Try elasticities nearer 0 than {1 / shape:.2f}.")
        notes.append(Note(f"{text} That was left out.", "warning"))
    groupings = {f"{count} classes": edges_of(np.ones(count)) for count in sorted(options.classes)}
    if options.shares:
        groupings["Your own classes"] = edges_of(np.array(options.shares))
    limits = pl.concat(
        bias_views.limits_frame(family, shape, *each, truths) for each in groupings.items()
    )
    setting = (
        f"{wording.FAMILIES[family.name]} totals with λ = "
        f"{LOGNORMAL.shape_at(0.5, family.curve(0.5, shape)):.3f} (Gini {family.ratio(shape):.3f})"
    )
    parts: list[Table | Figure] = [
        bias_views.bias_chart(family, shape, groupings, truths, "Summary"),
        *_limit_tables(limits),
    ]
    method = (
        f"Limits were computed by applying each estimator to the exact class means of {setting}, "
        "for items of constant elasticity."
    )
    if options.replicates:
        population = Population(
            family,
            shape,
            truths,
            options.scatter,
            options.zero_share,
            options.cluster_size,
            options.cluster_correlation,
        )
        parts += _simulation(options, run, population, groupings)
        method += _simulation_method(options)
        if heavy := truths[~np.isfinite(family.moment(2 * shape * truths))].tolist():
            text = f"Spending has infinite variance at an elasticity of {listed(heavy)}"
            notes.append(Note(f"{text}, so no standard error is valid there.", "warning"))
    parts.append(_estimates(limits))
    return Findings(_headline(limits, setting), parts, method, notes)


def _headline(limits: pl.DataFrame, setting: str) -> str:
    off = (pl.col("elasticity_ols") - pl.col("truth")).abs().fill_nan(0)
    worst = limits.sort(off, descending=True, maintain_order=True).row(0, named=True)
    ols, ratio, split = (
        number_text(worst[name], 3)
        for name in ("elasticity_ols", "elasticity_concentration", "elasticity")
    )
    return (
        f"For {setting} in {worst['group'].lower()}, a true elasticity of "
        f"{code_text(worst['truth'])} comes out as {ols} by least squares, {ratio} by "
        f"concentration ratios and {split} by the median split, however large the sample."
    )


def _limit_tables(limits: pl.DataFrame) -> list[Table]:
    names = limits.columns[2:]
    relative = limits.with_columns(pl.col(names) / pl.col("truth") - 1)
    percent = {name: Column(wording.ESTIMATORS[name], "percent", decimals=2) for name in names}
    return [
        Table(
            "limits",
            "What each estimator tends to in a large sample",
            limits,
            columns=bias_views.COLUMNS | _CLASSES,
        ),
        Table(
            "relative_bias",
            "The same, as bias in percent of the true elasticity",
            relative,
            columns=bias_views.COLUMNS | _CLASSES | percent,
        ),
    ]


def _estimates(limits: pl.DataFrame) -> Table:
    rows = (
        Estimate(row["group"], code_text(row["truth"]), name, row[name])
        for row in limits.iter_rows(named=True)
        for name in limits.columns[2:]
    )
    looks = {
        "subject": Column("True elasticity"),
        "statistic": Column("Estimator", words=wording.ESTIMATORS),
        "estimate": Column("Limit", decimals=4),
        **dict.fromkeys(("se", "lower", "upper"), Column(hidden=True)),
    }
    frame = estimates_frame(rows)
    return Table("estimates", "All limits", frame, "All limits", "", looks | _CLASSES, False)


def _simulation(
    options: EngelBias, run: Run, population: Population, groupings: dict[str, Floats]
) -> list[Table | Figure]:
    progress = run.progress.part(0, 1, "Simulating samples")
    edges, truths = list(groupings.values()), population.elasticities
    found = simulate(population, options.sample_size, edges, options.replicates, run.seed, progress)
    grouping, estimator, truth = np.indices(found.bias.shape).reshape(3, -1)
    frame = pl.DataFrame(
        {
            "group": np.array(list(groupings))[grouping],
            "truth": truths[truth],
            "statistic": np.array(ESTIMATORS)[estimator],
            **{name: values.ravel() for name, values in found._asdict().items()},
        }
    ).cast({"samples": pl.Int64})
    looks = wording.columns(
        {"bias": "Bias", "bias_se": "± of bias", "sd": "SD", "rmse": "RMSE", "mean_se": "Mean SE"},
        4,
    ) | {
        "truth": bias_views.COLUMNS["truth"],
        "statistic": Column("Estimator", words=wording.ESTIMATORS),
        "samples": Column("Samples", hidden=bool((found.samples == options.replicates).all())),
        "coverage": Column("Coverage", "percent"),
    }
    noise = 1.96 * np.sqrt(LEVEL * (1 - LEVEL) / options.replicates)
    coverage = found.coverage[0]
    spread = np.sqrt(coverage * (1 - coverage) / options.replicates)
    lower, upper = proportion_interval(coverage, spread, options.replicates - 1, options.replicates)
    points = (
        Points(
            name=wording.ESTIMATORS[name],
            colour=(4, 1, 5, 0, 2)[at],  # as in the figure of bias
            x=range(len(truths)),
            y=coverage[at],
            lower=lower[at],
            upper=upper[at],
        )
        for at, name in enumerate(ESTIMATORS)
    )
    return [
        Chart(
            name="coverage",
            title=f"How often 95% intervals hold the truth, in {next(iter(groupings))}",
            section="Simulation",
            x=Axis(title="True elasticity", categories=tuple(map(code_text, truths.tolist()))),
            y=Axis(title="Coverage", percent=True),
            layers=(Rule(along="y", value=LEVEL), *points),
        ),
        Table(
            "simulation",
            f"{options.replicates:,} samples of {options.sample_size:,} households",
            frame,
            "Simulation",
            f"By chance alone, a true coverage of 95% shows as 95 ± {100 * noise:.1f}%. SD is the "
            "estimates' standard deviation, and Mean SE the mean of their standard errors.",
            looks | _CLASSES,
        ),
    ]


def _simulation_method(options: EngelBias) -> str:
    drawn = (
        f"in clusters of {options.cluster_size} with correlation {options.cluster_correlation:g}"
        if options.cluster_size > 1
        else "at random"
    )
    return (
        f" {options.replicates:,} samples of {options.sample_size:,} households were then drawn "
        f"{drawn}, with lognormal scatter of log standard deviation {options.scatter:g} about each "
        f"curve and {options.zero_share:.0%} buying none. Intervals are linearised, from the "
        "household rows."
    )
