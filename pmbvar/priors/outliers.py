"""Noticing when a few dates, such as those of 2020, dominate a series' residuals."""

import numpy as np

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.data.dates import calendar
from pmbvar.data.missing.low_frequency import own_autoregression
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.var import Autoregression

# A date stands out if its residual is this many times the root mean square of the ordinary ones.
_EXTREME = 7.0
# Such dates matter if they double the residual sd, or if they raise it by 30% and weigh as much
# as 150 ordinary dates. The interest rates of 1980 stay below both, and GDP in 2020 does not.
_DOUBLES, _RAISES, _WEIGHT = 2.0, 1.3, 150
_FEWEST_ROWS = 20


def warn_if_dominated(var: LinearModel) -> None:
    """Warn, with the dates and the remedies, if a few of them inflate a residual variance."""
    if not isinstance(var, Autoregression):
        return
    found = {name: x for i, name in enumerate(var.series) if (x := _dominant(var, i))}
    if not found:
        return
    worst = max(found, key=lambda name: found[name][1])
    rows = np.unique(np.concatenate([rows for rows, _ in found.values()]))
    dates = [calendar.label(date) for date in var.time[rows]]
    # Months that are left out say nothing of an aggregated series' unobserved values.
    leave = f", or leave them and the next {var.lags} out with exclude=" * (not var.aggregated)
    notices.warn(
        f"A few dates dominate the residuals of {checks.listing(found, 5)}: "
        f"{checks.listing(dates, 8)}. They multiply the residual sd of {worst!r} by "
        f"{found[worst][1]:.1f}, which widens every band and distorts the coefficients. Unless "
        f"they are errors in the data, model them with StochasticVolatility() or Pandemic(prior, "
        f"start), {'or ' * (not leave)}scale them down with the VAR's volatility={leave}."
    )


def _dominant(var: Autoregression, i: int) -> tuple[Array, float] | None:
    """Return the rows that dominate series i, if any, and by what factor they raise its sd.

    The residuals are those of its own autoregression with the VAR's other terms, so that the
    answer is the same under every prior.
    """
    n, p = len(var.series), var.lags
    if known := var.aggregations.get(var.series[i]):
        if len(known.rows) < _FEWEST_ROWS + p:
            return None
        slow = own_autoregression(var, var.series[i], -(-p // known.length))
        found = _dominant(slow, 0)
        if found is None:
            return None
        return np.flatnonzero(var.time.isin(slow.time[found[0]])), found[1]
    table = np.column_stack([var.X[:, i : n * p : n], var.X[:, n * p :], var.Y[:, i]])
    rows = np.flatnonzero(np.isfinite(table).all(axis=1))
    if len(rows) < _FEWEST_ROWS + table.shape[1]:
        return None
    table = table[rows] / var.volatility[rows, None]
    squares = _squared_residuals(table)
    ordinary = np.sort(squares)[: -max(4, len(rows) // 40)]
    extreme = squares > max(_EXTREME**2 * ordinary.mean(), ordinary[-1])
    if not extreme.any() or not ordinary.any():
        return None
    ratio = squares.mean() / squares[~extreme].mean()
    if ratio < _DOUBLES**2 and (ratio < _RAISES**2 or (ratio - 1) * len(rows) < _WEIGHT):
        return None
    # Those dates bend the fit, which hides part of their effect, so measure it without them.
    calm = np.convolve(extreme, np.ones(p + 1))[: len(rows)] == 0
    if calm.sum() > 2 * table.shape[1] and (refitted := _squared_residuals(table[calm])).any():
        ratio = max(ratio, squares.mean() / refitted.mean())
    return rows[extreme], float(np.sqrt(ratio))


def _squared_residuals(table: Array) -> Array:
    X = table[:, :-1] / (np.linalg.norm(table[:, :-1], axis=0) + 1e-300)
    return np.square(table[:, -1] - X @ np.linalg.lstsq(X, table[:, -1])[0])
