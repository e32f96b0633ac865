"""Known results for `fractile verify`."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import polars as pl

from fractile.analyses.engel.analysis import Engel
from fractile.analyses.engel.study.analysis import EngelBias
from fractile.core.demonstration import Check
from fractile.core.design import Design
from fractile.results.result import Result
from fractile.text import say


def _value(result: Result, column: str = "estimate", **where: str) -> float:
    return float(result.tables["estimates"].frame.filter(**where)[column].item())


def _paper(equation: str) -> str:
    return say("Iyengar ({equation})", equation=equation)


def checks() -> Iterator[Check]:
    normal, edges = NormalDist(), [0.07, 0.2, 0.43, 0.61, 0.9]
    shares = np.diff([0, *edges, 1])

    def means(shape: float) -> list[float]:
        curve = [0, *(normal.cdf(normal.inv_cdf(p) - shape) for p in edges), 1]
        return list(np.diff(curve) / shares)

    table = pl.DataFrame({"w": shares, "x": means(0.6), "a": means(-0.3), "b": means(1.2)})
    result = Engel(total="x", items=("a", "b"), grouped=True).run(table, Design(weight="w"))
    for item, truth in (("a", -0.5), ("b", 2.0)):
        found = _value(result, subject=item, statistic="elasticity")
        yield Check(
            "engel",
            say("Elasticity, exact lognormal table"),
            truth,
            found,
            1e-9,
            say("Closed form"),
        )

    # Households at evenly spaced ranks, all on the curve, have the paper's variance.
    x = np.exp([0.6 * normal.inv_cdf((rank + 0.5) / 20_000) for rank in range(20_000)])
    result = Engel(total="x", items=("y",)).run(pl.DataFrame({"x": x, "y": np.sqrt(x)}))
    found = _value(result, subject="y", statistic="elasticity")
    yield Check("engel", say("Elasticity, household rows"), 0.5, found, 1e-4, say("Closed form"))
    found = _value(result, "se", statistic="lambda")
    yield Check("engel", say("Standard error of λ"), 0.0033005, found, 2e-5, _paper("2.19"))

    result = EngelBias(classes=(5,), elasticities=(2,), replicates=0).run()
    for name, label, limit, equation in (
        ("elasticity_wald", say("Limit of Wald at η = 2"), 2.0963, "4.3"),
        ("elasticity_ols", say("Limit of least squares at η = 2"), 2.0320, "4.27"),
        ("elasticity_concentration", say("Limit of concentration at η = 2"), 1.9094, "3.4"),
    ):
        found = _value(result, statistic=name)
        yield Check("engel-bias", label, limit, found, 5e-5, _paper(equation))
