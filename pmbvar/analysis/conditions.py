"""Forecasts that pass through given future values.

A path is linear in its standard normal shocks e, so the conditions say R e = r. Conditioning a
draw of e on that is one projection, e + R'(RR')^-1 (r - R e), which moves the shocks of every
period at once: a later condition informs earlier periods.
"""

from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.dynamics import respond
from pmbvar.core.linalg import solve_lower
from pmbvar.data import calendar, frames


def targets(conditions: Any, series: tuple[str, ...], dates: pd.Index) -> Array:
    """Return the conditions as (steps, n), with NaN where the forecast is free."""
    frame = frames.numeric_frame(conditions, "conditions", "y")
    if frames.has_names(conditions):
        checks.positions("conditions", frame.columns, series)
    elif frame.shape[1] == len(series):
        frame.columns = list(series)
    else:
        raise ValueError(
            f"conditions has {frame.shape[1]} columns and no names. Name the columns, or give one "
            f"for each of {checks.listing(series)}."
        )
    if frames.is_numbered(frame.index):
        if len(frame) > len(dates):
            raise ValueError(
                f"conditions has {len(frame)} rows for {len(dates)} steps. Cut it, or raise steps."
            )
        frame.index = dates[: len(frame)]
    else:
        frame.index = calendar.comparable(frame.index, dates, "conditions")
    if outside := [date for date in frame.dropna(how="all").index if date not in dates]:
        raise ValueError(
            f"conditions has a value at {calendar.label(outside[0])}, outside the forecast, "
            f"{calendar.label(dates[0])} to {calendar.label(dates[-1])}. Remove it, or raise steps."
        )
    return frame.reindex(index=dates, columns=list(series)).to_numpy()


def correction(lags: Array, factor: Array, gaps: Array, fixed: Array) -> Array:
    """Return the least change in the errors (draws, steps, n) that moves paths by `gaps`.

    `fixed` (steps, n) marks the conditions, `gaps` is (draws, conditions), and `factor` holds the
    Cholesky factors of Sigma.
    """
    (when, which), (count, n, _) = np.nonzero(fixed), factor.shape
    periods = int(when.max()) + 1
    responses = respond(lags, factor, periods + 1)
    responses[:, periods] = 0  # for the shocks that come after a condition's date
    delay = when[:, None] - np.arange(periods)
    R = responses[:, np.where(delay < 0, periods, delay), which[:, None]].reshape(
        count, len(when), -1
    )
    Q, triangle = np.linalg.qr(R.mT)
    shocks = np.zeros((count, *fixed.shape))
    shocks[:, :periods] = (Q @ solve_lower(triangle.mT, gaps[..., None])).reshape(count, periods, n)
    return shocks @ factor.mT
