"""The bundled tables, and the label and unit of each of their series."""

from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

_LOG, _PERCENT, _SHARE = "100 x log", "percent", "percent of GDP"
_FREQUENCIES = {"us_macro": "Q", "us_monthly": "M", "us_fiscal": "Y"}
_COMMON = {
    "gdp": ("Real GDP", _LOG),
    "cons": ("Real consumption", _LOG),
    "prices": ("Consumer prices", _LOG),
    "unemp": ("Unemployment rate", _PERCENT),
}
_SERIES = {
    "us_macro": {
        **_COMMON,
        "inv": ("Real investment", _LOG),
        "money": ("M1", _LOG),
        "rate": ("Treasury bill rate", _PERCENT),
    },
    "us_monthly": {
        **_COMMON,
        "ip": ("Industrial production", _LOG),
        "emp": ("Payroll employment", _LOG),
        "hours": ("Weekly hours", _LOG),
        "income": ("Real income", _LOG),
        "starts": ("Housing starts", _LOG),
        "credit": ("Consumer credit", _LOG),
        "rate": ("Federal funds rate", _PERCENT),
        "bond": ("Ten-year yield", _PERCENT),
    },
    "us_fiscal": {
        "debt": ("Federal debt", _SHARE),
        "receipts": ("Federal receipts", _SHARE),
        "outlays": ("Federal outlays", _SHARE),
        "growth": ("Nominal GDP growth", _PERCENT),
    },
}
# Fewer values than this could equal the bundled ones by chance.
_ENOUGH = 8


def read(name: str) -> pd.DataFrame:
    """Return a new copy of a bundled table."""
    with (files("pmbvar.data") / f"{name}.csv").open(encoding="utf-8") as file:
        frame = pd.read_csv(file, index_col="date", dtype={"date": str})
    dates = pd.PeriodIndex(frame.index, freq=_FREQUENCIES[name], name="date")
    return frame.set_axis(dates).astype(float)


_original = cache(read)


def recognised(data: pd.DataFrame) -> dict[str, tuple[str, str]]:
    """Return the label and unit of each column that is a stretch of a bundled series.

    The values decide. A table's `attrs` would outlive ``.diff()``, and give changes the unit of
    levels.
    """
    found = {}
    for table, series in _SERIES.items():
        for name in filter(series.__contains__, data.columns):
            values, whole = data[name].to_numpy(), _original(table)[name].to_numpy()
            rows = np.flatnonzero(~np.isnan(values))
            if len(rows) < _ENOUGH:
                continue
            starts = np.flatnonzero(whole == values[rows[0]])
            places = starts[:, None] + (rows - rows[0])
            if (whole[places[places[:, -1] < len(whole)]] == values[rows]).all(axis=1).any():
                found[name] = series[name]
    return found
