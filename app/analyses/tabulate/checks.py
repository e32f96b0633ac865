"""Known results of `tabulate`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fractile.analyses.tabulate.analysis import Tabulate
from fractile.analyses.tabulate.text import STATISTICS
from fractile.core.demonstration import Check
from fractile.core.design import Design
from fractile.text import say

SIZE, WEIGHT = 1000, 50
SQUARES = SIZE * (SIZE + 1) / 12  # the sample variance of 1, 2, …, n


def checks() -> Iterator[Check]:
    """A simple random sample of y = 1, 2, …, n, and a table of 100, 200, 300 and 400."""
    y, cell = np.arange(1.0, SIZE + 1), np.repeat(np.arange(4), [100, 200, 300, 400])
    data = pl.DataFrame({"y": y, "two": 2, "a": cell // 2, "b": cell % 2, "w": WEIGHT})
    analysis = Tabulate(
        values=("y",), categories=("a",), ratios=(("y", "two"),), quantiles=(0.5,), cross=("a", "b")
    )
    tables = analysis.run(data, Design(weight="w")).tables
    mean, se, source = (SIZE + 1) / 2, (SQUARES / SIZE) ** 0.5, say("Closed form")
    known = {
        "mean": (mean, se),
        "total": (WEIGHT * SIZE * mean, WEIGHT * SIZE * se),
        "ratio": (mean / 2, se / 2),
        "share": (0.3, (0.3 * 0.7 / (SIZE - 1)) ** 0.5),
        "row_share": (1 / 3, (2 / 9 / 300 * SIZE / (SIZE - 1)) ** 0.5),
        "quantile": (mean, SIZE * (0.25 / (SIZE - 1)) ** 0.5),
    }
    for name, (value, error) in known.items():
        found = tables["estimates"].frame.filter(statistic=name).row(0, named=True)
        yield Check("tabulate", STATISTICS[name], value, found["estimate"], 1e-9 * value, source)
        what = say("{measure}: standard error", measure=STATISTICS[name])
        # Woodruff's limits fall on whole values of y.
        slack = 0.5 if name == "quantile" else 1e-9 * error
        yield Check("tabulate", what, error, found["se"], slack, source)
    pearson = SIZE * (100 * 400 - 200 * 300) ** 2 / (300 * 700 * 400 * 600)
    f, what = tables["independence"].frame["f"][0], say("Rao–Scott test of independence")
    yield Check("tabulate", what, pearson * (SIZE - 1) / SIZE, f, 1e-9, source)
