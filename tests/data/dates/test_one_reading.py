"""Every argument reads a date alike, and every function takes timestamps for the same periods."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import each

import pmbvar as bv

MACRO = bv.datasets.us_macro()["2000":"2008"]
DATA, QUARTERS = MACRO[["gdp", "rate"]], MACRO.index
SPELLINGS = ["{y}Q{q}", "{y}-q{q}", "{y} Q{q}", "Q{q} {y}", "{q}Q{y}", "{y}:Q{q}"]
CALENDARS = {
    "periods": QUARTERS,
    "first day": QUARTERS.to_timestamp(),
    "last day": QUARTERS.to_timestamp(how="end").normalize(),
    "last month": QUARTERS.asfreq("M", "end").to_timestamp(),
    "middle": QUARTERS.to_timestamp() + pd.Timedelta(days=45),
    "decimal years": pd.Index(2000 + np.arange(36) / 4),
}


@pytest.mark.parametrize("pattern", SPELLINGS)
def test_a_spelling_serves_every_argument(pattern):
    def spelt(period):
        return pattern.format(y=period.year, q=period.quarter)

    text = [spelt(x) for x in QUARTERS]
    var = bv.VAR(DATA.set_axis(text), 1, exog=MACRO["unemp"].set_axis(text)[::-1], exclude=text[9])
    assert var.time.equals(QUARTERS[1:].delete(8))
    assert_array_equal(var.exog["unemp"], MACRO["unemp"])
    assert bv.VAR({"when": text, "y": DATA["gdp"].to_numpy()}, 1).index.equals(QUARTERS)

    monthly = bv.datasets.us_monthly().loc["2000":"2009-01", "ip"]
    joined = bv.join_frequencies(monthly, DATA["gdp"].set_axis(text))
    posterior = bv.Minnesota().posterior(bv.VAR(joined, 1, aggregated={"gdp": "mean"}))
    goal, mode = {"gdp": {spelt(QUARTERS[-1] + 1): 950.0}}, posterior.mode(tolerance=1)
    paths = bv.forecast(mode, 2, conditions=goal, shocks=False).sel(series="gdp")
    assert_allclose(bv.aggregate(paths, "Q", history=mode), 950)


@each(CALENDARS, "index")
def test_a_calendar_serves_every_function(index):
    data, annual = DATA.set_axis(index), MACRO["inv"].where(QUARTERS.quarter == 4)
    wanted = bv.growth(bv.VAR(DATA, 1), kind="annual_average")
    pd.testing.assert_frame_equal(bv.growth(bv.VAR(data, 1), kind="annual_average"), wanted)
    assert_allclose(bv.growth(bv.VAR(data, 1), kind="yoy"), bv.growth(bv.VAR(DATA, 1), kind="yoy"))
    assert bv.join_frequencies(data, MACRO["inv"]).index.equals(QUARTERS)
    for date in ("2003Q2", "2003-05", pd.Period("2003Q2")):
        assert np.flatnonzero(np.isinf(bv.VAR(data, 1, exclude=date).error_scales)).tolist() == [12]
    for other in CALENDARS.values():
        exog = bv.VAR(data.iloc[2:], 1, exog=MACRO["unemp"].set_axis(other)).exog
        assert_array_equal(exog["unemp"], MACRO["unemp"][2:])
    var = bv.VAR(data.assign(inv=annual.to_numpy()), 1, aggregated={"inv": "mean"})
    assert var.aggregations["inv"].freq == "Y-DEC"
    assert_allclose(bv.aggregate(var, "Y")["inv"], annual.dropna())


def test_quarters_that_start_in_march_can_still_make_their_own_years():
    seasons = DATA[["rate"]].set_axis(CALENDARS["last month"])
    years = bv.aggregate(seasons, "Y-FEB", units="rate")
    assert_allclose(years.iloc[0], seasons[:4].mean())


def test_a_dask_series_is_matched_by_its_dates():
    data, x = DATA.to_timestamp()[:-1], MACRO["unemp"].to_timestamp()[1:]
    lazy = dd.from_pandas(x, 2)
    assert_array_equal(bv.VAR(data, 1, exog=lazy).X[:, -1], x[:-1])
    assert bv.VAR(lazy, 1).index.equals(x.index)
    assert_array_equal(bv.VAR(data, 1, volatility=dd.from_pandas(x[:3], 1)).volatility[:3], x[:3])


@pytest.mark.parametrize(
    "call",
    [lambda x: bv.aggregate(x, "Y", units="rate"), lambda x: bv.join_frequencies(x, MACRO["inv"])],
)
def test_the_advice_on_dates_gives_quarters(call):
    data = DATA.reset_index(drop=True)
    with pytest.raises(ValueError, match="as with") as caught:
        call(data)
    dated = eval(re.search(r"as with (.*)\.$", str(caught.value))[1], {"pd": pd, "data": data})
    assert str(dated.index[-1]) == "1967Q4"
    assert len(call(dated))
