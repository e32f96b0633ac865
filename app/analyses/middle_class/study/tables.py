"""The tables of `middle-class-study`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fractile.analyses.middle_class.options import USUAL_BOUNDS
from fractile.analyses.middle_class.study import text
from fractile.analyses.middle_class.study.estimation import MiddleClassStudyEstimates
from fractile.analyses.middle_class.text.names import definition_text
from fractile.engine.survey.intervals import t_interval
from fractile.engine.welfare.shares import Definition
from fractile.results.tables import ALL, Column, Estimate, Table, estimates_frame
from fractile.text import say


def tables(found: MiddleClassStudyEstimates) -> Iterator[Table]:
    for heaped in (False, True):
        if len(frame := found.coverage_of(heaped=heaped)):
            yield _coverage(frame, heaped=heaped)
    yield from _variances(found.variances)
    yield _estimates(found)


def _coverage(frame: pl.DataFrame, *, heaped: bool) -> Table:
    name, title, section = text.coverage_place(heaped=heaped)
    looks = {
        "definition": Column(say("Definition"), words=text.DEFINITIONS),
        "statistic": Column(say("Share of"), words=text.SHARES),
        "size": Column("n"),
        "incomes": Column(say("Incomes"), words=text.INCOMES, hidden=not heaped),
        "truth": Column(say("True share"), decimals=4),
        "bias": Column(say("Bias"), decimals=4),
        "coverage": Column(say("Coverage"), "percent", decimals=1),
        "se": Column(style="percent", decimals=1),
        "bootstrap_coverage": Column(say("Bootstrap coverage"), "percent", decimals=1),
        **dict.fromkeys(("lower", "upper"), Column(hidden=True)),
    }
    return Table(name, title, frame, section, columns=looks)


def _variances(variances: pl.DataFrame) -> Iterator[Table]:
    looks = {
        "definition": Column(hidden=True),
        "statistic": Column(say("Times n"), words=text.MOMENTS),
        "size": Column("n"),
        "simulated": Column(say("Across samples"), decimals=4),
        "se": Column(decimals=4),
        "estimated": Column(say("Mean estimate"), decimals=4),
        "asymptotic": Column(say("Asymptotic"), decimals=4),
    }
    order = pl.col("statistic").cast(pl.Enum(list(text.MOMENTS)))
    for (basis,), frame in variances.partition_by("definition", as_dict=True).items():
        bounds = definition_text(Definition(basis, *USUAL_BOUNDS[basis]))
        title = say("Finite-sample and asymptotic variances: {bounds}", bounds=bounds)
        caption = say(
            "As Table {number} of Davidson (2018). The standard error is the simulation's own, of "
            "the value across samples.",
            number=list(USUAL_BOUNDS).index(basis) + 1,
        )
        frame = frame.sort(order, "size")
        yield Table(f"variances_{basis}", title, frame, text.VARIANCES, caption, looks)


def _estimates(found: MiddleClassStudyEstimates) -> Table:
    rows, words = [], {}

    def subject(definition: str, size: int, incomes: str = "exact") -> str:
        key = f"{definition}, n = {size}" + f", {incomes}" * (incomes != "exact")  # not a message
        words[key] = say(
            "{definition}, n = {size}: {incomes}",
            definition=text.DEFINITIONS[definition],
            size=size,
            incomes=text.INCOMES[incomes],
        )
        return key

    for row in found.variances.iter_rows(named=True):
        value, se, key = row["simulated"], row["se"], subject(row["definition"], row["size"])
        bounds = map(float, t_interval(value, se, np.inf))
        rows.append(Estimate(ALL, key, row["statistic"], value, se, *bounds))
    for row in found.coverage.iter_rows(named=True):
        key = subject(row["definition"], row["size"], row["incomes"])
        numbers = (row[name] for name in ("coverage", "se", "lower", "upper"))
        rows.append(Estimate(ALL, key, f"{row['statistic']}_coverage", *numbers))
    statistics = text.MOMENTS | {
        "population_share_coverage": say("Coverage, population share"),
        "income_share_coverage": say("Coverage, income share"),
    }
    looks = {
        "subject": Column(say("Samples"), words=words),
        "statistic": Column(say("Statistic"), words=statistics),
    }
    title, frame = say("Simulated variances (times n) and coverage"), estimates_frame(rows)
    return Table("estimates", title, frame, text.ESTIMATES, columns=looks, printed=False)
