"""Formulas against polars' own SQL: usual ones on many rows, and long ones on few.

python benchmarks/formulas_speed.py
"""

from functools import partial

import numpy as np
import polars as pl
from harness import print_machine, timed

from fractile.data.dataset import Dataset
from fractile.data.formulas import evaluate


def survey(rows: int) -> Dataset:
    draw = np.random.default_rng(1)
    columns = {
        "size": pl.Series(draw.integers(1, 12, rows), dtype=pl.Int8),
        "area": draw.integers(1, 500, rows),
        "spending": pl.Series(draw.lognormal(7, 1, rows)).scatter(0, None),
    }
    return Dataset(pl.DataFrame(columns))


def by_sql(data: Dataset, formula: str) -> None:
    data.frame.select(pl.sql_expr(formula))


def compare(data: Dataset, formula: str, title: str) -> None:
    ours = timed(partial(evaluate, data, formula)).cpu
    theirs = timed(partial(by_sql, data, formula)).cpu
    print(f"  {title}: {ours:.3f} s CPU, {ours / theirs:.2f} times SQL's")


if __name__ == "__main__":
    print_machine()
    small, large = survey(8000), survey(5_000_000)
    evaluate(small, "size")  # builds the parser
    print(f"{len(large):,} rows")
    for usual in ("size > 3 AND area IN (1, 5, 9)", "LN(spending / size)", "spending * 12 + size"):
        compare(large, usual, usual)
    print(f"{len(small):,} rows, a sum of COALESCE terms")
    for terms in (100, 400):
        compare(small, " + ".join(["COALESCE(spending, 0)"] * terms), f"{terms} terms")
    longest = " + ".join(["COALESCE(spending, 0)"] * 4000)
    print(f"  4,000 terms: {timed(partial(evaluate, small, longest)).cpu:.3f} s CPU")
