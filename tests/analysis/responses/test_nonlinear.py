"""Responses by simulation, against `irf` and against integrals."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from edited import SIGMA, VAR, B, D, draws_at, edit, threshold
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_mean, flat

import pmbvar as bv

L, HIGH = np.linalg.cholesky(SIGMA), VAR.X[:, 0] > 0


class Linear(bv.Dynamics):
    def next_row(self, state, X):
        return bv.NextRow(np.einsum("dk,dkn->dn", X, self.parameter("B")), self.parameter("Sigma"))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("model", [None, Linear])
@pytest.mark.parametrize("form", [bv.VAR, bv.VECM])
def test_a_linear_model_gives_irf(macro, model, form):
    var = form(macro[["gdp", "rate"]], 2, trend=True, exog=macro["unemp"])
    draws = bv.Minnesota().posterior(var).sample(5, chains=2, random_seed=0)
    for fit, options in [
        (draws, {}),
        (
            bv.identify(draws, bv.Cholesky(["rate", "gdp"])),
            {"unit": {"rate": -2}, "cumulative": "gdp"},
        ),
    ]:
        found = bv.nonlinear_irf(
            fit, 6, shock="rate", start="2009", paths=4, model=model, **options
        )
        expected = bv.irf(fit, 6, shocks="rate", **options)
        assert_allclose(found, expected, atol=1e-8)
        assert found.attrs == expected.attrs
        assert found.coords.equals(expected.coords)


def next_mean(centre):
    """Return E y_(t+1) under the threshold, when y_t is N(centre, SIGMA)."""
    z = centre[..., :1] / L[0, 0]
    above = centre * stats.norm.cdf(z) + L[:, 0] * stats.norm.pdf(z)
    return centre @ B[:2] + B[2] + above @ D[:2] + stats.norm.cdf(z) * D[2]


@pytest.mark.mcmc
@pytest.mark.filterwarnings("ignore:Simulation noise")
@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({"start": "1980Q2", "unit": 1.0}, VAR.time == "1980Q2"),
        ({"regime": "high", "unit": -1.0}, HIGH),
        ({"unit": 0.2}, slice(None)),
    ],
)
def test_a_threshold_against_its_integral(options, rows):
    model = edit(threshold)
    draws = draws_at(model, 1000, high=HIGH)
    found = flat(
        bv.nonlinear_irf(draws, 1, shock="unemp", model=model, paths=20, random_seed=0, **options)
    )
    impact, centres = (
        L[:, 0] / L[0, 0] * options["unit"],
        (VAR.X @ B + HIGH[:, None] * VAR.X @ D)[rows],
    )
    assert_allclose(found[:, 0, :, 0], np.tile(impact, (1000, 1)))
    assert_mean(found[:, 1, :, 0], (next_mean(centres + impact) - next_mean(centres)).mean(axis=0))


@pytest.mark.mcmc
def test_shocks_have_the_size_and_shape_of_their_regime():
    def likelihood(m, X, Y, B, S):
        pm.MvNormal("y", X @ B, pt.switch(X[:, :1, None] > 0, S * np.eye(2) * 4, S), observed=Y)

    model = edit(likelihood)
    draws, options = draws_at(model), {"shock": ["unemp", "rate"], "model": model, "paths": 1}
    for dates, factor in ((HIGH, np.diag([1.0, 2.0])), (~HIGH, L)):
        assert_allclose(
            bv.nonlinear_irf(draws, 0, start=VAR.time[dates], **options)[0, 0, 0],
            factor,
            atol=1e-12,
        )
    shocks = bv.structural_shocks(draws, model=model)[0, 0].values
    assert_allclose(shocks[HIGH], (VAR.Y - VAR.X @ B)[HIGH] / [1, 2])
    with pytest.warns(UserWarning, match="Sigma for the covariance"):
        rooted = bv.identify(draws, bv.SquareRoot())
    with pytest.raises(ValueError, match="not a multiple"):
        bv.nonlinear_irf(rooted, 0, **options)


@pytest.mark.mcmc
def test_an_impact_by_date_is_read_from_the_model():
    def likelihood(m, X, Y, B, S):
        m.add_coord("shock", ["supply", "demand"])
        impact = pt.linalg.cholesky(S)[:, ::-1] * (2 + pt.tanh(X[:, :1, None]))
        pm.Deterministic("impact", impact, dims=("time", "equation", "shock"))
        pm.MvNormal("y", X @ B, impact @ impact.mT, observed=Y)

    model = edit(likelihood)
    impact = L[:, ::-1] * (2 + np.tanh(VAR.X[:, :1, None]))
    found = bv.nonlinear_irf(
        draws_at(model, impact=impact), 0, shock="demand", start=VAR.time[4], model=model
    )
    assert_allclose(found[0, 0, 0, :, 0], impact[4, :, 1])


@pytest.mark.mcmc
def test_noise_warns_and_bad_histories_are_refused():
    model = edit(threshold)
    draws, options = draws_at(model, 20, high=HIGH), {"shock": "unemp", "model": model, "paths": 2}
    with pytest.warns(UserWarning, match="Raise paths"):
        bv.nonlinear_irf(draws, 2, start="1980Q2", random_seed=0, **options)
    for choice, message in [
        ({"start": "1975Q1"}, "no date that is in the likelihood"),
        ({"start": ("1980Q1", "1981Q1")}, "a list or a slice"),
        ({"regime": "low"}, "regime_probability"),
        ({"regime": "high", "start": VAR.time[~HIGH]}, "none of these dates"),
    ]:
        with pytest.raises(ValueError, match=message):
            bv.nonlinear_irf(draws, 2, **options, **choice)
