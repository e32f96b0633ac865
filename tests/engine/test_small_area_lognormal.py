"""The closed forms for normal errors, against their formulas and against the general procedure."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

from fractile.engine.kernels import vector_kernel
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area import census, formulas, lognormal, mapping, normal_prediction
from fractile.engine.small_area.bits import bits_from, reserve
from fractile.engine.small_area.indicators import FGT, Indicators
from fractile.engine.small_area.model import Method, fit_errors, fit_linear
from fractile.engine.small_area.nested import NestedModel, Survey
from fractile.engine.small_area.normal_prediction import NormalPrediction
from fractile.engine.small_area.prediction import BestPrediction
from fractile.engine.small_area.procedure import Extent, Task
from fractile.engine.small_area.single import decay, scaled_tail

LINES = np.array([900.0, 2500.0])
BETA = np.array([7.5, 0.4, -0.2, 0.3, -0.1])


def households(random, sizes):
    """Two numbers and a category of three levels; two regions cut through every area."""
    area = np.repeat(np.arange(len(sizes)), sizes)
    numbers, terms = random.normal(size=(2, len(area))), random.choice([-1, 3, 4], (1, len(area)))
    regions = [np.zeros_like(area), random.integers(1, 3, len(area))]
    weights = random.uniform(1, 9, len(area))
    return census.block(area, numbers, terms.astype(np.int32), weights, regions)


def cells(block):
    return [slice(*ends) for ends in pairwise(block.cell_starts)]


def test_functions_in_single_precision():
    @vector_kernel
    def both(x):
        found = np.empty((len(x), 2))
        for at, each in enumerate(x):
            found[at, 0], found[at, 1] = decay(-abs(each)), scaled_tail(each)
        return found

    x = np.linspace(-40, 40, 20_001, dtype=np.float32)
    decayed, tails = both(x).T
    size = np.abs(x).astype(float)
    assert decayed == pytest.approx(np.exp(-size), rel=3e-6, abs=0)
    assert tails == pytest.approx(special.erfcx(size / np.sqrt(2)) / 2, rel=3e-6, abs=0)


@pytest.mark.parametrize(("m", "sd"), [(7.0, 0.5), (5.0, 0.1), (9.0, 1.5)])
def test_the_closed_form_is_the_integral(m, sd):
    def integrand(t, power):
        return (1 - np.exp(t) / 900) ** power * stats.norm.pdf(t, m, sd)

    integrals = [integrate.quad(integrand, m - 9 * sd, np.log(900), (k,))[0] for k in range(3)]
    found = formulas.lognormal_sums(np.array([m]), sd, np.ones(1), 900)
    assert found == pytest.approx(integrals, abs=1e-9)


def test_moments_by_band():
    random = stream(1)
    block, fits = households(random, [400]), BETA + 0.1 * random.normal(size=(16, 5))
    bands, xb = 5 * block.predict(BETA), np.array([block.predict(each) for each in fits])
    rows = block.numbers, block.terms, block.weights, bands
    people, *found = lognormal.band_moments(*rows, 30, 390, fits.T.copy())
    expected = formulas.band_moments(xb[:, 30:390], block.weights[30:390], bands[30:390])
    for own, plain in zip((people, *found), expected, strict=True):
        assert own[people > 0] == pytest.approx(plain, abs=1e-11)


def taylor_bound(m, w, bands):
    """Of putting a normal in each band's place: the third derivative of Φ is at most 0.4."""
    band = np.unique((bands - bands.min()).astype(int), return_inverse=True)[1]
    d = m - (np.bincount(band, w * m) / np.bincount(band, w))[band]
    return 0.4 / 6 * (1 + 1.6) * np.average(np.abs(d) ** 3, weights=w)


@pytest.mark.parametrize("sd", [1e-3, 0.1, 0.5, 3.0])
@pytest.mark.parametrize("fits", [1, 11])
def test_bands_give_the_expected_sums_of_their_households(sd, fits):
    """Each fit is as far from the first as one from a survey of 500 would be."""
    random = stream(2)
    block = households(random, [1, 5, 60, 700, 9000])
    block.numbers[0, [3, 900]] = 400, -400
    coefficients = BETA + sd / 500**0.5 * random.normal(size=(fits, 5))
    shape = fits, len(cells(block))
    shifts, variances = random.normal(0, 0.3, shape), sd**2 * random.uniform(1, 1.5, shape)
    bands = lognormal.BANDS_PER_SD * block.predict(BETA) / sd
    found = lognormal.expected_sums(block, bands, coefficients, shifts, variances, LINES)
    for fit, own in enumerate(coefficients):
        for cell, rows in enumerate(cells(block)):
            m, w = block.predict(own)[rows] + shifts[fit, cell], block.weights[rows]
            spread = variances[fit, cell] ** 0.5
            expected = np.concatenate([formulas.lognormal_sums(m, spread, w, z) for z in LINES])
            error = np.abs(found[fit, cell] - expected).max() / w.sum()
            assert error < 1e-6 + taylor_bound(m / spread, w, bands[rows])
            assert error < 1e-4 or len(w) < 20  # a handful can be far more skewed


def test_simulated_sums():
    random = stream(3)
    block = households(random, [1, 5, 60, 700, 9000])
    means, shifts = block.predict(BETA), random.normal(0, 0.3, (3, len(cells(block))))
    means[[3, 900]] = 200, -200  # beyond single precision
    reserved = np.array([reserve(random, len(means)) for _ in shifts])
    factors = lognormal.error_factors(0.6)
    found = lognormal.simulated_sums(block, means, factors, shifts, reserved, LINES)
    for draw, words in enumerate(reserved):
        t = means + formulas.stratum_errors(bits_from(words, len(means)) / 2**32, 0.6)
        for cell, rows in enumerate(cells(block)):
            y, w = np.exp(t[rows] + shifts[draw, cell]), block.weights[rows]
            expected = formulas.additive_sums(y, w, LINES)[1:]
            assert found[draw, cell] == pytest.approx(expected, abs=1e-6 * w.sum())


def job(method, area_sd=0.2, variances="reml", names=FGT, **settings):
    """A weighted survey of 30 of the census's 40 areas, and of two more."""
    random = stream(4)
    block, sizes = households(random, random.integers(300, 900, 40)), random.integers(1, 30, 32)
    level, w = random.integers(3, size=sizes.sum()), random.uniform(0.5, 1.5, sizes.sum())
    x = np.column_stack([np.ones(len(w)), random.normal(size=(len(w), 2)), level == 1, level == 2])
    survey = Survey(x, np.cumsum([0, *sizes]), w / w.mean())
    t = x @ BETA + survey.each(random.normal(0, area_sd, 32)) + random.normal(0, 0.5, len(w))
    linear = fit_linear(NestedModel(survey, variances), np.exp(t), method)
    xb = block.predict(linear.regression.coefficients)
    extent = Extent(np.array([1, -6, -6, 0, 0]), np.array([1, 6, 6, 1, 1]), xb.min(), xb.max())
    surveyed = random.permutation([*range(2, 32), *[-1] * 10])
    task = Task(Indicators(names, tuple(LINES)), surveyed, extent, 21, 2, 9, **settings)
    return fit_errors(linear, method, Progress()), task, block


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"names": ("severity", "headcount")},
        {"area_sd": 0, "variances": "henderson"},
        {"method": Method("normal", "area-mean")},
        {"method": Method("normal", "none")},
    ],
)
def test_the_general_procedure_gives_the_same_draws(choices, monkeypatch):
    monkeypatch.setattr(normal_prediction, "_ROWS_AT_ONCE", 200_000)  # batches of 8 or so
    model, task, block = job(**{"method": Method("normal")} | choices)
    found = []
    for procedure in (mapping.procedure_for(model, task), BestPrediction(model, task)):
        replicates = [procedure.replicate(number, Progress()) for number in range(task.bootstrap)]
        tally = procedure.tally(0, slice(0, 40), block, replicates, Progress())
        found.append((type(procedure), *procedure.replicated(tally.areas())))
    (kind, estimate, predictions, truths), (_, *general) = found
    assert kind is NormalPrediction
    assert np.array_equal(estimate, general[0])
    assert predictions == pytest.approx(general[1], abs=1e-4)
    # 1 household in 2¹⁸ is put on the other side of the line, so about 0.2% of head counts differ.
    apart = np.abs(truths - general[2])
    counts = [name == "headcount" for name, _ in task.indicators.additive]
    assert np.mean(apart[..., counts] > 1e-5) < 0.01
    assert apart.max() < 9 / 1200  # the largest weight, over the least area's
    assert np.median(apart) < 1e-6


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        (Method("mixture", components=(1, 2)), {}),
        (Method("normal", family="box-cox"), {}),
        (Method("normal", family="none"), {}),
        (Method("normal", family="log-shift"), {}),
        (Method("normal", shift=50.0), {}),
        (Method("normal", bounded=True), {}),
        (Method("normal"), {"names": ("gap", "mean")}),
        (Method("normal"), {"names": ("gap", "gini")}),
        (Method("normal"), {"sampled": True}),
        (Method("normal"), {"reselect": lambda response: [0, 1]}),
    ],
)
def test_other_models_have_no_closed_form(method, settings):
    assert not normal_prediction.has_closed_form(*job(method, **settings)[:2])


def test_clusters_and_unequal_variances_have_none():
    model, task, _ = job(Method("normal"))
    survey = model.linear.nested.survey
    starts = np.union1d(survey.starts, np.arange(0, survey.starts[-1], 4))
    clustered = NestedModel(replace(survey, cluster_starts=starts), "reml")
    for nested in (clustered, NestedModel(survey, "reml", None, [1])):
        linear = fit_linear(nested, model.linear.welfare, model.method)
        assert not normal_prediction.has_closed_form(replace(model, linear=linear), task)
