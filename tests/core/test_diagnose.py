"""Convergence reports, on chains whose faults are planted."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import pmbvar as bv
from pmbvar.core.runtime import compat


def chains(values, **stats):
    groups = {"posterior": xr.Dataset({"x": (("chain", "draw", "i"), values)})}
    if stats:
        groups["sample_stats"] = xr.Dataset({k: (("chain", "draw"), x) for k, x in stats.items()})
    return compat.container(groups)


@pytest.fixture
def noise():
    return np.random.default_rng(0).standard_normal((4, 500, 3))


def test_the_measures_are_arvizs(noise):
    report, az = bv.diagnose(chains(noise)), compat.arviz()
    assert report.passed
    np.testing.assert_allclose(report.table["r_hat"], az.rhat(chains(noise).posterior)["x"])
    np.testing.assert_allclose(report.table["ess_bulk"], az.ess(chains(noise).posterior)["x"])


def test_each_fault_is_named(noise):
    def problems(values=noise, **stats):
        return " ".join(bv.diagnose(chains(values, **stats)).problems)

    apart, broken, flags = noise.copy(), noise.copy(), np.zeros((4, 500), dtype=bool)
    apart[0, :, 1] += 1
    broken[0, 0, 2], flags[0, :150] = np.nan, True
    assert "disagree" in problems(apart)
    assert "x[1]" in problems(apart)
    assert "x[2]" in problems(broken)
    assert "Too few effective" in problems(lfilter([1], [1, -0.9], noise, axis=1))
    assert "never move" in problems(0 * noise)
    assert "disagree" in problems(0 * noise + np.arange(4)[:, None, None])
    assert "150 of 2000 draws ended in a divergence" in problems(diverging=flags)
    assert "maximum tree depth" in problems(reached_max_treedepth=flags)
    assert "Too short" in problems(noise[:1])
    assert "Too short" in problems(noise[:, :3])


def test_restricted_coefficients_are_left_out(var):
    draws = bv.Constrained(bv.Minnesota(), {"L1.gdp": 0.99}).posterior(var).sample(random_seed=0)
    report = bv.diagnose(draws, var_names="B")
    assert report.passed
    assert len(report.table) == 38
    with pytest.raises(ValueError, match="before stacking"):
        bv.diagnose(draws.sel(chain=0))


def test_stable_only_keeps_the_stable_draws(three):
    draws = bv.Minnesota().posterior(bv.VAR(three, 2)).sample(200, random_seed=0)
    roots = bv.companion_form(draws)["largest_root"]
    kept = bv.stable_only(draws)
    assert kept.posterior.attrs["acceptance_rate"] == (roots < 1).mean() < 1
    first = draws.posterior["B"].values[0, roots[0] < 1][: kept.posterior.sizes["draw"]]
    np.testing.assert_array_equal(kept.posterior["B"][0], first)


@pytest.mark.mcmc
def test_nuts_warns_with_the_remedy_and_only_then(three):
    import pymc as pm

    var = bv.VAR(three, 2)
    with warnings.catch_warnings(action="error"):
        stats = bv.sample(bv.Minnesota().model(var), 100, chains=2, random_seed=0).sample_stats
    assert {"lp", "tree_depth", "acceptance_rate", "reached_max_treedepth", "n_steps"} <= set(stats)
    assert {"logp", "depth", "maxdepth_reached"} <= set(stats)
    with bv.base_model(var) as model:
        B = pm.Normal("flat", 0, 1, shape=21).reshape((7, 3))  # in a shape that is not whitened
        bv.add_likelihood(B, pm.math.constant(1e-4 * np.eye(3)))
    with pytest.warns(UserWarning, match="Whitening") as caught:
        draws = bv.sample(model, 60, tune=30, chains=2, random_seed=0)
    assert {warning.filename for warning in caught} == {__file__}
    assert not bv.diagnose(draws).passed
