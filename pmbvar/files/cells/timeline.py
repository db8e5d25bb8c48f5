"""A column of cells as periods. The right reading is the one that gives a regular calendar."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data.dates import grammar
from pmbvar.data.dates.grammar import CERTAIN, Date
from pmbvar.files.remedies import UNDATED, Refusal, Remedy

FREQUENCIES = {"Y": "annual", "Q": "quarterly", "M": "monthly", "W": "weekly", "D": "daily"}
FORMATS = (
    "dmy",
    "mdy",
    "ymd",
    "months",
    "quarters",
    "month-first",
    "decimal",
    "fiscal",
    *grammar.SERIALS,
)
# Weekends and holidays leave gaps of up to this many days in daily data.
_LONGEST_BREAK = 7
_PATTERNS = ("%d%m%Y", "%m%d%Y", "%m%Y", "%Y%j", "%y%m%d", "%y%m")


class DateError(Refusal):
    """The dates cannot be read, or not in just one way."""


class Timeline(NamedTuple):
    """`periods` for the cells at the positions `rows`. Other cells are of another frequency."""

    periods: pd.PeriodIndex
    rows: list[int]


def read(
    cells: Sequence[object], place: Callable[[int], str], freq: str | None, date_format: str | None
) -> Timeline:
    """Read a column in which dates may repeat. `place` says where a cell is in the file."""
    options = [_readings(cell, date_format) for cell in cells]
    for i, found in enumerate(options):
        if not found:
            raise DateError(
                f"{place(i)}: {cells[i]!r} is not a date. Correct it.",
                patterns_for([cells[i]]),
                [UNDATED],
            )
    options, rows = _one_frequency(options, cells, freq)
    doubtful = [found for found in options if CERTAIN not in found]
    names = [name for name in FORMATS if all(name in found for found in doubtful)]
    if not names:
        usual = max(FORMATS, key=lambda name: sum(name in found for found in doubtful))
        i = next(
            i for i, found in zip(rows, options, strict=True) if not {CERTAIN, usual} & set(found)
        )
        raise DateError(
            f"{place(i)}: {cells[i]!r} is not written like the other dates. Correct it.",
            [],
            [UNDATED],
        )

    days = {
        name: _days([found.get(CERTAIN) or found[name] for found in options])
        for name in (names if doubtful else [CERTAIN])
    }
    if "decimal" in days and not any(days["decimal"].month > 1):
        days = {"decimal": days["decimal"]}  # whole years are years, not serial numbers
    # Cells that name their own period, as 1959Q1 does, cannot be given a shorter one.
    named = {found[CERTAIN].unit if CERTAIN in found else "D" for found in options}
    unit = named.pop() if len(named) == 1 and "D" not in named and freq in ("M", "W", "D") else freq
    calendars = {name: _periods(stamps, unit) for name, stamps in days.items()}
    regular = {name: periods for name, periods in calendars.items() if not _gaps(periods).any()}
    regular = {name: p for name, p in regular.items() if p.freqstr[0] == freq} or regular
    if not regular:
        name = min(calendars, key=lambda name: _gaps(calendars[name]).mean())
        regular = {name: calendars[name]}
        if freq is None:
            _refuse_gap(calendars[name], patterns_for(cells))
    # Both epochs of serial days give some calendar, but only one lands on the periods' ends.
    if aligned := [
        name for name in regular if name in grammar.SERIALS[:2] and _aligned(days[name])
    ]:
        regular = {
            name: regular[name]
            for name in regular
            if name not in grammar.SERIALS[:2] or name in aligned
        }
    if len(regular) > 1 and not date_format and set(regular) - set(grammar.SERIALS):
        regular = {
            name: periods for name, periods in regular.items() if name not in grammar.SERIALS
        }
    first, *others = regular.values()
    if any(not first.equals(other) for other in others):
        raise DateError(
            f"The dates, from {cells[rows[0]]!r}, are ambiguous.",
            [Remedy({"date_format": x}, f"for {p[0]} to {p[-1]}") for x, p in regular.items()],
        )
    return Timeline(first, rows)


def patterns_for(cells: Sequence[object]) -> list[Remedy]:
    """Return the patterns under which `cells` are dates."""
    digits = [cell for cell in cells if isinstance(cell, str | float)]
    fitting = [x for x in _PATTERNS if digits and all(_readings(cell, x) for cell in digits)]
    return [Remedy({"date_format": x}) for x in fitting]


def is_fiscal(cell: object) -> bool:
    """Tell whether a cell can be read as a year that spans two, as 1991-92 does."""
    return "fiscal" in grammar.readings(cell)


def _readings(cell: object, date_format: str | None) -> grammar.Readings:
    if date_format and "%" in date_format and not isinstance(cell, dt.date):
        text = f"{cell:.0f}" if isinstance(cell, float) else str(cell)
        try:
            return grammar.readings(dt.datetime.strptime(text, date_format))
        except ValueError:
            return {}
    found = grammar.readings(cell)
    if not date_format:
        return found
    return {name: date for name, date in found.items() if name in (CERTAIN, date_format)}


def _one_frequency(
    options: list[grammar.Readings], cells: Sequence[object], freq: str | None
) -> tuple[list[grammar.Readings], list[int]]:
    """Keep the cells of one frequency, where years, quarters and months share a column."""
    kinds = [found[CERTAIN].unit if CERTAIN in found else "" for found in options]
    years = [
        i for i, found in enumerate(options) if "decimal" in found and found["decimal"].unit == "Y"
    ]
    if years and not all("decimal" in found for found in options):
        for i in years:
            kinds[i] = "Y"
        kinds = [kind or "M" for kind in kinds]
    examples = {kind: cells[kinds.index(kind)] for kind in "YQM" if kind in kinds}
    if len(examples) < 2:
        return options, list(range(len(options)))
    if freq not in examples:
        shown = " and ".join(f"{FREQUENCIES[kind]} ({cell!r})" for kind, cell in examples.items())
        raise DateError(
            f"The dates mix frequencies: {shown}.", [Remedy({"freq": kind}) for kind in examples]
        )
    rows = [i for i, kind in enumerate(kinds) if kind == freq]
    return [options[i] for i in rows], rows


def _days(found: list[Date]) -> pd.DatetimeIndex:
    """Complete two-digit years so that they run on, and end as recently as they can."""
    years = np.array([date.year for date in found])
    if (short := years < 100).any():
        running = np.unwrap(years[short], period=100).astype(int)
        latest = dt.date.today().year + 5
        years[short] = running + (latest - running.max()) // 100 * 100
    months = (years - 1970) * 12 + [date.month - 1 for date in found]
    days = months.astype("datetime64[M]").astype("datetime64[D]") + [date.day - 1 for date in found]
    return pd.DatetimeIndex(days.astype("datetime64[s]"))


def _periods(days: pd.DatetimeIndex, freq: str | None) -> pd.PeriodIndex:
    """Return the longest periods that keep days apart; if they have gaps, at most `freq`."""
    distinct = days.unique()
    if freq and len(distinct) > 2 and not _gaps(longest := _periods(days, None)).any():
        return longest
    units = list(FREQUENCIES)
    for unit in units[units.index(freq or "Y") :]:
        anchored = unit
        if unit == "W" and len(set(days.day_of_week)) == 1:
            anchored = f"W-{days[0].day_name()[:3].upper()}"
        if distinct.to_period(anchored).is_unique:
            break
    return days.to_period(anchored)


def _gaps(periods: pd.PeriodIndex) -> np.ndarray:
    steps = np.diff(np.unique(periods.asi8))
    return np.append(steps > (_LONGEST_BREAK if periods.freqstr == "D" else 1), False)


def _aligned(days: pd.DatetimeIndex) -> bool:
    return bool(days.is_month_start.all() or days.is_month_end.all())


def _refuse_gap(periods: pd.PeriodIndex, patterns: list[Remedy]) -> None:
    ordered = periods.unique().sort_values()
    i, unit = int(np.flatnonzero(_gaps(periods))[0]), periods.freqstr[0]
    raise DateError(
        f"The dates look {FREQUENCIES[unit]}, but jump from {ordered[i]} to {ordered[i + 1]}. If "
        f"the file mixes frequencies or has a wrong date, correct it.",
        [*patterns, Remedy({"freq": unit}, "if rows are simply absent, to read them as missing")],
    )
