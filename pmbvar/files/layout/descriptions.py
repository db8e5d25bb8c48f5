"""Numbers that describe the series, and are not data: in rows of the header, or in a sheet."""

from collections.abc import Collection

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.files.cells import headings
from pmbvar.files.cells.headings import label
from pmbvar.files.cells.sheets import TEXT, Sheet


def header_rows(sheet: Sheet, where: Array, values: Array) -> list[int]:
    """Return the rows among the cells `where` that hold metadata. `values` marks the data.

    Such a row has a label that says so, or else whole numbers unlike the figures under them.
    """
    rows = np.flatnonzero((where & sheet.numeric).any(axis=1)).tolist()
    if not rows:
        return []
    figures = np.where(np.isnan(sheet.point), sheet.comma, sheet.point)
    data = np.where(values, figures, np.nan)
    low, high = np.fmin.reduce(data), np.fmax.reduce(data)
    margin = np.maximum(high - low, np.minimum(abs(low), abs(high)) / 4)
    top = int(values.any(axis=1).argmax())

    def describes(i: int) -> bool:
        own, first = where[i] & sheet.numeric[i], int(sheet.filled[i].argmax())
        text = label(sheet.cells[i, first]) if sheet.kinds[i, first] == TEXT else ""
        if not text or headings.ABOUT.fullmatch(text) or headings.METADATA.fullmatch(text):
            return bool(text)
        alike = (figures[i] >= low - margin) & (figures[i] <= high + margin)
        attached = own.sum() == 1 or sheet.rows[top] - sheet.rows[i] == top - i
        return attached and not (figures[i, own] % 1).any() and not alike[own].all()

    return list(filter(describes, rows))


def is_description(sheet: Sheet, series: Collection[str]) -> bool:
    """Tell whether a sheet is about the `series`: words, with a few numbers on their rows."""
    rows = sheet.numeric.any(axis=1)
    text, numeric = sheet.kinds[rows] == TEXT, sheet.numeric[rows]
    if not text.any(axis=1).all() or numeric.sum() > 3 * text.sum():
        return False
    words = [label(cell) for cell in sheet.cells[rows][text]]
    named = [word for word in words if word in series]
    if len(named) > len(set(named)) or sheet.dated.sum(axis=0).max() > max(len(named), 3):
        return False  # a long table has many rows for a series, and a column of dates
    whole = not (np.fmax(sheet.point, sheet.comma)[sheet.numeric] % 1).any()
    phrases = 2 * sum(" " in word for word in words) >= len(text)
    return whole + phrases + bool(named) + bool(headings.NOTES.fullmatch(sheet.name or "")) > 1
