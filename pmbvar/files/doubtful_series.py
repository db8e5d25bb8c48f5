"""Series that may be something else: a summary of the others, or a second set of dates."""

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.files import headings

# Printed totals and averages are rounded, so they match only to this share of their size.
_ROUNDING = 0.01


def _sums_up(own: Array, others: Array) -> bool:
    """Tell whether a series is the sum or the mean of the others, wherever all have figures."""
    total = others.sum(axis=1)
    known = np.isfinite(own + total)
    if others.shape[1] < 2 or not known.any():
        return False
    own, total = own[known], total[known]
    return any(
        abs(own - total / n).max() <= _ROUNDING * abs(own).max() for n in (1, others.shape[1])
    )


def _summaries(frame: pd.DataFrame) -> list[str]:
    hinted = [name for name in frame.columns if headings.SUMMARY.fullmatch(name)]
    if len(hinted) in (0, frame.shape[1]):
        return []
    others = frame.drop(columns=hinted).to_numpy()
    return [
        name
        for name in hinted
        if headings.STATISTIC.fullmatch(name) or _sums_up(frame[name].to_numpy(), others)
    ]


def _counts_years(values: Array) -> bool:
    years = values[~np.isnan(values)]
    if len(years) < 4 or years.min() < 1800 or years.max() > 2100 or (years % 1).any():
        return False
    return set(np.diff(years)) in ({1}, {-1})


def warnings(frame: pd.DataFrame, source: str) -> list[str]:
    """Say which series look like summaries or years, and how to leave them out."""
    found = []
    if summaries := _summaries(frame):
        found.append(
            f"{source}: {checks.listing(summaries, 6)} may only summarize the other series, but "
            f"was read as one of them. Name the series that you want in columns=."
        )
    if years := [x for x, own in zip(frame, frame.to_numpy().T, strict=True) if _counts_years(own)]:
        found.append(
            f"{source}: {checks.listing(years, 6)} looks like years, but was read as a series. If "
            f"it dates the series that follow it, they now have the wrong dates: rename it 'date'."
        )
    return found
