"""Laws of motion that a user writes, and the library's own when they are run a date at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_distribution, assert_mean, at, each, flat

import pmbvar as bv
from pmbvar.data.fitted import Fitted
from pmbvar.dynamics.recorded import dynamics_of
from pmbvar.dynamics.simulation import Simulation

DATA = bv.datasets.us_macro()[["unemp", "rate"]][-40:]
VAR, SIGMA = bv.VAR(DATA, 1), np.array([[0.25, -0.2], [-0.2, 1.0]])
WALK = np.eye(3, 2)


class Linear(bv.Dynamics):
    options = {}  # noqa: RUF012

    def next_row(self, state, X):
        mean = np.einsum("dk,dkn->dn", X, self.parameter("B"))
        return bv.NextRow(mean, self.parameter("Sigma"), **self.options)


class Bounded(Linear):
    options = {"lower": [-np.inf, 0]}  # noqa: RUF012


class Switching(bv.Dynamics):
    """A hidden chain that starts at 0, switches with probability 0.3 and adds itself to y."""

    def state(self, row):
        return np.zeros(self.count, dtype=bool)

    def advance(self, state, X, rng):
        return state ^ (rng.random(self.count) < 0.3)

    def next_row(self, state, X):
        return bv.NextRow(X[:, :2] + state[:, None], 1e-12 * np.eye(2))


def test_censoring_reports_the_bound_and_goes_on_from_the_latent_value():
    draws, last = at(VAR, WALK, SIGMA, 4000), DATA["rate"].iloc[-1]
    rate = flat(bv.forecast(draws, 4, model=Bounded, random_seed=0))[:, 3, 1]
    assert_mean(rate == 0, stats.norm(last, 2).cdf(0))
    assert_distribution(rate[rate > 0], stats.truncnorm(-last / 2, np.inf, last, 2).cdf)

    def expected(m):
        return m * stats.norm.cdf(m / 2) + 2 * stats.norm.pdf(m / 2)

    options = {"shock": "rate", "unit": -1, "start": "2009Q4", "paths": 1, "random_seed": 0}
    gaps = flat(bv.nonlinear_irf(draws, 3, model=Bounded, **options))[:, 3, 1, 0]
    assert_mean(gaps, expected(last - 1) - expected(last))


def test_a_hidden_state_advances_and_is_held_without_shocks():
    draws = at(VAR, WALK, SIGMA, 4000)
    gains = flat(bv.forecast(draws, 2, model=Switching, random_seed=0)) - DATA.to_numpy()[-1]
    assert_mean(gains[..., 0], [0.3, 0.3 + 2 * 0.3 * 0.7])
    assert_allclose(
        bv.forecast(draws, 2, model=Switching(draws), shocks=False)[0, 0, 1], DATA.iloc[-1]
    )


def test_it_starts_from_each_draws_imputed_values():
    data = DATA.copy()
    data.iloc[-1, 0] = np.nan
    draws = bv.Minnesota().posterior(bv.VAR(data, 2)).sample(4, tune=4, random_seed=0)
    ours, theirs = (bv.forecast(draws, 5, shocks=False, model=x) for x in (Linear, None))
    assert_allclose(ours, theirs)
    assert_allclose(*(bv.growth(x, draws, units="log") for x in (ours, theirs)))


@pytest.mark.parametrize(
    ("options", "law"),
    [({"nu": 5}, stats.t(5, scale=0.6**0.5)), ({"noise_sd": 2}, stats.norm(0, 5**0.5))],
)
def test_a_row_publishes_what_its_density_says(options, law):
    row, rng = (
        bv.NextRow(np.zeros((4000, 2)), SIGMA, **options, lower=[-1, -np.inf]),
        np.random.default_rng(0),
    )
    values = row.publish(drawn := row.draw(rng), rng)
    assert_distribution(values[:, 1], law.cdf)
    logs = row.log_density(values, drawn)
    assert_allclose(logs[:, 1], law.logpdf(values[:, 1]))
    assert_mean(values[:, 0] == -1, np.exp(logs[values[:, 0].argmin(), 0]))


LIBRARY = {
    "student": bv.StudentT(bv.Minnesota(), nu=4),
    "pandemic": bv.Pandemic(bv.Minnesota(), "2008Q4"),
    "common": bv.StochasticVolatility(bv.Minnesota(), common=True),
    "series": bv.StochasticVolatility(),
}


@pytest.mark.mcmc
@each(LIBRARY)
def test_the_fast_case_is_the_general_one(prior):
    draws = prior.posterior(VAR).sample(2, chains=1, tune=20, random_seed=0)
    fitted = Fitted.read(draws, None, "").resampled(np.zeros((1, 8000), dtype=int))
    general = Simulation(dynamics_of(fitted)).paths(len(DATA), np.ones((3, 1)), 0)
    fast = flat(bv.forecast(draws.isel(draw=[0] * 8000), 3, random_seed=1))
    assert stats.ks_2samp(general[:, 2], fast[:, 2]).pvalue.min() > 1e-4


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"next_row": lambda *_: (0, 1)}, "must return a NextRow"),
        ({"next_row": lambda self, s, X: bv.NextRow(X[:1, :2], SIGMA)}, r"\(draws, n\) is"),
        ({"next_row": lambda self, s, X: bv.NextRow(X[:, :2], -SIGMA)}, "not positive definite"),
        (
            {"next_row": lambda self, s, X: bv.NextRow(np.log(-X[:, :2]), SIGMA)},
            "not finite at step 1",
        ),
        ({"history": lambda self: self.var.Y}, "initial ones included"),
        ({"state": lambda self, row: self.parameter("Sigam")}, "Did you mean 'Sigma'"),
    ],
)
def test_mistakes_are_named(methods, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bv.forecast(at(VAR, WALK, SIGMA, 3), 1, model=type("Mine", (Linear,), methods))


def test_an_outcome_below_the_bound_has_no_density():
    row = bv.NextRow(np.zeros((1, 3)), np.eye(3), lower=0.0)
    found = row.log_density(np.array([[-0.1, 0.0, 1.0]]), row.mean)[0]
    np.testing.assert_allclose(found, [-np.inf, np.log(0.5), -(1 + np.log(2 * np.pi)) / 2])
