"""Estimated hyperparameters together with restrictions, missing data and residual variances."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import each, research_file, with_gaps

import pmbvar as bv

VARIANCES = bv.InverseGamma(0.5, 0.2)
DUMMIES = bv.DummyObservations(own_lag=0.9, sum_of_coefficients=1)
SUM = ({"L1.gdp": 1, "L2.gdp": 1, "L1.rate": 2}, 1)
PRIORS = {
    "fixed": bv.Hierarchical(bv.Constrained(bv.Minnesota(), {"L1.rate": 0.1})),
    "sum": bv.Constrained(bv.Hierarchical(DUMMIES, decay=bv.Gamma(1, 0.5)), SUM),
    "variances": bv.Hierarchical(DUMMIES, residual_variance=VARIANCES),
}


def test_the_evidence_is_that_of_a_refit(three):
    var, variances = bv.VECM(three[:50], 2, volatility={"1962": 2}), [0.3, 2.0, 0.7]
    tied = bv.Constrained(replace(DUMMIES, df=9), ({"L1.gdp": 1, "LD1.gdp": 2}, 0.2))
    for prior in (bv.Minnesota(df=9), tied):
        estimated = bv.Hierarchical(prior, residual_variance=VARIANCES).posterior(var)
        refit = prior.with_settings(tightness=0.3, residual_variance=variances).posterior(var)
        ours = estimated._evidence.log_likelihood(np.array([[0.3, *variances]]))
        assert ours == pytest.approx(refit.log_marginal_likelihood(), abs=1e-7)


def test_the_inverse_gamma_is_scipys():
    ours, law = bv.InverseGamma(2, 3, bounds=(0.5, 4)), stats.invgamma(2, scale=3)
    mass = law.cdf(4) - law.cdf(0.5)
    assert_allclose(ours.logpdf([1, 3, 5]), [*(law.logpdf([1, 3]) - np.log(mass)), -np.inf])
    assert_allclose(law.cdf(ours.quantile(np.array(0.25))), law.cdf(0.5) + mass / 4)


def test_the_modes_of_giannone_lenza_and_primiceri():
    var = bv.VAR(bv.read_data(research_file("data/glp2015_medium.csv")), 5)
    unit = bv.Gamma(1, 1)
    prior = bv.Hierarchical(
        bv.DummyObservations(residual_variance="ar1"),
        sum_of_coefficients=unit,
        single_unit_root=unit,
        residual_variance=bv.InverseGamma(0.0004, 0.0004),
    )
    mode = prior.posterior(var).mode()
    found = [mode[name] for name in ("tightness", "sum_of_coefficients", "single_unit_root")]
    assert_allclose(found, [0.62548, 0.15484, 0.69486], rtol=2e-3)
    assert_allclose(mode["residual_variance"][[0, -1]], [0.0033331, 0.00065548], rtol=2e-3)


@pytest.mark.mcmc
@each(PRIORS)
@pytest.mark.parametrize("gaps", [False, True])
def test_the_density_is_the_samplers(three, prior, gaps):
    var = bv.VAR(with_gaps(three[:50]) if gaps else three[:50], 2)
    report = bv.check_density(prior.model(var), prior.posterior(var))
    assert report.passed, report
    assert "hyperparameters" in report.table.index


@pytest.mark.mcmc
@pytest.mark.parametrize(("name", "gaps"), [("fixed", False), ("variances", True)])
def test_nuts_agrees(three, name, gaps):
    var, prior = bv.VAR(with_gaps(three[:60]) if gaps else three[:60], 1), PRIORS[name]
    mcmc = bv.sample(prior.model(var), target_accept=0.95, random_seed=0)
    report = bv.validate(mcmc, prior.posterior(var))
    assert report.passed, report


def test_the_mode_with_a_ragged_end_is_that_of_the_exact_evidence(three):
    # A last row that is wholly missing says nothing, so the mode is that of the rows before it.
    data, prior = three[:60].copy(), bv.Hierarchical(bv.Minnesota(residual_variance=[1, 0.1, 0.2]))
    expected = prior.posterior(bv.VAR(data[:-1], 2))
    data.iloc[-1] = np.nan
    mode = prior.posterior(bv.VAR(data, 2)).mode()
    sd = expected.sample(random_seed=0).posterior["tightness"].std()
    assert abs(mode["tightness"] - expected.mode()["tightness"]) < 0.05 * sd
    assert np.isfinite(bv.forecast(mode, 2, shocks=False)).all()


def test_each_hyperparameter_gets_a_panel(three):
    posterior = PRIORS["variances"].posterior(bv.VAR(with_gaps(three[:50]), 1))
    assert len(bv.plot_hyperparameters(posterior.sample(5, tune=45, random_seed=0)).axes) == 4


def test_at_keeps_the_variances_that_are_not_named_at_their_mode(three):
    posterior = PRIORS["variances"].posterior(bv.VAR(three[:50], 1))
    one = {"gdp": posterior.mode()["residual_variance"][0].item()}
    assert_allclose(posterior.at(residual_variance=one).scale, posterior.at().scale)
