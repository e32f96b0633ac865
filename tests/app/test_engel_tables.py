"""`engel` on tables of class means: layouts, faults, errors, and R's results for India."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from fractile import Design, Engel, EngelBias, InputError, read
from fractile.analyses.engel.checks import checks
from fractile.analyses.engel.examples import EXAMPLES, ITEMS
from fractile.analyses.engel.options import labels

LABELS = ["0-5%", "5-20%", "20-40%", "40-70%", "70-90%", "90-100%"]
EDGES = np.array([0, 0.05, 0.2, 0.4, 0.7, 0.9, 1])
SHARES = Design(weight="share")


def means(elasticity, edges=EDGES):
    return 1000 * np.diff(stats.norm.cdf(stats.norm.ppf(edges) - 0.6 * elasticity)) / np.diff(edges)


def table(edges=EDGES):
    columns = {"total": means(1, edges), "rice": means(-0.4, edges), "fuel": means(1.7, edges)}
    return pl.DataFrame({"share": np.diff(edges), **columns})


def labelled():
    return table().drop("share").insert_column(0, pl.Series("class", LABELS))


def across(headings=LABELS, edges=EDGES):
    frame = table(edges).drop("share")
    return frame.transpose(include_header=True, header_name="item", column_names=headings)


def changed(frame, column, row, value):
    return frame.with_columns(frame[column].clone().scatter(row, value))


def said(result):
    return " ".join(note.text for note in result.notes)


def assert_exact(result):
    found = dict(result.tables["elasticities"].frame.select("item", "estimate").rows())
    assert found == pytest.approx({"rice": -0.4, "fuel": 1.7}, abs=1e-9)


@pytest.mark.parametrize(
    ("frame", "options", "design"),
    [
        (table(), {"grouped": True}, SHARES),
        (table().reverse(), {"grouped": True, "shares": "share"}, None),
        (table(np.linspace(0, 1, 8)).drop("share"), {"grouped": True}, None),
        (labelled(), {}, None),
        (labelled().sample(fraction=1, shuffle=True, seed=1), {}, None),
        (across(), {}, None),
        (across(), {"total": "total", "items": ["fuel", "rice"], "grouped": True}, None),
        (across().with_columns(unit=pl.Series(["Rs", "kg", "l"]), All=1000.0), {}, None),
        (across([f"Quintile {n}" for n in range(1, 6)], np.linspace(0, 1, 6)), {}, None),
        (across(list("abcd"), np.linspace(0, 1, 5)), {"classes": list("abcd")}, None),
    ],
)
def test_each_layout_gives_the_true_elasticities(frame, options, design):
    assert_exact(Engel(**options).run(frame, design))


def test_fixed_intervals_need_their_sizes_and_give_the_bhattacharyya_coefficient():
    edges = np.array([0, *stats.lognorm(0.6, scale=1000 / np.exp(0.18)).cdf([500, 900, 2000]), 1])
    names = pl.Series("class", ["Under 500", "500-900", "900–2,000", "2000 and above"])
    frame = table(edges).rename({"share": "Number of persons"}).insert_column(0, names)
    result = Engel(grouped=True).run(frame)
    assert_exact(result)
    assert result.tables["fit"].frame["bhattacharyya"][0] == pytest.approx(1)
    with pytest.raises(InputError, match="fixed intervals, so the number of people"):
        Engel(grouped=True).run(frame.drop("Number of persons"))


@pytest.mark.parametrize(
    ("frame", "row", "design"),
    [
        (labelled(), ["All classes", 1000.0, 1000.0, 1000.0], None),
        (table(), [1.0, 1000.0, 1000.0, 1000.0], SHARES),
        (table(np.linspace(0, 1, 6)).drop("share"), [1000.0] * 3, None),
        (table(np.linspace(0, 1, 6)).drop("share"), [5000.0] * 3, None),
    ],
)
def test_a_total_row_is_not_a_class(frame, row, design):
    frame = pl.concat([frame, pl.DataFrame([row], frame.schema, orient="row")])
    result = Engel(grouped=True).run(frame, design)
    assert_exact(result)
    assert sum(result.provenance.left_out.values()) == 1


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (changed(labelled(), "total", 2, 100.0), {}, "falls from .* to 100 between '5-20%'"),
        (changed(labelled(), "total", 2, None), {}, "'total' is blank for 20-40%"),
        (changed(labelled(), "class", 1, "0-20%"), {}, "overlap"),
        (changed(labelled(), "class", 1, "second"), {"grouped": True}, "second cannot be read"),
        (labelled()[[0, 1, 3, 4, 5]], {}, "gap between the classes '5-20%' and '40-70%'"),
        (across().drop("90-100%"), {}, "do not add up to everyone"),
        (pl.concat([labelled()] * 2), {"grouped": True}, "more than once"),
        (changed(across(), "item", 0, "Food: Total"), {}, "not clear which row"),
        (across(), {"items": ["ryce"]}, "no row 'ryce'. Did you mean 'rice'"),
        (across(), {"total": "0-5%"}, "total spending is a row"),
        (across(list("abcdef")), {"grouped": True}, "Pick them under Class columns"),
        (table().head(1), {"grouped": True}, "At least two classes"),
        (
            pl.concat(table().with_columns(area=pl.lit(each)) for each in "ab"),
            {"grouped": True},
            "several tables: 'area'",
        ),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(frame, options, message):
    with pytest.raises(InputError, match=message):
        Engel(**options).run(frame)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (changed(table(), "share", 3, 0.2), "add up to 0.9, not 1"),
        (changed(table(), "total", 3, 400.0), "do not rise"),
        (changed(table(), "total", 3, table()["total"][2]), "merged, which leaves 5 of 6"),
        (changed(table(), "rice", 3, None), "blank in some class: rice"),
        (table().with_columns(rice=0.0), "nobody buys: rice"),
        (table().with_columns(rice=pl.Series([0.0] * 5 + [4.0])), "only one side of the median"),
    ],
)
def test_a_doubtful_table_runs_with_a_warning(frame, message):
    result = Engel(grouped=True).run(frame, SHARES)
    assert any(message in note.text for note in result.warnings)
    rice = result.tables["elasticities"].frame["estimate"][0]
    assert (rice is None) == ("rice" in message or "median" in message)


def test_errors_are_given_only_as_far_as_the_table_supports(pick):
    def fuel(**options):
        result = Engel(**options).run(labelled())
        return pick(result, "elasticity", "fuel"), result

    bare, result = fuel()
    assert bare["se"] is None
    assert "No standard errors are given, because" in said(result)
    bound, result = fuel(sample_size="2,000")
    assert (bound["se_basis"], bound["lower"]) == ("lower bound", None)
    assert set(result.tables["elasticities"].frame["kind"]) == {""}
    assert fuel(sample_size=8000)[0]["se"] == pytest.approx(bound["se"] / 2)
    wide, result = fuel(sample_size=2000, scatter=0.5)
    assert wide["se"] > 3 * bound["se"]
    assert result.tables["elasticities"].frame["kind"].to_list() == ["inferior", "luxury"]


def test_two_subsamples_give_t_with_one_degree_of_freedom(pick):
    frame = pl.concat(
        labelled().with_columns(half=pl.lit(half), fuel=means(elasticity))
        for half, elasticity in (("1", 1.6), ("2", 1.7), ("Combined", 1.66))
    )
    for data, centre in ((frame.head(12), 1.65), (frame, 1.66)):
        row = pick(Engel(subsample="half").run(data), "elasticity", "fuel")
        expected = centre, 0.05, centre + 0.05 * 12.7062047
        assert (row["estimate"], row["se"], row["upper"]) == pytest.approx(expected)
    with pytest.raises(InputError, match="Two subsamples are needed"):
        Engel(subsample="half").run(frame.head(6))


def test_labels():
    assert labels.span("Top 5%")[:3] == ("percent", 95, 100)
    assert labels.span("Rs. 1,00,000 or more")[:2] == ("money", 100_000)
    assert labels.span("97,5–100 %")[1] == 97.5
    assert labels.span("Cereal") is None
    assert labels.totals_among(["Food: Total", "MPCE (Rs.)", "Total"]) == ["MPCE (Rs.)"]
    assert labels.is_count("Estimated no. of hhs (00)")
    assert not any(map(labels.is_count, ["Other household consumables", "Personal care"]))
    assert not labels.is_overall("All-India")


@pytest.mark.parametrize(
    ("file", "group", "items"),
    [("all_india_fractiles", "{}", 2 * 36), ("table_a6_states", "{} / All-India", 3286 - 3 * 74)],
)
def test_the_indian_tables_run_as_they_are_and_agree_with_r(shared, reference, file, group, items):
    result = Engel().run(read(shared / "data" / f"hces_2022_23_{file}.csv"))
    assert len(result.tables["elasticities"]) == items
    found = {row[:3]: row[3] for row in result.tables["estimates"].frame.rows()}
    for sector in ("Rural", "Urban"):
        known, name = reference("engel-tables")["hces"][sector], group.format(sector)
        total = known.pop("Total Expenditure")
        assert found[name, "", "gini"] == pytest.approx(total["total_gini_trapezoid"], abs=1e-10)
        for item, values in known.items():
            for statistic, expected in {
                "elasticity": values["lognormal_elasticity_from_median_ordinates"],
                "elasticity_concentration": values["lognormal_elasticity_from_areas"],
                "elasticity_ols": values["loglog_share_weighted"]["slope"],
                "concentration": values["concentration_index_trapezoid"],
            }.items():
                assert found[name, item, statistic] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("example", EXAMPLES[:4], ids=lambda example: example.name)
def test_each_example_recovers_its_simulated_elasticities(example):
    result = example.analysis.run(example.simulate(), example.design, **dict(example.selection))
    found = result.tables["elasticities"].frame["estimate"][: len(ITEMS)]
    assert found.to_list() == pytest.approx([item[1] for item in ITEMS.values()], abs=0.1)


def test_known_results():
    assert [check.passed for check in checks()] == [True] * 7


def test_bias_study_for_another_family_and_own_classes(pick):
    study = EngelBias(
        distribution="log-logistic", gini=0.4, shares=[1, 3, 2], replicates=5, sample_size=500
    )
    result = study.run()
    limit = pick(result, "elasticity_lognormal", "2", "Your own classes")
    assert pick(result, "elasticity_lognormal", "2", "10 classes")["estimate"] == pytest.approx(
        2.2750, abs=5e-5
    )
    assert limit["estimate"] > 2.1
    assert "infinite at an elasticity of 3" in said(result)
    assert len(result.tables["simulation"]) == 3 * 5 * 6
    assert result.tables["simulation"].frame.equals(study.run(workers=1).tables["simulation"].frame)
