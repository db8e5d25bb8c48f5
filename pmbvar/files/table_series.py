"""From a located table to its series, with an entry in the ledger for each of its cells."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.files import (
    date_columns,
    doubtful_series,
    headings,
    ledger,
    long_tables,
    numbers,
    sheets,
    timeline,
    year_grids,
)
from pmbvar.files.headings import label
from pmbvar.files.layout import Table
from pmbvar.files.ledger import Ledger, Use
from pmbvar.files.remedies import Refusal, Remedy


@dataclass(frozen=True)
class Request:
    """The arguments of `read_data` that bear on the reading."""

    columns: list[str]
    sheet: str | int | None
    cell_range: str | None
    date_column: Any
    date_format: str | None
    freq: str | None
    transposed: bool | None
    series_column: Any
    missing: list[str | float]
    decimal: str | None
    sep: str | None
    encoding: str | None


def read(table: Table, request: Request, account: Ledger) -> pd.DataFrame:
    """Return the table's series, oldest row first. Absent dates are not filled in."""
    sheet, names, wanted = table.sheet, table.names, request.columns
    index, body, grid = _dates(table, request, account)
    keys, columns = _sort_columns(table, body, index, request, account)
    labels = {j: names[j] or sheet.column_name(j) for j in columns}
    if grid:
        columns = [j for j in columns if j in grid[1]]
        _set_aside(
            table, [j for j in labels if j not in columns], Use("totals or averages"), account
        )
    elif sheet.turned and not wanted and not keys:
        footer = list(takewhile(lambda j: headings.STATISTIC.fullmatch(names[j]), columns[::-1]))
        if footer and len(columns) - len(footer) > 1:
            reason = f"totals or averages ({checks.listing(names[j] for j in sorted(footer))})"
            _set_aside(table, footer, Use(reason, doubtful=True), account)
            columns = [j for j in columns if j not in footer]
    elif wanted and not keys:
        chosen = _chosen(table, labels, wanted)
        _set_aside(table, [j for j in columns if j not in chosen], ledger.NOT_ASKED, account)
        labels, columns = labels | chosen, list(chosen)
    twice = set(checks.repeated(labels.values()))
    if clashes := [labels[j] for j in columns if labels[j] in twice]:
        rest = [labels[j] for j in columns if labels[j] not in twice]
        raise Refusal(
            f"{sheet.source} has several columns named {checks.listing(dict.fromkeys(clashes))}. "
            f"Rename them.",
            [Remedy({"columns": rest[:8]}, "to read others")] if rest else [],
        )
    if not columns:
        raise Refusal(f"{sheet.source} has no series beside its dates. Check the file.")

    values = _values(table, body, columns, request, labels)
    frame = pd.DataFrame(values, index, [labels[j] for j in columns], copy=False)
    owners = long_tables.row_names(sheet.cells[np.ix_(body, keys)]) if keys else np.array([])
    scales = [j for j in table.columns if headings.MULTIPLIER.fullmatch(names[j])]
    scales = [j for j in scales if j not in columns]
    for j in columns if not grid and (scales or (keys and wanted)) else []:
        own = long_tables.series_names(owners, labels[j], len(columns)) if keys else None
        if own and wanted:
            account.enter(sheet, np.array(body)[~np.isin(own, wanted)], [j], ledger.NOT_ASKED)
        for k in scales if keys or headings.VALUE.fullmatch(names[j]) else []:
            account.multipliers.note(names[k], own or [labels[j]] * len(body), sheet.cells[body, k])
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
            sheet, np.setdiff1d(table.body, body), None, Use("another frequency", asked=True)
        )
    if unit == "Y" and timeline.is_fiscal(table.dates[kept[0]]):
        account.remarks.append(
            f"Fiscal years are dated by their first: {table.dates[kept[0]]} is {index[0]}."
        )
    account.enter(sheet, body, table.date_columns, ledger.DATES)
    return index, body, grid


def _set_aside(table: Table, columns: list[int], use: Use, account: Ledger) -> None:
    account.enter(table.sheet, [*table.above, *table.body], columns, use)


def _sort_columns(
    table: Table, body: list[int], index: pd.Index, request: Request, account: Ledger
) -> tuple[list[int], list[int]]:
    """Return the columns that name series and those that hold them. Account for the others."""
    sheet, names, wanted = table.sheet, table.names, request.columns
    kinds, rows = sheet.kinds[body], np.array(body)
    columns = [j for j in table.columns if names[j] or kinds[:, j].any()]

    def drop(found: list[int], use: Use) -> None:
        found = [j for j in found if j in columns and names[j] not in wanted]
        if use in (ledger.DATES, ledger.NAMES):
            account.enter(sheet, table.above, found, ledger.NAMES)
        _set_aside(table, found, use, account)
        columns[:] = [j for j in columns if j not in found]

    def called(pattern: Any) -> list[int]:
        return [j for j in columns if pattern.fullmatch(names[j])]

    if isinstance(index, pd.PeriodIndex):
        hinted = [j for j in columns if len(names[j]) < 10 and names[j].isalpha()]
        parts = [
            j for j in hinted if date_columns.repeats_part(names[j], sheet.cells[rows, j], index)
        ]
        drop(parts, ledger.DATES)
        for j in called(headings.YEAR) if not request.date_column else []:
            if names[j] not in wanted and all(map(headings.is_year, sheet.cells[rows, j])):
                raise Refusal(
                    f"{sheet.source}: the years in {sheet.column_name(j)} are not those of the "
                    f"dates, so it is unclear which go with the series. Correct or remove them.",
                    [Remedy({"date_column": names[table.date_columns[0]]}, "to go by that column")],
                )
    has_figures: Any = (kinds == sheets.NUMBER).any(axis=0)
    has_words: Any = (kinds > sheets.MARK).any(axis=0)
    served = any(has_figures[j] for j in called(headings.VALUE))
    drop([j for j in called(headings.FLAGS) if served or not has_figures[j]], Use("flags or notes"))
    text = [
        j
        for j in columns
        if has_words[j]
        and (not has_figures[j] or (served and _is_description(names[j], kinds[:, j])))
        and not all(numbers.is_missing(x, request.missing) for x in sheet.cells[rows, j])
    ]
    figures = [j for j in columns if has_figures[j] and j not in text]
    keys = long_tables.find_keys(table, body, index, text, figures, request.series_column)
    columns[:] = [j for j in columns if j not in keys]
    figures = [j for j in figures if j not in keys]
    owner = long_tables.groups(sheet.cells[:, keys][rows])
    leaders = np.unique(owner, return_index=True)[1][owner]

    def steady(j: int) -> bool:
        """Tell whether a column has one value for each series."""
        own = (
            sheet.cells[rows, j]
            if j in text
            else np.fmax(sheet.point[rows, j], sheet.comma[rows, j])
        )
        return bool(
            (own == own[leaders]).all() if j in text else np.array_equal(own, own[leaders], True)
        )

    stamps = [
        j for j in text if (kinds[:, j] == sheets.DATE).sum() > (kinds[:, j] == sheets.TEXT).sum()
    ]
    if table.dates is not None:
        drop(stamps, Use("time stamps or other dates, which do not date the rows"))
    drop([j for j in text if steady(j)], Use("labels that describe a series"))
    if keys:
        drop(text, Use("labels that do not tell the series apart"))
    if keys or served:
        empty = [j for j in columns if not has_figures[j] and not has_words[j]]
        drop(
            [j for j in empty if keys or len(text) > 1 or headings.METADATA.fullmatch(names[j])],
            Use("columns with no figures"),
        )
    codes = [j for j in called(headings.METADATA) + called(headings.STAMP) if j in figures]
    if len(codes) < len(figures) and len(body) > 1:
        if keys:  # codes that differ from one series to the next are further names
            drop(
                [j for j in codes if steady(j) and len(set(sheet.cells[rows, j])) > 1], ledger.NAMES
            )
        drop([j for j in codes if steady(j)], Use("codes that describe a series"))
        if served:
            drop(
                [j for j in called(headings.METADATA) if j in figures],
                Use("codes that describe a figure"),
            )
    ends = sheet.point[rows[[0, -1]]]
    fixed = [
        j for j in figures if j in columns and (keys or ends[0, j] == ends[1, j]) and steady(j)
    ]
    fixed = [j for j in fixed if not headings.VALUE.fullmatch(names[j])]
    if served and len(body) > leaders.max(initial=0) + 1:
        drop(fixed, Use("the same number throughout a series"))
    elif fixed and not keys and not wanted and len(body) > 3:
        account.warnings.append(
            f"{sheet.source}: {checks.listing((names[j] for j in fixed), 6)} is the same on every "
            f"row. It was read as a series; leave it out if it only describes the others."
        )
    return keys, columns


def _is_description(name: str, kinds: Array) -> bool:
    """Tell whether a column with both words and numbers holds codes, as NAICS and SITC do."""
    words = (kinds > sheets.MARK).sum()
    return not headings.VALUE.fullmatch(name) and (
        bool(headings.METADATA.fullmatch(name)) or words > (kinds == sheets.NUMBER).sum()
    )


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
    bad = [(i, j) for j, i in np.argwhere(unread.T).tolist() if label(cell(i, j)) not in marks]
    if not bad:
        return values
    (i, j), spoilt = bad[0], {j for _, j in bad}
    words = list(dict.fromkeys(label(cell(*at)) for at in bad))
    rest = [labels[k] for at, k in enumerate(columns) if at not in spoilt]
    remedies = []
    if (kinds[:, j] == sheets.NUMBER).any():
        if len(words) <= 4 and not any(map(str.isdigit, "".join(words))):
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
