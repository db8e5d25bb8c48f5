"""`read_data`: a data file as a float DataFrame with a regular calendar."""

import os
import re
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.data import differences
from pmbvar.files import layout, numbers, sheets, timeline
from pmbvar.files.layout import Table

_FLAGS = re.compile(
    r"(.*[ _.])?(flags?|flag codes|status|footnotes?|notes?|comments?|remarks?)", re.IGNORECASE
)
_VALUE = re.compile(r"(obs_?)?value|wert|valeur", re.IGNORECASE)
_ALIASES = {"A": "Y"} | {word.upper(): unit for unit, word in timeline.FREQUENCIES.items()}


def read_data(
    path: str | os.PathLike[str],
    columns: str | Sequence[str] | None = None,
    *,
    sheet: str | int | None = None,
    cell_range: str | None = None,
    date_column: str | Sequence[str] | bool | None = None,
    date_format: str | None = None,
    freq: str | None = None,
    start: Any = None,
    transposed: bool | None = None,
    series_column: str | Sequence[str] | None = None,
    missing: str | float | Sequence[str | float] = (),
    decimal: str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    transform: bool = False,
) -> pd.DataFrame:
    """Read CSV, TSV, Excel, Stata, Parquet, .mat or .m, as statistics offices write them.

    Most files need only `path`. Where a file can be read in two ways, the error names the
    argument that settles it.

    Parameters
    ----------
    path : str or Path
    columns : str or list of str, optional
        The series to read, by default all.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 0. By default the only one with data.
    cell_range : str, optional
        Read only these cells, as in "B2:D200".
    date_column : str, list of str or False, optional
        The column of dates, or the year's and the period's. False ignores the file's dates.
    date_format : str, optional
        "dmy", "mdy", "ymd", "months", "quarters", "month-first", "decimal", "excel",
        "stata-daily", "stata-monthly", "stata-quarterly", or a pattern such as "%d%m%Y".
    freq : {"Y", "Q", "M", "W", "D"}, optional
        Picks one frequency from a file that has several. Absent dates become missing values.
    start : str or Period, optional
        The first date of a file that has none, such as "1959Q1".
    transposed : bool, optional
        Whether the dates run across the top.
    series_column : str or list of str, optional
        In a long file, the columns that name each row's series.
    missing : str, float or a list, optional
        Marks for a missing value beside the usual ones, such as -999.
    decimal, sep, encoding : str, optional
        For text files.
    transform : bool
        Apply the codes in the transform row of a FRED-QD or FRED-MD file.

    Returns
    -------
    DataFrame of floats, oldest row first, with a PeriodIndex if there are dates
    """
    if freq is not None:
        freq = _ALIASES.get(str(freq).upper(), str(freq).upper())
        checks.choice("freq", freq, list(timeline.FREQUENCIES))
    if date_format is not None and "%" not in date_format:
        checks.choice("date_format, if it is not a % pattern,", date_format, timeline.FORMATS)
    if decimal is not None:
        checks.choice("decimal", decimal, ".,")
    wanted = [columns] if isinstance(columns, str) else [str(name) for name in columns or []]
    marks = [missing] if isinstance(missing, str | int | float) else list(missing)

    def read(part: sheets.Sheet) -> pd.DataFrame:
        table = layout.find_table(
            part.within(cell_range) if cell_range else part, date_column, transposed
        )
        frame = _frame(table, wanted, freq, date_format, series_column, marks, decimal)
        if part.guessed_encoding and not "".join(frame.columns).isascii():
            warnings.warn(
                f"{part.source} is not UTF-8, so its names were read as Windows-1252. If "
                f"{checks.listing(frame.columns, 4)} look wrong, pass encoding=.",
                stacklevel=3,
            )
        return frame

    frames, errors = {}, []
    for part in sheets.load(Path(path).expanduser(), sheet, sep, encoding, wanted):
        try:
            frames[part.source] = read(part)
        except ValueError as error:
            errors.append((sum(map(numbers.is_number, part.cells.flat)), error))
    # A sheet of notes may fail quietly, but not one with as many figures as those that were read.
    size, failure = max(
        errors, key=lambda pair: pair[0], default=(0, ValueError(f"{path} has no sheets."))
    )
    if not frames or (errors and size >= max(frame.count().sum() for frame in frames.values()) / 2):
        raise failure
    frames = {
        name: f for name, f in frames.items() if isinstance(f.index, pd.PeriodIndex)
    } or frames
    if len(frames) > 1:
        raise ValueError(f"Several sheets hold data: {'; '.join(frames)}. Choose with sheet=.")
    (frame,) = frames.values()
    if start is not None:
        frame = _started(frame, start, freq)
    return differences.by_fred_codes(frame) if checks.flag("transform", transform) else frame


def _frame(
    table: Table,
    wanted: list[str],
    freq: str | None,
    date_format: str | None,
    series_column: Any,
    marks: list[str | float],
    decimal: str | None,
) -> pd.DataFrame:
    sheet, names, body = table.sheet, table.names, table.body
    index: pd.Index = pd.RangeIndex(len(body))
    if table.dates is not None:
        places = [sheet.place(i, table.date_columns[0]) for i in body]
        index, kept = timeline.read(table.dates, places, freq, date_format)
        body = [body[i] for i in kept]
        if freq and index.freqstr[0] != freq:
            raise timeline.DateError(
                f"freq={freq!r}, but {sheet.source} has {timeline.FREQUENCIES[index.freqstr[0]]} "
                f"dates. Read it as it is, and then change its frequency with pandas' resample."
            )
    cells = sheet.cells[body]
    columns = [
        j
        for j, name in enumerate(names)
        if j not in table.date_columns and (name or any(cell is not None for cell in cells[:, j]))
    ]
    figures = [j for j in columns if any(map(numbers.is_number, cells[:, j]))]
    # Flags, and a label that is the same on every row, are not series.
    columns = [
        j for j in columns if j in figures or not _FLAGS.fullmatch(names[j]) or names[j] in wanted
    ]
    text = [
        j
        for j in columns
        if j not in figures and not all(numbers.is_missing(c, marks) for c in cells[:, j])
    ]
    keys = _keys(table, body, index, text, series_column)
    columns = [
        j
        for j in columns
        if j not in keys and not (j in text and (keys or len(set(cells[:, j])) == 1))
    ]
    if keys:
        columns = [j for j in columns if _VALUE.fullmatch(names[j])][:1] or [
            j for j in columns if j in figures
        ]
    labels = {j: names[j] or sheet.columns[j] for j in columns}
    if wanted and not keys:
        columns = [columns[i] for i in checks.positions("columns", wanted, list(labels.values()))]
    if twice := [
        name for name in checks.repeated(labels.values()) if name in [labels[j] for j in columns]
    ]:
        raise ValueError(
            f"{sheet.source} has several columns named {checks.listing(twice)}. Rename them."
        )
    if not columns:
        raise ValueError(f"{sheet.source} has no series beside its dates. Check sep= and the file.")

    decimal = decimal or numbers.decimal_mark(cells[:, columns].flat, sheet.sep, sheet.source)
    values = {labels[j]: [_value(table, i, j, decimal, marks) for i in body] for j in columns}
    frame = pd.DataFrame(values, index, dtype=float)
    if keys:
        frame = _pivoted(frame, [",".join(map(layout.label, row)) for row in cells[:, keys]])
        frame = frame.iloc[:, checks.positions("columns", wanted or None, frame.columns.tolist())]
    elif index.is_unique and not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        warnings.warn(
            f"The rows of {sheet.source} were out of order, and have been sorted by date.",
            stacklevel=4,
        )
    frame = frame.sort_index()
    if isinstance(index, pd.PeriodIndex):
        if index.freqstr != "D" or freq:
            frame = frame.reindex(pd.period_range(index.min(), index.max()))
        frame.index.name = "date"
    for label, row in table.notes.items():
        if layout.CODES.fullmatch(label):
            frame.attrs["transform_codes"] = {
                labels[j]: int(_value(table, row, j, ".", []))
                for j in columns
                if sheet.cells[row, j]
            }
    return frame


def _keys(
    table: Table, body: list[int], index: pd.Index, text: list[int], chosen: Any
) -> list[int]:
    """Return the columns that name the series of a long file, or [] for a wide one."""
    if chosen is None and index.is_unique:
        return []
    cells = table.sheet.cells[body]
    varying = [j for j in text if len(set(cells[:, j])) > 1]
    candidates = [[j] for j in varying] + [varying]
    if chosen is not None:
        candidates = [checks.positions("series_column", chosen, table.names)]
    for keys in candidates:
        repeats = pd.Index(
            zip(index, *cells[:, keys].T, strict=True), tupleize_cols=False
        ).duplicated()
        if not repeats.any():
            return keys
    i = int(repeats.argmax())
    raise ValueError(
        f"{table.sheet.place(body[i], table.date_columns[0])}: {index[i]} occurs more than once. "
        f"Remove the repeat or, if another column names each row's series, pass series_column=."
    )


def _pivoted(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    parts: dict[str, pd.Series] = {}
    for key, part in frame.groupby(np.array(keys), sort=False):
        parts |= {f"{key},{name}" if frame.shape[1] > 1 else key: part[name] for name in frame}
    return pd.DataFrame(parts)


def _value(table: Table, i: int, j: int, decimal: str, marks: Collection[str | float]) -> float:
    cell = table.sheet.cells[i, j]
    value = numbers.parse(cell, decimal)
    if (
        numbers.is_missing(cell, marks)
        or value in marks
        or (value is not None and layout.label(cell) in marks)
    ):
        return np.nan
    if value is None:
        raise ValueError(
            f"{table.sheet.place(i, j)} ({table.names[j]!r}): {cell!r} is not a number"
            f"{f' with the decimal mark {decimal!r}' * numbers.is_number(cell)}. Correct it, list "
            f"it in missing= if it marks a missing value, or choose other series with columns=."
        )
    return value


def _started(frame: pd.DataFrame, start: Any, freq: str | None) -> pd.DataFrame:
    if isinstance(frame.index, pd.PeriodIndex):
        raise ValueError(
            f"start is for files without dates, and this one starts at {frame.index[0]}. Slice "
            f"the result, or pass date_column=False to replace its dates."
        )
    try:
        first = start if isinstance(start, pd.Period) else pd.Period(str(start), freq)
    except ValueError:
        raise ValueError(
            f"start must be a date such as '1959Q1' or '1959-01', not {start!r}."
        ) from None
    if first.freqstr == "D" and freq is None:
        raise ValueError(
            f"start={start!r} is a day. Add freq=, or write it as '1959Q1' or '1959-01'."
        )
    return frame.set_axis(pd.period_range(first, periods=len(frame), name="date"))
