"""Numbers such as -999 that stand for a missing value."""

import re

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array

_CODE = re.compile(
    r"-99(\.9+)?|-?9{2,}[89](\.9+)?|-?99\.99+|-(7{3,}|8{3,})|-?12345678?9?|-?(7{5,}|8{5,})"
)
# A code lies this many times the range of a series' other values away from them.
_FAR, _HUGE = 3, 1e20


def _looks_like_code(x: float) -> bool:
    return (
        abs(x) >= _HUGE or abs(x) in (2**31, 2**31 - 1, 2**15) or bool(_CODE.fullmatch(f"{x:.12g}"))
    )


def _codes(values: Array) -> list[float]:
    """Return the extreme values of a series that look like codes and are far from the rest."""
    distinct = np.unique(values[~np.isnan(values)]).tolist()
    suspects = []
    for end in (0, -1):
        while distinct and _looks_like_code(distinct[end]):
            suspects.append(distinct.pop(end))
    if not distinct:
        return suspects
    low, high = distinct[0], distinct[-1]

    def is_far(x: float) -> bool:
        gap = max(low - x, x - high)
        return (x < 0 <= low and gap > low) or (gap > _FAR * (high - low) and gap > abs(x) / 2)

    return [x for x in suspects if is_far(x) or (x <= -999 and x < 2 * low)]


def warning(frame: pd.DataFrame, source: str, marks: list[str | float]) -> str | None:
    """Say which series seem to hold codes, and how to read those as missing."""
    values = frame.to_numpy()
    ends = zip(
        np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan), strict=True
    )
    found = {
        frame.columns[j]: codes
        for j, pair in enumerate(ends)
        if any(map(_looks_like_code, pair)) and (codes := _codes(values[:, j]))
    }
    if not found:
        return None
    codes = sorted({x for own in found.values() for x in own})
    shown = [int(x) if x.is_integer() and abs(x) < _HUGE else x for x in codes]
    argument = [*marks, *shown]
    return (
        f"{source}: {' and '.join(map(str, shown))} in {checks.listing(found, 6)} may be a code "
        f"for a missing value, but was read as a figure. If it is a code, pass "
        f"missing={argument if len(argument) > 1 else argument[0]!r}."
    )
