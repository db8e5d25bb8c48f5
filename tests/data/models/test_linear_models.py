"""The VECM, the regression, and lag comparison."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.vector_ar.vecm import VECM as OracleVECM
from support import assert_distribution, at, each, flat

import pmbvar as bv


def test_vecm_is_statsmodels_at_full_rank(three):
    oracle = OracleVECM(three, k_ar_diff=2, coint_rank=3, deterministic="co").fit()
    vecm = bv.VECM(three, 3)
    assert vecm.regressors[2:5] == ("L1.rate", "LD1.gdp", "LD1.prices")
    expected = np.hstack([oracle.alpha @ oracle.beta.T, oracle.gamma, oracle.det_coef]).T
    assert_allclose(bv.WeakNIW().posterior(vecm).location, expected, atol=1e-6)


@each(
    {
        "weak": bv.WeakNIW(),
        "uniform": bv.UniformIRF(),
        "minnesota": bv.Minnesota(own_lag=0.9),
        "dummies": bv.DummyObservations(sum_of_coefficients=1, single_unit_root=1),
        "sims": bv.Sims(train=8),
    }
)
@pytest.mark.parametrize("lags", [1, 4])
def test_a_vecm_and_its_var_agree(three, prior, lags):
    levels, changes = (prior.posterior(form(three, lags, trend=True)) for form in (bv.VAR, bv.VECM))
    assert_allclose(changes.scale, levels.scale, rtol=1e-9)
    assert changes.df == levels.df
    assert changes._log_marginal == pytest.approx(levels._log_marginal, abs=1e-8)
    assert changes.logpdf(**changes.mode()) == pytest.approx(
        levels.logpdf(**levels.mode()), abs=1e-7
    )
    ours, theirs = (at(p.var, p.location, p.scale / p.df) for p in (changes, levels))
    assert_allclose(bv.irf(ours, 12), bv.irf(theirs, 12), atol=1e-8)
    assert_allclose(bv.forecast(ours, 6, random_seed=0), bv.forecast(theirs, 6, random_seed=0))


def test_regression_is_classical_under_the_weak_prior(macro):
    shuffled = macro.sample(40, random_state=0)
    X = sm.add_constant(shuffled[["unemp", "money"]])
    draws = bv.WeakNIW().posterior(bv.Regression(shuffled["rate"], X)).sample(random_seed=0)
    fit = sm.OLS(shuffled["rate"], X).fit()
    slope = flat(draws.posterior["B"].sel(regressor="unemp", equation="rate"))
    assert_distribution(slope, stats.t(37, fit.params["unemp"], fit.bse["unemp"]).cdf)
    with pytest.raises(TypeError, match="irf needs a VAR"):
        bv.irf(draws, 4)
    with pytest.raises(TypeError, match="Minnesota needs a VAR"):
        bv.Minnesota().posterior(bv.Regression(shuffled["rate"], X))
    with pytest.raises(ValueError, match="different indexes"):
        bv.Regression(shuffled["rate"], X.sort_index())


@each({"minnesota": bv.Minnesota(), "weak": bv.WeakNIW()})
def test_the_three_parts_average_to_the_marginal_mode(var, prior):
    posterior = prior.posterior(var)
    parts = posterior.covariance_decomposition()
    mode = stats.invwishart(posterior.df, posterior.scale).mode()
    assert_allclose((parts["weight"] * parts["estimate"]).sum("part"), mode)
    assert_allclose(parts["mode"], mode)
    errors = var.Y - var.X @ posterior.location
    assert_allclose(parts["estimate"].sel(part="residuals"), errors.T @ errors / (199 - 13))


def test_compare_lags_uses_one_sample(three):
    table = bv.compare_lags(three, bv.Minnesota(), 5)
    expected = bv.Minnesota().posterior(bv.VAR(three[3:], 2)).log_marginal_likelihood()
    assert table.loc[2, "log_marginal_likelihood"] == pytest.approx(expected)
    odds = table.loc[5] / table.loc[4], table.loc[5] - table.loc[4]
    assert np.log(odds[0]["probability"]) == pytest.approx(odds[1]["log_marginal_likelihood"])
    with pytest.raises(ValueError, match="improper"):
        bv.compare_lags(three, bv.WeakNIW(), 2)


def test_a_subclass_of_vecm_is_not_a_var_in_levels(three):
    with pytest.raises(TypeError, match=r"VAR\(data, lags\)"):
        type("Mine", (bv.VECM,), {})(three, 2).plain()
