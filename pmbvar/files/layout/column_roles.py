"""Which columns of a table hold series, which name them, and which only describe them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.files import ledger
from pmbvar.files.cells import headings, numbers, sheets
from pmbvar.files.layout import date_columns, long_tables
from pmbvar.files.layout.tables import Table
from pmbvar.files.ledger import Ledger, Use
from pmbvar.files.remedies import Refusal, Remedy
from pmbvar.files.request import Request


def sort_columns(
    table: Table, body: list[int], index: pd.Index, request: Request, account: Ledger
) -> tuple[list[int], list[int]]:
    """Return the columns that name series and those that hold them. Account for the others."""
    columns = _Columns(table, body, request, account)
    if isinstance(index, pd.PeriodIndex):
        columns.drop_parts_of_dates(index)
    columns.classify(index)
    columns.drop_labels()
    columns.drop_codes()
    columns.drop_constants()
    return columns.keys, columns.left


class _Columns:
    """The columns that are `left` as possible series, while the others are dropped kind by kind.

    `classify` sorts them into `text`, `figures` and the `keys` that name the series of a long
    table. A table is `served` if it has a column of values, as statistical agencies serve them.
    """

    def __init__(self, table: Table, body: list[int], request: Request, account: Ledger) -> None:
        self.table, self.body, self.request, self.account = table, body, request, account
        self.sheet, self.names, self.rows = table.sheet, table.names, np.array(body)
        self.kinds = table.sheet.kinds[body]
        self.left = [j for j in table.columns if self.names[j] or self.kinds[:, j].any()]
        self.has_figures: Any = (self.kinds == sheets.NUMBER).any(axis=0)
        self.has_words: Any = (self.kinds > sheets.MARK).any(axis=0)

    def _drop(self, found: list[int], use: Use) -> None:
        found = [j for j in found if j in self.left and self.names[j] not in self.request.columns]
        if use in (ledger.DATES, ledger.NAMES):
            self.account.enter(self.sheet, self.table.above, found, ledger.NAMES)
        self.table.set_aside(found, use, self.account)
        self.left = [j for j in self.left if j not in found]

    def _called(self, pattern: re.Pattern[str]) -> list[int]:
        return [j for j in self.left if pattern.fullmatch(self.names[j])]

    def _cells(self, j: int) -> Any:
        return self.sheet.cells[self.rows, j]

    def _steady(self, j: int) -> bool:
        """Tell whether a column has one value for each series."""
        if j in self.text:
            own = self._cells(j)
            return bool((own == own[self.leaders]).all())
        own = np.fmax(self.sheet.point[self.rows, j], self.sheet.comma[self.rows, j])
        return np.array_equal(own, own[self.leaders], equal_nan=True)

    def drop_parts_of_dates(self, index: pd.PeriodIndex) -> None:
        """Drop columns that repeat the year or the month. Refuse years that contradict them."""
        sheet, names = self.sheet, self.names
        hinted = [j for j in self.left if len(names[j]) < 10 and names[j].isalpha()]
        parts = [j for j in hinted if date_columns.repeats_part(names[j], self._cells(j), index)]
        # A named series may rise by one a year.
        again = [
            j
            for j in self.table.restating
            if not (names[j] and all(map(headings.is_year, self._cells(j))))
        ]
        self._drop(parts + again, ledger.DATES)
        for j in self._called(headings.YEAR) if not self.request.date_column else []:
            if names[j] not in self.request.columns and all(map(headings.is_year, self._cells(j))):
                dating = names[self.table.date_columns[0]]
                raise Refusal(
                    f"{sheet.source}: the years in {sheet.column_name(j)} are not those of the "
                    f"dates, so it is unclear which go with the series. Correct or remove them.",
                    [Remedy({"date_column": dating}, "to go by that column")],
                )

    def classify(self, index: pd.Index) -> None:
        """Drop flags, and find the text, the figures and the keys."""
        self.served = any(self.has_figures[j] for j in self._called(headings.VALUE))
        flags = [j for j in self._called(headings.FLAGS) if self.served or not self.has_figures[j]]
        self._drop(flags, Use("flags or notes"))
        self.text = [j for j in self.left if self._is_text(j)]
        figures = [j for j in self.left if self.has_figures[j] and j not in self.text]
        self.keys = long_tables.find_keys(
            self.table, self.body, index, self.text, figures, self.request.series_column
        )
        self.left = [j for j in self.left if j not in self.keys]
        self.figures = [j for j in figures if j not in self.keys]
        # For each row, the first row of the same series.
        owner = long_tables.groups(self.sheet.cells[:, self.keys][self.rows])
        self.leaders = np.unique(owner, return_index=True)[1][owner]

    def _is_text(self, j: int) -> bool:
        if not self.has_words[j]:
            return False
        if self.has_figures[j] and not (
            self.served and _is_description(self.names[j], self.kinds[:, j])
        ):
            return False
        marks = [*self.request.missing, *self.request.zero]
        return not all(numbers.is_missing(x, marks) for x in self._cells(j))

    def drop_labels(self) -> None:
        """Drop time stamps, words that describe the series, and empty columns among those."""
        text, keys = self.text, self.keys
        if self.table.dates is not None:
            dates, words = (
                (self.kinds[:, text] == x).sum(axis=0) for x in (sheets.DATE, sheets.TEXT)
            )
            stamps = [j for j, stamped in zip(text, dates > words, strict=True) if stamped]
            self._drop(stamps, Use("time stamps or other dates, which do not date the rows"))
        self._drop([j for j in text if self._steady(j)], Use("labels that describe a series"))
        if keys:
            self._drop(text, Use("labels that do not tell the series apart"))
        if keys or self.served:
            doubtful = self.left if keys or len(text) > 1 else self._called(headings.METADATA)
            empty = [j for j in doubtful if not self.has_figures[j] and not self.has_words[j]]
            self._drop(empty, Use("columns with no figures"))

    def drop_codes(self) -> None:
        """Drop numbers whose headings say that they are codes."""
        described = self._called(headings.METADATA) + self._called(headings.STAMP)
        codes = [j for j in described if j in self.figures]
        if len(codes) >= len(self.figures) or len(self.body) <= 1:
            return
        steady = [j for j in codes if self._steady(j)]
        if self.keys:  # codes that differ from one series to the next are further names
            self._drop([j for j in steady if len(set(self._cells(j))) > 1], ledger.NAMES)
        self._drop(steady, Use("codes that describe a series"))
        if self.served:
            others = [j for j in self._called(headings.METADATA) if j in self.figures]
            self._drop(others, Use("codes that describe a figure"))

    def drop_constants(self) -> None:
        """Drop numbers that never change from a served table, and warn of them in any other."""
        ends, names = self.sheet.point[self.rows[[0, -1]]], self.names
        fixed = [
            j
            for j in self.figures
            if j in self.left
            and (self.keys or ends[0, j] == ends[1, j])
            and self._steady(j)
            and not headings.VALUE.fullmatch(names[j])
        ]
        if self.served and len(self.body) > self.leaders.max(initial=0) + 1:
            self._drop(fixed, Use("the same number throughout a series"))
        elif fixed and not self.keys and not self.request.columns and len(self.body) > 3:
            self.account.warnings.append(
                f"{self.sheet.source}: {checks.listing((names[j] for j in fixed), 6)} is the same "
                f"on every row. It was read as a series; leave it out if it only describes the "
                f"others."
            )


def _is_description(name: str, kinds: Array) -> bool:
    """Tell whether a column with both words and numbers holds codes, as NAICS and SITC do."""
    words = (kinds > sheets.MARK).sum()
    return not headings.VALUE.fullmatch(name) and (
        bool(headings.METADATA.fullmatch(name)) or words > (kinds == sheets.NUMBER).sum()
    )
