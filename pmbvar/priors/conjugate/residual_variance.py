"""The residual variances that put a prior in the units of the data."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import brentq

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import first_dependency, triangular_root
from pmbvar.data.missing.aggregation import Aggregation
from pmbvar.data.missing.low_frequency import own_autoregression
from pmbvar.data.models.var import Autoregression


def residual_variance(var: Autoregression, i: int, order: int) -> float:
    """Return the residual variance of an AR(order) with a constant for series i.

    It is fitted to the VAR's own T observations, and divides by T - order - 1.
    """
    if var.series[i] in var.aggregated:
        return _disaggregated(var, i, order, residual_variance)
    windows = _windows(var, i, order)
    return float(triangular_root(windows)[-1, -1] ** 2 / (len(windows) - order - 1))


def robust_variance(var: Autoregression, i: int, order: int) -> float:
    """Return the square of 1.48 times the median absolute residual of that autoregression.

    For normal errors that is their variance, and a few wild dates hardly move it. The fit gives
    less weight to large residuals, and to the rows that have them as lags.
    """
    if var.series[i] in var.aggregated:
        return _disaggregated(var, i, order, robust_variance)
    windows = _windows(var, i, order)
    X, y, weights = windows[:, :-1], windows[:, -1], np.ones(len(windows))
    for _ in range(8):
        sizes = np.abs(y - X @ np.linalg.lstsq(X * weights[:, None], y * weights)[0])
        # A series that mostly stands still, as rates did at zero, is measured by its moves.
        sd = max(1.48 * np.median(sizes), 0.3 * np.quantile(sizes, 0.9), 1e-3 * sizes.max())
        spans = np.lib.stride_tricks.sliding_window_view(np.pad(sizes, (order, 0)), order + 1)
        weights = 4 * sd / np.maximum(spans.max(axis=1), 4 * sd)
    return float(sd**2 * len(y) / (len(y) - order - 1))


def _disaggregated(
    var: Autoregression, i: int, order: int, estimate: Callable[[Autoregression, int, int], float]
) -> float:
    """Return the variance, row by row, that would give the aggregates their own residual variance.

    The latent series is taken for the AR(1) under which the aggregates have their observed first
    autocorrelation. That is measured on ranks, so that a few wild dates do not set it.
    """
    known = var.aggregations[var.series[i]]
    slow = own_autoregression(var, var.series[i], -(-order // known.length))
    variance, ranks = estimate(slow, 0, slow.lags), slow.data.iloc[:, 0].rank()
    observed = 2 * np.sin(np.pi / 6 * ranks.autocorr())  # the correlation, if they are normal

    def excess(rho: float) -> float:
        covariances = _autocovariances(known, rho, 1)
        return covariances[1] / covariances[0] - observed

    rho = 0.0 if not excess(0.0) < 0 else 0.999 if excess(0.999) < 0 else brentq(excess, 0.0, 0.999)
    return float(variance * np.linalg.inv(toeplitz(_autocovariances(known, rho, slow.lags)))[0, 0])


def _autocovariances(known: Aggregation, rho: float, lags: int) -> Array:
    """Return those of the aggregates of an AR(1) with unit shocks, from lag 0 to `lags`."""
    products = np.convolve(known.weights, known.weights[::-1])
    apart = np.arange(len(products)) - len(products) // 2
    return (
        rho ** np.abs(known.length * np.arange(lags + 1)[:, None] + apart) @ products / (1 - rho**2)
    )


def _windows(var: Autoregression, i: int, order: int) -> Array:
    """Return the weighted rows [1, lags, value] of the autoregression, which must be estimable."""
    name = var.series[i]
    values = var.values[var.lags - order :, i]
    windows = np.lib.stride_tricks.sliding_window_view(values, order + 1)
    windows = np.column_stack([np.ones(len(windows)), windows]) / var.error_scales[:, None]
    windows = windows[np.isfinite(var.error_scales) & np.isfinite(windows).all(axis=1)]
    if len(windows) < min(order + 2, len(var.Y)):
        raise ValueError(
            f"Series {name!r} has too few observed values: the AR({order}) that scales its prior "
            f"needs {order + 2} runs of {order + 1} in a row, and it has {len(windows)}. Drop it, "
            f"use fewer lags, or give residual_variance."
        )
    if len(windows) < order + 2:
        raise ValueError(
            f"Too few observations: the AR({order}) that scales the prior for {name!r} needs at "
            f"least {order + 2} ({order + 2 + var.lags} rows with the initial values), and there "
            f"are {len(windows)}. Use more data or fewer lags, or give residual_variance."
        )
    if first_dependency(triangular_root(windows)):
        raise ValueError(
            f"Series {name!r} is collinear with its own lags, so it has no residual variance to "
            f"scale the prior by. If it is a trend or a dummy, pass it as exog; otherwise give "
            f"residual_variance."
        )
    return windows
