"""A user's `conditions`, laid out on the forecast's dates and series."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.analysis.forecasting.period_figures import Figure, split_off
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.data.dates import calendar, matching
from pmbvar.data.models.var import Autoregression
from pmbvar.data.tables import any_table, frames


def targets(conditions: Any, var: Autoregression, dates: pd.Index) -> tuple[Array, list[Figure]]:
    """Return the conditions as (steps, n), with NaN where they are free, and any on aggregates."""
    series = var.series
    goal = np.full((len(dates), len(series)), np.nan)
    parts, held = ([], {}) if conditions is None else _parts(conditions)
    named = np.zeros(len(dates), dtype=bool)
    figures: list[Figure] = []
    for part in parts:
        table = frames.numeric_table(part, "conditions", "y")
        frame, own = split_off(table.frame, var, len(dates))
        figures += own
        if frame is None:
            continue
        rows, values = _rows(frame, dates)
        goal[rows[:, None], _columns(table, series)] = values
        named[rows] = True
    if held and figures and not named.any():
        raise ValueError(
            f"conditions has a single number for {checks.listing(held)}, and no row of the "
            f"forecast for it to hold in. Give it dates, or a list of values."
        )
    for name, value in held.items():
        free = value is None or pd.isna(value)
        level = np.nan if free else checks.number(f"conditions[{name!r}]", value)
        goal[named, checks.positions("conditions", [name], series)[0]] = level
    return goal, figures


def _parts(conditions: Any) -> tuple[list[Any], dict[Any, Any]]:
    """Split a dict into a table for each series, since each may have its own length or dates.

    A single number among them comes back apart: it holds at every date that the others name.
    """
    if isinstance(conditions, xr.DataArray):
        selected = conditions.coords.get("series")
        if selected is not None and not selected.ndim:
            conditions = conditions.rename(selected.item())
    if not isinstance(conditions, Mapping) or isinstance(conditions, xr.Dataset):
        return [conditions], {}
    if twice := checks.repeated(map(str, conditions)):
        raise ValueError(f"conditions names {checks.listing(twice)} twice; give each once.")
    columns = {name: any_table.column(x, name, "conditions") for name, x in conditions.items()}
    held = {name: x for name, x in columns.items() if any_table.is_single(x)}
    # As in a DataFrame, a list takes the dates of the Series beside it if it is as long.
    dated = [x.index for x in columns.values() if isinstance(x, pd.Series)]
    if dated and all(index.equals(dated[0]) for index in dated):
        lists = [
            k for k, x in columns.items() if isinstance(x, np.ndarray) and x.shape == dated[0].shape
        ]
        columns |= {name: pd.Series(columns[name], dated[0]) for name in lists}
    paths = [{name: x} for name, x in columns.items() if name not in held and len(x)]
    if not paths or any(
        isinstance(x, np.ndarray) and any_table.are_dates(pd.Index(x)) for x in columns.values()
    ):
        return [conditions], {}
    return paths, held


def _columns(table: any_table.Table, series: tuple[str, ...]) -> list[int]:
    if table.named:
        return checks.positions("conditions", table.frame.columns, series)
    if table.frame.shape[1] != len(series):
        raise ValueError(
            f"conditions has {table.frame.shape[1]} columns and no names. Name the columns, or "
            f"give one for each of {checks.listing(series)}."
        )
    return list(range(len(series)))


def _rows(frame: pd.DataFrame, dates: pd.Index) -> tuple[Array, Array]:
    """Return the steps that `frame` speaks of, and its values at them."""
    if any_table.is_numbered(frame.index):
        if len(frame) > len(dates):
            raise ValueError(
                f"conditions has {len(frame)} rows for {len(dates)} steps. Cut it, or raise steps."
            )
        return np.arange(len(frame)), frame.to_numpy()
    frame = frames.without_blank_rows(frame)
    rows = matching.locate(frame.index, dates, "conditions")
    if len(outside := frame.index[rows == matching.OUTSIDE]):
        raise ValueError(
            f"conditions has a value at {calendar.label(outside[0])}, outside the forecast, "
            f"{calendar.label(dates[0])} to {calendar.label(dates[-1])}. Remove it, or raise steps."
        )
    return rows, frame.to_numpy()
