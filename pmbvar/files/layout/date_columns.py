"""Which columns hold the dates, and which only repeat them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core.checks import Array
from pmbvar.data.dates import grammar
from pmbvar.files.cells import headings, numbers, timeline
from pmbvar.files.cells.headings import label
from pmbvar.files.cells.sheets import Sheet


def written(sheet: Sheet) -> int:
    """Return the column whose cells are written as dates, or -1. Time stamps are passed over."""
    counts = sheet.dated.sum(axis=0)
    enough = np.flatnonzero(counts >= max(2, sheet.numeric.sum(axis=0).max() / 8)).tolist()
    distinct = {j: len(set(sheet.cells[sheet.dated[:, j], j])) for j in enough}

    def heading(j: int) -> str:
        above = [x for x in sheet.cells[: sheet.dated[:, j].argmax(), j] if x is not None]
        return label(above[-1]) if above else ""

    def about(j: int) -> bool:
        """Tell whether a column's dates are stamps or codes. Its heading may be a note's label."""
        named = any(x.fullmatch(heading(j)) for x in (headings.STAMP, headings.METADATA))
        return named and (distinct[j] < counts[j] or (counts >= counts[j]).sum() > 1)

    varying = [j for j in enough if distinct[j] > 1 and 2 * counts[j] > min(counts.max(), 8)]
    top = sheet.cells[: int(sheet.numeric.any(axis=1).argmax()) + 1]
    elsewhere = any(headings.DATE.fullmatch(label(x)) for x in np.delete(top, enough, axis=1).flat)
    found = [j for j in varying if not about(j)]
    found = found or [j for j in varying if not elsewhere or distinct[j] == counts[j]]
    if not found and not elsewhere:
        found = [j for j in enough if headings.DATE.fullmatch(heading(j))]
    most = max((distinct[j] for j in found), default=0)
    # The first of several, since each of the others is then checked against it.
    return next((j for j in found if distinct[j] == most or counts[j] < 2 * distinct[j]), -1)


def counts_rows(sheet: Sheet, name: str, rows: Sequence[int], j: int) -> bool:
    """Tell whether column j just numbers the rows."""
    if not headings.COUNTER.fullmatch(name):
        return False
    values = sheet.point[np.array(rows, int), j]
    values = values[~np.isnan(values)]
    return len(values) > 1 and values[0] in (0, 1) and set(np.diff(values)) == {1}


def is_calendar(cells: Sequence[object], only: Sequence[str] = ()) -> bool:
    """Tell whether numbers are successive years, quarters or months, in some way of writing."""
    if len(cells) <= 3 or not all(map(grammar.readings, cells)) or len(set(cells)) < len(cells):
        return False
    options = [grammar.readings(cell) for cell in cells]
    for name in only or (grammar.CERTAIN, "decimal", "quarters", "months", "excel", "matlab"):
        if all(name in found for found in options):
            try:
                periods = timeline.read(cells, str, None, name).periods
            except timeline.DateError:
                continue
            if periods.freqstr[0] in "YQM" and set(np.diff(periods.asi8)) in ({1}, {-1}):
                return True
    return False


def _numbers_are_dates(sheet: Sheet, name: str, rows: Any, j: int, *, leading: bool) -> bool:
    values = sheet.point[rows, j][sheet.numeric[rows, j]]
    hinted = leading or sheet.variables or bool(headings.DATE_LIKE.fullmatch(name))
    if not hinted and not (len(values) and ((values >= 1500) & (values < 2301)).all()):
        return False
    if not hinted and name and not (values % 1).any():
        return False  # a named series may rise by one a year
    cells = sheet.cells[rows, j][sheet.numeric[rows, j]].tolist()
    return is_calendar(cells, () if hinted else ["decimal"])


def numeric(sheet: Sheet, names: list[str], first: int) -> list[int]:
    """Return the columns that give dates as numbers, known by their names or their pattern."""
    rows = range(first, len(sheet.cells))

    def named(*patterns: re.Pattern[str]) -> list[int]:
        return [j for j, name in enumerate(names) if any(p.fullmatch(name) for p in patterns)]

    def within_year(j: int) -> bool:
        text = [label(cell) for cell in sheet.cells[first:, j] if cell is not None]
        fits = [headings.part_of_year(x) for x in text if not headings.SUMMARY.fullmatch(x)]
        return sum(map(bool, fits)) >= 0.6 * len(fits) > 0

    parts = [j for j in named(headings.QUARTER, headings.MONTH, headings.PERIOD) if within_year(j)]
    if (year := named(headings.YEAR)) and parts:
        month = [j for j in parts if headings.MONTH.fullmatch(names[j])]
        return [year[0], *(month or parts)[:1], *(named(headings.DAY)[:1] if month else [])]
    called = [j for j in named(headings.DATE) if not counts_rows(sheet, names[j], rows, j)]
    for j in called:
        if _mostly_dates(sheet.cells[first:, j][sheet.filled[first:, j]]):
            return [j]
    if len(names) > 2 and not any(names[:2]) and within_year(1):
        years = sheet.cells[first:, 0][sheet.numeric[first:, 0]]
        if len(years) and all(map(headings.is_year, years)):
            return [0, 1]
    for j, name in enumerate(names):
        if _numbers_are_dates(sheet, name, np.s_[first:], j, leading=j == 0 or not name):
            return [j]
    return called[:1]


def _mostly_dates(cells: Array) -> bool:
    """Tell whether most cells can be dates. Small whole numbers are Stata's."""
    return 2 * sum(bool(grammar.readings(cell)) for cell in cells) > len(cells)


def joined(sheet: Sheet, chosen: list[int], names: list[str], rows: range) -> list[object]:
    """Return one date cell for each row. A year that is written only once is carried down."""
    if len(chosen) == 1:
        return list(sheet.cells[:, chosen[0]])
    cells: list[object] = [None] * len(sheet.cells)
    name = names[chosen[1]]
    prefix = (
        "Q" if headings.QUARTER.fullmatch(name) else "M" if headings.MONTH.fullmatch(name) else ""
    )
    year, previous, direction = "", 0, 0
    for i in rows:
        own, period, *day = map(label, sheet.cells[i, chosen])
        year = own or year
        if not day and (part := headings.part_of_year(period)):
            period = f"{part[0] or prefix}{part[1]}"
            if not own and previous:
                step = int(np.sign(part[1] - previous))
                if step * direction < 0:
                    raise timeline.DateError(
                        f"{sheet.place(i, chosen[1])}: a new year seems to start here, but none "
                        f"is given. Write the year with each period, or with each year's first."
                    )
                direction = step or direction
            previous = part[1]
        cells[i] = "-".join([year, period, *day]) if period else own or None
    return cells


def others(sheet: Sheet, names: list[str], chosen: list[int], first: int) -> list[int]:
    """Return the further columns that hold whole dates."""
    dated, figures = sheet.dated[first:].sum(axis=0), sheet.numeric[first:].sum(axis=0)
    words = sheet.filled[first:].sum(axis=0) - dated - figures
    found = []
    for j, name in enumerate(names):
        stem = re.sub(r"[ _.]?\d+$", "", name)
        if j in chosen or (
            headings.METADATA.fullmatch(name) and not headings.STAMP.fullmatch(name)
        ):
            continue
        if dated[j] > max(figures[j], words[j]):
            found.append(j)
        elif figures[j] > 3 and _steps_like_days(sheet.point[first:, j]):
            found += [j] * is_calendar(sheet.cells[first:, j][sheet.numeric[first:, j]].tolist())
        elif figures[j] and (
            not name or headings.DATE_LIKE.fullmatch(stem) or headings.DATE.fullmatch(stem)
        ):
            cells = sheet.cells[first:, j][sheet.numeric[first:, j]]
            twin = name and re.sub(r"[ _.]\d+$", "", name).lower() == names[chosen[0]].lower()
            if (
                (twin and _mostly_dates(cells))
                or is_calendar(cells.tolist())
                or _is_calendar_above_footer(cells)
            ):
                found.append(j)
    return found


def possible(sheet: Sheet, first: int) -> list[int]:
    """Return a few columns that could date the rows, for advice."""
    return [
        j
        for j in range(min(len(sheet.columns), 8))
        if 2 * sheet.dated[first:, j].sum() > sheet.filled[first:, j].sum()
        or is_calendar(sheet.cells[first:, j][sheet.numeric[first:, j]][-6:].tolist())
    ]


def restating(
    sheet: Sheet, own: list[object], columns: list[int], first: int, date_format: str | None
) -> list[int]:
    """Return the columns whose numbers, such as 200101, are the table's `own` dates once more."""
    rows = [i for i in range(first, len(own)) if grammar.readings(own[i])]
    if len(rows) < 3:
        return []
    years = {date.year % 100 for date in grammar.readings(own[rows[0]]).values()}
    found = []
    for j in np.array(columns, int)[sheet.numeric[rows][:, columns].all(axis=0)].tolist():
        for name, date in grammar.readings(sheet.cells[rows[0], j]).items():
            # Stata's small numbers are also those of a trend.
            if date.year % 100 in years and not name.startswith("stata"):
                other = sheet.cells[rows, j].tolist()
                dated = len(set(other)) > 1 and all(name in grammar.readings(x) for x in other)
                if dated and _same_periods([own[i] for i in rows], other, date_format, name):
                    found.append(j)
                    break
    return found


def _steps_like_days(values: Array) -> bool:
    """Tell whether numbers start like serial days that are months, quarters or years apart."""
    steps = abs(np.diff(values[~np.isnan(values)][:8]))
    spans = ((28, 31), (89, 92), (365, 366))
    return len(set(steps)) > 1 and any(a <= steps.min() <= steps.max() <= b for a, b in spans)


def _is_calendar_above_footer(cells: Array) -> bool:
    return len(cells) > 6 and is_calendar(cells[: len(cells) * 2 // 3].tolist(), ["decimal"])


def agree(own: Sequence[object], other: Sequence[object], date_format: str | None) -> bool:
    """Tell whether, row by row, the other dates lie in the same periods as the table's own."""
    pairs = [(a, b) for a, b in zip(own, other, strict=True) if grammar.readings(b)]
    if all(a == b for a, b in pairs):
        return True
    if not all(grammar.readings(a) for a, _ in pairs):
        return False
    if all(set(grammar.readings(a).values()) & set(grammar.readings(b).values()) for a, b in pairs):
        return True
    return _same_periods([a for a, _ in pairs], [b for _, b in pairs], date_format, None)


def _same_periods(
    own: list[object], other: list[object], own_format: str | None, other_format: str | None
) -> bool:
    try:
        ours = timeline.read(own, str, None, own_format).periods
        theirs = timeline.read(other, str, None, other_format).periods
    except timeline.DateError:
        return False
    return theirs.asfreq(ours.freq).equals(ours) or ours.asfreq(theirs.freq).equals(theirs)


def repeats_part(name: str, cells: Sequence[object], index: pd.PeriodIndex) -> bool:
    """Tell whether a column named like a year, quarter or month is that of the dates."""
    patterns = (headings.YEAR, headings.QUARTER, headings.MONTH, headings.PERIOD)
    if len(name) < 2 or not any(pattern.fullmatch(name) for pattern in patterns):
        return False
    given = [i for i, cell in enumerate(cells) if not numbers.is_missing(cell)]
    text, index = [label(cells[i]).removesuffix(".0") for i in given], index[given]
    if headings.YEAR.fullmatch(name):
        if not all(map(headings.is_year, text)):
            return False
        offsets = set((np.array(text, int) - index.year).tolist())
        return offsets <= {0} or offsets in ({0, 1}, {0, -1})  # a fiscal year is off in part
    parts = [part[1] for part in map(headings.part_of_year, text) if part]
    return len(parts) == len(text) and any(
        len(set((np.array(parts, int) - own) % n)) <= 1 and max(parts, default=0) <= n
        for own, n in ((index.quarter, 4), (index.month, 12))
    )
