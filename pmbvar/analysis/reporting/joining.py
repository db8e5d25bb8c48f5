"""Paths by draw or in a plain table, and the history that leads up to them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.analysis.forecasting import starting_rows
from pmbvar.analysis.nowcasting import own_periods
from pmbvar.analysis.nowcasting.imputation import imputed
from pmbvar.analysis.nowcasting.own_periods import Own
from pmbvar.analysis.reporting import captions
from pmbvar.analysis.reporting.measures import Scale, scales_of
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import compat, notices
from pmbvar.data import container
from pmbvar.data.dates import calendar, matching
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.naming import LOG_FACTORS
from pmbvar.data.restore import restore
from pmbvar.data.tables import frames

_DIMS = ("chain", "draw", "time", "series")
_SUMMARIES = {"mean", "median", "lower", "upper", "forecast", "imputed", "growth"}
_OTHER_DRAWS = (
    "history holds other draws than those of x. Pass the draws that the forecast came from, "
    "thinned or identified as they were then."
)


@dataclass(frozen=True, eq=False)
class Paths:
    """`values` (draws, dates, n), with each draw's (chain, draw) in `labels` unless it is a table.

    `given` is the array that they came from, with its draws first and then time and series.
    `rules` are those of the aggregated series, and `data` (dates, n) is what draws were fitted to.
    `scales` are the units that are known.
    """

    values: Array
    index: pd.Index
    series: list[str]
    labels: pd.MultiIndex | None = None
    given: xr.DataArray | None = None
    rules: dict[str, Own] = field(default_factory=dict)
    data: Array | None = None
    scales: dict[str, Scale] = field(default_factory=dict)

    def published(self, name: str, own: Own) -> Array | None:
        """Return a series that has a value once a period, as data do, or None if it has not."""
        table = self.values[0] if self.labels is None else self.data
        if table is None or name not in self.series:
            return None
        column = table[:, self.series.index(name)]
        return column if own.is_published(column) else None

    def like(self, name: str, values: Array, index: pd.Index) -> xr.DataArray | pd.DataFrame:
        """Label `values` on the dates `index` as these paths were labelled."""
        if self.given is None:
            return pd.DataFrame(values[0], index, self.series)
        sample = self.given.isel(time=0, series=0, drop=True)
        coords: dict[str, Any] = {str(dim): np.arange(n) for dim, n in sample.sizes.items()}
        coords |= {"time": index, "series": self.series}
        result = container.labelled(name, values.reshape(sample.shape + values.shape[1:]), coords)
        return result.drop_vars(list(sample.dims)).assign_coords(sample.coords)

    def matched(self, other: "Paths") -> Array:
        """Return `values` for the draws of `other`, in their order, or one row if all agree."""
        if self.labels is None:
            return self.values
        if other.labels is None:
            return self.observed().values
        if self.labels.equals(other.labels):
            return self.values
        if not self.labels.is_unique or (at := self.labels.get_indexer(other.labels)).min() < 0:
            raise ValueError(_OTHER_DRAWS)
        return self.values[at]

    def observed(self) -> "Paths":
        """Return the table of the values on which all draws agree, with NaN elsewhere."""
        same = (self.values == self.values[0]).all(axis=0)
        values = np.where(same, self.values[:1], np.nan)
        for name, own in self.rules.items():
            if (column := self.published(name, own)) is not None:
                values[0, :, self.series.index(name)] = column
        return Paths(values, self.index, self.series, rules=self.rules)


def read(x: Any, argument: str) -> Paths:
    """Read draws of paths, a table, or the data of a VAR or of its draws, mean or mode."""
    x = container.as_draws(x)
    if compat.is_container(x):
        var = restore(compat.groups_of(x))
        if not var.complete:
            return replace(_by_draw(imputed(x), argument), data=var.data.to_numpy())
        x = var
    if isinstance(x, LinearModel):
        return replace(read(x.data, argument), rules=own_periods.of_model(x), scales=scales_of(x))
    if isinstance(x, xr.DataArray) and "draw" in {*x.coords, *x.dims}:
        return _by_draw(x, argument)
    if isinstance(x, xr.Dataset | xr.DataArray):
        names = set(x.data_vars) if isinstance(x, xr.Dataset) else {x.name}
        if names & _SUMMARIES or {"prob", "quantile", "chain"} & set(x.coords):
            raise TypeError(
                f"{argument} is a summary of draws, and the growth or average of a quantile is "
                f"not the quantile of growth or of an average. Pass the draws, as forecast() "
                f"returns them, and summarize the result."
            )
    frame = frames.numeric_frame(x, argument, "y")
    return Paths(frame.to_numpy()[None], calendar.regular(frame.index), list(frame.columns))


def _by_draw(x: xr.DataArray, argument: str) -> Paths:
    if not {"time", "series"} <= set(x.coords):
        raise TypeError(f"{argument} needs time and series, as forecast() and imputed() give.")
    scales = captions.carried(x).scales
    x = x.expand_dims([dim for dim in ("time", "series") if dim not in x.dims])
    x = x.transpose(..., "time", "series")
    if extra := set(x.dims) - {*_DIMS, *x["draw"].dims}:
        raise ValueError(f"Select one value of {checks.listing(extra)} in {argument}, with .sel().")
    if not x.size or not np.isfinite(x.values).all():
        raise ValueError(f"{argument} is empty, or has draws that are NaN or infinite. Drop them.")
    sample = x.isel(time=0, series=0, drop=True)
    labels = [
        sample[dim].variable.set_dims(sample.sizes).values.ravel()
        if dim in {*sample.coords, *sample.dims}
        else np.zeros(sample.size, dtype=int)
        for dim in ("chain", "draw")
    ]
    values = np.asarray(x.values, dtype=float).reshape(-1, *x.shape[-2:])
    names = list(map(str, x["series"].values))
    index, draws = calendar.regular(x.get_index("time")), pd.MultiIndex.from_arrays(labels)
    return Paths(values, index, names, draws, x, own_periods.carried(x), scales=scales)


def joint_dates(x: Paths, past: Paths) -> pd.Index:
    """Return the dates of `past` that come before those of `x`, and then those of `x`."""
    if len(past.index) < 2 and not isinstance(past.index, pd.PeriodIndex):
        raise ValueError("history has one row, which shows no frequency. Pass more of it.")
    whole = calendar.shifted(past.index, 0, len(past.index) + len(x.index))
    try:
        rows = matching.locate(x.index, whole, "x")
    except ValueError as error:
        raise ValueError(
            f"history is not on the dates of x. Pass the VAR that the forecast came from. In "
            f"detail, {error}"
        ) from None
    if rows.min() < 1 or (np.diff(rows) != 1).any():
        first, last = (calendar.label(past.index[i]) for i in (0, -1))
        raise ValueError(
            f"history, {first} to {last}, does not lead up to x, which starts at "
            f"{calendar.label(x.index[0])}, one date after another. Pass the whole forecast with "
            f"its VAR, and select dates from the result. Data and imputed() need no history."
        )
    return whole[: rows[-1] + 1]


def require_same_units(x: Paths, past: Paths, units: dict[str, str]) -> None:
    """Object to a history that is declared in other units than `x`, or that plainly is in others.

    That shows in a jump far beyond any change in the history, and of the size of the series itself.
    """
    origin = len(joint_dates(x, past)) - len(x.index)
    for name in (name for name in x.series if name in past.series):
        ours, theirs = (paths.scales.get(name, ("",))[0] for paths in (x, past))
        before, after = (_typical(paths, name, x.rules | past.rules) for paths in (past, x))
        before, after = before[0, :origin], after[:, ~np.isnan(after[0])]
        if len(before := before[~np.isnan(before)]) < 2 or not after.size:
            continue
        last, (low, first, high) = before[-1], np.quantile(after[:, 0], [0.25, 0.5, 0.75])
        small, large = sorted([abs(last), abs(first)])
        jumps = abs(first - last) > max(10 * np.abs(np.diff(before)).max(), 10 * (high - low))
        message = (
            f"history has {name!r} at {last:.5g}, and x goes on from {first:.5g}, so they seem to "
            f"be in different units. Pass the VAR that the forecast came from."
        )
        if ours and theirs and ours != theirs and {ours, theirs} & set(LOG_FACTORS):
            raise ValueError(
                f"Series {name!r} has the units {ours!r} in x, and {theirs!r} in history. Pass the "
                f"VAR that the forecast came from."
            )
        if jumps and units[name] != "rate" and large > 2 * small:
            raise ValueError(message)
        if jumps and large > 50 * small:  # a rate may leave zero in one step
            notices.warn(message)


def warn_of_revisions(x: Paths, past: Paths, ends: dict[str, tuple[float, Any]]) -> None:
    """Warn if the history does not have the `ends` of the data that the forecast `x` came from."""
    if past.labels is not None and past.data is None:  # imputed values are not the data
        return
    table = past.values[0] if past.data is None else past.data
    for name in (name for name in x.series if name in ends and name in past.series):
        fitted, date = ends[name]
        (row,) = matching.locate(pd.Index([date]), past.index, "x")
        found = np.nan if row == matching.OUTSIDE else table[row, past.series.index(name)]
        if abs(found - fitted) > 1e-6 * (1 + abs(fitted)):
            notices.warn(
                f"history has {name!r} at {found:.6g} in {calendar.label(date)}, but the forecast "
                f"came from data with {fitted:.6g}. A result that spans both includes that gap. "
                f"Pass the VAR that the forecast came from."
            )


def _typical(paths: Paths, name: str, rules: dict[str, Own]) -> Array:
    """Return a series by draw, with any published aggregate as the constant path that gives it."""
    values, own = paths.values[..., paths.series.index(name)], rules.get(name)
    published = own and paths.labels is None and own.is_published(values[0])
    return values / own.weights.sum() if own and published else values


def joined(x: Paths, past: Paths, dates: pd.Index, first: int, rules: dict[str, Own]) -> Array:
    """Return the rows of the `joint_dates` from `first` on, by draw, with NaN where unknown.

    What was published for a whole period, under one of the `rules`, is not its last date's value.
    """
    stop = len(dates) - len(x.index)
    values = np.full((len(x.values), len(dates) - first, len(x.series)), np.nan)
    values[:, stop - first :] = x.values
    start = _start_of(x) if past.data is not None else None
    if start is None and x.given is not None and starting_rows.MOVED in x.given.attrs:
        past = past.observed()
    elif start is None and past.data is not None and x.labels is not None:
        _warn_of_unknown_start(x, past, first, stop)
    before = replace(past, values=past.values[:, first:stop]).matched(x)
    for j, name in enumerate(x.series):
        own = rules.get(name)
        tabled = past.labels is None or x.labels is None
        if tabled and own and own.rule != "last" and past.published(name, own) is not None:
            continue
        if name in past.series:
            values[:, : stop - first, j] = before[..., past.series.index(name)]
    if start is not None and stop > first:
        _restart(values[:, : stop - first], *start)
    return values


def published(x: Paths, past: Paths | None, name: str, own: Own, dates: pd.Index) -> Array:
    """Return the values of an aggregated series that were published, on the `joint_dates`."""
    values, origin = np.full(len(dates), np.nan), len(dates) - len(x.index)
    if past is not None and (column := past.published(name, own)) is not None:
        values[:origin] = column[:origin]
    if (column := x.published(name, own)) is not None:
        values[origin:] = column
    return values


def _start_of(x: Paths) -> tuple[starting_rows.Start, Array, list[int]] | None:
    """Return the start of the forecast that `x` is part of, with its draws and series there."""
    if x.given is None or x.labels is None:
        return None
    for start in starting_rows.candidates(x.given):
        whole = _by_draw(start.paths, "x")
        assert whole.labels is not None
        if not set(x.series) <= set(whole.series) or not x.labels.isin(whole.labels).all():
            continue
        same, draws = x.labels.equals(whole.labels), np.arange(len(whole.values))
        draws = draws if same else replace(whole, values=draws).matched(x)
        columns = [whole.series.index(name) for name in x.series]
        if np.array_equal(whole.values[draws, : len(x.index)][..., columns], x.values):
            return start, draws, columns
    return None


def _restart(before: Array, start: starting_rows.Start, draws: Array, columns: list[int]) -> None:
    """Put the values that the forecast started from in place of the imputed ones in `before`."""
    count = min(before.shape[1], len(start.var.index))
    imputed, used = (rows[draws][..., columns] for rows in start.rows(count))
    if not np.allclose(before[:, -count:], imputed, 1e-12, 0):
        raise ValueError(_OTHER_DRAWS)
    before[:, -count:] = used


def _warn_of_unknown_start(x: Paths, past: Paths, first: int, stop: int) -> None:
    """Warn if what may be a forecast is joined to imputed values that conditions may have moved."""
    columns = [past.series.index(name) for name in x.series if name in past.series]
    assert past.data is not None
    if stop == len(past.index) and np.isnan(past.data[first:stop, columns]).any():
        notices.warn(
            "x no longer says which imputed values it started from, so it is joined to those of "
            "the draws. If it is a forecast with conditions, that is wrong: convert the result of "
            "forecast() first, and then stack, save or change it."
        )


def missing_value(x: Paths, past: Paths, name: str, date: object) -> ValueError:
    """Say why the history has no value of `name` at `date`, and what to do."""
    if name not in past.series:
        return ValueError(f"history has no series {name!r}. Pass the VAR's data.")
    needed = f"The result needs {name!r} at {calendar.label(date)}, which is missing from the data"
    if past.labels is None or x.labels is None:
        return ValueError(
            f"{needed}. Pass the forecast with the draws themselves as history, so that each path "
            f"is joined to its own imputed value. For growth by quarter or year, use growth(freq=)."
        )
    return ValueError(
        f"{needed}. The conditions moved its imputed value, and x no longer carries that. Pass "
        f"the result of forecast(), or a selection from it."
    )
