"""Finding the tables in a sheet: their dates, their bodies, and what merely lies around them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmbvar.core import checks
from pmbvar.files import date_columns, dates, header_rows, headings, ledger, sheets, turning
from pmbvar.files.headings import label
from pmbvar.files.ledger import Ledger, Use
from pmbvar.files.remedies import Refusal, Remedy
from pmbvar.files.sheets import Sheet
from pmbvar.files.timeline import DateError

_SPAN_OF_YEARS = re.compile(r"\d{4}(\w\d+)? ?[-\u2013] ?\d{2,4}(\w\d+)?")
_NOTES = Use("notes", doubtful=True)


@dataclass(frozen=True, eq=False)
class Table:
    """The `body` rows of a sheet, with a name for each column and a date cell for each row.

    `columns` may hold series or describe them. `notes` are the rows between the header and the
    body, by their labels, and `above` are all the rows before the body.
    """

    sheet: Sheet
    names: list[str]
    body: list[int]
    columns: list[int]
    date_columns: list[int]
    dates: list[object] | None
    notes: dict[str, int]
    above: range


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
    if not sheet.cells.size:
        raise Refusal(f"{sheet.source} is empty.")
    if transposed or (transposed is None and date_column is None and turning.runs_across(sheet)):
        sheet = turning.turned(sheet, account)
    if not sheet.numeric.any():
        separators = [x for x in ",;\t|" if sheet.sep and x != sheet.sep]
        raise Refusal(
            f"{sheet.source} holds no numbers. Check the file.",
            (Remedy({"sep": x}) for x in separators),
        )
    column = date_columns.written(sheet)
    first, header = header_rows.locate(sheet, column)
    names, naming = header_rows.names(sheet, header, first, column)
    if date_column is None:
        chosen = [column] if column >= 0 else date_columns.numeric(sheet, names, first)
        # With a year, a period and a label for both, the first two also date the annual rows.
        labelled = column >= 0 and names[column].lower() == "label"
        if labelled and len(parts := date_columns.numeric(sheet, names, first)) == 2:
            own = date_columns.joined(sheet, parts, names, range(first, len(sheet.cells)))
            if date_columns.agree(own, sheet.cells[:, column].tolist(), None):
                chosen = parts
    elif date_column is False:
        chosen = []
    else:
        chosen = [
            names.index(names[j]) for j in checks.positions("date_column", date_column, names)
        ]
    rows = range(max(naming, default=-1) + 1, len(sheet.cells))
    strays = _stray_columns(sheet, names, first, chosen) if naming else []
    columns = [j for j in range(len(names)) if j not in chosen and j not in strays]

    if chosen:
        cells = date_columns.joined(sheet, chosen, names, rows)
        further = [j for j in date_columns.others(sheet, names, chosen, first) if j in columns]
        differing = [
            j
            for j in further
            if not date_columns.agree(cells[first:], sheet.cells[first:, j].tolist(), date_format)
        ]
        if starts := _block_starts(sheet, names, first, chosen, further, differing, date_column):
            account.remarks.append(
                "Each series has the dates of the nearest date column before it."
            )
            return [
                table
                for part in np.split(np.arange(len(names)), starts)
                for table in find_tables(
                    sheet.part(range(len(sheet.cells)), part).trimmed(),
                    None,
                    date_format,
                    False,
                    account,
                )
            ]
        # Dates of publication stay among the columns, since they may tell vintages apart.
        repeating = [j for j in further if j not in differing]
        columns = [j for j in columns if j not in repeating]
        body, notes = _dated_rows(
            sheet, cells, rows, header, chosen, columns, bool(date_column), account
        )
        chosen += repeating
    else:
        body, notes = (
            _undated_rows(sheet, range(max(first, rows.start), len(sheet.cells)), columns),
            {},
        )
        steps = np.diff(sheet.rows[body])
        if (steps > 1).any() and (steps == 1).any():
            account.warnings.append(
                f"{sheet.place(body[(steps > 1).argmax() + 1], 0)} comes after a gap, and there "
                f"are no dates to go by. The figures on both sides were read as one series."
            )
        if date_column is False:
            ignored = [
                j
                for j in columns
                if sheet.dated[body, j].any() or headings.DATE.fullmatch(names[j])
            ]
            account.enter(sheet, None, ignored, Use("dates that were to be ignored", asked=True))
            columns = [j for j in columns if j not in ignored]
    counters = [j for j in columns if date_columns.counts_rows(sheet, names[j], body, j)]
    account.enter(sheet, body, counters, ledger.NAMES)
    account.enter(sheet, None, strays, ledger.STRAY)
    account.enter(sheet, naming, chosen + counters, ledger.NAMES)
    account.enter(sheet, range(min(naming, default=body[0])), None, Use("above the table"))
    for text, i in notes.items():
        if headings.CODES.fullmatch(text) or headings.FACTORS.fullmatch(text):
            account.enter(sheet, [i], None, ledger.NAMES)
    account.enter(sheet, range(rows.start, body[0]), None, Use("units or notes under the header"))
    rest = np.setdiff1d(np.arange(body[0], len(sheet.cells)), body)
    figures = sheet.numeric[rest][:, columns].any(axis=1)
    summaries = [i for i in rest[figures] if headings.SUMMARY.fullmatch(label(sheet.cells[i, 0]))]
    account.enter(sheet, summaries, None, Use("totals or averages", doubtful=True))
    account.enter(sheet, rest[~figures], None, _NOTES)
    columns = [j for j in columns if j not in counters]
    stamps = [cells[i] for i in body] if chosen else None
    return [Table(sheet, names, body, columns, chosen, stamps, notes, range(body[0]))]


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


def _dated_rows(
    sheet: Sheet,
    cells: list[object],
    rows: range,
    header: int,
    chosen: list[int],
    columns: list[int],
    told: bool,
    account: Ledger,
) -> tuple[list[int], dict[str, int]]:
    """Return the rows of the body, and those above it that have a label in place of a date."""
    figures: Any = sheet.numeric[:, columns].any(axis=1)
    found = {i: dates.readings(cells[i]) for i in rows}
    fiscal = 2 * sum("fiscal" in x for x in found.values()) > sum(map(bool, found.values()))
    body: list[int] = []
    notes, undated, footnotes = {}, [], []
    for i in rows:
        if found[i] and not figures[i] and _is_footnote(sheet, i, chosen[0]):
            footnotes.append(i)
            continue
        if found[i] and (fiscal or len(found[i]) > 1 or "fiscal" not in found[i]):
            body.append(i)
            continue
        text = label(cells[i])
        digits = any(map(str.isdigit, text))
        if figures[i] and told and digits and not headings.SUMMARY.fullmatch(text):
            body.append(i)
        elif not body and text and not digits:
            notes[text] = i
        elif list(sheet.cells[i]) != list(sheet.cells[header]):
            undated.append(i)
    account.enter(sheet, footnotes, chosen[:1], ledger.NAMES)
    if not body:
        raise DateError(
            f"{sheet.source} has no dates in {sheet.column_name(chosen[0])}.",
            [Remedy({"date_column": False}, "to number the rows")],
        )
    spacing = np.median(np.diff(sheet.rows[body])) if len(body) > 1 else 1
    gaps = np.flatnonzero(np.diff(sheet.rows[body[-1] :]) > spacing)
    detached = body[-1] + gaps[0] + 1 if len(gaps) else len(cells)
    series = (
        [j for j in columns if sheet.numeric[body[: len(body) // 2 + 1], j].any()]
        if undated
        else []
    )
    for i in undated:
        text = label(cells[i])
        before = [k for k in body if k < i] if i < body[-1] and (figures[i] or series) else body
        if not figures[i]:
            words = sheet.kinds[i, series] == sheets.TEXT
            renamed = list(sheet.cells[i, series]) != list(sheet.cells[header, series])
            heads = len(series) > 1 or headings.DATE.fullmatch(text)
            if body[0] < i < body[-1] and series and words.all() and renamed and heads:
                raise Refusal(
                    f"{sheet.place(i, series[0])}: a second table starts here, under other names.",
                    _ranges(sheet, header, before, "to read the first"),
                )
        elif headings.SUMMARY.fullmatch(text) or (i > body[-1] and _SPAN_OF_YEARS.fullmatch(text)):
            account.enter(sheet, [i], None, Use("totals or averages", doubtful=True))
        elif i > body[-1] and _is_appendix(sheet, text, i >= detached):
            account.enter(sheet, [i], None, Use("after the table, with no date", doubtful=True))
        elif i > body[0] or text or 2 * sheet.numeric[i, series].sum() > len(series):
            shown = repr(text) if text else "nothing"
            raise DateError(
                f"{sheet.place(i, chosen[0])}: there are figures here, but {shown} "
                f"for a date. Correct the date or remove the figures.",
                _ranges(sheet, header, body, "to leave them out") if i > body[-1] else [],
            )
    return body, notes


def _is_footnote(sheet: Sheet, i: int, column: int) -> bool:
    """Tell whether a row is a small number and then words."""
    rest = np.delete(sheet.kinds[i], column)
    words = [label(x) for x in np.delete(sheet.cells[i], column)[rest == sheets.TEXT]]
    return 0 < sheet.point[i, column] < 100 and any(" " in x or len(x) > 6 for x in words)


def _is_appendix(sheet: Sheet, text: str, detached: bool) -> bool:
    """Tell whether figures after the last date are something other than a mistyped period."""
    if sheet.turned and text and not any(map(str.isdigit, text)):
        return True
    return detached and not (re.search(r"\d\d", text) and not re.search(r"[^\W\d]{5}", text))


def _ranges(sheet: Sheet, header: int, body: list[int], effect: str) -> list[Remedy]:
    """Suggest the cell_range of a header and body. A turned table needs its labels from A on."""
    rows, columns = [header if header >= 0 else body[0], body[-1]], range(len(sheet.columns))
    span = sheet.span(rows, columns)
    if sheet.turned:
        span = re.sub(r"^[A-Z]+", "A", span)
    return [Remedy({"cell_range": span}, effect)]


def _undated_rows(sheet: Sheet, rows: range, columns: list[int]) -> list[int]:
    """Drop a footer, which is text in the first column alone, a row of totals, or strays."""
    kinds, body = sheet.kinds[:, columns], list(rows)
    while (
        len(sheet.columns) > 1
        and body
        and (
            headings.SUMMARY.fullmatch(label(sheet.cells[body[-1], 0]))
            or not (
                np.isin(kinds[body[-1]], (sheets.NUMBER, sheets.MARK)).any()
                or kinds[body[-1], 1:].any()
            )
        )
    ):
        body.pop()
    if not body:
        raise Refusal(f"{sheet.source} has no rows of figures under its header. Check the file.")
    return body
