"""Working a formula out on a Dataset."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache

import polars as pl

from fractile.data.dataset import Dataset
from fractile.data.formulas import arithmetic, comparisons, functions
from fractile.data.formulas.errors import Place, Refusal, marked
from fractile.data.formulas.sql import computed_by_sql, widest
from fractile.data.formulas.syntax import Node, parse, walk
from fractile.data.formulas.values import (
    Value,
    aligned,
    finite,
    literal,
    no_column,
    of_one_type,
    refuse_guesses,
    truths,
)
from fractile.data.frames import as_typed
from fractile.engine.arrays import Bools
from fractile.engine.errors import InputError
from fractile.text import say

# Names that mean something of their own where no column has them.
_MISSING = ("na", "$sysmis")
_ROW_NUMBER = ("_n", "$casenum")
_CLOCK = ("current_date", "current_time", "current_timestamp", "localtime", "localtimestamp")
_BUILT_IN = (*_MISSING, *_ROW_NUMBER, *_CLOCK, "pi", "_pi")
_TAKE_TEXT = ("c", "any", "date", "as.date")


@lru_cache(maxsize=32)  # a census is read in pieces, each with the same formulas
def _nodes(formula: str) -> tuple[Node, ...]:
    try:
        return tuple(walk(parse(formula)))
    except Refusal as refusal:
        raise marked(formula, refusal.place or Place(0, len(formula)), refusal.reason) from None


class _Names:
    """Finds a column by its name in any letter case, if that can mean no other."""

    def __init__(self, columns: Collection[str]) -> None:
        self._exact = set(columns)
        self._alike: dict[str, list[str]] = {}
        for name in self._exact:
            self._alike.setdefault(name.casefold(), []).append(name)

    def find(self, name: str) -> str | None:
        alike = self._alike.get(name.casefold(), [])
        return name if name in self._exact else alike[0] if len(alike) == 1 else None


def columns_in(formula: str, known: Collection[str] | None = None) -> list[str]:
    """The columns that a formula names.

    Given the `known` columns, names are spelt as there, and "text" is told from a column.
    """
    names, found = _Names(known or ()), []
    for node in _nodes(formula):
        if node.kind == "name":
            may_be_text = node.detail == "QUOTED" and known is not None
            built_in = node.detail == "NAME" and node.word.lower() in _BUILT_IN
            found.append(names.find(node.word) or (None if may_be_text or built_in else node.word))
    return list(dict.fromkeys(filter(None, found)))


def places_of(formula: str, columns: Collection[str]) -> list[tuple[Place, str]]:
    """Where the formula names each of these columns."""
    names = _Names(columns)
    found = ((n.place, names.find(n.word)) for n in _nodes(formula) if n.kind == "name")
    return sorted({(place, name) for place, name in found if name})


def uses_other_rows(formula: str) -> bool:
    """True if a row's value depends on other rows, so that it cannot be computed in pieces."""
    return any(
        node.word.lower() in _ROW_NUMBER
        if node.kind == "name"
        else node.kind == "call"
        and bool(node.detail or functions.is_of_all_rows(node.word, len(node.operands)))
        for node in _nodes(formula)
    )


def evaluate(data: Dataset, formula: str) -> pl.Series:
    """One value for each row. What cannot be worked out, such as x/0, is missing."""
    evaluator = _Evaluator(data)
    stack: list[Value] = []
    for node in _nodes(formula):
        first = len(stack) - len(node.operands)
        with _blamed_on(formula, node.place):
            stack[first:] = [evaluator.value(node, stack[first:])]
    with _blamed_on(formula, node.place):
        refuse_guesses(stack[0])
        series = finite(_single(stack[0]).series)
    return series if len(series) == len(data) else series.new_from_index(0, len(data))


def truth_values(data: Dataset, formula: str) -> pl.Series:
    """True, false or missing in each row. A column of 0 and 1 is a condition too."""
    values = evaluate(data, formula)
    if values.dtype.is_numeric() and values.cast(pl.Float64).is_in([0.0, 1.0]).all():
        return values != 0
    if values.dtype != pl.Boolean:
        reason = say("The condition is not true or false. Write a comparison, such as hhsize > 1.")
        raise marked(formula, Place(0, len(formula)), reason)
    return values


def condition(data: Dataset, formula: str) -> Bools:
    """Where the formula is true; a missing answer counts as false."""
    return truth_values(data, formula).fill_null(False).to_numpy()


@contextmanager
def _blamed_on(formula: str, place: Place) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise marked(formula, refusal.place or place, refusal.reason) from None
    except InputError as error:
        raise marked(formula, place, error.message, *error.fixes) from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, TypeError, OverflowError):
        reason = say("This cannot be worked out from the kinds of value that it is given.")
        raise marked(formula, place, reason) from None


def _makes_list(function: str, operands: list[Value]) -> bool:
    """R's c(1, 2), and the ANY of SQL's x = ANY([1, 2])."""
    if function == "any" and len(operands) == 1:
        return operands[0].items is not None or operands[0].dtype == pl.List
    return function == "c" and bool(operands)


def _list_of(items: list[Value], place: Place) -> Value:
    if all(item.items is None for item in items):
        constant = all(item.constant for item in items)
        return Value(pl.Series([None]), constant, place, items=tuple(items))
    if len(items) > 1:
        raise Refusal(say("A list cannot hold another list."))
    return items[0]


def _takes_list(node: Node, at: int) -> bool:
    if node.kind == "compare":
        return node.detail == ["="] and at == 1 and node.operands[1].word == "any"
    if node.kind == "call" and node.word in ("inlist", "any"):
        return at > 0
    return node.kind == "call" and node.word == "array_contains" and at == 0


def _single(value: Value) -> Value:
    """A list as one value in each row."""
    if value.span:
        raise Refusal(say("A run such as 1:5 can only stand in a list, after %in%."), value.place)
    if value.items is None:
        return value
    columns = aligned(*of_one_type([_single(item) for item in value.items]))
    series = pl.select(pl.concat_list([pl.lit(column) for column in columns])).to_series()
    return Value(series, value.constant, value.place)


class _Evaluator:
    def __init__(self, data: Dataset) -> None:
        self._data = data
        self._names = _Names(data.columns)
        self._columns: dict[str, pl.Series] = {}

    def value(self, node: Node, operands: list[Value]) -> Value:
        if not operands and node.kind != "call":
            return replace(self._leaf(node), place=node.place)
        constant = all(operand.constant for operand in operands)
        is_call = node.kind == "call"
        if constant and node.kind != "compare" and not (is_call and node.word in _TAKE_TEXT):
            refuse_guesses(*operands)
        if is_call and _makes_list(node.word, operands):
            return _list_of(operands, node.place)
        operands = [
            operand if _takes_list(node, at) else _single(operand)
            for at, operand in enumerate(operands)
        ]
        if is_call and (node.detail or functions.is_of_all_rows(node.word, len(operands))):
            constant = False
        series = self._computed(node, operands)
        if not constant and len(series) != len(self._data):
            series = series.new_from_index(0, len(self._data))
        exact = [each.is_decimal for each in operands if each.dtype.is_float()]
        is_decimal = node.kind in ("binary", "prefix") and bool(exact) and all(exact)
        return Value(series, constant, node.place, is_decimal=is_decimal)

    def _leaf(self, node: Node) -> Value:
        match node.kind:
            case "name":
                return self._named(node)
            case "dot":
                return replace(literal(None), means_missing=True)
            case "span":
                low, high = map(int, node.word.split(":"))
                return replace(literal(None), span=(low, high))
            case "dated":
                return Value(computed_by_sql(_escaped(node.word), []), True)
            case "interval":
                length = pl.Series([None], dtype=pl.Duration)
                pl.sql_expr(f"x + {node.word}")
                with suppress(pl.exceptions.PolarsError):
                    length = computed_by_sql(_escaped(node.word), [])
                return Value(length, True, interval=node.word)
        value = literal(node.detail)
        return replace(value, series=finite(value.series), is_decimal=value.dtype.is_float())

    def _named(self, node: Node) -> Value:
        data, word = self._data, node.word.lower()
        quoted = node.word if node.detail == "QUOTED" else None
        if (name := self._names.find(node.word)) is not None:
            if name not in self._columns:  # Stata's bytes would wrap round at 127
                column = data.column(name)
                column = as_typed(column) if column.dtype == pl.Float32 else column
                self._columns[name] = column if column.dtype == pl.Float64 else widest(column)
            return Value(self._columns[name], data=data, column=name, quoted=quoted)
        if quoted is not None:
            return replace(literal(quoted), data=data, quoted=quoted)
        if node.detail != "NAME" or word not in _BUILT_IN:
            raise no_column(data, node.word, node.place)
        if word in _MISSING:
            return replace(literal(None), means_missing=True)
        if word in _CLOCK:
            return Value(computed_by_sql(word, []), True)
        if node.word == "_N":
            return literal(len(data))
        if word in _ROW_NUMBER:
            return Value(pl.int_range(1, len(data) + 1, eager=True))
        return literal(math.pi)

    def _computed(self, node: Node, operands: list[Value]) -> pl.Series:
        match node.kind:
            case "prefix":
                return arithmetic.prefix(node.word, *operands)
            case "binary":
                return arithmetic.binary(node.word, *operands)
            case "logic":
                return arithmetic.logic(node.detail, *operands)
            case "compared_logic":
                arithmetic.refuse_bits_or_truths(*operands)
                return arithmetic.logic(node.detail, *operands)
            case "compare":
                return comparisons.chain(node.detail, operands)
            case "match":
                return comparisons.matches(node.word, operands[0], operands[1], node.detail)
            case "state" if node.word in ("null", "unknown"):
                refuse_guesses(*operands)
                return operands[0].series.is_null()
            case "state":
                return truths(operands[0]).eq_missing(node.word == "true")
            case "cast":
                return functions.cast(operands[0], node.detail, strict=node.word == "cast")
            case "case":
                return _case(operands, has_subject=node.detail)
            case "index":
                if operands[0].dtype != pl.List or len(operands) > 2:
                    raise Refusal(say("For another row's value, write LAG(x) OVER (ORDER BY y)."))
                return computed_by_sql("ARRAY_GET({}, {})", operands)
        return functions.call(node.word, operands, node.detail, len(self._data))


def _case(operands: list[Value], *, has_subject: bool) -> pl.Series:
    *branches, otherwise = operands[has_subject:]
    tests = [
        comparisons.compare("=", operands[0], test) if has_subject else truths(test)
        for test in branches[::2]
    ]
    return functions.case(tests, [*branches[1::2], otherwise])


def _escaped(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")
