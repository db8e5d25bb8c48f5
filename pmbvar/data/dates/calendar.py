"""The index of a time series: checked to be regular, continued, and written down as text."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.data.dates import frequencies
from pmbvar.data.dates.matching import rows
from pmbvar.data.dates.spelling import UNDATED, label, parsed

__all__ = ["describe", "following", "label", "labels", "regular", "restore", "rows", "shifted"]


def regular(index: pd.Index) -> pd.Index:
    """Return `index` as evenly spaced periods, timestamps or numbers, or say why it is not."""
    if isinstance(index, pd.MultiIndex):
        raise ValueError(f"The index has several levels; keep only the dates. {UNDATED}")
    if index.hasnans:
        row = int(np.flatnonzero(index.isna())[0])
        raise ValueError(f"Row {row} (counting from 0) has no date. Give it one, or drop it.")
    index = parsed(index)
    if index.has_duplicates:
        date = label(index[index.duplicated()][0])
        raise ValueError(f"The date {date} occurs more than once. Keep one row per date.")
    if not index.is_monotonic_increasing:
        row = int(np.flatnonzero(index[1:] < index[:-1])[0])
        raise ValueError(
            f"The dates must run from oldest to newest, but {label(index[row + 1])} comes "
            f"after {label(index[row])}. Pass data.sort_index()."
        )
    if isinstance(index, pd.DatetimeIndex):
        return _regular_timestamps(index)
    if isinstance(index, pd.PeriodIndex):
        if index.freqstr == "D" and _inferred(index.to_timestamp()) == "B":
            return pd.DatetimeIndex(index.to_timestamp(), freq="B")
        _refuse_gaps(index, np.diff(index.asi8) != index.freq.n)
    elif len(index) > 1:
        steps = np.diff(index.to_numpy())
        # Decimal years are often rounded, as 1959.083 for February.
        slack = 0.2 * steps.min() if steps.dtype.kind == "f" else 0
        _refuse_gaps(index, steps > steps.min() + slack)
    return index


def _inferred(index: pd.DatetimeIndex) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*infer_freq")  # text or an offset: either will do
        return pd.infer_freq(index) if len(index) > 2 else None


def _regular_timestamps(index: pd.DatetimeIndex) -> pd.Index:
    if index.tz is not None:
        frequencies.zone_name(index.tz)
    if index.freq is not None and frequencies.is_pandas_own(index.freq):
        return index
    if (freq := _inferred(index)) is not None:
        with suppress(ValueError):  # pandas can infer a frequency that the dates do not keep to
            return pd.DatetimeIndex(index, freq=freq)
    # Dates such as each month's last trading day are regular as periods.
    for unit in ("Y", "Q", "M", "W", "D"):
        periods = index.tz_localize(None).to_period(unit)
        if periods.is_unique:
            return regular(periods)
    steps = np.diff(index.asi8)
    _refuse_gaps(index, steps > steps.min())
    return pd.DatetimeIndex(index, freq=index[1] - index[0])


def _refuse_gaps(index: pd.Index, gaps: np.ndarray) -> None:
    if gaps.any():
        row = int(np.flatnonzero(gaps)[0])
        raise ValueError(
            f"The dates have a gap between {label(index[row])} and {label(index[row + 1])}, so "
            f"lags would reach across it. Add the missing rows. {UNDATED}"
        )


def labels(index: pd.Index) -> list[Any]:
    """Return coordinates that NetCDF can hold: text for dates, and numbers as they are."""
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        return index.astype(str).tolist()
    return index.tolist()


def shifted(index: pd.Index, first: int, count: int) -> pd.Index:
    """Return `count` dates of a regular calendar, from `first` periods after its start."""
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[0] + first, periods=count, freq=index.freq)
    if isinstance(index, pd.DatetimeIndex):
        known = min(first, len(index) - 1)
        return _timestamps(index[known], first - known + count, index.freq)[first - known :]
    ahead = np.arange(first, first + count)
    span, intervals = index[-1] - index[0], len(index) - 1
    if index.dtype.kind != "f":
        return pd.Index(index[0] + span // intervals * ahead)
    # Rounded decimal years go on being rounded in the same way, so that no error builds up.
    for per_year in (12, 52, 24, 6, 3):
        start = np.round(index[0] * 2 * per_year) / (2 * per_year)
        exact = start + np.arange(len(index)) / per_year
        for digits in range(2, 7):
            if np.abs(exact.round(digits) - index.to_numpy()).max() < 1e-10:
                return pd.Index((start + ahead / per_year).round(digits))
    return pd.Index(index[0] + span / intervals * ahead)


def _timestamps(start: pd.Timestamp, count: int, freq: pd.DateOffset) -> pd.DatetimeIndex:
    """Return `count` dates from `start`, even if the clocks skip or repeat one of them."""
    fixed = isinstance(freq, pd.offsets.Tick) and not isinstance(freq, pd.offsets.Day)
    if start.tz is None or fixed:
        return pd.date_range(start, periods=count, freq=freq, unit=start.unit)
    clock = pd.date_range(start.tz_localize(None), periods=count, freq=freq, unit=start.unit)
    summer = np.full(count, bool(start.dst()))
    dates = clock.tz_localize(start.tz, ambiguous=summer, nonexistent="shift_forward")
    with suppress(Exception):  # the error's type depends on the library behind the time zone
        dates = pd.DatetimeIndex(dates, freq=freq)
    return dates


def following(index: pd.Index, steps: int) -> pd.Index:
    """Return the `steps` dates after a regular index."""
    return shifted(index, len(index), steps)


def describe(index: pd.Index) -> dict[str, Any]:
    """Return what `restore` needs, beside the labels, to rebuild a regular index."""
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "period", "freq": index.freqstr, "first": int(index.asi8[0])}
    if isinstance(index, pd.DatetimeIndex):
        return {
            "kind": "timestamp",
            "freq": index.freqstr,
            "zone": None if index.tz is None else frequencies.zone_name(index.tz),
            "library": frequencies.zone_library(index.tz),
            "unit": index.unit,
            "offset": frequencies.describe_offset(index.freq),
        }
    return {"kind": "label"}


def restore(description: Mapping[str, Any], coordinate: np.ndarray) -> pd.Index:
    """Rebuild the index that `describe` and `labels` wrote down."""
    if description["kind"] == "period":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # pandas on business-day periods
            first = pd.Period(ordinal=description["first"], freq=description["freq"])
            return pd.period_range(first, periods=len(coordinate))
    if description["kind"] == "timestamp":
        zone = description["zone"]
        dates = pd.to_datetime(coordinate.tolist(), format="ISO8601", utc=zone is not None)
        if zone:
            dates = dates.tz_convert(frequencies.restore_zone(zone, description.get("library")))
        dates = dates.as_unit(description.get("unit", dates.unit))
        offset = description.get("offset")
        freq = frequencies.restore_offset(offset) if offset else description["freq"]
        try:
            return pd.DatetimeIndex(dates, freq=freq)
        except ValueError:  # an older file has only the name of a custom offset
            return regular(dates)
    return pd.Index(coordinate)
