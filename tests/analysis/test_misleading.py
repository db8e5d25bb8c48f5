"""Results that could look right and be wrong: each is right, flagged or refused."""

import warnings

import numpy as np
import pandas as pd
import pytest
from kalman import state_space
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_moments, at, flat, research_file

import pmbvar as bv
from pmbvar.core.runtime import compat

quiet = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("form", [bv.VAR, bv.VECM])
def test_conditions_inform_the_ragged_end(macro, form):
    data = macro[["gdp", "inv", "unemp"]][-40:].copy()
    point = bv.Minnesota().posterior(bv.VAR(data, 2)).mean()
    B, Sigma = point["B"].values, point["Sigma"].values
    own = bv.Minnesota().posterior(form(data, 2)).mean()["B"].values
    data.iloc[-1, 1:] = data.iloc[-2, 2] = data.iloc[-4, 0] = np.nan
    var, count = form(data, 2), 3000
    posterior = bv.Minnesota().posterior(var)
    groups = compat.groups_of(posterior.sample(1, chains=1, tune=0, random_seed=0))
    many = groups["posterior"].isel(draw=np.zeros(count, int)).assign_coords(draw=range(count))
    law, rng = posterior.missing_moments(own, Sigma), np.random.default_rng(0)
    many["B"].values[:], many["Sigma"].values[:] = own, Sigma
    many["missing"].values[0] = rng.multivariate_normal(law["mean"], law["covariance"], count)
    conditions = {"unemp": [11.0, np.nan, 12.0]}
    paths = bv.forecast(
        compat.container(groups | {"posterior": many}), 3, conditions=conditions, random_seed=0
    )

    future = pd.DataFrame(conditions, paths.get_index("time"), data.columns, float)
    smoothed = state_space(pd.concat([data, future]), 2, B, Sigma).smooth()
    mean, covariance = smoothed.smoothed_state[:, -1], smoothed.smoothed_state_cov[..., -1]
    assert_moments(flat(paths)[:, ::-1].reshape(count, 9), mean, covariance)


def test_one_random_path_from_a_point_estimate_warns(var, draws, tmp_path):
    mean = bv.Minnesota().posterior(var).mean()
    bv.save(mean, tmp_path / "mean.nc")
    groups = compat.groups_of(draws)
    averaged = compat.container(groups | {"posterior": groups["posterior"].mean(["chain", "draw"])})
    for point in (mean, bv.load(tmp_path / "mean.nc"), bv.identify(averaged, bv.Cholesky())):
        with pytest.warns(UserWarning, match="one random path") as caught:
            bv.forecast(point, 2)
        assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        bv.forecast(mean, 2, shocks=False)
        bv.forecast(draws.sel(chain=0, draw=3), 2)


@pytest.mark.parametrize("use", [bv.irf, bv.fevd, lambda x, _: bv.structural_shocks(x)])
def test_an_average_of_rotated_draws_warns(draws, use):
    signed = bv.identify(draws, bv.SignRestrictions({"a": {"rate": "+"}}), random_seed=0)
    groups = compat.groups_of(signed)
    averaged = compat.container(groups | {"posterior": groups["posterior"].mean(["chain", "draw"])})
    with pytest.warns(UserWarning, match="does not reproduce Sigma"):
        use(averaged, 1)


def test_a_dummy_on_a_missing_value_is_not_identified(three):
    data = three[-60:].copy()
    data.loc["2009Q3", "gdp"] = data.loc["2000Q1", "gdp"] = np.nan

    def with_dummy(*dates):
        return bv.VAR(data, 2, exog={"d": data.index.astype(str).isin(dates) * 1.0})

    last = with_dummy("2009Q3")
    with pytest.raises(ValueError, match="coefficient on 'd' in the equation of 'gdp'"):
        bv.WeakNIW().posterior(last)
    with pytest.warns(UserWarning, match="mean nothing"):
        bv.Minnesota().posterior(last)
    with warnings.catch_warnings(action="error"):
        bv.Constrained(bv.WeakNIW(), {"d": 0}).posterior(last)
        bv.Minnesota(const_var=1).posterior(last)
        bv.WeakNIW().posterior(with_dummy("2009Q2", "2009Q3"))
        bv.WeakNIW().posterior(with_dummy("2000Q1"))  # later rows reveal that value


def test_decay_is_not_identified_by_one_lag(three):
    with pytest.warns(UserWarning, match="decay has no effect"):
        bv.Hierarchical(bv.Minnesota(), decay=bv.Gamma(1, 0.5)).posterior(bv.VAR(three, 1))


@pytest.mark.parametrize("use", [bv.irf, bv.fevd])
@pytest.mark.parametrize("share", [0.02, 1.0])
def test_explosive_responses_warn(three, use, share):
    draws = at(bv.VAR(three, 1), 0.9 * np.eye(4, 3), np.eye(3), 200)
    draws.posterior["B"].values[0, : int(200 * share)] = 1.4 * np.eye(4, 3)
    with pytest.warns(bv.ExplosiveWarning, match=f"{share:.1%} of the draws"):
        use(draws, 20)


@quiet
@pytest.mark.parametrize("prior", [bv.Minnesota(), bv.WeakNIW()], ids=repr)
def test_ordinary_fits_to_the_bundled_data_are_quiet(macro, prior):
    for data in (macro, macro["1984":], macro[:"1982"], macro.diff()[1:]):
        draws = prior.posterior(bv.VAR(data, 2)).sample(100, random_seed=0)
        assert np.isfinite(bv.irf(draws, 20)).all()


def test_dominant_dates_are_named_and_the_remedies_work(three):
    data = three.copy()
    data.loc["2001Q2", "gdp"] -= 15
    data.iloc[-1, 1] = np.nan
    for prior in (bv.Minnesota(), bv.Constrained(bv.WeakNIW(), {"const": 0})):
        with pytest.warns(UserWarning, match="'gdp': '2001Q2', '2001Q3'.*exclude=") as caught:
            prior.posterior(bv.VAR(data, 2))
        assert len(caught) == 1
    dummies = pd.get_dummies(data.index).set_axis(data.index).loc[:, "2001Q2":"2001Q4"]
    remedies = {"volatility": {"2001": 15}, "exclude": slice("2001Q2", "2002Q1"), "exog": dummies}
    with warnings.catch_warnings(action="error"):
        for name, value in remedies.items():
            bv.Minnesota().posterior(bv.VAR(data, 2, **{name: value}))


@pytest.mark.parametrize("name", ["GDPC1", "PAYEMS"])
def test_2020_is_named(name):
    data = 100 * np.log(bv.read_data(research_file("data/us_quarterly.csv"), [name]))
    with pytest.warns(UserWarning, match="2020Q2"):
        bv.Minnesota().posterior(bv.VAR(data, 4))


def test_the_centred_bayes_factor_isolates_the_restriction(three):
    var = bv.VAR(three[["rate"]][:40], 1)
    free = bv.Minnesota(const_var=10)
    tied, prior = bv.Constrained(free, {"L1.rate": 0.5}), free.resolve(var)

    def evidence(slope, used):
        """With one series, Y is multivariate Student-t."""
        X, df = var.X[:, used], prior["df"].item()
        shape = np.eye(39) + X / np.diag(prior["precision"])[used] @ X.T
        law = stats.multivariate_t(slope * var.X[:, 0], prior["scale"].item() / df * shape, df)
        return law.logpdf(var.Y[:, 0])

    for centred, slope in ((True, 0.5), (False, 1.0)):
        expected = evidence(0.5, [1]) - evidence(slope, [0, 1])
        assert tied.log_bayes_factor(var, centred=centred) == pytest.approx(expected)
    with pytest.warns(UserWarning, match="centred=True"):
        assert tied.log_bayes_factor(var) == tied.log_bayes_factor(var, centred=False)


def test_a_rate_at_zero(three):
    data = three.copy()
    data.loc["2003Q1":, "rate"] = 0.0
    draws = bv.Minnesota().posterior(bv.VAR(data, 2)).sample(20, stable=True, random_seed=0)
    parts = bv.historical_decomposition(draws, start="2006Q1")
    assert_allclose(parts.sum("component")[0, 0], data["2006Q1":], atol=1e-6)

    prior = bv.Minnesota(residual_variance={"rate": 0.1})
    with pytest.warns(UserWarning, match="point forecast"):
        scores = bv.backtest(
            bv.VAR(data, 2), prior, start="2005Q1", window=16, steps=1, draws=20, random_seed=0
        )
    rate = scores.sel(series="rate", horizon=1)
    assert_allclose(rate["crps_by_origin"].sel(model=["AR", "random walk"])[:, -1], 0, atol=1e-12)
    assert rate["log_score"].isnull().values.tolist() == [False, True, True]
    assert np.isfinite(scores["log_score"].sel(series="gdp")).all()


def test_stacked_and_extracted_draws(draws):
    groups = compat.groups_of(draws)
    stacked = groups["posterior"].stack(sample=["chain", "draw"])
    responses = bv.irf(draws, 2)
    assert bv.irf(compat.container(groups | {"posterior": stacked}), 2).equals(responses)
    some = compat.container(groups | {"posterior": stacked.isel(sample=[150, 3, 7])})
    assert_allclose(bv.irf(some, 2)[0], flat(responses)[[150, 3, 7]])
    assert bv.summarize(responses.stack(sample=["chain", "draw"])).equals(bv.summarize(responses))
    assert bv.plot_irf(responses.stack(sample=["chain", "draw"])).axes
    for group in (draws.posterior, compat.arviz().extract(draws)):
        with pytest.raises(TypeError, match="whole result"):
            bv.irf(group, 2)


def test_a_shock_of_a_given_size(draws):
    one = bv.irf(draws, 3, shocks="rate", unit=True)
    for unit in (0.25, {"rate": 0.25}, np.float32(0.25)):
        assert_allclose(bv.irf(draws, 3, shocks="rate", unit=unit), one / 4)
    cut = bv.irf(draws, 0, shocks="gdp", responses="rate", unit={"rate": -0.5})
    assert_allclose(cut, -0.5)
    with pytest.raises(ValueError, match="no shock"):
        bv.irf(draws, 3, unit=0)


def test_a_list_of_conditions_takes_the_dates_of_a_series_beside_it(draws):
    rate = pd.Series([2.0], pd.PeriodIndex(["2010Q2"], freq="Q"))
    paths = bv.forecast(draws, 3, conditions={"rate": rate, "gdp": [950.0]}, random_seed=0)
    assert (paths.sel(time="2010Q2", series="gdp") == 950).all()
