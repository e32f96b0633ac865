"""Known results of the middle-class analyses."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fractile.analyses.middle_class.analysis import MiddleClass
from fractile.analyses.middle_class.options import BASES, Basis
from fractile.analyses.middle_class.study.analysis import MiddleClassStudy
from fractile.core.demonstration import Check
from fractile.text import joined, say

SHARES = {"population_share": say("Population share"), "income_share": say("Income share")}
SIZE = 100_000
# Of standard lognormal incomes: each share, and n times its variance.
KNOWN: dict[Basis, dict[str, tuple[float, float]]] = {
    "median": {"population_share": (0.413324, 0.2338), "income_share": (0.230863, 0.2185)},
    "mean": {"population_share": (0.495379, 0.2933), "income_share": (0.409690, 0.2712)},
    "quantile": {"income_share": (0.404314, 0.1582)},
}


def checks() -> Iterator[Check]:
    from scipy.special import ndtri

    scores = ndtri((np.arange(SIZE) + 0.5) / SIZE)
    exact, source = pl.DataFrame({"y": np.exp(scores)}), say("Closed form, lognormal incomes")
    for basis, known in KNOWN.items():
        found = _middle(MiddleClass(income="y", definition=basis), exact)
        for name, (share, variance) in known.items():
            row, what = found[name], joined(": ", [BASES[basis], SHARES[name]])
            yield Check("middle-class", what, share, row["estimate"], 1e-4, source)
            obtained = SIZE * row["se"] ** 2
            what = say("{measure}: n × variance", measure=what)
            yield Check("middle-class", what, variance, obtained, 2e-3, source)
    rounded = pl.DataFrame({"y": np.round(24_000 * np.exp(0.8 * scores), -3)})
    row = _middle(MiddleClass(income="y", smoothing="auto"), rounded)["population_share"]
    what = say("Smoothed population share, incomes rounded to 1,000")
    yield Check("middle-class", what, 0.500737, row["estimate"], 3e-4, source)
    row = _middle(MiddleClass(income="y", bootstrap=999), exact[10::20])["population_share"]
    what, obtained = say("Bootstrap error of the population share"), row["bootstrap_se"]
    yield Check("middle-class", what, (0.2338 * 20 / SIZE) ** 0.5, obtained, 7e-4, source)
    study = MiddleClassStudy(definitions=("median",), sizes=(501,), samples=500, heaped_sizes=())
    covered = study.run().tables["coverage"].frame["coverage"][0]
    what = say("Coverage of 95% intervals")
    yield Check("middle-class-study", what, 0.95, covered, 0.03, say("Nominal"))


def _middle(analysis: MiddleClass, data: pl.DataFrame) -> dict[str, dict[str, float]]:
    rows = analysis.run(data).tables["estimates"].frame.filter(subject="middle")
    return {row["statistic"]: row for row in rows.iter_rows(named=True)}
