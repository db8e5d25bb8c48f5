"""Any supported file as sheets of cells: text, floats, dates or None."""

import datetime as dt
import math
import numbers
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.files import text
from pmbvar.files.matlab_script import read_script


def letters(column: int) -> str:
    """Return a spreadsheet's name for a column counted from 0."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


@dataclass(frozen=True, eq=False)
class Sheet:
    """`cells` (rows, columns), with what to call each row and column in a message."""

    source: str
    cells: Array
    rows: Sequence[str]
    columns: Sequence[str]
    sep: str | None = None
    guessed_encoding: bool = False

    @classmethod
    def of(cls, source: str, rows: Iterable[Iterable[object]], **details: Any) -> Self:
        table = [[_cell(cell) for cell in row] for row in rows]
        cells = np.full((len(table), max(map(len, table), default=0)), None, dtype=object)
        for i, row in enumerate(table):
            cells[i, : len(row)] = row
        numbers = [f"row {i + 1}" for i in range(len(cells))]
        names = [f"column {letters(j)}" for j in range(cells.shape[1])]
        return cls(source, cells, numbers, names, **details)

    def part(self, rows: Sequence[int], columns: Sequence[int]) -> Self:
        return replace(
            self,
            cells=self.cells[np.ix_(np.array(rows, int), np.array(columns, int))],
            rows=[self.rows[i] for i in rows],
            columns=[self.columns[j] for j in columns],
        )

    def trimmed(self) -> Self:
        """Drop the rows and columns that are empty."""
        filled = ~np.equal(self.cells, np.array(None))
        return self.part(*(np.flatnonzero(filled.any(axis=axis)).tolist() for axis in (1, 0)))

    def within(self, cell_range: str) -> Self:
        """Keep a range such as "B2:D200"."""
        match = re.fullmatch(
            r"([A-Z]+)([0-9]+):([A-Z]+)([0-9]+)", cell_range.upper().replace("$", "")
        )
        if not match:
            raise ValueError(f"The cell range must be written like 'B2:D200', not {cell_range!r}.")
        left, right = ((len(name), name) for name in (match[1], match[3]))
        rows = range(max(int(match[2]) - 1, 0), min(int(match[4]), len(self.cells)))
        columns = [
            j for j in range(len(self.columns)) if left <= (len(letters(j)), letters(j)) <= right
        ]
        return self.part(rows, columns)

    def place(self, row: int, column: int) -> str:
        """Say where a cell is in the file, row first even if the sheet has been turned."""
        return ", ".join([self.source, *sorted([self.rows[row], self.columns[column]])[::-1]])


def _cell(value: object) -> object:
    if isinstance(value, str):
        value = value.replace("\u200b", "").replace("\ufeff", "").strip()
        return re.sub(r"""^="(.*)"$|^'(?=[-\d])(.*?)'?$""", r"\1\2", value) or None
    if value is None or value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return None if math.isnan(value) else float(value)
    if isinstance(value, pd.Period):
        return str(value) if value.freqstr[0] in "YQM" else value.end_time
    return value if isinstance(value, dt.date) else str(value)


def load(
    path: Path, sheet: str | int | None, sep: str | None, encoding: str | None, wanted: list[str]
) -> list[Sheet]:
    """Return the file's sheets, or the chosen one. Its contents decide its kind, then its name."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    with path.open("rb") as file:
        head = file.read(64)
    suffix = path.suffix.lower()
    if suffix == ".m":
        variables = read_script(text.decode(path, encoding)[0], path.name)
        return [_from_variables(path.name, variables, wanted)]
    workbook = {b"PK\x03\x04": _xlsx, b"\xd0\xcf\x11\xe0": _xls}.get(head[:4])
    other = (
        _parquet
        if head[:4] == b"PAR1"
        else {".dta": _stata, ".mat": _mat, ".parquet": _parquet}.get(suffix)
    )
    if sheet is not None and not workbook:
        raise ValueError(
            f"{path.name} is not a workbook, so it has no sheets. Leave the sheet out."
        )
    if reader := workbook or other:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and the like, never about values
                contents: Any = reader(path)
        except Exception as error:
            raise ValueError(
                f"{path.name} cannot be read ({error}). It may be damaged or cut short: download "
                f"it again, or save it as .csv."
            ) from None
        if workbook:
            return _chosen(path.name, contents, sheet)
        if reader is _mat:
            return [_from_variables(path.name, contents, wanted)]
        return [
            Sheet.of(
                path.name, [list(map(str, contents.columns)), *contents.astype(object).to_numpy()]
            )
        ]
    decoded, guessed = text.decode(path, encoding)
    if re.match(r"\s*<(!doctype|html|\?xml|table)", decoded, re.IGNORECASE):
        raise ValueError(f"{path.name} is a web page, not data. Save it again as .csv or .xlsx.")
    rows, sep = text.split(decoded, sep, path.name)
    return [Sheet.of(path.name, rows, sep=sep, guessed_encoding=guessed)]


def _chosen(source: str, book: dict[str, list], sheet: str | int | None) -> list[Sheet]:
    names = list(book)
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        names = [names[sheet]]
    elif sheet is not None:
        names = [names[checks.positions("sheet", sheet, names)[0]]]
    return [Sheet.of(f"{source}, sheet {name!r}", book[name]) for name in names]


def _xlsx(path: Path) -> dict[str, list]:
    import openpyxl

    books = []
    for data_only in (True, False):
        with path.open("rb") as file:
            book = openpyxl.load_workbook(file, data_only=data_only)
            books.append(
                {sheet.title: [list(row) for row in sheet.iter_rows()] for sheet in book.worksheets}
            )
    # A formula that was never calculated has no value: show it, so that it is not taken as missing.
    return {
        name: [
            [
                f.value if c.value is None and c.data_type == "n" else c.value
                for c, f in zip(*pair, strict=True)
            ]
            for pair in zip(rows, books[1][name], strict=True)
        ]
        for name, rows in books[0].items()
    }


def _xls(path: Path) -> dict[str, list]:
    import io

    import xlrd

    book = xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return (
            xlrd.error_text_from_code[cell.value]
            if cell.ctype == xlrd.XL_CELL_ERROR
            else cell.value
        )

    return {
        sheet.name: [list(map(value, row)) for row in sheet.get_rows()] for sheet in book.sheets()
    }


def _stata(path: Path) -> Any:
    return pd.read_stata(path, convert_categoricals=False)


def _parquet(path: Path) -> Any:
    frame = pd.read_parquet(path)
    return (
        frame if frame.index.dtype.kind == "i" and frame.index.name is None else frame.reset_index()
    )


def _mat(path: Path) -> Any:
    from scipy.io import loadmat

    variables = loadmat(path).items()
    return {
        name: x.astype(float)
        for name, x in variables
        if isinstance(x, np.ndarray) and x.ndim == 2 and x.dtype.kind in "fiub"
    }


def _from_variables(source: str, variables: dict[str, Array], wanted: list[str]) -> Sheet:
    """Lay vectors side by side. Failing any, a matrix `data` gives `data1`, `data2`, ..."""
    vectors = {name: x.ravel() for name, x in variables.items() if 1 in x.shape and x.size > 1}
    columns = {
        f"{name}{j + 1}": column
        for name, x in variables.items()
        if min(x.shape) > 1
        for j, column in enumerate(x.T)
    }
    if wanted:
        known = columns | vectors
        checks.positions(f"The list of series to read from {source}", wanted, list(known))
        length = len(known[wanted[0]])
        vectors = {
            name: x
            for name, x in known.items()
            if name in wanted or (name in vectors and len(x) == length)
        }
    vectors = vectors or columns
    if not vectors:
        raise ValueError(f"{source} defines no numeric vectors. Save each series as one.")
    if len({len(x) for x in vectors.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(x)}" for name, x in list(vectors.items())[:12])
        raise ValueError(
            f"The vectors in {source} differ in length ({lengths}). Choose with columns=."
        )
    # "NaN" as text keeps a row that is missing throughout from being dropped as empty.
    table = np.column_stack(list(vectors.values()))
    return Sheet.of(
        source, [list(vectors), *np.where(np.isnan(table), "NaN", table.astype(object))]
    )
