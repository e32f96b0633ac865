"""The models compared, the residuals, and the chains' convergence."""

from collections.abc import Iterator, Sequence

import polars as pl

from fractile.analyses.asset_classes.estimation.assessment import Assessment
from fractile.analyses.asset_classes.inputs.items import Item
from fractile.analyses.asset_classes.text import labels
from fractile.engine.arrays import Floats
from fractile.engine.assets.assessment import (
    residual_summary,
)
from fractile.engine.assets.chains import FEWEST_EFFECTIVE, RHAT_LIMIT, Convergence, Draws
from fractile.results.tables import Column, Table
from fractile.text import say, say_n, sentences

_KINDS = {
    "share": say("Shares"),
    "mean": say("Class means"),
    "loading": say("Loadings"),
    "threshold": say("Thresholds"),
    "log": say("Log posterior"),
}


def fit_tables(assessment: Assessment) -> Iterator[Table]:
    fitting = assessment.fitting
    yield _models(assessment)
    yield _residuals(fitting.model.items, assessment.residuals)
    if fitting.sampled:
        yield from _convergence(fitting.model.items, *fitting.sampled)


def _models(assessment: Assessment) -> Table:
    fitting, misfits = assessment.fitting, assessment.misfits
    modes = fitting.compared.values()
    frame = pl.DataFrame(
        {
            "classes": [classes for classes, _ in fitting.compared],
            "traits": [traits for _, traits in fitting.compared],
            "parameters": [mode.parameter_count for mode in modes],
            "loglik": [mode.loglik for mode in modes],
            "bic": [mode.bic for mode in modes],
            "tsspr": [each.exact for each in misfits],
            "tsspr_replicated": [each.median for each in misfits],
            "uncertainty": assessment.uncertainty[:, 0],
            "chosen": [size == fitting.size for size in fitting.compared],
        }
    )
    caption = sentences(
        say("Lower BIC is better."),
        say_n(
            "tSSPR compares the count of {count} pattern of answers with that expected.",
            "tSSPR compares the counts of the {count} commonest patterns of answers with those "
            "expected.",
            misfits[0].patterns,
        ),
        say(
            "The replicated form is its median against simulated surveys. Patterns are picked for "
            "being common, so compare tSSPR between models only."
        ),
    )
    return Table(
        "models",
        say("Models compared"),
        frame,
        labels.FIT,
        caption,
        {
            "classes": Column(say("Classes")),
            "traits": Column(say("Traits")),
            "parameters": Column(say("Parameters")),
            "loglik": Column(say("Log-likelihood"), decimals=1),
            "bic": Column(say("BIC"), decimals=1),
            "tsspr": Column(say("tSSPR"), decimals=1),
            "tsspr_replicated": Column(say("Replicated"), decimals=1),
            "uncertainty": Column(say("Mean uncertainty"), "percent"),
            "chosen": Column(say("Chosen")),
        },
    )


def _residuals(items: Sequence[Item], residuals: Floats) -> Table:
    mean, sd, unusual = residual_summary(residuals)
    names = labels.dimension_names(items, titled=True)
    return Table(
        "latent_residuals",
        say("Latent residuals"),
        pl.DataFrame({"item": names, "mean": mean, "sd": sd, "unusual": unusual}),
        labels.FIT,
        say(
            "They should have mean 0 and standard deviation 1. An unusual answer has a mean "
            "residual beyond ±2."
        ),
        {
            "item": Column(say("Item")),
            "mean": Column(say("Mean"), decimals=2),
            "sd": Column(say("SD"), decimals=2),
            "unusual": Column(say("Unusual answers"), "percent"),
        },
        printed=False,
    )


def _parameter_keys(items: Sequence[Item], classes: int, traits: int) -> list[str]:
    """In the order of `Draws.monitored`. Each begins with a key of `_KINDS`."""
    kinds = ["mean", *(["loading"] if traits == 1 else ["loading_1", "loading_2"])]
    numbers, names = range(1, classes + 1), labels.dimension_names(items)
    ordered = [item for item in items if item.kind != "nominal"]
    return [
        *(f"share[{g}]" for g in numbers),
        *(f"{kind}[{g}, {name}]" for g in numbers for name in names for kind in kinds),
        *(f"threshold[{item.name}: {level}]" for item in ordered for level in item.levels[2:]),
        "log_posterior",
    ]


def _convergence(items: Sequence[Item], draws: Draws, found: Convergence) -> Iterator[Table]:
    keys, (mean, sd) = (
        _parameter_keys(items, found.classes, draws.parameters.traits),
        draws.moments(),
    )
    frame = pl.DataFrame(
        {"parameter": keys, "rhat": found.rhat, "ess": found.effective, "mean": mean, "sd": sd}
    )[int(found.classes == 1) :]
    kinds = frame.group_by(kind=pl.col("parameter").str.extract("^([a-z]+)"), maintain_order=True)
    chains, length = draws.density.shape
    yield Table(
        "convergence",
        say("Convergence at a glance"),
        kinds.agg(pl.len().alias("count"), pl.col("rhat").max(), pl.col("ess").min()),
        labels.CONVERGENCE,
        sentences(
            say_n(
                "{count} chain of {draws} draws.",
                "{count} chains of {draws} draws.",
                chains,
                draws=length,
            ),
            say_n("{count} move diverged.", "{count} moves diverged.", draws.divergences),
            say(
                "R-hat should be under {limit}, and each share should have {needed} effective "
                "draws.",
                limit=RHAT_LIMIT,
                needed=FEWEST_EFFECTIVE,
            ),
        ),
        {
            "kind": Column(say("Parameters"), words=_KINDS),
            "count": Column(say("Number")),
            "rhat": Column(say("Worst R-hat"), decimals=3),
            "ess": Column(say("Fewest effective draws"), decimals=0),
        },
    )
    yield Table(
        "diagnostics",
        say("Every parameter"),
        frame,
        labels.CONVERGENCE,
        say("Rank-normalised split R-hat and bulk effective sample size."),
        {
            "parameter": Column(say("Parameter")),
            "rhat": Column(say("R-hat"), decimals=3),
            "ess": Column(say("Effective draws"), decimals=0),
            "mean": Column(say("Posterior mean"), se="sd"),
            "sd": Column(say("Posterior SD"), se="sd"),
        },
        printed=False,
    )
