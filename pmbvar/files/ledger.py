"""The account of a reading: what became of every cell with content."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmbvar.files.cells.headings import label
from pmbvar.files.cells.sheets import Sheet, Unread
from pmbvar.files.layout import descriptions
from pmbvar.files.layout.multipliers import Multipliers
from pmbvar.files.remedies import Remedy


class Use(NamedTuple):
    """What cells were read as, or why they were set aside.

    `quiet` ones need no warning: an argument left them out, or they add nothing to what was read.
    `doubtful` means that even a single number among them deserves one.
    """

    reason: str
    quiet: bool = False
    doubtful: bool = False


VALUES, DATES, NAMES = Use("values"), Use("dates"), Use("names")
NOT_ASKED = Use("not asked for", quiet=True)
ABOVE, UNDER_HEADER = Use("above the table"), Use("units or notes under the header")
STRAY = Use("beside the table", doubtful=True)
_UNCLAIMED = Use("no part of the table", doubtful=True)
_MOST_PIECES = 4


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (int(count) != 1)}"


class Ledger:
    """A cell keeps the first use that it is given. One that gets none is a stray."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._uses = [_UNCLAIMED, VALUES, DATES, NAMES]
        # The extra place at the end takes the cells that are not the file's.
        self._entries = np.zeros(sheet.origin.max(initial=0) + 2, np.int16)
        self.unread: list[Unread] = list(sheet.unread)
        self.remarks: list[str] = []
        self.warnings: list[str] = []
        self.other_readings: list[Remedy] = []
        self.multipliers = Multipliers()

    def enter(self, sheet: Sheet, rows: Any, columns: Any, use: Use) -> None:
        """Record the use of some rows and columns of any part of the sheet. None means all."""
        origin = sheet.origin if rows is None else sheet.origin.take(np.array(rows, int), 0)
        origin = (origin if columns is None else origin.take(np.array(columns, int), 1)).ravel()
        if use not in self._uses:
            self._uses.append(use)
        self._entries[origin[self._entries[origin] == 0]] = self._uses.index(use)

    def close(self) -> tuple[str, list[str]]:
        """Return the account, and the warnings that it calls for."""
        sheet = self._sheet
        entries = np.where(sheet.filled, self._entries[sheet.origin], -1)
        counts = np.bincount(entries[sheet.filled], minlength=len(self._uses))
        lines, alarming = [], []
        for k, use in enumerate(self._uses):
            if counts[k] and use not in (VALUES, DATES, NAMES):
                where = entries == k
                line = f"{self._described(where)}: {use.reason}"
                lines.append(f"{_counted(counts[k], 'cell')} in {line}")
                if use in (ABOVE, UNDER_HEADER):
                    where[descriptions.header_rows(sheet, where, entries == 1)] = False
                if not use.quiet and self._has_figures(where, single=use.doubtful):
                    alarming.append(f"{self._described(where)}: {use.reason}")
        lines += [f"{x.what}: {x.reason}" for x in self.unread]
        alarming += [f"{x.what}: {x.reason}" for x in self.unread if x.varies]
        total, (values, dates, names) = counts.sum(), counts[1:4]
        account = [
            f"{sheet.source} has {total:,} cells with content: {_counted(values, 'value')}, "
            f"{_counted(dates, 'date')}, {_counted(names, 'name')} and "
            f"{total - values - dates - names:,} set aside.",
            *(f"  Set aside {line}." for line in lines),
            *(f"  {remark}" for remark in dict.fromkeys(self.remarks + self.warnings)),
        ]
        aside = f"Numbers in {sheet.source} were set aside. {'; '.join(alarming)}."
        return "\n".join(account), [aside] * bool(alarming) + self.warnings

    def _has_figures(self, where: np.ndarray, *, single: bool) -> bool:
        """Tell whether some cells have numbers that vary or, if `single`, any number at all."""
        where = where & self._sheet.numeric
        figures = np.fmax(self._sheet.point[where], self._sheet.comma[where])
        if single or not len(figures):
            return bool(len(figures))
        # Columns that each repeat one number, such as a scale and a base year, do not vary.
        columns = pd.Series(figures).groupby(np.nonzero(where)[1])
        steady = (columns.size() > 1) & (columns.nunique() == 1)
        return figures.min() < figures.max() and not steady.all()

    def _described(self, where: np.ndarray) -> str:
        """Give the ranges that hold some cells, each with its first text or its heading."""
        sheet = self._sheet
        down, across = np.flatnonzero(where.any(axis=1)), np.flatnonzero(where.any(axis=0))
        tall = len(down) > len(across)
        lines = across if tall else down
        runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1)
        pieces = []
        for run in runs[:_MOST_PIECES]:
            i, j = np.nonzero(where[:, run] if tall else where[run])
            i, j = (i, run[j]) if tall else (run[i], j)
            first, last = sheet.span(i, j).split(":")
            text = label(sheet.cells[i[0], j[0]])
            text = text if len(text) <= 30 else text[:27] + "..."
            pieces.append(
                f"{first} ({text!r})" if first == last else f"{first}:{last} ({text!r}, ...)"
            )
        more = len(runs) - len(pieces)
        return ", ".join(pieces) + f" and {more} more" * bool(more)
