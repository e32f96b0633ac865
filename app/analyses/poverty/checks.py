"""Known results of `poverty`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fractile.analyses.poverty.analysis import Poverty
from fractile.analyses.poverty.text.names import TITLES
from fractile.core.demonstration import Check
from fractile.text import say

SIZE = 50_000
# Of incomes uniform from 0 to 1, with the line at 0.3: each measure, and n times its variance.
KNOWN = {
    "headcount": (0.3, 0.3 * 0.7),
    "gap": (0.3 / 2, 0.3 / 3 - 0.15**2),
    "severity": (0.3 / 3, 0.3 / 5 - 0.1**2),
    "gini": (1 / 3, 8 / 135),
    "mld": (1 - np.log(2), 1 / 3),
    "theil": (np.log(2) - 1 / 2, 2 / 27),
    "mean": (1 / 2, 1 / 12),
    "median": (1 / 2, 1 / 4),
    "watts": (0.3, 2 * 0.3 - 0.3**2),
    "ge2": (1 / 6, 8 / 135),
    "atkinson": (1 - 2 * np.exp(-1), 4 / 3 * np.exp(-2)),
}


def checks() -> Iterator[Check]:
    data = pl.DataFrame({"y": (np.arange(SIZE) + 0.5) / SIZE})
    source = say("Closed form, uniform incomes")
    found = Poverty(income="y", line=(0.3,)).run(data).tables["estimates"].frame
    found = found.filter(pl.col("statistic").is_in([*KNOWN]))
    for name, estimate, se in found.select("statistic", "estimate", "se").iter_rows():
        value, variance = KNOWN[name]
        title = TITLES[name]
        yield Check("poverty", title, value, estimate, 1e-5, source)
        # The median's error rests on a kernel density, which is biased by a few parts in 1,000.
        slack = variance * (1e-2 if name == "median" else 1e-3)
        what = say("{measure}: n × variance", measure=title)
        yield Check("poverty", what, variance, SIZE * se**2, slack, source)
    relative = Poverty(income="y", line_share_of_median=0.6).run(data).tables["estimates"].frame
    what = say("Head count at 60% of the median: n × variance")
    yield Check("poverty", what, 0.12, SIZE * relative["se"][0] ** 2, 1e-3, source)
