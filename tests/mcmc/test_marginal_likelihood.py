"""Bridge sampling, against closed forms and quadrature."""

import pickle

import numpy as np
import pymc as pm
import pytest
from edited import CHANGES, VAR
from scipy import integrate, special, stats

import pmbvar as bv
from pmbvar import templates
from pmbvar.core.runtime import compat
from pmbvar.mcmc.graphs.labelling import labelled
from pmbvar.mcmc.marginal_likelihood import _bridged

pytestmark = [pytest.mark.mcmc, pytest.mark.filterwarnings("error::UserWarning")]


@pytest.mark.parametrize("template", [True, False])
def test_it_is_the_closed_form(three, template):
    var = bv.VAR(three, 2, **({} if template else {"volatility": {"2008Q4": 3}}))
    prior = bv.Minnesota() if template else bv.Constrained(bv.Minnesota(), {"L1.rate": 0})
    exact, model = (
        prior.posterior(var),
        templates.model_like(prior, var)[1] if template else prior.model(var),
    )
    found = bv.log_marginal_likelihood(exact.sample(random_seed=0), model, random_seed=0)
    assert abs(found - exact.log_marginal_likelihood()) < 4 * found.error < 0.05
    assert "Monte Carlo error" in str(found)
    assert pickle.loads(pickle.dumps(found)).error == found.error


def test_a_dense_frame_has_its_jacobian():
    with bv.base_model(VAR) as model:
        B, D = (pm.Normal(name, 0, sd, shape=(3, 2)) for name, sd in (("B", 3), ("D", 4)))
        pm.Normal("y", model["X"] @ (B + D), 1, observed=model["Y"])
    found = bv.log_marginal_likelihood(bv.sample(model, 500, random_seed=0), model, random_seed=0)
    law = stats.multivariate_normal(cov=25 * VAR.X @ VAR.X.T + np.eye(len(VAR.X)))
    assert abs(found - law.logpdf(VAR.Y.T).sum()) < 4 * found.error < 0.1


def test_a_skewed_posterior_against_quadrature():
    y = np.array([0.3, -1.2, 4.0])
    with pm.Model() as model:
        pm.StudentT("y", 3, sigma=pm.HalfCauchy("s", 1), observed=y)
    found = bv.log_marginal_likelihood(bv.sample(model, random_seed=0), model, random_seed=0)
    total = integrate.quad(
        lambda s: stats.halfcauchy.pdf(s) * stats.t(3, 0, s).pdf(y).prod(), 0, np.inf
    )
    assert abs(found - np.log(total[0])) < 4 * found.error < 0.05


def test_the_error_is_honest_for_correlated_chains():
    """The target is N(0, 1.5^2) in each of 5 coordinates, whose integral is one."""
    rng, z = np.random.default_rng(0), []

    def ratios(x):
        return (stats.norm(0, 1.5).logpdf(x) - stats.norm.logpdf(x)).sum(axis=-1)

    for _ in range(100):
        chains = 1.5 * rng.standard_normal((300, 4, 5))
        for t in range(1, 300):
            chains[t] = 0.8 * chains[t - 1] + 0.6 * chains[t]
        found = _bridged(ratios(chains).T, ratios(rng.standard_normal((3600, 5))))
        z.append(found / found.error)
    assert 1e-4 < special.chdtr(100, np.square(z).sum()) < 1 - 1e-4


def test_what_cannot_be_trusted():
    draws = bv.Minnesota().posterior(VAR).sample(200, random_seed=0)
    for model in (bv.WeakNIW().model(VAR), templates.builder("uniform_irf")(VAR)):
        with pytest.raises(ValueError, match="improper"):
            bv.log_marginal_likelihood(draws, model)
    with pytest.raises(ValueError, match="lack 'nu'"):
        bv.log_marginal_likelihood(draws, bv.StudentT(bv.Minnesota()).model(VAR))
    with pytest.raises(ValueError, match="at least 100 draws"):
        bv.log_marginal_likelihood(draws.sel(draw=slice(9)), bv.Minnesota().model(VAR))
    with pytest.raises(ValueError, match="other data"):
        bv.log_marginal_likelihood(draws, bv.Minnesota().model(bv.VAR(CHANGES[4:], 1)))
    with pytest.warns(UserWarning, match="do not look like"):
        bv.log_marginal_likelihood(draws, bv.Minnesota(0.4).model(VAR), random_seed=0)


def test_a_prior_that_may_not_integrate_to_one_warns():
    with pm.Model() as model:
        x = pm.Normal("x", shape=2, transform=pm.distributions.transforms.ordered, initval=[0, 1])
        pm.Potential("tilt", 0 * x.sum())
    values = np.sort(np.random.default_rng(0).standard_normal((4, 500, 2)))
    draws = compat.container({"posterior": labelled(model, {"x": values}, ("chain", "draw"))})
    with pytest.warns(UserWarning, match="the Potential 'tilt' and the transform of 'x'"):
        found = bv.log_marginal_likelihood(draws, model, random_seed=0)
    assert abs(found - np.log(0.5)) < 4 * found.error


@pytest.mark.parametrize(("n", "eta"), [(3, 2), (4, 1)])
def test_an_lkj_prior_integrates_to_one(n, eta):
    with pm.Model() as model:
        pm.LKJCholeskyCov("L", n=n, eta=eta, sd_dist=pm.LogNormal.dist(0, 0.3))
    draws = bv.sample(model, 500, target_accept=0.95, random_seed=0)
    found = bv.log_marginal_likelihood(draws, model, random_seed=0)
    assert abs(found) < 4 * found.error < 0.15
