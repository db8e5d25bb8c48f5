"""From the arguments of `growth` and `aggregate` to their labelled result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.analysis.forecasting import starting_rows
from pmbvar.analysis.nowcasting import own_periods
from pmbvar.analysis.nowcasting.own_periods import Own
from pmbvar.analysis.reporting import captions, joining, measures
from pmbvar.analysis.reporting.arithmetic import converted
from pmbvar.analysis.reporting.joining import Paths
from pmbvar.analysis.reporting.measures import Conversion, Scale
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.data.models.naming import LOG_FACTORS


def convert(x: Any, history: Any, units: Any, how: Any, **settings: Any) -> Any:
    """Return `x` aggregated or as growth rates. The `settings` are those of a `Conversion`."""
    paths = joining.read(x, "x")
    past = None if history is None else joining.read(history, "history")
    (earlier, sizes), known = measures.recorded(x), _known_scales(x, paths, past)
    step = _conversion(x, paths, past, known, units, how, settings)
    if past is not None:
        past = in_measures_of(x, _sizes(paths), history, past)
        if not any(measures.measures_of(x, paths.series)):
            joining.require_same_units(paths, past, step.units)
            joining.warn_of_revisions(paths, past, captions.carried(x).ends)
    values, index = converted(paths, past, step)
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
    captions.attach(
        result, replace(captions.carried(x).without_units(changed), scales=scales, ends={})
    )
    single = isinstance(x, xr.DataArray) and "series" not in x.dims
    return result.squeeze("series") if single else result


def _known_scales(x: Any, paths: Paths, past: Paths | None) -> dict[str, Scale]:
    """Return the units that `x` or its history declare, of the series that are no growth rates."""
    known = (past.scales if past else {}) | paths.scales
    return {name: scale for name, scale in known.items() if name not in _rates(x, paths, past)}


def _rates(x: Any, paths: Paths, past: Paths | None) -> set[str]:
    """Return the series that are growth rates, by an earlier conversion or by their own rule."""
    rules = (past.rules if past else {}) | paths.rules
    found = {name for name, own in rules.items() if own.is_growth}
    for step in measures.recorded(x)[0]:
        found |= {name for name in step.units if step.grows(name)}
        found |= {name for name, own in step.own.items() if own.is_growth}
    return found


def _conversion(
    x: Any,
    paths: Paths,
    past: Paths | None,
    known: dict[str, Scale],
    units: Any,
    how: Any,
    settings: dict[str, Any],
) -> Conversion:
    """Check what is asked of each series, and fill in what is left out."""
    (earlier, sizes), rates = measures.recorded(x), _rates(x, paths, past)
    names = paths.series, [*sizes, *(past.series if past else [])]
    rules = (past.rules if past else {}) | paths.rules
    own = {s: rules[s] for s in paths.series if s in rules and not measures.describe(earlier, s)}
    # These need no units: rates, and aggregated series at their own periods.
    plain = [s for s in own if own[s].freq == settings["freq"] and "kind" not in settings]
    usual = dict.fromkeys([*plain, *rates] * (units is None), Scale("rate", declared=False))
    chosen = measures.by_name("how", how, _rule, "sum", *names)
    step = Conversion(
        measures.units_for(units, usual | known, *names),
        dict.fromkeys(paths.series, "mean") | chosen,
        **settings,
    )
    step = _with_own_rules(step, own, how, {} if isinstance(how, measures.Default) else chosen)
    longer = step.kind is not None and (step.kind != "period" or step.freq is not None)
    for name in paths.series:
        by_rule = name not in own and any(
            name in one.own and one.own[name].is_growth for one in earlier
        )
        if name in rates and (step.units[name] != "rate" or (by_rule and longer)):
            raise ValueError(
                f"Series {name!r} is a growth rate already. Start from the forecast or the data, "
                f"with growth(freq=) for growth by quarter or year"
                f"{', or leave it out of units' * (step.units[name] != 'rate')}."
            )
        in_logs = name in known and known[name].name in LOG_FACTORS
        if in_logs and step.units[name] == "rate" and chosen.get(name) == "sum":
            notices.warn(f"Series {name!r} is in logs, which are added up. Leave units out.")
    return step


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
        past = Paths(*converted(Paths(values, past.index, series), None, step), series)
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
