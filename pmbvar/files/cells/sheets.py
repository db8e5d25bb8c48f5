"""A sheet of cells (text, floats, dates or None), each classified once."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pmbvar.core.checks import Array
from pmbvar.data.dates import grammar
from pmbvar.files.cells import numbers

EMPTY, NUMBER, MARK, DATE, TEXT = range(5)
MOST_CELLS = 20_000_000
_LAYERS = ("cells", "kinds", "point", "comma", "origin")
_WRAPPED = re.compile(r"""^="(.*)"$|^'(?=[-\d])(.*?)'?$""")


class Unread(NamedTuple):
    """Content of a file that is in no sheet, and whether it has numbers that vary."""

    what: str
    reason: str
    varies: bool


class TooLarge(ValueError):
    """The input is past a limit."""


class NoSuchSheet(ValueError):
    """The file lacks the sheet that was asked for."""


def require_room(source: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise TooLarge(
            f"{source} is too large: its rows and columns with content span more than "
            f"{MOST_CELLS:,} cells. Save the series that you need in a file of their own."
        )


def letters(column: int) -> str:
    """Return a spreadsheet's name for a column counted from 0."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def column_number(name: str) -> int:
    """Undo `letters`."""
    return sum((ord(x) - 64) * 26**i for i, x in enumerate(reversed(name))) - 1


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows and columns that have content.

    `point` and `comma` are each cell's number under that decimal mark, or NaN. `origin` numbers
    the cells as they were loaded, and is -1 for one that is not the file's. `rows` and `columns`
    are positions in the file, and trade places when the sheet is `turned`.
    """

    source: str
    cells: Array
    kinds: Array
    point: Array
    comma: Array
    origin: Array
    rows: Array
    columns: Array
    turned: bool = False
    name: str | None = None
    sep: str | None = None
    guessed_encoding: bool = False
    variables: bool = False
    unread: tuple[Unread, ...] = ()

    @classmethod
    def of(cls, source: str, table: Sequence[list], **details: Any) -> Self:
        """Make a sheet from a list of cells for each row."""
        rows = [
            i for i, row in enumerate(table) if row and (row[0] != "" or row.count("") < len(row))
        ]
        width = max((len(table[i]) for i in rows), default=0)
        require_room(source, len(rows) * width)
        padded = (
            table[i] if len(table[i]) == width else table[i] + [""] * (width - len(table[i]))
            for i in rows
        )
        cells = np.fromiter(chain.from_iterable(padded), object, len(rows) * width)
        return cls._made(source, cells, np.array(rows, int), np.arange(width), details)

    @classmethod
    def scattered(
        cls, source: str, rows: list[int], columns: list[int], content: list, **details: Any
    ) -> Self:
        """Make a sheet from cells and their positions, however far apart they are."""
        down, i = np.unique(np.array(rows, int), return_inverse=True)
        across, j = np.unique(np.array(columns, int), return_inverse=True)
        require_room(source, len(down) * len(across))
        cells = np.full(len(down) * len(across), "", object)
        cells[i * len(across) + j] = np.fromiter(content, object, len(content))
        return cls._made(source, cells, down, across, details)

    @classmethod
    def _made(cls, source: str, cells: Array, rows: Array, columns: Array, details: dict) -> Self:
        layers = [*_classified(cells, bool(details.get("sep"))), np.arange(cells.size, dtype="i4")]
        cells, kinds, point, comma, origin = (x.reshape(len(rows), len(columns)) for x in layers)
        return cls(source, cells, kinds, point, comma, origin, rows, columns, **details).trimmed()

    @cached_property
    def filled(self) -> Array:
        return self.kinds != EMPTY

    @cached_property
    def numeric(self) -> Array:
        return self.kinds == NUMBER

    @cached_property
    def dated(self) -> Array:
        return self.kinds == DATE

    def part(self, rows: Any, columns: Any) -> Self:
        rows, columns = np.array(rows, int), np.array(columns, int)
        layers: dict[str, Any] = {x: getattr(self, x)[rows][:, columns] for x in _LAYERS}
        return replace(self, rows=self.rows[rows], columns=self.columns[columns], **layers)

    def transposed(self) -> Self:
        layers: dict[str, Any] = {x: getattr(self, x).T for x in _LAYERS}
        return replace(self, rows=self.columns, columns=self.rows, turned=not self.turned, **layers)

    def headed(self, names: list[str]) -> Self:
        """Put a row of names on top."""
        tops: Any = (np.array([x or None for x in names], object), [TEXT * bool(x) for x in names])
        layers: dict[str, Any] = {
            x: np.insert(getattr(self, x), 0, top, axis=0)
            for x, top in zip(_LAYERS, (*tops, np.nan, np.nan, -1), strict=True)
        }
        return replace(self, rows=np.append(max(self.rows[0] - 1, 0), self.rows), **layers)

    def rewritten(self, where: Array, content: list) -> Self:
        """Replace the cells under a mask."""
        layers: dict[str, Any] = {x: getattr(self, x).copy() for x in _LAYERS[:4]}
        for x, new in zip(layers, _classified(np.array(content, object), False), strict=True):
            layers[x][where] = new
        return replace(self, **layers)

    def trimmed(self) -> Self:
        """Drop the rows and columns that are empty."""
        rows, columns = self.filled.any(axis=1), self.filled.any(axis=0)
        whole = rows.all() and columns.all()
        return self if whole else self.part(np.flatnonzero(rows), np.flatnonzero(columns))

    def within(self, cell_range: str) -> Self:
        """Keep a range such as "B2:D200"."""
        match = re.fullmatch(
            r"([A-Z]{1,6})([0-9]+):([A-Z]{1,6})([0-9]+)", cell_range.upper().replace("$", "")
        )
        if not match:
            raise ValueError(f"The cell range must be written like 'B2:D200', not {cell_range!r}.")
        left, right = column_number(match[1]), column_number(match[3])
        rows = (self.rows >= int(match[2]) - 1) & (self.rows < int(match[4]))
        columns = (self.columns >= left) & (self.columns <= right)
        return self.part(np.flatnonzero(rows), np.flatnonzero(columns)).trimmed()

    def span(self, rows: Any, columns: Any) -> str:
        """Return the range, such as "B2:D200", that covers these rows and columns."""
        down, across = self.rows[np.array(rows, int)], self.columns[np.array(columns, int)]
        down, across = (across, down) if self.turned else (down, across)
        return f"{letters(across.min())}{down.min() + 1}:{letters(across.max())}{down.max() + 1}"

    def column_name(self, column: int) -> str:
        number = self.columns[column]
        return f"row {number + 1}" if self.turned else f"column {letters(number)}"

    def place(self, row: int, column: int) -> str:
        """Say where a cell is in the file, row first even if the sheet has been turned."""
        i, j = self.rows[row], self.columns[column]
        i, j = (j, i) if self.turned else (i, j)
        return f"{self.source}, row {i + 1}, column {letters(j)}"


def _classified(cells: Array, all_text: bool) -> tuple[Array, Array, Array, Array]:
    """Return clean cells, their kinds and their numbers. Only unusual ones are seen singly."""
    if all_text:
        point, comma = numbers.parse_usual(cells)
    else:
        types: Any = np.frompyfunc(type, 1, 1)(cells)
        text, real = np.equal(types, np.array(str)), np.equal(types, np.array(float))
        point = np.full(len(cells), np.nan)
        point[real] = cells[real]
        point[np.isinf(point)] = np.nan
        comma = point.copy()
        point[text], comma[text] = numbers.parse_usual(cells[text])
    kinds = np.full(len(cells), NUMBER, np.int8)
    rest = np.flatnonzero(np.isnan(point) & np.isnan(comma))
    if len(rest):
        codes, distinct = np.arange(len(rest)), cells[rest]
        strings = np.flatnonzero([type(cell) is str for cell in distinct])
        same, firsts = pd.factorize(distinct[strings])
        first = strings[np.unique(same, return_index=True)[1]] if len(firsts) else strings
        codes[strings] = first[same]
        seen, codes = np.unique(codes, return_inverse=True)
        found = zip(*map(_read, distinct[seen]), strict=True)
        for layer, column in zip((cells, kinds, point, comma), found, strict=True):
            layer[rest] = np.fromiter(column, layer.dtype, len(seen))[codes]
    return cells, kinds, point, comma


def _read(raw: object) -> tuple[object, int, float, float]:
    if isinstance(raw, str) and grammar.ISO.fullmatch(raw) and grammar.readings(raw):
        return raw, DATE, np.nan, np.nan
    cell = _cleaned(raw)
    point, comma = numbers.parse(cell, "."), numbers.parse(cell, ",")
    if point is not None or comma is not None:
        return cell, NUMBER, np.nan if point is None else point, np.nan if comma is None else comma
    if numbers.is_missing(cell):
        return cell, EMPTY if cell is None else MARK, np.nan, np.nan
    return (
        cell,
        DATE if not isinstance(cell, float) and grammar.readings(cell) else TEXT,
        np.nan,
        np.nan,
    )


def _cleaned(value: object) -> object:
    if isinstance(value, str):
        value = value.replace("\u200b", "").replace("\ufeff", "").strip()
        value = unicodedata.normalize("NFC", value)  # macOS writes an accent after its letter
        return (_WRAPPED.sub(r"\1\2", value) if value[:1] in "='" else value) or None
    if value is None or value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, Real) and not isinstance(value, bool):
        return None if math.isnan(value) else float(value)
    if isinstance(value, pd.Period):
        return str(value) if value.freqstr[0] in "YQM" else value.end_time
    return value if isinstance(value, dt.date) else str(value)
