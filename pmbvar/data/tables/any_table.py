"""Any kind of table as a DataFrame, with the names and dates that it came with."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core import checks
from pmbvar.core.runtime import foreign
from pmbvar.data.dates import spelling

# A column of numbers holds the dates only under one of these names.
_DATE_NAMES = ("date", "dates", "time", "year", "period")


class Table(NamedTuple):
    """A frame, and whether its index and its columns' names are the user's or only a count."""

    frame: pd.DataFrame
    indexed: bool
    named: bool


def read(data: Any, argument: str, prefix: str) -> Table:
    """Return `data` with a row for each date. Unnamed columns are `prefix`1, `prefix`2, ..."""
    converted = foreign.to_pandas(data)
    if isinstance(converted, pd.Series):
        name = f"{prefix}1" if converted.name is None else converted.name
        indexed = converted is data or not is_numbered(converted.index)
        return Table(converted.to_frame(name), indexed, converted.name is not None)
    if isinstance(converted, pd.DataFrame):
        if converted is data:
            return Table(data, True, True)
        return _with_date_column(converted, argument, numbers=True)
    if isinstance(data, xr.Dataset | xr.DataArray):
        return _from_xarray(data, argument, prefix)
    if isinstance(data, Mapping):
        return _from_dict(data, argument)
    if isinstance(data, list | tuple) and data and all(map(_is_row, data)):
        frame = pd.DataFrame([x if isinstance(x, pd.Series) else dict(x) for x in data])
        return _with_date_column(frame, argument, numbers=False)
    return _from_array(data, argument, prefix)


def is_numbered(index: pd.Index) -> bool:
    """Tell whether `index` is just 0, 1, 2, ..."""
    return index.dtype.kind == "i" and index.equals(pd.RangeIndex(len(index)))


def is_single(value: Any) -> bool:
    """Tell whether `value` is one number, name or date, and not a column of them."""
    return pd.api.types.is_scalar(checks.scalar(value))


def one_row(data: Any, names: Sequence[str]) -> Any:
    """Return values by name for a single date as a table of one row, and anything else as it is."""
    if isinstance(data, xr.DataArray | xr.Dataset):
        by_name = any(set(names) & set(map(str, x)) for x in data.indexes.values())
        if len(data.dims) == 0 if isinstance(data, xr.Dataset) else data.ndim == 1 and by_name:
            dates = [x for x in _date_coordinates(data) if data[x].ndim == 0]
            return data.expand_dims(dates[0] if dates else "time")
    elif isinstance(data, pd.Series):
        if set(names) <= set(map(str, data.index)) or _is_row(data):
            dated = data.name is not None
            return data.to_frame().T if dated else [dict(data)]
    elif isinstance(data, Mapping) and data and all(map(is_single, data.values())):
        return [{name: checks.scalar(value) for name, value in data.items()}]
    return data


def _is_row(entry: Any) -> bool:
    return isinstance(entry, Mapping) or (isinstance(entry, pd.Series) and _are_names(entry.index))


def _are_names(labels: pd.Index) -> bool:
    return any(isinstance(x, str) and not re.match(r"\s*\d{4}", x) for x in labels[:1])


def are_dates(column: pd.Series | pd.Index) -> bool:
    """Tell whether `column` holds dates, or text that can only be dates."""
    if column.dtype.kind in "iufb" or not len(cells := column.dropna()):
        return False
    return all(
        isinstance(x, dt.date | pd.Period | np.datetime64)
        or (isinstance(x, str) and spelling.is_date(x))
        for x in cells
    )


def _with_date_column(frame: pd.DataFrame, argument: str, *, numbers: bool) -> Table:
    """Make the column of dates the index of a table that has none."""
    if not is_numbered(frame.index):
        return Table(frame, True, True)
    found = [j for j in range(frame.shape[1]) if are_dates(frame.iloc[:, j])]
    if not found and frame.shape[1] > 1:
        found = [
            j
            for j, (name, column) in enumerate(frame.items())
            if str(name).lower() in _DATE_NAMES and (numbers or column.dtype.kind not in "iufb")
        ]
    if len(found) > 1:
        raise ValueError(
            f"{argument} has several columns of dates, {checks.listing(frame.columns[found])}. "
            f"Keep one."
        )
    return Table(frame.set_index(frame.columns[found[0]]) if found else frame, bool(found), True)


def _date_coordinates(data: xr.DataArray | xr.Dataset) -> list[Any]:
    return [
        name
        for name, x in data.coords.items()
        if x.ndim <= 1 and (str(name).lower() in _DATE_NAMES or are_dates(pd.Index(x.values.flat)))
    ]


def _from_xarray(data: xr.DataArray | xr.Dataset, argument: str, prefix: str) -> Table:
    if isinstance(data, xr.Dataset):
        shapes = {name: x.dims for name, x in data.data_vars.items()}
        if len(set(shapes.values())) != 1 or len(next(iter(shapes.values()))) != 1:
            found = ", ".join(f"{name!r} has {dims}" for name, dims in shapes.items())
            raise ValueError(
                f"The variables of {argument} must all lie along one dimension, the dates, but "
                f"{found or 'there are none'}. Select those that do."
            )
        columns = {name: _from_xarray(data[name], argument, prefix).frame for name in shapes}
        return Table(pd.concat(columns.values(), axis="columns", sort=False), True, True)
    if data.ndim not in (1, 2):
        return _from_array(data, argument, prefix)
    dated = [name for name in _date_coordinates(data) if data[name].ndim]
    along = [data[name].dims[0] for name in dated]
    along += [dim for dim in data.dims if dim in ("time", "date")]
    along += [dim for dim in data.dims if dim != "series" and not _are_names(data.get_index(dim))]
    data = data.transpose(*along[:1], ...)
    result = data.to_pandas()
    rows = result.index
    if dated and data.dims[0] not in dated and (is_numbered(rows) or _are_names(rows)):
        result = result.set_axis(data[dated[0]].variable.to_index())
    if isinstance(result, pd.Series):
        return read(result, argument, prefix)
    if data.dims[1] not in data.coords:
        names = [x for x in data.coords.values() if x.dims == data.dims[1:]]
        if len(names) != 1:
            return Table(result, True, False)
        result = result.set_axis(names[0].values, axis="columns")
    return Table(result, True, True)


def _from_dict(data: Mapping[Any, Any], argument: str) -> Table:
    if data and all(map(is_single, data.values())):
        raise ValueError(f"{argument} must have a list of values for each name, even for one date.")
    columns = {checks.scalar(name): column(x, name, argument) for name, x in data.items()}
    indexes = [x.index for x in columns.values() if isinstance(x, pd.Series)]
    lengths = {name: len(x) for name, x in columns.items() if not is_single(x)}
    plain = any(isinstance(x, np.ndarray) for x in columns.values())
    if plain and len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name!r} has {count}" for name, count in lengths.items())
        raise ValueError(
            f"The columns of {argument} differ in length: {counts}. Give them dates, or fill "
            f"them to one length with NaN where values are missing."
        )
    if plain and not all(index.equals(indexes[0]) for index in indexes):
        raise ValueError(
            f"Some columns of {argument} have no dates, and the others differ in theirs. Give "
            f"every column its dates."
        )
    kinds = {(type(x), getattr(x, "tz", None) is None) for x in indexes if x.dtype.kind == "M"}
    kinds |= {(x.dtype, True) for x in indexes if isinstance(x, pd.PeriodIndex)}
    if len(kinds) > 1 or (kinds and any(x.dtype.kind in "iuf" for x in indexes)):
        raise ValueError(
            f"The columns of {argument} have different kinds of dates. Give them all the same "
            f"frequency and time zone."
        )
    if any(x.has_duplicates for x in indexes) and not all(x.equals(indexes[0]) for x in indexes):
        raise ValueError(f"A column of {argument} repeats a date. Keep one row per date.")
    table = _with_date_column(pd.DataFrame(columns), argument, numbers=False)
    return table._replace(indexed=not is_numbered(table.frame.index))


def column(values: Any, name: Any, argument: str) -> Any:
    """Return one entry of a dict: a Series if it has dates, else an array, or a single value."""
    if is_single(values):
        return checks.scalar(values)
    if isinstance(values, Mapping) and not isinstance(values, xr.Dataset):
        dates = pd.Index([checks.scalar(date) for date in values])
        return pd.Series([checks.scalar(x) for x in values.values()], dates, dtype=object)
    table = read(values, f"{argument}[{name!r}]", "y")
    if table.frame.shape[1] != 1:
        raise ValueError(
            f"{argument}[{name!r}] has {table.frame.shape[1]} columns. Give one for each name."
        )
    series = table.frame.iloc[:, 0]
    return series if table.indexed else series.to_numpy()


def _from_array(data: Any, argument: str, prefix: str) -> Table:
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if isinstance(data, list | tuple):
        data = [checks.scalar(row) for row in data]
        lengths = [len(row) if isinstance(row, list | tuple | np.ndarray) else 1 for row in data]
        if odd := [i for i, length in enumerate(lengths) if length != lengths[0]]:
            raise ValueError(
                f"The rows of {argument} differ in length: row 0 has {lengths[0]} values and row "
                f"{odd[0]} has {lengths[odd[0]]}. Write NaN where a value is missing."
            )
    array = data if isinstance(data, np.ndarray) else np.array(data, dtype=object)
    if array.ndim not in (1, 2):
        raise TypeError(
            f"{argument} must be a table with a row per date and a column per series (from "
            f"pandas, xarray, Arrow or polars, or an array), not a {array.ndim}-dimensional "
            f"{type(data).__name__}."
        )
    frame = pd.DataFrame(array)
    names = [f"{prefix}{j + 1}" for j in range(frame.shape[1])]
    return Table(frame.set_axis(names, axis="columns"), False, False)
