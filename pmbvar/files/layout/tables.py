"""Finding the tables in a sheet: their dates, their bodies, and what merely lies around them."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pmbvar.core import checks
from pmbvar.files import ledger
from pmbvar.files.cells import headings
from pmbvar.files.cells.headings import label
from pmbvar.files.cells.sheets import Sheet
from pmbvar.files.layout import date_columns, header_rows, turning
from pmbvar.files.layout.body_rows import dated_rows, undated_rows
from pmbvar.files.ledger import Ledger, Use
from pmbvar.files.remedies import Refusal, Remedy

_NOTES = Use("notes", doubtful=True)


@dataclass(frozen=True, eq=False)
class Table:
    """The `body` rows of a sheet, with a name for each column and a date cell for each row.

    `columns` may hold series or describe them. `notes` are the rows between the header and the
    body, by their labels, and `above` are all the rows before the body. The columns `restating`
    give the dates again, as numbers.
    """

    sheet: Sheet
    names: list[str]
    body: list[int]
    columns: list[int]
    date_columns: list[int]
    dates: list[object] | None
    notes: dict[str, int]
    above: range
    restating: list[int]

    def set_aside(self, columns: list[int], use: Use, account: Ledger) -> None:
        """Account for whole columns that are not read as series."""
        account.enter(self.sheet, [*self.above, *self.body], columns, use)


def find_tables(
    sheet: Sheet,
    date_column: Any,
    date_format: str | None,
    transposed: bool | None,
    account: Ledger,
) -> list[Table]:
    """Locate the data: one table, or several side by side, each with its own dates.

    `date_column` is a name, a list of names, False for none, or None.
    """
    sheet = _upright(sheet, date_column, transposed, account)
    column = date_columns.written(sheet)
    first, header = header_rows.locate(sheet, column)
    names, naming = header_rows.names(sheet, header, first, column)
    chosen = _dating_columns(sheet, names, first, column, date_column)
    rows = range(max(naming, default=-1) + 1, len(sheet.cells))
    strays = _stray_columns(sheet, names, first, chosen) if naming else []
    columns = [j for j in range(len(names)) if j not in chosen and j not in strays]
    account.other_readings += [
        Remedy({"date_column": names[j]}, "to go by that column")
        for j in date_columns.possible(sheet, first)
        if naming and names[j] and j not in chosen
    ]
    restating = []
    if chosen:
        cells = date_columns.joined(sheet, chosen, names, rows)
        restating = date_columns.restating(sheet, cells, columns, first, date_format)
        if not naming:  # a made-up name is for a series
            made_up = iter(filter(None, names))
            names = [next(made_up) if x and j not in restating else "" for j, x in enumerate(names)]
        if 0 in restating:  # the rows under the header have their labels there
            cells[:first] = [x or sheet.cells[i, 0] for i, x in enumerate(cells[:first])]
        further = [j for j in date_columns.others(sheet, names, chosen, first) if j in columns]
        repeating = [
            j
            for j in further
            if date_columns.agree(cells[first:], sheet.cells[first:, j].tolist(), date_format)
        ]
        repeating += [j for j in further if j in restating and j not in repeating]
        differing = [j for j in further if j not in repeating]
        if starts := _block_starts(sheet, names, first, chosen, further, differing, date_column):
            return _side_by_side(sheet, starts, date_format, account)
        # Dates of publication stay among the columns, since they may tell vintages apart.
        columns = [j for j in columns if j not in repeating]
        told = bool(date_column) or "%" in (date_format or "")
        body, notes = dated_rows(sheet, cells, rows, header, chosen, columns, told, account)
        chosen, stamps = chosen + repeating, [cells[i] for i in body]
    else:
        body = undated_rows(sheet, range(max(first, rows.start), rows.stop), columns, account)
        notes, stamps = {}, None
        if date_column is False:
            columns = _without_dates(sheet, names, body, columns, account)
    table = Table(sheet, names, body, columns, chosen, stamps, notes, range(body[0]), restating)
    return [_without_surroundings(table, naming, strays, account)]


def _upright(sheet: Sheet, date_column: Any, transposed: bool | None, account: Ledger) -> Sheet:
    """Return the sheet with its dates running down. Refuse one that has no figures."""
    if not sheet.cells.size:
        raise Refusal(f"{sheet.source} is empty.")
    if transposed or (transposed is None and date_column is None and turning.runs_across(sheet)):
        account.other_readings.append(Remedy({"transposed": False}, "if the dates run down"))
        sheet = turning.turned(sheet, account)
    if not sheet.numeric.any():
        marks = re.findall(r"[^\w.\-]", str(sheet.cells[len(sheet.cells) // 2, 0]))
        separators = [x for x in dict.fromkeys([*",;\t|", *marks]) if sheet.sep and x != sheet.sep]
        raise Refusal(
            f"{sheet.source} holds no numbers. Check the file.",
            (Remedy({"sep": x}) for x in separators),
        )
    return sheet


def _dating_columns(
    sheet: Sheet, names: list[str], first: int, written: int, date_column: Any
) -> list[int]:
    """Return the columns that date the rows. `written` is the one with dates as text, or -1."""
    if date_column is False:
        return []
    if date_column is not None:
        return [names.index(names[j]) for j in checks.positions("date_column", date_column, names)]
    if written < 0:
        return date_columns.numeric(sheet, names, first)
    # With a year, a period and a label for both, the first two also date the annual rows.
    labelled = names[written].lower() == "label"
    if labelled and len(parts := date_columns.numeric(sheet, names, first)) == 2:
        own = date_columns.joined(sheet, parts, names, range(first, len(sheet.cells)))
        if date_columns.agree(own, sheet.cells[:, written].tolist(), None):
            return parts
    return [written]


def _side_by_side(
    sheet: Sheet, starts: list[int], date_format: str | None, account: Ledger
) -> list[Table]:
    """Return the tables of a sheet that is cut before each of the columns `starts`."""
    account.remarks.append("Each series has the dates of the nearest date column before it.")
    tables = []
    for columns in np.split(np.arange(len(sheet.columns)), starts):
        part = sheet.part(range(len(sheet.cells)), columns).trimmed()
        tables += find_tables(part, None, date_format, False, account)
    return tables


def _without_dates(
    sheet: Sheet, names: list[str], body: list[int], columns: list[int], account: Ledger
) -> list[int]:
    """Return `columns` but for those of dates, which the user has asked to ignore."""
    dated = [j for j in columns if sheet.dated[body, j].any() or headings.DATE.fullmatch(names[j])]
    account.enter(sheet, None, dated, Use("dates that were to be ignored", quiet=True))
    return [j for j in columns if j not in dated]


def _without_surroundings(
    table: Table, naming: list[int], strays: list[int], account: Ledger
) -> Table:
    """Account for all that lies around the body, and drop any column that counts its rows."""
    sheet, body, columns = table.sheet, table.body, table.columns
    counters = [j for j in columns if date_columns.counts_rows(sheet, table.names[j], body, j)]
    account.enter(sheet, body, counters, ledger.NAMES)
    account.enter(sheet, None, strays, ledger.STRAY)
    account.enter(sheet, naming, table.date_columns + counters, ledger.NAMES)
    account.enter(sheet, range(min(naming, default=body[0])), None, ledger.ABOVE)
    for text, i in table.notes.items():
        if headings.CODES.fullmatch(text) or headings.FACTORS.fullmatch(text):
            account.enter(sheet, [i], None, ledger.NAMES)
    under = range(max(naming, default=-1) + 1, body[0])
    account.enter(sheet, under, None, ledger.UNDER_HEADER)
    rest = np.setdiff1d(np.arange(body[0], len(sheet.cells)), body)
    figures = sheet.numeric[rest][:, columns].any(axis=1)
    summaries = [i for i in rest[figures] if headings.SUMMARY.fullmatch(label(sheet.cells[i, 0]))]
    account.enter(sheet, summaries, None, Use("totals or averages", doubtful=True))
    account.enter(sheet, rest[~figures], None, _NOTES)
    return replace(table, columns=[j for j in columns if j not in counters])


def _stray_columns(sheet: Sheet, names: list[str], first: int, chosen: list[int]) -> list[int]:
    """Return the columns of remarks and side calculations."""
    figures, filled = sheet.numeric[first:].sum(axis=0), sheet.filled[first:].sum(axis=0)
    dated, height = sheet.dated[first:].sum(axis=0), figures.max()
    groups = np.cumsum(np.diff(sheet.columns, prepend=0) > 1)
    in_table = np.isin(groups, groups[2 * figures > height]) | sheet.turned
    return [
        j
        for j, name in enumerate(names)
        if j not in chosen
        and dated[j] < 2
        and 2 * filled[j] <= height
        and (not name or not (in_table[j] or figures[j]))
    ]


def _block_starts(
    sheet: Sheet,
    names: list[str],
    first: int,
    chosen: list[int],
    further: list[int],
    differing: list[int],
    date_column: Any,
) -> list[int]:
    """Return the columns at which tables with other dates start. Refuse if that is unclear."""
    rivals = [
        j
        for j in differing
        if not headings.STAMP.fullmatch(names[j])
        and (len(set(sheet.cells[first:, j]) - {None}) > 1 or names[j] == names[chosen[0]] != "")
        and (not date_column or names[j] == names[chosen[0]])
    ]
    if not rivals:
        return []
    figures = np.setdiff1d(np.flatnonzero(sheet.numeric[first:].any(axis=0)), chosen + further)
    owners = sorted([chosen[0], *rivals])
    sides = set(np.searchsorted(owners, figures).tolist())
    claiming = [j for j in owners if headings.DATE.fullmatch(names[j])]
    if len(sides) == 1 and claiming == chosen[:1]:
        return []  # one table, and only one column claims to date it
    plain = all(
        not names[j] or headings.DATE_LIKE.fullmatch(names[j]) or headings.DATE.fullmatch(names[j])
        for j in rivals
    )
    if plain and sides == set(range(1, len(owners) + 1)):
        starts = [j for j in sorted(chosen[:1] + further) if j - 1 not in chosen + further]
        if set(rivals) <= set(starts):
            return [j for j in starts[1:] if figures[-1] > j]
    raise Refusal(
        f"{sheet.source} has different dates in {sheet.column_name(owners[0])} and "
        f"{sheet.column_name(owners[1])}, and it is unclear which series go with which. Put each "
        f"column of dates directly before its series.",
        [
            Remedy({"date_column": names[j]}, "to date them all by that column")
            for j in owners[:3]
            if names[j] and names.count(names[j]) == 1
        ],
    )
