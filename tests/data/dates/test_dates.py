"""Any dates that VAR accepts work in every later step. pandas' own ranges are the oracle."""

import datetime as dt
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from dateutil.relativedelta import FR
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from pandas import offsets

import pmbvar as bv
from pmbvar.data.restore import restore

ROWS, STEPS = 24, 3
VALUES = np.random.default_rng(0).normal(size=(ROWS + STEPS, 3))
HOLIDAYS = ["2021-03-17", "2021-04-14", "2021-04-15", "2021-11-11"]
FREQUENCIES = [
    *("D", "3D", "B", "h", "90min", "250ms", "W-WED", "2W", "MS", "BME", "SMS", "bh", "WOM-3FRI"),
    *("QS", "2QS", "QE-NOV", "BQE", "YS-APR", "YE"),
    offsets.CDay(holidays=HOLIDAYS),
    offsets.CDay(2, weekmask="Sun Mon Tue Wed Thu"),
    offsets.CDay(calendar=np.busdaycalendar("1111001", HOLIDAYS)),
    offsets.CustomBusinessMonthEnd(holidays=["2021-03-31"]),
    offsets.BusinessHour(start=["08:00", "13:00"], end=["12:00", "16:00"]),
    offsets.CustomBusinessHour(start="10:00", end="14:00", holidays=HOLIDAYS),
    offsets.FY5253Quarter(weekday=5, startingMonth=1),
    pd.DateOffset(months=3),
    pd.DateOffset(months=1, day=1, weekday=FR(2)),
]
ZONES = [
    *(None, "UTC", ZoneInfo("America/New_York"), tz.gettz("Europe/London"), tz.tzutc()),
    *(tz.tzoffset("IST", 19800), dt.timezone(dt.timedelta(hours=1), "CET"), tz.tzlocal()),
]
PERIODS = ["Y", "Y-JUN", "2Y", "Q", "Q-MAR", "2Q", "2Q-SEP", "M", "6M", "W", "W-TUE", "D", "h"]
NUMBERS = [
    pd.RangeIndex(ROWS + STEPS),
    pd.Index(1990 + np.arange(ROWS + STEPS)),
    pd.Index(1800 + 5 * np.arange(ROWS + STEPS)),
    pd.Index(1990 + np.arange(ROWS + STEPS) / 4),
    *(pd.Index(np.round(1990 + np.arange(ROWS + STEPS) / 12, digits)) for digits in (2, 3)),
]


def stamps(freq, zone=None, start="2021-03-12", unit="ns"):
    unit = "ms" if (unit, freq) == ("s", "250ms") else unit
    return pd.date_range(start, periods=ROWS + STEPS, freq=freq, tz=zone, unit=unit)


def periods(freq):
    return pd.period_range("1990-02-01", periods=ROWS + STEPS, freq=freq)


def times(x):
    return x.get_index("time").tolist()


def fit(index, prior=None, **options):
    table = pd.DataFrame(VALUES, index, ["a", "b", "x"])
    var = bv.VAR(
        table.iloc[:ROWS, :2], 1, exog=table["x"].iloc[: ROWS + STEPS * (index[0] != 0)], **options
    )
    return table, var, (prior or bv.Minnesota()).posterior(var).sample(3, chains=1, random_seed=0)


def scenario(draws, table, date):
    return bv.forecast(draws, STEPS, exog=table, conditions={"a": {date: 2.0}}, random_seed=0)


@cache
def without_dates():
    bare, _, draws = fit(NUMBERS[0], exclude=5, volatility={7: 2})
    return bv.irf(draws, 2), scenario(draws, bare, ROWS + 1)


def check_dates(index, path=None):
    """The numbers must be those of the same table without dates."""
    table, var, draws = fit(index, exclude=index[5], volatility={str(index[7]): 2})
    responses, right = without_dates()
    assert var.time.tolist() == index[1:ROWS].delete(4).tolist()
    if path is not None:
        bv.save(draws, path)
        draws = bv.load(path)
    assert_array_equal(bv.irf(draws, 2), responses)
    for date in (index[-2], str(index[-2])):
        paths = scenario(draws, table, date)
        assert_array_equal(paths, right)
    assert times(paths) == index[ROWS:].tolist()
    parts = bv.historical_decomposition(draws, start=str(index[9]))
    assert times(parts) == index[9:ROWS].tolist()

    table, var, _ = fit(index)
    posterior = bv.Recursive().posterior(bv.VAR(table.iloc[:20, :2], 1))
    for row in range(20, ROWS):
        posterior = posterior.update(table.iloc[row, :2])
    assert times(bv.forecast(posterior.sample(2, random_seed=0), STEPS)) == index[ROWS:].tolist()
    return table, var, draws, paths, parts


pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::pandas.errors.PerformanceWarning"
)


@pytest.fixture(scope="module")
def figure():
    """Panels are drawn into this one, which is never laid out. That is most of a plot's time."""
    return Figure()


@settings(max_examples=30)
@given(
    index=st.one_of(
        st.builds(
            stamps,
            st.sampled_from(FREQUENCIES),
            st.sampled_from(ZONES),
            st.sampled_from(["2021-03-12", "2021-03-13 22:00", "2021-10-30 12:00", "2021-11-06"]),
            st.sampled_from(["s", "ms", "us", "ns"]),
        ),
        st.builds(periods, st.sampled_from(PERIODS)),
        st.sampled_from(NUMBERS),
    ),
    saved=st.booleans(),
)
def test_any_dates_work_in_every_step(tmp_path_factory, figure, index, saved):
    path = tmp_path_factory.mktemp("dates") / "draws.nc" if saved else None
    table, var, draws, paths, parts = check_dates(index, path)
    assert times(bv.structural_shocks(draws)) == index[1:ROWS].tolist()
    result = bv.backtest(
        var, bv.Minnesota(), start=index[ROWS - 2], steps=1, draws=10, known_exog=True
    )
    assert result.get_index("origin").tolist() == [index[ROWS - 2]]
    fan, bars = figure.clear() or figure.subplots(2)
    bv.plot_forecast(paths, history=draws, series="a", ax=fan)
    data, median = fan.lines
    assert median.get_xdata()[0] == data.get_xdata()[-1]
    bv.plot_historical_decomposition(parts, series="a", ax=bars)
    assert bars.has_data()
    ragged = table.iloc[:ROWS, :2].copy()
    ragged.iloc[-1, 0] = np.nan
    filled = bv.Minnesota().posterior(bv.VAR(ragged, 1)).sample(4, chains=1, tune=2, random_seed=0)
    assert times(bv.imputed(filled)) == index[:ROWS].tolist()


@pytest.mark.parametrize(
    "index",
    [
        *map(stamps, FREQUENCIES),
        *(stamps("h", zone, "2021-11-06 12:00", "s") for zone in ZONES),
        *map(periods, PERIODS),
        *NUMBERS,
    ],
    ids=lambda index: f"{getattr(index, 'freqstr', index[1])} {index.dtype}"[:40],
)
def test_draws_carry_every_calendar(index):
    table, _, draws = fit(index)
    assert times(scenario(draws, table, index[-1])) == index[ROWS:].tolist()


def test_pytz_zones_keep_their_own_rules():
    pytz = pytest.importorskip("pytz")
    check_dates(stamps("YS-JUL", pytz.timezone("Europe/Paris")))


def test_a_repeated_hour_is_two_dates():
    index = stamps("h", "America/New_York", "2021-11-06 18:00")
    assert index[7].hour == index[8].hour
    for date in (index[8], str(index[8])):
        assert fit(index, exclude=date)[1].time.tolist() == index[1:ROWS].delete(7).tolist()


def test_a_forecast_passes_a_midnight_that_the_clocks_skip():
    index = pd.date_range(end="2018-11-02", periods=ROWS, tz="America/Sao_Paulo")
    draws = bv.Minnesota().posterior(bv.VAR(pd.DataFrame(VALUES[:ROWS], index), 1)).sample(2)
    assert [date.day for date in times(bv.forecast(draws, 3))] == [3, 4, 5]


@pytest.mark.parametrize(
    ("index", "date"),
    [
        (periods("Y"), 2015),
        (periods("Y"), np.int32(2015)),
        (periods("Y-JUN"), 2015),
        (stamps("YE", start="1990"), 2015),
        (NUMBERS[1], "2015"),
        (NUMBERS[1], pd.Period("2015")),
        (NUMBERS[-1], 1992 + 1 / 12),
        (periods("Q-MAR"), pd.Period("1996Q2")),
        (stamps("D", "Asia/Tokyo"), "2021-04-06"),
        (stamps("D", "Asia/Tokyo"), pd.Timestamp("2021-04-05 15:00Z")),
        (stamps("D"), np.datetime64("2021-04-06", "ns")),
    ],
    ids=str,
)
def test_spellings_of_the_second_step(index, date):
    table, _, draws = fit(index)
    assert_allclose(scenario(draws, table, date), scenario(draws, table, index[-2]))


@pytest.mark.mcmc
@pytest.mark.parametrize(
    "index", [stamps(FREQUENCIES[19], ZONES[3]), periods("2Q-SEP")], ids=["C", "2Q"]
)
def test_pymc_models_carry_the_calendar(index):
    import pymc as pm
    import xarray as xr
    from pymc.backends.arviz import find_constants

    _, var, _ = fit(index)
    model = bv.Minnesota().model(var)
    assert isinstance(model, pm.Model)
    arrays = {
        name: (model.named_vars_to_dims.get(name, ()), x)
        for name, x in find_constants(model).items()
    }
    coords = {dim: list(labels) for dim, labels in model.coords.items() if labels is not None}
    rebuilt = restore({"constant_data": xr.Dataset(arrays, coords)})
    assert rebuilt.time.equals(var.time)
    assert rebuilt.time.freq == var.time.freq
