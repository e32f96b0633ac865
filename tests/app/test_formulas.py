"""The formula language: against plain Python, against polars' SQL, and on what it must refuse."""

import math
import operator
import random
import threading
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

from fractile.data.dataset import Dataset, Variable
from fractile.data.formulas import (
    LONGEST,
    FormulaError,
    columns_in,
    condition,
    evaluate,
    spelt,
    uses_other_rows,
)

N = None
DATA = Dataset(
    pl.DataFrame(
        {
            "i": [7, -7, 0, N],
            "j": [2, 2, 0, 3],
            "x": [2.5, -1.5, 0.125, N],
            "s": [" Ab c", "12", "é_%x", N],
            "n": ["1", "02", "3", N],
            "d": [date(2020, 1, 31), date(2021, 12, 5), date(2019, 6, 2), N],
            "t": [datetime(2020, 1, 31, 5, 6, 7)] * 4,
            "b": [True, False, True, N],
            "area": pl.Series([1, 2, 2, N], dtype=pl.Int8),
            "sector": ["urban", "rural", "urban", N],
            "urban": [1, 0, 1, 0],
            "code": ["1.1", "1.10", "2.1", N],
            "school": pl.Series(["none", "high", "low", N], dtype=pl.Enum(["none", "low", "high"])),
            "single": pl.Series([1.9, 0.1, 2.0, N], dtype=pl.Float32),
            "exp": [2_500_000] * 4,
            "hh size": [1, 2, 3, 4],
            "end": [1, 2, 3, 4],
            "ne": [0, 1, 0, 1],
            "आय": [1, 2, 3, 4],
        }
    ),
    {"area": Variable("", {"1": "Rural", "2": "Urban"})},
)


def assert_gives(data, formula, expected):
    found = evaluate(data, formula).cast(pl.Float64)
    assert not found.is_nan().any()
    np.testing.assert_allclose(found.to_numpy(), np.array(expected, float), 1e-14, err_msg=formula)


SQL = """
abs(i); ceil(x); ceiling(x); div(i, j); exp(x); floor(x); ln(x); log(i, 2); log2(x); log10(x)
log1p(x); mod(i, j); i % j; x % j; i / j; i // j; pi(); pow(i, j); sqrt(x); cbrt(x); round(x)
round(x, 2); round(2.5); round(i * 0.5); round(1.005, 2); trunc(x); truncate(x, 1); sign(x)
cosd(x); acos(x); atan2(x, i); degrees(x); erf(x); bit_and(i, j); bit_count(i); i xor j; b xor b
i & 2 > 0; (i | 8) = 15; b and i & 1 = 1; octet_length(s); length(s); concat(s, i); concat(x, b)
concat_ws('-', s, i); s || i; i || j = '72'; j = 2 AND i || j = '72'; s + s; ends_with(s, 'c')
s ^@ '1'; initcap(s); left(s, -1); left(s, j); right(s, 2); lower(s); lpad(s, 3, '0'); ltrim(n, '0')
trim(s); trim(leading '0' from n); trim('0' from n); normalize(s, NFD); regexp_like(s, 'a', 'i')
s ~ 'A'; s ~* 'a'; s !~ 'A'; s ~~ '1%'; s !~~* '1%'; s not regexp 'A'; replace(s, 'b', 'x')
reverse(s); split_part(s, ' ', -1); string_to_array(s, ' ')[1]; strpos(s, 'b'); position('b' in s)
substr(s, 0, 2); substr(s, j, 1); substring(s from 2 for 2); s like '_2'; s ilike ' a%'; s like n
s not like '1%'; 'it''s'; date('02/01/2020', '%d/%m/%Y'); strftime(d, '%Y'); date_part('year', d)
extract(isodow from d); extract(second from t); year(d); hour(t); d > DATE '2020-06-01'; d - d
t > TIMESTAMP '2020-01-01 10:00:00'; d + INTERVAL '1 month'; d + INTERVAL '1' day; max(d) - d
(d - DATE '2020-01-01') > INTERVAL '3 days'; d::int; d::text; cast(t as date)
make_date(2020, j + 1, 1)
coalesce(i, x); coalesce(s, i); ifnull(i, 0); nullif(i, 0); if(i > 0, 1, 0); if(i > 0, 'a', 1)
greatest(i, j); least(i, x); greatest(s, n); avg(i); sum(b); count(*); count(distinct j); min(s)
median(i); stddev(i); first(i); quantile_cont(i, 0.3); corr(i, x); string_agg(s, ',')
sum(i) over (); sum(i) over (partition by j order by x desc); count(*) over (partition by j)
sum(i) over (order by j rows between 1 preceding and current row); sum(i) filter (where j = 2)
row_number() over (); row_number() over (order by i nulls first); rank() over (order by j)
ntile(2) over (order by j); lag(i, 1, 0) over (order by j); x / avg(x) over (partition by j)
i in (7, null); i not in (7, null); i in (j, 7); i in (7.0, 1); x in (2.5, 1); i = any([7, 1])
array_contains([1, 2], j); b + b; b = 1; b is true; b is not false; i is distinct from j; i <=> j
i = null; not i; not i > 0; -i; +i; i > 0 = b; i > 0 is null; i between 0 and 7 and b; i as k
i not between j and 9; cast(x as int); cast(n as int); try_cast(s as int); cast(x as varchar)
cast(i as double precision); cast(x as decimal(10, 1)); cast(i as boolean); `i` + "j"; 1e3; .5
case i when 7 then 'a' else 'b' end; case when b then 1 end; case i when null then 1 else 0 end
school > 'low'; "hh size" * 2; case when s ~ '^[0-9]+$' then cast(s as int) end
if(s = '12', cast(s as int) + 1, 0); d > '2020-01-01'::date; d + interval 1 day; median(d)
percentile_cont(0.5) within group (order by i)
"""


@pytest.mark.parametrize("formula", SQL.strip().replace("\n", "; ").split("; "))
def test_sql_means_what_it_does_to_polars(formula):
    theirs = DATA.frame.with_columns(result=pl.sql_expr(formula))["result"]
    if theirs.dtype.is_numeric():
        expected = [v if v is not N and math.isfinite(v) else N for v in theirs.cast(pl.Float64)]
        assert_gives(DATA, formula, expected)
    else:
        assert evaluate(DATA, formula).to_list() == theirs.to_list()


@pytest.mark.parametrize(
    ("formulas", "expected"),
    [
        ("i > 0 & j == 2; i > 0 && j = 2; i GT 0 AND j EQ 2; !(i <= 0 | j != 2)", [1, 0, 0, 0]),
        (
            "i > 0 | j == 3; i > 0 || j == 3; (i > 0) || (j ~= 2 & j); i > 0 || is.na(i)",
            [1, 0, 0, 1],
        ),
        (
            "j == 3 || i > 0 && j == 2; missing(x) || !(i <= 0); j = 3 | urban & 1 <= i",
            [1, 0, 0, 1],
        ),
        (
            "-1 <= i <= 5; 5 > i > -1; inrange(i, -1, 5); RANGE(i, -1, 5); i == j * i == 0",
            [0, 0, 1, N],
        ),
        ("inlist(i, 0, 7); i %in% c(0, 7); ANY(i, 7, 0); i %in% 0:7; !i %in% c(-7)", [1, 0, 1, N]),
        (
            'missing(i); mi(j, i); SYSMIS(i); i == .; i >= .; . == i; s == ""; inlist(i, .)',
            [0, 0, 0, 1],
        ),
        ("i < .; !missing(i); ~mi(i); i != .; !is.na(i); inrange(i, ., .); s != ''", [1, 1, 1, 0]),
        ("!missing(i) + !missing(j); nvalid(i, j); 2 - nmiss(i, j)", [2, 2, 2, 1]),
        (
            "!i > 0; (NOT i > 0) = 1; 1 - (i > 0); ifelse(i > 0, 0, 1); cond(i > 0, 0, 1)",
            [0, 1, 1, N],
        ),
        ("area = 'Urban'; area == \"Urban\"; 'urban ' = area; area IN ('Urban')", [0, 1, 1, N]),
        (
            "area > 'Rural'; CASE area WHEN 'Urban' THEN 1 WHEN 1 THEN 0 END",
            [0, 1, 1, N],
        ),
        ('sector == "urban"; sector != "rural"; sector %in% c("urban", "town")', [1, 0, 1, N]),
        ("n == 2; n IN (2, 5); n + 1 = 3; code = '1.10'; single = 0.1; single < 1.9", [0, 1, 0, N]),
        (
            "d > '2020-06-01'; d - 365 > mdy(6, 1, 2020); (d - DATE '2020-01-01') / 365.25 > 1",
            [0, 1, 0, N],
        ),
        ("i^2; i ** 2; -(-i^2); power(i, 2)", [49, 49, 0, N]),
        ("log(x); ln(x)", [math.log(2.5), N, math.log(0.125), N]),
        ("exp * (1/42000.0); exp / 42000", [2_500_000 / 42_000] * 4),
        ("exp / (j + 0.5*j)", [2.5e6 / 3, 2.5e6 / 3, N, 2.5e6 / 4.5]),
        ("POWER(exp, 3); exp * exp * exp; exp^3; SUM(exp * exp * 625000)", [1.5625e19] * 4),
        ("1 / j > 0", [1, 1, N, 1]),
        ("i %% 4; i - 4 * (i %/% 4)", [3, 1, 0, N]),
        ("area * 100; max(area, area) * 100", [100, 200, 200, N]),
        ("rowtotal(i, j); SUM(i, j); 2 * mean(i, j) - 3 * mi(i)", [9, -5, 0, 3]),
        ("round(x, 0.5); rnd(x * 2) / 2; round(x * 200, 100) / 200", [2.5, -1.5, 0, N]),
        ('end; "hh size"; आय; _n; END + ne - NE; _N - 4 + end', [1, 2, 3, 4]),
    ],
)
def test_habits_from_stata_spss_and_r(formulas, expected):
    for formula in formulas.split("; "):
        assert_gives(DATA, formula, expected)


def test_long_ids_stay_exact():
    assert evaluate(DATA, "exp * 1000000000000 + j")[3] == 2_500_000_000_000_000_003
    assert evaluate(DATA, "49 * j / 49 = j").all()


@pytest.mark.parametrize(
    ("formula", "part", "reason"),
    [
        ("12exp", "exp", "operator"),
        ("exp j", "j", "operator"),
        ("i > 1,5", ",", "decimal point"),
        ("(i > 1", "(", "never closed"),
        ("i > 1)", ")", "never opened"),
        ("s = 'a", "'", "never closed"),
        ("i >", "", "ends too soon"),
        ("i => 1", ">", "cannot stand"),
        ("CASE WHEN b THEN 1", "CASE", "no END"),
        ("i ? 1", "?", "means nothing"),
        ("j + ecp", "ecp", "Did you mean 'exp'"),
        ('"hh sise" > 1', '"hh sise"', "Did you mean 'hh size'"),
        ("\"sektor\" = 'urban'", '"sektor"', "no column"),
        ('"sektor" IS NULL', '"sektor"', "no column"),
        ('IF(b, "ecp", 0)', '"ecp"', "no column"),
        ('SUM(i) OVER (PARTITION BY "sektor")', '"sektor"', "no column"),
        ("sqroot(i)", "sqroot", "Did you mean 'sqrt'"),
        ("inrange(i, 1)", "inrange", "2 arguments"),
        ("area = 'Urbain'", "'Urbain'", "Did you mean 'Urban'"),
        ("area == 1 | 2", "2", "Repeat the column"),
        ("0 < i > j", ">", "two ways"),
        ("(i & j) > 0", "&", "two things"),
        ("urban || j > 1", "||", "number is needed"),
        ("i == c(1, 2)", "==", "%in%"),
        ("code = 1.1", "code", "cannot tell apart"),
        ("sector + 1", "+", "'urban'.* in 3 rows"),
        ("d > '31/12/2020'", "'31/12/2020'", "Write a date"),
        ("i[_n - 1]", "[", "LAG"),
        ("CAST(s AS int) > 1", "CAST", "'Ab c' cannot be made a number"),
        ("j", "j", "not true or false"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(formula, part, reason):
    with pytest.raises(FormulaError, match=reason) as caught:
        condition(DATA, formula)
    assert formula[slice(*caught.value.place)] == part
    assert f"»{part}«" in caught.value.message


def test_what_a_formula_reads_is_known_before_it_is_computed():
    formula = 'AREA == "Urbain" & "hh size" > _n'
    assert columns_in(formula, DATA.columns) == ["area", "hh size"]
    assert [spelt(name) for name in ("i", "end", "null", "a b")] == ["i", "end", '"null"', '"a b"']
    assert all(map(uses_other_rows, ["x / avg(x)", "_n < 5", "rank() over (order by x)"]))
    assert not uses_other_rows("max(x, 1) + sum(x, j)")


def test_long_and_deep_formulas_need_no_stack():
    formulas = {
        " + ".join(["COALESCE(i, 0)"] * 400): 2800,
        "(" * 20_000 + "i" + ")" * 20_000: 7,
        "IF(i < 0, 0, " * 1100 + "i" + ")" * 1100: 7,
        "-" * 1200 + "i": 7,
        "CASE i " + " ".join(f"WHEN {k} THEN {2 * k}" for k in range(500)) + " END": 14,
        "i IN (" + ", ".join(map(str, range(2000))) + ")": True,
    }
    found = []
    usual = threading.stack_size(512 * 1024)  # as on macOS
    try:
        worker = threading.Thread(
            target=lambda: found.extend(evaluate(DATA, f)[0] for f in formulas)
        )
        worker.start()
    finally:
        threading.stack_size(usual)
    worker.join()
    assert found == list(formulas.values())
    with pytest.raises(FormulaError, match="100,000 characters"):
        evaluate(DATA, "i" + " " * LONGEST)


def strict(function):
    """Missing in, or nothing finite out, gives missing."""

    def applied(*values):
        try:
            result = N if N in values else function(*values)
        except (ArithmeticError, ValueError):
            return N
        if type(result) is int and abs(result) >= 2**63:
            return float(result)
        return result if result is not N and math.isfinite(result) else N

    return applied


def both(a, b):
    return False if 0 in (a, b) else N if N in (a, b) else True


def either(a, b):
    return True if a or b else N if N in (a, b) else False


def passing_over(pick):
    return lambda *values: pick((v for v in values if v is not N), default=N)


# Spellings, how tightly the form binds, how tightly each blank must, and its meaning.
OR, AND, NOT, TEST, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)
NUMBERS = [
    (["{} + {}"], SUM, [SUM, PRODUCT], strict(operator.add)),
    (["{} - {}"], SUM, [SUM, PRODUCT], strict(operator.sub)),
    (["{} * {}"], PRODUCT, [PRODUCT, SIGN], strict(operator.mul)),
    (["{} / {}"], PRODUCT, [PRODUCT, SIGN], strict(operator.truediv)),
    (["-{}"], SIGN, [SIGN], strict(operator.neg)),
    (["{}^2", "{} ** 2"], POWER, [ATOM], strict(lambda a: a * a)),
    (["abs({})"], ATOM, [OR], strict(abs)),
    (["floor({})"], ATOM, [OR], strict(math.floor)),
    (["sqrt({})"], ATOM, [OR], strict(math.sqrt)),
    (["COALESCE({}, {})"], ATOM, [OR, OR], lambda a, b: b if a is N else a),
    (["max({}, {})", "GREATEST({}, {})"], ATOM, [OR, OR], passing_over(max)),
    (
        ["IF({}, {}, {})", "CASE WHEN {} THEN {} ELSE {} END"],
        ATOM,
        [OR] * 3,
        lambda t, a, b: a if t else b,
    ),
    (
        ["cond({}, {}, {})", "ifelse({}, {}, {})"],
        ATOM,
        [OR] * 3,
        lambda t, a, b: N if t is N else a if t else b,
    ),
]
TESTS = [
    (["{} = {}", "{} == {}", "{} EQ {}"], TEST, [SUM, SUM], strict(operator.eq)),
    (["{} <> {}", "{} != {}", "{} ~= {}"], TEST, [SUM, SUM], strict(operator.ne)),
    (["{} < {}", "{} LT {}"], TEST, [SUM, SUM], strict(operator.lt)),
    (["{} >= {}"], TEST, [SUM, SUM], strict(operator.ge)),
    (["{} IS NULL", "{} == ."], TEST, [SUM], lambda a: a is N),
    (["missing({})", "is.na({})"], ATOM, [OR], lambda a: a is N),
    (["{} IN (1, 2.5)", "{} %in% c(1, 2.5)"], TEST, [SUM], strict(lambda a: a in (1, 2.5))),
    (["0 <= {} <= 3", "{} BETWEEN 0 AND 3"], TEST, [SUM], strict(lambda a: 0 <= a <= 3)),
]
LOGIC = [
    (["{} AND {}", "{} & {}", "{} && {}"], AND, [AND, NOT], both),
    (["{} OR {}", "{} | {}", "{} || {}"], OR, [OR, AND], either),
    (["NOT {}"], NOT, [NOT], strict(operator.not_)),
    (["!{}", "~{}"], NOT, [ATOM], strict(operator.not_)),
]


def random_formula(draw, columns, depth, forms):
    """Its text, with only the brackets that it needs; how tightly it binds; its rows' values."""
    if depth <= 0 and forms is not TESTS:
        if forms is LOGIC:
            return random_formula(draw, columns, 0, TESTS)
        leaf = draw.choice([*columns, *columns, 0, 1, 3, 0.5, 2.25])
        return str(leaf), ATOM, columns.get(leaf) or [leaf] * len(columns["a"])
    spellings, binding, blanks, meaning = draw.choice(forms)
    texts, values = [], []
    for needed in blanks:
        kinds = [LOGIC, TESTS] if forms is LOGIC else [NUMBERS] * 5 + [TESTS, LOGIC] * (depth > 0)
        text, its, rows = random_formula(
            draw, columns, depth - draw.randint(1, 2), draw.choice(kinds)
        )
        texts.append(text if its >= needed else f"({text})")
        values.append(rows)
    return draw.choice(spellings).format(*texts), binding, list(map(meaning, *values))


def test_random_formulas_agree_with_plain_python():
    draw = random.Random(11)
    pools = {"a": [0, 1, 2, 127, -128], "b": [0, 1, 3, -7, 49], "c": [0.0, 2.5, -0.1, 1e3, 1 / 3]}
    columns = {name: [draw.choice([*pool, N]) for _ in range(30)] for name, pool in pools.items()}
    data = Dataset(pl.DataFrame(columns, {"a": pl.Int8, "b": pl.Int64, "c": pl.Float64}))
    for _ in range(1000):
        formula, _, expected = random_formula(draw, columns, 4, draw.choice([NUMBERS, LOGIC]))
        assert_gives(data, formula, expected)
