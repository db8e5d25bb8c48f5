"""Finding the header of a table, which may take two rows, and naming its columns."""

from typing import Any

import numpy as np

from pmbvar.core import checks
from pmbvar.data.dates import grammar
from pmbvar.files.cells import headings, sheets
from pmbvar.files.cells.headings import label
from pmbvar.files.cells.sheets import Sheet
from pmbvar.files.layout import date_columns


def locate(sheet: Sheet, column: int) -> tuple[int, int]:
    """Return the first row with figures, and the header's row or -1. `column` has any dates."""
    cells, numeric = sheet.cells, sheet.numeric
    used = numeric.sum(axis=0) >= max(1, numeric.sum(axis=0).max() / 50)
    figures: Any = numeric.any(axis=1)
    if column >= 0:
        rows = (i for i in np.flatnonzero(figures) if grammar.readings(cells[i, column]))
    else:
        readable = sheet.kinds[:, used] <= sheets.MARK
        # A lone number above a row of names is a stray, and a row such as "Year,1,2" is a header.
        named = (sheet.kinds[:, used] == sheets.TEXT).sum(axis=1) > max(1, used.sum() / 2)
        lone = (numeric.sum(axis=1) == 1) & np.append(named[1:], False) & (used.sum() > 2)
        rows = (
            i
            for i in np.flatnonzero(figures & (readable.mean(axis=1) > 0.5) & ~lone)
            if not (
                headings.YEAR.fullmatch(label(cells[i, 0]))
                and sheet.point[i, 1:4].tolist() == [1, 2, 3]
            )
        )
    first = int(next(rows, figures.argmax()))
    above = [i for i in range(first) if column < 0 or not grammar.readings(cells[i, column])]
    corner = {i: label(cells[i, max(column, 0)]) for i in above}
    filled = {i: int((sheet.kinds[i, used] > sheets.MARK).sum()) for i in above}
    for pattern in (headings.IDENTIFIER, headings.DATE):
        if found := [
            i for i in above if pattern.fullmatch(corner[i]) and (filled[i] or figures[i])
        ]:
            return first, found[-1]
    for i in above:  # a row of units is not the header, although its label makes it the fuller
        if headings.UNITS.fullmatch(corner[i]) and 0 < filled.get(i - 1, 0) >= filled[i] - 1:
            filled[i] = 0
    most = max(filled.values(), default=0)
    fullest = [i for i in above if most and filled[i] == most]
    # "Source:", and in a single column any title, comes before the header; units come after it.
    fullest = [i for i in fullest if not corner[i].endswith(":")] or fullest
    return first, fullest[-1 if cells.shape[1] == 1 else 0] if fullest else -1


def names(sheet: Sheet, header: int, first: int, column: int) -> tuple[list[str], list[int]]:
    """Return a name for each column, and the rows that gave them."""
    width = len(sheet.columns)
    if header < 0:
        return ["" if j == column else f"y{j + (not 0 <= column < j)}" for j in range(width)], []
    own = [label(cell) for cell in sheet.cells[header]]
    # R writes no header cell above its row names.
    if sheet.sep and not own[-1] and all(own[:-1]) and sheet.filled[first:, -1].mean() > 0.25:
        counted = column < 0 and date_columns.counts_rows(
            sheet, "", range(first, len(sheet.cells)), 0
        )
        if (column == 0 or counted) and not headings.DATE.fullmatch(own[0]):
            return ["", *own[:-1]], [header]
    counts = sheet.numeric[first:].sum(axis=0)
    series = [
        j
        for j in np.flatnonzero(counts > counts.max() / 4).tolist()
        if j != column and (j or column > 0 or own[j]) and not headings.DATE.fullmatch(own[j])
    ]

    def distinct(found: list[str]) -> bool:
        return all(found[j] for j in series) and not checks.repeated(found[j] for j in series)

    for other in () if distinct(own) else (header - 1, header + 1):
        if not 0 <= other < first or sheet.numeric[other].any():
            continue
        upper, lower = ([label(x) for x in sheet.cells[i]] for i in sorted([header, other]))
        both, group = list(own), ""
        for j in series:  # a group's name is written once, over the first of its columns
            group = upper[j] or group
            both[j] = ",".join(filter(None, [group, lower[j]]))
        if distinct(both) and all(lower[j] or upper[j] for j in series):
            return [x or lower[j] for j, x in enumerate(both)], [header, other]
    return own, [header]
