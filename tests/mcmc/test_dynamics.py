"""Simulation from a model's own graph, against the same model worked out by hand."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from edited import CHANGES, SIGMA, VAR, B, D, draws_at, edit, last_regressors, threshold
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import assert_distribution, assert_mean, assert_moments, each, flat

import pmbvar as bv
from pmbvar.data.fitted import Fitted
from pmbvar.dynamics.recorded import dynamics_under
from pmbvar.mcmc.graphs.batch import Batch
from pmbvar.mcmc.graphs.observed import known_mean

pytestmark = [pytest.mark.mcmc, pytest.mark.filterwarnings("error::UserWarning")]

MEAN, T, MANY = last_regressors() @ B, len(VAR.Y), 4000


def next_row(model, draws):
    dynamics = dynamics_under(model, Fitted.read(draws, None, ""))
    X = np.tile(last_regressors(), (dynamics.count, 1))
    return dynamics.next_row(dynamics.state(len(VAR.index) - 1), X)


def test_a_threshold_is_recomputed_at_each_step_and_after_loading(tmp_path, monkeypatch):
    monkeypatch.setattr("pytensor.link.c.basic.CLinker.make_thunk", None)
    bv.save(draws_at(edit(threshold), 4).sel(draw=slice(None, None, 2)), tmp_path / "x.nc")
    found = bv.forecast(bv.load(tmp_path / "x.nc"), 5, model=edit(threshold), shocks=False)
    x, regimes = last_regressors(), set()
    for row in found[0, 1].values:
        regimes.add(x[0] > 0)
        assert_allclose(row, x @ (B + D * (x[0] > 0)))
        x = np.append(row, 1)
    assert len(regimes) == 2
    assert found["time"][0] == pd.Period("1985Q1")


@pytest.mark.parametrize("form", [bv.VAR, bv.VECM])
def test_lags_a_trend_exog_timestamps_and_excluded_dates_are_the_librarys(form):
    data = bv.datasets.us_macro()[-50:].to_timestamp()
    var = form(
        data[["unemp", "rate"]], 3, trend=True, exog=data["gdp"], exclude=data.index[[9, -1]]
    )
    draws = bv.Minnesota().posterior(var).sample(3, chains=2, random_seed=0)
    model = edit(
        lambda m, X, Y, B, S: pm.MvStudentT("y", 5, mu=X @ B, scale=S * 0.6, observed=Y), var
    )
    options = {"shocks": False, "exog": [950, 951, 953, 940, 960]}
    ours, theirs = bv.forecast(draws, 5, model=model, **options), bv.forecast(draws, 5, **options)
    assert_allclose(ours, theirs)
    assert ours.coords.equals(theirs.coords)
    assert_allclose(
        bv.structural_shocks(draws, model=model),
        bv.structural_shocks(draws).sel(time=var.time),
        atol=1e-9,
    )


def _mixture(x, method, m):
    return 0.7 * getattr(stats.norm(m, 0.5), method)(x) + 0.3 * getattr(stats.norm(m, 2), method)(x)


# Each distribution as a function of the mean m, in PyMC and in SciPy.
LAWS = {
    "t": (lambda m, **k: pm.StudentT("y", 4, mu=m, sigma=2, **k), lambda m: stats.t(4, m, 2)),
    "skew": (
        lambda m, **k: pm.SkewNormal("y", mu=m, sigma=2, alpha=-3, **k),
        lambda m: stats.skewnorm(-3, m, 2),
    ),
    "skew t": (
        lambda m, **k: pm.SkewStudentT("y", 3, 5, mu=m, sigma=2, **k),
        lambda m: stats.jf_skew_t(3, 5, m, 2),
    ),
    "laplace": (
        lambda m, **k: pm.AsymmetricLaplace("y", mu=m, b=0.5, kappa=2, **k),
        lambda m: stats.laplace_asymmetric(2, m, 2),
    ),
    "gumbel": (lambda m, **k: pm.Gumbel("y", m, 2, **k), lambda m: stats.gumbel_r(m, 2)),
    "exgaussian": (
        lambda m, **k: pm.ExGaussian("y", m, 2, nu=1, **k),
        lambda m: stats.exponnorm(0.5, m, 2),
    ),
    "derived": (
        lambda m, **k: pm.CustomDist(
            "y", m, dist=lambda m, size: m + 2 * pm.Logistic.dist(size=size), **k
        ),
        lambda m: stats.logistic(m, 2),
    ),
    "truncated": (
        lambda m, **k: pm.TruncatedNormal("y", m, 5, lower=-8, **k),
        lambda m: stats.truncnorm((-8 - m) / 5, np.inf, m, 5),
    ),
}


@each(LAWS, "law")
def test_any_distribution_has_its_draws_density_and_moments(law):
    ours, theirs = law
    model = edit(lambda m, X, Y, B, S: ours(X @ B, observed=Y))
    paths = flat(bv.forecast(draws_at(model, MANY), 2, model=model, random_seed=0))
    assert_distribution(theirs(MEAN).cdf(paths[:, 0]).ravel(), "uniform")
    assert_distribution(theirs(paths[:, 0] @ B[:2] + B[2]).cdf(paths[:, 1]).ravel(), "uniform")
    row, values = next_row(model, draws_at(model)), np.array([[0.3, -2.0], [-1.0, 7.0]])
    assert_allclose(row.log_density(values, values), theirs(MEAN).logpdf(values), rtol=1e-6)
    assert_allclose(row.mean[0], theirs(MEAN).mean(), atol=0.003)
    assert_allclose(row.factor[0], np.diag(theirs(MEAN).std()), rtol=0.003)


def test_a_mixture_of_vectors_has_each_series_marginal_density():
    def likelihood(m, X, Y, B, S):
        pm.Mixture("y", [0.7, 0.3], [pm.MvNormal.dist(X @ B, x * S) for x in (0.25, 4)], observed=Y)

    model = edit(likelihood)
    row = next_row(model, draws_at(model, 1000))
    drawn, values = row.draw(np.random.default_rng(0)), MEAN + np.array([0.4, -1.5])
    assert_distribution(drawn[:, 1], lambda x: _mixture(x, "cdf", MEAN[1]))
    sd = np.sqrt(SIGMA.diagonal())
    assert_mean(
        np.exp(row.log_density(values[None], drawn)), _mixture((values - MEAN) / sd, "pdf", 0) / sd
    )


def test_a_multivariate_student_t_shares_its_weight_and_has_student_margins():
    model = edit(lambda m, X, Y, B, S: pm.MvStudentT("y", 4, mu=X @ B, scale=S, observed=VAR.Y))
    row = next_row(model, draws_at(model, MANY))
    errors = row.draw(np.random.default_rng(0)) - MEAN
    assert_distribution((errors @ np.linalg.inv(SIGMA) * errors).sum(axis=1) / 2, stats.f(2, 4).cdf)
    margins = stats.t(4, MEAN, np.sqrt(SIGMA.diagonal()))
    assert_allclose(row.log_density(errors + MEAN, errors), margins.logpdf(errors + MEAN))
    assert_allclose(row.factor[0], np.linalg.cholesky(2 * SIGMA))


def test_recursive_equations_in_any_order_and_on_changes():
    def likelihood(m, X, Y, B, S):
        mean, slope = X @ B, S[0, 1] / S[1, 1]
        first = mean[:, 0] + slope * (Y[:, 1] - mean[:, 1])
        pm.Normal("a", first, pt.sqrt(S[0, 0] - slope * S[0, 1]), observed=Y[:, 0])
        pm.Normal("b", mean[:, 1] - X[:, 1], pt.sqrt(S[1, 1]), observed=Y[:, 1] - X[:, 1])

    model = edit(likelihood)
    row = next_row(model, draws_at(model, MANY))
    drawn = row.draw(np.random.default_rng(0))
    assert_moments(drawn, MEAN, SIGMA)
    assert_allclose(row.factor[0], np.linalg.cholesky(SIGMA))
    values = MEAN + 0.3
    assert_mean(
        np.exp(row.log_density(values[None], drawn)), stats.norm(MEAN, [0.5, 1]).pdf(values)
    )


def test_paths_go_on_from_their_last_values_and_through_excluded_dates():
    def likelihood(m, X, Y, B, S):
        walk = bv.RandomWalk("walk", pm.HalfNormal("step"), dims="equation")
        cycle = bv.AR1("cycle", -0.5, 0.4, mean=1.0)
        pm.Normal("y", walk - walk.mean(axis=0) + cycle[:, None] * [0, 1], 0.1, observed=Y)

    model = edit(likelihood, VAR.excluding("1984Q4"))
    walk, cycle = np.linspace([0, 0], [2, 4], T - 1), np.linspace(0, 3, T - 1)
    draws = draws_at(model, MANY, step=0.3, walk=walk, cycle=cycle)
    mean = np.array([1, 2 + 1 - 0.5**3 * 2])  # three dates after the last one in the likelihood
    variance = 3 * 0.09 + 0.01 + np.array([0, 0.16 * (1 + 0.25 + 0.0625)])
    assert_moments(
        flat(bv.forecast(draws, 2, model=model, random_seed=0))[:, 1], mean, np.diag(variance)
    )
    assert_allclose(bv.forecast(draws, 2, model=model, shocks=False)[0, 0, 1], mean)


def test_independent_latent_variables_are_drawn_anew():
    def likelihood(m, X, Y, B, S):
        bv.add_likelihood(B, S, volatility=pm.Gamma("w", 2.5, 2.5, dims="time") ** -0.5)

    model = edit(likelihood)
    paths = bv.forecast(draws_at(model, MANY, w=np.full(T, 50.0)), 1, model=model, random_seed=0)
    assert_distribution(flat(paths)[:, 0, 1], stats.t(5, MEAN[1]).cdf)


def test_the_row_goes_on_counting_and_sample_statistics_stay():
    def likelihood(m, X, Y, B, S):
        mean = (X - X.mean(axis=0)) @ B * np.ones((T, 1)) + m["row"][:, None]
        pm.MvNormal("y", mean, S, observed=Y)

    model = edit(likelihood)
    found = bv.forecast(draws_at(model), 1, model=model, shocks=False)
    assert_allclose(found[0, 0, 0], MEAN - VAR.X.mean(axis=0) @ B + len(VAR.index))


def test_a_copy_with_a_fixed_parameter_is_simulated_as_it_stands():
    model = edit(threshold)
    draws, fixed = (
        bv.at(draws_at(edit(normal(lambda X, Y, B: X @ B))), date="1984Q4"),
        pm.do(model, {"D": -D}),
    )
    x = np.append(MEAN if last_regressors()[0] <= 0 else last_regressors() @ (B - D), 1)
    assert_allclose(
        bv.forecast(draws, 2, model=fixed, shocks=False)[0, 0, 1], x @ (B - D * (x[0] > 0))
    )


def normal(mean):
    return lambda m, X, Y, B, S: pm.MvNormal("y", mean(X, Y, B), S, observed=Y)


def _tied(m, X, Y, B, S):
    state = pm.Normal("w", dims="time")
    pm.Potential("law", -((state[1:] - state[:-1]) ** 2).sum())
    pm.MvNormal("y", X @ B + state[:, None], S, observed=Y)


REFUSED = {
    "var.X": (normal(lambda X, Y, B: np.tanh(VAR.X) @ B), r'model\["X"\] in place of var.X'),
    "mixed": (normal(lambda X, Y, B: X @ B * (VAR.X[:, :1] > 0)), "in place of var.X"),
    "data": (normal(lambda X, Y, B: X @ B + pm.Data("oil", VAR.Y)), "uses 'oil' .* as exog"),
    "cumsum": (
        normal(lambda X, Y, B: X @ B + pm.Normal("w", dims="time").cumsum()[:, None]),
        "how 'w' goes on",
    ),
    "walk": (
        normal(
            lambda X, Y, B: (
                X @ B + pm.GaussianRandomWalk("w", init_dist=pm.Normal.dist(), dims="time")[:, None]
            )
        ),
        "how 'w' goes on.*RandomWalk",
    ),
    "tied": (_tied, "how 'w' goes on"),
    "summed": (normal(lambda X, Y, B: X.cumsum(axis=0) @ B), "own row of X"),
    "simultaneous": (normal(lambda X, Y, B: X @ B + Y[:, ::-1] / 2), "depend on each other"),
    "own regime": (normal(lambda X, Y, B: X @ B + (Y[:, :1] > 0)), "on themselves"),
    "indexed": (
        lambda m, X, Y, B, S: pm.MvNormal(
            "y", X @ B + pt.as_tensor(VAR.values)[m["row"].astype("int64")], S, observed=Y
        ),
        "entry that the sample does not have",
    ),
    "potential": (
        lambda m, X, Y, B, S: pm.Potential("l", -((Y - X @ B) ** 2).sum()),
        "A Potential",
    ),
}


@each(REFUSED, "case")
def test_what_cannot_be_carried_forward_is_refused(case):
    model = edit(case[0])
    values = {"w": np.linspace(1, 2, T)} if "w" in model.named_vars else {}
    with pytest.raises(ValueError, match=case[1]):
        bv.forecast(draws_at(model, **values), 2, model=model)


def test_mistaken_arguments():
    model = edit(threshold)
    draws, plain = draws_at(model), bv.Minnesota().posterior(VAR).sample(2, random_seed=0)
    with pytest.raises(ValueError, match="other data or lags"):
        bv.forecast(draws, 1, model=edit(threshold, bv.VAR(CHANGES + 1, 1)))
    with pytest.raises(ValueError, match="has the variable 'D'"):
        bv.forecast(plain, 1, model=model)
    with pytest.raises(TypeError, match=r"model=build\(var\)"):
        bv.forecast(draws, 1, model=edit)
    with pytest.raises(ValueError, match="conditions need a linear model"):
        bv.forecast(draws, 1, model=model, conditions={"rate": [0]})
    with pytest.raises(ValueError, match="shocks=True or False"):
        bv.forecast(draws, 1, model=model, shocks="gaussian")


def test_an_ordinary_model_takes_the_fast_path_with_gaps_and_conditions():
    data = CHANGES.copy()
    data.iloc[-1, 0] = np.nan
    var, options = bv.VAR(data, 1), {"conditions": {"rate": [1]}, "random_seed": 0}
    draws = bv.Minnesota().posterior(var).sample(4, tune=4, random_seed=0)
    found = bv.forecast(draws, 2, model=bv.Minnesota().model(var), **options)
    assert_array_equal(found, bv.forecast(draws, 2, **options))


A, C = 1.3, 2.2
PARAMETERS = {
    "AsymmetricLaplace": {"mu": A, "b": C, "kappa": 1.5},
    "ExGaussian": {"mu": A, "sigma": C, "nu": 1.5},
    "HalfStudentT": {"nu": 6, "sigma": A},
    "Rice": {"nu": A, "sigma": C},
    "SkewNormal": {"mu": A, "sigma": C, "alpha": 2},
    "SkewStudentT": {"a": 3, "b": 5, "mu": A, "sigma": C},
    "Triangular": {"lower": 0, "c": A, "upper": C},
    "Wald": {"mu": A, "lam": C, "alpha": 1},
    **dict.fromkeys(["Exponential", "HalfNormal"], (A,)),
    **dict.fromkeys(["InverseGamma", "Pareto"], (6, A)),
    **dict.fromkeys(["Beta", "Gamma", "Gumbel", "Kumaraswamy", "Laplace", "Logistic"], (A, C)),
    **dict.fromkeys(["Moyal", "Uniform", "VonMises", "Weibull"], (A, C)),
    "LogNormal": (A, 0.4),
}


def test_every_mean_that_is_taken_from_pymc_is_that_of_its_draws():
    trusted = 0
    for name, x in PARAMETERS.items():
        rv = getattr(pm, name).dist(**x) if isinstance(x, dict) else getattr(pm, name).dist(*x)
        if (mean := known_mean(rv, [])) is not None:
            draws, expected = Batch(50_000).evaluate([rv, mean], {}, np.random.default_rng(0))
            assert_mean(draws, expected[0])
            trusted += 1
    assert trusted == len(PARAMETERS) - 5


def test_another_model_than_was_sampled_is_noticed():
    def cut_at(cut):
        return edit(normal(lambda X, Y, B: X @ B * (X[:, :1] > cut)))

    draws = draws_at(cut_at(0.0))
    bv.forecast(draws, 1, model=cut_at(0.0))
    with pytest.warns(UserWarning, match="not the one that these draws were sampled from"):
        bv.forecast(draws, 1, model=cut_at(0.2))


def test_the_row_is_an_index_and_the_stated_volatility_ends_with_the_sample():
    var, season = bv.VAR(CHANGES, 1, volatility={"1984Q4": 9}), pt.as_tensor([5.0, 6, 7, 8])

    def likelihood(model, X, Y, B, Sigma):
        scaled = Sigma * model["volatility"][:, None, None] ** 2
        pm.MvNormal("y", 0 * X @ B + season[model["row"] % 4, None], scaled, observed=Y)

    model = edit(likelihood, var)
    paths = bv.forecast(draws_at(model, 2000), 2, model=model, random_seed=0).values[0]
    assert_moments(paths[:, 0], [5, 5], SIGMA)
    assert_mean(paths[:, 1], [6, 6])
