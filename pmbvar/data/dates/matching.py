"""Finding a user's dates in a calendar: those of a second table, one date, or a range."""

import datetime as dt
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.data.dates import frequencies, periods, spelling
from pmbvar.data.dates.spelling import label, parsed

OUTSIDE, _BETWEEN = -1, -2


def locate(dates: pd.Index, index: pd.Index, argument: str, step: float | None = None) -> Array:
    """Return the row of the regular `index` for each of `dates`, or OUTSIDE if before or after it.

    Dates of another frequency or kind are refused. `step` is the spacing of an index of numbers,
    for when it is too short to show it.
    """
    if isinstance(dates, pd.MultiIndex) or dates.hasnans:
        raise ValueError(f"{argument} needs exactly one date in every row. Correct its index.")
    if not len(dates):
        return np.arange(0)
    require_frequency(dates, index, argument)
    rows = _rows_of(dates, index, argument, step or spacing(index))
    if (rows == _BETWEEN).any():
        raise ValueError(
            f"{argument} has a row for {label(dates[rows == _BETWEEN][0])}, which falls between "
            f"the dates that are needed, {_extent(index)}. Give it the data's frequency and dates: "
            f"average or sum finer rows first, as with .resample()."
        )
    if len(twice := rows[(rows >= 0) & pd.Index(rows).duplicated()]):
        raise ValueError(
            f"{argument} has several rows for {label(index[twice[0]])}. Keep one row per date: "
            f"average or sum those of a finer frequency first."
        )
    return rows


def spacing(index: pd.Index) -> float | None:
    """Return the step of an index of numbers, and None for dates or a single number."""
    if index.dtype.kind not in "iuf" or len(index) < 2:
        return None
    return float(index[-1] - index[0]) / (len(index) - 1)


def require_frequency(dates: pd.Index, index: pd.Index, argument: str) -> None:
    """Refuse timestamps that say they are years, quarters or months when the data's are not."""
    if isinstance(dates, pd.DatetimeIndex) and len(dates) > 1:
        theirs, ours = (frequencies.months(getattr(x, "freq", None)) for x in (dates, index))
        if theirs and ours and theirs != ours and dates.freq.n == 1:
            raise _other_frequency(dates, index, argument)


def _extent(index: pd.Index) -> str:
    return f"{label(index[0])} to {label(index[-1])}"


def _other_frequency(dates: pd.Index, index: pd.Index, argument: str) -> ValueError:
    return ValueError(
        f"{argument} has dates such as {label(dates[0])}, of frequency {dates.freqstr}, but the "
        f"data's frequency is {index.freqstr}. Give one row for each date of the data, as with "
        f".resample()."
    )


def _other_kind(dates: pd.Index, index: pd.Index, argument: str) -> ValueError:
    return ValueError(
        f"{argument} has dates such as {label(dates[0])}, which cannot be matched to "
        f"{_extent(index)}. Write them as the data do, or pass values without dates, one for "
        f"each row."
    )


def _rows_of(dates: pd.Index, index: pd.Index, argument: str, step: float | None) -> Array:
    if not isinstance(dates, pd.PeriodIndex | pd.DatetimeIndex) and dates.dtype.kind not in "iuf":
        entries = [checks.scalar(date) for date in dates]
        try:
            dates = _read(entries, index)
        except (TypeError, ValueError):
            if len(entries) == 1:
                raise _other_kind(dates, index, argument) from None
            singles = (pd.Index([date], dtype=object) for date in entries)
            return np.concatenate([_rows_of(one, index, argument, step) for one in singles])
    if index.dtype.kind in "iuf":
        own = periods.as_periods(index) if dates.dtype.kind not in "iuf" else None
        if own is None or own.freqstr[0] == "Y":
            return _among_numbers(dates, index, argument, step)
        return _among_periods(dates, own, argument)
    if dates.dtype.kind in "iuf":
        if ((dates % 1 == 0) & (dates >= 1000) & (dates <= 9999)).all():
            dates = _read([str(int(year)) for year in dates], index)
        elif (parts := periods.as_periods(dates)) is None:
            raise _other_kind(dates, index, argument)
        else:
            dates = parts
    if isinstance(index, pd.PeriodIndex):
        return _among_periods(dates, index, argument)
    rows = _among_timestamps(dates, index, argument)
    # Two tables may date the same month or quarter by different days in it.
    stamped = isinstance(dates, pd.DatetimeIndex) and str(dates.tz) == str(index.tz)
    if stamped and (rows == _BETWEEN).any() and (own := periods.as_periods(index)) is not None:
        others = _among_periods(dates, own, argument)
        return others if pd.Index(others[others >= 0]).is_unique else rows
    return rows


def _read(entries: list[Any], index: pd.Index) -> pd.Index:
    """Read dates that are all written in one way, as `index` would mean them."""
    if len({(type(x), len(x) if isinstance(x, str) else 0) for x in entries}) > 1:
        raise ValueError("written in several ways")
    text = isinstance(entries[0], str)
    if text and index.dtype.kind in "iuf":
        with suppress(ValueError):
            return pd.Index(pd.to_numeric(entries))
    if text and isinstance(index, pd.PeriodIndex):
        with suppress(ValueError):  # weeks and longer steps, as the data themselves write them
            if (own := pd.PeriodIndex(entries, freq=index.freq)).astype(str).tolist() == entries:
                return own
    # 2010Q1 is a fiscal quarter if the data's are.
    dates = parsed(pd.Index(entries), index.freq if isinstance(index, pd.PeriodIndex) else None)
    zone = getattr(index, "tz", None)
    # Text and plain days cannot carry a named zone, so they are read on the data's clock.
    local = zone is not None and (text or type(entries[0]) is dt.date)
    if local and isinstance(dates, pd.DatetimeIndex) and dates.tz is None:
        dates = dates.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward")
    if dates.hasnans:
        raise ValueError("not a date, or an hour that the clocks repeat")
    return dates


def _among_numbers(dates: pd.Index, index: pd.Index, argument: str, step: float | None) -> Array:
    if dates.dtype.kind not in "iuf":
        years = ((index % 1 == 0) & (index >= 1000)).all()
        if not years or (isinstance(dates, pd.PeriodIndex) and dates.freqstr[0] not in "YA"):
            raise _other_kind(dates, index, argument)
        dates = dates.year
    ours, theirs = index.to_numpy(), dates.to_numpy()
    slack = _rounding(index, step)
    rows = np.minimum(np.searchsorted(ours, theirs - slack), len(ours) - 1)
    reach = (step or 0) - slack
    inside = (theirs > ours[0] - reach) & (theirs < ours[-1] + reach)
    return np.where(abs(ours[rows] - theirs) <= slack, rows, np.where(inside, _BETWEEN, OUTSIDE))


def _rounding(index: pd.Index, step: float | None) -> float:
    """Return how far apart two roundings of the same decimal year can be."""
    return min(0.1 * (step or 0.07), 0.011) if index.dtype.kind == "f" else 0


def _among_periods(dates: pd.Index, index: pd.PeriodIndex, argument: str) -> Array:
    length = index.freq.n
    if isinstance(dates, pd.DatetimeIndex):
        elapsed = dates.tz_localize(None).to_period(index.freq.base).asi8 - index.asi8[0]
        elapsed -= elapsed % length
    else:
        own = dates
        if dates.freq != index.freq:  # a fiscal quarter may be a calendar one by another name
            own = dates.asfreq(index.freq, how="start")
            if (own.start_time != dates.start_time).any() or (own.end_time != dates.end_time).any():
                raise _other_frequency(dates, index, argument)
        elapsed = own.asi8 - index.asi8[0]
    inside = (elapsed > -length) & (elapsed < len(index) * length)
    return np.where(inside, np.where(elapsed % length, _BETWEEN, elapsed // length), OUTSIDE)


def _among_timestamps(dates: pd.Index, index: pd.DatetimeIndex, argument: str) -> Array:
    clock = index.tz_localize(None)
    step = pd.Timedelta(0) if index.freq is None else index.freq
    before, after = clock[0] - step, clock[-1] + step
    unit = frequencies.working_unit(index.freq)
    if isinstance(dates, pd.PeriodIndex):
        wider = clock if index.freq is None else clock.insert(0, before).append(pd.Index([after]))
        ours, start, length = wider.to_period(dates.freq.base).asi8, dates.asi8, dates.freq.n
        first, stop = np.searchsorted(ours, start), np.searchsorted(ours, start + length)
        if (stop - first > 1).any():
            raise ValueError(
                f"{argument} has a row for {dates[stop - first > 1][0]}, which covers several "
                f"dates of the data. Give a row for each."
            )
        rows = first - (index.freq is not None)
        rows = np.where((stop > first) & (rows < len(index)), rows, OUTSIDE)
        between = (stop == first) & (first > 0) & (first < len(wider))
        shortest = (dates[0] + 1).start_time - dates[0].start_time
    else:
        require_zone(dates, index, argument)
        dates = dates if index.tz is None else dates.tz_convert(index.tz)
        rows, theirs = index.get_indexer(dates), dates.tz_localize(None)
        between = (rows < 0) & (theirs > before) & (theirs < after)
        distinct = theirs.unique().sort_values()
        shortest = (distinct[1:] - distinct[:-1]).min()
    if unit is not None and not shortest < unit and (rows >= 0).any():
        return rows  # the other rows are days or hours on which the data's market is closed
    return np.where(between, _BETWEEN, rows)


def require_zone(dates: pd.DatetimeIndex, index: pd.DatetimeIndex, argument: str) -> None:
    """Refuse to compare times that have a zone with times that have none."""
    if (dates.tz is None) != (index.tz is None):
        zone = None if index.tz is None else frequencies.zone_name(index.tz)
        raise ValueError(
            f"{argument} has the time zone {dates.tz}, and the data have {zone}. Make them agree, "
            f"as with .tz_localize({zone!r})."
        )


def rows(index: pd.Index, dates: Any, argument: str) -> Array:
    """Return the positions of a date, of a longer period such as "2020", or of a slice of dates."""
    dates = checks.scalar(dates)
    span = dates if isinstance(dates, slice) else slice(dates, dates)
    if span.step is not None or isinstance(dates, bool):
        raise ValueError(
            f"{argument} takes dates, and slices without a step, not {dates!r}. Pass the dates "
            f"themselves, as in data.index[mask]."
        )
    start, stop = checks.scalar(span.start), checks.scalar(span.stop)
    dated = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
    if dated and any(re.fullmatch(r"\s*\d+\.\d*\s*", str(x)) for x in (start, stop)):
        raise ValueError(
            f"{argument} has a date with a decimal point, {dates!r}, which could be read in "
            f"several ways. Write it as 2008, 2008Q4 or 2008-10."
        )
    inside = _between(index, start, stop) & (dates is not None)
    # A date that names no timestamp or number may lie in the period that one stands for.
    plain = any(isinstance(x, float) for x in (start, stop))
    if not inside.any() and dates is not None and not plain:
        own = periods.as_periods(index)
        inside = inside if own is None else _between(own, start, stop)
    if not inside.any():
        raise ValueError(
            f"{argument} names {dates!r}, which is not among the dates, {_extent(index)}."
        )
    return np.flatnonzero(inside)


def _between(index: pd.Index, start: Any, stop: Any) -> Array:
    """Mark the entries from `start` to `stop`, or none if those cannot be read."""
    compared = _compared_number if index.dtype.kind in "iuf" else _compared
    inside = np.ones(len(index), dtype=bool)
    try:
        if start is not None:
            inside &= compared(index, start) >= 0
        if stop is not None:
            inside &= compared(index, stop) <= 0
    except (KeyError, TypeError, ValueError):
        inside[:] = False
    return inside


def _compared_number(index: pd.Index, date: Any) -> Array:
    """Return -1, 0 or 1 as each entry of `index` is below, at or above `date`."""
    if isinstance(date, str | pd.Period):
        date = pd.to_numeric(str(date))
    if pd.isna(date) or np.ndim(date):
        raise ValueError("not a date")
    distance = index.to_numpy() - date
    return np.sign(distance) * (abs(distance) > _rounding(index, spacing(index)))


def _compared(index: pd.Index, date: Any) -> Array:
    """Return -1, 0 or 1 as each entry of `index` is before, within or after `date`.

    pandas' own slicing would read "2020Q2" as a fiscal quarter, anchored on the index's frequency.
    """
    if isinstance(date, str) and re.search(r":\d\d(\.\d+)? ?(Z|[+-]\d\d(:?\d\d)?)$", date.strip()):
        date = pd.Timestamp(date)
    if isinstance(date, str | int):
        like = index.freq if isinstance(index, pd.PeriodIndex) else None
        # pandas reads the times of day, and the days that could be written in two ways.
        date = spelling.period(str(date), like) or pd.Period(str(date))
    elif not isinstance(date, pd.Period):
        date = pd.Timestamp(date)
        if date.tz is not None and getattr(index, "tz", None) is not None:
            return (index > date) * 1 - (index < date) * 1
        date = date.tz_localize(None)
    if pd.isna(date):
        raise ValueError("not a date")
    first, last = (date.start_time, date.end_time) if isinstance(date, pd.Period) else (date, date)
    if isinstance(index, pd.PeriodIndex):
        return (index.start_time > last) * 1 - (index.end_time < first) * 1
    stamps = index.tz_localize(None)
    return (stamps > last) * 1 - (stamps < first) * 1
