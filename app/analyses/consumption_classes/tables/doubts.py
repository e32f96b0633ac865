"""The tables of the checks on the classes."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from fractile.analyses.consumption_classes.estimation.classes import ConsumptionEstimates
from fractile.analyses.consumption_classes.estimation.doubts import Doubts
from fractile.analyses.consumption_classes.text import labels
from fractile.results.tables import Column, Table
from fractile.shared.classes.names import class_names
from fractile.text import say, say_n, sentences


def smooth_tables(found: ConsumptionEstimates, doubts: Doubts) -> Iterator[Table]:
    if not (smooth := doubts.smooth):
        return
    words = {
        "classes": say_n("{count} class", "{count} classes", smooth.classes),
        "smooth": labels.SMOOTH,
    }
    frame = pl.DataFrame(
        {
            "model": list(words),
            "loglik": [smooth.mixture_loglik, smooth.loglik],
            "bic": [smooth.mixture_bic, smooth.bic],
        }
    )
    yield Table(
        "smooth_scale",
        say("Classes, or one smooth scale?"),
        frame,
        labels.CHOICE,
        sentences(
            say("The lower BIC is better."),
            say("Summed over the groups.") if found.grouped else None,
        ),
        {
            "model": Column(say("Model"), words=words),
            "loglik": Column(say("Log-likelihood"), decimals=1),
            "bic": Column(say("BIC"), decimals=1),
        },
    )


def left_out_tables(
    found: ConsumptionEstimates, doubts: Doubts, items: Sequence[str], titles: Sequence[str]
) -> Iterator[Table]:
    if doubts.without is None:
        return
    shares = {f"share_{k}": each for k, each in enumerate(doubts.without.T, 1)}
    moves = np.abs(doubts.without - found.whole.shares).max(axis=1)
    yield Table(
        "goods_left_out",
        labels.LEFT_OUT,
        pl.DataFrame({"item": items, "label": titles} | shares | {"largest_move": moves}),
        labels.SENSITIVITY,
        sentences(
            say("Each row is a fit of as many classes to the other goods."),
            say("An empty row means that they do not support so many.")
            if np.isnan(moves).any()
            else None,
            say("All groups pooled.") if len(found.shown) > 1 else None,
        ),
        {
            "item": Column(hidden=True),
            "label": Column(say("Good left out")),
            "largest_move": Column(say("Largest move"), "percent", decimals=1),
        }
        | {
            key: Column(name, "percent", decimals=1)
            for key, name in zip(shares, class_names(found.classes), strict=True)
        },
    )
