"""The forecasts to beat: a random walk and an autoregression, for one series at a time.

Both are regressions under the prior 1 / variance, so their forecasts allow for the uncertainty
about their parameters. Both honour the VAR's known volatility and the periods it leaves out.
A series that is published for longer periods is modelled at that frequency.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pmbvar.analysis.nowcasting import own_periods
from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import first_dependency, invert_upper, triangular_root
from pmbvar.core.runtime import notices
from pmbvar.data.models.var import Autoregression
from pmbvar.evaluation.predictive import Predictive
from pmbvar.exact import algebra

RANDOM_WALK, AUTOREGRESSION = "random walk", "AR"


class _Series(NamedTuple):
    """Values, the errors' scales after the `lags` initial ones, and terms that go on after them."""

    name: str
    y: Array
    lags: int
    scales: Array
    terms: Array


def benchmark(
    name: str,
    var: Autoregression,
    steps: int,
    count: int,
    drift: bool,
    rng: np.random.Generator,
    lead: int = 0,
) -> Predictive:
    """Return the benchmark `name` for the last `lead` rows of `var` and the `steps` after them.

    It is NaN where there is nothing to forecast.
    """
    walk = name == RANDOM_WALK
    rows = len(var.index) + steps
    terms = np.ones((rows, int(drift))) if walk else var.terms(0, rows, np.empty((rows, 0)))
    result = np.full((2, count, lead + steps, len(var.series)), np.nan)
    rules, first = own_periods.of_model(var), len(var.index) - lead
    for j, label in enumerate(var.series):
        series = _Series(label, var.data[label].to_numpy(), var.lags, var.error_scales, terms)
        dates = np.arange(rows)
        if own := rules.get(label):
            dates = dates[own_periods.last_rows(var, label, dates)]
            series = _by_period(series, dates, own.length)
        forecasts = np.array(_forecast(series, walk, count, rng)[:2])[..., 0]
        dates = dates[len(dates) - forecasts.shape[-1] :]
        result[:, :, dates[dates >= first] - first, j] = forecasts[..., dates >= first]
    return Predictive(result[0], result[1])


def _by_period(series: _Series, ends: Array, length: int) -> _Series:
    """Keep the rows `ends`, with lags that span as long as before, but at least two of them."""
    lags, inside = max(2, -(-series.lags // length)), ends[ends < len(series.y)]
    variances = np.append(np.ones(series.lags), series.scales**2)
    scales = np.sqrt([variances[end + 1 - length : end + 1].mean() for end in inside[lags:]])
    return _Series(series.name, series.y[inside], lags, scales, series.terms[ends])


def _forecast(series: _Series, walk: bool, count: int, rng: np.random.Generator) -> Predictive:
    """Regress y_t - y_(t-1) on `terms` for a random walk, and else y_t on them and its lags."""
    name, y, initial, scales, terms = series
    p = 1 if walk else initial
    windows = sliding_window_view(y[initial - p :], p + 1) if len(scales) else np.empty((0, p + 1))
    own = np.diff(windows) if walk else np.column_stack([windows[:, -2::-1], windows[:, -1]])
    rows = np.hstack([terms[initial : len(y)], own]) / scales[:, None]
    rows = rows[np.isfinite(scales) & np.isfinite(rows).all(axis=1)]
    k = rows.shape[1] - 1
    if len(rows) < k + 2:
        raise ValueError(
            f"Series {name!r} needs {k + 2} observations, and it has {len(rows)}. Use a later "
            f"start, or a longer window."
        )
    # While a series stands still, as rates did at zero, its lags say nothing and get no weight.
    used, root = list(range(k)), triangular_root(rows)
    while dependent := first_dependency(root[:-1, :-1]):
        del used[dependent[-1]]
        root = triangular_root(rows[:, [*used, k]])
    law = algebra.regress(root, len(used), len(rows) - len(used))
    if first_dependency(root):
        law = replace(law, scale_root=np.zeros((1, 1)))
        notices.warn(
            f"{name!r} has no shocks in this window, so the benchmark is a point forecast, and "
            f"has no log score. Use a longer window."
        )
    B = np.zeros((count, k, 1))
    B[:, used], factor = algebra.draw(law, invert_upper(law.root), count, rng)
    others, lags = np.split(B, [terms.shape[1]], axis=1)

    # If the last values are missing, the forecast starts from the last p in a row.
    end = p + np.flatnonzero(np.isfinite(sliding_window_view(y, p)).all(axis=1))[-1]
    lags = np.ones((count, 1, 1)) if walk else lags.mT
    if end == len(terms):  # no period of the series ends within the horizon
        return Predictive(np.empty((count, 0, 1)), np.empty((count, 0, 1)))
    return Predictive.of(lags, factor, y[end - p : end, None], terms[end:] @ others)
