"""The index of a time series: checked to be regular, continued, and written down as text."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_UNDATED = "If the rows are consecutive as they stand, pass data.reset_index(drop=True)."
_PERIOD_TEXT = {r"\d{4}": "Y", r"\d{4}-?Q[1-4]": "Q", r"\d{4}-\d\d": "M"}


def regular(index: pd.Index) -> pd.Index:
    """Return `index` as evenly spaced periods, timestamps or numbers, or say why it is not."""
    if isinstance(index, pd.MultiIndex):
        raise ValueError(f"The index has several levels; keep only the dates. {_UNDATED}")
    if index.hasnans:
        row = int(np.flatnonzero(index.isna())[0])
        raise ValueError(f"Row {row} (counting from 0) has no date. Give it one, or drop it.")
    index = _parsed(index)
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
        if index.freqstr == "D" and len(index) > 2 and pd.infer_freq(index.to_timestamp()) == "B":
            return pd.DatetimeIndex(index.to_timestamp(), freq="B")
        _refuse_gaps(index, np.diff(index.asi8) != index.freq.n)
    elif len(index) > 1:
        steps = np.diff(index.to_numpy())
        # Decimal years are often rounded, as 1959.083 for February.
        slack = 0.2 * steps.min() if steps.dtype.kind == "f" else 0
        _refuse_gaps(index, steps > steps.min() + slack)
    return index


def _parsed(index: pd.Index) -> pd.Index:
    """Turn dates held as text or as objects into periods or timestamps."""
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        return index
    index = pd.Index(list(index))
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) or index.dtype.kind in "iuf":
        return index
    text = [str(entry).strip() for entry in index]
    try:
        for pattern, freq in _PERIOD_TEXT.items():
            if all(re.fullmatch(pattern, entry) for entry in text):
                return pd.PeriodIndex(text, freq=freq)
        return pd.to_datetime(text, format="ISO8601")
    except ValueError:
        raise ValueError(
            f"The index, which starts with {text[0]!r}, does not hold dates written like 1959Q1, "
            f"1959-01 or 1959-01-31 throughout. Convert it to a PeriodIndex. {_UNDATED}"
        ) from None


def _regular_timestamps(index: pd.DatetimeIndex) -> pd.Index:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*infer_freq")  # text or an offset: either will do
        freq = index.freq or (pd.infer_freq(index) if len(index) > 2 else None)
    if freq is not None:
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
            f"lags would reach across it. Add the missing rows. {_UNDATED}"
        )


def comparable(dates: pd.Index, index: pd.Index, argument: str) -> pd.Index:
    """Return a second table's `dates` in the form of `index`, so that the two can be matched."""
    dates = _parsed(dates)
    if isinstance(index, pd.PeriodIndex) and isinstance(dates, pd.DatetimeIndex):
        dates = dates.tz_localize(None).to_period(index.freq)
    elif isinstance(index, pd.DatetimeIndex) and isinstance(dates, pd.PeriodIndex):
        periods = index.tz_localize(None).to_period(dates.freq)
        if len(long := periods[periods.duplicated()].intersection(dates)):
            raise ValueError(
                f"{argument} has a row for {long[0]}, which covers several dates of the data. "
                f"Give a row for each."
            )
        stamps = dict(zip(periods, index, strict=True))
        dates = pd.Index([stamps.get(period, period) for period in dates], dtype=object)
    if dates.has_duplicates:
        date = label(dates[dates.duplicated()][0])
        raise ValueError(f"{argument} has several rows for {date}. Keep one row per date.")
    return dates


def label(date: object) -> str:
    """Write one date for people."""
    return str(date).removesuffix(" 00:00:00")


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
        dates = pd.date_range(index[known], periods=first - known + count, freq=index.freq)
        return dates[first - known :]
    span, intervals = index[-1] - index[0], len(index) - 1
    step = span / intervals if index.dtype.kind == "f" else span // intervals
    return pd.Index(index[0] + step * np.arange(first, first + count))


def following(index: pd.Index, steps: int) -> pd.Index:
    """Return the `steps` dates after a regular index."""
    return shifted(index, len(index), steps)


def describe(index: pd.Index) -> dict[str, Any]:
    """Return what `restore` needs, beside the labels, to rebuild a regular index."""
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "period", "freq": index.freqstr, "first": int(index.asi8[0])}
    if isinstance(index, pd.DatetimeIndex):
        zone = None if index.tz is None else str(index.tz)
        return {"kind": "timestamp", "freq": index.freqstr, "zone": zone}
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
        dates = dates.tz_convert(zone) if zone else dates
        try:
            return pd.DatetimeIndex(dates, freq=description["freq"])
        except ValueError:  # a custom offset, such as one with holidays, has no full name
            return regular(dates)
    return pd.Index(coordinate)


def rows(index: pd.Index, dates: Any, argument: str) -> np.ndarray:
    """Return the positions of a date, of a longer period such as "2020", or of a slice of dates."""
    span = dates if isinstance(dates, slice) else slice(dates, dates)
    if span.step is not None or isinstance(dates, bool | np.bool_):
        raise ValueError(
            f"{argument} takes dates, and slices without a step, not {dates!r}. Pass the dates "
            f"themselves, as in data.index[mask]."
        )
    dated = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
    if dated and any(re.fullmatch(r"\s*\d+\.\d*\s*", str(x)) for x in (span.start, span.stop)):
        raise ValueError(
            f"{argument} has a date with a decimal point, {dates!r}, which could be read in "
            f"several ways. Write it as 2008, 2008Q4 or 2008-10."
        )
    try:
        if dated:
            inside = np.ones(len(index), dtype=bool)
            if span.start is not None:
                inside &= _compared(index, span.start) >= 0
            if span.stop is not None:
                inside &= _compared(index, span.stop) <= 0
            found = np.flatnonzero(inside)
        else:
            found = np.arange(len(index))[index.slice_indexer(span.start, span.stop)]
    except (KeyError, TypeError, ValueError):
        found = np.arange(0)
    if not len(found):
        raise ValueError(
            f"{argument} names {dates!r}, which is not among the dates, {label(index[0])} to "
            f"{label(index[-1])}."
        )
    return found


def _compared(index: pd.Index, date: Any) -> np.ndarray:
    """Return -1, 0 or 1 as each entry of `index` is before, within or after `date`.

    pandas' own slicing would read "2020Q2" as a fiscal quarter, anchored on the index's frequency.
    """
    if isinstance(date, str | int | np.integer):
        date = pd.Period(text := str(date))
        if isinstance(index, pd.PeriodIndex) and date.freqstr[0] == index.freqstr[0] in "QY":
            date = pd.Period(text, index.freq)  # as the index itself writes its periods
    elif not isinstance(date, pd.Period):
        date = pd.Timestamp(date)
        date = date.tz_convert(getattr(index, "tz", None) or date.tz) if date.tz else date
        date = date.tz_localize(None)
    if pd.isna(date):
        raise ValueError("not a date")
    first, last = (date.start_time, date.end_time) if isinstance(date, pd.Period) else (date, date)
    if isinstance(index, pd.PeriodIndex):
        return (index.start_time > last) * 1 - (index.end_time < first) * 1
    stamps = index.tz_localize(None)
    return (stamps > last) * 1 - (stamps < first) * 1
