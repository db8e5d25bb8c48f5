"""Forecasts through a template's own graph, against its twin's or a calculation by hand."""

import numpy as np
import pytest
from edited import SIGMA, VAR, B, D, draws_at, last_regressors
from numpy.testing import assert_allclose
from scipy import special, stats
from support import flat

import pmbvar as bv
from pmbvar import templates
from pmbvar.core.runtime import compat
from pmbvar.mcmc.graphs.interpreter import NaturalModel
from validation.own_models import TWINS

pytestmark = pytest.mark.mcmc

LEVELS = bv.VAR(bv.datasets.us_macro().loc["1991":"2001", ["unemp", "rate"]], 1)


def _series_volatility(x):
    """Rewrite the library's draws in the template's variables."""
    L, shift = (
        np.linalg.cholesky(x["Sigma"].values),
        np.log(TWINS["series_volatility"][0]["s"] ** 2),
    )
    inverse = np.linalg.inv(L / np.diagonal(L, axis1=-2, axis2=-1)[..., None, :])
    G, sample = (x["B"].values - np.eye(3, 2)) @ inverse.mT, ("chain", "draw")
    return {
        "h": x["log_variance"].rename(period="time") - shift,
        "mu": x["volatility_mean"] - shift,
        "half": (x["volatility_persistence"] + 1) / 2,
        "step": x["volatility_step"],
        "beta_0": ((*sample, "a", "one"), G[..., :1]),
        "beta_1": (
            (*sample, "b", "one"),
            np.concatenate([G[..., 1:], -inverse[..., 1:, :1]], axis=-2),
        ),
    }


RENAMED = {
    "common_volatility": lambda x: {"log_variance": x["log_variance"].rename(period="time")},
    "pandemic": lambda x: {"pandemic_period": ["first", "second", "third"]},
    "series_volatility": _series_volatility,
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", TWINS)
def test_given_the_twins_draws_the_forecasts_agree(name):
    settings, twin = TWINS[name]
    model = templates.builder(name)(LEVELS, **settings)
    draws = twin.posterior(LEVELS).sample(2, chains=1, tune=30, random_seed=0).isel(draw=[1] * 6000)
    groups = compat.groups_of(draws)
    groups["posterior"] = groups["posterior"].assign(
        RENAMED.get(name, lambda x: {})(groups["posterior"])
    )
    ours = flat(bv.forecast(compat.container(groups), 4, model=model, random_seed=0))[:, [0, 3]]
    theirs = flat(bv.forecast(draws, 4, random_seed=1))[:, [0, 3]]
    for x in (lambda y: y, lambda y: y.sum(axis=-1), lambda y: abs(y - theirs.mean(axis=0))):
        assert stats.ks_2samp(x(ours), x(theirs)).pvalue.min() > 1e-5


def test_the_smooth_transition_by_hand():
    model = templates.builder("smooth_transition")(VAR, "rate")
    draws = draws_at(model, B=np.stack([B, D]), B_low=B, B_high=D, speed=2.0, centre=0.3)
    x, rate = last_regressors(), VAR.X[:, 1]
    for row in bv.forecast(draws, 3, model=model, shocks=False)[0, 0].values:
        w = special.expit(2 * ((x[1] - rate.mean()) / rate.std() - 0.3))
        assert_allclose(row, x @ ((1 - w) * B + w * D))
        x = np.append(row, 1)


def test_measurement_error_has_the_kalman_filters_likelihood_and_goes_on_from_the_state():
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    var, sd = bv.VAR(VAR.data[:8], 1), np.array([0.2, 0.4])
    model = templates.builder("measurement_error")(var)
    natural, prior = NaturalModel(model, {}, ""), NaturalModel(bv.Minnesota().model(var), {}, "")
    point = {"B": B, "Sigma": SIGMA, "noise_sd": sd, "noise": np.zeros((8, 2))}

    # The density is normal in the noise, so its integral follows from its gradient.
    def slope(z):
        return natural.gradient(point | {"noise": z.reshape(8, 2)})["noise"].ravel().copy()

    g = slope(np.zeros(16))
    precision = np.array([g - slope(z) for z in np.eye(16)])
    total = (
        natural.logp(point)
        + (g @ np.linalg.solve(precision, g) - np.linalg.slogdet(precision / 2 / np.pi)[1]) / 2
    )
    typical = 0.3 * np.diff(var.values, axis=0).std(axis=0)
    total -= stats.gamma(16, scale=typical / 16).logpdf(sd).sum()
    total -= (
        prior.logp(point) - stats.multivariate_normal(cov=SIGMA).logpdf(var.Y - var.X @ B).sum()
    )
    matrices = {"design": np.eye(2), "selection": np.eye(2), "obs_cov": np.diag(sd**2)}
    kalman = KalmanFilter(
        2, 2, transition=B[:2].T, state_intercept=B[2], state_cov=SIGMA, **matrices
    )
    kalman.bind(np.ascontiguousarray(var.Y).copy())
    kalman.initialize_known(var.X[0] @ B, B[:2].T * sd**2 @ B[:2] + SIGMA)
    assert total == pytest.approx(kalman.loglike())

    draws = draws_at(model, noise_sd=sd, state=var.values + 1)
    assert_allclose(
        bv.forecast(draws, 1, model=model, shocks=False)[0, 0, 0],
        np.append(var.values[-1] + 1, 1) @ B,
    )
    responses = bv.nonlinear_irf(draws, 1, shock="unemp", model=model)[0, 0, 1, :, 0]
    assert_allclose(responses, B[:2].T @ np.linalg.cholesky(SIGMA)[:, 0])
