"""From a located table to its series, with an entry in the ledger for each of its cells."""

from collections.abc import Collection
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.files import ledger
from pmbvar.files.cells import headings, numbers, sheets, timeline
from pmbvar.files.cells.headings import label
from pmbvar.files.layout import doubtful_series, long_tables, year_grids
from pmbvar.files.layout.column_roles import sort_columns
from pmbvar.files.layout.tables import Table
from pmbvar.files.ledger import Ledger, Use
from pmbvar.files.remedies import Refusal, Remedy
from pmbvar.files.request import Request

_MOST_MARKS = 12


def read(table: Table, request: Request, account: Ledger) -> pd.DataFrame:
    """Return the table's series, oldest row first. Absent dates are not filled in."""
    sheet, names, wanted = table.sheet, table.names, request.columns
    index, body, grid = _dates(table, request, account)
    keys, columns = sort_columns(table, body, index, request, account)
    if grid:
        columns = _grid_columns(table, body, columns, grid[1], account)
    elif sheet.turned and not (wanted or keys):
        columns = _with_figures(table, body, columns, request.zero, account)
    labels, columns = _series_columns(table, columns, bool(keys or grid), wanted, account)
    values = _values(table, body, columns, request, labels)
    account.warnings += _dashes(table, body, {j: labels[j] for j in columns}, request)
    frame = pd.DataFrame(values, index, [labels[j] for j in columns], copy=False)
    owners = long_tables.row_names(sheet.cells[np.ix_(body, keys)]) if keys else np.array([])
    if not grid:
        _note_rows(
            table, body, {j: labels[j] for j in columns}, owners if keys else None, wanted, account
        )
    if not (wanted or keys or grid):
        unnamed = [labels[j] for j in columns if not names[j]]
        account.warnings += doubtful_series.without_names(frame, unnamed, sheet.source)
    if grid:
        frame = year_grids.unrolled(frame, grid[0], [grid[1][j] for j in columns])
        owners = np.repeat(owners, len(columns))
        account.remarks.append("The grid of years by months or quarters is read year by year.")
    if keys:
        frame = long_tables.pivoted(frame, owners)
        account.warnings += doubtful_series.spelt_twice(frame, wanted, sheet.source)
    elif not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        account.warnings.append(
            f"The rows of {sheet.source} were out of order, and have been sorted by date."
        )
    if keys or grid:
        frame = frame.iloc[:, checks.positions("columns", wanted or None, frame.columns.tolist())]
    frame = frame.sort_index()
    if grid:
        frame = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
    account.enter(sheet, body, columns, ledger.VALUES)
    account.enter(sheet, body, keys, ledger.NAMES)
    account.enter(sheet, table.above, columns + keys, ledger.NAMES)
    for text, row in table.notes.items():
        for pattern, key in ((headings.CODES, "transform_codes"), (headings.FACTORS, "factors")):
            if pattern.fullmatch(text):
                given = [j for j in columns if np.isfinite(sheet.point[row, j])]
                frame.attrs[key] = {labels[j]: int(sheet.point[row, j]) for j in given}
    return frame


def _grid_columns(
    table: Table, body: list[int], columns: list[int], periods: Collection[int], account: Ledger
) -> list[int]:
    """Return the columns of a grid that are `periods`. The others are totals or averages."""
    kept, sheet = [j for j in columns if j in periods], table.sheet
    figures = np.where(np.isnan(sheet.point), sheet.comma, sheet.point)[body]
    for j in set(columns) - set(kept):
        quiet = year_grids.adds_nothing(table.names[j], figures[:, j], figures[:, kept])
        table.set_aside([j], Use("totals or averages", quiet), account)
    return kept


def _with_figures(
    table: Table, body: list[int], columns: list[int], zero: list[str], account: Ledger
) -> list[int]:
    """Leave out the rows of a turned table that hold only marks, as its section headings may."""
    kinds, cells = table.sheet.kinds[body], table.sheet.cells[body]
    empty = [
        j
        for j in columns
        if np.isin(kinds[:, j], (sheets.EMPTY, sheets.MARK)).all()
        and not any(cell in zero for cell in cells[:, j])
    ]
    table.set_aside(empty, Use("headings or series with no figures"), account)
    return [j for j in columns if j not in empty]


def _series_columns(
    table: Table, columns: list[int], long: bool, wanted: list[str], account: Ledger
) -> tuple[dict[int, str], list[int]]:
    """Return each column's label, and the columns to read: those asked for, and no summaries.

    In a `long` table or a grid, a column is not a series.
    """
    sheet, names = table.sheet, table.names
    labels = {j: names[j] or sheet.column_name(j) for j in columns}
    if sheet.turned and not wanted and not long:
        footer = list(takewhile(lambda j: headings.STATISTIC.fullmatch(names[j]), columns[::-1]))
        if footer and len(columns) - len(footer) > 1:
            reason = f"totals or averages ({checks.listing(names[j] for j in sorted(footer))})"
            table.set_aside(footer, Use(reason, doubtful=True), account)
            columns = [j for j in columns if j not in footer]
    elif wanted and not long:
        chosen = _chosen(table, labels, wanted)
        table.set_aside([j for j in columns if j not in chosen], ledger.NOT_ASKED, account)
        labels, columns = labels | chosen, list(chosen)
    twice = set(checks.repeated(labels.values()))
    if clashes := [labels[j] for j in columns if labels[j] in twice]:
        rest = [labels[j] for j in columns if labels[j] not in twice]
        again = [j for j in labels if labels[j] == clashes[0]][1]
        before = sheet.span([0, table.body[-1]], range(max(again, 1)))
        raise Refusal(
            f"{sheet.source} has several columns named {checks.listing(dict.fromkeys(clashes))}. "
            f"Rename them.",
            [Remedy({"columns": rest[:8]}, "to read others")] if rest else [],
            [Remedy({"cell_range": before}, "to stop before the second")],
        )
    if not columns:
        raise Refusal(f"{sheet.source} has no series beside its dates. Check the file.")
    return labels, columns


def _note_rows(
    table: Table,
    body: list[int],
    labels: dict[int, str],
    owners: Array | None,
    wanted: list[str],
    account: Ledger,
) -> None:
    """Account for the rows of series that were not asked for, and note each row's multiplier.

    `owners` names the series of each row, if the table is a long one.
    """
    sheet, names, long = table.sheet, table.names, owners is not None
    scales = [j for j in table.columns if headings.MULTIPLIER.fullmatch(names[j])]
    scales = [j for j in scales if j not in labels]
    for j in labels if scales or (long and wanted) else []:
        own = None if owners is None else long_tables.series_names(owners, labels[j], len(labels))
        if own and wanted:
            account.enter(sheet, np.array(body)[~np.isin(own, wanted)], [j], ledger.NOT_ASKED)
        for k in scales if long or headings.VALUE.fullmatch(names[j]) else []:
            account.multipliers.note(names[k], own or [labels[j]] * len(body), sheet.cells[body, k])


def _dates(table: Table, request: Request, account: Ledger) -> tuple[pd.Index, list[int], Any]:
    """Return the periods, the rows that have them, and the grid if the table is one."""
    sheet, freq = table.sheet, request.freq
    if table.dates is None:
        return pd.RangeIndex(len(table.body)), table.body, None

    def place(i: int) -> str:
        return sheet.place(table.body[i], table.date_columns[0])

    grid = None
    labels = {
        j: table.names[j]
        for j in table.columns
        if sheet.numeric[:, j].any() or headings.part_of_year(table.names[j])
    }
    by_column = freq == "Y" or set(request.columns) & set(labels.values())
    if not by_column and all(map(headings.is_year, table.dates)):
        grid = year_grids.find(sheet.source, labels)
    elif not by_column and all(map(timeline.is_fiscal, table.dates)):
        year_grids.find(sheet.source, labels, fiscal=True)
    index, kept = timeline.read(table.dates, place, "Y" if grid else freq, request.date_format)
    unit = grid[0] if grid else index.freqstr[0]
    if freq and unit != freq:
        raise timeline.DateError(
            f"freq={freq!r}, but {sheet.source} has {timeline.FREQUENCIES[unit]} "
            f"dates. Read it as it is, and then change its frequency with pandas' resample."
        )
    body = [table.body[i] for i in kept]
    if len(body) < len(table.body):
        account.enter(
            sheet, np.setdiff1d(table.body, body), None, Use("another frequency", quiet=True)
        )
    if unit == "Y" and timeline.is_fiscal(table.dates[kept[0]]):
        account.remarks.append(
            f"Fiscal years are dated by their first: {table.dates[kept[0]]} is {index[0]}."
        )
    account.enter(sheet, body, table.date_columns, ledger.DATES)
    return index, body, grid


def _chosen(table: Table, labels: dict[int, str], wanted: list[str]) -> dict[int, str]:
    """Find each series by its name, or else by its cell in another row of the header."""
    known = {name: j for j, name in labels.items()}
    for i in reversed(table.above) if set(wanted) - set(known) else []:
        row = [label(table.sheet.cells[i, j]) for j in labels]
        twice = set(checks.repeated(row))
        known |= {
            x: j
            for x, j in zip(row, labels, strict=True)
            if x and x not in known and x not in twice
        }
    checks.positions("columns", wanted, list(known))
    chosen = {known[name]: name for name in wanted}
    if len(chosen) < len(wanted):
        raise ValueError("columns gives two names of the same series. Give one.")
    return chosen


def _dashes(table: Table, body: list[int], labels: dict[int, str], request: Request) -> list[str]:
    """Warn of a dash beside other marks for a missing value, since it then means something else."""
    sheet, found = table.sheet, {}
    for j in np.flatnonzero((sheet.kinds[body] > sheets.NUMBER).any(axis=0)).tolist():
        if j in labels or (j in table.columns and sheet.numeric[body, j].any()):
            cells = set(sheet.cells[body, j][~sheet.numeric[body, j]]) - {None, *request.zero}
            found[j] = {x for x in cells if numbers.is_missing(x, request.missing)}
    open_to_doubt = numbers.DASHES.difference(request.missing)
    dashes = {j: own for j in labels if (own := found.get(j, set()) & open_to_doubt)}
    others = set().union(*found.values()) - numbers.DASHES
    if not (dashes and others):
        return []
    marks = sorted(set().union(*dashes.values()))
    as_zero, as_missing = (
        Remedy({name: x if len(x := [*given, *marks]) > 1 else x[0]})
        for name, given in (("zero", request.zero), ("missing", request.missing))
    )
    return [
        f"{sheet.source}: {checks.listing(marks)} in {checks.listing(map(labels.get, dashes), 6)} "
        f"was read as missing, but the table also has {checks.listing(sorted(others))} for that, "
        f"and some offices write a dash for zero. Pass {as_zero} if it is zero, or {as_missing} "
        f"if it is missing."
    ]


def _values(
    table: Table, body: list[int], columns: list[int], request: Request, labels: dict[int, str]
) -> Array:
    sheet, marks = table.sheet, request.missing
    point, comma, kinds = (
        x[np.ix_(body, columns)] for x in (sheet.point, sheet.comma, sheet.kinds)
    )

    def cell(i: int, j: int) -> object:
        return sheet.cells[body[i], columns[j]]

    decimal = request.decimal or numbers.decimal_mark(point, comma, cell, sheet.sep, sheet.source)
    values = point if decimal == "." else comma
    unread = np.isnan(values) & (kinds != sheets.EMPTY) & (kinds != sheets.MARK)
    for mark in marks:
        code = numbers.parse(mark, decimal) if isinstance(mark, str) else mark
        code = numbers.parse(mark, ".") if code is None else code
        values[values == code] = np.nan
    for i, j in np.argwhere((kinds > sheets.NUMBER) & bool(request.zero)).tolist():
        if label(cell(i, j)) in request.zero:
            values[i, j], unread[i, j] = 0, False
    bad = [(i, j) for j, i in np.argwhere(unread.T).tolist() if label(cell(i, j)) not in marks]
    if not bad:
        return values
    (i, j), spoilt = bad[0], {j for _, j in bad}
    words = list(dict.fromkeys(label(cell(*at)) for at in bad))
    rest = [labels[k] for at, k in enumerate(columns) if at not in spoilt]
    remedies = []
    if (kinds[:, j] == sheets.NUMBER).any():
        if request.decimal and numbers.is_number(cell(i, j)):
            remedies.append(Remedy({"decimal": ".,".replace(decimal, "")}))
        elif len(words) <= _MOST_MARKS and not any(map(numbers.is_number, words)):
            remedies.append(Remedy({"missing": [*marks, *words]}, "if that marks a missing value"))
    elif table.dates is None:
        remedies.append(Remedy({"transposed": True}, "if each row is a series"))
    elif 2 * len(words) <= len(body):
        remedies.append(Remedy({"series_column": labels[columns[j]]}, "if that names the series"))
    if rest:
        remedies.append(Remedy({"columns": rest[:8]}, "to read other series"))
    style = f" with the decimal mark {decimal!r}" * numbers.is_number(cell(i, j))
    raise Refusal(
        f"{sheet.place(body[i], columns[j])} ({table.names[columns[j]]!r}): {cell(i, j)!r} is "
        f"not a number{style}. Correct it.",
        remedies,
    )
