"""Cells as numbers, in either decimal style, or as marks for a missing value."""

import math
import re
from collections.abc import Collection, Iterable

MISSING = frozenset(
    {"", ".", "..", "...", "…", ":", "-", "--", "---", "\u2013", "\u2014", "?"}
    | {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#nv", "<na>", "nan", "nd", "null", "none"}
)
_SPACES = "[ '\u2019\u00a0\u2009\u202f]"
_PLAIN = re.compile(r"[-+]?[0-9]+")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    marked = rf"[1-9][0-9]{{0,2}}(?:(?:\{thousands}|{_SPACES})[0-9]{{3}})+"
    indian = rf"[1-9][0-9]?(?:\{thousands}[0-9]{{2}})+\{thousands}[0-9]{{3}}"
    digits = rf"(?:{marked}|{indian}|[0-9]+)(?:\{decimal}[0-9]*)?|\{decimal}[0-9]+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eEdD][-+]?[0-9]+)?")


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}
# A percent or currency sign, or a note that the figure is provisional, estimated or revised.
_DECORATION = re.compile(r"\s*(?:[%$€£¥]|\*+$|\([perPER]\)$)\s*")


def parse(cell: object, decimal: str) -> float | None:
    """Return the finite number in a cell, or None."""
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    if not isinstance(cell, str):
        return None
    text = cell.strip()
    if not _STYLES[decimal].fullmatch(text):
        text = _DECORATION.sub("", text).replace("\u2212", "-").replace("\u2013", "-")
        if negative := re.fullmatch(r"\(([0-9.,].*)\)|([0-9.,].*)-", text):
            text = "-" + (negative[1] or negative[2])
        if not _STYLES[decimal].fullmatch(text):
            return None
    if not _PLAIN.fullmatch(text):
        text = re.sub(rf"{_SPACES}|\{',' if decimal == '.' else '.'}", "", text)
        text = text.replace(",", ".").lower().replace("d", "e")
    return parse(float(text), decimal)


def is_number(cell: object) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_missing(cell: object, own: Collection[str | float] = ()) -> bool:
    """Tell whether a cell is empty, one of the usual marks, or one of the user's `own`."""
    if cell is None or cell in own:
        return True
    return isinstance(cell, str) and cell.lower() in MISSING


def decimal_mark(cells: Iterable[object], sep: str | None, source: str) -> str:
    """Return the decimal mark under which the most cells are numbers."""
    votes, doubtful = {".": 0, ",": 0}, None
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            point, comma = parse(cell, "."), parse(cell, ",")
            if (point is None) != (comma is None):
                votes["." if comma is None else ","] += 1
            elif point != comma and (sep == ";" or "," in cell):
                doubtful = cell
    if doubtful and not any(votes.values()):
        raise ValueError(
            f"{source}: {doubtful!r} could be {parse(doubtful, '.'):g} or "
            f"{parse(doubtful, ','):g}, and no other cell settles it. Pass decimal='.' or "
            f"decimal=','."
        )
    return max(votes, key=lambda mark: votes[mark])
