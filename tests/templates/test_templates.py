"""The scripts in models/: they run, converge, recover the truth and nest the conjugate case."""

import re
import runpy
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import ROOT, assert_moments, flat

import pmbvar as bv
from pmbvar.core.runtime import compat

pytestmark = pytest.mark.mcmc

A, CONSTANT = np.array([[0.6, 0.2], [-0.1, 0.4]]), np.array([1.0, -0.5])
SIGMA = np.array([[1.0, 0.5], [0.5, 2.0]])
FIVE = ("weak_niw", "uniform_irf", "minnesota", "dummy_observations", "constrained")
CHECKED = (*FIVE, "pandemic", "student_t", "common_volatility", "series_volatility")
LOOSE = bv.Minnesota(1.0, own_lag=0)


def template(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "models" / f"{name}.py")))


def simulated(scales, rng):
    y = np.zeros((len(scales) + 1, 2))
    y[0] = np.linalg.solve(np.eye(2) - A, CONSTANT)
    for t, scale in enumerate(scales):
        y[t + 1] = CONSTANT + A @ y[t] + scale * rng.multivariate_normal([0, 0], SIGMA)
    return bv.VAR(y, 1)


def assert_recovers(draws, **others):
    """The truth is within four posterior sd, and the data have pinned B down."""
    assert not draws.sample_stats["diverging"].any()
    for name, truth in {"B": np.vstack([A.T, CONSTANT]), "Sigma": SIGMA, **others}.items():
        x = flat(draws.posterior[name])
        np.testing.assert_array_less(np.abs(x.mean(axis=0) - truth), 4 * x.std(axis=0), name)
    assert flat(draws.posterior["B"])[:, :2].std(axis=0).max() < 0.1


@pytest.mark.examples
@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.py")), ids=lambda path: path.stem)
@pytest.mark.filterwarnings("error::UserWarning", "error::FutureWarning")
def test_the_script_runs_and_converges(path, monkeypatch, capsys):
    monkeypatch.setattr(plt, "show", lambda: None)
    runpy.run_path(str(path), run_name="__main__")
    assert plt.get_fignums()
    printed = capsys.readouterr().out
    assert "Convergence: PASSED" in printed
    assert "FAILED" not in printed
    assert bool(re.search("MCMC against .*: PASSED", printed)) == (path.stem in CHECKED)


def test_the_pandemic_is_the_librarys():
    data = bv.datasets.us_monthly()[["emp", "unemp"]]["2015":"2020-10"]
    var = bv.VAR(data, 2, trend=True, exclude="2020-08")
    model = template("pandemic").build(var, "2020-03", 0.3)
    right, wrong = (bv.Pandemic(bv.Minnesota(0.3), start) for start in ("2020-03", "2020-02"))
    report = bv.check_density(model, right.posterior(var), points=4)
    assert report.passed, report
    assert not bv.check_density(model, wrong.posterior(var), points=4).passed


def test_student_t_recovers_its_parameters():
    rng = np.random.default_rng(0)
    var = simulated(np.sqrt(3 / rng.chisquare(5, 800)), rng)
    draws = bv.sample(template("student_t").build(var, LOOSE), 400, random_seed=0)
    assert_recovers(draws, nu=5)
    assert draws.posterior["nu"].quantile(0.99) < 10


def test_stochastic_volatility_recovers_its_parameters():
    rng = np.random.default_rng(0)
    h = 0.1 * rng.standard_normal(300).cumsum()
    model = template("stochastic_volatility").build(simulated(np.exp(h - h.mean()), rng), LOOSE)
    draws = bv.sample(model, 300, chains=2, target_accept=0.9, random_seed=0)
    assert_recovers(draws, step=0.1, h=h - h.mean())
    assert np.corrcoef(flat(draws.posterior["h"]).mean(axis=0), h)[0, 1] > 0.8
    with pytest.warns(UserWarning, match="likelihood of its own"):
        bv.forecast(draws, 2)


def test_the_common_volatility_is_the_librarys(three):
    from pmbvar.mcmc.graphs.interpreter import NaturalModel

    var, rng = bv.VAR(three[:20], 1, exclude="1961Q1"), np.random.default_rng(0)
    prior, gaps = bv.Minnesota(residual_variance=[1, 1, 1]), []
    model = template("common_volatility").build(var, prior)
    written = NaturalModel(model, {}, "")
    library = NaturalModel(bv.StochasticVolatility(prior, common=True).model(var), {}, "")
    point = {name: x.values for name, x in prior.posterior(var).mode().items()}
    for phi, step, nu in rng.uniform([-0.5, 0.1, 3], [0.99, 1, 30], (4, 3)):
        h = rng.standard_normal(19)
        point |= {"volatility_persistence": phi, "volatility_step": step, "nu": nu}
        point |= {"excess": nu - 2, "log_variance": h, "log_variance_throughout": h}
        gaps.append(written.logp(point) - library.logp(point))
    np.testing.assert_allclose(gaps, 0, atol=1e-5)


def test_a_series_that_seldom_changes_needs_its_size_given(three):
    var = bv.VAR(three[:40].assign(rate=three["rate"].clip(upper=2.9)), 1)
    with pytest.raises(ValueError, match="Give s if a series seldom changes"):
        template("series_volatility").build(var)


def test_the_volatility_is_a_random_walk_less_its_mean(three):
    import pymc as pm

    from pmbvar.mcmc.graphs.interpreter import no_compiler

    model = template("stochastic_volatility").build(bv.VAR(three[:9], 1), bv.Minnesota())
    with no_compiler():
        step, h = pm.draw([model["step"], model["h"]], 3000, 0, mode="FAST_COMPILE")
    np.testing.assert_allclose(h.mean(axis=1), 0, atol=1e-12)
    assert_moments(np.diff(h) / step[:, None], np.zeros(7), np.eye(7))


def test_cross_variable_recovers_its_parameters_and_shrinks_across():
    var, build = simulated(np.ones(400), np.random.default_rng(0)), template("cross_variable").build
    assert_recovers(bv.sample(build(var, 1.0, own_lag=0), 400, random_seed=0))
    B = flat(bv.sample(build(var, 1.0, cross=1e-3, own_lag=0), 100, random_seed=0).posterior["B"])
    assert np.abs(B[:, [0, 1], [1, 0]]).max() < 0.01 < B[:, [0, 1], [0, 1]].min()


def test_steady_state_recovers_its_parameters():
    var = simulated(np.ones(400), np.random.default_rng(0))
    model = template("steady_state").build(var, LOOSE, np.zeros(2), np.full(2, 5.0))
    draws = bv.sample(model, 400, target_accept=0.9, random_seed=0)
    assert_recovers(draws, mu=np.linalg.solve(np.eye(2) - A, CONSTANT))
    far = bv.forecast(draws, 200, shocks=False).isel(time=-1)
    np.testing.assert_allclose(far, draws.posterior["mu"], atol=1e-8)


@pytest.mark.parametrize(
    ("name", "limit"),
    [("student_t", (1e6, 1e3)), ("stochastic_volatility", (1e-5,))],
)
def test_in_the_limit_the_errors_are_gaussian(three, name, limit):
    var = bv.VAR(three[:60], 1)
    draws = bv.sample(
        template(name).build(var, bv.Minnesota(), *limit), target_accept=0.9, random_seed=0
    )
    report = bv.validate(draws, bv.Minnesota().posterior(var))
    assert report.passed, report


def test_a_loose_independent_prior_is_the_flat_conjugate_one():
    var = simulated(np.ones(30), np.random.default_rng(1))
    prior, B = bv.Minnesota().resolve(var), np.linalg.lstsq(var.X, var.Y)[0]
    scale = prior["scale"].values + (var.Y - var.X @ B).T @ (var.Y - var.X @ B)
    exact = bv.NIWPosterior(B, var.X.T @ var.X, scale, prior["df"].item() + 30 - 3, var=var)
    report = bv.validate(
        bv.sample(template("cross_variable").build(var, 1e4), random_seed=0), exact
    )
    assert report.passed, report


def test_a_known_steady_state_is_minnesota_on_the_deviations():
    var, mean = simulated(np.ones(30), np.random.default_rng(1)), np.array([1.5, -1.0])
    model = template("steady_state").build(var, LOOSE, mean, np.full(2, 1e-4))
    groups = compat.groups_of(bv.sample(model, random_seed=0))
    groups["posterior"] = groups["posterior"].drop_sel(regressor="const")
    exact = LOOSE.posterior(bv.VAR(var.data - mean, 1, constant=False))
    report = bv.validate(compat.container(groups), exact)
    assert report.passed, report


def horseshoe_gibbs(var, own_lag, most=np.inf):
    """Makalic and Schmidt's sampler, with a dense draw of all the coefficients."""
    prior = bv.Minnesota(own_lag=own_lag).resolve(var)
    X, Y, mean, scale = var.X, var.Y, prior["location"].values, prior["scale"].values
    (T, k), n, s = X.shape, Y.shape[1], np.sqrt(np.diag(scale))
    units = s / np.tile(s, var.lags)[:, None]

    def draw(count, rng):
        def inverse_gamma(shape, rate):
            return rate / rng.gamma(shape, size=np.shape(rate))

        local, overall, Sigma, kept = np.ones_like(units), 1.0, scale, []
        for _ in range(5 * min(count, most) + 500):
            variance = np.vstack([overall * local * units**2, 1e7 * s**2]).ravel()
            inverse = np.linalg.inv(Sigma)
            L = np.linalg.cholesky(np.kron(X.T @ X, inverse) + np.diag(1 / variance))
            score = np.linalg.solve(L, (X.T @ (Y - X @ mean) @ inverse).ravel())
            B = mean + np.linalg.solve(L.T, score + rng.standard_normal(k * n)).reshape(k, n)
            U, squares = Y - X @ B, ((B - mean)[:-1] / units) ** 2
            z = rng.standard_normal((n + 2 + T, n)) @ np.linalg.inv(
                np.linalg.cholesky(scale + U.T @ U)
            )
            Sigma = np.linalg.inv(z.T @ z)
            local = inverse_gamma(1, 1 / inverse_gamma(1, 1 + 1 / local) + squares / overall / 2)
            rate = 1 / inverse_gamma(1, 1 + 1 / overall) + (squares / local).sum() / 2
            overall = inverse_gamma((local.size + 1) / 2, rate)
            kept.append((B, Sigma))
        return tuple(np.array(x[500::5]) for x in zip(*kept, strict=True))

    return bv.Formula(var, draw=draw)


def test_the_horseshoe_agrees_with_a_gibbs_sampler():
    var = simulated(np.ones(60), np.random.default_rng(0))
    model = template("horseshoe").build(var, own_lag=0)
    draws = bv.sample(model, target_accept=0.95, random_seed=0)
    report = bv.validate(draws, horseshoe_gibbs(var, 0))
    assert report.passed, report
    wrong = bv.validate(draws, horseshoe_gibbs(var, 1, most=400))
    assert any(problem.startswith("B disagrees") for problem in wrong.problems)
