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
from pmbvar.analysis.reporting.measures import Conversion, Scale
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.data.dates import calendar, periods
from pmbvar.data.models.naming import LOG_FACTORS


def convert(x: Any, history: Any, units: Any, how: Any, **settings: Any) -> Any:
    """Return `x` aggregated or as growth rates. The `settings` are those of a `Conversion`."""
    paths = joining.read(x, "x")
    past = None if history is None else joining.read(history, "history")
    earlier, sizes = measures.recorded(x)
    names = paths.series, [*sizes, *(past.series if past else [])]
    rules = (past.rules if past else {}) | paths.rules
    own = {s: rules[s] for s in paths.series if s in rules and not measures.describe(earlier, s)}
    known = (past.scales if past else {}) | paths.scales
    grown = [s for s in paths.series if any(s in one.units and one.grows(s) for one in earlier)]
    # A growth rate has no other units, whatever those of its levels were.
    known = {s: x for s, x in known.items() if s not in grown}
    known = {s: x for s, x in known.items() if not (s in rules and rules[s].is_growth)}
    plain = [s for s in own if own[s].freq == settings["freq"] and "kind" not in settings]
    plain += grown + [s for s in rules if rules[s].is_growth]
    usual = dict.fromkeys(plain, Scale("rate", declared=False)) if units is None else {}
    chosen = measures.by_name("how", how, _rule, "sum", *names)
    step = Conversion(
        measures.units_for(units, usual | known, *names),
        dict.fromkeys(paths.series, "mean") | chosen,
        **settings,
    )
    step = _with_own_rules(step, own, how, {} if isinstance(how, measures.Default) else chosen)
    for name in paths.series:
        if step.units[name] != "rate" and name in grown:
            raise ValueError(
                f"Series {name!r} is a growth rate already. Start from its levels, with "
                f"growth(freq=) for growth by quarter or year, or leave it out of units."
            )
        in_logs = name in known and known[name].name in LOG_FACTORS
        if in_logs and step.units[name] == "rate" and chosen.get(name) == "sum":
            notices.warn(f"Series {name!r} is in logs, which are added up. Leave units out.")
    if past is not None:
        past = in_measures_of(x, _sizes(paths), history, past)
        if not any(measures.measures_of(x, paths.series)):
            joining.require_same_units(paths, past, step.units)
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
    changed += [s for s in paths.series if step.is_log_change(s) and step.kind != "period"]
    scales = {s: x for s, x in known.items() if s in step.units and not step.grows(s)}
    captions.attach(result, replace(captions.carried(x).without_units(changed), scales=scales))
    single = isinstance(x, xr.DataArray) and "series" not in x.dims
    return result.squeeze("series") if single else result


def _rule(argument: str, word: Any) -> str:
    return checks.choice(argument, word, measures.RULES)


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


def _with_own_rules(
    step: Conversion, own: dict[str, Own], how: Any, given: dict[str, str]
) -> Conversion:
    """Give each aggregated series its own rule, unless one is `given` for longer periods."""
    chosen = dict(step.how)
    for name, (rule, _, freq) in own.items():
        if own[name].is_growth and step.units[name] != "rate":
            raise ValueError(
                f"Series {name!r} is a growth rate already, by its rule in aggregated=. Give "
                f"units as a dict that leaves it out."
            )
        if freq is None and step.freq is not None:
            raise ValueError(
                f"The VAR does not know the periods of {name!r}. Give its data a PeriodIndex."
            )
        named = isinstance(how, Mapping | pd.Series) and name in given
        if named and step.freq == freq and given[name] != rule:
            raise ValueError(
                f"Series {name!r} is published by the rule {rule!r}, not {given[name]!r}. "
                f"Leave it out of how."
            )
        # The growth of a sum or of a mean of the levels is what the rule itself gives.
        same = own[name].is_growth and step.kind and given.get(name) != "last"
        if step.freq == freq or name not in given or same:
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
