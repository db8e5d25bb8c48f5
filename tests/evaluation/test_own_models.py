"""Backtests of models that users build, and of their laws of motion."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from edited import CHANGES, SIGMA, VAR, B, draws_at, edit
from numpy.testing import assert_allclose
from scipy import stats

import pmbvar as bv


class Linear(bv.Dynamics):
    def next_row(self, state, X):
        return bv.NextRow(np.einsum("dk,dkn->dn", X, self.parameter("B")), self.parameter("Sigma"))


def student(var):
    """B and Sigma are known, and the errors are Student-t with about 3 degrees of freedom."""
    with bv.base_model(var) as model:
        nu = pm.Normal("nu", 3, 1e-6)
        pm.MvStudentT("y", nu, mu=model["X"] @ B, scale=SIGMA, observed=model["Y"])
    return model


def test_simulated_scores_are_the_exact_ones():
    var = bv.VECM(CHANGES.cumsum(), 2)
    models = {"exact": bv.Minnesota(), "simulated": (bv.Minnesota(), Linear)}
    result = bv.backtest(var, models, start="1983Q4", steps=2, draws=4000, random_seed=0)
    exact, simulated = (result.sel(model=name, drop=True) for name in models)
    # The draws are the same, so one step ahead only the draws of the errors differ.
    assert_allclose(*(x["log_score_by_origin"].sel(horizon=1) for x in (exact, simulated)))
    sd = (exact["upper"] - exact["lower"]).sel(prob=0.68, drop=True) / 2
    for name, scale in {
        "mean": sd,
        "crps_by_origin": sd,
        "pit": 0.5,
        "log_score_by_origin": 2,
    }.items():
        assert abs((simulated[name] - exact[name]) / scale).max() < 4 / np.sqrt(4000), name
    assert simulated["log_score_by_origin"].isnull().equals(exact["actual"].isnull())
    assert result["converged"].all()


@pytest.mark.mcmc
def test_a_built_model_is_scored_by_its_own_density_under_any_executor():
    options = {"start": "1984Q2", "steps": 1, "draws": 400, "tune": 100, "random_seed": 0}
    models = {"mine": lambda var: student(var)}
    result = bv.backtest(VAR, models, **options)
    law = stats.t(3, VAR.X[-2:] @ B, np.sqrt(SIGMA.diagonal()))
    mine = result.sel(model="mine", horizon=1)
    assert_allclose(mine["log_score_by_origin"], law.logpdf(VAR.Y[-2:]), atol=1e-5)
    assert_allclose(mine["pit"], law.cdf(VAR.Y[-2:]), atol=4 * 0.5 / np.sqrt(4000))
    assert mine["converged"].all()
    for pool in (
        ThreadPoolExecutor(2),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
    ):
        with pool:
            xr.testing.assert_identical(bv.backtest(VAR, models, executor=pool, **options), result)


@pytest.mark.mcmc
def test_origins_that_did_not_converge_are_reported():
    def build(var):
        with student(var) as model:
            if len(var.Y) == len(VAR.Y) - 1:
                pm.Normal("funnel", 0, pm.math.exp(pm.Normal("neck", 0, 9)), shape=5)
        return model

    options = {"start": "1984Q2", "steps": 1, "draws": 400, "tune": 100, "target_accept": 0.6}
    with pytest.warns(UserWarning, match=r"build warned at 1 of 2.*converged at '1984Q3'\.$"):
        result = bv.backtest(VAR, build, random_seed=0, **options)
    assert result["converged"].sel(model="build").values.tolist() == [True, False]


@pytest.mark.mcmc
def test_a_wrapped_likelihood_warns_and_mistakes_are_refused():
    class Wrapped(bv.Prior):
        def posterior(self, var):
            self.var = var
            return self

        def sample(self, draws, **options):
            def likelihood(m, X, Y, B, S):
                pm.MvStudentT("y", 3, mu=X @ B, scale=S / 3, observed=Y)

            return draws_at(edit(likelihood, self.var), draws)

    options = {"start": "1984Q3", "steps": 1, "draws": 20, "tune": 20}
    with pytest.warns(UserWarning, match="likelihood of its own"):
        bv.backtest(VAR, {"wrapped": Wrapped()}, **options)
    for model, message in [
        (lambda var: student(VAR), "the function's own argument"),
        (lambda var: None, "must return the model"),
        (student(VAR), r"Pass build, and not build\(var\)"),
        (Linear, "Pair Linear with a prior"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            bv.backtest(VAR, model, **options)
    with pytest.raises(ValueError, match="delays= and aggregated series need"):
        bv.backtest(VAR, (bv.Minnesota(), Linear), delays={"rate": 1}, **options)
