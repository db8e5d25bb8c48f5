"""Plain models, which set no transform, converge to the right posterior in levels."""

import numpy as np
import pymc as pm
import pytest
from support import assert_mean, flat

import pmbvar as bv

pytestmark = [pytest.mark.mcmc, pytest.mark.filterwarnings("error::UserWarning")]


def test_the_readmes_model_on_plain_logs(three, tmp_path):
    var = bv.VAR(three / 100, 4)
    prior = bv.Minnesota().resolve(var)
    with bv.base_model(var) as model:
        Sigma = bv.InverseWishart("Sigma", prior["df"].item(), prior["scale"].values)
        rows = np.linalg.inv(prior["precision"].values)
        B = pm.MatrixNormal("B", prior["location"].values, rowcov=rows, colcov=Sigma)
        pm.MvNormal("y", model["X"] @ B, cov=Sigma, observed=model["Y"])
    before = dict(model.rvs_to_transforms), list(model.value_vars)
    draws = bv.sample(model, 500, random_seed=0)
    report = bv.validate(draws, bv.Minnesota().posterior(var))
    assert report.passed, report
    assert (dict(model.rvs_to_transforms), model.value_vars) == before


def test_two_sets_of_coefficients_are_whitened_together(three):
    var = bv.VAR(three[["gdp", "prices"]], 2)
    late, sd = var.X[:, :1] > 880, np.array([1.0, 0.5])
    with bv.base_model(var) as model:
        B, D = (pm.Normal(name, 0, 10, shape=(5, 2)) for name in "BD")
        X = model["X"]
        pm.Normal("y", X @ B + (X[:, :1] > 880) * (X @ D), sd, observed=model["Y"])
    draws = bv.sample(model, 500, random_seed=0)
    assert draws.sample_stats["n_steps"].mean() < 16
    design = np.vstack([np.hstack([var.X, late * var.X]) / sd[1], np.eye(10) / 10])
    Q, R = np.linalg.qr(design)
    mean = np.linalg.solve(R, Q[: len(var.Y)].T @ var.Y[:, 1] / sd[1])
    z = (np.hstack([flat(draws.posterior[name])[::2, :, 1] for name in "BD"]) - mean) @ R.T
    assert_mean(z, 0)
    assert_mean(np.square(z[::2]), 1)


def test_an_inverse_wishart_of_any_scale_and_its_draws_are_saved(tmp_path):
    scales = {"small": 1e-7, "large": 1e8, "random": 1e-4}
    with pm.Model() as model:
        for name, scale in scales.items():
            factor = pm.Gamma("factor", 400, 400) if name == "random" else 1
            bv.InverseWishart(name, 40, 36 * scale * factor * np.eye(3))
    draws = bv.sample(model, 500, chains=2, random_seed=0)
    for name, scale in scales.items():
        assert_mean(flat(draws.posterior[name])[::4] / scale, np.eye(3))
    bv.save(draws, tmp_path / "any.nc")
    assert bv.load(tmp_path / "any.nc").posterior["small"].equals(draws.posterior["small"])
