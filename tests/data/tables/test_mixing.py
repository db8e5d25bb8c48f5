import numpy as np
import pandas as pd
import pytest

import pmbvar as bv

DATA = bv.datasets.us_monthly().loc["2015":"2018", ["ip", "gdp"]]
MONTHLY, GDP = DATA[["ip"]], DATA["gdp"].dropna()
QUARTERS = GDP.index.asfreq("Q")


@pytest.mark.parametrize(
    "dates",
    [
        QUARTERS,
        QUARTERS.astype(str),
        QUARTERS.to_timestamp(),
        QUARTERS.to_timestamp().tz_localize("Asia/Tokyo"),
        QUARTERS.to_timestamp(how="end"),
        QUARTERS.to_timestamp() + pd.Timedelta(days=45),
        GDP.index,
        GDP.index.to_timestamp(),
        2015 + np.arange(16) / 4,
    ],
)
def test_a_quarter_goes_in_its_last_month(dates):
    for monthly in (MONTHLY, MONTHLY.to_timestamp(how="end")):
        pd.testing.assert_frame_equal(bv.join_frequencies(monthly, GDP.set_axis(dates)), DATA)


def test_polars():
    pl = pytest.importorskip("polars")
    table = pl.DataFrame({"date": list(QUARTERS.to_timestamp().date), "gdp": GDP.to_numpy()})
    pd.testing.assert_frame_equal(bv.join_frequencies(MONTHLY, table), DATA)


def test_years_and_tables_of_other_lengths():
    years = pd.Series([1.0, 2, 3, 4, 5, 6], range(2014, 2020), name="debt")
    joined = bv.join_frequencies(GDP.set_axis(QUARTERS), years)
    assert joined["debt"].dropna().rename(str).to_dict() == {
        f"{year}Q4": year - 2013 for year in range(2015, 2020)
    }
    fiscal = years.set_axis(pd.period_range("2014", periods=6, freq="Y-SEP"))
    assert bv.join_frequencies(MONTHLY, fiscal).loc["2016-09", "debt"] == 3


def test_mismatches_say_so():
    years = pd.Series([1.0, 2, 3], name="debt")
    for other, message in [
        (GDP.rename("ip"), "Several tables"),
        (GDP.reset_index(drop=True), "not dates"),
        (GDP.rename(None), "no names"),
        (GDP.set_axis(QUARTERS - 100), "do not overlap"),
        (GDP.set_axis(QUARTERS).drop(QUARTERS[3]), "table 2.*gap"),
        (GDP.set_axis(pd.date_range("2015", periods=16, freq="W")), "not months"),
        (years.set_axis(pd.date_range("2015", periods=3, freq="YS-JUL")), "unclear"),
    ]:
        with pytest.raises(ValueError, match=message):
            bv.join_frequencies(MONTHLY, other)
    with pytest.raises(ValueError, match="do not end where"):
        bv.join_frequencies(GDP, years.set_axis(pd.period_range("2015", periods=3, freq="Y-JAN")))
