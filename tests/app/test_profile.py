"""The poverty profile and the changes between rounds, against references and other routes."""

import numpy as np
import polars as pl
import pytest

import fractile
from fractile import Design, MiddleClass, Poverty
from fractile.engine.errors import InputError
from fractile.results.display import shown_columns

DESIGN = Design(weight="w", size="size", cluster="ea")
NEW_TABLES = ("estimates", "sensitivity", "deciles", "between_groups")
CHANGE_TABLES = ("growth_redistribution", "sectoral", "growth_rates")


def one(result, table, **keys):
    (row,) = result.tables[table].frame.filter(**keys).to_dicts()
    return row


@pytest.fixture(scope="module")
def survey():
    """Two rounds in the same 60 clusters."""
    random, ea = np.random.default_rng(3), np.arange(2400) // 40
    later, size = np.arange(2400) % 2, random.integers(1, 7, 2400)
    urban = random.random(2400) < 0.3 + 0.1 * later
    logs = 0.3 * random.normal(size=60)[ea] + random.normal(0, 0.5 + 0.05 * later) + 0.4 * urban
    y = 100 * np.exp(logs + 0.1 * later)
    columns = {"y": y, "total": y * size, "size": size, "ea": ea, "year": 2015 + 5 * later}
    area, region = np.where(urban, "Urban", "Rural"), np.array(["North", "South", "West"])[ea % 3]
    return pl.DataFrame(
        columns | {"area": area, "region": region, "w": random.uniform(50, 90, 2400)}
    )


def test_the_further_indices_match_their_reference(shared, reference):
    design = Design(weight="hhweight", size="hhsize", strata=("geo1", "urbrur"), cluster="ea")
    analysis = Poverty(income="pc_exp", line=1500, breakdowns="geo1", aversion=(0.5, 1, 2))
    result = analysis.run(shared / "data/wb_synthetic_households.dta", design)
    assert not result.warnings
    known = reference("poverty-extra-indices")["by_formula"]
    ours = {"ge0": "mld", "ge1": "theil", "qsr": "quintile_ratio"}
    for each in known:
        name, _, rest = each["name"].partition("_")
        if name == "decile":
            row, keys = one(result, "deciles", decile=int(rest[6:])), ("share", "share_se")
        elif name.startswith("ge") and rest:
            row, keys = (
                one(result, "between_groups", index=ours.get(name, name)),
                (rest, f"{rest}_se"),
            )
        else:
            name, rest = (each["name"], "") if name == "bottom40" else (ours.get(name, name), rest)
            row = one(result, "estimates", group="all", statistic=name, subject=rest)
            keys = "estimate", "se"
        lorenz = name in ("decile", "quintile_ratio", "palma", "bottom40_mean")
        assert row[keys[0]] == pytest.approx(each["estimate"], rel=1e-8), each
        assert row[keys[1]] == pytest.approx(each["se"], rel=0.01 if lorenz else 1e-4), each


def test_indices_leave_out_zeros_as_convey_does(shared, reference):
    design = Design(weight="rb050", strata="db040", cluster="db030")
    analysis = Poverty(income="eqIncome", line=10000, aversion=(1, 2))
    result = analysis.run(shared / "data/eusilc.csv.gz", design)
    known = reference("poverty-extra-indices")["eusilc"]
    for key in ("watts", "atkinson_1", "atkinson_2", "ge2"):
        name, _, subject = key.partition("_")
        row = one(result, "estimates", statistic=name, subject=subject)
        assert {k: row[k] for k in known[key]} == pytest.approx(known[key], rel=1e-7)
    ratio = one(result, "estimates", statistic="quintile_ratio")["estimate"]
    assert ratio == pytest.approx(known["qsr_lorenz"], rel=1e-8)


def test_the_decompositions_match_their_reference(shared, reference):
    analysis = Poverty(income="earnings", line=12, rounds="year", breakdowns="gender")
    result = analysis.run(shared / "data/cpssw3.csv", where="year == 1996 | year == 2004")
    for each in reference("poverty-change-decompositions")["values"]:
        name, _, part = each["name"].partition(".")
        if not part:
            row = one(result, "growth_rates", of="mean")
        elif name == "gic":
            row = one(result, "growth_rates", percentile=int(part))
        elif part in ("first", "second"):
            row = one(
                result, "estimates", statistic=name, group="1996" if part == "first" else "2004"
            )
        elif part in ("intra_female", "intra_male"):
            row = one(result, "sectoral", statistic=name, group=f"gender = {part[6:]}")
        elif part in ("intra_sectoral", "population_shift", "interaction"):
            part = part.replace("intra_sectoral", "within_groups")
            row = one(result, "sectoral", statistic=name, part=part)
        else:
            row = one(result, "growth_redistribution", statistic=name, part=part)
        assert row["estimate"] == pytest.approx(each["estimate"], abs=1e-10), each
        # The earnings are heaped, which the bootstrap feels wherever a density is needed.
        heaped = name == "gic" or each["name"] in ("headcount.growth", "headcount.residual")
        slack = 1 / 3 if heaped else 0.1
        assert row["se"] == pytest.approx(each["bootstrap_se"], rel=slack), each


def test_the_profile_adds_up_and_matches_groups_taken_alone(survey):
    data = survey.with_columns(area=pl.when(pl.int_range(2400) % 11 > 0).then("area"))
    result = Poverty(income="y", line=80, breakdowns=("region", "area")).run(data, DESIGN)
    table = result.tables["profile"]
    assert result.main[0] == "profile" and result.provenance.rows_used == 2400
    poor = data.filter(pl.col("y") < 80).select((pl.col("w") * pl.col("size")).sum()).item()
    for (_,), part in table.frame.group_by("breakdown"):
        sums = part.select("poor", "population_share", "share_of_poor").sum().row(0)
        assert sums == pytest.approx((poor, 1, 1))
    groups = next(each for each in shown_columns(table) if each.name == "group")
    assert [groups.text(k) for k in range(len(table))] == [
        *("All", "North", "South", "West", "Rural", "Urban", "Not known")
    ]
    alone = Poverty(income="y", line=80).run(data, DESIGN, by="region")
    mine, theirs = (
        one(result, "profile", group="region = West"),
        one(alone, "profile", group="West"),
    )
    assert [*mine.values()][4:] == pytest.approx([*theirs.values()][4:])
    assert len(result.tables["differences"].frame.filter(statistic="gini")) == 6


def test_shares_have_the_errors_of_ratios(survey):
    west = pl.col("region") == "West"
    data = survey.with_columns(poor=(pl.col("y") < 80) * 1.0, west=west * 1.0)
    data = data.with_columns(both=pl.col("poor") * pl.col("west"))
    row = one(Poverty(income="y", line=80).run(data, DESIGN, by="region"), "profile", group="West")
    plain = fractile.Tabulate(values=("west", "both"), ratios=[("both", "poor")]).run(data, DESIGN)
    for name, subject, statistic in (
        ("population_share", "west", "mean"),
        ("share_of_poor", "both / poor", "ratio"),
    ):
        known = one(plain, "estimates", subject=subject, statistic=statistic)
        assert (row[name], row[f"{name}_se"]) == pytest.approx((known["estimate"], known["se"]))


@pytest.mark.parametrize("analysis", [Poverty(income="y", line=80), MiddleClass(income="y")])
def test_per_is_the_same_as_a_computed_column(survey, analysis):
    data = survey.with_columns(n=pl.when(pl.int_range(2400) > 1).then("size").otherwise(0))
    divided = analysis.replace(income="total", per="n").run(data, DESIGN)
    known = analysis.run(data, DESIGN, where="n > 0").tables["estimates"].frame
    for name in ("estimate", "se"):
        np.testing.assert_allclose(divided.tables["estimates"].frame[name], known[name], 1e-9)
    assert divided.provenance.left_out == {"'n' is 0 or less": 2}


def test_dividing_twice_is_queried(survey):
    data = survey.with_columns(each=pl.col("y") / pl.col("size").sqrt())
    (note,) = Poverty(income="each", per="size").run(data, DESIGN).warnings
    assert note.question and note.fixes[0].options == {"per": None}
    assert not Poverty(income="total", per="size").run(data, DESIGN).warnings


def test_a_column_of_lines_sets_poverty_and_leaves_inequality(survey):
    data = survey.with_columns(z=pl.when(area="Urban").then(100.0).otherwise(70.0))
    result = Poverty(income="y", line_column="z").run(data, DESIGN, by="area")
    ratio = Poverty(income="r", line=1).run(data, DESIGN, by="area", computed={"r": "y / z"})
    plain = Poverty(income="y").run(data, DESIGN, by="area")
    assert not result.warnings and "'z'" in result.guide
    for table, keys in (("estimates", {"group": "all"}), ("differences", {})):
        for known, names in ((ratio, ("gap", "watts", "sst")), (plain, ("gini", "mean", "palma"))):
            for name in names:
                rows = (one(r, table, statistic=name, **keys) for r in (result, known))
                assert next(rows) == pytest.approx(next(rows))
    assert Poverty(income="y", line_column="size").run(data, DESIGN).warnings[0].question
    with pytest.raises(InputError, match="line_column"):
        Poverty(income="y", line=1, line_column="z")


@pytest.mark.parametrize("line", [{"line": (80, 120)}, {"line_share_of_median": 0.7}])
def test_replicates_recompute_every_new_statistic(survey, line):
    """Two replicates that are alike make each error the distance to that one reweighted run."""
    random = np.random.default_rng(1)
    y = pl.when(pl.int_range(2400) % 97 > 1).then("y").otherwise(pl.int_range(2400) % 3 - 1)
    other = pl.col("w") * random.uniform(0.2, 2, 2400)
    data = survey.with_columns(y=y, r1=other, r2=other, r3=pl.col("w") * random.uniform(1, 2, 2400))
    analysis = Poverty(income="y", rounds="year", breakdowns="area", aversion=(1, 2), **line)
    design = Design(
        weight="w",
        replicates=("r1", "r2", "r3"),
        replicate_method="bootstrap",
        replicate_scale=1,
        replicate_scales=(0.5, 0.5, 1e-30),
    )
    result, moved = analysis.run(data, design), analysis.run(data, Design(weight="r1"))
    plain = analysis.run(data, Design(weight="w"))
    for name in (*NEW_TABLES, *CHANGE_TABLES[:2]):
        own, there, same = (each.tables[name].frame for each in (result, moved, plain))
        for se in (column for column in own.columns if column.endswith(("_se", "se"))):
            value = "estimate" if se == "se" else se.removesuffix("_se")
            np.testing.assert_allclose(own[value], same[value], 1e-9, 1e-12)
            distance = (own[value] - there[value]).abs()
            np.testing.assert_allclose(own[se], distance, 1e-6, 1e-7, err_msg=f"{name} {se}")


@pytest.mark.parametrize("line", [{"line": 80}, {"line_share_of_median": 0.7}])
def test_linearised_errors_agree_with_a_bootstrap_of_clusters(survey, line):
    drawn = np.random.default_rng(2).multinomial(59, np.full(60, 1 / 60), 300) * 60 / 59
    columns = {f"r{k}": survey["w"] * each[survey["ea"]] for k, each in enumerate(drawn)}
    data = survey.with_columns(**columns)
    analysis = Poverty(income="y", rounds="year", breakdowns="area", **line)
    design = Design(
        weight="w", size="size", replicates=tuple(columns), replicate_method="bootstrap"
    )
    own, other = analysis.run(data, DESIGN), analysis.run(data, design)
    for name in ("estimates", *CHANGE_TABLES):
        frames = (each.tables[name].frame for each in (own, other))
        ratios = (next(frames)["se"] / next(frames)["se"]).drop_nans().to_numpy()
        assert np.nanmedian(ratios) == pytest.approx(1, abs=0.1), name
        assert np.mean(np.abs(np.log(ratios)) < 0.3) > 0.85, name
    for table in CHANGE_TABLES[:2]:
        whole = one(own, table, statistic="gap", part="change")
        known = one(own, "changes", statistic="gap", group="2020")
        assert (whole["estimate"], whole["se"]) == pytest.approx((known["estimate"], known["se"]))


def test_pure_growth_is_all_growth_and_a_new_group_only_shifts_people(survey):
    first = survey.filter(year=2015)
    second = first.with_columns(y=pl.col("y") * 1.21, year=pl.col("year") + 2)
    data = pl.concat([first, second.with_columns(pl.col("region").replace("West", "New"))])
    result = Poverty(income="y", line=80, rounds="year", breakdowns="region").run(data, DESIGN)
    parts = result.tables["growth_redistribution"].frame.filter(statistic="gap")["estimate"]
    assert parts.to_list() == pytest.approx([parts[0], parts[0], 0, 0, parts[0], 0])
    np.testing.assert_allclose(result.tables["growth_rates"].frame["estimate"], 0.1)
    whole = one(result, "sectoral", statistic="gap", part="change")["estimate"]
    assert whole == pytest.approx(parts[0])
    assert one(result, "sectoral", statistic="gap", group="region = New")["estimate"] == 0


def test_a_group_without_poor_keeps_an_upper_limit(survey):
    data = survey.with_columns(y=pl.col("y") + 100 * (pl.col("region") == "West"))
    row = one(Poverty(income="y", line=80).run(data, DESIGN, by="region"), "profile", group="West")
    assert row["poor"] == row["poor_lower"] == row["share_of_poor"] == 0
    assert row["poor_upper"] > 0 and 0 < row["share_of_poor_upper"] < 0.2


@pytest.mark.parametrize(
    "line", [{"line": 80}, {"line_share_of_median": 0.6, "reference": "group"}]
)
def test_a_round_with_no_income_has_no_growth_and_no_shares(survey, line):
    data = survey.head(400).with_columns(y=pl.when(year=2015).then(0).otherwise("y"))
    result = Poverty(income="y", rounds="year", breakdowns="area", **line).run(data, DESIGN)
    assert result.tables["growth_rates"].frame["estimate"].is_null().all()
    for name in ("deciles", "between_groups"):
        assert set(result.tables[name].frame["group"]) == {"2020"}
