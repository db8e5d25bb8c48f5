"""Student-t errors and a common volatility: each move against its dense law, and the whole."""

import json
import math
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
from pmbvar.gibbs.conjugate_step import ConjugateStep
from pmbvar.gibbs.scale_mixture import student_t
from pmbvar.gibbs.scale_mixture.block import ScaleMixtureBlock
from pmbvar.gibbs.scale_mixture.common_volatility import Latent
from pmbvar.gibbs.scale_mixture.rescaling import Rescaling
from pmbvar.gibbs.sweep import State
from pmbvar.laws.scale_mixture import ScaleMixture

MINNESOTA = bv.Minnesota()
TIED = bv.Constrained(MINNESOTA, {"L1.rate": 0.0})
EXCESS = stats.gamma((20 / 14) ** 2, scale=14**2 / 20)
PERSISTENCE = stats.truncnorm(-9.5, 0.5, 0.9, 0.2)


def common_volatility(prior, tails="student"):
    return bv.StochasticVolatility(prior, common=True, tails=tails)


@pytest.fixture
def short(macro):
    return bv.VAR(macro[["gdp", "rate"]][70:95], 1, volatility={"1980Q2": 2}, exclude="1978Q2")


def quick(prior, var, draws=20, **options):
    return prior.posterior(var).sample(draws, chains=2, tune=20, random_seed=0, **options)


def assert_invariant(before, after):
    """Pairs of exact draws and their successors have the same means and mean squares, and moved."""
    before, after = np.array(before), np.array(after)
    centre = before.mean(axis=0)
    assert_mean(np.hstack([after - before, (after - centre) ** 2 - (before - centre) ** 2]), 0)
    assert (np.std(after - before, axis=0) > 0.3 * before.std(axis=0)).all()


def dense_path(phi, step, size, rng):
    covariance = step**2 / (1 - phi**2) * phi ** np.abs(np.subtract.outer(*[np.arange(size)] * 2))
    return np.linalg.cholesky(covariance) @ rng.standard_normal(size)


def path_moves(student, prior):
    """Draw the unknowns from the prior and data from them, which makes them a posterior draw."""
    from pmbvar.gibbs.scale_mixture.common_volatility_path import move_path

    rng, counts, pairs = np.random.default_rng(0), np.full(20, 3.0), []
    counts[[4, 19]] = 0
    laws = PERSISTENCE, stats.halfnorm(scale=0.5), EXCESS
    for phi, step, excess in zip(*(law.rvs(3000, random_state=rng) for law in laws), strict=True):
        h, nu = dense_path(phi, step, 20, rng), 2 + excess if student else math.inf
        weights = excess / rng.chisquare(nu, 20) if student else 1
        squares, pair = (counts > 0) * np.exp(h) * weights * rng.chisquare(3, 20), []
        for _ in range(2):
            shocks = np.append(h[0] * np.sqrt(1 - phi**2), h[1:] - phi * h[:-1]) / step
            fit = np.log(squares[counts > 0]) - h[counts > 0]
            pair.append(
                [phi, np.log(step), *shocks[[0, 4, 19]], shocks.var(), fit.mean(), fit.var()]
            )
            pair[-1] += [np.log(nu - 2)] * student
            phi, step, nu = move_path(h, phi, step, nu, squares, counts, prior, rng)
        pairs.append(pair)
    return np.swapaxes(pairs, 0, 1)


@pytest.mark.mcmc
@pytest.mark.parametrize("student", [False, True])
def test_the_path_keeps_its_dense_law(student):
    prior = np.array([0.9, 0.2, 0.5, student_t.SHAPE, student_t.RATE])
    assert_invariant(*path_moves(student, prior))
    prior[3 if student else 2] *= 2
    with pytest.raises(AssertionError):
        assert_invariant(*path_moves(student, prior))


def tail_moves(power):
    rng, pairs = np.random.default_rng(0), []
    for excess, variance in zip(
        EXCESS.rvs(3000, random_state=rng), 1 / rng.gamma(4, 1 / 3, 3000), strict=True
    ):
        squares = excess / rng.chisquare(2 + excess, 30) * rng.chisquare(2, 30)
        prior = Rescaling(power, 6 / variance)
        nu, c = student_t.move_tails(squares, 2, 2 + excess, prior, rng, estimate=True)
        pairs.append(np.log([[excess, variance], [nu - 2, variance * np.exp(c)]]))
    return np.swapaxes(pairs, 0, 1)


def test_nu_and_the_size_of_sigma_keep_their_law():
    assert_invariant(*tail_moves(4))
    with pytest.raises(AssertionError):
        assert_invariant(*tail_moves(6))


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


@pytest.mark.mcmc
def test_the_whole_block_keeps_the_law_of_sigma_the_level_and_the_tightness(monkeypatch):
    rng, var = np.random.default_rng(0), bv.VAR(np.random.default_rng(0).normal(size=(9, 2)), 1)
    inner = bv.Minnesota(own_lag=0, const_var=1, residual_variance=[1, 1], df=6)
    law = bv.Gamma(0.3, 0.1)
    step = ConjugateStep(bv.Hierarchical(inner, tightness=law).conjugacy(var), var)
    block, state = ScaleMixtureBlock(step, ScaleMixture(None, common_volatility=True)), State()
    step.blocks[0].start(state, rng)
    scale, pairs = inner.resolve(var)["scale"].values, []
    Sigmas = stats.invwishart(6, scale).rvs(2000, random_state=rng)
    for Sigma, phi in zip(Sigmas, PERSISTENCE.rvs(2000, random_state=rng), strict=True):
        tightness, size = rng.gamma(law.shape, law.scale), abs(rng.normal(0, 0.5))
        h, nu, factor = (
            dense_path(phi, size, 8, rng),
            2 + EXCESS.rvs(random_state=rng),
            np.linalg.cholesky(Sigma),
        )
        B = np.array([[tightness], [tightness], [1]]) * rng.standard_normal((3, 2)) @ factor.T
        weights = (nu - 2) / rng.chisquare(nu, 8)
        errors = np.sqrt(np.exp(h) * weights)[:, None] * rng.standard_normal((8, 2)) @ factor.T
        monkeypatch.setattr(step.data, "rows", lambda _, Y=var.X @ B + errors: (var.X, Y))
        state = replace(state, B=B, Sigma=Sigma, theta=np.array([tightness]))
        state.own[block], pair = Latent(h, phi, size, nu, weights), []
        for again in (False, True):
            if again:
                block.draw(state, rng)
            x = state.own[block]
            positive = [np.linalg.det(state.Sigma), state.theta[0], x.nu - 2, x.step, x.weights[0]]
            pair.append([*np.log(positive), np.tanh(x.h.mean()), x.persistence])
        pairs.append(pair)
    assert_invariant(*np.swapaxes(pairs, 0, 1))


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
    kinds = (type(dynamics_of(Fitted.read(x, None, ""))) for x in (nuts, ours))
    assert next(kinds) is next(kinds)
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
