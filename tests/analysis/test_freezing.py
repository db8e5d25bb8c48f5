"""`at`: the ordinary draws of one date or regime."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from edited import B_DIMS, SIGMA, VAR, B, D, draws_at, edit, last_regressors, threshold
from numpy.testing import assert_allclose
from support import with_gaps

import pmbvar as bv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
L = np.linalg.cholesky(SIGMA)


@pytest.mark.mcmc
def test_a_date_has_its_own_coefficients_and_history(tmp_path):
    with bv.base_model(VAR) as model:
        Sigma, path = bv.InverseWishart("Sigma", 4, np.eye(2)), bv.RandomWalk("B", 0.1, dims=B_DIMS)
        pm.MvNormal("y", (model["X"][:, :, None] * path).sum(axis=1), Sigma, observed=model["Y"])
    path = np.linspace(B, B + D, len(VAR.Y))
    draws, t = draws_at(model, B=path), VAR.time.get_loc("1980Q2")
    bv.save(bv.at(draws, date="1980Q2"), tmp_path / "frozen.nc")
    frozen = bv.load(tmp_path / "frozen.nc")
    assert_allclose(bv.irf(frozen, 1)[0, 0, 1], path[t, :2].T @ L)
    ahead = bv.forecast(frozen, 1, shocks=False)
    assert ahead["time"].item() == pd.Period("1980Q3")
    assert_allclose(ahead[0, 0, 0], VAR.X[t + 1] @ path[t])
    assert bv.forecast(frozen, 1, conditions={"rate": [1]})[0, 0, 0, 1] == 1
    with pytest.warns(UserWarning, match="B and Sigma of 1980Q2 to every date"):
        bv.structural_shocks(frozen)
    with pytest.raises(ValueError, match=r"B differs by time.*at\(draws, date="):
        bv.irf(draws, 1)
    with pytest.raises(ValueError, match=r"at\(draws, date='1980Q2'\)"):
        bv.forecast(draws.sel(time="1980Q2"), 1, shocks=False)
    with pytest.raises(ValueError, match="Neither B nor Sigma differs by regime"):
        bv.at(draws, date="1980Q2", regime="high")


@pytest.mark.mcmc
def test_a_regime():
    with bv.base_model(VAR) as model:
        model.add_coord("regime", ["low", "high"])
        each_B = pm.Normal("B", dims=("regime", *B_DIMS))
        Sigma = bv.InverseWishart(
            "Sigma", 4, np.eye(2), dims=("regime", "equation", "equation_bis")
        )
        X, high = model["X"], (model["X"][:, 0] > 0).astype("int64")
        pm.MvNormal(
            "y", (X[:, :, None] * each_B[high]).sum(axis=1), Sigma[high], observed=model["Y"]
        )
    draws = draws_at(model, B=np.stack([B, D]), Sigma=np.stack([SIGMA, 4 * SIGMA]))
    frozen = bv.at(draws, regime="high")
    assert_allclose(bv.irf(frozen, 1)[0, 0, 1], D[:2].T @ L * 2)
    assert_allclose(bv.forecast(frozen, 1, shocks=False)[0, 0, 0], last_regressors() @ D)
    own = bv.forecast(draws, 1, shocks=False, model=model)[0, 0, 0]
    assert_allclose(own, last_regressors() @ (D if last_regressors()[0] > 0 else B))
    with pytest.raises(ValueError, match="Did you mean 'high'"):
        bv.at(draws, regime="hihg")
    with pytest.raises(ValueError, match="Pass regime= too"):
        bv.at(draws, date="1980Q2")
    with pytest.raises(ValueError, match="needs a mean of X B"):
        bv.at(draws_at(edit(threshold)), date="1980Q2")


@pytest.mark.mcmc
def test_the_librarys_volatility_with_gaps(three):
    draws = (
        bv.StochasticVolatility()
        .posterior(bv.VAR(with_gaps(three[:50]), 2))
        .sample(3, chains=2, tune=5, random_seed=0)
    )
    draws, date = draws.sel(draw=[0, 2]), three.index[21]
    frozen = bv.at(draws, date=date)
    assert_allclose(bv.irf(frozen, 3), bv.irf(draws, 3, date=date))
    assert bv.imputed(frozen).equals(bv.imputed(draws).isel(time=slice(22)))


def test_an_identification_is_kept_and_mistakes_are_named(three):
    var = bv.VAR(three, 1, volatility={"2008Q4": 3}, exclude="1980Q2")
    draws = bv.identify(bv.Minnesota().posterior(var).sample(2, random_seed=0), bv.SquareRoot())
    assert_allclose(bv.irf(bv.at(draws, date="2008Q4"), 2), 3 * bv.irf(draws, 2))
    for options, message in [
        ({}, "Name a date"),
        ({"date": "2008"}, "covers 4"),
        ({"date": "1980Q2"}, "not in the likelihood"),
    ]:
        with pytest.raises(ValueError, match=message):
            bv.at(draws, **options)
