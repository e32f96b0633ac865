"""Clusters, census means, the automatic model, benchmarking and the workbench's functions."""

import json

import numpy as np
import polars as pl
import pytest

from fractile import Census, Dataset, Design, InputError, PovertyMap, read
from fractile.analyses.poverty_map.inputs import kept, source
from fractile.analyses.poverty_map.tables.comparison import compare_files
from fractile.analyses.poverty_map.tables.scores import side_by_side
from fractile.engine.errors import Cancelled
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area.country import Plan, clustered_country

PLAN = Plan(areas=60, clusters=6, households=25, sampled_clusters=130, take=8, useless=3)
LAND = clustered_country(stream(1), PLAN)
NAMES = [f"x{j}" for j in range(1, 7)]
EVERYONE = pl.DataFrame(
    {
        "area": LAND.area,
        "ea": LAND.cluster,
        "zone": LAND.area % 4,
        **dict(zip(NAMES, LAND.covariates.T, strict=True)),
        "kind": np.array(["flat", "house", "hut"])[stream(2).integers(3, size=len(LAND.area))],
        "y": np.exp(LAND.log_welfare),
    }
)
SURVEY, CENSUS = EVERYONE[LAND.sampled], EVERYONE.drop("y")
DESIGN = Design(cluster="ea")
AUTOMATIC = {"model": "automatic", "covariates": [*NAMES, "kind"]}


def run(survey=SURVEY, census=CENSUS, design=DESIGN, source=None, settings=None, **options):
    usual = {"welfare": "y", "covariates": NAMES[:3], "area": "area", "line": 0.7}
    quick = {"errors": "normal", "bootstrap": 0, "indicators": ("headcount", "mean")}
    own = Census(**{"file": census, "cluster": "ea"} | (source or {}))
    analysis = PovertyMap(census=own, **usual | quick | options)
    return analysis.run(survey, design, **{"workers": 1} | (settings or {}))


def values(result, name="estimate"):
    return result.tables["estimates"].frame[name].to_numpy()


def said(result):
    return " ".join(note.text for note in result.notes)


def fix(result, label):
    return next(each for note in result.notes for each in note.fixes if each.label == label)


def reasons(result, step):
    return dict(result.tables["choices"].frame.filter(step=step)["subject", "reason"].rows())


def spoilt(frame, name, rows, value):
    own = pl.when(pl.int_range(pl.len()).is_in(rows)).then(pl.lit(value)).otherwise(pl.col(name))
    return frame.with_columns(own.alias(name))


@pytest.fixture(scope="module")
def automatic():
    return run(**AUTOMATIC)


@pytest.mark.parametrize("clusters", [True, False])
def test_the_two_level_fit_is_lme4s(shared, clusters):
    known = json.loads((shared / "reference" / "two-fold-fit-wb.json").read_text())["REML"]
    data = read(shared / "data" / "wb_synthetic_households.dta")
    names = ["hhsize", "rooms", "electricity", "car", "tv", "urban"]
    frame = data.frame.with_columns(urban=(pl.col("urbrur") == 2).cast(int))
    options = {"welfare": "pc_exp", "covariates": names, "area": "geo2", "line": 2000}
    tables = run(frame, frame, Design(cluster="ea"), cluster_effects=clusters, **options).tables
    fitted = dict(tables["model_summary"].frame.rows())
    own = known if clusters else known["one_fold"]
    assert fitted["log_likelihood"] == pytest.approx(own["loglik"], abs=1e-4)
    for ours, theirs in (("area", "area"), ("cluster", "subarea"), ("household", "e")):
        expected = own.get(f"sigma2_{theirs}", 0)
        assert fitted.get(f"{ours}_variance", 0) == pytest.approx(expected, rel=1e-3)
    if clusters:
        beta, se = (np.array([each[k] for each in known["coefficients"]]) for k in ("beta", "se"))
        assert (np.abs(tables["model"].frame["estimate"].to_numpy() - beta) < 1e-3 * se).all()
        assert tables["model"].frame["se"].to_numpy() == pytest.approx(se, rel=1e-3)
        effects = tables["area_effects"].frame["estimate"].to_numpy()
        assert effects == pytest.approx(known["area_effects"]["blup"], abs=1e-4)


def test_cluster_effects_come_from_the_stage_within_areas_and_can_be_turned_off():
    default, off = values(run()), run(cluster_effects=False)
    assert values(run(design=Design(cluster=["area", "ea"]))) == pytest.approx(default, rel=1e-9)
    assert values(off) == pytest.approx(values(run(design=None)), rel=1e-9)
    assert np.abs(values(off) - default).max() > 0.01
    assert fix(off, "Add cluster effects").options == {"cluster_effects": True}


def test_households_as_the_clusters_of_persons_get_no_effect():
    persons = pl.concat([SURVEY.with_row_index("household")] * 2)
    result = run(persons, design=Design(cluster="household"))
    assert "cluster_variance" not in result.tables["model_summary"].frame["quantity"]


def test_the_spread_of_errors_is_recovered_in_the_users_units():
    both = [frame.with_columns(pl.col("x3") * 10) for frame in (SURVEY, CENSUS)]
    row = run(*both, variance_covariates="x3").tables["variance_model"].frame.row(0, named=True)
    assert abs(row["estimate"] - 0.025) < 3 * row["se"] < 0.012


def test_streamed_means_and_curves_equal_columns_made_beforehand(monkeypatch):
    def mean(column, *by):
        return column.mean().over(*by)

    low, high, centre = SURVEY["x1"].min(), SURVEY["x1"].max(), SURVEY["x1"].mean()
    x3 = pl.col("x3").clip(SURVEY["x3"].min(), SURVEY["x3"].max())
    everyone = EVERYONE.with_columns(
        a=mean(pl.col("x1"), "area"),
        b=mean(pl.col("kind") == "house", "area"),
        c=mean(pl.col("kind") == "hut", "area"),
        d=mean(pl.col("x2"), "area", "ea"),
        e=mean(pl.col("x4"), "area", "ea") - mean(pl.col("x4"), "area"),
        f=(pl.col("x1").clip(low, high) - centre) ** 2,
        g=x3.sign() * x3.abs().sqrt(),
    )
    expected = run(everyone[LAND.sampled], everyone, covariates=[*NAMES[:3], *"abcdefg"])
    monkeypatch.setattr(source, "PIECE_ROWS", 2001)
    terms = {"area_means": ["x1", "kind"], "cluster_means": "x2", "cluster_contrasts": "x4"}
    shuffled = CENSUS.sample(fraction=1, shuffle=True, seed=1)
    for survey in (SURVEY, SURVEY.drop("kind", "x4")):
        result = run(survey, shuffled, squares="x1", roots="x3", **terms)
        assert values(result) == pytest.approx(values(expected), rel=1e-7)


def test_cluster_codes_may_repeat_between_areas():
    both = [frame.with_columns(pl.col("ea") % PLAN.clusters) for frame in (SURVEY, CENSUS)]
    expected = values(run(cluster_means="x2"))
    assert values(run(*both, cluster_means="x2")) == pytest.approx(expected, rel=1e-9)


def test_clusters_that_the_files_number_differently_are_not_linked():
    census = CENSUS.with_columns(pl.col("ea") + 1000)
    assert "holds only 0 of the 130 surveyed clusters" in said(run(census=census))
    with pytest.raises(InputError, match="clusters are not found in the census"):
        run(census=census, cluster_means="x2")


def test_data_by_area_are_joined_by_name(tmp_path):
    table = CENSUS.group_by("area").agg(lights=pl.col("x1").mean()).sort("lights")
    file = {"area_table": tmp_path / "areas.csv"}
    table.rename({"area": "AREA"}).write_csv(file["area_table"])
    assert values(run(source=file)) == pytest.approx(values(run(area_means="x1")), rel=1e-7)
    for bad, words in (
        (table.filter(pl.col("area") != 7), "no 'lights' for '7'"),
        (pl.concat([table, table.filter(area=3)]), "several rows for '3'"),
        (table.rename({"area": "id"}), "no column 'area'.*area_table_key"),
    ):
        bad.write_csv(file["area_table"])
        with pytest.raises(InputError, match=words):
            run(source=file)


def test_the_automatic_model_finds_the_truth_and_comes_near_the_best_possible(automatic):
    options, truth = fix(automatic, "Edit this model").options, LAND.headcounts(np.log(0.7))
    assert {"x1", "x2", "x3"} <= {*options["covariates"]} < {*NAMES}
    assert "x1" in options["area_means"]
    assert options["variance_covariates"] == ["x3"]
    found, plain, best = (
        np.sqrt(np.mean((each - truth) ** 2))
        for each in (
            values(automatic)[::2],
            values(run(cluster_effects=False))[::2],
            LAND.best_headcounts(np.log(0.7)),
        )
    )
    assert found < min(1.2 * best, 0.9 * plain)
    assert not automatic.warnings


def test_its_choice_as_given_has_the_same_estimates_though_rows_were_lost(tmp_path):
    survey, census = spoilt(SURVEY, "x6", [3, 50], None), spoilt(CENSUS, "kind", [9, 700], "boat")
    table = pl.DataFrame({"area": range(60), "noise": stream(3).random(60)})
    table.write_csv(tmp_path / "areas.csv")
    own = {"area_table": tmp_path / "areas.csv"}
    usual = {"unusable_rows": "leave-out", "errors": "mixture"}
    chosen = run(survey, census, source=own, **usual, **AUTOMATIC)
    options = dict(fix(chosen, "Edit this model").options)
    given = run(survey, census, source=own | options.pop("census", {}), **usual, **options)
    assert "choices" not in given.tables
    assert values(given) == pytest.approx(values(chosen), rel=1e-7)


def test_unfit_candidates_are_set_aside_with_their_reasons():
    survey = spoilt(SURVEY, "x5", range(200), None).with_columns(
        own=pl.col("x1"), id=pl.format("h{}", pl.int_range(pl.len()))
    )
    census = spoilt(CENSUS, "x6", [4], None).with_columns(
        pl.col("x2") + 0.6, pl.col("x4") * 3, id=pl.lit("h")
    )
    result = run(survey, census, model="automatic", covariates=[*NAMES, "own", "id"])
    assert reasons(result, "screening") == {
        "x2": "differs",
        "x4": "differs",
        "x5": "incomplete",
        "x6": "unusable",
        "own": "absent",
        "id": "too-varied",
    }
    assert "x2" not in " ".join(result.tables["model"].frame["term"])
    assert result.provenance.rows_used == len(SURVEY)


def test_the_transform_follows_the_data():
    level = SURVEY.with_columns(y=pl.col("y").log() * 30 + 100)
    chosen = reasons(run(level, line=90, fit_only=True, **AUTOMATIC), "transform")
    assert chosen["log"] == "beaten"
    negative = run(level.with_columns(pl.col("y") - 80), line=10, fit_only=True, **AUTOMATIC)
    assert list(reasons(negative, "transform")) == ["log-shift", "none"]


def test_wild_census_households_do_not_carry_their_area_away():
    census, wanted = spoilt(CENSUS, "x1", [0, 1], 25.0), {"indicators": ("mean", "gini")}
    wanted |= {"simulations": 10}
    usual, held = (values(run(census=c, **AUTOMATIC, **wanted))[:2] for c in (CENSUS, census))
    assert held == pytest.approx(usual, rel=0.15)
    free = run(census=census, **wanted)
    assert values(free)[0] > 5 * usual[0]
    assert list(values(free, "unreliable_reason")[:4]) == ["unfamiliar"] * 2 + [None] * 2


def test_no_digit_of_an_automatic_benchmarked_map_depends_on_the_workers():
    options = AUTOMATIC | {"bootstrap": 4, "benchmark": "zone"}
    one, three = (run(settings={"workers": n}, **options) for n in (1, 3))
    assert one.tables["estimates"].frame.equals(three.tables["estimates"].frame)


def test_cancelling_stops_the_choice():
    progress = Progress(lambda _, stage: stage.startswith("Choosing") and progress.cancel())
    with pytest.raises(Cancelled):
        run(settings={"progress": progress}, **AUTOMATIC)


@pytest.mark.parametrize(("to", "method"), [("zone", "ratio"), ("all", "complement")])
def test_benchmarked_areas_add_up_to_the_surveys_estimates(to, method):
    frame = run(benchmark=to, benchmark_method=method).tables["estimates"].frame
    zone = pl.col("subject").cast(int) % 4 if to == "zone" else pl.lit(0)
    found = frame.filter(statistic="headcount").group_by(z=zone).agg(pl.col("estimate").mean())
    own = SURVEY.group_by(z="zone" if to == "zone" else pl.lit(0)).agg((pl.col("y") < 0.7).mean())
    assert found.sort("z")["estimate"].to_list() == pytest.approx(own.sort("z")["y"].to_list())
    with pytest.raises(InputError, match="each area must lie in one 'kind'"):
        run(benchmark="kind")


def test_a_model_that_misses_the_areas_inequality_marks_it():
    wanted = {"indicators": ("headcount", "gini"), "simulations": 4, "variance_covariates": "x3"}
    assert not any(values(run(**wanted), "unreliable_reason"))
    centre = pl.col("y").log().mean().over("area")
    stretch = pl.when(pl.col("area") % 2 == 0).then(1.6).otherwise(0.5)
    uneven = SURVEY.with_columns(y=(centre + stretch * (pl.col("y").log() - centre)).exp())
    marks = values(run(uneven, **wanted), "unreliable")
    assert marks[1::2].all()
    assert not marks[::2].any()


def test_fit_only_finds_a_wild_household_and_a_near_copy():
    both = [f.with_columns(copy=pl.col("x1") + 0.1 * pl.col("x4")) for f in (SURVEY, CENSUS)]
    survey = spoilt(both[0], "y", [41], 1e4)
    result = run(survey, both[1], covariates=["x1", "x2", "copy"], line=(), fit_only=True)
    assert "estimates" not in result.tables
    assert result.tables["influential"].frame["row"][0] == 42
    inflation = dict(result.tables["collinearity"].frame["term", "inflation"].rows())
    assert inflation == pytest.approx({"x1": 100, "x2": 1, "copy": 100}, rel=0.25)


def test_scores_are_on_one_scale_for_every_transform():
    trials = {name: run(transform=name, fit_only=True) for name in ("log", "box-cox", "none")}
    trials["worse"] = run(covariates="x2", fit_only=True)
    frame = side_by_side(trials).frame
    for column, sign in (("log_score", 1), ("bic", -1 / 2 / len(SURVEY))):
        log, box_cox, none, worse = sign * frame[column]
        assert log == pytest.approx(box_cox, abs=0.02)  # the power is near 0
        assert log > max(none, worse) + 0.05


def test_the_files_are_compared_nationally_and_by_region():
    census = CENSUS.with_columns(pl.col("x2") + 0.6, pl.col("x3") + 2.5 * (pl.col("zone") == 2))
    found = compare_files(Dataset(SURVEY), DESIGN, Census(file=census), area="area", region="zone")
    assert found.shared == [*NAMES, "kind"]
    assert found.agreeing == ["x1", "x4", "x5", "x6", "kind"]
    row = found.national.frame.filter(column="x2").row(0, named=True)
    assert (row["survey"], row["census"]) == pytest.approx(
        (SURVEY["x2"].mean(), census["x2"].mean())
    )
    assert found.by_region.frame.filter(column="x3", verdict="differs")["region"].to_list() == ["2"]


def test_a_census_is_read_once_until_it_changes(tmp_path, monkeypatch):
    path, expected, reads, reading = tmp_path / "census.csv", values(run()), [], source.read_pieces
    CENSUS.write_csv(path)
    monkeypatch.setattr(source, "read_pieces", lambda *given: reads.append(1) or reading(*given))
    monkeypatch.setattr(source, "PIECE_ROWS", 4000)
    monkeypatch.setattr(kept, "IN_MEMORY", 1000)
    compare_files(Dataset(SURVEY), DESIGN, Census(file=path, cluster="ea"), area="area")
    run(census=path, covariates=["x5", "kind"], fit_only=True)
    assert values(run(census=path)) == pytest.approx(expected, rel=1e-9)
    assert len(reads) == 1
    CENSUS.filter(pl.col("area") < 50).write_csv(path)
    assert len(values(run(census=path))) == 100
    kept.forget()
