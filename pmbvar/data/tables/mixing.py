"""Tables of several frequencies, joined into one at the highest."""

from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.data.dates import calendar, frequencies, periods, spelling
from pmbvar.data.dates.periods import UNITS
from pmbvar.data.tables import frames


def join_frequencies(*tables: Any) -> pd.DataFrame:
    """Join monthly, quarterly and annual tables, with each value in the last row of its period.

    That is where ``VAR(..., aggregated=)`` expects it. A timestamp stands for the calendar month,
    quarter or year that holds it, so 2024-01-01, 2024-03-01 and 2024-03-31 are all 2024Q1 in a
    quarterly table. Fiscal quarters and years need a PeriodIndex, such as one with freq="Y-SEP".

    Parameters
    ----------
    *tables : two or more tables or named Series with dates, of any kind that `VAR` takes

    Returns
    -------
    DataFrame with a PeriodIndex of the highest frequency, and the columns in the order given
        It starts with the first date of that frequency, and ends with the last date of any table.

    Examples
    --------
    >>> data = bv.datasets.us_monthly()
    >>> quarterly = bv.datasets.us_macro()["inv"]
    >>> joined = bv.join_frequencies(data.loc[:"2009-09", "ip"], quarterly)
    >>> joined["inv"].iloc[:3].notna().tolist()
    [False, False, True]
    """
    if len(tables) < 2:
        raise TypeError(
            "Pass two or more tables, each as an argument, as in "
            "join_frequencies(monthly, quarterly)."
        )
    return join({f"table {i}": table for i, table in enumerate(tables, start=1)})[0]


def join(tables: dict[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    """Return the joined `tables`, which errors call by their keys, and the slower series."""
    parts = {name: _by_period(table, name) for name, table in tables.items()}
    if twice := checks.repeated([column for part in parts.values() for column in part]):
        raise ValueError(f"Several tables have a series {checks.listing(twice)}. Rename one.")
    months = {name: frequencies.months(part.index.freq) or 0 for name, part in parts.items()}
    finest = min(months, key=months.__getitem__)
    freq, slower = parts[finest].index.freq, []
    fast = [part.index for name, part in parts.items() if months[name] == months[finest]]
    first, last = min(x[0].asfreq(freq) for x in fast), max(x[-1].asfreq(freq) for x in fast)
    for name, part in parts.items():
        own = part.index
        part.index = own.asfreq(freq, "end")
        if (part.index.asfreq("M", "end") != own.asfreq("M", "end")).any():
            raise ValueError(
                f"The periods of {name}, {own.freqstr}, do not end where those of {finest} do, "
                f"{parts[finest].index.freqstr}. Give both the same end of the year."
            )
        if months[name] > months[finest]:
            slower += list(part.columns)
            if part.index[-1] < first or own[0].asfreq(freq, "start") > last:
                raise ValueError(
                    f"The dates of {name}, {own[0]} to {own[-1]}, do not overlap those of "
                    f"{finest}, {first} to {last}. Check the dates of both."
                )
    index = pd.period_range(first, max(part.index[-1] for part in parts.values()), name="date")
    return pd.concat([part.reindex(index) for part in parts.values()], axis=1), slower


def _by_period(table: Any, name: str) -> pd.DataFrame:
    """Return a table on a PeriodIndex of months, quarters or years."""
    read = frames.numeric_table(table, name, "y")
    frame = read.frame
    if not read.named:
        raise ValueError(f"The series of {name} have no names. Name them, as with .rename('gdp').")
    try:
        frame.index = calendar.regular(_periods(frame.index))
    except ValueError as error:
        reason = str(error).removesuffix(f" {spelling.UNDATED}")  # joining needs the dates
        raise ValueError(f"In {name}: {reason}") from None
    return frame


def _periods(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.MultiIndex) or index.hasnans:
        return index  # which `calendar.regular` refuses
    index = spelling.parsed(index)
    if index.dtype.kind in "iuf":
        if (years := periods.as_periods(index.unique().sort_values())) is not None:
            return years[index.unique().sort_values().get_indexer(index)]
        raise ValueError(
            f"Rows labelled like {calendar.label(index[0])} are not dates. Give the table dates, "
            f"as with {spelling.DATED}."
        )
    if isinstance(index, pd.PeriodIndex):
        if index.freq.n == 1 and frequencies.months(index.freq) in (3, 12):
            return index
        if index.freqstr == "M" and len(index) == 1:
            return index
        index = index.to_timestamp()
    if len(index) < 2:
        raise ValueError("One timestamp shows no frequency. Give the table a PeriodIndex.")
    if index.has_duplicates or not index.is_monotonic_increasing:
        return index
    stamps = index.tz_localize(None)
    steps = np.diff(stamps.to_period("M").asi8)
    if (step := int(steps.min())) not in UNITS or (steps % step).any():
        raise ValueError(
            "The dates are not months, quarters or years. Average finer data first, as with "
            "data.resample('MS').mean()."
        )
    if not (clear := periods.of_calendar(stamps, step)).all():
        example = "'Y-SEP'" if step == 12 else "'Q-JAN'"
        raise ValueError(
            f"A date such as {stamps[~clear][0]:%Y-%m-%d} neither starts nor "
            f"ends a calendar {'year' if step == 12 else 'quarter'}, so its period is unclear. "
            f"Say which it is, as with data.to_period({UNITS[step]!r}), or "
            f"data.to_period({example}) for a fiscal year."
        )
    return stamps.to_period(UNITS[step])
