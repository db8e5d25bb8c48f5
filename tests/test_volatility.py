"""Known volatility, and periods left out of the likelihood."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from support import FIVE_PRIORS, each

import pmbvar as bv

SCALES = {"2008Q4": 5.0, "2009Q1": 3.0}
FIXED = bv.Minnesota(residual_variance=[0.7, 0.35, 0.75])


def test_known_volatility_is_weighted_least_squares(three):
    var = bv.VAR(three, 2, volatility=SCALES)
    weights = np.ones(len(var.Y))
    weights[-4:-2] = [1 / 25, 1 / 9]
    fit = sm.WLS(var.Y[:, 2], var.X, weights).fit()
    posterior = bv.WeakNIW().posterior(var)
    np.testing.assert_allclose(posterior.location[:, 2], fit.params, rtol=1e-7)
    assert posterior.scale[2, 2] == pytest.approx(fit.ssr)


def test_left_out_periods_still_serve_as_lags(three):
    whole, var = bv.VAR(three, 2), bv.VAR(three, 2, exclude=slice("1980Q2", "1980Q4"))
    kept = ~whole.time.isin(three["1980Q2":"1980Q4"].index)
    np.testing.assert_array_equal(var.X, whole.X[kept])
    posterior = bv.WeakNIW().posterior(var)
    fit = sm.OLS(whole.Y[kept, 0], whole.X[kept]).fit()
    np.testing.assert_allclose(posterior.location[:, 0], fit.params, rtol=1e-7)
    assert posterior.df == bv.WeakNIW().posterior(whole).df - 3


def test_the_marginal_likelihood_gains_a_rescaled_student_t(three):
    before = FIXED.posterior(bv.VAR(three[:-1], 2))
    var = bv.VAR(three, 2, volatility={"2009Q3": 4})
    x, df = var.X[-1], before.df - 2
    spread = 16 + x @ np.linalg.solve(before.precision, x)
    step = stats.multivariate_t(x @ before.location, before.scale * spread / df, df).logpdf(
        var.Y[-1]
    )
    gain = FIXED.posterior(var).log_marginal_likelihood() - before.log_marginal_likelihood()
    assert gain == pytest.approx(step, abs=1e-6)


@each(FIVE_PRIORS)
def test_a_left_out_outlier_at_the_end_changes_no_estimate(prior, three):
    shocked = three.copy()
    shocked.iloc[-1] -= 30
    ours = prior.posterior(bv.VAR(shocked, 2, exclude="2009Q3"))
    expected = prior.posterior(bv.VAR(three[:-1], 2)).mode()
    np.testing.assert_allclose(ours.mode()["B"], expected["B"], atol=1e-9)
    np.testing.assert_allclose(ours.mode()["Sigma"], expected["Sigma"])
    last = np.append(shocked.to_numpy()[:-3:-1].ravel(), 1)
    np.testing.assert_allclose(
        bv.forecast(ours.mode(), 1, shocks=False).squeeze(), last @ expected["B"].values
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"volatility": {"2020Q2": 10}}, "not among the dates, 1959Q1 to 2009Q3"),
        ({"volatility": {"2008Q4": 0}}, "volatility at 2008Q4"),
        ({"volatility": [1, 2]}, "dict or Series"),
        ({"exclude": slice("1950", "2030")}, "leaves no observations"),
    ],
)
def test_refusals(three, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bv.VAR(three, 2, **settings)


@pytest.mark.mcmc
def test_the_model_agrees_with_the_closed_form(three):
    var = bv.VAR(three, 2, volatility=SCALES, exclude="1980")
    assert bv.check_density(FIXED.model(var), FIXED.posterior(var), points=3).passed
