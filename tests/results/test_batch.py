import jax
import numpy as np
import pytest

import glfr_jax as gj
from tests import oracle
from tests.oracle import SHARED

RNG = np.random.default_rng(0)
X, Y = (oracle.Glfr(1.5, 0.5, alpha).ppf(RNG.random((300, 25))) for alpha in (2, 1.5))


def test_lanes_are_the_single_fits():
    fits = gj.fit_batch(SHARED, strength=X, stress=Y)
    assert (fits.status == gj.Status.OK).all()
    for lane in (0, 131, 299):
        fit = gj.fit(SHARED, strength=X[lane], stress=Y[lane])
        assert {name: values[lane] for name, values in fits.params.items()} == fit.params
        assert tuple(name for name, at in fits.at_bound.items() if at[lane]) == fit.at_bound
        assert (fits.aic[lane], fits.bic[lane]) == (fit.aic, fit.bic)
        assert fits.failure_probability(2, 4)[lane] == pytest.approx(
            fit.failure_probability(2, 4), rel=1e-13
        )
        np.testing.assert_allclose(fits.covariance[lane], fit.covariance, rtol=1e-9)


def test_a_failed_lane_disturbs_no_other():
    x, y = X.copy(), Y.copy()
    x[0, 3], x[1, 0], y[2, 5] = np.nan, -1, np.inf
    x[3], y[3] = 2, 2
    x[4], y[4] = 1000 + X[4], 1000 + Y[4]
    clean, fits = (
        gj.fit_batch(SHARED, strength=X, stress=Y),
        gj.fit_batch(SHARED, strength=x, stress=y),
    )
    assert fits.status[:5].tolist() == [*[gj.Status.INVALID_DATA] * 4, gj.Status.NO_FINITE_MAXIMUM]
    assert np.isnan([fits.reliability()[:5], fits.log_likelihood[:5], fits.params["a"][:5]]).all()
    np.testing.assert_array_equal(fits.reliability()[5:], clean.reliability()[5:])
    assert "INVALID_DATA" in repr(fits)


def test_each_lane_may_have_its_own_removals():
    x, removed = np.sort(X[:9], axis=1), RNG.integers(0, 3, (9, 25))
    fits = gj.fit_batch(gj.Model("exponential"), strength=gj.Progressive(x, removed), stress=Y[:9])
    np.testing.assert_allclose(
        fits.params["strength_a"], 25 / (x * (1 + removed)).sum(1), rtol=1e-13
    )


@pytest.mark.parametrize(
    ("stress", "message"),
    [
        (Y[:5], "300 lanes"),
        (Y[0], r"\(lanes, values\)"),
        (gj.Progressive(np.sort(Y), -np.ones(25)), "negative"),
    ],
)
def test_a_fault_of_the_whole_batch_raises(stress, message):
    with pytest.raises(gj.DataError, match=message):
        gj.fit_batch(SHARED, strength=X, stress=stress)


@pytest.mark.parametrize(("float64", "tolerance"), [(True, 1e-9), (False, 1e-3)])
@pytest.mark.exhaustive
def test_the_pure_fit_under_the_users_vmap(float64, tolerance):
    x = np.where(np.arange(20)[:, None] == 0, -1, X[:20])
    with jax.enable_x64(float64):
        found = jax.vmap(lambda x, y: gj.pure.fit(SHARED, strength=x, stress=y))(x, Y[:20])
    wanted = gj.fit_batch(SHARED, strength=x, stress=Y[:20])
    np.testing.assert_array_equal(found.status, wanted.status)
    np.testing.assert_allclose(found.log_likelihood, wanted.log_likelihood, atol=tolerance)
