import warnings

import arviz as az
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import sqrtm
from statsmodels.tsa.api import VAR as OracleVAR
from support import assert_moments, at, flat

import pmbvar as bv


@pytest.fixture
def oracle(three):
    return OracleVAR(three).fit(4)


@pytest.fixture
def point(var, oracle):
    return at(var, oracle.params.loc[list(var.regressors)], oracle.sigma_u)


def test_responses_match_statsmodels(point, oracle):
    expected = oracle.irf(12)
    responses = bv.irf(point, 12)
    assert responses.dims == ("chain", "draw", "horizon", "response", "shock")
    assert_allclose(responses[0, 0], expected.orth_irfs, atol=1e-10)
    assert_allclose(bv.irf(point, 12, cumulative=True)[0, 0], expected.orth_cum_effects, atol=1e-10)
    unit = expected.orth_irfs / np.diag(expected.orth_irfs[0])
    assert_allclose(bv.irf(point, 12, unit=True)[0, 0], unit, atol=1e-10)
    assert_allclose(bv.irf(point, 0)[0, 0], expected.orth_irfs[:1])


def test_a_selection_is_part_of_the_whole(draws):
    whole = bv.irf(draws, 6, unit=True)
    part = bv.irf(draws, 6, shocks="rate", responses=["rate", "gdp"], unit=True, cumulative="gdp")
    assert_allclose(part.sel(response="rate"), whole.sel(shock=["rate"], response="rate"))
    summed = whole.sel(shock=["rate"], response="gdp").cumsum("horizon")
    assert_allclose(part.sel(response="gdp"), summed, atol=1e-12)


def test_variance_shares_match_statsmodels(point, oracle):
    shares = bv.fevd(point, 10)
    assert shares["horizon"].values.tolist() == list(range(1, 11))
    assert_allclose(shares[0, 0], oracle.fevd(10).decomp.swapaxes(0, 1), atol=1e-10)


def test_shares_of_a_cumulated_series(point, oracle):
    variance = (oracle.irf(4).orth_cum_effects[:, 0] ** 2).sum(axis=0)
    assert_allclose(bv.fevd(point, 5, cumulative="gdp")[0, 0, -1, 0], variance / variance.sum())


def test_another_cholesky_order_is_a_reordered_var(point, three):
    order = ["rate", "gdp", "prices"]
    responses = bv.irf(bv.identify(point, bv.Cholesky(order)), 8).sel(response=order, shock=order)
    assert_allclose(responses[0, 0], OracleVAR(three[order]).fit(4).irf(8).orth_irfs, atol=1e-8)
    assert "impact" not in point.posterior


def test_square_root_replaces_an_earlier_scheme(point, oracle):
    identified = bv.identify(
        bv.identify(point, bv.Cholesky(["rate", "gdp", "prices"])), bv.SquareRoot()
    )
    assert type(identified) is type(point)
    assert_allclose(
        bv.irf(identified, 5)[0, 0], oracle.ma_rep(5) @ sqrtm(oracle.sigma_u), atol=1e-10
    )


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_point_forecasts_match_statsmodels(macro, three, trend):
    exog = macro[["unemp", "money"]]
    var = bv.VAR(three[:-6], 3, constant=trend != "n", trend=trend == "ct", exog=exog)
    oracle = OracleVAR(three[:-6], exog=exog[:-6]).fit(3, trend=trend)
    point = at(var, oracle.params.loc[list(var.regressors)], oracle.sigma_u)
    expected = oracle.forecast(three.to_numpy()[-9:-6], 6, exog_future=exog[-6:])
    for future in (exog, exog[-6:][["money", "unemp"]], exog.to_numpy()[-6:]):
        paths = bv.forecast(point, 6, shocks=False, exog=future)
        assert_allclose(paths[0, 0], expected, rtol=1e-10)
    assert paths.get_index("time").equals(three.index[-6:])
    with pytest.raises(ValueError, match="'unemp', 'money' for 2008Q2 to 2009Q3"):
        bv.forecast(point, 6)
    with pytest.raises(ValueError, match="no value for 'unemp' at 2009Q4"):
        bv.forecast(point, 7, exog=exog)
    with pytest.raises(ValueError, match="no column 'money'"):
        bv.forecast(point, 6, exog=macro[["unemp", "gdp"]])


def test_forecast_errors_have_the_right_covariance(var, three, oracle):
    points = at(var, oracle.params.loc[list(var.regressors)], oracle.sigma_u, count=20_000)
    paths = flat(bv.forecast(points, 5, random_seed=0))
    assert_moments(paths[:, -1], oracle.forecast(three.to_numpy(), 5)[-1], oracle.mse(5)[-1])


def test_errors_of_ones_own(point, oracle):
    def first_only(parameters, steps, rng):
        errors = np.zeros((parameters.sizes["chain"], parameters.sizes["draw"], steps, 3))
        errors[..., 0, 2] = 1
        return errors

    gap = bv.forecast(point, 5, shocks=first_only) - bv.forecast(point, 5, shocks=False)
    assert_allclose(gap[0, 0], oracle.ma_rep(4)[:, :, 2], atol=1e-10)
    with pytest.raises(ValueError, match=r"= \(1, 1, 5, 3\)"):
        bv.forecast(point, 5, shocks=lambda *_: np.zeros(3))


def test_forecasts_warn_only_when_explosive_draws_distort_them(three, draws):
    short = bv.WeakNIW().posterior(bv.VAR(three[:40], 1)).sample(250, random_seed=0)
    roots = np.abs(np.linalg.eigvals(flat(short.posterior["B"])[:, :3])).max(axis=1)
    with pytest.warns(bv.ExplosiveWarning, match=f"{(roots > 1).mean():.1%} of the draws"):
        bv.forecast(short, 60, random_seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bv.forecast(short, 2, random_seed=0)
        bv.forecast(draws, 20, random_seed=0)


def test_uniformly_explosive_draws_warn_and_overflow_is_an_error(var):
    explosive = at(var, 1.5 * np.eye(13, 3), np.eye(3), count=50)
    with pytest.warns(bv.ExplosiveWarning, match="100.0%"):
        bv.forecast(explosive, 8, random_seed=0)
    for function in (bv.forecast, bv.irf, bv.fevd):
        with pytest.raises(ValueError, match="overflow"):
            function(explosive, 2000)


def test_summaries_match_numpy_and_arviz(draws):
    responses = bv.irf(draws, 3)
    summary = bv.summarize(responses, [0.5, 0.9])
    assert_allclose(summary["mean"], flat(responses).mean(axis=0))
    assert_allclose(summary["median"], np.median(flat(responses), axis=0))
    assert_allclose(summary["lower"], np.quantile(flat(responses), [0.25, 0.05], axis=0))
    assert_allclose(summary["upper"], np.quantile(flat(responses), [0.75, 0.95], axis=0))
    shortest = bv.summarize(responses, 0.9, kind="hdi").isel(prob=0, horizon=2, response=1, shock=0)
    expected = az.hdi(responses.values[:, :, 2, 1, 0].ravel(), 0.9)
    assert_array_equal([shortest["lower"], shortest["upper"]], expected)
    assert bv.summarize(responses[..., 1, 0, 0], kind="hdi")["lower"].dims == ("prob",)


def test_arviz_takes_every_result(draws):
    results = [bv.irf(draws, 1, shocks="gdp"), bv.fevd(draws, 2)[:, :, 1:], bv.forecast(draws, 2)]
    for result in results:
        assert len(az.summary(result)) == result[0, 0].size
        assert set(result.dims[2:]) < set(az.hdi(result).dims)
    assert len(az.summary(draws)) == 39 + 9


def test_part_of_the_draws_will_do(draws):
    assert_array_equal(bv.irf(draws.isel(chain=1), 2)[0], bv.irf(draws, 2)[1])
    assert_array_equal(bv.irf(draws.isel(equation=[2, 0, 1]), 2), bv.irf(draws, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: bv.irf(d, -1), "horizon must be at least 0"),
        (lambda d: bv.fevd(d, 0), "horizon must be at least 1"),
        (lambda d: bv.irf(d, 4, shocks="rates"), "Did you mean 'rate'"),
        (lambda d: bv.irf(d.posterior["B"], 4), "Pass their whole result"),
        (lambda d: bv.irf(d.isel(equation=[0, 1]), 4), "Select from the result"),
        (lambda d: bv.forecast(d.sel(date=slice("1990Q1", None)), 1), "replaced or cut"),
        (lambda d: bv.identify(d, "cholesky"), r"Cholesky\(\)"),
        (lambda d: bv.identify(d, bv.Cholesky(["gdp", "rate"])), "add 'prices'"),
        (lambda d: bv.forecast(d, 2, exog=pd.Series([1, 2])), "no exogenous regressors"),
        (lambda d: bv.summarize(bv.irf(d, 1), 90), "between 0 and 1"),
        (lambda d: bv.summarize(bv.irf(d, 1) * np.nan), "NaN"),
        (lambda d: bv.summarize(d), "takes a DataArray"),
        (lambda d: bv.irf(bv.NIWPosterior(0, [1, 1], 1, 3).sample(2), 1), "pass var="),
    ],
)
def test_bad_arguments(draws, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(draws)


def test_forecasts_are_selected_by_date(draws):
    paths = bv.forecast(draws, 5, random_seed=0)
    assert len(az.summary(paths.sel(time=slice("2010Q1", "2010Q2")))) == 6
    assert paths.sel(time="2010Q1").equals(paths.sel(time=pd.Period("2010Q1")))
    assert isinstance(bv.summarize(paths)["median"].to_pandas().index, pd.PeriodIndex)
