import numpy as np
import pandas as pd
import pytest
from nowcasting import WEIGHTS, Dense, economy
from numpy.testing import assert_allclose

import pmbvar as bv
from pmbvar.data.fitted import Fitted
from pmbvar.dynamics.recorded import dynamics_of

pytestmark = pytest.mark.filterwarnings("ignore:.*(R-hat|ESS|effective|converged):UserWarning")


def fit(data, rule, prior=None, **options):
    var = bv.VAR(data, 2, aggregated={"q": rule} if rule else None, **options)
    prior = prior or bv.Minnesota(own_lag=0.5)
    return var, prior.posterior(var).sample(4, chains=1, tune=5, random_seed=0)


@pytest.mark.parametrize("rule", WEIGHTS)
def test_aggregate_gives_the_backcast_and_the_nowcast_by_the_series_rule(rule, tmp_path):
    data = economy(rule, 61)
    data.loc["2004-12", "q"] = np.nan
    var, draws = fit(data, rule)
    bv.save(draws, tmp_path / "draws.nc")
    draws = bv.load(tmp_path / "draws.nc")
    paths, months = bv.forecast(draws, 11, random_seed=1), bv.imputed(draws)
    whole = np.concatenate([months.values[0], paths.values[0]], axis=1)
    w = WEIGHTS[rule]
    expected = np.column_stack([whole[:, t + 1 - len(w) : t + 1, 0] @ w for t in range(59, 72, 3)])

    result = bv.aggregate(paths, "Q", history=draws, units="rate")
    assert str(result["time"].values[0]) == "2004Q4"
    assert_allclose(result.values[0, :, :, 0], expected)
    assert_allclose(result.values[0, :, 1, 1], whole[:, 60:63, 1].mean(axis=1))
    assert_allclose(bv.aggregate(paths.sel(series="q"), "Q", history=draws)[0], expected)

    published = data["q"].dropna()
    past = bv.aggregate(months, "Q", units="rate").sel(series="q").values[0, :, :-1]
    assert_allclose(past, np.tile(published, (4, 1)))
    assert_allclose(bv.aggregate(var, "Q", units="rate")["q"].dropna(), published)

    year = {"mean": np.ones(12) / 12, "sum": np.ones(12), "last": np.ones(1)}
    triangle = np.r_[1:13, 11:0:-1] / 12
    w = (year | {"growth": triangle, "annualized_growth": triangle / 12})[rule]
    annual = bv.aggregate(paths, "Y", history=draws, units="rate").values[0, :, :, 0]
    assert_allclose(annual.T, [whole[:, t - len(w) : t, 0] @ w for t in (60, 72)])
    for x in (result, months, paths):
        bv.plot_forecast(x, history=var)


@pytest.mark.parametrize("stamps", [False, True])
def test_growth_of_the_nowcast_starts_from_the_published_quarter(stamps):
    data = economy("mean").to_timestamp() if stamps else economy("mean")
    var, draws = fit(data, "mean")
    paths, units = bv.forecast(draws, 4, random_seed=1), {"q": "log100"}
    months = bv.imputed(draws).values[0, :, -2:, 0]
    level = (months.sum(axis=1) + paths.values[0, :, 0, 0]) / 3
    expected = 100 * np.expm1(4 * (level - data["q"].dropna().iloc[-1]) / 100)
    quarters = bv.aggregate(paths, "Q", history=draws, units=units)
    for rates in (
        bv.growth(paths, draws, units=units, kind="annualized", freq="Q"),
        bv.growth(quarters, draws, units=units, kind="annualized"),
        bv.growth(quarters, var, units=units, kind="annualized"),
    ):
        assert_allclose(rates.values[0, :, 0, 0], expected)
    line = bv.plot_forecast(rates, history=draws, series="q").axes[0].lines[0]
    assert_allclose(line.get_ydata()[-1], 100 * np.expm1(data["q"].dropna().diff().iloc[-1] / 25))


def test_a_published_quarter_is_never_taken_for_its_last_month():
    data = economy("sum", 60)
    var, draws = fit(data, "sum")
    paths = bv.forecast(draws, 3, random_seed=1)
    for history in (var, data):
        with pytest.raises(ValueError, match="draws themselves"):
            bv.growth(paths, history, units={"q": "log100"})
    with pytest.raises(ValueError, match="published by the rule 'sum'"):
        bv.aggregate(paths, "Q", history=draws, units="rate", how={"q": "mean"})
    bars = bv.plot_forecast(bv.imputed(draws), history=var).axes[0].collections[0].get_segments()
    assert_allclose([bar[0, 1] for bar in bars], data["q"].dropna() / 3)


def vintages(rule):
    new = economy(rule or "last")
    if rule is None:
        new["q"] = np.random.default_rng(0).standard_normal(len(new))
    new.loc["2005-02", ["q", "b"]] = np.nan
    old = new.iloc[:-1].copy()
    old.loc["2004-12":, "q"] = old.loc["2005-01", "b"] = np.nan
    old.loc["2005-01", "a"] += 0.7
    old.loc["2004-09", "q"] -= 0.4
    return old, new


@pytest.mark.parametrize(
    ("rule", "prior"),
    [
        *((rule, None) for rule in ("mean", "sum", "last", "growth", None)),
        ("mean", bv.StochasticVolatility()),
        (None, bv.StudentT(bv.Minnesota(own_lag=0.5))),
    ],
)
def test_news_is_dense_gaussian_conditioning(rule, prior):
    old, new = vintages(rule)
    _, draws = fit(old, rule, prior)
    result = bv.news(draws, old, new, "q", "2005-03", change=True, random_seed=5)
    result = result.isel(chain=0, draw=2)
    B, Sigma = (draws.posterior[name].values[0, 2] for name in ("B", "Sigma"))
    scales = None
    if prior is not None:
        errors, rng = dynamics_of(Fitted.read(draws, None, "")), np.random.default_rng(5)
        scales = np.vstack([errors.realised(rng)[2], errors.future(2, rng)[2]])
        scales = np.pad(scales, ((2, 0), (0, 0)), constant_values=1)
    law = Dense(old, WEIGHTS[rule or "last"], 2, B, Sigma, 63, scales)
    target = law.cell(62, 0) - law.cell(59 if rule else 61, 0)
    revised = new.where(old.reindex(new.index).notna())
    before, between, after = (law.given(x, target)[0] for x in (old, revised, new))

    close = {"rtol": 0, "atol": 1e-6}
    assert_allclose([result["old"], result["new"]], [before, after], **close)
    assert_allclose(result["revisions"].sum(), between - before, **close)
    assert_allclose(result["impact"].sum(), after - between, **close)
    assert result["revisions"].sel(series="b") == 0
    assert result.sizes["release"] == 3 + (rule is None)
    for label in result["release"].values:
        one, (date, name) = result.sel(release=label), label.split()
        cell = law.cell(new.index.get_loc(date), list(new).index(name))
        moved = new.copy()
        moved.loc[date, name] += 1
        assert one["actual"] == new.loc[date, name]
        assert_allclose(one["expected"], law.given(revised, cell)[0], **close)
        assert_allclose(one["weight"], law.given(moved, target)[0] - after, **close)


def test_news_with_exogenous_series_complete_data_and_no_releases(three):
    exog = pd.Series(np.cos(np.arange(len(three))), three.index, name="x")
    old = three.iloc[:-1]
    mode = bv.Minnesota().posterior(bv.VAR(old, 2, exog=exog, trend=True)).mode()
    result = bv.news(mode, old, three, "gdp", exog=exog).squeeze()
    path = bv.forecast(mode, 1, shocks=False, exog=exog)
    assert_allclose(result["expected"], path.squeeze())
    assert_allclose(result["weight"], [1, 0, 0], atol=1e-10)
    assert_allclose(result["new"], three["gdp"].iloc[-1])
    result = bv.news(mode, old, old + 0.1, "gdp", "2000Q1").squeeze()
    assert_allclose(result["revisions"], [0.1, 0, 0], atol=1e-10)


def test_news_refuses_what_does_not_fit():
    old, new = vintages("mean")
    _, draws = fit(old, "mean")
    for arguments, message in [
        ((new, old, "q"), "Swap"),
        ((old, new[["a", "b"]], "q"), "no series 'q'"),
        ((old, new.iloc[5:], "q"), "whole vintage"),
        ((old, new.assign(q=new["q"].shift(-2)), "q"), "does not end"),
        ((old, new, "q", "2005-02"), "one period"),
        ((old, new, "a", "2005Q1"), "one period"),
    ]:
        with pytest.raises(ValueError, match=message):
            bv.news(draws, *arguments)
    with pytest.warns(UserWarning, match="same units"):
        bv.news(draws, old, new.assign(a=100 * new["a"]), "q", "2005Q1")


def test_a_mode_is_the_history_of_its_own_nowcast():
    data = economy("mean")
    var = bv.VAR(data, 2, aggregated={"q": "mean"})
    mode = bv.Minnesota(own_lag=0.5).posterior(var).mode()
    path = bv.forecast(mode, 1, shocks=False)
    nowcast = bv.aggregate(path.sel(series="q"), "Q", history=mode)
    assert_allclose(nowcast.item(), bv.news(mode, data[:-1], data, "q", "2005Q1")["new"].item())
    bv.plot_forecast(path, history=mode)


def test_refusals_give_advice_that_suits_aggregated_data():
    data = economy("mean")
    var, draws = fit(data, "mean")
    longer = data.reindex(pd.period_range("2000-01", "2005-06", freq="M"))
    longer.loc["2005-06", "q"] = 1.0
    assert_allclose(bv.imputed(fit(longer, "mean")[1]).values[0, :, -3:, 0].mean(axis=1), 1)
    month = bv.forecast(draws, 4, conditions={"q": {"2005-06": 1.0}})
    assert_allclose(month.values[0, :, -1, 0], 1)

    surprises = pd.Series(np.random.default_rng(0).normal(size=len(data)), var.index)
    with pytest.raises(ValueError, match=r"'q' in aggregated.*Use Proxy"):
        bv.identify(draws, bv.Instrument(surprises, shock="s", series="a"))
    with pytest.raises(ValueError, match=r"Add the missing rows\.$"):
        bv.join_frequencies(data["a"], data["q"].dropna().drop(data.index[8]))
