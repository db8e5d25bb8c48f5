"""Users' tables as float DataFrames of our own, with every cell checked."""

import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core.checks import Array, listing, repeated, scalar
from pmbvar.core.display import plural
from pmbvar.core.numerics.linalg import first_dependency, triangular_root
from pmbvar.data.dates import matching
from pmbvar.data.dates.spelling import label
from pmbvar.data.tables import any_table
from pmbvar.data.tables.any_table import Table, is_numbered


def numeric_table(data: Any, argument: str, prefix: str) -> Table:
    """Return `numeric_frame`, and whether its index and its names are the user's own."""
    table = any_table.read(data, argument, prefix)
    return table._replace(frame=_floats(table.frame, argument))


def numeric_frame(data: Any, argument: str, prefix: str) -> pd.DataFrame:
    """Copy `data` to a float frame with text for names. Unnamed columns are `prefix`1, ..."""
    return numeric_table(data, argument, prefix).frame


def _floats(frame: pd.DataFrame, argument: str) -> pd.DataFrame:
    if frame.empty:
        raise ValueError(f"{argument} is empty: it has shape {frame.shape}.")
    names = [str(name) for name in frame.columns]
    if twice := repeated(names):
        raise ValueError(f"{argument} has several columns named {listing(twice)}. Rename them.")
    values = frame.to_numpy()
    if values.dtype != float or np.isinf(values).any():
        values = np.column_stack([_numbers(frame.iloc[:, j], x) for j, x in enumerate(names)])
    return pd.DataFrame(np.array(values, order="C"), index=frame.index.copy(), columns=names)


def _numbers(column: pd.Series, name: str) -> Array:
    if column.dtype.kind not in "iufb":
        if column.dtype == object:
            plain = [cell if type(cell) is float else scalar(cell) for cell in column]
            column = pd.Series(plain, column.index, dtype=object)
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


def dated_like(
    table: Table, index: pd.Index, argument: str, step: float | None = None
) -> pd.DataFrame:
    """Put a table on `index`: by date if it has dates, and by position otherwise."""
    frame, undated = table.frame, is_numbered(index)
    # Row numbers serve as dates when the data are a later part of the same numbered table.
    shared = table.indexed and not undated and index.dtype.kind in "iuf"
    if is_numbered(frame.index) and not (shared and index.isin(frame.index).all()):
        if len(frame) != len(index):
            raise ValueError(
                f"{argument} has {plural(len(frame), 'row')} and no dates, but needs one for each "
                f"of the {len(index)} dates from {label(index[0])} to {label(index[-1])}. Cut it "
                f"to those rows, or give both tables dates."
            )
        return frame.set_axis(index)
    frame = without_blank_rows(frame)
    rows = matching.locate(frame.index, index, argument, step)
    inside = rows != matching.OUTSIDE
    if undated and not inside.all():
        raise ValueError(
            f"{argument} has a row labelled {label(frame.index[~inside][0])}, but the data have "
            f"no dates, only rows 0 to {len(index) - 1}. Give both tables dates, or pass one "
            f"row of {argument} for each row of the data, as an array."
        )
    values = np.full((len(index), frame.shape[1]), np.nan)
    values[rows[inside]] = frame.to_numpy()[inside]
    return pd.DataFrame(values, index, frame.columns)


def without_blank_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows that hold no value, whose dates therefore do not matter."""
    blank = frame.isna().to_numpy().all(axis=1)
    return frame[~blank] if blank.any() else frame
