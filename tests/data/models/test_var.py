import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import VAR as OracleVAR

import pmbvar as bv


def test_us_macro_is_the_statsmodels_data(macro):
    raw = macrodata.load_pandas().data
    logs = {"gdp": "realgdp", "cons": "realcons", "inv": "realinv", "prices": "cpi", "money": "m1"}
    assert_allclose(macro[list(logs)], 100 * np.log(raw[list(logs.values())]), rtol=1e-10)
    assert_allclose(macro[["unemp", "rate"]], raw[["unemp", "tbilrate"]])
    assert macro.index.equals(pd.period_range("1959Q1", "2009Q3", freq="Q"))


def test_design_matches_statsmodels(macro, three):
    var = bv.VAR(three, 2, trend=True, exog=macro[["unemp"]])
    oracle = OracleVAR(three, exog=macro[["unemp"]]).fit(2, trend="ct")
    assert var.regressors[5:] == ("L2.rate", "const", "trend", "unemp")
    X = pd.DataFrame(oracle.endog_lagged, columns=oracle.params.index)
    assert_allclose(var.X, X[list(var.regressors)])
    assert_array_equal(var.Y, three[2:])


def test_every_kind_of_table_gives_the_same_model(three, var):
    array = xr.DataArray(three, dims=("time", "series"))
    for data in (
        three.to_numpy(),
        three.to_numpy().tolist(),
        array,
        array.T,
        array.to_dataset("series"),
        three.astype("Float64"),
        three.astype(object),
    ):
        assert_array_equal(bv.VAR(data, 4).X, var.X)
    assert bv.VAR(array.T, 4).series == var.series
    assert bv.VAR(three.to_numpy(), 1).series == ("y1", "y2", "y3")
    assert bv.VAR(three["rate"], 1).regressors == ("L1.rate", "const")


def test_the_model_is_a_frozen_copy(three):
    original = three.copy()
    var = bv.VAR(three, 1)
    bv.forecast(bv.Minnesota().posterior(var).sample(10, random_seed=0), 2, random_seed=0)
    pd.testing.assert_frame_equal(three, original)
    three.iloc[:] = 0.0
    pd.testing.assert_frame_equal(var.data, original)
    with pytest.raises(AttributeError, match="Build a new one"):
        var.lags = 2
    with pytest.raises(ValueError, match="read-only"):
        var.X[0, 0] = 1
    assert_array_equal(pickle.loads(pickle.dumps(var)).X, var.X)


def put(frame, value):
    frame = frame.astype(object) if isinstance(value, str) else frame.copy()
    frame.loc[pd.Period("1970Q2"), "rate"] = value
    return frame


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: put(d, np.inf), "'rate' is infinite at 1970Q2"),
        (lambda d: put(d, "n/a"), "'rate' holds 'n/a' at 1970Q2"),
        (lambda d: put(d.astype({"rate": str}), "."), "'rate' holds '.' at 1970Q2"),
        (lambda d: d.reset_index(), "'date' holds .* make it the index"),
        (lambda d: d.assign(rate=d.rate + 1j), "'rate' holds .* not a number"),
        (lambda d: d[["gdp", "gdp"]], "several columns named 'gdp'"),
        (lambda d: d.iloc[[0, 1, 1, 2, 3, 4]], "1959Q2 occurs more than once"),
        (lambda d: d.drop(pd.Period("1970Q2")), "gap between 1970Q1 and 1970Q3"),
        (lambda d: d.drop(pd.Period("1970Q2")).to_timestamp(), "gap between 1970Q1 and 1970Q3"),
        (lambda d: d.reset_index(drop=True).drop(7), "gap between 6 and 8"),
        (lambda d: d[::-1], "oldest to newest"),
        (lambda d: d.set_axis([f"row {i}" for i in range(len(d))]), "does not hold dates"),
        (lambda d: d.assign(rate=2.5), "'rate' is constant"),
        (
            lambda d: d.assign(real=d.gdp - d.prices + 3),
            "'real' is collinear with 'gdp', 'prices':",
        ),
        (lambda d: d[:4], "at least 5 rows"),
        (lambda d: d[[]], "empty"),
    ],
)
def test_bad_data_names_the_cause(three, spoil, message):
    with pytest.raises(ValueError, match=message):
        bv.VAR(spoil(three), 4)


@pytest.mark.parametrize("lags", [0, -1, 1.5, True, "4"])
def test_bad_lags(three, lags):
    with pytest.raises((TypeError, ValueError), match="lags must"):
        bv.VAR(three, lags)


def test_exog_is_matched_by_date(macro, three):
    expected = bv.VAR(three[8:], 2, exog=macro["unemp"].to_numpy()[8:]).X
    for exog in (
        macro["unemp"],
        macro["unemp"][::-1],
        macro["unemp"].to_timestamp(),
        macro["unemp"][10:],
    ):
        assert_array_equal(bv.VAR(three[8:], 2, exog=exog).X, expected)
    assert_array_equal(bv.VAR(three[8:].to_timestamp(), 2, exog=macro["unemp"]).X, expected)


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (lambda d: d["unemp"][:-1], "no value for 'unemp' at 2009Q3"),
        (lambda d: np.arange(7.0), "7 rows and no dates"),
        (lambda d: d["unemp"].rename("const"), "'const' has the label of another"),
        (lambda d: d["unemp"] * 0 + 1, "'unemp' is collinear with 'const'"),
        (lambda d: d["unemp"] * 0, "'unemp' is zero throughout"),
    ],
)
def test_bad_exog(macro, three, exog, message):
    with pytest.raises(ValueError, match=message):
        bv.VAR(three, 2, exog=exog(macro))


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("1990Q1", periods=42, freq="Q-MAR"),
        pd.period_range("1500", periods=42, freq="Y"),
        pd.period_range("1990-01", periods=42, freq="6M"),
        pd.period_range("1990-01-07", periods=42, freq="W"),
        pd.date_range("1990-01-01", periods=42, freq="QS"),
        pd.date_range("1990-01-31", periods=42, freq="ME"),
        pd.date_range("2020-03-01", periods=42, freq="B", tz="Europe/Paris"),
        pd.Index(np.arange(1900, 2110, 5)),
        pd.Index(1990 + np.arange(42) / 4),
        pd.RangeIndex(42),
    ],
    ids=lambda index: str(index[0]),
)
def test_forecasts_continue_any_calendar(three, index):
    var = bv.VAR(three[:40].set_axis(index[:40].tolist()), 1)
    draws = bv.Minnesota().posterior(var).sample(5, random_seed=0)
    assert bv.forecast(draws, 2, random_seed=0).get_index("time").tolist() == index[40:].tolist()


def test_dates_as_text_or_mid_month_become_periods(three):
    assert bv.VAR(three.set_axis(three.index.astype(str)), 1).time.equals(three.index[1:])
    months = pd.period_range("1990-01", periods=len(three), freq="M")
    mid = months.to_timestamp() + pd.Timedelta(days=14)
    assert bv.VAR(three.set_axis(mid), 1).time.equals(months[1:])
