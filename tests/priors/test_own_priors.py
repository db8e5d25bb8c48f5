"""Priors and posteriors that are written outside the package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbvar as bv


class Ridge(bv.ConjugatePrior):
    def moments(self, var):
        k, n = len(var.regressors), len(var.series)
        return bv.NIW(0, np.ones(k), np.ones(n), n + 2)


class Jeffreys(bv.Posterior):
    lost = 0

    def draw(self, count, rng):
        X, Y = self.var.plain()
        B, covariance = np.linalg.lstsq(X, Y)[0], np.linalg.inv(X.T @ X)
        df = len(X) - len(B) - self.lost
        Sigma = stats.invwishart(df, (Y - X @ B).T @ (Y - X @ B)).rvs(count, random_state=rng)
        noise = rng.standard_normal((count, *B.shape)) @ np.linalg.cholesky(Sigma).mT
        return B + np.linalg.cholesky(covariance) @ noise, Sigma


class Flat(bv.Prior):
    def posterior(self, var):
        return Jeffreys(var, self)


@pytest.fixture
def small(three):
    return bv.VAR(three.diff()[1:25], 1)


def test_a_conjugate_prior_needs_only_its_moments(small, three):
    X, Y = small.plain()
    assert_allclose(
        Ridge().posterior(small).location, np.linalg.solve(X.T @ X + np.eye(4), X.T @ Y)
    )
    data = three[:30].copy()
    data.iloc[-1, 0] = np.nan
    draws = bv.Constrained(Ridge(), {"const": 0}).posterior(bv.VAR(data, 1)).sample(3, tune=3)
    assert "Ridge()" in draws.posterior.attrs["prior"]


def test_a_posterior_needs_only_to_draw(small, tmp_path):
    posterior = Flat().posterior(small)
    bv.save(posterior.sample(10, stable=True, random_seed=0), tmp_path / "draws.nc")
    assert bv.forecast(bv.load(tmp_path / "draws.nc"), 2).shape == (4, 10, 2, 3)
    scores = bv.backtest(small, Flat(), start="1964Q2", steps=1, draws=10)
    assert scores["model"][0] == "Flat"
    with pytest.raises(ValueError, match="has no closed form"):
        posterior.mean()
    with pytest.raises(NotImplementedError, match="add_parameters"):
        bv.Prior.add_parameters(Flat(), small)


def test_validate_judges_it(small):
    posterior, reference = Jeffreys(small), bv.WeakNIW().posterior(small).sample(random_seed=0)
    assert bv.validate(reference, posterior).passed
    posterior.lost = 2
    assert not bv.validate(reference, posterior).passed


def test_wrong_shapes_are_refused(small, monkeypatch):
    monkeypatch.setattr(Jeffreys, "draw", lambda self, count, rng: (np.ones((4, 3)), np.eye(3)))
    with pytest.raises(ValueError, match=r"Jeffreys.draw must return B \(8, 4, 3\)"):
        Jeffreys(small).sample(2)
