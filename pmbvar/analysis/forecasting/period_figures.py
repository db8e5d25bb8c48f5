"""Conditions on what an aggregated series will publish, such as GDP in the current quarter."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmbvar.analysis.nowcasting import own_periods
from pmbvar.analysis.nowcasting.unobserved import published
from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.data.dates import calendar, frequencies, periods, spelling
from pmbvar.data.missing.aggregation import Aggregation
from pmbvar.data.models.var import Autoregression
from pmbvar.data.tables import frames


class Figure(NamedTuple):
    """The `value` of a series for the `period` that ends at a forecast's `step`, counted from 0."""

    period: str
    step: int
    column: int
    value: float


def split_off(
    frame: pd.DataFrame, var: Autoregression, steps: int
) -> tuple[pd.DataFrame | None, list[Figure]]:
    """Take from `frame` the values of aggregated series whose dates name a quarter or a year.

    What is left is None if it has no rows.
    """
    figures, rest = [], frame.copy()
    for name, known in var.aggregations.items():
        if name not in frame.columns or known.freq is None or frame.index.nlevels > 1:
            continue
        _warn_of_timestamps(frame[name].dropna().index, name, known)
        for row, (date, value) in enumerate(frame[name].items()):
            if not np.isnan(value) and (period := _period(date, name, known)) is not None:
                step = _last_step(period, name, var, steps)
                figures.append(Figure(str(period), step, var.series.index(name), value))
                rest.iloc[row, frame.columns.get_loc(name)] = np.nan
    if not figures:
        return frame, []
    rest = frames.without_blank_rows(rest)
    return rest if len(rest) else None, figures


def _period(date: object, name: str, known: Aggregation) -> pd.Period | None:
    """Return the series' own period that `date` names, or None if it is a date of single rows."""
    # A name such as 2015 or 2015Q1 is of the series' own calendar, as `aggregate` writes it.
    own, ending = pd.Period("2000", known.freq), str(known.freq)[1:]
    given: Any = date if isinstance(date, pd.Period) else spelling.period(str(date))
    if given is None or given.freqstr[0] not in "YQ":
        return None
    if given is not date:
        given = spelling.period(str(date), given.freqstr[0] + ending) or given
    if (frequencies.months(given.freq) or 0) <= (frequencies.months(own.freq) or 0) // known.length:
        return None
    period = given.asfreq(own.freq)
    if (period.start_time, period.end_time) != (given.start_time, given.end_time):
        raise ValueError(
            f"conditions gives {name!r} for {given} ({given.freqstr}), which is not one of the "
            f"periods for which it is published ({known.freq}). Name one, such as '{period}', or "
            f"single rows."
        )
    return period


def _warn_of_timestamps(dates: pd.Index, name: str, known: Aggregation) -> None:
    """Timestamps are always of single rows, but one to a period may be meant as the period's."""
    with suppress(ValueError):
        dates = spelling.parsed(dates)
    if not isinstance(dates, pd.DatetimeIndex) or not len(dates) or dates.hasnans:
        return
    row = "quarter" if known.length == 4 else "month"
    spans, rows = (dates.tz_localize(None).to_period(x) for x in (known.freq, row[0].upper()))
    same = known.rule == "last" and (spans.end_time == rows.end_time).all()
    if spans.is_unique and not same:
        notices.warn(
            f"The condition on {name!r} at {calendar.label(dates[0])} fixes one {row}'s value, and "
            f"not the figure for {spans[0]}. For the figure, date it '{spans[0]}'. If the "
            f"{row} is meant, date it '{rows[0]}'."
        )


def _last_step(period: pd.Period, name: str, var: Autoregression, steps: int) -> int:
    known, count, what = var.aggregations[name], len(var.index), f"{name!r} for {period}"
    monthly = periods.last_months(calendar.shifted(var.index, 0, count + steps), known.freq)
    assert monthly is not None
    ends = monthly[1]
    inside = np.flatnonzero(ends.asfreq(known.freq, "end") == period)
    rows = inside[own_periods.last_rows(var, name, inside)]
    if not len(rows) and period.end_time > ends[-1].end_time:
        raise ValueError(f"conditions gives {what}, which ends after the forecast. Raise steps.")
    if not len(rows) or rows[0] <= known.rows[-1]:
        raise ValueError(
            f"conditions gives {what}, but its data run to "
            f"{calendar.label(var.index[known.rows[-1]])}. Put earlier figures in the data."
        )
    return int(rows[0]) - count


def combined(goal: Array, figures: list[Figure], var: Autoregression) -> tuple[Array, Array, int]:
    """Write the conditions on single cells, `goal` (steps, n), and the `figures` as one system.

    Return its weights on the path's last rows, its values, and how many of those rows are future.
    """
    (when, which), end = np.nonzero(~np.isnan(goal)), len(var.index)
    steps = int(max([-1, *when, *(x.step for x in figures)])) + 1
    cells = np.array([(end + x.step, x.column) for x in figures])
    own = published(var, cells, end + steps) if figures else np.zeros((0, 0, goal.shape[1]))
    rows = max(own.shape[1], steps)
    system = np.zeros((len(when) + len(figures), rows, goal.shape[1]))
    system[np.arange(len(when)), rows - steps + when, which] = 1
    system[len(when) :, rows - own.shape[1] :] = own
    for i, x in enumerate(figures, len(when)):
        if np.linalg.matrix_rank(system[: i + 1].reshape(i + 1, -1)) <= i:
            raise ValueError(
                f"conditions fixes {var.series[x.column]!r} for {x.period} twice: by its figure, "
                f"and by the other conditions on it. Drop one."
            )
    return system, np.append(goal[when, which], [x.value for x in figures]), steps
