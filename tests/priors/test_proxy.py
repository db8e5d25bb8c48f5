"""The joint posterior of a VAR and an external instrument."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import assert_mean, each, flat

import pmbvar as bv
from pmbvar.exact.proxy_regressions import Moments, ProxyRegressions
from pmbvar.gibbs.proxy_block import ProxyBlock

DATA = bv.datasets.us_macro()[["gdp", "rate"]][:50]
M = 2 + DATA["rate"].diff() + np.random.default_rng(0).normal(0, 0.5, len(DATA))
RAGGED = DATA.copy()
RAGGED.iloc[-1, 0] = RAGGED.iloc[20, 1] = np.nan
VAR = bv.VAR(DATA, 1)
TUNED = bv.Constrained(bv.Hierarchical(bv.Minnesota()), {"L1.rate": 0})
CASES = {
    "closed form": (bv.Minnesota(), M, VAR),
    "gaps": (bv.WeakNIW(), M[12:], bv.VAR(DATA, 1, volatility={"1960": 3}, exclude="1965Q1")),
    "everything": (TUNED, M[:-8], bv.VAR(RAGGED, 2, volatility={"1964Q1": 3}, trend=True)),
    "fixed constant": (bv.Constrained(bv.WeakNIW(), {"const": 0}), M, bv.VECM(DATA, 1)),
    "training, no constant": (bv.Sims(train=5), M[12:], bv.VAR(DATA, 1, constant=False)),
}


def proxy(prior, m):
    return bv.Proxy(prior, m, shock="policy")


def test_under_a_flat_prior_the_means_are_those_of_two_regressions():
    draws = proxy(bv.WeakNIW(), M).posterior(VAR).sample(5000, random_seed=0).posterior
    m = M[1:].values
    Z = np.column_stack([VAR.X, (m - m.mean()) / m.std()])
    (T, k), fit = Z.shape, np.linalg.lstsq(Z, VAR.Y)[0]
    Omega = (VAR.Y - Z @ fit).T @ (VAR.Y - Z @ fit) / (T - k - 3)
    loadings = np.outer(fit[-1], fit[-1]) + np.linalg.inv(Z.T @ Z)[-1, -1] * Omega
    assert_mean(flat(draws["B"]), fit[:-1])
    assert_mean(flat(draws["Sigma"]), Omega + (4 + T) / (2 + T) * loadings)


def test_it_recovers_the_shock_and_the_reliability():
    rng, impact = np.random.default_rng(0), np.array([[1.0, 0.5], [-0.4, 1.0]])
    shocks = rng.standard_normal((3000, 2))
    m = 7 - 2 * (0.6 * shocks[:, 0] + 0.8 * rng.standard_normal(3000))
    m[:1000] = np.nan
    posterior = proxy(bv.WeakNIW(), m).posterior(bv.VAR(shocks @ impact.T + 1, 1))
    draws = posterior.sample(90, chains=1, tune=30, random_seed=0).posterior
    truth = {"impact": -impact[:, :1], "reliability": 0.36, "Sigma": impact @ impact.T}
    for name, value in (truth | {"B": [[0, 0], [0, 0], [1, 1]]}).items():
        values = flat(draws[name])
        assert (abs(values.mean(axis=0) - value) < 4 * values.std(axis=0)).all()
        assert values.std(axis=0).max() < 0.06


@each(CASES, "case")
def test_the_units_of_the_instrument_do_not_matter(case):
    prior, m, var = case
    first, second = (
        proxy(prior, x).posterior(var).sample(5, chains=1, tune=5, random_seed=0).posterior
        for x in (m, 1e-4 * m - 3)
    )
    for name in first:
        assert_allclose(first[name], second[name], rtol=1e-5, atol=1e-7)


@pytest.mark.mcmc
@each(CASES, "case")
def test_the_model_has_the_density_of_the_sampler(case):
    prior = proxy(*case[:2])
    report = bv.check_density(prior.model(case[2]), prior.posterior(case[2]), points=4)
    assert report.passed, report


@pytest.mark.mcmc
@pytest.mark.parametrize("name", ["closed form", "gaps"])
def test_nuts_agrees_and_planted_errors_do_not(name, monkeypatch):
    prior, var = proxy(*CASES[name][:2]), CASES[name][2]
    mcmc = bv.sample(prior.model(var), 500, target_accept=0.9, random_seed=0, progressbar=False)
    report = bv.validate(mcmc, prior.posterior(var))
    assert report.passed, report
    assert bv.forecast(mcmc, 1, random_seed=0).shape == (4, 500, 1, 2)
    assert bv.irf(mcmc, 1)["shock"].values.tolist() == ["policy"]
    if name == "gaps":  # the gaps drawn without regard to the series
        monkeypatch.setattr(ProxyBlock, "_law", lambda self, *_: (0 * self.gaps, 1))
        assert not bv.check_density(prior.model(var), prior.posterior(var), points=4).passed
    else:  # the instrument's variance taken as known
        monkeypatch.setattr(ProxyRegressions, "moments", lambda *_: Moments(0, 0, 1e6, 1e6))
        assert not bv.validate(mcmc, prior.posterior(var)).passed


@each({"closed form": M, "gaps": M[12:]}, "m")
def test_stable_draws_plots_and_the_instrument_as_of_a_date(m):
    prior = proxy(bv.Minnesota(), m)
    draws = prior.posterior(VAR).sample(10, chains=1, tune=10, stable=True, random_seed=0)
    assert abs(np.linalg.eigvals(flat(draws.posterior["B"])[:, :2])).max() < 1
    assert 0 < bv.fevd(draws, 4).min() <= bv.fevd(draws, 4).max() < 1
    assert len(bv.plot_irf(bv.irf(draws, 4)).axes) == 2
    undated = bv.VAR(DATA.values, 1)
    past = undated.window(0, 40)
    known = proxy(bv.Minnesota(), m.reindex(DATA.index).values).as_of(past, undated)
    fits = known.posterior(past), prior.posterior(VAR.window(0, 40))
    assert_allclose(*(x.sample(3, tune=3, random_seed=0).posterior["impact"] for x in fits))


def test_a_weak_instrument_warns_with_the_first_stage_of_instrument():
    var, noise = bv.VAR(DATA, 1, volatility={"1960": 3}), M.sample(frac=1, random_state=0).values
    mode = bv.Minnesota().posterior(var).mode()
    stages = (bv.Instrument(noise, shock="s", series=x).first_stage(mode) for x in DATA)
    best = max(stages, key=lambda stage: stage[["F", "robust_F"]].min())
    words = f"{best.name!r} most.* F is {best['F']:.2f} and the robust F {best['robust_F']:.2f}"
    with pytest.warns(UserWarning, match=words):
        proxy(bv.Minnesota(), noise).posterior(var)


@each(CASES, "case")
def test_only_a_weak_instrument_warns(case):
    prior, m, var = case
    noise = pd.Series(np.random.default_rng(1).standard_normal(len(m)), m.index)
    with pytest.warns(UserWarning, match="weak for every series"):
        proxy(prior, noise).posterior(var)
    with warnings.catch_warnings(action="error"):
        proxy(prior, DATA["rate"].diff() + noise / 10).posterior(var)


def test_refusals_say_what_to_do():
    with pytest.raises(TypeError, match="identify the draws with Instrument"):
        proxy(bv.StudentT(bv.Minnesota()), M)
    with pytest.raises(TypeError, match=r"Proxy\(Constrained"):
        bv.Constrained(proxy(bv.Minnesota(), M), {"const": 0})
    with pytest.raises(ValueError, match="covers 8 observations, and this improper prior needs 12"):
        proxy(bv.WeakNIW(), M[-8:]).posterior(bv.VAR(DATA, 4))
    with pytest.raises(ValueError, match="repeats 'rate'"):
        proxy(bv.Minnesota(), DATA["rate"]).posterior(VAR)
    with pytest.raises(ValueError, match="repeats 'm'"):
        proxy(bv.Minnesota(), M).posterior(bv.VAR(DATA, 1, exog=pd.DataFrame({"m": M})))
    with pytest.raises(ValueError, match="identify with Instrument"):
        proxy(bv.Minnesota(), M).posterior(VAR).mode()
