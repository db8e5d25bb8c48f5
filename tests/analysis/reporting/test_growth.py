import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import each

import pmbvar as bv
from pmbvar.analysis.forecasting import starting_rows

UNITS = {"gdp": "log100", "prices": "log100"}


def whole(data, paths, chain=1, draw=7):
    """Return one draw's path after the data, with GDP as a plain level."""
    path = paths.sel(chain=chain, draw=draw)
    ahead = pd.DataFrame(path.values, pd.period_range(data.index[-1] + 1, periods=len(path)))
    table = pd.concat([data, ahead.set_axis(data.columns, axis=1)])
    return table.assign(gdp=np.exp(table["gdp"] / 100))


@pytest.fixture
def paths(draws):
    return bv.forecast(draws, 7, random_seed=1)  # 2009Q4 to 2011Q2


@pytest.fixture(scope="module")
def ragged():
    data = bv.datasets.us_macro()[["gdp", "prices", "rate"]]["1990":]
    data.loc["2009Q3", "gdp"] = np.nan
    var = bv.VAR(data, 2)
    return var, bv.Minnesota().posterior(var).sample(150, chains=2, tune=20, random_seed=1)


@pytest.mark.parametrize(
    ("options", "by_hand"),
    [
        ({}, lambda y: 100 * y.pct_change()),
        ({"kind": "annualized"}, lambda y: 100 * ((y / y.shift()) ** 4 - 1)),
        ({"kind": "yoy"}, lambda y: 100 * y.pct_change(4)),
        ({"kind": "annualized", "compound": False}, lambda y: 400 * np.log(y).diff()),
    ],
)
def test_growth_is_that_of_pandas(three, var, draws, paths, options, by_hand):
    for history in (var, three, draws, three.to_timestamp()):
        rates = bv.growth(paths, history, units=UNITS, **options)
        assert_allclose(rates[1, 7, :, 0], by_hand(whole(three, paths)["gdp"])[-7:], atol=1e-9)
        assert_allclose(rates.sel(series="rate"), paths.sel(series="rate"))
    level = np.exp(three["gdp"] / 100)
    for table, units in ((three["gdp"], "log100"), (three["gdp"] / 100, "log"), (level, "level")):
        rates = bv.growth(table, units=units, **options)
        pd.testing.assert_series_equal(rates, by_hand(level).dropna(), atol=1e-9)


@pytest.mark.parametrize(("freq", "years"), [("Y", [2009, 2010]), ("Y-JUN", [2010, 2011])])
def test_years_average_levels_and_are_whole(three, var, paths, freq, years):
    table = whole(three, paths)
    groups = table.groupby(table.index.asfreq(freq).year)
    for how in ("mean", "sum", "last"):
        found = bv.aggregate(paths, freq, history=var, units=UNITS, how=how)[1, 7]
        assert [x.year for x in found["time"].values] == years
        assert_allclose(np.exp(found[:, 0] / 100), groups.agg(how)["gdp"][years])
        assert_allclose(found[:, 2], groups.agg(how)["rate"][years])
    found = bv.aggregate(paths, freq, history=var, units=UNITS, how={"gdp": "geometric"})
    assert_allclose(found[1, 7, :, 0] / 100, groups["gdp"].agg(lambda y: np.log(y).mean())[years])
    rates = bv.growth(paths, var, units=UNITS, kind="annual_average", freq=freq)
    assert_allclose(rates[1, 7, :, 0], 100 * groups.mean()["gdp"].pct_change()[years])
    annual = bv.aggregate(paths, freq, history=var, units=UNITS)
    assert_allclose(bv.growth(annual, var, units=UNITS), rates)
    assert bv.aggregate(paths, freq, units=UNITS).sizes["time"] == 1


@pytest.mark.parametrize("freq", ["MS", "ME", "QS", "QE", "B", "W-FRI"])
def test_timestamps(freq):
    dates = pd.date_range("2001-04-10", "2005-08-10", freq=freq, tz="Europe/Paris")
    y = pd.Series(np.random.default_rng(0).uniform(1, 2, len(dates)), dates)
    assert_allclose(bv.aggregate(y, "Y", units="level"), y.groupby(dates.year).mean().iloc[1:-1])


def test_quarterly_gdp_in_the_monthly_data():
    data = bv.datasets.us_monthly()
    assert data["gdp"].dropna().index.month.isin([3, 6, 9, 12]).all()
    assert data.columns[data.iloc[-1].isna()].tolist() == ["gdp", "credit"]
    assert data.loc["2020-04", "unemp"] == 14.8
    rates = bv.growth(data, units=UNITS, kind="annualized", freq="Q", how={"gdp": "last"})
    assert rates.loc["2020Q2", "gdp"] == pytest.approx(-28, abs=0.2)  # as the BEA publishes it
    assert str(rates.index[-1]) == "2026Q2"
    with pytest.raises(ValueError, match="'gdp' has too many gaps"):
        bv.growth(data, units=UNITS)


def test_undated_data(three):
    var = bv.VAR(three.reset_index(drop=True), 2)
    paths = bv.forecast(bv.Minnesota().posterior(var).sample(5, random_seed=1), 2, random_seed=1)
    rates = bv.growth(paths, var, units=UNITS, kind="yoy", periods_per_year=4, compound=False)
    assert_allclose(rates[..., 0], paths[..., 0] - three["gdp"].to_numpy()[-4:-2])
    with pytest.raises(ValueError, match="periods_per_year"):
        bv.growth(paths, var, units=UNITS, kind="yoy")
    with pytest.raises(ValueError, match="Give the data dates"):
        bv.aggregate(paths, "Y", history=var, units=UNITS)


def test_a_ragged_end_is_joined_draw_by_draw(ragged):
    var, draws = ragged
    paths, options = bv.forecast(draws, 3, random_seed=1), {"units": UNITS, "compound": False}
    rates, filled = bv.growth(paths, draws, **options), bv.imputed(draws)
    assert_allclose(rates[..., 0, 0], paths.values[..., 0, 0] - filled.values[..., -1, 0])
    assert_allclose(
        bv.growth(filled, **options)[..., :2], np.diff(filled[..., :2], axis=2), atol=1e-9
    )
    with pytest.raises(ValueError, match=r"'gdp' at 2009Q3.*draws themselves"):
        bv.growth(paths, var, **options)
    assert_allclose(bv.growth(paths, var, units={"prices": "log100"})[..., 0], paths[..., 0])
    other = bv.Minnesota().posterior(var).sample(150, chains=2, tune=0, random_seed=2)
    with pytest.raises(ValueError, match="other draws"):
        bv.growth(paths, other, **options)


def test_conditions_move_the_start_of_growth(ragged):
    _, draws = ragged
    goal = {"gdp": [960.0]}
    paths = bv.forecast(draws, 2, conditions=goal, shocks=False, random_seed=1)
    rates = bv.growth(paths, draws, units=UNITS, compound=False)
    start = 960 - rates.values[..., 0, 0]
    # The second step has no shock, so the model's own equation reveals the value at its lag 2.
    B, known = draws.posterior["B"].values[..., 0], bv.imputed(draws).values[..., -1, :]
    rest = (B[..., :3] * paths.values[..., 0, :]).sum(-1) + (B[..., 4:6] * known[..., 1:]).sum(-1)
    assert_allclose(B[..., 3] * start, paths.values[..., 1, 0] - rest - B[..., 6], atol=1e-8)
    assert (start - known[..., 0]).mean() > 1
    for pick in (
        lambda x: x.isel(draw=slice(None, None, -7)).sel(series="gdp"),
        lambda x: x.sel(chain=1, draw=3),
        lambda x: x.stack(sample=["chain", "draw"]).isel(sample=[200, 3]).transpose("sample", ...),
    ):
        xr.testing.assert_allclose(
            bv.growth(pick(paths), draws, units=UNITS, compound=False), pick(rates)
        )
    starting_rows._latest.clear()
    with pytest.raises(ValueError, match="no longer carries"):
        bv.growth(paths.drop_encoding(), draws, units=UNITS)


STACKS = {
    "concat": lambda both: xr.concat(both.values(), pd.Index(list(both), name="case")),
    "dataset": lambda both: xr.Dataset(both).to_array("case"),
}


@each(STACKS, "stack")
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.filterwarnings("error::UserWarning")
def test_stacked_scenarios_keep_their_own_starts(ragged, stack, order):
    # Both scenarios fix the first step alike, so that it alone cannot tell them apart.
    _, draws = ragged
    goals = {"base": None, "low": {"gdp": [950, 945]}, "high": {"gdp": [950, 960]}}
    paths = {k: bv.forecast(draws, 2, conditions=x, random_seed=1) for k, x in goals.items()}
    wanted = {k: bv.growth(x.sel(series="gdp"), draws).values for k, x in paths.items()}
    stacked = stack(dict(list(paths.items())[::order]))
    for name, rates in wanted.items():
        assert_allclose(bv.growth(stacked.sel(case=name, series="gdp"), draws), rates)
    assert np.abs(wanted["low"] - wanted["high"])[..., 0].mean() > 0.1
    starting_rows._latest.clear()
    with pytest.warns(UserWarning, match="no longer says"):
        bv.growth(stacked.sel(case="low").drop_attrs(), draws)


def test_conditions_move_gaps_before_the_last_lags_too(three):
    three.loc["2009Q2":, "gdp"] = np.nan
    longer = three.reindex(pd.period_range("1959Q1", "2009Q4", freq="Q"))
    longer.loc["2009Q4", "gdp"] = 960
    mode = bv.Minnesota().posterior(bv.VAR(three, 1)).mode()
    paths = bv.forecast(mode, 3, conditions={"gdp": [960]}, shocks=False).sel(series="gdp")
    rate = bv.growth(paths, mode, kind="yoy", compound=False).sel(time="2010Q2")
    law = bv.Minnesota().posterior(bv.VAR(longer, 1)).missing_moments(mode["B"], mode["Sigma"])
    assert_allclose(paths.sel(time="2010Q2") - rate, law["mean"].sel(cell="2009Q2 gdp"))


def test_mistakes_are_refused(three, var, paths):
    for x in (bv.summarize(paths), bv.summarize(paths)["median"], paths.mean(["chain", "draw"])):
        with pytest.raises(TypeError, match="summary"):
            bv.growth(x, var, units=UNITS)
    for message, x, history, options in [
        ("Say what the series measure", paths + 1, three, {"units": None}),
        ("Did you mean 'gdp'", paths, var, {"units": {"gpd": "log"}}),
        ("too large", paths + 1, three, {"units": {"gdp": "log"}}),
        ("positive", paths, var, {"units": {"rate": "level"}}),
        ("does not lead up", paths[:, :, 2:], var, {}),
        ("does not lead up", paths, three[:-1], {}),
        ("too late", paths, three[-2:], {"kind": "yoy"}),
        ("no series 'gdp'", paths, three[["prices"]], {}),
        ("too short", paths[:, :, :2], var, {"freq": "Y-SEP"}),
        ("within one period", paths, var, {"freq": "Y-AUG"}),
        ("within one period", paths, var, {"freq": "M"}),
        ("must name a period", paths, var, {"freq": "decade"}),
        ("growth rate already", bv.growth(paths, var, units=UNITS), var, {}),
    ]:
        with pytest.raises(ValueError, match=message):
            bv.growth(x, history, **{"units": UNITS} | options)


def test_fan_charts_draw_the_history_in_the_same_units(three, var, draws, paths):
    rates = bv.growth(paths, var, units=UNITS, kind="yoy", compound=False)
    own = bv.growth(three, units=UNITS, kind="yoy", compound=False)
    for x, history in ((rates, var), (bv.summarize(rates), draws), (rates, three), (rates, own)):
        gdp, _, rate = bv.plot_forecast(x, history=history, last=9).axes
        assert_allclose(gdp.lines[0].get_ydata(), three["gdp"].diff(4)[-9:], atol=1e-9)
        assert_allclose(rate.lines[0].get_ydata(), three["rate"][-9:])
        assert (gdp.get_ylabel(), rate.get_ylabel()) == (
            "log % change on a year earlier",
            "percent",
        )
    for message, x, history in [
        ("same call", paths, own),
        ("nowhere near", rates, three.diff(4)),
        ("different things", {"a": rates, "b": paths}, None),
    ]:
        with pytest.raises(ValueError, match=message):
            bv.plot_forecast(x, history=history)


def test_a_converted_table_can_be_the_data_of_a_var(three):
    years, rates = bv.aggregate(three, "Y", units=UNITS), bv.growth(three, units=UNITS)
    for data in (rates, years):
        draws = bv.Minnesota().posterior(bv.VAR(data, 1)).sample(5, random_seed=1)
        paths = bv.forecast(draws, 2, random_seed=1)
        line = bv.plot_forecast(paths, history=data, last=3).axes[0].lines[0]
        assert_allclose(line.get_ydata(), data["gdp"].iloc[-3:])
    found = bv.growth(paths, years, units=UNITS, compound=False)
    assert_allclose(found[..., 0, 0], paths[..., 0, 0] - years["gdp"].iloc[-1])
