"""The functions, under the names that SQL, Stata, SPSS and R give them."""

import inspect
import operator
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce

import polars as pl

from fractile.data.formulas.arithmetic import binary, logic, prefix, rounded, to_multiple
from fractile.data.formulas.comparisons import (
    among,
    any_of,
    between,
    compare,
    is_missing,
    matches,
)
from fractile.data.formulas.errors import Refusal
from fractile.data.formulas.sql import computed_by_sql
from fractile.data.formulas.syntax import Clauses
from fractile.data.formulas.values import (
    LARGEST_WHOLE,
    Value,
    aligned,
    chosen,
    dates,
    finite,
    floats,
    largest,
    literal,
    numbers,
    of_one_type,
    refuse_guesses,
    texts,
    truths,
)
from fractile.data.frames import as_text
from fractile.text import say, say_n, sentences, suggestion

_signature = cache(inspect.signature)
_MOST_DECIMALS = 17
_WIDEST_TEXT = 10_000


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split(","))


_SYNONYMS = {
    alias: name
    for name, aliases in {
        "missing": "mi,is.na,sysmis",
        "inlist": "any",
        "between": "inrange,range",
        "ifelse": "cond,if_else",
        "if": "iif",
        "coalesce": "ifnull,nvl",
        "power": "pow",
        "log10": "lg10",
        "ceil": "ceiling",
        "trunc": "truncate,int,as.integer",
        "least": "pmin,rowmin",
        "greatest": "pmax,rowmax",
        "avg": "mean",
        "stddev": "sd",
        "lower": "tolower,strlower",
        "upper": "toupper,strupper,upcase",
        "length": "len,strlen,nchar,char.length",
        "trim": "strtrim,trimws,btrim",
        "substr": "char.substr",
        "concat": "paste0",
        "starts_with": "startswith",
        "ends_with": "endswith",
        "real": "as.numeric",
        "string": "as.character,strofreal",
        "date": "as.date",
        "regexp_like": "regexm",
    }.items()
    for alias in aliases.split(",")
}
# Left to polars' SQL, by what they take. Any other name that it knows works too.
_OF_FLOATS = _words(
    "exp,ln,log2,log10,log1p,sqrt,cbrt,erf,erfc,degrees,radians,cos,sin,tan,cot,acos,asin,atan,"
    "atan2,cosd,sind,tand,cotd,acosd,asind,atand,atan2d"
)
_OF_TEXT = _words(
    "lower,upper,initcap,length,char_length,left,right,lpad,rpad,substr,substring,replace,reverse,"
    "split_part,strpos,starts_with,ends_with,regexp_like"
)
_TOTALS = _words(
    "sum,total,avg,median,stddev,stdev,stddev_samp,stdev_samp,variance,var,var_samp,quantile_cont,"
    "quantile_disc,corr,covar,covar_pop,covar_samp"
)
_OF_ALL_ROWS = _TOTALS | _words(
    "count,min,max,first,last,first_value,last_value,lag,lead,string_agg,array_agg"
)
_FIXED_FIRST = _words("ntile,percentile_cont,percentile_disc")
_WITHIN_A_ROW = {"min": "least", "max": "greatest", "sum": "rowtotal", "avg": "rowmean"}


def canonical(name: str, arguments: int) -> str:
    """MAX(x) is over the rows, as in SQL; max(x, y) is within each row, as in Stata and SPSS."""
    name = _SYNONYMS.get(name, name)
    return _WITHIN_A_ROW.get(name, name) if arguments > 1 else name


def is_of_all_rows(name: str, arguments: int) -> bool:
    return canonical(name, arguments) in _OF_ALL_ROWS


def call(written: str, values: Sequence[Value], clauses: Clauses | None, rows: int) -> pl.Series:
    count = clauses.arguments if clauses else len(values)
    name = canonical(written, count)
    if name in _OWN and not clauses:
        try:
            _signature(_OWN[name]).bind(*values)
        except TypeError:
            raise _wrong_count(written, count) from None
        return _OWN[name](*values)
    if name in _OF_ALL_ROWS or clauses:
        refuse_guesses(*values[:1], *values[count:])
        values = _over_rows(name, values, count, rows)
    elif name in _OF_FLOATS:
        values = [Value(floats(value)) for value in values]
    elif name in _OF_TEXT and values:
        if name in ("lpad", "rpad") and values[1:] and (floats(values[1]) > _WIDEST_TEXT).any():
            raise Refusal(say("Text can be padded to {most} letters at most.", most=_WIDEST_TEXT))
        first = values[0]
        values = [Value(texts(first) if first.is_text else as_text(first.series)), *values[1:]]
    return _by_sql(written, name, values, clauses or Clauses(count), rows if clauses else 1)


def _over_rows(name: str, values: Sequence[Value], count: int, rows: int) -> list[Value]:
    """The first argument and the clauses' operands as whole columns."""
    ready = list(values)
    for at, value in enumerate(values):
        if at >= count or (at == 0 and name not in _FIXED_FIRST):
            counted = name in _TOTALS and at < count and not value.is_date
            series = numbers(value) if counted else value.series
            if name == "sum" and at < count and series.dtype.is_integer():
                fits = largest(series) * rows <= LARGEST_WHOLE
                series = series if fits else series.cast(pl.Float64)
            ready[at] = Value(series.new_from_index(0, rows) if value.constant else series)
    return ready if count or name != "count" else [_ones(rows), *ready]


def _ones(rows: int) -> Value:
    return Value(pl.ones(rows, pl.Int64, eager=True))


def _by_sql(
    written: str, name: str, values: Sequence[Value], clauses: Clauses, rows: int
) -> pl.Series:
    count = max(clauses.arguments, name == "count")
    unknown = sentences(
        say("There is no function {name}.", name=written),
        suggestion(written, [*_OWN, *_SYNONYMS, *_OF_FLOATS, *_OF_TEXT, *_OF_ALL_ROWS]),
    )
    if not name.isidentifier() or name in ("columns", "select"):
        raise Refusal(unknown)
    blanks = "DISTINCT " * clauses.distinct + ", ".join(["{}"] * count)
    try:
        return computed_by_sql(f"{name}({blanks}{clauses.inside}){clauses.after}", values, rows)
    except pl.exceptions.SQLSyntaxError:
        raise _wrong_count(written, clauses.arguments) from None
    except pl.exceptions.SQLInterfaceError:
        if name in _OF_FLOATS | _OF_TEXT | _OF_ALL_ROWS:
            raise
        raise Refusal(unknown) from None


def _wrong_count(name: str, count: int) -> Refusal:
    return Refusal(
        say_n(
            "The function {name} cannot take this {count} argument.",
            "The function {name} cannot take these {count} arguments.",
            count,
            name=name,
        )
    )


def case(tests: Sequence[pl.Series], outcomes: Sequence[Value]) -> pl.Series:
    """The outcome of the first true test. The last outcome is for rows that pass none."""
    *choices, result = of_one_type(outcomes)
    for test, choice in zip(reversed(tests), reversed(choices), strict=True):
        result = chosen(test, choice, result)
    return result


def _ifelse(test: Value, yes: Value, no: Value, unknown: Value | None = None) -> pl.Series:
    passed = truths(test)
    return case([passed, ~passed], [yes, no, unknown or literal(None)])


def _coalesce(first: Value, *others: Value) -> pl.Series:
    result, *fallbacks = of_one_type([first, *others])
    for fallback in fallbacks:
        if result.has_nulls():
            result = chosen(result.is_null(), fallback, result)
    return result


def _extreme(sign: str, first: Value, *others: Value) -> pl.Series:
    """Missing values are passed over."""
    pick = pl.min_horizontal if sign == "<" else pl.max_horizontal
    columns = aligned(*of_one_type([first, *others]))
    return reduce(lambda a, b: pl.select(pick(pl.lit(a), pl.lit(b))).to_series(), columns)


def _valid(first: Value, *others: Value) -> pl.Series:
    counts = ((~is_missing(value)).cast(pl.Int64) for value in (first, *others))
    return reduce(lambda a, b: operator.add(*aligned(a, b)), counts)


def _row_total(first: Value, *others: Value) -> pl.Series:
    """The sum of the values that are known; missing, never 0, if none is."""
    total = pl.Series([0])
    for value in (first, *others):
        total = binary("+", Value(total), Value(numbers(value).fill_null(0)))
    return case([_valid(first, *others) > 0], [Value(total), literal(None)])


def _whole_constant(value: Value) -> int:
    if not isinstance(value.only, int | float) or value.only % 1:
        raise Refusal(say("A fixed whole number is needed here."), value.place)
    return int(value.only)


def _round(value: Value, to: Value | None = None) -> pl.Series:
    """Stata's round(x, 0.01) and round(x, 100) cannot be counts of decimals, so they are units."""
    if to and isinstance(to.only, int | float) and (to.only % 1 or to.only > _MOST_DECIMALS):
        return to_multiple(numbers(value), floats(to))
    return rounded(numbers(value), _whole_constant(to) if to else 0, away=value.is_decimal)


def _trunc(value: Value, decimals: Value | None = None) -> pl.Series:
    places = literal(_whole_constant(decimals) if decimals else 0)
    return computed_by_sql("TRUNC({}, {})", [Value(numbers(value)), places])


def _log(value: Value, base: Value | None = None) -> pl.Series:
    if base is None:
        return finite(floats(value).log())
    # The log of 0 is infinite, and would make the quotient 0.
    known = chosen(floats(base) > 0, floats(base), pl.Series([None], dtype=pl.Float64))
    return computed_by_sql("LOG({}, {})", [Value(floats(value)), Value(known)])


def _abs(value: Value) -> pl.Series:
    return case([numbers(value) < 0], [Value(prefix("-", value)), Value(numbers(value))])


def _strip(method: str, value: Value, letters: Value | None = None) -> pl.Series:
    text, *rest = aligned(texts(value), *([texts(letters)] if letters else []))
    stripped: pl.Series = getattr(text.str, method)(*rest)
    return stripped


def _concat(separator: Value, first: Value, *others: Value) -> pl.Series:
    if not isinstance(separator.only, str):
        raise Refusal(say("Fixed text is needed here."), separator.place)
    columns = map(pl.lit, aligned(*map(texts, (first, *others))))
    return pl.select(pl.concat_str(columns, separator=separator.only, ignore_nulls=True))[:, 0]


def _date(value: Value, form: Value | None = None) -> pl.Series:
    if form is not None:
        return computed_by_sql("DATE({}, {})", [Value(value.series), form])
    if value.is_date:
        return dates(value, pl.Date()).cast(pl.Date)
    return computed_by_sql("DATE({})", [Value(value.series)])


def _date_part(part: str, value: Value) -> pl.Series:
    return computed_by_sql("DATE_PART({}, {})", [literal(part), value])


def _normalize(value: Value, form: Value | None = None) -> pl.Series:
    name = str(form.only).upper() if form else "NFC"
    if name not in ("NFC", "NFD", "NFKC", "NFKD"):
        raise Refusal(say("The forms are NFC, NFD, NFKC and NFKD."), form.place if form else None)
    return computed_by_sql(f"NORMALIZE({{}}, {name})", [Value(texts(value))])


def _real(value: Value) -> pl.Series:
    if not value.is_text:
        return floats(value)
    return finite(texts(value).str.strip_chars().cast(pl.Float64, strict=False))


_OWN: dict[str, Callable[..., pl.Series]] = {
    "missing": lambda first, *others: any_of([is_missing(each) for each in (first, *others)]),
    "nvalid": _valid,
    "nmiss": lambda first, *others: 1 + len(others) - _valid(first, *others),
    "inlist": lambda subject, first, *others: among(subject, first, *others),
    "array_contains": lambda items, subject: among(subject, items),
    "between": between,
    "xor": partial(logic, "XOR"),
    "if": lambda test, yes, no: case([truths(test)], [yes, no]),
    "ifelse": _ifelse,
    "coalesce": _coalesce,
    "nullif": lambda x, y: case([compare("=", x, y)], [literal(None), x]),
    "least": partial(_extreme, "<"),
    "greatest": partial(_extreme, ">"),
    "rowtotal": _row_total,
    "rowmean": lambda x, *more: binary("/", Value(_row_total(x, *more)), Value(_valid(x, *more))),
    "power": partial(binary, "^"),
    "mod": partial(binary, "%"),
    "div": lambda x, y: cast(Value(binary("//", x, y)), ["int"], strict=False),
    "log": _log,
    "abs": _abs,
    "sign": lambda x: numbers(x).sign(),
    "floor": lambda x: numbers(x).floor(),
    "ceil": lambda x: numbers(x).ceil(),
    "round": _round,
    "rnd": lambda x, unit=None: (
        to_multiple(numbers(x), floats(unit)) if unit else rounded(numbers(x), 0, away=True)
    ),
    "trunc": _trunc,
    "real": _real,
    "string": lambda x: as_text(x.series),
    "trim": partial(_strip, "strip_chars"),
    "ltrim": partial(_strip, "strip_chars_start"),
    "rtrim": partial(_strip, "strip_chars_end"),
    "concat": partial(_concat, literal("")),
    "concat_ws": _concat,
    "grepl": lambda pattern, text: matches("~", text, pattern),
    "normalize": _normalize,
    "date": _date,
    "mdy": lambda m, d, y: computed_by_sql("MAKE_DATE({}, {}, {})", [y, m, d]),
    **{part: partial(_date_part, part) for part in ("year", "quarter", "month", "day")},
}


def cast(value: Value, to: Sequence[str], *, strict: bool) -> pl.Series:
    """`to` is a type's name and its sizes. Every whole type is wide, so that nothing wraps."""
    name, *sizes = to
    first = name.split()[0]
    whole = "int" in name and first != "interval"
    if not whole and not first.startswith(("float", "double", "real", "dec", "numeric")):
        spelt = name + (f"({', '.join(sizes)})" if sizes else "")
        if not name.replace(" ", "").isalnum():
            raise Refusal(say("There is no type {name}.", name=name))
        template = f"{'CAST' if strict else 'TRY_CAST'}({{}} AS {spelt})"
        return computed_by_sql(template, [value])
    series = texts(value).str.strip_chars() if value.is_text else value.series
    if value.dtype == pl.Duration:
        series = numbers(value)
    result = series.cast(pl.Int64 if whole else pl.Float64, strict=False)
    if strict and (lost := series.filter(result.is_null()).drop_nulls()).len():
        reason = say(
            "'{value}' cannot be made a number of the type {type}. TRY_CAST makes such values "
            "missing.",
            value=str(lost[0])[:40],
            type=name,
        )
        raise Refusal(reason)
    if sizes and first.startswith(("dec", "numeric")):
        return rounded(
            result, min(int(float(sizes[1])), _MOST_DECIMALS) if sizes[1:] else 0, away=False
        )
    return finite(result)
