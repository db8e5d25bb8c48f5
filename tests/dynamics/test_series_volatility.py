"""How a volatility for each series goes on beyond the data, and sizes a date's shocks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import assert_mean, assert_moments, flat

import pmbvar as bv
from pmbvar.core.runtime import compat
from pmbvar.data.fitted import Fitted
from pmbvar.dynamics.recorded import dynamics_of


@pytest.fixture(scope="module")
def one_draw():
    """Return 8,000 copies of one draw, whose volatility ends far from its mean."""
    var = bv.VAR(bv.datasets.us_macro()[["gdp", "rate"]][-24:], 1)
    draws = bv.StochasticVolatility().posterior(var).sample(1, chains=1, tune=5, random_seed=0)
    groups = compat.groups_of(draws)
    one = groups["posterior"]
    one["volatility_persistence"].values[:], one["volatility_step"].values[:] = 0.7, 0.3
    one["nu"].values[:] = 9
    one["log_variance"].values[..., -1, :] = one["volatility_mean"].values + np.array([2, -1])
    many = one.isel(draw=np.zeros(8000, int)).assign_coords(draw=range(8000))
    return compat.container(groups | {"posterior": many}), one.squeeze()


@pytest.mark.mcmc
def test_forecasts_carry_the_volatility_on(one_draw):
    draws, one = one_draw
    L, B = np.linalg.cholesky(one["Sigma"].values), one["B"].values
    J, paths = L / L.diagonal(), flat(bv.forecast(draws, 2, random_seed=0))
    errors = paths[:, 1] - paths[:, 0] @ B[:2] - B[2]
    variances = np.exp(one["volatility_mean"].values + 0.49 * np.array([2, -1]) + 0.09 * 1.49 / 2)
    assert_moments(errors, np.zeros(2), J * variances @ J.T)

    # The first series' next value reveals its shock, which moves the second by J alone.
    calm = bv.forecast(draws, 1, shocks=False)[0, 0, 0].values
    given = flat(bv.forecast(draws, 1, conditions={"gdp": [calm[0] + 1]}, random_seed=0))[:, 0, 1]
    assert_mean(given, calm[1] + J[1, 0])
    variance = np.exp(one["volatility_mean"].values[1] - 0.7 + 0.09 / 2)
    assert_mean((given - calm[1] - J[1, 0]) ** 2, variance)


@pytest.mark.mcmc
def test_shocks_take_the_size_of_a_date(one_draw):
    draws = one_draw[0].sel(draw=slice(0, 1))
    impact = bv.irf(draws, 0, date="2008Q4")[0, 0, 0]
    assert_allclose(np.linalg.norm(impact, axis=1), one_draw[1]["error_sd"].sel(time="2008Q4"))
    with pytest.raises(ValueError, match="Pass date='2008Q4' to identify"):
        bv.irf(bv.identify(draws, bv.SquareRoot()), 0, date="2008Q4")
    rooted = bv.identify(draws, bv.SquareRoot(), date="2008Q4")
    root = bv.irf(rooted, 0)[0, 0, 0].values
    assert_allclose(root @ root.T, impact.values @ impact.values.T)
    assert_allclose(*(bv.forecast(x, 2, random_seed=0) for x in (draws, rooted)))
    with pytest.warns(UserWarning, match="uncorrelated only"):
        bv.structural_shocks(rooted)


@pytest.mark.mcmc
def test_past_scales_are_drawn_given_the_residuals(one_draw):
    """An error's precision has the prior Gamma(nu / 2, rate (nu - 2) exp(h) / 2), and one datum."""
    draws, one = one_draw
    fitted, L = Fitted.read(draws, None, ""), np.linalg.cholesky(one["Sigma"].values)
    errors = np.linalg.solve(L / L.diagonal(), (fitted.var.Y - fitted.var.X @ one["B"].values).T).T
    sds = dynamics_of(fitted).realised(np.random.default_rng(0)) * L.diagonal()
    assert_mean(sds**-2, (9 + 1) / ((9 - 2) * np.exp(one["log_variance"].values) + errors**2))
