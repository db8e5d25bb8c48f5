"""Known volatility, and periods left out of the likelihood."""

import numpy as np
import pandas as pd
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
        ({"volatility": {"2008Q4": 5, "2008": 2}}, "2008Q4 more than one scale"),
        ({"exclude": ("2008Q1", "2009Q2")}, "two dates or a range"),
        ({"exclude": slice("2007", "2008", 4)}, "without a step"),
        ({"exclude": np.arange(203) == 199}, r"index\[mask\]"),
        ({"exclude": 2008.75}, "decimal point"),
        ({"volatility": {"2008.5": 2}}, "decimal point"),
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


@pytest.mark.parametrize("freq", ["QS", "QS-OCT", "QS-MAR", "QE", "QE-NOV", "MS"])
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_quarters_are_calendar_quarters_on_any_timestamps(three, freq, zone):
    index = pd.date_range("2000", periods=len(three), freq=freq, tz=zone)
    expected = index[(index.year == 2008) & (index.month >= 10)]
    for date in ("2008Q4", pd.Period("2008Q4"), slice("2008-10", 2008), list(expected)):
        var = bv.VAR(three.set_axis(index), 1, exclude=date)
        assert index[1:].difference(var.time).tolist() == expected.tolist()


def test_fiscal_quarters_go_by_their_own_labels(three):
    index = pd.period_range("1990Q1", periods=len(three), freq="Q-NOV")
    var = bv.VAR(three.set_axis(index), 1, exclude="2008Q4")
    assert index[1:].difference(var.time).astype(str).tolist() == ["2008Q4"]


def test_a_condition_must_name_one_date(three):
    mode = bv.Minnesota().posterior(bv.VAR(three.to_timestamp(), 1)).mode()
    with pytest.raises(ValueError, match="2010, which covers several dates"):
        bv.forecast(mode, 6, conditions={"rate": {"2010": 9}})
    with pytest.raises(ValueError, match="conditions must"):
        bv.forecast(mode, 6, conditions={"rate": 9})
