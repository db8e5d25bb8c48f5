import kalman
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from support import assert_moments, at, each, flat, research_file, with_gaps

import pmbvar as bv


@pytest.mark.parametrize("lags", [1, 3])
def test_moments_and_likelihood_match_the_kalman_smoother(three, lags):
    data, point = with_gaps(three[:60]), bv.Minnesota().posterior(bv.VAR(three, lags)).mean()
    posterior = bv.Minnesota().posterior(bv.VAR(data, lags))
    likelihood, means, covariances = kalman.smoothed(
        data, lags, point["B"].values, point["Sigma"].values
    )
    assert posterior.log_likelihood(**point) == pytest.approx(likelihood, abs=1e-7, rel=0)

    moments, missing = posterior.missing_moments(**point), data.isna().to_numpy().ravel()
    mean, covariance = data.to_numpy().flatten(), np.zeros((missing.size,) * 2)
    mean[missing], covariance[np.ix_(missing, missing)] = moments["mean"], moments["covariance"]
    for t in range(len(means)):
        window = slice(3 * t, 3 * (t + lags + 1))
        assert_allclose(mean[window], means[t], atol=1e-7, rtol=0)
        assert_allclose(covariance[window, window], covariances[t], atol=1e-7, rtol=0)

    complete = bv.Minnesota().posterior(bv.VAR(three[:60], lags))
    expected = kalman.smoothed(three[:60], lags, point["B"].values, point["Sigma"].values)[0]
    assert complete.log_likelihood(**point) == pytest.approx(expected, abs=1e-7, rel=0)


def test_conditional_forecasts_match_the_kalman_smoother(three, var):
    point = bv.Minnesota().posterior(var).mean()
    B, Sigma = point["B"].values, point["Sigma"].values
    future = pd.DataFrame(np.nan, pd.period_range("2009Q4", periods=5, freq="Q"), three.columns)
    future.loc[:"2010Q1", "rate"], future.loc["2010Q3", "gdp"] = 1.5, 955
    _, means, covariances = kalman.smoothed(pd.concat([three, future]), 4, B, Sigma)
    calm = bv.forecast(point, 5, shocks=False, conditions=future)
    assert_allclose(calm.values.ravel(), means[-1], atol=1e-7, rtol=0)

    free = future.isna().to_numpy().ravel()
    paths = flat(bv.forecast(at(var, B, Sigma, 5000), 5, conditions=future, random_seed=0)).reshape(
        5000, -1
    )
    assert (paths[:, ~free] == future.to_numpy().ravel()[~free]).all()
    assert_moments(paths[:, free], means[-1][free], covariances[-1][np.ix_(free, free)])


def test_forms_of_conditions(draws):
    def conditional(conditions):
        return bv.forecast(draws, 3, conditions=conditions, random_seed=0)

    expected = conditional(
        pd.DataFrame({"rate": [2.0]}, pd.period_range("2010Q1", periods=1, freq="Q"))
    )
    for form in (
        {"rate": [np.nan, 2]},
        {"rate": {"2010Q1": 2}},
        [[np.nan] * 3, [np.nan, np.nan, 2]],
    ):
        assert_array_equal(conditional(form), expected)
    assert_array_equal(conditional({"rate": [np.nan]}), conditional(None))
    for form, message in (({"rate": {"2011Q1": 2}}, "2011Q1, outside"), ({"r": [1]}, "name 'r'")):
        with pytest.raises(ValueError, match=message):
            conditional(form)


@pytest.fixture
def growth(three):
    data = three[["gdp", "rate"]].diff()[1:60].copy()
    data.iloc[:3, 1] = data.iloc[20, 0] = data.iloc[30] = data.iloc[-1, 0] = np.nan
    return data


@pytest.mark.parametrize("restricted", [False, True])
@each({"jeffreys": bv.WeakNIW(), "minnesota": bv.Minnesota(own_lag=0.2, const_var=4)})
def test_em_finds_the_maximum_of_the_observed_data_posterior(growth, prior, restricted):
    var = bv.VAR(growth, 1)
    p = prior.resolve(var)
    mode = (bv.Constrained(prior, {"L1.rate": 0.1}) if restricted else prior).posterior(var).mode()
    free = np.arange(6) != (2 if restricted else -1)
    location = np.where(free, p["location"].values.ravel(), 0.1).reshape(3, 2)

    def unpack(x):
        B, L = np.full(6, 0.1), np.array([[np.exp(x[0]), 0], [x[1], np.exp(x[2])]])
        B[free] = x[3:]
        return B.reshape(3, 2), L @ L.T

    def loss(x):
        B, Sigma = unpack(x)
        logp = -1.5 * np.log(np.linalg.det(Sigma))
        if p.attrs["proper"]:
            V = np.kron(np.linalg.inv(p["precision"]), Sigma)
            logp = stats.multivariate_normal.logpdf(B.ravel(), location.ravel(), V)
            logp += stats.invwishart.logpdf(Sigma, float(p["df"]), p["scale"].values)
            logp -= restricted * stats.norm.logpdf(0, 0, np.sqrt(V[2, 2]))
        return -logp - kalman.state_space(growth, 1, B, Sigma).loglike()

    B, Sigma = unpack(optimize.minimize(loss, np.zeros(3 + free.sum()), tol=1e-4).x)
    assert mode.attrs["converged"]
    assert_allclose(mode["B"], B, atol=2e-5)
    assert_allclose(mode["Sigma"], Sigma, atol=2e-5)


@each({"jeffreys": bv.WeakNIW(), "minnesota": bv.Minnesota(own_lag=0.2)})
@pytest.mark.mcmc
def test_the_weighted_fixed_point_agrees_with_em_when_little_is_missing(three, prior):
    data = three[["gdp", "rate"]].diff()[1:40].copy()
    data.iloc[0, 1] = data.iloc[10, 1] = data.iloc[25, 0] = np.nan
    posterior = bv.Constrained(prior, {"L1.rate": 0.1}).posterior(bv.VAR(data, 1))
    exact, runs = (
        posterior.mode(),
        [posterior.mode("weighted", draws=150, random_seed=s) for s in range(8)],
    )
    assert min(run.attrs["effective_sample_size"] for run in runs) > 100
    for name in ("B", "Sigma"):
        values = np.array([run[name] for run in runs])
        error = values.std(axis=0, ddof=1) / np.sqrt(8)
        assert (
            np.abs(values.mean(axis=0) - exact[name].values) <= stats.t(7).isf(1e-4) * error + 1e-12
        ).all()


def test_modes_say_when_they_are_unreliable(three):
    three.iloc[:120, 2] = np.nan
    posterior = bv.Minnesota().posterior(bv.VAR(three, 1))
    with pytest.warns(UserWarning, match="not converged"):
        assert not posterior.mode(max_iterations=3).attrs["converged"]
    with pytest.warns(UserWarning, match="weights have collapsed"):
        posterior.mode("weighted", draws=300, random_seed=0)
    with pytest.warns(UserWarning, match="mix slowly"):
        posterior.sample(60, chains=2, tune=0, random_seed=0)


def test_a_missing_last_row_leaves_the_closed_form(three):
    data, prior = three[:40].copy(), bv.Minnesota(residual_variance=1.0)
    exact = prior.posterior(bv.VAR(data[:-1], 1))
    data.iloc[-1] = np.nan
    gappy = prior.posterior(bv.VAR(data, 1))
    report = bv.validate(gappy.sample(700, tune=20, random_seed=0), exact)
    assert report.passed, report
    assert_allclose(gappy.mode()["B"], exact.mode()["B"], atol=1e-7)
    assert_allclose(gappy.mode()["Sigma"], exact.mode()["Sigma"], atol=1e-7)


def test_draws_are_labelled_restricted_and_forecast_from(three):
    data = with_gaps(three[:80])
    prior = bv.Constrained(bv.Minnesota(), bv.NoLagsOf("rate"), equation=["gdp", "prices"])
    posterior = prior.posterior(bv.VAR(data, 2))
    draws = posterior.sample(20, chains=2, tune=20, stable=True, random_seed=0)
    B = draws.posterior["B"]
    assert (B.sel(regressor=["L1.rate", "L2.rate"], equation=["gdp", "prices"]) == 0).all()
    assert (B != 0).sum() == 40 * (21 - 4)
    assert bv.companion_form(draws)["largest_root"].max() < 1

    filled = bv.imputed(draws)
    assert_array_equal(
        filled.sel(time="1959Q3", series="rate"), draws.posterior["missing"].sel(cell="1959Q3 rate")
    )
    assert_array_equal(filled[1, 5].to_pandas().where(data.notna()), data)
    x = np.concatenate([filled[1, 5, -1], filled[1, 5, -2], [1]])
    assert_allclose(bv.forecast(draws, 1, shocks=False)[1, 5, 0], x @ B[1, 5].values)

    mode = posterior.mode()
    assert_allclose(bv.irf(mode, 0)[0, 0, 0], np.linalg.cholesky(mode["Sigma"]))
    assert not bv.plot_irf(bv.irf(mode, 4)).axes[0].collections
    assert "Missing: 5 of gdp" in str(posterior)


def test_what_has_no_closed_form_says_so(growth):
    posterior = bv.Minnesota().posterior(bv.VAR(growth, 1))
    for call in (posterior.mean, posterior.log_marginal_likelihood, lambda: posterior.logpdf(0, 0)):
        with pytest.raises(ValueError, match="no closed form"):
            call()
    with pytest.raises(AttributeError, match=r"\.sample\(\)"):
        _ = posterior.location


@pytest.mark.parametrize(
    ("prior", "observed"),
    [(bv.WeakNIW(), 12), (bv.Minnesota(), 7), (bv.Minnesota(residual_variance=1), 0)],
    ids=repr,
)
def test_a_series_with_too_few_values_is_named(three, prior, observed):
    three.iloc[: len(three) - observed, 1] = np.nan
    with pytest.raises(ValueError, match="Series 'prices' has"):
        prior.posterior(bv.VAR(three, 4))


def test_the_bayes_factor_is_the_evidence_for_a_true_restriction():
    rng = np.random.default_rng(0)
    y = rng.standard_normal((300, 2))
    y[1:, 1] += 0.5 * y[:-1, 0]
    var, base = bv.VAR(y, 1), bv.Minnesota(own_lag=0)
    assert bv.Constrained(base, bv.AllZero(), equation="y1").log_bayes_factor(var) > 0
    assert bv.Constrained(base, bv.NoLagsOf("y1"), equation="y2").log_bayes_factor(var) < -10
    with pytest.raises(ValueError, match="improper"):
        bv.Constrained(bv.WeakNIW(), bv.AllZero()).log_bayes_factor(var)


def test_the_bundled_fiscal_data_nearly_obey_the_budget_identity():
    fiscal = bv.datasets.us_fiscal()
    assert fiscal.index.equals(pd.period_range("1930", "2020", freq="Y"))
    implied = fiscal.debt.shift() / np.exp(fiscal.growth / 100) + fiscal.outlays - fiscal.receipts
    assert (fiscal.debt - implied).std() < 0.3 * fiscal.debt.diff().std()


def test_quarterly_fiscal_data_with_a_late_start():
    data = bv.read_data(
        research_file("data/us_fiscal.csv"), ["debt_gdp", "primary_surplus_gdp", "growth"]
    )
    draws = bv.Minnesota().posterior(bv.VAR(data, 4)).sample(40, chains=1, tune=100, random_seed=0)
    early = bv.summarize(bv.imputed(draws))["median"].sel(series="debt_gdp")
    assert data["debt_gdp"][:28].isna().all()
    assert abs(early.sel(time="1965Q4") - data["debt_gdp"]["1966Q1"]) < 2


def test_monetary_surprises_with_two_zero_equations():
    data = bv.read_data(research_file("data/jk2020.csv")).iloc[:, :7]["1984-02":"2016-12"]
    assert data[12:].isna().sum().sum() == 121
    prior = bv.Constrained(bv.Minnesota(), bv.AllZero(), equation=["ff4_hf", "sp500_hf"])
    draws = prior.posterior(bv.VAR(data, 12)).sample(30, chains=1, tune=30, random_seed=0)
    assert (draws.posterior["B"][..., :2] == 0).all()
    assert flat(draws.posterior["Sigma"])[:, 0, 0].mean() == pytest.approx(
        (data["ff4_hf"] ** 2).mean(), rel=0.2
    )
