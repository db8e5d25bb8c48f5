"""Student-t errors and a common volatility: each move against its dense law, and the whole."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_distribution, assert_mean, each, flat, research_file

import pmbvar as bv
from pmbvar.core.runtime import compat
from pmbvar.data.fitted import Fitted
from pmbvar.dynamics.recorded import dynamics_of
from pmbvar.gibbs.scale_mixture import student_t
from pmbvar.gibbs.scale_mixture.rescaling import Rescaling

MINNESOTA = bv.Minnesota()
TIED = bv.Constrained(MINNESOTA, {"L1.rate": 0.0})


def common_volatility(prior, tails="student"):
    return bv.StochasticVolatility(prior, common=True, tails=tails)


@pytest.fixture
def short(macro):
    return bv.VAR(macro[["gdp", "rate"]][70:95], 1, volatility={"1980Q2": 2}, exclude="1978Q2")


def quick(prior, var, draws=20, **options):
    return prior.posterior(var).sample(draws, chains=2, tune=20, random_seed=0, **options)


def test_the_weights_have_their_dense_law():
    grid = np.geomspace(1e-3, 1e4, 20_000)
    density = stats.invgamma(2.5, scale=1.5).pdf(grid) * stats.chi2(3, scale=grid).pdf(7) * grid
    weights = student_t.draw_weights(np.full(20_000, 7.0), 3, 5, np.random.default_rng(0))
    assert_distribution(weights, lambda x: np.interp(x, grid, density.cumsum() / density.sum()))


@pytest.mark.parametrize("fixed", [{}, {"L1.rate": 0.0, "const": 1.0}])
def test_the_prior_along_a_ray_is_the_dense_one(short, fixed):
    point = bv.Constrained(MINNESOTA, fixed or {"const": 0}).posterior(short).mode()
    B, Sigma, gaps = point["B"].values, point["Sigma"].values, []
    for c, tightness, variance in [(0, 0.2, 1), (0.7, 0.2, 1), (-0.4, 0.5, 2)]:
        prior = bv.Minnesota(tightness, const_var=9, residual_variance=[variance, 1])
        law, moved = prior.resolve(short), Sigma * np.exp(c)
        mean, held = law["location"].values, [short.regressors.index(name) for name in fixed]
        mean[held, 0] = list(fixed.values())
        joint = np.kron(moved, np.linalg.inv(law["precision"]))
        dense = stats.multivariate_normal(mean.T.ravel(), joint).logpdf(B.T.ravel())
        if fixed:
            dense -= stats.multivariate_normal(cov=joint[np.ix_(held, held)]).logpdf([0, 0])
        dense += stats.invwishart(float(law["df"]), law["scale"].values).logpdf(moved) + 3 * c
        update = (bv.Constrained(prior, fixed) if fixed else prior).conjugacy(short).update()
        ray = Rescaling.at(update, B, np.linalg.inv(np.linalg.cholesky(Sigma)))
        gaps.append(dense - ray.log_density(c) - ray.constant)
    assert np.ptp(gaps) < 1e-8


MODELS = {
    "StudentT": (bv.StudentT(TIED), False),
    "normal": (common_volatility(bv.Hierarchical(MINNESOTA), "normal"), False),
    "gaps": (common_volatility(MINNESOTA), True),
}


@pytest.mark.mcmc
@each({name: name for name in MODELS}, "name")
def test_the_model_has_the_samplers_density_and_draws(macro, name):
    (prior, gaps), data = MODELS[name], macro[["gdp", "rate"]][70:95].copy()
    if gaps:
        data.iloc[9, 1] = data.iloc[-1, 0] = np.nan
    var = bv.VAR(data, 1, volatility={"1980Q2": 2}, exclude="1978Q2")
    model, posterior = prior.model(var), prior.posterior(var)
    report = bv.check_density(model, posterior, points=3)
    assert report.passed, report
    if name == "StudentT":
        assert not bv.check_density(
            model, bv.StudentT(replace(TIED, prior=bv.Minnesota(df=5))).posterior(var), points=3
        ).passed
    if not gaps:
        return
    nuts = bv.sample(model, 600, target_accept=0.95, random_seed=0, progressbar=False)
    report = bv.validate(nuts, posterior)
    assert report.passed, report
    ours = quick(prior, var)
    assert {k: x.dims for k, x in nuts.posterior.data_vars.items()} == {
        k: x.dims for k, x in ours.posterior.data_vars.items()
    }
    for draws in (nuts, ours):
        errors = dynamics_of(Fitted.read(draws, None, ""))
        assert errors.nu is not None
        assert errors.volatility(5) is not None
    assert np.isfinite(bv.forecast(nuts, 2, conditions={"rate": [9.0]}, random_seed=0)).all()


@pytest.mark.mcmc
def test_the_gaussian_model_matches_an_independent_sampler():
    target = json.loads(research_file("data/forecasting.json").read_text())["volatility"]
    data = pd.read_csv(research_file("data/us_quarterly.csv"), index_col=0)[target["series"]["3"]]
    data.index = pd.PeriodIndex(data.index, freq="Q")
    data.iloc[:, :2] = 100 * np.log(data.iloc[:, :2]).diff()
    inner = bv.Minnesota(own_lag=[0, 0, 0.9], const_var=100, df=5, residual_variance=target["psi"])
    posterior = common_volatility(inner, "normal").posterior(bv.VAR(data["1959Q2":"2019Q4"], 4))
    draws, target = posterior.sample(random_seed=0).posterior, target["common"]["gaussian"]
    names = {
        "B": "B",
        "Sigma": "Sigma",
        "phi": "volatility_persistence",
        "sigma": "volatility_step",
    }
    pairs = [(draws[ours], target[theirs]) for theirs, ours in names.items()]
    pairs += [(draws["log_variance"].sel(period=date), x) for date, x in target["h"].items()]
    for ours, theirs in pairs:
        batches = ours.values.reshape(40, 100, -1).mean(axis=1)
        # The targets are rounded to four decimals.
        assert_mean(batches, theirs["mean"], np.array(theirs["mcse"]) + 5e-5)


def repeated(prior, var, count=20_000):
    """Return one draw, `count` times."""
    return Fitted.read(quick(prior, var), None, "").resampled(np.zeros((1, count), dtype=int))


def test_student_forecasts_are_student(short):
    fitted = repeated(bv.StudentT(MINNESOTA, nu=4), short)
    draws = compat.container(fitted.groups)
    errors = bv.forecast(draws, 1, random_seed=0) - bv.forecast(draws, 1, shocks=False)
    assert (fitted.parameters["nu"] == 4).all()
    law = stats.t(4, scale=np.sqrt(fitted.Sigma[0, 1, 1] / 2))
    assert_distribution(flat(errors)[:, 0, 1], law.cdf)


@pytest.mark.mcmc
def test_the_volatility_goes_on_through_excluded_dates(short):
    var, rng = short.excluding(short.time[-1]), np.random.default_rng(0)
    fitted = repeated(common_volatility(MINNESOTA), var)
    x, errors = fitted.parameters.isel(chain=0, draw=0), dynamics_of(fitted)
    h, phi, nu = x["log_variance"], x["volatility_persistence"].item(), x["nu"].item()
    assert (h.size, x.sizes["time"]) == (24, 22)
    sd = np.exp(h.sel(period=x["time"]).values / 2) * var.volatility
    assert_allclose(x["error_sd"], np.outer(sd, np.sqrt(np.diag(x["Sigma"]))))
    assert_allclose(errors.past()[0, np.isfinite(var.error_scales), 0], sd)

    logs, tails = np.log(errors.future(3, rng)[:, 2, 0] ** 2), stats.loggamma(nu / 2)
    assert_mean(logs, mean := phi**3 * h.values[-1] + np.log(nu / 2 - 1) - tails.mean())
    drift = x["volatility_step"].item() ** 2 * (1 + phi**2 + phi**4)
    assert_mean((logs - mean) ** 2, drift + tails.var())

    u = (var.Y - var.X @ fitted.B[0]) / sd[:, None]
    squares = (u * np.linalg.solve(fitted.Sigma[0], u.T).T).sum(axis=1)
    weights = (errors.realised(rng)[..., 0] * var.volatility / sd) ** 2
    assert_mean(1 / weights, (nu + 2) / (nu - 2 + squares))
    with pytest.raises(ValueError, match="lack some periods"):
        bv.forecast(quick(common_volatility(MINNESOTA), var).isel(period=slice(5)), 1)


@pytest.mark.mcmc
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wrap", [bv.StudentT, common_volatility])
def test_an_outlier_a_vecm_a_training_sample_and_stable_draws(macro, wrap):
    data = macro[["gdp", "rate"]].diff()[1:]
    data.iloc[150, 0] -= 30
    with pytest.warns(UserWarning, match="dominate"):
        MINNESOTA.posterior(bv.VAR(data, 1))
    draws = quick(wrap(bv.Hierarchical(bv.Minnesota(own_lag=0))), bv.VAR(data, 1), stable=True)
    assert (np.abs(np.linalg.eigvals(flat(draws.posterior["B"])[:, :2])) < 1).all()
    levels = macro[["gdp", "prices"]]
    for prior, var in [(MINNESOTA, bv.VECM(levels, 2)), (bv.Sims(train=8), bv.VAR(levels, 2))]:
        paths = bv.forecast(quick(wrap(prior), var), 1, shocks=False)
        assert_allclose(flat(paths).mean(axis=0)[0], levels.iloc[-1], atol=3)


def test_the_likelihood_is_student_or_refused(short):
    point = MINNESOTA.posterior(short).mode()
    B, Sigma = point["B"].values, point["Sigma"].values
    rows = zip(short.Y - short.X @ B, short.volatility, strict=True)
    expected = sum(stats.multivariate_t(shape=Sigma * s**2 * 0.6, df=5).logpdf(u) for u, s in rows)
    assert_allclose(bv.StudentT(MINNESOTA, 5).posterior(short).log_likelihood(B, Sigma), expected)
    for prior in (bv.StudentT(MINNESOTA), common_volatility(MINNESOTA, "normal")):
        posterior = prior.posterior(short)
        with pytest.raises(ValueError, match="with a given nu"):
            posterior.log_likelihood(B, Sigma)
        for method in (posterior.mode, posterior.mean, posterior.log_marginal_likelihood):
            with pytest.raises(ValueError, match="no closed form"):
                method()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda var: bv.StudentT(MINNESOTA, 2), "nu must exceed 2"),
        (lambda var: bv.StudentT(MINNESOTA, "5"), "nu must be a number"),
        (lambda var: bv.StudentT(bv.Recursive()), "takes a conjugate prior"),
        (lambda var: bv.Constrained(bv.StudentT(MINNESOTA), {"const": 0}), "other way round"),
        (lambda var: bv.Hierarchical(bv.StudentT(MINNESOTA)), "other way round"),
        (lambda var: bv.StudentT(bv.UniformIRF()).posterior(var), "Give nu"),
        (lambda var: common_volatility(bv.UniformIRF()).posterior(var), "has no posterior"),
        (lambda var: bv.StudentT(bv.WeakNIW()).posterior(bv.VAR(var.data[:4], 1)), "Too few"),
    ],
)
def test_refusals(short, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(short)
