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
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import compat
from pmbvar.data import container
from pmbvar.data.dates import calendar, matching
from pmbvar.data.models.linear import LinearModel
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
    """

    values: Array
    index: pd.Index
    series: list[str]
    labels: pd.MultiIndex | None = None
    given: xr.DataArray | None = None
    rules: dict[str, Own] = field(default_factory=dict)
    data: Array | None = None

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
        return replace(read(x.data, argument), rules=own_periods.of_model(x))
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
    return Paths(values, index, names, draws, x, own_periods.carried(x))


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


def joined(x: Paths, past: Paths, dates: pd.Index, first: int, rules: dict[str, Own]) -> Array:
    """Return the rows of the `joint_dates` from `first` on, by draw, with NaN where unknown.

    What was published for a whole period, under one of the `rules`, is not its last date's value.
    """
    stop = len(dates) - len(x.index)
    values = np.full((len(x.values), len(dates) - first, len(x.series)), np.nan)
    values[:, stop - first :] = x.values
    start = _starting_rows(x)
    if start is None and x.given is not None and starting_rows.MOVED in x.given.attrs:
        past = past.observed()
    before = replace(past, values=past.values[:, first:stop]).matched(x)
    for j, name in enumerate(x.series):
        own = rules.get(name)
        tabled = past.labels is None or x.labels is None
        if tabled and own and own.rule != "last" and past.published(name, own) is not None:
            continue
        if name in past.series:
            values[:, : stop - first, j] = before[..., past.series.index(name)]
    if start is not None and past.labels is not None:
        _restart(values[:, : stop - first], x, start)
    return values


def published(x: Paths, past: Paths | None, name: str, own: Own, dates: pd.Index) -> Array:
    """Return the values of an aggregated series that were published, on the `joint_dates`."""
    values, origin = np.full(len(dates), np.nan), len(dates) - len(x.index)
    if past is not None and (column := past.published(name, own)) is not None:
        values[:origin] = column[:origin]
    if (column := x.published(name, own)) is not None:
        values[origin:] = column
    return values


def _starting_rows(x: Paths) -> starting_rows.StartingRows | None:
    """Return the rows that `x` carries, if it still begins as the forecast that they belong to."""
    start = None if x.given is None else x.given.encoding.get(starting_rows.KEY)
    if start is None or x.labels is None:
        return None
    step = _by_draw(start.first_step, "x")
    if not set(x.series) <= set(step.series) or not x.labels.isin(step.labels).all():
        return None
    columns = [step.series.index(name) for name in x.series]
    return start if np.array_equal(step.matched(x)[:, 0, columns], x.values[:, 0]) else None


def _restart(before: Array, x: Paths, start: starting_rows.StartingRows) -> None:
    """Put the values that the forecast started from in place of the imputed ones in `before`."""
    own, used = (_by_draw(rows, "x") for rows in (start.imputed, start.used))
    columns = [own.series.index(name) for name in x.series]
    if count := min(before.shape[1], len(own.index)):
        if not np.allclose(before[:, -count:], own.matched(x)[:, -count:, columns], 1e-12, 0):
            raise ValueError(_OTHER_DRAWS)
        before[:, -count:] = used.matched(x)[:, -count:, columns]
        count = min(before.shape[1], len(start.stale))
        before[:, -count:][:, start.stale[-count:, columns]] = np.nan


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
    if (start := _starting_rows(x)) is None:
        return ValueError(
            f"{needed}. The conditions moved its imputed value, and x no longer carries that. "
            f"Pass the result of forecast(), or a selection from it."
        )
    moved = calendar.label(start.used.get_index("time")[0])
    return ValueError(
        f"{needed}. The conditions bear on it, but move only the last rows, from {moved} on. "
        f"Append them to the data as further rows, refit, and pass imputed(draws)."
    )
