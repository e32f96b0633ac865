"""Known results of the area-level map. With equal variances the model has closed forms."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from scipy import integrate, stats

from fractile.analyses.area_map.analysis import AreaMap
from fractile.core.demonstration import Check
from fractile.engine.parallel import stream
from fractile.text import say

_AREAS, _SIZE = 40, 50
_SAMPLING = 1 / (4 * _SIZE)


def _estimates(y: np.ndarray, **options: Any) -> pl.DataFrame:
    table = pl.DataFrame({"y": y, "people": np.arange(_AREAS) + 1.0})
    table = table.with_columns(variance=_SAMPLING, size=_SIZE, target=0.9)
    result = AreaMap(direct="y", population="people", bootstrap=50, **options).run(table, workers=1)
    return result.tables["estimates"].frame


def checks() -> Iterator[Check]:
    theta = stream(6).normal(0.6, 0.15, _AREAS)
    total = theta.var(ddof=1)
    shrunk = _SAMPLING / total
    best = theta[0] - shrunk * (theta[0] - theta.mean())
    g1 = (total - _SAMPLING) * shrunk
    mse = g1 + 5 * shrunk**2 * total / _AREAS  # g2 is one part of the five, and 2·g3 is four
    plain = _estimates(theta, direct_variance="variance")
    rates = {"sample_size": "size", "transform": "arcsin"}
    arcsine = _estimates(np.sin(theta) ** 2, **rates)
    mean = integrate.quad(lambda t: np.sin(t) ** 2 * stats.norm.pdf(t, best, g1**0.5), -1, 2)[0]
    moved = _estimates(np.sin(theta) ** 2, **rates, benchmark="all", benchmark_target="target")
    met = np.average(moved["estimate"], weights=moved["population"])
    closed, defined = say("Closed form for equal variances"), say("By definition")
    known = [
        (say("An area's estimate"), best, plain["estimate"][0], closed),
        (say("Its root MSE"), mse**0.5, plain["se"][0], closed),
        (
            say("A rate, back from the arcsine"),
            mean,
            arcsine["estimate"][0],
            say("Numerical integration"),
        ),
        (say("Benchmarked rates, added up"), 0.9, met, defined),
        (say("The highest benchmarked rate"), 1.0, moved["estimate"].to_numpy().max(), defined),
    ]
    for quantity, expected, obtained, source in known:
        yield Check(AreaMap.name, quantity, float(expected), float(obtained), 1e-8, source)
