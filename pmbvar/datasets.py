"""Public data that ship with the package."""

from importlib.resources import files

import pandas as pd

__all__ = ["us_fiscal", "us_macro"]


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


def us_fiscal() -> pd.DataFrame:
    """Return annual US federal finances, 1930 to 2020.

    ========  ===========================================
    debt      gross federal debt, percent of GDP
    receipts  federal receipts, percent of GDP
    outlays   federal outlays with interest, percent of GDP
    growth    nominal GDP growth, 100 x the change in logs
    ========  ===========================================

    Debt is from the Treasury's Fiscal Data, receipts and outlays from the federal budget's
    historical tables, and GDP from Johnston and Williamson (MeasuringWorth), as gathered by
    Spencer Graves in ``USGDPpresidents`` of the R package Ecdat. The finances are for fiscal
    years, leaving out the transitional quarter of 1976, and GDP is for calendar years.
    """
    return _read("us_fiscal.csv", "Y")
