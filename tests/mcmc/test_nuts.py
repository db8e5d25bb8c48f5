import warnings

import arviz as az
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_array_equal
from pytensor.compile import Mode
from support import FIVE_PRIORS, each, with_gaps

import pmbvar as bv
from pmbvar.mcmc.graphs.interpreter import no_compiler

pytestmark = pytest.mark.mcmc


@pytest.fixture
def small(three):
    return bv.VAR(three[["gdp", "rate"]], 1)


def assert_agrees(model, exact):
    mcmc = bv.sample(model, random_seed=1)
    report = bv.validate(mcmc, exact)
    assert report.passed, report
    assert report.table.loc[["B", "Sigma"], "ess_bulk"].min() >= 2000
    assert mcmc.sample_stats["n_steps"].mean() <= 15
    return mcmc


@each(FIVE_PRIORS)
def test_three_series_in_levels(var, prior):
    assert_agrees(prior.model(var), prior.posterior(var))


@each(
    {"sims": bv.Sims(train=10), "recursive": bv.Recursive(), "asymmetric": bv.RecursiveMinnesota()}
)
def test_the_other_priors(three, prior):
    var = bv.VAR(three, 1)
    assert_agrees(prior.model(var), prior.posterior(var))


def test_the_other_linear_models(macro, three):
    regression = bv.Regression(three, macro[["unemp", "money"]].assign(const=1))
    for prior, var in ((bv.Minnesota(), bv.VECM(three, 2)), (bv.WeakNIW(), regression)):
        assert_agrees(prior.model(var), prior.posterior(var))


@each({name: FIVE_PRIORS[name] for name in ("weak", "constrained")})
def test_nuts_agrees_with_gibbs(three, prior):
    var = bv.VAR(with_gaps(three[:80]), 2)
    mcmc = bv.sample(prior.model(var), 500, random_seed=1)
    report = bv.validate(mcmc, prior.posterior(var))
    assert report.passed, report
    assert ("missing", "missing[1959Q1 rate]") in report.table.index
    assert np.isfinite(bv.forecast(mcmc, 2, random_seed=0)).all()


def test_seven_series(macro):
    var = bv.VAR(macro, 4)
    assert_agrees(bv.Minnesota().model(var), bv.Minnesota().posterior(var))


@each({name: FIVE_PRIORS[name] for name in ("minnesota", "weak")})
def test_thirty_rows_and_wrong_formulas(three, prior):
    var = bv.VAR(three[:30], 4)
    exact = prior.posterior(var)
    mcmc = assert_agrees(prior.model(var), exact)
    for scale, df in ((exact.scale, exact.df + 1), (exact.scale * 1.05, exact.df)):
        report = bv.validate(mcmc, bv.NIWPosterior(exact.location, exact.precision, scale, df))
        assert any(problem.startswith("Sigma disagrees") for problem in report.problems)


def test_perturbed_whitening_leaves_the_posterior_alone(var):
    exact = bv.Minnesota().posterior(var)
    shifted = exact.sample(1, chains=1, random_seed=0).posterior["B"][0, 0]
    guess = bv.NIWPosterior(shifted, 3 * exact.precision, 0.7 * exact.scale + 9, exact.df + 50)
    model = bv.Minnesota().model(var, whitening=guess)
    assert bv.check_density(model, exact).passed
    assert bv.validate(bv.sample(model, random_seed=1), exact).passed
    with pytest.raises(ValueError, match="whitening must be"):
        FIVE_PRIORS["constrained"].model(var, whitening=guess)


def test_plain_pm_sample(small):
    """PyTensor rewrites the graph as it would to compile it, and then runs it in Python."""
    exact = bv.Minnesota().posterior(small)
    options = {"tune": 60, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    mode = Mode("py", "fast_run").excluding("fusion")  # Python runs fused loops element by element
    options |= {"nuts_sampler": "pymc", "compile_kwargs": {"mode": mode}}
    with no_compiler():
        mcmc = pm.sample(120, model=bv.Minnesota().model(small), **options)
    assert bv.validate(mcmc, exact).table["passed"].all()
    assert type(mcmc) is type(exact.sample(2))
    assert str(bv.forecast(mcmc, 2, random_seed=0).get_index("time")[0]) == "2009Q4"


@pytest.mark.examples
def test_plain_pm_sample_with_its_compiler(var):
    options = {"tune": 300, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    mcmc = pm.sample(model=bv.Minnesota().model(var), **options)
    report = bv.validate(mcmc, bv.Minnesota().posterior(var))
    assert report.passed, report


def test_a_prior_with_another_likelihood(small):
    prior, var = bv.Minnesota(), small
    with bv.base_model(var) as model:
        B, Sigma = prior.add_parameters(var)
        pm.MvNormal("y", model["X"] @ B, Sigma, observed=model["Y"], dims=("time", "series"))
    assert bv.check_density(model, prior.posterior(var)).passed
    mcmc = assert_agrees(model, prior.posterior(var))
    with warnings.catch_warnings(action="error"):
        paths = bv.forecast(mcmc, 2, random_seed=0)
    assert_array_equal(paths, bv.forecast(mcmc, 2, shocks="gaussian", random_seed=0))


def test_a_likelihood_with_another_prior(small):
    exact = bv.NIW(0, np.zeros(3), np.eye(2), 5 - 3).posterior(small)
    whitening = bv.Whitening(bv.WeakNIW().posterior(small))
    with bv.base_model(small) as model:
        dims = ("equation", "equation_bis")
        Sigma = bv.InverseWishart(
            "Sigma", 5, np.eye(2), dims=dims, default_transform=whitening.Sigma
        )
        B = pm.Flat("B", dims=("regressor", "equation"), default_transform=whitening.B)
        bv.add_likelihood(B, Sigma)
    assert bv.validate(bv.sample(model, random_seed=1), exact).passed


def test_an_edited_model_gets_its_own_numbers(var):
    def own_lag(model):
        return float(
            bv.sample(model, 200, chains=1, tune=150, random_seed=0)
            .posterior["B"][..., 0, 0]
            .mean()
        )

    model = bv.Minnesota().model(var)
    assert own_lag(model) > 1.1
    with model:
        pm.Potential("belief", -(((model["B"][0, 0] - pm.Data("target", 1.0)) / 0.01) ** 2))
    assert own_lag(model) == pytest.approx(1.0, abs=0.01)
    pm.set_data({"target": 0.9}, model=model)
    assert own_lag(model) == pytest.approx(0.9, abs=0.01)


def test_other_settings_and_data_compile_nothing(small, monkeypatch):
    import numba.core.event
    import pytensor.link.c.cmodule

    bv.sample(bv.Minnesota().model(small), 10, chains=1, tune=10, random_seed=0)
    monkeypatch.delattr(pytensor.link.c.cmodule.ModuleCache, "module_from_key")
    var, prior = bv.VAR(2 * small.data[20:], 1), bv.Minnesota(0.05)
    with numba.core.event.install_recorder("numba:compile") as compiled:
        mcmc = bv.sample(prior.model(var), random_seed=0)
    assert not compiled.buffer
    assert bv.validate(mcmc, prior.posterior(var)).passed


def test_seeds_repeat_whatever_the_cores_and_the_result_saves(small, tmp_path):
    model = bv.Minnesota().model(small)
    one, two = (bv.sample(model, 20, chains=2, cores=cores, random_seed=4) for cores in (1, 2))
    assert_array_equal(one.posterior["B"], two.posterior["B"])
    assert set(one.posterior.data_vars) == {"B", "Sigma"}
    one.to_netcdf(tmp_path / "draws.nc")
    assert bv.irf(az.from_netcdf(tmp_path / "draws.nc"), 2).equals(bv.irf(one, 2))


def test_models_that_nuts_cannot_sample(var):
    with pytest.raises(TypeError, match=r"prior.model\(var\)"):
        bv.sample(bv.Minnesota())
    with pm.Model() as model:
        x = pm.Normal("x")
        pm.Potential("impossible", pm.math.log(x - 100))
    with pytest.raises(ValueError, match="not finite"):
        bv.sample(model)
    with model:
        pm.Poisson("count", 2)
    with pytest.raises(ValueError, match="discrete 'count'"):
        bv.sample(model)


def test_divergences_warn():
    with pm.Model() as funnel:
        pm.Normal("x", 0, pm.math.exp(pm.Normal("v", 0, 6)), size=5)
    with pytest.warns(UserWarning, match="divergence"):
        bv.sample(funnel, 500, target_accept=0.3, random_seed=0)
