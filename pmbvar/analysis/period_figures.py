"""Conditions on what an aggregated series will publish, such as GDP in the current quarter."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.analysis import own_periods
from pmbvar.analysis.starting_rows import depth
from pmbvar.core.checks import Array
from pmbvar.data import calendar, frequencies, spelling
from pmbvar.data.var import Autoregression


class Figure(NamedTuple):
    """The `value` of a series for the `period` that ends at a forecast's `step`, counted from 0."""

    period: str
    step: int
    column: int
    value: float


def split_off(
    frame: pd.DataFrame, var: Autoregression, steps: int
) -> tuple[pd.DataFrame, list[Figure]]:
    """Take from `frame` the aggregated series, if its dates are longer periods than the VAR's."""
    names = [name for name in frame.columns if name in var.aggregations]
    if not names or frame.index.nlevels > 1 or frame.index.hasnans:
        return frame, []
    index = spelling.parsed(frame.index)
    theirs, ours = (frequencies.months(getattr(x, "freq", None)) for x in (index, var.index))
    if not (theirs and ours and theirs > ours):
        return frame, []
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None).to_period("Q" if theirs == 3 else "Y")
    figures = [
        Figure(str(period), _last_step(period, name, var, steps), var.series.index(name), value)
        for name in names
        for period, value in frame[name].set_axis(index).dropna().items()
    ]
    return frame.drop(columns=names), figures


def _last_step(period: pd.Period, name: str, var: Autoregression, steps: int) -> int:
    known, count, what = var.aggregations[name], len(var.index), f"{name!r} for {period}"
    if period.asfreq(known.freq, "start") != period.asfreq(known.freq, "end"):
        raise ValueError(
            f"conditions gives {what}, which is not one of the periods for which it is published "
            f"({known.freq}). Give it by those periods."
        )
    ends = calendar.shifted(var.index, 0, count + steps)
    ends = ends if isinstance(ends, pd.PeriodIndex) else ends.tz_localize(None).to_period("M")
    inside = np.flatnonzero(ends.asfreq(known.freq, "end") == period.asfreq(known.freq))
    rows = inside[own_periods.last_rows(var, name, inside)]
    if not len(rows) and period.end_time > ends[-1].end_time:
        raise ValueError(f"conditions gives {what}, which ends after the forecast. Raise steps.")
    if not len(rows) or rows[0] <= known.rows[-1]:
        raise ValueError(
            f"conditions gives {what}, but its data run to "
            f"{calendar.label(var.index[known.rows[-1]])}. Put earlier figures in the data."
        )
    if rows[0] + 1 - len(known.weights) < count - depth(var):
        raise ValueError(
            f"conditions gives {what}, over three years before the data end. Put it in the data."
        )
    return int(rows[0]) - count


class Combinations(NamedTuple):
    """Conditions `values` = `on_future` path[`cells`] + `on_past` times the last rows of the data.

    `cells` is (steps, n), `on_future` (conditions, cells), and `on_past` (conditions, rows, n).
    """

    cells: Array
    on_future: Array
    on_past: Array
    values: Array

    def of(self, future: Array, start: Array) -> Array:
        """Combine (draws, cells, ...) and (draws, rows, n, ...) into (draws, conditions, ...)."""
        past = start[:, start.shape[1] - self.on_past.shape[1] :]
        return np.einsum("cf,df...->dc...", self.on_future, future) + np.einsum(
            "cpn,dpn...->dc...", self.on_past, past
        )


def combined(goal: Array, figures: list[Figure], var: Autoregression) -> Combinations:
    """Write the conditions on single cells, `goal` (steps, n), and the `figures` as one system."""
    weights, (when, which) = own_periods.weights(var), np.nonzero(~np.isnan(goal))
    reach = max(0, *(len(weights[x.column]) - 1 - x.step for x in figures))
    system = np.zeros((len(when) + len(figures), reach + len(goal), goal.shape[1]))
    system[np.arange(len(when)), reach + when, which] = 1
    for i, x in enumerate(figures, len(when)):
        end = reach + x.step + 1
        system[i, end - len(weights[x.column]) : end, x.column] = weights[x.column]
        if np.linalg.matrix_rank(system[: i + 1].reshape(i + 1, -1)) <= i:
            raise ValueError(
                f"conditions fixes {var.series[x.column]!r} for {x.period} twice: by its figure, "
                f"and by the other conditions on it. Drop one."
            )
    cells: Array = np.asarray(system[:, reach:].any(axis=0))
    cells[0, 0] |= not cells.any()  # so that there is a future, if only with a weight of zero
    values = np.append(goal[when, which], [x.value for x in figures])
    return Combinations(cells, system[:, reach:][:, cells], system[:, :reach], values)
