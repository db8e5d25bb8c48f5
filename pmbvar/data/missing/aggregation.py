"""Series that are observed only as aggregates over longer periods, as GDP is in a monthly VAR."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.display import plural
from pmbvar.core.runtime import notices
from pmbvar.data.dates import calendar, periods
from pmbvar.data.dates.periods import MONTHS
from pmbvar.data.models.naming import LOG_FACTORS

RULES = ("mean", "sum", "last", "growth", "annualized_growth")
# How many rows a longer period can have: months in a quarter, quarters or months in a year.
_LENGTHS = (3, 4, 12)
_FEWEST_TO_WARN = 8


class Scheme(NamedTuple):
    """A `rule` over periods of `length` rows, which end where row % length is `phase`."""

    rule: str
    length: int
    phase: int
    freq: str | None


@dataclass(frozen=True, eq=False)
class Aggregation:
    """What is known of one series: `weights` times its latent values, up to each of `rows`.

    Attributes
    ----------
    rule : one of `RULES`
    length : the rows in a period
    freq : the periods as pandas names them, such as "Q-DEC", or None if the data have no dates
    ends : the last row of each period that ends within the data, counted from 0
    rows, values : those of `ends` that are observed, and the aggregates there
    """

    rule: str
    length: int
    freq: str | None
    ends: Array
    rows: Array
    values: Array

    @property
    def weights(self) -> Array:
        """The weights on the latent values, oldest first, ending in the period's last row."""
        return weights(self.rule, self.length)

    @property
    def levels(self) -> Array:
        """The constant latent value that would give each observed aggregate."""
        return self.values / self.weights.sum()

    @property
    def binding(self) -> Array:
        """Which of the observed aggregates involve no row from before the data."""
        return self.rows >= len(self.weights) - 1


def weights(rule: str, length: int) -> Array:
    """Return the weights of `rule` over periods of `length` rows, oldest first."""
    if rule in ("mean", "sum", "last"):
        return np.ones(1 if rule == "last" else length) / (length if rule == "mean" else 1)
    # The change in the mean of a log level, in terms of its changes from row to row.
    triangle = np.convolve(np.ones(length), np.ones(length)) / length
    return triangle if rule == "growth" else triangle / length


def applied(scheme: Scheme, column: Array, offset: int) -> Aggregation:
    """Return what `column` says under `scheme`, if `offset` rows came before it."""
    rows = np.flatnonzero(~np.isnan(column))
    ends = np.arange((scheme.phase - offset) % scheme.length, len(column), scheme.length)
    return Aggregation(scheme.rule, scheme.length, scheme.freq, ends, rows, column[rows])


def schemes(aggregated: Any, data: pd.DataFrame) -> dict[str, Scheme]:
    """Check a user's `aggregated` against the pattern of `data`, and find each one's periods."""
    aggregated = {} if aggregated is None else aggregated
    if not isinstance(aggregated, Mapping):
        raise TypeError(
            f"aggregated must be a dict of rules by series, as in {{'gdp': 'mean'}}, not "
            f"{aggregated!r}. The rules are {checks.listing(RULES)}."
        )
    given = {str(name): rule for name, rule in aggregated.items()}
    if given:
        checks.positions("aggregated", list(given), data.columns.tolist())
    for name in data.columns[np.isnan(data.to_numpy()).any(axis=0)]:
        if name not in given:
            _warn_if_sparse(data[name])
    return {name: _scheme(data[name], given[name]) for name in data.columns if name in given}


def warn_of_units(rules: dict[str, str], scales: dict[str, str]) -> None:
    """Warn of a rule that adds up logs."""
    for name, rule in rules.items():
        if rule == "sum" and scales.get(name) in LOG_FACTORS:
            notices.warn(
                f"Series {name!r} is in logs, and a sum of logs is not the log of a sum. Under the "
                f"rule 'sum' its single rows and its responses are only a part of the log, such as "
                f"a third. Use 'mean', even for a flow."
            )


def _calendar(index: pd.Index, within: str | None = None) -> tuple[int, Array] | None:
    """Return the months in a row and the month in which each ends, if rows are whole months."""
    found = periods.last_months(index, within)
    return found and (found[0], found[1].month.to_numpy())


def _warn_if_sparse(series: pd.Series) -> None:
    if (dated := _calendar(series.index)) is None:
        return
    rows = np.flatnonzero(series.notna())
    months = int(np.gcd.reduce(np.diff(rows))) * dated[0]
    if len(rows) >= _FEWEST_TO_WARN and months in (3, 12) and months > dated[0]:
        row, period = "month" if dated[0] == 1 else "quarter", "quarter" if months == 3 else "year"
        notices.warn(
            f"Series {series.name!r} has one value a {period}, and each is taken as the value of "
            f"that {row} alone. If it covers the whole {period}, pass "
            f"aggregated={{{series.name!r}: 'mean'}}, or 'sum' or 'growth'. If it is the value at "
            f"the end of the {period}, pass 'last'."
        )


def _warn_if_levels(series: pd.Series, rule: str) -> None:
    values = series.dropna().to_numpy()
    size, change = np.median(np.abs(values)), np.median(np.abs(np.diff(values)))
    if "growth" in rule and len(values) >= _FEWEST_TO_WARN and size > max(5, 25 * change):
        notices.warn(
            f"The rule {rule!r} takes {series.name!r} for a growth rate, but it looks like a "
            f"level: it is about {size:.4g}, and moves by about {change:.2g} a period. Use 'mean' "
            f"or 'sum' for a level, or pass its growth rate."
        )


def _scheme(series: pd.Series, given: Any) -> Scheme:
    name, index, rows = series.name, series.index, np.flatnonzero(series.notna())
    paired = isinstance(given, tuple | list) and len(given) == 2
    rule, freq = given if paired else (given, None)
    rule = checks.choice(f"The rule for {name!r} in aggregated", rule, RULES)
    if len(rows) < 2:
        raise ValueError(
            f"Series {name!r} has {plural(len(rows), 'observed value')}, too few to identify its "
            f"equation. Drop it, or extend the sample."
        )
    _warn_if_levels(series, rule)
    steps = np.diff(rows)
    if np.median(steps) < 2:
        first = rows[steps.argmin()]
        raise ValueError(
            f"aggregated says that {name!r} is observed once a quarter or year, but it has values "
            f"at both {calendar.label(index[first])} and {calendar.label(index[first + 1])}. Keep "
            f"one value a period, in its last row and with NaN in the others, or leave {name!r} "
            f"out of aggregated."
        )
    named = str(freq).upper()
    dated = _calendar(index, named if named[:2] in ("Q-", "Y-") and named[2:] in MONTHS else None)
    if not isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        if dated is not None and dated[0] in (1, 3):  # decimal years
            with suppress(ValueError):
                return _dated_scheme(series, rule, freq, *dated)
        length = int(np.gcd.reduce(steps))
        if freq is not None or length not in _LENGTHS:
            raise ValueError(
                f"The data have no dates, so the values of {name!r} must be 3, 4 or 12 rows apart, "
                f"and its rule can name no frequency. Give the data monthly or quarterly dates."
            )
        return Scheme(rule, length, int(rows[0] % length), None)
    if dated is None or dated[0] not in (1, 3):
        raise ValueError(
            f"aggregated needs monthly or quarterly rows, and these have the frequency "
            f"{index.freqstr!r}. Put the data on the dates of the most frequent series."
        )
    return _dated_scheme(series, rule, freq, *dated)


def _dated_scheme(series: pd.Series, rule: str, freq: Any, step: int, months: Array) -> Scheme:
    name, rows = series.name, np.flatnonzero(series.notna())
    if freq is None:
        freq = "Y" if step == 3 or np.diff(rows).min() > 6 else "Q"
        if step == 3 and isinstance(series.index, pd.PeriodIndex):
            freq += series.index.freqstr[1:]  # the year that the quarters belong to
    unit, _, anchor = str(freq).upper().partition("-")
    if unit not in ("Q", "Y")[step == 3 :] or anchor not in ("", *MONTHS):
        raise ValueError(
            f"The frequency of {name!r} in aggregated must be {'Q or ' * (step == 1)}Y, or such as "
            f"'Y-JUN' for years that end in June, not {freq!r}."
        )
    span, anchor = 3 if unit == "Q" else 12, anchor or "DEC"
    closes = (months - MONTHS.index(anchor) - 1) % span == 0
    if (wrong := rows[~closes[rows]]).size:
        period, row = "quarter" if unit == "Q" else "year", "month" if step == 1 else "quarter"
        own = f"{unit}-{MONTHS[months[wrong[0]] - 1]}"
        regular = not (np.diff(rows) * step % span).any()
        raise ValueError(
            f"Series {name!r} has a value at {calendar.label(series.index[wrong[0]])}, which is "
            f"not the last {row} of a {period}. Put each {period}'s value in its last {row}, with "
            f"NaN in the others."
            + f" If its {period}s do end there, pass ({rule!r}, {own!r}) as its rule."
            * regular
        )
    return Scheme(rule, span // step, int(rows[0] % (span // step)), f"{unit}-{anchor}")
