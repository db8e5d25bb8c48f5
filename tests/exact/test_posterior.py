import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.tsa.vector_ar.var_model import is_stable
from support import FIVE_PRIORS, assert_distribution, assert_mean, assert_moments, each, flat

import pmbvar as bv


@pytest.fixture
def small():
    precision = [[2.0, 0.9, 0], [0.9, 1, 0.3], [0, 0.3, 4]]
    return bv.NIWPosterior([[1, 0], [0.5, -2], [3, 1]], precision, [[2, 0.8], [0.8, 1]], 11.5)


def test_draws_follow_the_law(small):
    posterior = small.sample(20_000, random_seed=0).posterior
    B, Sigma = flat(posterior["B"]), flat(posterior["Sigma"])
    law = stats.invwishart(small.df, small.scale)
    assert_mean(Sigma, law.mean())
    assert_mean((Sigma - law.mean()) ** 2, law.var())
    for i in range(2):
        marginal = stats.invgamma((small.df - 1) / 2, scale=small.scale[i, i] / 2)
        assert_distribution(Sigma[:, i, i], marginal.cdf)
    V = np.linalg.inv(small.precision)
    assert_moments(B.reshape(-1, 6), small.location.ravel(), np.kron(V, law.mean()))
    assert_distribution((B[:, 1, 1] + 2) / np.sqrt(V[1, 1] * Sigma[:, 1, 1]), stats.norm.cdf)
    assert_allclose(small.mean()["Sigma"], law.mean())


def test_logpdf_matches_scipy(small):
    posterior = small.sample(3, chains=1, random_seed=0).posterior
    expected = [
        stats.invwishart(small.df, small.scale).logpdf(Sigma)
        + stats.matrix_normal(small.location, np.linalg.inv(small.precision), Sigma).logpdf(B)
        for B, Sigma in zip(flat(posterior["B"]), flat(posterior["Sigma"]), strict=True)
    ]
    assert_allclose(small.logpdf(posterior["B"], posterior["Sigma"])[0], expected)
    assert small.logpdf(small.location, [[1, 2], [2, 1]]) == -np.inf
    with pytest.raises(ValueError, match=r"B must have shape \(3, 2\)"):
        small.logpdf(small.location.T, small.scale)


def test_logpdf_goes_by_labels(var):
    posterior = bv.Minnesota().posterior(var)
    mode = posterior.mode()
    shuffled = mode.isel(equation=[2, 0, 1], regressor=slice(None, None, -1)).transpose()
    assert posterior.logpdf(**shuffled) == posterior.logpdf(mode["B"].values, mode["Sigma"].values)


@each(FIVE_PRIORS)
def test_the_mode_is_a_stationary_maximum(three, prior):
    posterior = prior.posterior(bv.VAR(three[:60], 2))
    mode, draws = posterior.mode(), posterior.sample(20, chains=1, random_seed=0).posterior
    steps = {name: 1e-4 * (draws[name].values[0] - mode[name].values) for name in mode}
    up, down = (
        posterior.logpdf(*(mode[name].values + sign * steps[name] for name in ("B", "Sigma")))
        for sign in (1, -1)
    )
    assert np.abs(up - down).max() < 1e-8
    assert (up < posterior.logpdf(**mode)).all()


@each(FIVE_PRIORS)
def test_the_mean_is_that_of_the_draws(three, prior):
    posterior = prior.posterior(bv.VAR(three[:40], 2))
    draws = posterior.sample(10_000, random_seed=0).posterior
    for name, mean in posterior.mean().items():
        assert_mean(flat(draws[name]), mean.values)


def test_the_marginal_likelihood_is_a_matrix_t_density(three):
    var = bv.VAR(three.diff()[1:30], 2)
    prior = bv.Minnesota(own_lag=0.3, const_var=4)
    p = prior.resolve(var)
    rows = np.eye(27) + var.X @ np.linalg.inv(p["precision"].values) @ var.X.T
    errors, total = var.Y - var.X @ p["location"].values, 0.0
    # One Student-t prediction after another, once the rows are made uncorrelated.
    L, scale, df = np.linalg.cholesky(rows), p["scale"].values, float(p["df"]) - 2
    for row in np.linalg.solve(L, errors):
        total += stats.multivariate_t(shape=scale / df, df=df).logpdf(row)
        scale, df = scale + np.outer(row, row), df + 1
    total -= 3 * np.log(np.diag(L)).sum()
    assert prior.posterior(var).log_marginal_likelihood() == pytest.approx(total, abs=1e-9)


def test_huge_levels_lose_no_accuracy(three):
    var = bv.VAR(three[:60] + 1e6, 2)
    with mpmath.workdps(50):
        X, Y = mpmath.matrix(var.X.tolist()), mpmath.matrix(var.Y.tolist())
        errors = Y - X * ((X.T * X) ** -1 * (X.T * Y))
        expected = np.array((errors.T * errors).tolist(), dtype=float)
    assert_allclose(bv.WeakNIW().posterior(var).scale, expected, rtol=1e-7)


def test_seeds_repeat_whatever_the_threads(var, monkeypatch):
    posterior, results = bv.Minnesota().posterior(var), []
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    for threads, seed in (("1", 5), ("3", np.random.default_rng(5)), ("3", 6)):
        monkeypatch.setenv("PMBVAR_NUM_THREADS", threads)
        draws = posterior.sample(3000, random_seed=seed)
        results.append(bv.forecast(draws, 4, random_seed=1).values)
    assert_array_equal(results[0], results[1])
    assert not np.array_equal(results[0], results[2])
    assert len(np.unique(results[0][..., 0, 0])) == 12_000
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_stable_draws_and_their_acceptance_rate(three):
    var = bv.VAR(three[:120], 2)
    posterior = bv.Minnesota().posterior(var)

    def stable(draws):
        return [is_stable(B[:6].reshape(2, 3, 3).mT) for B in flat(draws.posterior["B"])]

    kept = posterior.sample(500, stable=True, random_seed=0)
    assert all(stable(kept))
    rate = kept.posterior.attrs["acceptance_rate"]
    assert 0.05 < rate < 0.95
    assert_mean(
        stable(posterior.sample(500, random_seed=1)), rate, rate * np.sqrt((1 - rate) / 2000)
    )


def test_stable_gives_up_on_explosive_data():
    path = 1.2 ** np.arange(40) + np.random.default_rng(0).standard_normal(40)
    with pytest.raises(ValueError, match="accepted 0 of"):
        bv.WeakNIW().posterior(bv.VAR(path, 1)).sample(stable=True, random_seed=0)


def test_a_mean_that_does_not_exist_is_refused(three):
    with pytest.raises(ValueError, match="no posterior mean"):
        bv.WeakNIW().posterior(bv.VAR(three[:21], 4)).mean()


@pytest.mark.parametrize(
    "options", [{"draws": 0}, {"chains": 1.0}, {"random_seed": -1}, {"stable": "no"}]
)
def test_bad_arguments(small, options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        small.sample(**options)
