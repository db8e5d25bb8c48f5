"""Which rows make the body of a table, and which are notes, totals or another table."""

import re
from typing import Any

import numpy as np

from pmbvar.data.dates import grammar
from pmbvar.files import ledger
from pmbvar.files.cells import headings, sheets, timeline
from pmbvar.files.cells.headings import label
from pmbvar.files.cells.sheets import Sheet
from pmbvar.files.cells.timeline import DateError
from pmbvar.files.ledger import Ledger, Use
from pmbvar.files.remedies import UNDATED, Refusal, Remedy

_SPAN_OF_YEARS = re.compile(r"\d{4}(\w\d+)? ?[-\u2013] ?\d{2,4}(\w\d+)?")


def dated_rows(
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
    found = {i: grammar.readings(cells[i]) for i in rows}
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
            [*timeline.patterns_for([x for x in cells[rows.start :] if x][-1:]), UNDATED],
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
                [UNDATED] * (len(chosen) == 1 and bool(i > body[0] or re.search(r"\d{4}", text))),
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


def undated_rows(sheet: Sheet, rows: range, columns: list[int], account: Ledger) -> list[int]:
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
    steps = np.diff(sheet.rows[body])
    if (steps > 1).any() and (steps == 1).any():
        account.warnings.append(
            f"{sheet.place(body[(steps > 1).argmax() + 1], 0)} comes after a gap, and there are "
            f"no dates to go by. The figures on both sides were read as one series."
        )
    return body
