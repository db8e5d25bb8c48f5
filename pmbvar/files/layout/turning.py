"""Tables with a row for each series and the dates across the top."""

import re
from itertools import product
from typing import Any

import numpy as np

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.data.dates import grammar
from pmbvar.files import ledger
from pmbvar.files.cells import headings, sheets
from pmbvar.files.cells.headings import label
from pmbvar.files.cells.sheets import Sheet
from pmbvar.files.layout import date_columns
from pmbvar.files.ledger import Ledger, Use
from pmbvar.files.remedies import Refusal, Remedy

# The dates are looked for in this many rows.
_TOP = 50


def _date_run(sheet: Sheet, line: tuple) -> int:
    """Return how many cells of a row or column are dates written as numbers, in order."""
    cells = sheet.cells[line][sheet.numeric[line]].tolist()
    if not sheet.dated[line].any() and date_columns.is_calendar(cells, ["decimal", "matlab"]):
        return len(cells)
    x = sheet.point[line][sheet.numeric[line]]
    x = x[(x % 1 == 0) | ((x >= 1000) & (x < 2301))]
    years = len(x) > 1 and (x % 1 == 0).all() and x.min() >= 1000 and x.max() <= 2300
    steady = years and set(np.diff(x)) in ({1}, {-1})
    return len(x) if steady and not sheet.dated[line].any() else 0


def _date_row(sheet: Sheet) -> tuple[int, int]:
    """Return the row near the top with the most dates, and how many it has."""
    counts = [
        max(len(set(row[sheet.dated[i]])), _date_run(sheet, np.s_[i, :]))
        for i, row in enumerate(sheet.cells[:_TOP])
    ]
    return int(np.argmax(counts)), int(max(counts))


def _stacked_dates(sheet: Sheet) -> list[int]:
    """Return a row of years and the row of quarters or months next to it, if there are such."""
    top = sheet.point[:_TOP]
    years = (top % 1 == 0) & (top >= 1500) & (top <= 2300)
    for i in np.flatnonzero(
        years.any(axis=1) & (years == sheet.numeric[:_TOP]).all(axis=1)
    ).tolist():
        start = int(years[i].argmax())
        for k in (i + 1, i - 1):
            if not 0 <= k < len(sheet.cells):
                continue
            text = [label(x) for x in sheet.cells[k, start:] if x is not None]
            parts = [x for x in map(headings.part_of_year, text) if x]
            # Bare numbers are periods only if there are several to a year, and they count.
            steps = np.diff([number for _, number in parts])
            counting = len(parts) > len(set(top[i, years[i]])) and set(steps) <= {1, -3, -11}
            named = all(unit for unit, _ in parts)
            if len(parts) >= max(3, 0.6 * len(text)) and (named or counting):
                return [i, k]
    return []


def runs_across(sheet: Sheet) -> bool:
    """Tell whether the dates run across the top, and not down a column."""
    if sheet.variables:
        return False
    if _stacked_dates(sheet):
        return True
    years = [_date_run(sheet, np.s_[:, j]) for j in range(min(len(sheet.columns), 5))]
    down = max(sheet.dated.sum(axis=0).max(), *years)
    row, across = _date_row(sheet)
    beside_figures = (sheet.dated[row : row + 2].sum(axis=1) >= 3).sum() > 1 and down > 2
    return across >= 3 and not beside_figures and (across > down or down < len(sheet.cells) / 2)


def turned(sheet: Sheet, account: Ledger) -> Sheet:
    """Turn a sheet, naming each series by the labels that tell the rows apart."""
    stacked = _stacked_dates(sheet)
    sheet = sheet if stacked else _labels_first(sheet)
    tops = stacked or [_date_row(sheet)[0]]
    start = next((j for j, cell in enumerate(sheet.cells[tops[0]]) if grammar.readings(cell)), 0)
    if stacked and start and headings.part_of_year(label(sheet.cells[tops[1], start - 1])):
        raise Refusal(
            f"{sheet.place(tops[1], start - 1)}: this period has no year. Write the year over "
            f"each period, or over the first of each year."
        )
    sheet = _without_flags(sheet, tops, start)
    below = np.arange(max(tops) + 1, len(sheet.cells))
    kinds = sheet.kinds[below, start:]
    blank = (kinds == sheets.MARK).any(axis=1) & ~(kinds == sheets.TEXT).any(axis=1)
    rows = below[(kinds == sheets.NUMBER).any(axis=1) | blank]
    labelled: Any = sheet.filled[rows, :start].any(axis=1)
    dated = sheet.filled[tops].any(axis=0) & (np.arange(len(sheet.columns)) >= start)
    under = np.isin(sheet.kinds[rows][:, dated], (sheets.NUMBER, sheets.MARK)).any(axis=1)
    rows, labelled = rows[under], labelled[under]
    if labelled.any():  # a few figures with no label are not a series
        rows = rows[labelled | (2 * sheet.numeric[rows, start:].sum(axis=1) > kinds.shape[1])]
    for i in np.setdiff1d(below, rows):
        if (sheet.dated[i, dated].sum() > 1) and 2 * sheet.dated[i].sum() > sheet.filled[i].sum():
            rows = np.union1d(rows, [i])  # further dates, which the rows under them may go by
        elif stacked and len(rows) and rows[0] < i < rows[-1]:
            parts = [headings.part_of_year(label(x)) for x in sheet.cells[i, start:]]
            if sum(map(bool, parts)) > 2:
                span = sheet.span([0, max(i - 2, 0)], range(len(sheet.columns)))
                raise Refusal(
                    f"{sheet.place(i, start)}: a second table starts here, with its own dates.",
                    [Remedy({"cell_range": span}, "to read the first")],
                )
    if not len(rows):
        raise Refusal(f"{sheet.source} has dates across the top, but no figures under them.")

    account.enter(sheet, [*tops, *rows], range(start), ledger.NAMES)
    beside = np.flatnonzero(~dated)
    account.enter(sheet, range(min(tops)), beside[beside > start], ledger.STRAY)
    account.enter(sheet, range(min(tops)), None, ledger.ABOVE)
    notes = np.setdiff1d(below[~sheet.numeric[below, start:].any(axis=1)], rows)
    numbered = [i for i in notes if label(sheet.cells[i, 0]).isdigit()]
    account.enter(sheet, numbered, [0], ledger.NAMES)
    account.enter(sheet, notes, None, Use("headings, units or notes, with no figures"))
    further = sheet.dated[rows, start:].sum(axis=1) > sheet.numeric[rows, start:].sum(axis=1)
    again = np.array([not stacked and _heads_again(sheet, i, tops[0], start) for i in rows])
    names = np.full(len(rows), "date", object)
    names[further] = [label(sheet.cells[i, 0]) if start else "" for i in rows[further]]
    series = ~(further | again)
    names[series] = _names(sheet, rows[series], tops[0], start)
    for i, j in product(tops, range(start)):
        if headings.MULTIPLIER.fullmatch(heading := label(sheet.cells[i, j])):
            account.multipliers.note(heading, names[series], sheet.cells[rows[series], j])
    part = sheet.part([*tops, *rows], range(start, len(sheet.columns))).transposed()
    return part.headed([*(["year", "period"] if stacked else ["date"]), *names])


def _labels_first(sheet: Sheet) -> Sheet:
    """Move the labels to the front, if the only ones stand after the figures."""
    top, last = _date_row(sheet)[0], len(sheet.columns) - 1
    if not grammar.readings(sheet.cells[top, 0]) or grammar.readings(sheet.cells[top, last]):
        return sheet
    rows = top + 1 + np.flatnonzero(sheet.numeric[top + 1 :].any(axis=1))
    if not (sheet.kinds[rows, last] == sheets.TEXT).all():
        return sheet
    return sheet.part(range(len(sheet.cells)), [last, *range(last)])


def _heads_again(sheet: Sheet, i: int, top: int, start: int) -> bool:
    """Tell whether a row repeats the header's labels, with years of its own."""
    same = start > 0 and list(sheet.cells[i, :start]) == list(sheet.cells[top, :start])
    return same and _date_run(sheet, np.s_[i, start:]) > 2


def _without_flags(sheet: Sheet, tops: list[int], start: int) -> Sheet:
    """Remove the letters that Eurostat and Statistics Canada put after or in place of figures."""
    if re.search(r"\\time", str(sheet.cells[tops[0], 0]), re.IGNORECASE):
        flags = {r" +[b-z]{1,3}$": ""}
    elif any("Statistics Canada" in str(cell) for cell in sheet.cells[-10:, 0]):
        flags = {r"(?<=[0-9.]) ?[A-Erpst]{1,2}$": "", r"^[xF]$": ".."}
    else:
        return sheet
    text = sheet.kinds == sheets.TEXT
    text[: max(tops) + 1] = text[:, :start] = False
    content = [str(cell) for cell in sheet.cells[text]]
    for pattern, replacement in flags.items():
        content = [re.sub(pattern, replacement, cell) for cell in content]
    return sheet.rewritten(text, content)


def _names(sheet: Sheet, rows: Array, top: int, start: int) -> list[str]:
    labels = {j: [label(cell) for cell in sheet.cells[rows, j]] for j in range(start)}
    lines = [j for j in labels if label(sheet.cells[top, j]).lower() == "line" and start > 1]
    words = [column for j, column in labels.items() if j not in lines]
    varying = [column for column in words if len(set(column)) > 1] or words[:1]
    if unique := [column for column in varying if len(set(column)) == len(rows)]:
        return unique[0]
    names = [",".join(parts) for parts in zip(*varying, strict=True)] or [""] * len(rows)
    twice = set(checks.repeated(names)) - {""}
    if twice and lines:
        return [f"{line} {name}" for line, name in zip(labels[lines[0]], names, strict=True)]
    return [
        f"{name} (row {sheet.rows[i] + 1})" if name in twice else name
        for i, name in zip(rows, names, strict=True)
    ]
