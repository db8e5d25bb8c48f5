"""Finding the table in a sheet: its header, its dates, its body, and which way it runs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.files import dates, numbers, timeline
from pmbvar.files.sheets import Sheet


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


_YEAR = _words(r"year|yr|jahr|ann[ée]e|a[ñn]o")
_QUARTER = _words(r"quarter|qtr|quartal|trimestre|q")
_MONTH = _words(r"month|mon|monat|mois|mes|m")
_DAY = _words(r"day|tag|jour")
_PERIOD = _words(r"period|p[ée]riode|per")
_DATE = _words(
    r"(observation|obs|sas|ref|[qmd])?[ _]?dates?|time([ _]period|stamp)?|period|p[ée]riode|datum"
    r"|zeit|fecha|year|yr|jahr|ann[ée]e|quarter|qtr|month|yq|ym|yyyymm(dd)?"
)
_COUNTER = _words(r"|obs|t|n|no\.?|index|row|time|period|unnamed: 0")
_IDENTIFIER = _words(r"cdid|series id|mnemonic")
_SUMMARY = _words(r"(total|sum|mean|average|avg|min|max|median|std|count)\b.*")
CODES = _words(r"transform:?")


@dataclass(frozen=True, eq=False)
class Table:
    """The `body` rows of a sheet, with a name for each column and a date cell for each row.

    `notes` are the rows between the header and the body, by their labels.
    """

    sheet: Sheet
    names: list[str]
    body: list[int]
    date_columns: list[int]
    dates: list[object] | None
    notes: dict[str, int]


def find_table(sheet: Sheet, date_column: Any, transposed: bool | None) -> Table:
    """Locate the data. `date_column` is a name, a list of names, False for none, or None."""
    sheet = sheet.trimmed()
    if not sheet.cells.size:
        raise ValueError(f"{sheet.source} is empty.")
    dated = _each(dates.is_date, sheet.cells)
    if transposed is None:
        transposed = date_column is None and _runs_across(sheet, dated)
    if transposed:
        sheet = _turned(sheet, dated)
        dated = _each(dates.is_date, sheet.cells)
    numeric = _each(numbers.is_number, sheet.cells)
    if not numeric.any():
        raise ValueError(
            f"{sheet.source} holds no numbers. Check sep=, sheet= and the file itself."
        )

    column = int(dated.sum(axis=0).argmax())
    if dated[:, column].sum() < max(2, numeric.sum(axis=0).max() / 8):
        column = -1
    first, header = _start(sheet, numeric, column)
    names = _names(sheet, header, first, column)
    if date_column is None:
        chosen = [column] if column >= 0 else _numeric_dates(sheet, names, first)
    else:
        chosen = [] if date_column is False else checks.positions("date_column", date_column, names)
    rows = range(header + 1, len(sheet.cells))
    if not chosen:
        return _undated(sheet, names, [i for i in rows if i >= first], numeric, dated, date_column)

    cells = _joined(sheet.cells[:, chosen], [names[j] for j in chosen], rows)
    others = [j for j in range(len(names)) if j not in chosen]
    body, notes = [], {}
    for i in rows:
        text = "" if cells[i] is None else str(cells[i])
        has_data = numeric[i, others].any()
        if dates.readings(cells[i]) or (has_data and date_column and any(map(str.isdigit, text))):
            body.append(i)
        elif not body and text and not any(map(str.isdigit, text)):
            notes[text] = i
        elif (
            has_data
            and not _SUMMARY.fullmatch(text)
            and list(sheet.cells[i]) != list(sheet.cells[header])
        ):
            raise timeline.DateError(
                f"{sheet.place(i, chosen[0])}: this row has figures, but {text or 'nothing'!r} "
                f"for a date. Correct the date or remove the row."
            )
    if not body:
        raise timeline.DateError(
            f"{sheet.source} has no dates in {names[chosen[0]]!r}. Pass date_column=."
        )
    spare = [
        j
        for j in others
        if dated[body, j].all()
        or (len(names[j]) > 1 and any(p.fullmatch(names[j]) for p in (_YEAR, _QUARTER, _MONTH)))
        or _counts(sheet, names, body, j)
    ]
    return Table(sheet, names, body, chosen + spare, [cells[i] for i in body], notes)


def _each(test: Any, cells: Array) -> Array:
    return np.array(
        [[cell is not None and test(cell) for cell in row] for row in cells], dtype=bool
    )


def _year_run(cells: Array) -> int:
    """Return how many cells are years, if they are all the numbers there and count up or down."""
    found = [dates.readings(cell).get("decimal") for cell in cells if dates.readings(cell)]
    years = [date.year if date and date.unit == "Y" else 0 for date in found]
    return len(years) if all(years) and set(np.diff(years)) in ({1}, {-1}) else 0


def _date_row(sheet: Sheet, dated: Array) -> tuple[int, int]:
    """Return the row near the top with the most dates, and how many it has."""
    counts = [max(dated[i].sum(), _year_run(row)) for i, row in enumerate(sheet.cells[:50])]
    return int(np.argmax(counts)), int(max(counts))


def _runs_across(sheet: Sheet, dated: Array) -> bool:
    down = max(
        max(dated[:, j].sum(), _year_run(sheet.cells[:, j])) for j in range(min(dated.shape[1], 5))
    )
    across = _date_row(sheet, dated)[1]
    return across >= 3 and (across > down or down < len(dated) / 2)


def _turned(sheet: Sheet, dated: Array) -> Sheet:
    """Turn a sheet with a row for each series, naming each by the labels that tell them apart."""
    top = _date_row(sheet, dated)[0]
    start = next((j for j, cell in enumerate(sheet.cells[top]) if dates.readings(cell)), 0)
    rows = [
        i
        for i in range(top + 1, len(dated))
        if any(cell is not None for cell in sheet.cells[i, start:])
    ]
    labels = [[label(cell) for cell in sheet.cells[rows, j]] for j in range(start)]
    varying = [column for column in labels if len(set(column)) > 1] or labels[:1]
    unique = [column for column in varying if len(set(column)) == len(rows)]
    names = unique[0] if unique else [",".join(parts) for parts in zip(*varying, strict=True)]
    part = sheet.part([top, *rows], range(start, len(sheet.columns)))
    cells = part.cells.T.copy()
    if re.search(r"\\time", str(sheet.cells[top, 0]), re.IGNORECASE):  # Eurostat flags its figures
        cells[:, 1:] = [
            [re.sub(r" +[b-z]{1,3}$", "", c) if isinstance(c, str) else c for c in row]
            for row in cells[:, 1:]
        ]
    header = np.array(["date", *(names or [""] * len(rows))], dtype=object)
    return replace(
        sheet,
        cells=np.vstack([header, cells]),
        rows=[sheet.columns[0], *part.columns],
        columns=part.rows,
    )


def label(cell: object) -> str:
    """Return a cell as a name."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else " ".join(str(cell).split())


def _start(sheet: Sheet, numeric: Array, column: int) -> tuple[int, int]:
    """Return the first row with figures, and the header's row or -1."""
    cells, used = sheet.cells, numeric.sum(axis=0) >= max(1, numeric.sum(axis=0).max() / 50)
    if column >= 0:
        rows = [
            i for i in range(len(cells)) if numeric[i].any() and dates.readings(cells[i, column])
        ]
    else:
        marks = _each(numbers.is_missing, cells) | np.equal(cells, np.array(None))
        rows = np.flatnonzero(
            numeric.any(axis=1) & ((numeric | marks)[:, used].mean(axis=1) > 0.5)
        ).tolist()
    first = rows[0] if rows else int(numeric.any(axis=1).argmax())
    above = [i for i in range(first) if column < 0 or not dates.readings(cells[i, column])]
    corner = {i: label(cells[i, max(column, 0)]) for i in above}
    filled = {
        i: sum(
            cell is not None and not numbers.is_missing(cell)
            for cell in cells[i, used & ~numeric[i]]
        )
        for i in above
    }
    for pattern in (_IDENTIFIER, _DATE):
        if named := [
            i for i in above if pattern.fullmatch(corner[i]) and (filled[i] or numeric[i].any())
        ]:
            return first, named[-1]
    most = max(filled.values(), default=0)
    fullest = [i for i in above if most and filled[i] == most]
    # "Source:", and in a single column any title, comes before the header; units come after it.
    fullest = [i for i in fullest if not corner[i].endswith(":")] or fullest
    return first, fullest[-1 if cells.shape[1] == 1 else 0] if fullest else -1


def _names(sheet: Sheet, header: int, first: int, column: int) -> list[str]:
    width = len(sheet.columns)
    if header < 0:
        return ["" if j == column else f"y{j + (not 0 <= column < j)}" for j in range(width)]
    names = [label(cell) for cell in sheet.cells[header]]
    # R writes no header cell above its row names.
    if sheet.sep and not names[-1] and all(names[:-1]) and sheet.cells[first, -1] is not None:
        counted = column < 0 and _counts(sheet, ["", *names], range(first, len(sheet.cells)), 0)
        if (column == 0 or counted) and not _DATE.fullmatch(names[0]):
            return ["", *names[:-1]]
    return names


def _counts(sheet: Sheet, names: list[str], rows: Sequence[int], j: int) -> bool:
    """Tell whether column j just numbers the rows."""
    values = [x for i in rows if (x := numbers.parse(sheet.cells[i, j], ".")) is not None]
    counting = len(values) > 1 and values[0] in (0, 1) and set(np.diff(values)) == {1}
    return counting and bool(_COUNTER.fullmatch(names[j]))


def _numeric_dates(sheet: Sheet, names: list[str], first: int) -> list[int]:
    """Return the columns that give dates as numbers, known by their names or their pattern."""
    rows = range(first, len(sheet.cells))

    def named(*patterns: re.Pattern[str]) -> list[int]:
        return [j for j, name in enumerate(names) if any(p.fullmatch(name) for p in patterns)]

    def within_year(j: int) -> bool:
        text = [label(cell).lower() for cell in sheet.cells[first:, j] if cell is not None]
        fits = [
            t in dates.MONTHS or t in dates.ROMAN or re.fullmatch(r"[qm]?(0?[1-9]|1[0-2])", t)
            for t in text
        ]
        return sum(map(bool, fits)) > 0.9 * len(fits)

    parts = [j for j in named(_QUARTER, _MONTH, _PERIOD) if within_year(j)]
    if (year := named(_YEAR)) and parts:
        month = [j for j in parts if _MONTH.fullmatch(names[j])]
        return [year[0], *(month or parts)[:1], *(named(_DAY)[:1] if month else [])]
    if called := [j for j in named(_DATE) if not _counts(sheet, names, rows, j)]:
        return called[:1]
    cells = [cell for cell in sheet.cells[first:, 0] if numbers.is_number(cell)]
    options = [dates.readings(cell) for cell in cells]
    if len(cells) > 3 and len(set(cells)) == len(cells) and all(options):
        for name in (dates.CERTAIN, "decimal", "quarters", "months", "excel"):
            if all(name in found for found in options):
                try:
                    periods = timeline.read(cells, [""] * len(cells), None, name).periods
                except timeline.DateError:
                    continue
                if periods.freqstr[0] in "YQM" and set(np.diff(periods.asi8)) in ({1}, {-1}):
                    return [0]
    return []


def _joined(cells: Array, names: list[str], rows: range) -> list[object]:
    """Return one date cell for each row. A year that is written only once is carried down."""
    if len(names) == 1:
        return list(cells[:, 0])
    joined: list[object] = [None] * len(cells)
    prefix = "Q" if _QUARTER.fullmatch(names[1]) else "M" if _MONTH.fullmatch(names[1]) else ""
    year = ""
    for i in rows:
        own, period, *day = map(label, cells[i])
        year = own or year
        marked = prefix + period if period.isdigit() and not day else period
        joined[i] = "-".join([year, marked, *day]) if period else own or None
    return joined


def _undated(
    sheet: Sheet, names: list[str], rows: list[int], numeric: Array, dated: Array, date_column: Any
) -> Table:
    marked = _each(numbers.is_missing, sheet.cells).sum(axis=1) > 0
    # A footer is text in the first column alone, or a row of totals.
    while (
        len(names) > 1
        and rows
        and (
            _SUMMARY.fullmatch(label(sheet.cells[rows[-1], 0]))
            or not (numeric[rows[-1]].any() or marked[rows[-1]] or any(sheet.cells[rows[-1], 1:]))
        )
    ):
        rows = rows[:-1]
    spare = [j for j in range(len(names)) if _counts(sheet, names, rows, j)]
    if date_column is False:
        spare += [
            j for j, name in enumerate(names) if dated[rows, j].any() or _DATE.fullmatch(name)
        ]
    return Table(sheet, names, rows, spare, None, {})
