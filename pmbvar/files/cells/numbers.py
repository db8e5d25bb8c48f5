"""Cells as numbers, in either decimal style, or as marks for a missing value."""

import math
import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.data.dates import grammar
from pmbvar.files.remedies import Refusal, Remedy

MISSING = frozenset(
    {"", ".", "..", "...", "…", ":", "-", "--", "---", "\u2013", "\u2014", "?"}
    | {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#nv", "<na>", "nan", "nd", "null", "none"}
    | {"(na)", "....", ".....", "#n/a n/a"}
)
DASHES = frozenset({"-", "\u2013", "\u2014"})
_SPACES = "[ '\u2019\u00a0\u2009\u202f]"
_BATCH = 2**15  # strings whose bytes fit in the processor's cache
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
    if not isinstance(cell, str) or len(cell) > 400 or ";" in cell:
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


def is_date(cell: object) -> bool:
    """Tell whether a cell is written as a date, and not as a plain number."""
    return bool(grammar.readings(cell)) and not is_number(cell)


def is_missing(cell: object, own: Collection[str | float] = ()) -> bool:
    """Tell whether a cell is empty, one of the usual marks, or one of the user's `own`."""
    if cell is None or cell in own:
        return True
    return isinstance(cell, str) and cell.lower() in MISSING


def parse_usual(text: Array) -> tuple[Array, Array]:
    """Return the numbers in many strings under each decimal mark, with NaN for unusual ones."""
    import pyarrow as pa

    point, comma = np.empty(len(text)), np.empty(len(text))
    for start in range(0, len(text), _BATCH):
        part = np.s_[start : start + _BATCH]
        point[part], comma[part] = _simple(pa.array(text[part].tolist(), pa.large_string()))
    if len(rest := np.flatnonzero(np.isnan(point) & np.isnan(comma))):
        strings = pa.array(text[rest], pa.large_string())
        point[rest], comma[rest] = _styled(strings, ".", ","), _styled(strings, ",", ".")
    return point, comma


def _simple(strings: Any) -> tuple[Array, Array]:
    """Read the strings that are digits with at most a minus and one mark, from their bytes."""
    import pyarrow as pa

    count, (_, offsets, content) = len(strings), strings.buffers()
    ends = np.frombuffer(offsets, np.int64, count + 1)
    starts, lengths = ends[:-1], np.diff(ends)
    raw = np.append(np.frombuffer(content, np.uint8, ends[-1]), np.full(2, ord("0"), np.uint8))
    commas = raw == ord(",")
    pointed = raw + 2 * commas.view(np.uint8)  # a point is two places after a comma in ASCII
    marks = pointed == ord(".")
    # Sum a weight over each string: 1 for a point, 65 for a comma, and 2 for any other non-digit.
    weights = 2 * (raw - ord("0") > 9).view(np.uint8) - marks + 64 * commas.view(np.uint8)
    negative = raw[starts] == ord("-")
    weight = np.add.reduceat(weights, starts, dtype=np.uint16) - 2 * negative
    has_point, has_comma = weight == 1, weight == 65
    marked = has_point | has_comma
    simple = (marked | (weight == 0)) & (lengths > negative + 1 * marked) & (lengths < 32)
    valid = pa.py_buffer(np.packbits(simple, bitorder="little"))
    kept = pa.Array.from_buffers(strings.type, count, [valid, offsets, pa.py_buffer(pointed)])
    values = kept.cast(pa.float64()).to_numpy(zero_copy_only=False)
    whole = lengths - negative - 4
    thousands = (whole >= 1) & (whole <= 3) & marks[np.maximum(ends[1:] - 4, 0)]
    other = np.where(
        thousands & (raw[starts + negative] != ord("0")), np.rint(1000 * values), np.nan
    )
    return np.where(has_comma, other, values), np.where(has_point, other, values)


def _styled(strings: Any, decimal: str, thousands: str) -> Array:
    """Read the strings that have exponents, marks between thousands, or spaces around them."""
    import pyarrow as pa
    import pyarrow.compute as pc

    strings = pc.ascii_trim_whitespace(strings)
    marked = rf"[1-9][0-9]{{0,2}}(\{thousands}[0-9]{{3}})+"
    digits = rf"({marked}|[0-9]+)(\{decimal}[0-9]*)?|\{decimal}[0-9]+"
    usual = pc.match_substring_regex(strings, rf"^-?({digits})([eE][-+]?[0-9]{{1,2}})?$")
    plain = pc.replace_substring(
        pc.replace_substring(strings.filter(usual), thousands, ""), ",", "."
    )
    values = np.full(len(strings), np.nan)
    values[usual.to_numpy(zero_copy_only=False)] = plain.cast(pa.float64()).to_numpy()
    return np.where(np.isinf(values), np.nan, values)


def decimal_mark(
    point: Array, comma: Array, cell: Callable[[int, int], object], sep: str | None, source: str
) -> str:
    """Return the decimal mark under which the most cells are numbers, given their values."""
    by_point, by_comma = ~np.isnan(point), ~np.isnan(comma)
    votes = {".": (by_point & ~by_comma).sum(), ",": (by_comma & ~by_point).sum()}
    if not any(votes.values()):
        # A comma that could be either is always in doubt, and a point only among semicolons.
        doubtful = by_point & (point != comma) & ((abs(point) > abs(comma)) | (sep == ";"))
        if doubtful.any():
            i, j = np.argwhere(doubtful)[-1]
            raise Refusal(
                f"{source}: {cell(i, j)!r} could be {point[i, j]:g} or {comma[i, j]:g}, and no "
                f"other cell settles it.",
                [Remedy({"decimal": mark}) for mark in ".,"],
            )
    return max(votes, key=lambda mark: votes[mark])
