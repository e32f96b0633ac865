"""The tables of `engel-bias`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fractile.analyses.engel.study.estimation import EngelBiasEstimates
from fractile.analyses.engel.study.options import EngelBiasOptions
from fractile.analyses.engel.tables import LIMIT_COLUMNS
from fractile.analyses.engel.text import names
from fractile.engine.engel.bias import ESTIMATORS
from fractile.engine.engel.simulation import coverage_margin
from fractile.results.tables import Column, Estimate, Table, estimates_frame
from fractile.text import code_text, say

_ESTIMATOR = Column(say("Estimator"), words=names.ESTIMATORS)


def _classes(estimates: EngelBiasEstimates) -> dict[str, Column]:
    labels = {key: each.label for key, each in estimates.groupings.items()}
    return {"group": Column(say("Classes"), words=labels)}


def limit_tables(estimates: EngelBiasEstimates) -> list[Table]:
    truths = estimates.truths
    limits = pl.concat(
        pl.DataFrame({"group": [key] * len(truths), "truth": truths, **each.limits})
        for key, each in estimates.groupings.items()
    )
    keys, looks = limits.columns[2:], LIMIT_COLUMNS | _classes(estimates)
    percent = {key: Column(names.ESTIMATORS[key], "percent", decimals=2) for key in keys}
    return [
        Table(
            "limits",
            say("What each estimator tends to in a large sample"),
            limits,
            say("Summary"),
            columns=looks,
        ),
        Table(
            "relative_bias",
            say("The same, as bias in percent of the true elasticity"),
            limits.with_columns(pl.col(keys) / pl.col("truth") - 1),
            say("Summary"),
            columns=looks | percent,
        ),
    ]


def all_limits(estimates: EngelBiasEstimates) -> Table:
    frame = estimates_frame(
        Estimate(key, code_text(truth), name, float(values[at]))
        for key, each in estimates.groupings.items()
        for at, truth in enumerate(estimates.truths.tolist())
        for name, values in each.limits.items()
    )
    looks = _classes(estimates) | {
        "subject": Column(say("True elasticity")),
        "statistic": _ESTIMATOR,
        "estimate": Column(say("Limit"), decimals=4),
        **dict.fromkeys(("se", "lower", "upper"), Column(hidden=True)),
    }
    return Table("estimates", say("All limits"), frame, say("All limits"), "", looks, False)


def simulation(options: EngelBiasOptions, estimates: EngelBiasEstimates) -> Iterator[Table]:
    if not (found := estimates.performance):
        return
    grouping, estimator, truth = np.indices(found.bias.shape).reshape(3, -1)
    frame = pl.DataFrame(
        {
            "group": np.array(list(estimates.groupings))[grouping],
            "truth": estimates.truths[truth],
            "statistic": np.array(ESTIMATORS)[estimator],
            **{name: values.ravel() for name, values in found._asdict().items()},
        }
    ).cast({"samples": pl.Int64})
    labels = {
        "bias": say("Bias"),
        "bias_se": say("± of bias"),
        "sd": say("SD"),
        "rmse": say("RMSE"),
        "mean_se": say("Mean SE"),
    }
    looks = names.columns(labels, 4) | {
        "truth": LIMIT_COLUMNS["truth"],
        "statistic": _ESTIMATOR,
        "samples": Column(say("Samples"), hidden=bool((found.samples == options.replicates).all())),
        "coverage": Column(say("Coverage"), "percent"),
    }
    yield Table(
        "simulation",
        say(
            "{samples} samples of {households} households",
            samples=options.replicates,
            households=options.sample_size,
        ),
        frame,
        say("Simulation"),
        say(
            "By chance alone, a true coverage of 95% shows as 95 ± {margin:.1%}. SD is the "
            "estimates' standard deviation, and Mean SE the mean of their standard errors.",
            margin=coverage_margin(options.replicates),
        ),
        looks | _classes(estimates),
    )
