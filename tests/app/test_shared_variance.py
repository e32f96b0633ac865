"""Every analysis has R's errors, takes them from the one variance, and can be caught out."""

import numpy as np
import pytest

from fractile import analyses
from fractile.core import design as declared
from fractile.core.design import Design
from fractile.engine.progress import Progress
from fractile.engine.survey.design import SurveyDesign
from fractile.engine.survey.replicates import Replicates
from fractile.engine.survey.strata import Strata
from fractile.running import against_r
from fractile.running.verify import verify

DATA = against_r.survey()
CASES = [case for case in against_r.cases(DATA) if case.design == against_r.DESIGN]
CASES += [
    against_r.Case(
        "middle-class",
        {"income": "spending", "bootstrap": 399, "smoothing": 60},
        [],
        design=design,
    )
    for design in (against_r.DESIGN, Design(weight="weight"), Design())
]
WITH_DATA = {name for name in analyses.REGISTRY if analyses.find(name).needs_data}
SCALE = 0.7  # of standard errors, where the variance is broken


def break_the_variance(monkeypatch):
    factors = Strata.factors.func
    monkeypatch.setattr(Strata, "factors", property(lambda strata: SCALE**2 * factors(strata)))
    deviations = Replicates.deviations
    monkeypatch.setattr(Replicates, "deviations", lambda *given: SCALE * deviations(*given))


def design_based_errors(result):
    """Every column of standard errors, but those that rest on a model alone or say which do."""
    found = {}
    for name, table in result.tables.items():
        for column in table.frame.columns:
            by_model = column in ("se_information", "se_basis", "model_se") or (
                result.analysis.endswith("-map") and name not in ("direct", "covariates")
            )
            if "se" in column.split("_") and (column == "direct_se" or not by_model):
                values = table.frame[column].cast(float).to_numpy()
                if (values > 1e-9).any():
                    found[name, column] = np.where(values > 1e-9, values, np.nan)
    return found


@pytest.fixture(scope="module", params=CASES, ids=lambda case: case.analysis)
def unbroken(request):
    return request.param, design_based_errors(request.param.run(DATA))


def test_every_analysis_has_the_values_that_r_gave():
    checks = list(against_r.checks())
    assert [check for check in checks if not check.passed] == []
    assert {check.analysis for check in checks} == WITH_DATA


def test_breaking_the_shared_variance_moves_every_error(unbroken, monkeypatch):
    case, before = unbroken
    break_the_variance(monkeypatch)
    after = design_based_errors(case.run(DATA))
    assert before
    for (table, column), errors in before.items():
        ratios = (after[table, column] / errors)[~np.isnan(errors)]
        if "bootstrap" in (table, column.split("_")[0]):  # not linear in the weights
            assert ratios == pytest.approx(SCALE, abs=0.15), (table, column)
        elif case.analysis == "tabulate":  # one row is a quantile, with Woodruff's error
            assert np.count_nonzero(np.abs(ratios - SCALE) > 1e-6) <= 1
            assert ratios == pytest.approx(SCALE, abs=0.15)
        elif table.startswith("profile"):  # Woodruff's limits move in steps
            assert np.nanmedian(ratios) == pytest.approx(SCALE, abs=0.1), (table, column)
            assert not (ratios > 1).any()
        else:  # the asset classes' errors have a small part from the prior
            slack = 0.01 if case.analysis == "asset-classes" else 1e-6
            assert ratios == pytest.approx(SCALE, abs=slack), (table, column)


def test_the_general_paths_give_what_the_fast_ones_do(unbroken, monkeypatch):
    case, fast = unbroken
    monkeypatch.setattr(SurveyDesign, "has_shortcuts", False)
    general = design_based_errors(case.run(DATA))
    for key, errors in fast.items():
        np.testing.assert_allclose(general[key], errors, 1e-8, err_msg=str(key))


def assert_every_analysis_fails_verify(monkeypatch):
    monkeypatch.setattr(analyses, "modules", lambda _: [])  # their own checks have no design
    headline, table, passed = verify(Progress())
    assert not passed
    assert "Do not publish" in headline
    assert set(table.frame.filter(outcome="DIFFERS")["analysis"]) == WITH_DATA
    return table.frame


def test_verify_fails_when_the_shared_variance_is_broken(monkeypatch):
    break_the_variance(monkeypatch)
    frame = assert_every_analysis_fails_verify(monkeypatch)
    errors = frame.filter(
        frame["quantity"].str.ends_with("standard error"), frame["source"].str.contains("survey 4")
    )
    assert set(errors["outcome"]) == {"DIFFERS"}
    assert errors["quantity"].str.contains("bootstrap").any()


@pytest.mark.parametrize("lost", ["stratum", "cluster"])
def test_verify_fails_when_a_part_of_the_design_is_thrown_away(lost, monkeypatch):
    build = declared.survey_design
    monkeypatch.setattr(against_r, "other_designs", dict)  # their corrections would be refused

    def without(rows, **parts):
        if lost == "stratum" and parts.get("cluster") is not None:  # the clusters stay apart
            parts["cluster"] = parts["cluster"] + rows * parts["stratum"]
        return build(rows, **parts | {lost: None})

    monkeypatch.setattr(declared, "survey_design", without)
    assert_every_analysis_fails_verify(monkeypatch)
