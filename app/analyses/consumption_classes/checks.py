"""Known results: the counts that Maitra's Table 1 implies give that table back."""

from collections.abc import Iterator

import polars as pl

from fractile.analyses.consumption_classes.analysis import ConsumptionClasses
from fractile.core.demonstration import Check
from fractile.core.design import Design
from fractile.text import say

FREQUENCIES = (8222, 6099, 7393, 8155, 6729, 4668, 3192, 2212, 1357, 641, 210, 42, 4)
"""Households expected to own 0 to 12 goods, of the paper's 48,924."""

_TABLE_1 = {"share": (0.2034, 0.6161, 0.1804), "probability": (0.0257, 0.251, 0.5249)}
_PAPER = say("Maitra (2022), Table 1")


def checks() -> Iterator[Check]:
    frame = pl.DataFrame({"owned": range(len(FREQUENCIES)), "households": FREQUENCIES})
    result = ConsumptionClasses(count="owned", goods=12).run(frame, Design(frequency="households"))
    name, estimates = ConsumptionClasses.name, result.tables["estimates"].frame
    model = result.tables["models"].frame.row(by_predicate=pl.col("chosen"), named=True)
    yield Check(name, say("Number of classes"), 3, model["classes"], 0, _PAPER)
    for statistic, published in _TABLE_1.items():
        found = estimates.filter(statistic=statistic)["estimate"]
        for k, (expected, obtained) in enumerate(zip(published, found, strict=False), 1):
            quantity = (
                say("Class {number}: share", number=k)
                if statistic == "share"
                else say("Class {number}: probability", number=k)
            )
            yield Check(name, quantity, expected, obtained, 1e-4, _PAPER)
    error = estimates.filter(statistic="share", subject="2")["se"].sum()
    yield Check(
        name,
        say("Class {number}: standard error of the share", number=2),
        0.005,
        float(error),
        5e-4,
        _PAPER,
    )
