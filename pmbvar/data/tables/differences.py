"""Logs and differences of series."""

import numpy as np
import pandas as pd

from pmbvar.data.dates.calendar import label


def log(series: pd.Series) -> pd.Series:
    """Return the natural log, refusing a value that has none."""
    if (series <= 0).any():
        date = series.index[series <= 0][0]
        raise ValueError(
            f"Series {series.name!r} is {series[date]:g} at {label(date)}, which has no log. "
            f"Leave it in levels, or shorten the sample."
        )
    return np.log(series)


# McCracken and Ng's codes for making each series of FRED-QD and FRED-MD stationary.
_CODES = {
    1: lambda x: x,
    2: lambda x: x.diff(),
    3: lambda x: x.diff().diff(),
    4: log,
    5: lambda x: log(x).diff(),
    6: lambda x: log(x).diff().diff(),
    7: lambda x: (x / x.shift() - 1).diff(),
}
MEANINGS = {
    1: "level",
    2: "change in level",
    3: "second difference",
    4: "log",
    5: "change in log",
    6: "second difference of log",
    7: "change in growth rate",
}


def by_fred_codes(frame: pd.DataFrame) -> pd.DataFrame:
    """Apply the transform codes that were read with `frame`."""
    codes = frame.attrs.get("transform_codes")
    if codes is None:
        raise ValueError("transform=True needs the transform row of a FRED-QD or FRED-MD file.")
    for name in frame:
        if codes.get(name) not in _CODES:
            raise ValueError(
                f"{name!r} has the transform code {codes.get(name)}, not one of 1 to 7."
            )
    return pd.DataFrame({name: _CODES[codes[name]](frame[name]) for name in frame})
