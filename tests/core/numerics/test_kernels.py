"""The fast recursions, the test of stability and the threads, against their plain forms."""

import threading

import mpmath
import numpy as np
import pytest
from support import at, simulate, with_gaps
from threadpoolctl import threadpool_info, threadpool_limits

import pmbvar as bv
from pmbvar.core.numerics import difference_equation, linalg
from pmbvar.core.runtime import blas, chunks, compat


@pytest.mark.parametrize(("n", "p"), [(1, 1), (1, 12), (2, 1), (3, 4), (5, 2), (7, 5), (12, 3)])
@pytest.mark.parametrize("periods", [1, 2, 9, 41])
def test_both_recursions_are_powers_of_the_companion_matrix(n, p, periods):
    rng = np.random.default_rng(0)
    lags, impact = rng.normal(0, 0.5 / np.sqrt(n * p), (5, n, n * p)), rng.normal(size=(5, n, 2))
    powers = [
        np.linalg.matrix_power(difference_equation.companion(lags), h) for h in range(periods)
    ]
    expected = np.stack([power[:, :n, :n] @ impact for power in powers], axis=1)
    path, driven = (
        difference_equation.respond(lags, impact, periods),
        np.zeros((5, p + periods, n, 2)),
    )
    driven[:, p] = impact
    difference_equation.propagate(lags, driven)
    np.testing.assert_allclose(path, expected, atol=1e-12)
    np.testing.assert_allclose(driven[:, p:], expected, atol=1e-12)


@pytest.mark.parametrize(("count", "n", "p"), [(1, 2, 2), (5, 1, 1), (5, 3, 4), (5, 7, 5)])
def test_running_forward_is_the_difference_equation(count, n, p):
    rng = np.random.default_rng(0)
    lags, inputs = rng.normal(0, 0.2, (count, n, n * p)), rng.normal(size=(count, 6, n))
    start = rng.normal(size=(count, p, n))
    for A, past, shocks, found in zip(
        lags, start, inputs, difference_equation.run_forward(lags, start, inputs), strict=True
    ):
        y = list(past)
        for u in shocks:
            y.append(u + A @ np.concatenate(y[: -p - 1 : -1]))
        np.testing.assert_allclose(found, y[p:], atol=1e-12)


def test_the_banded_kernels_are_dense_algebra():
    from pmbvar.gibbs.steps import band_kernels

    rng, size, width = np.random.default_rng(0), 400, 4
    band = rng.uniform(-1, 1, (width, size)) + 9 * (np.arange(width) == width - 1)[:, None]
    K = sum(np.diag(band[-1 - i, i:], j) for i in range(width) for j in {i, -i})
    x = rng.normal(size=size)
    expected, inverse = np.linalg.solve(K, x), np.linalg.inv(K)
    assert band_kernels.factor(band) == pytest.approx(np.linalg.slogdet(K)[1])
    band_kernels.solve(band, x)
    np.testing.assert_allclose(x, expected, atol=1e-12)
    for i, slopes in enumerate(band_kernels.log_det_slopes(band)[::-1]):
        np.testing.assert_allclose(slopes[i:], np.diag(inverse, i) * (2 if i else 1), atol=1e-12)
    assert np.isnan(band_kernels.factor(np.array([[0.0, 2], [1, 1]])))


def test_leaps_keep_their_digits_near_a_double_unit_root():
    path = difference_equation.respond(np.array([[[1.999, -0.999]]]), np.ones((1, 1, 1)), 200)
    with mpmath.workdps(40):
        before, now = mpmath.mpf(0), mpmath.mpf(1)
        for _ in range(199):
            before, now = now, mpmath.mpf(1.999) * now - mpmath.mpf(0.999) * before
    assert path[0, -1].item() == pytest.approx(float(now), rel=1e-10)


@pytest.mark.parametrize("units", [1, 1e9])
def test_squaring_agrees_with_eigenvalues(macro, units):
    data = macro.iloc[:, :4] * [1, units, 1 / units, 1]
    var = bv.VAR(data, 4)
    lags = var.lag_matrices(
        bv.WeakNIW().posterior(var).sample(random_seed=0).posterior["B"].values[0]
    )
    roots = difference_equation.largest_root(lags)
    assert 0.02 < (roots < 1).mean() < 0.98
    np.testing.assert_array_equal(difference_equation.is_stable(lags), roots < 1)


def test_squaring_leaves_the_edge_to_eigenvalues():
    radii = np.array([0, 0.5, 1 - 1e-9, 1 + 1e-9, 1.5, 1e200])
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    np.testing.assert_array_equal(
        difference_equation.is_stable(radii[:, None, None] * turn), radii < 1
    )


def test_a_seed_gives_the_same_results_on_any_number_of_threads(monkeypatch):
    results = []
    for threads in (1, 3):
        monkeypatch.setenv("PMBVAR_NUM_THREADS", str(threads))
        with threadpool_limits(threads):
            var = bv.VAR(simulate(np.random.default_rng(0), 20, 400), 6)
            draws = bv.Minnesota().posterior(var).sample(60, stable=True, random_seed=1)
            results.append(
                [draws.posterior["B"], bv.irf(draws, 9), bv.forecast(draws, 4, random_seed=2)]
            )
    for one, other in zip(*results, strict=True):
        np.testing.assert_array_equal(one, other)


def test_an_error_in_a_helper_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("PMBVAR_NUM_THREADS", "2")
    caller, failed = threading.current_thread(), threading.Event()

    def work(chunk):
        if threading.current_thread() is not caller:
            failed.set()
            raise ZeroDivisionError
        failed.wait(30)

    with pytest.raises(ZeroDivisionError):
        chunks.for_chunks(work, 8, 2**17)


def test_the_users_blas_setting_is_restored():
    def settings():
        ours = {library["filepath"] for library in blas._controller().info()}
        return {x["num_threads"] for x in threadpool_info() if x["filepath"] in ours}

    with threadpool_limits(2):
        before = settings()
        with blas.single_thread():
            with blas.single_thread():
                pass
            assert settings() <= {1}
        assert settings() == before


def test_draws_with_other_data_are_not_served_a_remembered_model(three):
    for shift in (0, 5, 0):
        draws = bv.Minnesota().posterior(bv.VAR(three + shift, 1)).sample(2, random_seed=0)
        total = bv.historical_decomposition(draws).sum("component")[0, 0]
        np.testing.assert_allclose(total, three[1:] + shift)


@pytest.mark.parametrize("n", [1, 2, 4, 5])
def test_factors_are_lapacks(n):
    factors = np.random.default_rng(0).normal(size=(50, n, 2 * n))
    matrices = linalg.gram(factors)
    np.testing.assert_allclose(matrices, factors @ factors.mT, atol=1e-12)
    np.testing.assert_array_equal(matrices, matrices.mT)
    np.testing.assert_allclose(linalg.lower_factors(matrices), np.linalg.cholesky(matrices))
    matrices[7, -1, -1] = -1
    with pytest.raises(np.linalg.LinAlgError):
        linalg.lower_factors(matrices)


def test_clustered_roots_are_left_to_eigenvalues():
    rng = np.random.default_rng(0)
    for count in range(2, 9):
        centres = 1 - np.exp(rng.uniform(-8, -1, 300)) * rng.choice([1, 1, -0.3], 300)
        lags = np.array([-np.poly([x] * count)[1:] for x in centres])[:, None]
        np.testing.assert_array_equal(
            difference_equation.is_stable(lags), difference_equation.largest_root(lags) < 1
        )


def test_results_share_no_labels(var):
    posterior = bv.Minnesota().posterior(var)
    posterior.mean()["B"].to_pandas().index.name = "renamed"
    assert posterior.mean().indexes["regressor"].name == "regressor"


@pytest.mark.parametrize("gaps", [False, True])
def test_draws_cut_by_date_are_refused(three, gaps):
    posterior = bv.Minnesota().posterior(bv.VAR(with_gaps(three) if gaps else three, 1))
    draws = posterior.sample(2, **{"tune": 0} if gaps else {})
    groups = compat.groups_of(draws)
    groups["constant_data"] = groups["constant_data"].isel(date=slice(100))
    with pytest.raises(ValueError, match="replaced or cut"):
        bv.irf(compat.container(groups), 2)


def test_warnings_name_the_users_line_through_the_blas_limit(var):
    bounded = bv.Hierarchical(bv.Minnesota(), tightness=bv.Gamma(0.02, 1, bounds=(0.01, 0.03)))
    with pytest.warns(UserWarning, match="on its bound") as bound:
        bounded.posterior(var)
    with pytest.warns(bv.ExplosiveWarning) as explosive:
        bv.forecast(at(var, 1.5 * np.eye(13, 3), np.eye(3)), 8, shocks=False)
    assert [bound[0].filename, explosive[0].filename] == [__file__] * 2
