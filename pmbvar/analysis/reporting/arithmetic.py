"""The arithmetic of an aggregation and a growth rate, on paths joined to their history."""

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from pmbvar.analysis.nowcasting.own_periods import Own
from pmbvar.analysis.reporting import joining, measures
from pmbvar.analysis.reporting.joining import Paths
from pmbvar.analysis.reporting.measures import Conversion
from pmbvar.core.checks import Array
from pmbvar.data.dates import calendar, periods
from pmbvar.data.models.naming import LOG_FACTORS


def converted(x: Paths, past: Paths | None, step: Conversion) -> tuple[Array, pd.Index]:
    """Return the results for the whole periods that `x` touches, and those periods."""
    dates = x.index if past is None else joining.joint_dates(x, past)
    origin = len(dates) - len(x.index)
    index, edges = dates, np.arange(len(dates) + 1)
    if step.freq is not None:
        index, edges = periods.whole_periods(dates, step.freq)
    lag, power = int(step.kind is not None), 1
    if step.kind in ("annualized", "yoy") and len(index):
        year = periods.per_year(index, step.periods_per_year)
        lag, power = (year, 1) if step.kind == "yoy" else (1, year)
    known = {name: joining.published(x, past, name, own, dates) for name, own in step.own.items()}
    start, reach = origin, 0
    if step.freq is not None and len(index):
        for name, values in known.items():
            # The periods since the last one published are estimates too.
            start = min([start, *np.flatnonzero(~np.isnan(values))[-1:] + 1])
            if step.own[name].is_growth and x.labels is not None:
                reach = int(np.diff(edges).max()) - 1
    first = int((edges[1:] <= start).sum())
    if past is not None and len(index) and (first < lag or edges[0] > origin):
        raise ValueError(
            f"history starts at {calendar.label(dates[0])}, too late for the first result. Pass "
            f"more of it."
        )
    if past is None:  # a growth rate's rule reaches back into the period before
        first = max(first, int((edges < reach).sum()))
    if (first := max(first, lag)) >= len(index):
        span = f"{calendar.label(x.index[0])} to {calendar.label(x.index[-1])}"
        raise ValueError(
            f"x, from {span}, is too short: a result needs whole periods, and growth an earlier "
            f"one too. Forecast more steps{', or pass history' * (past is None)}."
        )
    edges = edges[first - lag :]
    row = int(edges[0])
    if step.freq is not None and any(own.is_growth for own in step.own.values()):
        row = max(row - int(np.diff(edges).max()) + 1, 0)
    values = x.values[:, row:] if past is None else joining.joined(x, past, dates, row, step.own)
    result = np.empty((len(values), len(index) - first, len(x.series)))
    for j, name in enumerate(x.series):
        y, units, own = values[..., j], step.units[name], step.own.get(name)
        # The data have one value a period, and draws have one at every date.
        tabled = own is not None and x.labels is None and own.is_published(y[0])
        if step.freq is not None and own:
            y = _by_own_rule(y, known[name][row:], dates[row:], edges - row, step, name)
        elif step.freq is not None:
            y = _aggregated(y, edges - row, units, step.how[name], name)
        elif own and not tabled:
            y = _single_rows(y, own, units)
        if step.grows(name):
            y = measures.logs(y, units, name)
            change = power * (y[:, lag:] - y[:, :-lag])
            result[..., j] = 100 * (np.expm1(change) if step.compound else change)
        elif own and step.is_log_change(name) and step.kind != "period":
            stride = own.length if tabled and step.freq is None else 1
            result[..., j] = _over_a_year(y, own, lag, power, stride)
        else:
            result[..., j] = y[:, lag:]
        gaps = np.flatnonzero(np.isnan(values[0, : max(origin - row, 0), j]))
        if past is not None and len(gaps) and np.isnan(result[..., j]).any():
            raise joining.missing_value(x, past, name, dates[row + gaps[-1]])
    return result, index[first:]


def _single_rows(y: Array, own: Own, units: str) -> Array:
    """Return the unobserved values of an aggregated series in its units.

    Under "sum" those of a series in logs add up to the period's log, so each is only a part of one.
    """
    if own.rule != "sum" or units not in LOG_FACTORS:
        return y
    return own.length * y - LOG_FACTORS[units] * np.log(own.length)


def _over_a_year(y: Array, own: Own, lag: int, power: int, stride: int) -> Array:
    """Return log changes, one every `stride` dates, over the last `lag` dates or times `power`."""
    changes = [y[:, lag - back : y.shape[1] - back] for back in range(0, lag, stride)]
    if own.rule == "annualized_growth":
        return np.mean(changes, axis=0)
    return np.sum(changes, axis=0) * max(power // stride, 1)


def _by_own_rule(
    y: Array, known: Array, dates: pd.Index, edges: Array, step: Conversion, name: str
) -> Array:
    """Return an aggregated series by period, with the `known` values where they were published."""
    own, units, how = step.own[name], step.units[name], step.how[name]
    starts = periods.whole_periods(dates, str(own.freq))[1]
    if np.isin(edges, starts).all():
        # The periods are its own, or are made of them.
        offset = int(edges[0] % own.length - 1) % own.length
        y = np.where(np.isnan(known), own.rolling(y), known)[:, offset :: own.length]
        edges = (edges - offset - 1) // own.length + 1
        if (np.diff(edges) == 1).all():
            return y[:, edges[:-1]]
    elif own.rule != "last" and own.is_published(y[0]) and np.isnan(y).any():
        raise ValueError(
            f"Series {name!r} is not published for periods of {step.freq}. Convert "
            f"imputed(draws) in place of the data, or in a plot leave out history."
        )
    else:
        y = _single_rows(y, own, units)
    if how == "last" and step.is_log_change(name):  # from the end of one period to that of the next
        how = "sum" if own.rule == "growth" else "mean"
    if how == own.rule and own.is_growth:
        return Own(how, int(edges[1] - edges[0]), None).rolling(y)[:, edges[1:] - 1]
    return _aggregated(y, edges, units, how, name)


def _aggregated(y: Array, edges: Array, units: str, how: str, name: str) -> Array:
    """Return one series (draws, dates) by period, in its own units."""
    if how == "last":
        return y[:, edges[1:] - 1]
    counts = np.diff(edges) if how != "sum" else 1
    if units not in LOG_FACTORS and how != "geometric":
        return np.add.reduceat(y[:, : edges[-1]], edges[:-1], axis=1) / counts
    logs = measures.logs(y, units, name)
    parts = np.split(logs, edges, axis=1)[1:-1]
    if how == "geometric":
        logs = np.column_stack([part.mean(axis=1) for part in parts])
    else:
        logs = np.column_stack([logsumexp(part, axis=1) for part in parts]) - np.log(counts)
    return logs * LOG_FACTORS[units] if units in LOG_FACTORS else np.exp(logs)
