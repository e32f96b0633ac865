"""The section "Convergence": traces, R-hat and effective sample sizes."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.items import Item
from fractile.engine.arrays import Floats
from fractile.engine.assets.chains import FEWEST_EFFECTIVE, RHAT_LIMIT, Convergence, Draws
from fractile.results.figures import Axis, Chart, Figure, Line
from fractile.results.tables import Column, Table
from fractile.shared.classes.names import class_names

SECTION = "Convergence"
_MOST_POINTS = 500  # in a trace
_LOOKS = {"rhat": Column("R-hat", decimals=3), "ess": Column("Effective draws", decimals=0)}


def unconverged_text(found: Convergence) -> str:
    faults = []
    if found.worst_rhat >= RHAT_LIMIT:
        faults.append(
            f"the worst R-hat is {found.worst_rhat:.3f} (it should be under {RHAT_LIMIT})"
        )
    if found.fewest_effective < FEWEST_EFFECTIVE:
        count = int(found.fewest_effective)
        faults.append(f"a share has only {count} effective draws ({FEWEST_EFFECTIVE} are needed)")
    return (
        f"The chains have not converged: {' and '.join(faults)}. Do not publish these numbers. "
        "Take more draws or starts, merge rare levels or ask for fewer classes."
    )


def _trace(values: Floats, first: int, name: str, colour: int) -> Line:
    step = len(values) // _MOST_POINTS + 1
    return Line(
        name=name, colour=colour, x=first + np.arange(len(values))[::step], y=values[::step]
    )


def trace_chart(name: str, shares: Floats, first: int = 1, numbered: bool = True) -> Chart:
    """`shares` is chains × iterations × classes. While sampling, classes have no numbers yet."""
    classes = shares.shape[2]
    names = class_names(classes) if numbered else [f"Class {chr(65 + g)}" for g in range(classes)]
    return Chart(
        name=name,
        title="Traces of the class shares",
        section=SECTION,
        caption="A line for each chain and class. Chains that have converged overlap and show no "
        "drift.",
        x=Axis(title="Iteration", whole=True),
        y=Axis(title="Unweighted share", percent=True),
        layers=tuple(
            _trace(chain[:, g], first, names[g], g) for chain in shares for g in range(classes)
        ),
    )


def dimension_names(items: Sequence[Item], titled: bool = False) -> list[str]:
    names = []
    for item in items:
        name = item.title if titled else item.name
        names += (
            [f"{name}: {level}" for level in item.levels[1:]] if item.kind == "nominal" else [name]
        )
    return names


def _parameter_names(items: Sequence[Item], classes: int, traits: int) -> list[str]:
    kinds = ["mean", *(["loading"] if traits == 1 else ["loading_1", "loading_2"])]
    numbers = range(1, classes + 1)
    return [
        *(f"share[{g}]" for g in numbers),
        *(
            f"{kind}[{g}, {name}]"
            for g in numbers
            for name in dimension_names(items)
            for kind in kinds
        ),
        *(
            f"threshold[{i.name}: {level}]"
            for i in items
            if i.kind != "nominal"
            for level in i.levels[2:]
        ),
        "log_posterior",
    ]


def _slowest_trace(items: Sequence[Item], draws: Draws, found: Convergence) -> Chart:
    coefficients, classes = draws.parameters.coefficients, found.classes
    sizes = found.effective[classes : classes + coefficients[0].size]
    g, dimension, kind = map(
        int, np.unravel_index(np.nan_to_num(sizes).argmin(), coefficients[0].shape)
    )
    which = f"{dimension_names(items, titled=True)[dimension]} ({class_names(classes)[g]})"
    return _chains_chart(
        "slowest_trace",
        f"Trace of the slowest mean or loading: {which}",
        "Loading" if kind else "Latent mean",
        coefficients[:, g, dimension, kind].reshape(draws.density.shape),
    )


def _chains_chart(name: str, title: str, parameter: str, values: Floats) -> Chart:
    return Chart(
        name=name,
        title=title,
        section=SECTION,
        x=Axis(title="Iteration", whole=True),
        y=Axis(title=parameter),
        layers=tuple(_trace(chain, 1, f"Chain {c + 1}", c) for c, chain in enumerate(values)),
    )


def convergence_parts(
    items: Sequence[Item], draws: Draws, found: Convergence
) -> list[Table | Figure]:
    classes, monitored = found.classes, draws.monitored()
    names = _parameter_names(items, classes, draws.parameters.traits)
    frame = pl.DataFrame(
        {
            "parameter": names,
            "rhat": found.rhat,
            "ess": found.effective,
            "mean": monitored.mean(axis=(0, 1)),
            "sd": monitored.std(axis=(0, 1)),
        }
    )[int(classes == 1) :]
    kinds = frame.group_by(kind=pl.col("parameter").str.extract("^([a-z]+)"), maintain_order=True)
    summary = kinds.agg(pl.len().alias("count"), pl.col("rhat").max(), pl.col("ess").min())
    words = {
        "share": "Shares",
        "mean": "Class means",
        "loading": "Loadings",
        "threshold": "Thresholds",
        "log": "Log posterior",
    }
    chains, length = draws.density.shape
    return [
        *([trace_chart("share_traces", monitored[:, :, :classes])] if classes > 1 else []),
        _slowest_trace(items, draws, found),
        _chains_chart(
            "posterior_trace", "Trace of the log posterior", "Log posterior", draws.density
        ),
        Table(
            "convergence",
            "Convergence at a glance",
            summary,
            SECTION,
            f"{chains} chains of {length:,} draws; {draws.divergences:,} moves diverged. R-hat "
            f"should be under {RHAT_LIMIT}, and each share should have {FEWEST_EFFECTIVE} "
            "effective draws.",
            {
                "kind": Column("Parameters", words=words),
                "count": Column("Number"),
                "rhat": Column("Worst R-hat", decimals=3),
                "ess": Column("Fewest effective draws", decimals=0),
            },
        ),
        Table(
            "diagnostics",
            "Every parameter",
            frame,
            SECTION,
            "Rank-normalised split R-hat and bulk effective sample size.",
            _LOOKS
            | {"mean": Column("Posterior mean", se="sd"), "sd": Column("Posterior SD", se="sd")},
            printed=False,
        ),
    ]
