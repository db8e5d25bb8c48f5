"""A user's `conditions`, laid out on the forecast's dates and series."""

from typing import Any

import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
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
