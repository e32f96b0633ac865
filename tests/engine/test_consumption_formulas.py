"""Each kernel of the binomial mixture against the plain statement of its formula."""

import numpy as np
import pytest

from fractile.engine.consumption import em, formulas
from fractile.engine.consumption.goods import item_rest_correlations
from fractile.engine.consumption.mixture import binomial_coefficients


@pytest.mark.parametrize(("classes", "goods"), [(1, 1), (2, 3), (3, 12), (6, 40)])
def test_kernels_follow_their_formulas(classes, goods):
    rng = np.random.default_rng(goods)
    given = rng.uniform(0.1, 0.9, 2 * classes), rng.dirichlet(np.ones(goods + 1))
    choose, expected = binomial_coefficients(goods), formulas.e_step(*given)
    assert em.mean_loglik(*given, choose) == pytest.approx(formulas.mean_loglik(*given), 1e-12)
    assert np.allclose(em.e_step(*given, choose), expected, 1e-11, 0)
    assert np.allclose(em.m_step(expected), formulas.m_step(expected), 1e-12, 0)
    for found, plain in zip(
        em.derivatives(*given, choose), formulas.derivatives(*given), strict=True
    ):
        assert np.allclose(found, plain, 1e-9, 1e-9)


def test_the_damped_step_solves_for_the_free_parameters():
    rng = np.random.default_rng(0)
    root, free = rng.normal(size=(6, 8)), np.array([1, 0, 1, 1, 0, 1], bool)
    given = root @ root.T, rng.normal(size=6), free, 0.3
    assert np.allclose(em.damped_step(*given), formulas.damped_step(*given))


def test_the_search_ends_at_a_fixed_point_of_plain_em():
    observed = np.array([0.25, 0.2, 0.1, 0.1, 0.2, 0.15])
    points = np.array([[0.5, 0.5, 0.3, 0.6]])
    assert em.maximise(points, observed, binomial_coefficients(5), 60)[1].all()
    assert np.allclose(formulas.m_step(formulas.e_step(points[0], observed)), points[0], 0, 1e-9)


def test_item_rest_correlations():
    owned = np.random.default_rng(0).random((4, 60)) < np.linspace(0, 1, 60)
    owned[3] = True
    plain = [np.corrcoef(own, owned.sum(axis=0) - own)[0, 1] for own in owned[:3]]
    assert np.allclose(item_rest_correlations(owned, np.full(60, 1 / 60)), [*plain, 0])
