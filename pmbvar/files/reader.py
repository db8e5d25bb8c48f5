"""`read_data`: a data file as a float DataFrame with a regular calendar."""

import os
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.runtime import notices
from pmbvar.data.tables import differences
from pmbvar.files import ledger, remedies
from pmbvar.files.cells import missing_codes, numbers, timeline
from pmbvar.files.cells.headings import label
from pmbvar.files.cells.sheets import Sheet, Unread
from pmbvar.files.formats import file_kinds
from pmbvar.files.layout import descriptions, doubtful_series, table_series
from pmbvar.files.layout.tables import Table, find_tables
from pmbvar.files.ledger import Ledger, Use
from pmbvar.files.remedies import Refusal, Remedy
from pmbvar.files.request import Request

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
    zero: str | Sequence[str] = (),
    decimal: str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    transform: bool = False,
) -> pd.DataFrame:
    """Read CSV, TSV, Excel, Stata, Parquet, .mat or .m, as statistics offices write them.

    Most files need only `path`. Where a file can be read in two ways, the error names the
    argument that settles it. Every cell with content is read as a value, a date or a name, or
    is set aside for a reason: `print(data.attrs["account"])` shows which.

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
        "stata-daily", "stata-monthly", "stata-quarterly", "matlab", "fiscal", or a pattern such as
        "%d%m%Y".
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
    zero : str or list of str, optional
        Marks that stand for zero, as "-" does in the tables of Destatis.
    decimal, sep, encoding : str, optional
        For text files.
    transform : bool
        Apply the codes in the transform row of a FRED-QD or FRED-MD file.

    Returns
    -------
    DataFrame of floats, oldest row first, with a PeriodIndex if there are dates

    Examples
    --------
    >>> bv.datasets.us_macro().to_csv("macro.csv")
    >>> data = bv.read_data("macro.csv", ["gdp", "rate"])
    >>> data.shape, str(data.index[0])
    ((203, 2), '1959Q1')
    """
    if freq is not None:
        freq = _ALIASES.get(str(freq).upper(), str(freq).upper())
        checks.choice("freq", freq, list(timeline.FREQUENCIES))
    if date_format is not None and "%" not in str(date_format):
        checks.choice("date_format, if it is not a % pattern,", date_format, timeline.FORMATS)
    if decimal is not None:
        checks.choice("decimal", decimal, ".,")
    wanted = [unicodedata.normalize("NFC", str(name)) for name in _listed(columns)]
    marks, zeros = _listed(missing), [label(mark) for mark in _listed(zero)]
    if unfit := [x for x in zeros if x in marks or not x or numbers.is_number(x)]:
        raise ValueError(
            f"zero has {checks.listing(unfit)}, which is empty, a number, or also in missing. "
            f"Give it only marks such as '-'."
        )

    request = Request(
        wanted, sheet, cell_range, date_column, date_format, freq,
        transposed, series_column, marks, zeros, decimal, sep, encoding,
    )  # fmt: skip
    file = Path(path).expanduser()

    @cache
    def load(sep: str | None, variables: tuple[str, ...]) -> list[Sheet]:
        return file_kinds.load(file, sheet, sep, encoding, list(variables))

    def attempt(changes: dict[str, Any]) -> tuple[pd.DataFrame, Ledger]:
        own = replace(request, **changes)
        parts = load(own.sep, tuple(own.columns) if file.suffix.lower() in (".m", ".mat") else ())
        if "sheet" in changes:
            parts = [part for part in parts if part.name == own.sheet]
        frame, account = _only_table(file.name, parts, own)
        if changes.get("transposed") is False and not isinstance(frame.index, pd.PeriodIndex):
            raise ValueError("Without its dates the table is misread, so this is no remedy.")
        return frame, account

    try:
        frame, account = attempt({})
    except Refusal as refusal:
        raise remedies.advised(refusal, attempt) from None
    text, warnings = account.close()
    if start is not None:
        frame = _started(frame, start, freq)
    if checks.flag("transform", transform):
        codes = frame.attrs.get("transform_codes")
        frame = differences.by_fred_codes(frame)
        frame.attrs = {"applied_codes": codes}
    frame.attrs["account"] = text
    for message in warnings:
        notices.warn(message)
    return frame


def _listed(given: Any) -> list[Any]:
    """Return an argument that may be nothing, one item or any collection of them, as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _only_table(name: str, parts: list[Sheet], request: Request) -> tuple[pd.DataFrame, Ledger]:
    """Read the one sheet that holds data."""
    if len(parts) == 1:
        return _read_sheet(parts[0], request)
    read, errors = {}, {}
    for part in parts:
        try:
            read[part] = _read_sheet(part, request)
        except ValueError as error:
            errors[part] = error
    # A sheet of notes may fail quietly, but not one with as many figures as those that were read.
    least = max((frame.count().sum() / 2 for frame, _ in read.values()), default=1)
    dated = [x for x, (frame, _) in read.items() if isinstance(frame.index, pd.PeriodIndex)]
    series = {name for x in dated or read for name in read[x][0]}
    about = [x for x in parts if x.cells.size and read and descriptions.is_description(x, series)]
    failed = [x for x in errors if x.numeric.sum() >= least and x not in about]
    if read:  # among sheets that lack the wanted series, one that has them is meant
        failed = [x for x in failed if isinstance(errors[x], Refusal) or not request.columns]
    holding = [x for x in parts if x in (dated or read) or x in failed]
    if len(holding) > 1:
        trouble = f" {errors[failed[0]]}" if not read else ""
        raise Refusal(
            f"Several sheets of {name} hold data: {checks.listing((x.name for x in holding), 40)}."
            f"{trouble} Choose one with sheet=.",
            [Remedy({"sheet": x.name}) for x in sorted(holding, key=lambda x: x in errors)[:4]],
        )
    if not read:
        raise errors[max(errors, key=lambda x: x.numeric.sum())]
    frame, account = read[holding[0]]
    for part in parts:
        if part is not holding[0] and part.cells.size:
            varies = len(set(part.cells[part.numeric])) > 1 and part not in about
            asked = request.columns and part in errors
            reason = "without the series asked for" if asked else "no dated table"
            account.unread.append(Unread(f"sheet {part.name!r}", reason, varies and not asked))
    return frame, account


def _read_sheet(sheet: Sheet, request: Request) -> tuple[pd.DataFrame, Ledger]:
    account = Ledger(sheet)
    if request.cell_range:
        whole, sheet = sheet, sheet.within(request.cell_range)
        outside = Use("outside the range asked for", quiet=True)
        account.enter(whole, np.flatnonzero(~np.isin(whole.rows, sheet.rows)), None, outside)
        account.enter(whole, None, np.flatnonzero(~np.isin(whole.columns, sheet.columns)), outside)
    try:
        tables = find_tables(
            sheet, request.date_column, request.date_format, request.transposed, account
        )
        if len(tables) == 1:
            frame = table_series.read(tables[0], request, account)
        else:
            frame = _side_by_side(tables, request, account)
    except Refusal as refusal:
        refusal.fallbacks = account.other_readings + refusal.fallbacks
        raise
    if isinstance(frame.index, pd.PeriodIndex):
        if frame.index.freqstr != "D" or request.freq:
            frame = frame.reindex(pd.period_range(frame.index[0], frame.index[-1]))
        frame.index.name = "date"
    if warning := missing_codes.warning(frame, sheet.source, request.missing):
        account.warnings.append(warning)
    account.warnings += account.multipliers.warnings(frame.columns, sheet.source)
    if not request.columns:
        account.warnings += doubtful_series.warnings(frame, sheet.source)
    if sheet.guessed_encoding and not "".join(frame.columns).isascii():
        account.warnings.append(
            f"{sheet.source} is not UTF-8, so its names were read as Windows-1252. If "
            f"{checks.listing(frame.columns, 4)} look wrong, pass encoding=."
        )
    return frame, account


def _side_by_side(tables: list[Table], request: Request, account: Ledger) -> pd.DataFrame:
    """Join tables that each have their own dates."""
    frames, spans, source = [], [], tables[0].sheet.source
    known: dict[str, None] = {}
    if checks.repeated(table.names[j] for table in tables for j in table.columns):
        tables = list(map(_titled, tables))
    for table in tables:
        names = [table.names[j] for j in table.columns]
        names += [label(table.sheet.cells[i, j]) for i in table.above for j in table.columns]
        own = [name for name in request.columns if name in names]
        known |= dict.fromkeys(filter(None, names))
        if request.columns and not own:
            account.enter(table.sheet, None, None, ledger.NOT_ASKED)
            continue
        frames.append(table_series.read(table, replace(request, columns=own), account))
        spans.append(table.sheet.span([0, table.body[-1]], range(len(table.names))))
    checks.positions("columns", request.columns or None, list(known))
    by_range = [Remedy({"cell_range": span}, "to read one table") for span in spans[:3]]
    calendars = {getattr(frame.index, "freqstr", None) for frame in frames}
    if len(calendars) > 1 or None in calendars:
        raise Refusal(f"{source} has tables of different frequencies side by side.", by_range)
    frame = pd.concat(frames, axis=1).sort_index()
    if twice := checks.repeated(frame.columns):
        raise Refusal(
            f"{source} has several columns named {checks.listing(twice)}. Rename them.", by_range
        )
    return frame[request.columns] if request.columns else frame


def _titled(table: Table) -> Table:
    """Put a table's title, if it has one, before the names of its series."""
    if len(table.above) < 2:
        return table
    title = label(table.sheet.cells[0, table.sheet.filled[0].argmax()])
    return replace(
        table,
        names=[f"{title},{x}" if j in table.columns else x for j, x in enumerate(table.names)],
    )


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
