"""Queries of a column of money that seems to be in the wrong unit, each with its remedies."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fractile.core.sample import Sample
from fractile.core.units import size_column
from fractile.data.formulas import quoted
from fractile.engine.errors import Fix
from fractile.engine.welfare import measures
from fractile.engine.welfare.incomes import Incomes, sorted_incomes
from fractile.text import Text, amount, say, sentences

LEAST_GINI = 0.1
HIGHEST_LOG = 30  # e³⁰ is ten million million
# A line is far from the incomes if it is so by its ratio to the median and by the share below it.
LOW_RATIO, HIGH_RATIO, THIN_TAIL = 0.2, 2.5, 0.05
LOW_RATIO_OF_TOTALS = 1 / 3  # where incomes look like households' totals
TOTALS_RISE = 1.2  # large households' mean over small ones'; per person it is below 1
USUAL_RATIOS = 0.25, 1.5
MOST_FIXES = 3
FEWEST_JUDGED = 100

_LOGGED = re.compile(  # not a message
    r"^(ln|log)|(\b|_)(ln|log|log10|logged|logarit\w+)(\b|_)|^l_?(wage|inc|exp|cons|earn|pc)", re.I
)
_PERCENT = re.compile(  # not a message
    r"%|(\b|_)(pct|per ?cent(age|ile)?|share|pourcentage|porcentaje)s?(\b|_)", re.I
)
_MONEY = re.compile(  # not a message
    r"inc(\b|_|ome)|exp(\b|_|end)|consum|spend|earn|wage|revenu|d[eé]pense|ingreso|gasto", re.I
)
_PERIODS = (  # how many of the first make one of the second, and the remedy each way
    (
        12,
        say("The line is monthly and incomes yearly"),
        say("The line is yearly and incomes monthly"),
    ),
    (365, say("The line is daily and incomes yearly"), say("The line is yearly and incomes daily")),
    (
        365 / 12,
        say("The line is daily and incomes monthly"),
        say("The line is monthly and incomes daily"),
    ),
    (
        52,
        say("The line is weekly and incomes yearly"),
        say("The line is yearly and incomes weekly"),
    ),
    (7, say("The line is daily and incomes weekly"), say("The line is weekly and incomes daily")),
    (1000, say("The line is in thousands"), say("Incomes are in thousands")),
    (100, say("Incomes are in cents"), say("The line is in cents")),
)


def query_units(
    sample: Sample,
    column: str,
    option: str,
    lines: Sequence[float] = (),
    *,
    incomes: Incomes | None = None,
    line_fixes: Sequence[Fix] = (),
    per: str | None = None,
) -> None:
    """Ask about logarithms, shares given for money, and poverty lines far from the incomes.

    Leave rows out first. `option` is the key that names the column, and the lines are those of
    the option `line`. Give the sorted `incomes` of the rows in use if they are at hand.
    `line_fixes` are further remedies for a far line. `per` is None for an analysis without that
    option, and else its value or "".
    """
    incomes = incomes or sorted_incomes(sample.domain(), sample.data.numbers(column))
    # A line cannot be judged against values that are not money.
    if not (
        _query_shares(sample, column, option, incomes)
        or _query_logarithms(sample, column, option, incomes)
    ):
        _query_lines(sample, column, option, incomes, lines, line_fixes, per)


def query_divisor(sample: Sample, column: str, per: str | None, incomes: Incomes) -> None:
    """Ask if amounts seem to be divided twice, and warn if households are counted for people."""
    if not per:
        return
    amounts = sample.data.numbers(column)[incomes.domain.rows]
    sizes = sample.data.numbers(per)[incomes.domain.rows]
    if (amounts > 0).sum() >= FEWEST_JUDGED and np.ptp(sizes[amounts > 0]):
        logs = np.log([amounts[amounts > 0], sizes[amounts > 0]])
        if np.ptp(logs[0]) and np.corrcoef(logs)[0, 1] < -3 / logs.shape[1] ** 0.5:
            sample.ask(
                say(
                    "Is '{column}' per person already? It falls as '{size}' rises, which "
                    "households' totals seldom do. It was divided by '{size}' all the same.",
                    column=column,
                    size=per,
                ),
                Fix(say("Do not divide"), options={"per": None}),
            )
    if sample.unit == "households" and (size := size_column(sample.data)):
        sample.note(
            say("The amounts are per person or per adult, but the estimates count households."),
            Fix(say("Count people, by '{size}'", size=size), design={"size": size}),
        )


def _described(sample: Sample, column: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.search, (column, sample.data.title(column))))


def _computing(sample: Sample, label: Text, option: str, name: str, formula: str) -> Fix:
    while name in sample.data.columns:
        name += "_"
    return Fix(label, options={option: name}, computed={name: formula})


def _query_shares(sample: Sample, column: str, option: str, incomes: Incomes) -> bool:
    low, high = incomes.values[[0, -1]]
    most = 100 if _described(sample, column, _PERCENT) else 1
    if not 0 <= low < high <= most:
        return False
    money = [
        name
        for name in sample.data.columns
        if name != column
        and _described(sample, name, _MONEY)
        and not _described(sample, name, _PERCENT)
        and sample.data.kind(name) == "numeric"
        and (sample.data.column(name) > 100).any()
    ]
    sample.ask(
        say(
            "Is '{column}' money? It runs from {low} to {high}, as shares or percentages do. If it "
            "is a share, pick the column of amounts, or multiply it by the total that it is a "
            "share of.",
            column=column,
            low=amount(low),
            high=amount(high),
        ),
        *(
            Fix(say("Use '{column}' instead", column=name), options={option: name})
            for name in money[:MOST_FIXES]
        ),
    )
    return True


def _query_logarithms(sample: Sample, column: str, option: str, incomes: Incomes) -> bool:
    low, high = incomes.values[[0, -1]]
    # A zero is often left standing for the logarithm of no income.
    positive = slice(incomes.values.searchsorted(0, "right"), None)
    if low == high or high <= 0:
        return False
    weights = incomes.weights[positive]
    gini = measures.gini(incomes.values[positive], weights / weights.sum()).value
    small, even = high <= HIGHEST_LOG, 0 < gini < LEAST_GINI
    if not even and not (small and _described(sample, column, _LOGGED)):
        return False
    spread = {"column": column, "low": amount(low), "high": amount(high), "gini": gini}
    if not small:
        sample.ask(
            say(
                "Is '{column}' money? It runs from {low} to {high}, and its values above 0 have a "
                "Gini index of only {gini:.3f}. Incomes are seldom so equal: check that it is not "
                "an index, a code or a date.",
                **spread,
            )
        )
        return True
    source = quoted(column)
    label = say("Use exp({column})", column=column)
    fixes = [_computing(sample, label, option, f"exp_{column}", f"exp({source})")]
    if high < 9:
        label = say("Use 10 to the power of {column}", column=column)
        fixes.append(_computing(sample, label, option, f"exp10_{column}", f"power(10.0, {source})"))
    sample.ask(
        say(
            "Is '{column}' a logarithm? It runs from {low} to {high}, and its values above 0 have "
            "a Gini index of {gini:.3f}. It was used as an amount of money; if it is a logarithm, "
            "these results are wrong.",
            **spread,
        ),
        *fixes,
    )
    return True


class _Sizes(NamedTuple):
    column: str
    mean: float
    totals: bool  # incomes rise with household size, as amounts per person do not


def _sizes(sample: Sample, incomes: Incomes) -> _Sizes | None:
    if not (column := sample.declared.size or sample.size_in_weight):
        return None
    sizes, weights = sample.data.numbers(column)[incomes.domain.rows], incomes.weights
    mean = measures.mean(sizes, weights).value
    if not (above := sizes > mean).any():
        return None
    large, small = (
        measures.mean(incomes.values[part], weights[part] / weights[part].sum()).value
        for part in (above, ~above)
    )
    return _Sizes(column, mean, large > TOTALS_RISE * small)


def _query_lines(
    sample: Sample,
    column: str,
    option: str,
    incomes: Incomes,
    lines: Sequence[float],
    more: Sequence[Fix],
    per: str | None,
) -> None:
    """Among several lines an extreme one is no surprise, unless it is beyond every income."""
    low, high = incomes.values[[0, -1]]
    if not lines:
        return
    median, none = incomes.quantile(0.5), incomes.cdf(0)
    sizes = _sizes(sample, incomes)
    lowest = LOW_RATIO_OF_TOTALS if sizes and sizes.totals else LOW_RATIO
    far = [
        (line < lowest * median and incomes.cdf(line) - none < THIN_TAIL)
        or (line > HIGH_RATIO * median > 0 and incomes.cdf(line) > 1 - THIN_TAIL)
        for line in lines
    ]
    advice = say(
        "Check that both have the same units and period, and that both are per person or both "
        "per household."
    )
    if all(far):
        fixes = [*more, *_line_fixes(sample, column, option, lines, median, sizes, per)]
        question = say(
            "Is the line of {line} in the units of '{column}'? The median is {median}, and "
            "{share:.1%} of incomes are no higher than the line.",
            line=amount(lines[0]),
            column=column,
            median=amount(median),
            share=incomes.cdf(lines[0]),
        )
        sample.ask(sentences(question, advice), *fixes[:MOST_FIXES])
        return
    for line in lines:
        values = {"line": amount(line), "column": column, "low": amount(low), "high": amount(high)}
        if line <= low:
            found = say(
                "No income is below the line of {line}: '{column}' runs from {low} to {high}.",
                **values,
            )
        elif line > high:
            found = say(
                "Every income is below the line of {line}: '{column}' runs from {low} to {high}.",
                **values,
            )
        else:
            continue
        sample.warn(sentences(found, advice))


def _line_fixes(
    sample: Sample,
    column: str,
    option: str,
    lines: Sequence[float],
    median: float,
    sizes: _Sizes | None,
    per: str | None,
) -> Iterator[Fix]:
    """The changes of unit that would put the first line where poverty lines usually are."""
    too_low = lines[0] < median

    def mends(factor: float) -> bool:
        moved = lines[0] * factor if too_low else lines[0] / factor
        return USUAL_RATIOS[0] <= moved / median <= USUAL_RATIOS[1]

    if sizes and sizes.totals == too_low and mends(sizes.mean):
        income, size = quoted(column), sizes.column
        if too_low:
            label = say("The line is per person: divide incomes by '{size}'", size=size)
            name, formula = f"{column}_per_person", f"{income} / {quoted(size)}"
        else:
            label = say("The line is per household: multiply incomes by '{size}'", size=size)
            name, formula = f"{column}_per_household", f"{income} * {quoted(size)}"
        if too_low and per == "":
            yield Fix(label, options={"per": size})
        elif not too_low and per == size:
            yield Fix(label, options={"per": None})
        else:
            yield _computing(sample, label, option, name, formula)
    for factor, raising, lowering in _PERIODS:
        if mends(factor):
            moved = [float(f"{z * factor if too_low else z / factor:.10g}") for z in lines]
            cause = raising if too_low else lowering
            label = say("{cause}: use {line}", cause=cause, line=amount(moved[0]))
            yield Fix(label, options={"line": moved})
