"""The headline, the shares and the method paragraph."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.analysis import AssetClasses
from fractile.analyses.asset_classes.fitting import Fit, size_text
from fractile.analyses.asset_classes.items import KINDS
from fractile.analyses.asset_classes.saved import Model
from fractile.core.sample import Group
from fractile.engine.arrays import Floats
from fractile.engine.survey.intervals import proportion_interval
from fractile.results.figures import Axis, Bars, Chart, Figure
from fractile.results.tables import ALL, Column, Estimate, Table, estimates_frame
from fractile.shared.classes.names import class_column, class_names
from fractile.text import listed, percent_text
from fractile.text.words import counted

_MOST_GROUPS_DRAWN = 25


def share_table(groups: Sequence[Group], shares: Floats, errors: Floats, unit: str) -> Table:
    """`shares` and `errors` are groups × classes."""
    bounds = proportion_interval(shares, errors, groups[0].domain.design.degrees_of_freedom)
    values = np.stack([shares, errors, *np.where(np.isnan(errors), np.nan, bounds)], axis=-1)
    rows = [
        Estimate(group.label, str(g), "share", *own)
        for group, classes in zip(groups, values, strict=True)
        for g, own in enumerate(classes, 1)
    ]
    looks = dict.fromkeys(("se", "lower", "upper"), Column(style="percent")) | {
        "subject": class_column(shares.shape[1]),
        "statistic": Column(hidden=True),
        "estimate": Column("Share", "percent"),
    }
    caption = "Weighted means of class probabilities, with errors that follow the survey design."
    return Table(
        "estimates",
        f"Share of {unit} in each class",
        estimates_frame(rows),
        caption=caption,
        columns=looks,
    )


def share_chart(table: Table) -> list[Figure]:
    frame = table.frame
    labels = frame["group"].unique(maintain_order=True).head(_MOST_GROUPS_DRAWN)
    classes = frame.filter(pl.col("group").is_in(labels.to_list())).partition_by("subject")
    if len(classes) == 1:
        return []
    names, grouped = class_names(len(classes)), len(labels) > 1
    categories = tuple(labels.replace(ALL, "All")) if grouped else names
    left = frame["group"].n_unique() - len(labels)
    return [
        Chart(
            name="shares",
            title=table.title,
            caption="With 95% intervals."
            + f" The table has {counted(left, 'more group')}." * (left > 0),
            x=Axis(title="" if grouped else "Class", categories=categories),
            y=Axis(title="Share", percent=True, minimum=0),
            layers=tuple(
                Bars(
                    name=names[g] if grouped else "",
                    colour=g,
                    x=np.arange(len(own)) if grouped else [g],
                    y=own["estimate"].to_numpy(),
                    lower=own["lower"].to_numpy(),
                    upper=own["upper"].to_numpy(),
                )
                for g, own in enumerate(classes)
            ),
            sideways=len(labels) > 6,
        )
    ]


def headline(model: Model, fit: Fit | None, table: Table, unit: str) -> str:
    classes = model.draws.classes
    size = size_text((classes, model.draws.traits))
    if fit is None:
        opening = f"Scored with a model of {size}, fitted to {model.source}."
    elif fit.preferred not in fit.compared:
        opening = f"A model of {size} was fitted, though BIC prefers {size_text(fit.preferred)}."
    elif len(fit.compared) > 1:
        opening = f"A model of {size} fits best."
    else:
        opening = f"A model of {size} was fitted."
    if model.doubts:
        opening = f"Not reliable: see the warnings. {opening}"
    if classes == 1:
        return f"{opening} It places all {unit} on one continuous scale, with no separate groups."
    own = table.frame.head(classes).select("estimate", "lower", "upper").to_numpy()
    shares = [percent_text(*row) for row in own]
    return f"{opening} From poorest to richest, the classes hold {listed(shares, 10)} of {unit}."


def method(options: AssetClasses, model: Model, fit: Fit | None) -> str:
    kinds = [item.kind for item in model.items]
    items = listed(f"{kinds.count(kind)} {kind}" for kind in KINDS if kind in kinds)
    sentences = [
        f"Households were grouped by a mixture of factor analysers for mixed data (McParland and "
        f"others 2014), with {counted(model.draws.classes, 'class', 'classes')} and "
        f"{counted(model.draws.traits, 'latent trait')}, on {items} items. A household with "
        "missing answers was classed on the rest."
    ]
    sentences += _fitting(options, fit) if fit else [_scoring(model)]
    sentences.append(
        "Classes are numbered by their mean wealth index, the first principal component of the "
        "items (Filmer and Pritchett 2001). Shares are weighted means of the households' class "
        "probabilities. Their errors are linearised under the survey design, and intervals are "
        "95% on the logit scale."
    )
    return " ".join(sentences)


def _scoring(model: Model) -> str:
    errors = (
        "include the spread of its posterior draws" if len(model.draws) > 1 else "take it as known"
    )
    return (
        f"The model, the wealth index and its quintile cuts were fitted to {model.source} and "
        f"applied unchanged; errors {errors}."
    )


def _fitting(options: AssetClasses, fit: Fit) -> list[str]:
    sentences = [
        f"The priors were Dirichlet({options.prior_shares:g}) for shares, "
        f"N({options.prior_mean:g}, {options.prior_variance:g}) for means, N(0, "
        f"{options.prior_variance:g}) for loadings and flat for thresholds. The likelihood was "
        "computed by quadrature, and the posterior mode found by "
        f"{'unweighted' if fit.sampled else 'survey-weighted'} EM from "
        "many starts."
    ]
    if len(fit.compared) > 1:
        sentences.append(f"BIC chose among {len(fit.compared)} models.")
    if fit.sampled:
        draws, found = fit.sampled
        chains, length = draws.density.shape
        sentences.append(
            f"The unweighted posterior was sampled by {counted(chains, 'chain')} of {length:,} "
            f"draws after {options.warmup:,} of warm-up, with Metropolis-within-Gibbs sweeps and "
            "Hamiltonian moves. Draws were relabelled (Stephens 2000) and aligned by Procrustes "
            f"rotation; the worst R-hat was {found.worst_rhat:.3f}."
        )
    return [
        *sentences,
        "Errors of shares allow for the estimation of the model, but not for its choice.",
    ]
