"""Series that may be something else: a summary of the others, a piece of one, or more dates."""

import re
import unicodedata

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.files.cells import headings
from pmbvar.files.layout import date_columns

# Printed totals and averages are rounded, so they match only to this share of their size.
_ROUNDING = 0.01


def sums_up(own: Array, others: Array) -> bool:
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
        if headings.STATISTIC.fullmatch(name) or sums_up(frame[name].to_numpy(), others)
    ]


def without_names(frame: pd.DataFrame, unnamed: list[str], source: str) -> list[str]:
    """Say which series have no label where others have one, as a row of averages may not."""
    if len(unnamed) in (0, frame.shape[1]):
        return []
    others = frame.drop(columns=unnamed).to_numpy()
    sums = any(sums_up(frame[name].to_numpy(), others) for name in unnamed)
    return [
        f"{source}: {checks.listing(unnamed, 6)} has no label"
        f"{' and looks like the sum or the average of the others' * sums}, but was read as a "
        f"series. Label it, or name the series that you want in columns=."
    ]


def spelt_twice(frame: pd.DataFrame, wanted: list[str], source: str) -> list[str]:
    """Say which series of a long table seem to be one, cut up by the spellings of its name."""
    alike: dict[str, list[str]] = {}
    for name in frame.columns:
        plain = re.sub(r"\W", "", unicodedata.normalize("NFKC", name).casefold())
        alike.setdefault(plain, []).append(name)
    return [
        f"{source}: {checks.listing(names, 6)} were read as different series, but have nearly the "
        f"same name and no date in common. If they are one, spell it alike on every row."
        for names in alike.values()
        if len(names) > 1
        and (not wanted or set(names) & set(wanted))
        and frame[names].count(axis=1).max() == 1
    ]


def _counts_years(values: Array) -> bool:
    years = values[~np.isnan(values)]
    if len(years) < 4 or years.min() < 1800 or years.max() > 2100 or (years % 1).any():
        return False
    return set(np.diff(years)) in ({1}, {-1})


def _counts_periods(values: Array) -> bool:
    """Tell whether a series runs like 200111, 200112, 200201."""
    known = values[~np.isnan(values)]
    return len(known) > 3 and known.min() > 180_000 and date_columns.is_calendar(known.tolist())


def warnings(frame: pd.DataFrame, source: str) -> list[str]:
    """Say which series look like summaries or years, and how to leave them out."""
    found = []
    if summaries := _summaries(frame):
        found.append(
            f"{source}: {checks.listing(summaries, 6)} may only summarize the other series, but "
            f"was read as one of them. Name the series that you want in columns=."
        )
    for kind, counts in (("years", _counts_years), ("dates", _counts_periods)):
        if names := [x for x, own in zip(frame, frame.to_numpy().T, strict=True) if counts(own)]:
            found.append(
                f"{source}: {checks.listing(names, 6)} looks like {kind}, but was read as a "
                f"series. If it dates the series that follow it, they now have the wrong dates: "
                f"rename it 'date'."
            )
    return found
