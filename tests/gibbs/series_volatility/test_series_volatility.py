"""A volatility for each series: its conditionals against dense forms, and all against NUTS."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import each

import pmbvar as bv
from pmbvar.data.missing.gaps import Gaps
from pmbvar.data.missing.smoother import Smoother
from pmbvar.gibbs.missing.completed import Completed
from pmbvar.gibbs.series_volatility.block import MODEL
from pmbvar.gibbs.series_volatility.coefficients import SeriesVolatilityCoefficients
from pmbvar.gibbs.steps import log_variance_kernels as kernels
from pmbvar.laws import series_volatility as laws
from pmbvar.priors.conjugate.residual_variance import residual_variance, robust_variance

UNIT = bv.Gamma(1, 1)
INNER = bv.DummyObservations(own_lag=0.8, const_var=50, residual_variance=[1, 0.2, 0.5])
PRIOR_WITH_ROWS = bv.Hierarchical(INNER, sum_of_coefficients=UNIT, single_unit_root=UNIT)


def dense_prior(var, i, own, cross, soc, sur):
    """Return equation i's prior mean and covariance, from the library's table of dummy rows."""
    s, mean = np.sqrt([1, 0.2, 0.5]), 0.8 * np.eye(7, 3)
    lags = np.outer([1, 0.5], np.where(np.arange(3) == i, own, cross) / s).ravel()
    V = np.diag(np.square(s[i] * np.concatenate([lags, [50**0.5], 1 / s[:i]])))
    rows = INNER.with_settings(sum_of_coefficients=soc, single_unit_root=sur).rows(var)
    rows = rows.loc[["sum_of_coefficients", "single_unit_root"]]
    Z = rows["Y"].to_numpy() - rows["X"].to_numpy() @ mean
    U = np.hstack([rows["X"], Z[:, :i]])
    gain = V @ U.T @ np.linalg.inv(U @ V @ U.T + s[i] ** 2 * np.eye(4))
    return gain @ Z[:, i], V - gain @ U @ V


def test_the_coefficients_and_the_evidence_against_dense_normals(three):
    var, rng = bv.VAR(three.diff()[1:30] + 2, 2), np.random.default_rng(0)
    block = SeriesVolatilityCoefficients(
        bv.StochasticVolatility(PRIOR_WITH_ROWS).shrinkage(var), Completed(var)
    )
    weights, W = rng.uniform(0.2, 3, (3, 27)), block.whitened(block.data.first)
    Z, gaps = var.Y - var.X @ (0.8 * np.eye(7, 3)), []
    for theta in rng.uniform(0.1, 2, (3, 4)):
        products, evidence = block.products(W, weights), 0.0
        height, centre = block.regressions(products, theta, np.zeros((3, 10)))
        centre = -block.inverse @ centre.T
        spread = [
            -block.inverse @ block.regressions(products, theta, np.tile(x, (3, 1)))[1].T - centre
            for x in np.eye(10)
        ]
        for i in range(3):
            (m, V), A = dense_prior(var, i, *theta), np.hstack([var.X, Z[:, :i]])
            total = A @ V @ A.T + np.diag(block.prior.sd[i] ** 2 / weights[i])
            evidence += stats.multivariate_normal(A @ m, total).logpdf(Z[:, i])
            gain, loads = V @ A.T @ np.linalg.inv(total), np.array(spread)[:, : 7 + i, i]
            assert_allclose(centre[: 7 + i, i], m + gain @ (Z[:, i] - A @ m), atol=1e-8)
            assert_allclose(loads.T @ loads, V - gain @ A @ V, atol=1e-8)
        gaps.append(height - evidence)
    assert np.ptp(gaps) < 1e-7


@pytest.mark.mcmc
@pytest.mark.parametrize("size", [2, 3])
def test_the_density_of_the_log_variance_against_scipy(size):
    rng, gaps = np.random.default_rng(0), []
    errors = rng.standard_t(4, 12)
    squares, seen = np.where(np.arange(12) == 5, -1, errors**2), np.arange(12) != 5
    for _ in range(4):
        x, free, slope = rng.normal(0, 0.5, 13), rng.normal(0.5, 0.5, size), np.empty(13)
        phi, step, h = np.tanh(free[0]), np.exp(free[1]), x[:-1]
        covariance = step**2 / (1 - phi**2) * phi ** np.abs(np.subtract.outer(range(12), range(12)))
        expected = stats.multivariate_normal(np.full(12, laws.LEVEL_SD * x[-1]), covariance).logpdf(
            h
        )
        expected += stats.norm.logpdf(x[-1]) + np.log(1 - phi**2) + free[1]
        expected += stats.beta(*laws.PERSISTENCE_SHAPES).logpdf((phi + 1) / 2)
        expected += stats.halfnorm(scale=laws.STEP_SD).logpdf(step)
        law = stats.norm(0, np.exp(h / 2))
        if size == 3:
            excess = stats.gamma(laws.EXCESS_SHAPE, scale=1 / laws.EXCESS_RATE)
            expected += excess.logpdf(np.exp(free[2])) + free[2]
            law = stats.t(laws.LOWEST_NU + np.exp(free[2]), 0, np.exp(h / 2))
        ours = kernels.log_density(squares, x, free, MODEL, slope)
        gaps.append(ours - expected - law.logpdf(errors)[seen].sum())
        moved = [
            kernels.log_density(squares, x + d, free, MODEL, np.empty(13))
            for d in 1e-6 * np.eye(13)
        ]
        assert_allclose((np.array(moved) - ours) / 1e-6, slope, atol=1e-3, rtol=1e-4)
    assert np.ptp(gaps) < 1e-8


def test_missing_values_under_scales_against_a_dense_normal(three):
    data, rng = three.diff()[1:9].copy(), np.random.default_rng(0)
    data.iloc[3, 1] = data.iloc[4, 0] = data.iloc[-1, :2] = np.nan
    var, B = bv.VAR(data, 1), rng.normal(0, 0.3, (4, 3))
    Sigma, scales = np.eye(3) + 0.4, rng.uniform(0.3, 3, (7, 3))
    law = Smoother(var, Gaps.of(var)).conditional(B, Sigma, scales)

    whiten = np.kron(np.eye(7), np.linalg.inv(np.linalg.cholesky(Sigma))) / scales.reshape(-1, 1)
    H = whiten @ (np.kron(np.eye(7, 8, 1), np.eye(3)) - np.kron(np.eye(7, 8), B[:3].T))
    missing = data.isna().to_numpy().ravel()
    known = H @ data.fillna(0).to_numpy().ravel() - whiten @ np.tile(B[3], 7)
    assert_allclose(law.mean, np.linalg.lstsq(H[:, missing], -known)[0])
    assert_allclose(law.covariance(), np.linalg.inv(H[:, missing].T @ H[:, missing]), atol=1e-12)


def test_the_robust_variance_ignores_a_wild_date(three):
    data = three.copy()
    data.loc["2001Q2", "gdp"] -= 40
    before, after = (bv.VAR(x, 4) for x in (three, data))
    assert residual_variance(after, 0, 4) > 5 * residual_variance(before, 0, 4)
    assert robust_variance(after, 0, 4) == pytest.approx(robust_variance(before, 0, 4), rel=0.2)


def test_a_repeated_value_has_the_variance_of_its_rounding():
    rate = [1.0, 1.5, 1.5, 1.25, 1.25, 1.25, np.nan, 1.25, 2.0, 2.0]
    data = np.column_stack([np.arange(10.0) ** 2, rate])
    var = bv.VAR(data, 1, exclude=4, volatility={5: 2})
    prior = bv.StochasticVolatility(bv.Minnesota(residual_variance=[1, 4])).shrinkage(var)
    expected = 0.25**2 / 12 * np.array([0, 1, 0, 1 / 4, 0, 0, 0, 1])
    assert_allclose(prior.floor * [1, 4], np.column_stack([0 * expected, expected]), atol=1e-7)


def standing(rng):
    """Return a rate in quarter points that stands still for 30 dates, and another series."""
    moves = rng.choice([-0.5, -0.25, 0.25, 0.5], 70) * (np.abs(np.arange(70) - 40.5) > 15)
    return np.column_stack([rng.standard_normal(70), moves]).cumsum(axis=0)


@pytest.mark.mcmc
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_volatility_of_a_series_that_stands_still_falls_only_to_its_rounding():
    data = standing(np.random.default_rng(0))
    data[50:, 1] += 1e-5  # as where two sources are spliced
    var, prior = bv.VAR(data, 1), bv.Minnesota()
    posterior = bv.StochasticVolatility(prior, tails="normal").posterior(var)
    sd = posterior.sample(100, chains=2, random_seed=0).posterior["error_sd"].values
    assert 0.7 < np.median(sd[:, :, 35:45, 1]) / (0.25 / 12**0.5) < 1.5


@pytest.mark.mcmc
def test_the_floor_in_the_density_without_the_gaps():
    """It takes off half of each floor over the variance of its error."""
    data = standing(rng := np.random.default_rng(0))
    data[np.arange(70) % 3 > 0, 0] = np.nan
    prior = bv.StochasticVolatility(bv.Minnesota(residual_variance=[1, 4]))
    sweep = prior.posterior(bv.VAR(data, 1))._sweep
    sweep.advance(state := sweep.started(rng), rng)
    target = state.own[sweep.blocks[-1].move][0]
    floored, W = target.given(state), target.filters(state.B, 2 * state.Sigma)
    target.equations.prior.floor[:] = 0
    (value, slope), (plain, plain_slope) = floored(W), target.given(state)(W)
    variances = 2 * np.linalg.cholesky(state.Sigma)[1, 1] ** 2 * state.scales[:, 1] ** 2
    loss = (0.25**2 / 12 / variances)[np.diff(data[:, 1]) == 0].sum() / 2
    assert_allclose([plain - value, np.vdot(plain_slope - slope, W) / 2], loss, rtol=1e-4)


@pytest.mark.mcmc
@pytest.mark.examples
def test_nuts_agrees(macro):
    data = macro[["gdp", "rate"]]["1977":"1983"].round({"rate": 0})  # so that values repeat
    data.iloc[-1, 0] = np.nan
    var, prior = (
        bv.VAR(data, 1, exclude="1980Q3", volatility={"1980Q2": 2}),
        bv.StochasticVolatility(),
    )
    mcmc = bv.sample(prior.model(var), 2000, target_accept=0.95, random_seed=0)
    report = bv.validate(mcmc, prior.posterior(var))
    assert report.passed, report
    assert {"log_variance", "nu", "cross_tightness", "missing"} <= set(report.summary.index)
    assert np.isfinite(bv.forecast(mcmc, 2, conditions={"rate": [9]}, random_seed=0)).all()
    with pytest.raises(ValueError, match="Use validate"):
        bv.check_density(prior.model(var), prior.posterior(var))


def test_a_date_scales_shocks_of_known_volatility(three):
    var = bv.VAR(three, 1, volatility={"2008Q4": 3}, exclude="1980Q2")
    mode = bv.Minnesota().posterior(var).mode()
    assert_allclose(bv.irf(mode, 2, date="2008Q4"), 3 * bv.irf(mode, 2))
    for date, message in (("1980Q2", "no volatility"), ("2008", "covers 4 dates")):
        with pytest.raises(ValueError, match=message):
            bv.irf(mode, 2, date=date)


@each(
    {
        "constrained": lambda: bv.StochasticVolatility(
            bv.Constrained(bv.Minnesota(), {"const": 0})
        ),
        "weak": lambda: bv.StochasticVolatility(bv.WeakNIW()),
        "decay": lambda: bv.StochasticVolatility(bv.Hierarchical(bv.Minnesota(), decay=UNIT)),
    },
    "make",
)
def test_what_needs_a_conjugate_step_points_to_the_common_model(make):
    with pytest.raises((TypeError, ValueError), match="common=True"):
        make()
