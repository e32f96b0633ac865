"""Every kind of design, in every analysis: it changes the errors, and the result speaks of it."""

import numpy as np
import polars as pl
import pytest

from fractile import analyses
from fractile.running import against_r

DATA = against_r.survey()
DESIGNS = {name: design for name, (_, design) in against_r.other_designs().items()}
WITH_DATA = [name for name in analyses.REGISTRY if analyses.find(name).needs_data]
QUICK = {"middle-class": {"bootstrap": 39}, "asset-classes": {"starts": 1}}
# What a result must mention of each.
WORDS = {
    "corrected": ["finite-population"],
    "two_stages": ["stages"],
    "jackknife": ["replicate weights"],
    "raked": ["raked"],
    "logit_in_two_stages": ["logit method", "stages"],
    "linear_jackknife": ["calibrated afresh", "replicate weights"],
}
# The design that each adds one thing to, where that is not the strata and clusters.
SIMPLER = {
    "two_stages": DESIGNS["corrected"],
    "logit_in_two_stages": DESIGNS["two_stages"],
    "jackknife": against_r.DESIGN.replace(strata=(), cluster=None),
    "linear_jackknife": DESIGNS["jackknife"],
}
MAPS = ("poverty-map", "area-map")
RESULTS = {}


def run(name, design):
    """Every analysis has a case against R, which test_shared_variance holds it to."""
    if (key := (name, repr(design))) not in RESULTS:
        case = next(each for each in against_r.cases(DATA) if each.analysis == name)
        options = {**case.options, **QUICK.get(name, {})}
        RESULTS[key] = case._replace(design=design, options=options).run(DATA)
    return RESULTS[key]


def errors(result):
    table = "direct" if result.analysis in MAPS else "estimates"
    return result.tables[table].frame["se"].cast(pl.Float64).to_numpy()


def test_every_kind_is_covered():
    assert WORDS.keys() == DESIGNS.keys()


@pytest.mark.parametrize("kind", DESIGNS)
@pytest.mark.parametrize("name", WITH_DATA)
def test_a_design_changes_the_errors_and_is_spoken_of(name, kind):
    design = DESIGNS[kind]
    result = run(name, design)
    found, before = errors(result), errors(run(name, SIMPLER.get(kind, against_r.DESIGN)))
    known = np.isfinite(found) & (before > 1e-9)
    whole = 3 if (name, kind) == ("area-map", "corrected") else 0  # its areas taken whole
    assert known.sum() + whole >= 0.9 * np.count_nonzero(before > 1e-9)
    assert np.mean(np.abs(found[known] / before[known] - 1) > 1e-7) >= 0.5
    assert all(word in result.method for word in WORDS[kind])
    notes = " ".join(note.text for note in result.notes)
    if name == "poverty-map":
        assert "rest on the model" in notes
    if name == "middle-class":
        resamples = not (design.replicates or design.calibration)
        assert ("are bootstrap-t" in result.method) == resamples
        assert resamples or "ootstrap" in notes
    if design.replicates and name in ("poverty", "middle-class", "tabulate"):
        assert "linearised" not in result.method


@pytest.mark.parametrize("name", WITH_DATA)
@pytest.mark.parametrize("calibration", [None, DESIGNS["linear_jackknife"].calibration])
def test_a_jackknife_gives_about_the_errors_of_its_strata_and_clusters(name, calibration):
    found, linearised = (
        errors(run(name, design.replace(calibration=calibration)))
        for design in (DESIGNS["jackknife"], against_r.DESIGN)
    )
    ratios = found / np.where(linearised > 1e-9, linearised, np.nan)
    # Bounds at a median move in steps, and a map's areas have three clusters each.
    slack = 0.35 if name in ("middle-class", *MAPS) else 0.1
    assert np.nanmedian(ratios) == pytest.approx(1, abs=slack)
