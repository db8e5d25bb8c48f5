"""Users' tables as float DataFrames of our own, with every cell checked."""

import numbers
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core.checks import Array, listing, repeated
from pmbvar.core.display import plural
from pmbvar.core.linalg import first_dependency, triangular_root
from pmbvar.data.calendar import comparable, label


def is_labelled(data: object) -> bool:
    """Tell whether `data` comes with an index of its own."""
    return isinstance(data, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset)


def has_names(data: object) -> bool:
    """Tell whether the columns of `data` come with names."""
    if isinstance(data, pd.Series | xr.DataArray) and data.ndim == 1:
        return data.name is not None
    return is_labelled(data) or isinstance(data, Mapping)


def numeric_frame(data: Any, argument: str, prefix: str) -> pd.DataFrame:
    """Copy `data` to a float frame with text for names. Unnamed columns are `prefix`1, ..."""
    frame = _as_frame(data, argument, prefix)
    if frame.empty:
        raise ValueError(f"{argument} is empty: it has shape {frame.shape}.")
    names = [str(name) for name in frame.columns]
    if twice := repeated(names):
        raise ValueError(f"{argument} has several columns named {listing(twice)}. Rename them.")
    columns = [_numbers(frame.iloc[:, j], name) for j, name in enumerate(names)]
    return pd.DataFrame(np.column_stack(columns), index=frame.index.copy(), columns=names)


def _as_frame(data: Any, argument: str, prefix: str) -> pd.DataFrame:
    if isinstance(data, xr.Dataset):
        data = data.to_dataarray("series").transpose(..., "series")
    if isinstance(data, xr.DataArray) and data.ndim in (1, 2):
        dated = [
            dim
            for dim in data.dims
            if dim in ("time", "date")
            or isinstance(data.get_index(dim), pd.DatetimeIndex | pd.PeriodIndex)
        ]
        data = data.transpose(*dated[:1], ...).to_pandas()
    if isinstance(data, pd.Series):
        return data.to_frame(f"{prefix}1" if data.name is None else data.name)
    if isinstance(data, Mapping) and data and all(np.isscalar(x) for x in data.values()):
        raise ValueError(f"{argument} must have a list of values for each name, even for one date.")
    if isinstance(data, pd.DataFrame | Mapping):
        return pd.DataFrame(data)
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    array = data if isinstance(data, np.ndarray) else np.array(data, dtype=object)
    if array.ndim not in (1, 2):
        raise TypeError(
            f"{argument} must be a table with a row per date and a column per series (a "
            f"DataFrame, xarray or array), not a {array.ndim}-dimensional {type(data).__name__}."
        )
    frame = pd.DataFrame(array)
    return frame.set_axis([f"{prefix}{j + 1}" for j in range(frame.shape[1])], axis="columns")


def _numbers(column: pd.Series, name: str) -> Array:
    if column.dtype.kind not in "iufb":
        cells = [(date, cell) for date, cell in column.dropna().items() if not _is_number(cell)]
        if cells:
            # In a column read as text, the cell to show is the one that made it so.
            date, cell = next((pair for pair in cells if not _reads_as_number(pair[1])), cells[0])
            raise ValueError(
                f"Series {name!r} holds {cell!r} at {label(date)}, which is not a number. Convert "
                f"the column with pd.to_numeric, or if it holds the dates make it the index."
            )
        column = column.astype(object).where(column.notna(), np.nan)
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        date = column.index[np.isinf(values)][0]
        raise ValueError(
            f"Series {name!r} is infinite at {label(date)}. Correct the value; the log of zero "
            f"and a division by zero are the usual causes."
        )
    return values


def _is_number(cell: object) -> bool:
    return isinstance(cell, numbers.Real | Decimal | np.bool_)


def _reads_as_number(cell: object) -> bool:
    try:
        float(str(cell))
    except ValueError:
        return False
    return True


def require_complete(frame: pd.DataFrame, argument: str, remedy: str) -> None:
    """Refuse a frame with a missing value."""
    if frame.isna().to_numpy().any():
        row, column = np.argwhere(frame.isna().to_numpy())[0]
        raise ValueError(
            f"{argument} has no value for {frame.columns[column]!r} at "
            f"{label(frame.index[row])}. {remedy}"
        )


def require_variation(frame: pd.DataFrame) -> None:
    """Refuse series that are constant, or exact linear combinations of each other."""
    table = frame.to_numpy()
    for name, column in zip(frame.columns, table.T, strict=True):
        values = column[~np.isnan(column)]
        if len(values) > 1 and np.ptp(values) <= 1e-14 * np.abs(values).max():
            raise ValueError(
                f"Series {name!r} is constant (always {values[0]:g}), so it has no shocks. Drop it."
            )
    complete = table[~np.isnan(table).any(axis=1)]
    if len(complete) > frame.shape[1] + 1:
        centred = complete - complete.mean(axis=0)
        columns = first_dependency(triangular_root(centred), tolerance=1e-9)
        if len(columns) > 1:
            raise ValueError(collinearity(frame.columns[columns].tolist()))


def collinearity(names: Sequence[str]) -> str:
    """Say that the last of `names` is a linear combination of the others."""
    if len(names) == 1:
        return f"{names[0]!r} is zero throughout the sample. Drop it."
    return (
        f"{names[-1]!r} is collinear with {listing(names[:-1])}: it is an exact linear "
        f"combination of them. Drop one of the series involved."
    )


def is_numbered(index: pd.Index) -> bool:
    """Tell whether `index` is just 0, 1, 2, ..."""
    return index.dtype.kind == "i" and index.equals(pd.RangeIndex(len(index)))


def dated_like(table: Any, index: pd.Index, argument: str) -> pd.DataFrame:
    """Put a table on `index`: by date if it has dates, and by position otherwise."""
    frame = numeric_frame(table, argument, "x")
    if is_numbered(frame.index) and not (is_labelled(table) and index.isin(frame.index).all()):
        if len(frame) != len(index):
            raise ValueError(
                f"{argument} has {plural(len(frame), 'row')} and no dates, but needs one for each "
                f"of the {len(index)} dates from {label(index[0])} to "
                f"{label(index[-1])}."
            )
        return frame.set_axis(index)
    return frame.set_axis(comparable(frame.index, index, argument)).reindex(index)
