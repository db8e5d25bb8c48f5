"""An external instrument: read from any kind of table, and put on the dates of a VAR."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.display import plural
from pmbvar.data.dates import matching, periods
from pmbvar.data.dates.spelling import label
from pmbvar.data.models.var import Autoregression
from pmbvar.data.tables import frames

_NAME = "instrument"


def checked(instrument: Any) -> pd.Series | Array:
    """Return a copy of one column of numbers: a Series if it has dates, and otherwise an array."""
    frame, indexed, _ = frames.numeric_table(instrument, _NAME, _NAME)
    if frame.shape[1] != 1:
        raise ValueError(
            f"instrument has the columns {checks.listing(frame.columns)}, and one shock takes one "
            f"instrument. Pass a single Series, with its dates as the index."
        )
    column = frame.iloc[:, 0]
    if column.isna().all():
        raise ValueError("instrument has no values: every row is missing. Check how it was read.")
    return column if indexed else checks.read_only(column.to_numpy())


def shock_name(shock: object) -> str:
    """Return `shock` if it can name one."""
    shock = checks.scalar(shock)
    if not isinstance(shock, str) or not shock.strip():
        raise TypeError(f"shock must be a name for the shock, such as 'policy', not {shock!r}.")
    return shock


def described(instrument: pd.Series | Array) -> str:
    """Return a few words that stand for the instrument where it is printed."""
    values = pd.Series(instrument).dropna()
    return f"<{plural(len(values), 'value')}, {_extent(values.index)}>"


def _extent(dates: pd.Index) -> str:
    return f"{label(dates[0])} to {label(dates[-1])}"


def on_dates(instrument: pd.Series | Array, index: pd.Index) -> pd.Series:
    """Return the instrument at each date of `index`. It is NaN where it has no value or no row."""
    table = frames.numeric_table(instrument, _NAME, _NAME)
    target = index
    if isinstance(table.frame.index, pd.DatetimeIndex) and isinstance(index, pd.DatetimeIndex):
        # An event belongs to the month or quarter that holds it, on its own clock.
        matching.require_frequency(table.frame.index, index, _NAME)
        target = index if (own := periods.as_periods(index)) is None else own
    values = frames.dated_like(table, target, _NAME).to_numpy()[:, 0]
    # Dates that state no frequency show it by their spacing. A blank row shows it too.
    rows, own = np.flatnonzero(~np.isnan(values)), np.flatnonzero(table.frame.notna())
    if len(rows) > 3 and (step := np.gcd.reduce(np.diff(rows))) > np.gcd.reduce(np.diff(own)):
        raise ValueError(
            f"instrument has a row only every {step} dates of the data, so it has another "
            f"frequency. Fit the VAR at the instrument's frequency. If each value does belong to "
            f"that one date, add the dates between as NaN."
        )
    return pd.Series(values, index)


def in_sample(instrument: pd.Series | Array, var: Autoregression, index: pd.Index) -> Array:
    """Return the instrument at the dates of `var.time`, which are among those of `index`."""
    values = on_dates(instrument, index).to_numpy()[index.get_indexer(var.time)]
    if np.isnan(values).all():
        raise ValueError(
            f"The instrument does not overlap the sample. It runs from "
            f"{_extent(pd.Series(instrument).dropna().index)}, and the sample from "
            f"{_extent(var.time)}, without its initial rows and any excluded dates. Check the "
            f"dates of both."
        )
    require_informative(values, var)
    require_outside(values, var.X, var.regressors)
    return values


def require_informative(values: Array, var: Autoregression) -> None:
    """Refuse an instrument that is constant, or too short for a covariance with the series."""
    seen, needed = values[~np.isnan(values)], len(var.series) + 2
    if len(seen) < needed:
        raise ValueError(
            f"The instrument overlaps the sample at only {plural(len(seen), 'date')}, and "
            f"{len(var.series)} series need at least {needed}. Use a longer instrument. If a date "
            f"without a value had no event, give it a zero."
        )
    if np.ptp(seen) <= 1e-14 * np.abs(seen).max():
        raise ValueError(
            f"The instrument is constant in the sample (always {seen[0]:g}), so it says nothing "
            f"of any shock. If it marks events, give the dates without one a zero."
        )


def require_outside(values: Array, columns: Array, names: Sequence[str]) -> None:
    """Refuse an instrument that is a + b times one of the model's own `columns`."""
    for name, column in zip(names, columns.T, strict=True):
        pair = np.array([values, column])[:, ~np.isnan(values + column)]
        comparable = pair.shape[1] > 3 and np.ptp(pair, axis=1).all()
        if comparable and abs(np.corrcoef(pair)[0, 1]) > 1 - 1e-12:
            raise ValueError(
                f"The instrument repeats {name!r}, which is already in the VAR. An external "
                f"instrument must stay outside it: drop that column from the data or from exog."
            )
