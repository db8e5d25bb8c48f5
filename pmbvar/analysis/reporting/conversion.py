"""Carrying out an aggregation and a growth rate on paths joined to their history."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from pmbvar.analysis.forecasting import starting_rows
from pmbvar.analysis.nowcasting import own_periods
from pmbvar.analysis.nowcasting.own_periods import Own
from pmbvar.analysis.reporting import captions, joining, measures
from pmbvar.analysis.reporting.joining import Paths
from pmbvar.analysis.reporting.measures import LOG_FACTORS, Conversion
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.data.dates import calendar, periods


def convert(x: Any, history: Any, units: Any, how: Any, **settings: Any) -> Any:
    """Return `x` aggregated or as growth rates. The `settings` are those of a `Conversion`."""
    paths = joining.read(x, "x")
    past = None if history is None else joining.read(history, "history")
    earlier, sizes = measures.recorded(x)
    names = paths.series, [*sizes, *(past.series if past else [])]
    rules = (past.rules if past else {}) | paths.rules
    own = {s: rules[s] for s in paths.series if s in rules and not measures.describe(earlier, s)}
    as_published = [s for s in own if own[s].freq == settings["freq"] and "kind" not in settings]
    if units is None and as_published == paths.series:
        units = "rate"
    if units is None:
        raise ValueError(
            f"Say what the series measure, since it cannot be told from their values: "
            f"units='log100' if all are 100 x log, or by name, as in "
            f"units={{{paths.series[0]!r}: 'log100'}}. The choices are 'log100', 'log', 'level' "
            f"and 'rate'. A series that is not named is taken as it stands, as a 'rate' is."
        )
    step = Conversion(
        measures.by_name("units", units, measures.UNITS, "rate", *names),
        measures.by_name("how", how, measures.RULES, "mean", *names),
        **settings,
    )
    step = _with_own_rules(step, own, how)
    for name in paths.series:
        if step.units[name] != "rate" and any(name in s.units and s.grows(name) for s in earlier):
            raise ValueError(
                f"Series {name!r} is a growth rate already. Start from its levels, with "
                f"growth(freq=) for growth by quarter or year, or leave it out of units."
            )
    if past is not None:
        past = in_measures_of(x, _sizes(paths), history, past)
    values, index = _converted(paths, past, step)
    for j, name in enumerate(paths.series):
        if np.isnan(values[..., j]).all():
            raise ValueError(
                f"Series {name!r} has too many gaps for any result. If it is given once a quarter, "
                f"pass freq='Q' and how={{{name!r}: 'last'}}. Otherwise pass imputed(draws)."
            )
    if step.compound and step.kind:
        _warn_if_mean_is_wild(values, paths.series)
    result = paths.like("growth" if step.kind else "aggregate", values, index)
    steps = [*earlier, step]
    result.attrs[measures.RECORD] = measures.record(steps, sizes or _sizes(paths))
    if isinstance(result, pd.DataFrame):
        return result.iloc[:, 0].rename(x.name) if isinstance(x, pd.Series) else result
    words = [measures.describe(steps, name) for name in paths.series]
    result = result.assign_coords({measures.MEASURE: ("series", words)})
    for key in (starting_rows.MOVED, own_periods.KEY):
        if isinstance(x, xr.DataArray) and key in x.attrs:
            result.attrs[key] = x.attrs[key]
    changed = [s for s in paths.series if step.grows(s) or step.how[s] not in ("mean", "last")]
    captions.attach(result, captions.carried(x).without_units(changed))
    single = isinstance(x, xr.DataArray) and "series" not in x.dims
    return result.squeeze("series") if single else result


def _warn_if_mean_is_wild(values: Array, series: list[str]) -> None:
    """Warn if a few draws (draws, dates, n) carry the mean above the 68% band."""
    if len(values) < 100:
        return
    upper = np.quantile(values, 0.84, axis=0)
    wild = (values.mean(axis=0) > upper + 1e-6 * (1 + np.abs(upper))).any(axis=0)
    if wild.any():
        notices.warn(
            f"A few extreme paths dominate the mean growth of "
            f"{checks.listing(np.array(series)[wild].tolist())}, as they can under fat tails. "
            f"Report medians and bands, or pass compound=False."
        )


def _with_own_rules(step: Conversion, own: dict[str, Own], how: Any) -> Conversion:
    """Give each aggregated series its own rule, unless `how` chooses one for longer periods."""
    chosen = dict(step.how)
    for name, (rule, _, freq) in own.items():
        if own[name].is_growth and step.units[name] != "rate":
            raise ValueError(
                f"Series {name!r} is a growth rate already, by its rule in aggregated=. Give "
                f"units as a dict that leaves it out."
            )
        by_name = isinstance(how, Mapping | pd.Series)
        named = by_name and name in map(str, how.keys())
        if named and step.freq == freq and step.how[name] != rule:
            raise ValueError(
                f"Series {name!r} is published by the rule {rule!r}, not {step.how[name]!r}. "
                f"Leave it out of how."
            )
        if step.freq == freq or not (named or (not by_name and step.how[name] != "mean")):
            chosen[name] = rule
    return replace(step, how=chosen, own=own)


def in_measures_of(x: Any, firsts: dict[str, float], history: Any, past: Paths) -> Paths:
    """Return `past`, as read from `history`, converted as `x` was.

    `firsts` has the series that are wanted, each with its first value in `x`.
    """
    series = list(firsts)
    ours, theirs = measures.measures_of(x, series), measures.measures_of(history, series)
    if ours == theirs:
        return past
    if absent := [name for name in series if name not in past.series]:
        raise ValueError(f"history has no series {checks.listing(absent)}. Pass the VAR's data.")
    steps, sizes = measures.recorded(x)
    values = past.observed().values[..., [past.series.index(name) for name in series]]
    for j, (name, own, other) in enumerate(zip(series, ours, theirs, strict=True)):
        size, seen = sizes.get(name, firsts[name]), values[0, :, j]
        repeatable = measures.describe(steps, name) == own and (not steps or name in sizes)
        if not repeatable or not _may_be_data(history, name, seen, size, steps):
            raise ValueError(
                f"Series {name!r} is {own or 'in the units of the data'} in x, but "
                f"{other or 'in the units of the data'} in history. Pass the VAR as history, or "
                f"convert both with the same call."
            )
        units = steps[0].units[name] if steps else "rate"
        near = np.abs(seen - size) <= LOG_FACTORS.get(units, abs(size) / 2)
        if units != "rate" and not near.any() and name not in steps[0].own:
            raise ValueError(
                f"history is to be converted as x was, but {name!r} in it is nowhere near the "
                f"{size:.5g} that x had before. Pass the VAR, or data in its units."
            )
    for step in steps:
        past = Paths(*_converted(Paths(values, past.index, series), None, step), series)
        values = past.values
    return past


def _may_be_data(
    history: Any, name: str, seen: Array, size: float, steps: list[Conversion]
) -> bool:
    """Tell whether a history, converted or not, can be what the VAR was fitted to.

    It has the values `seen`, and the forecast began at `size` before it went through `steps`.
    """
    own, sizes = measures.recorded(history)
    if name not in sizes:
        return not any(measures.measures_of(history, [name]))
    if any(step.grows(name) for step in own):
        return bool(abs(size - np.nanmedian(seen)) < abs(size - sizes[name]))
    if not steps or steps[0].freq is None or steps[0].freq != own[-1].freq:
        return True
    return steps[0].how[name] == own[-1].how[name]


def _sizes(paths: Paths) -> dict[str, float]:
    """Return each series' first value, by which to recognise its history."""
    rows = np.isnan(paths.values[0]).argmin(axis=0)
    first = np.median(paths.values[:, rows, np.arange(len(rows))], axis=0)
    return dict(zip(paths.series, first.tolist(), strict=True))


def _converted(x: Paths, past: Paths | None, step: Conversion) -> tuple[Array, pd.Index]:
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
        y, units = values[..., j], step.units[name]
        if step.freq is not None and name in step.own:
            y = _by_own_rule(y, known[name][row:], dates[row:], edges - row, step, name)
        elif step.freq is not None:
            y = _aggregated(y, edges - row, units, step.how[name], name)
        if step.grows(name):
            y = measures.logs(y, units, name)
            change = power * (y[:, lag:] - y[:, :-lag])
            result[..., j] = 100 * (np.expm1(change) if step.compound else change)
        else:
            result[..., j] = y[:, lag:]
        gaps = np.flatnonzero(np.isnan(values[0, : max(origin - row, 0), j]))
        if past is not None and len(gaps) and np.isnan(result[..., j]).any():
            raise joining.missing_value(x, past, name, dates[row + gaps[-1]])
    return result, index[first:]


def _by_own_rule(
    y: Array, known: Array, dates: pd.Index, edges: Array, step: Conversion, name: str
) -> Array:
    """Return an aggregated series by period, with the `known` values where they were published."""
    own, units, how = step.own[name], step.units[name], step.how[name]
    starts = periods.whole_periods(dates, own.freq)[1] if own.freq else edges[:0]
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
