"""Public data that ship with the package."""

from importlib.resources import files

import pandas as pd

__all__ = ["us_macro"]


def _read(name: str, freq: str) -> pd.DataFrame:
    with (files("pmbvar.data") / name).open(encoding="utf-8") as file:
        frame = pd.read_csv(file, index_col="date", dtype={"date": str})
    return frame.set_axis(pd.PeriodIndex(frame.index, freq=freq, name="date")).astype(float)


def us_macro() -> pd.DataFrame:
    """Return seven quarterly US series, 1959Q1 to 2009Q3.

    ======  ==================================================
    gdp     real GDP, 100 x log
    cons    real personal consumption expenditure, 100 x log
    inv     real gross private domestic investment, 100 x log
    prices  consumer price index, 100 x log
    money   M1, 100 x log
    unemp   unemployment rate, percent
    rate    three-month Treasury bill rate, percent
    ======  ==================================================

    The figures are in the public domain. They come from the ``macrodata`` set of statsmodels,
    compiled by Skipper Seabold from FRED (Federal Reserve Bank of St. Louis) and the US Bureau
    of Labor Statistics.
    """
    return _read("us_macro.csv", "Q")
