"""The residual variances that put a prior in the units of the data."""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.linalg import first_dependency, triangular_root
from pmbvar.data.var import Autoregression


def residual_variance(var: Autoregression, i: int, order: int) -> float:
    """Return the residual variance of an AR(order) with a constant for series i.

    It is fitted to the VAR's own T observations, and divides by T - order - 1.
    """
    windows = _windows(var, i, order)
    return float(triangular_root(windows)[-1, -1] ** 2 / (len(windows) - order - 1))


def robust_variance(var: Autoregression, i: int, order: int) -> float:
    """Return the square of 1.48 times the median absolute residual of that autoregression.

    For normal errors that is their variance, and a few wild dates hardly move it. The fit gives
    less weight to large residuals, and to the rows that have them as lags.
    """
    windows = _windows(var, i, order)
    X, y, weights = windows[:, :-1], windows[:, -1], np.ones(len(windows))
    for _ in range(8):
        sizes = np.abs(y - X @ np.linalg.lstsq(X * weights[:, None], y * weights)[0])
        # A series that mostly stands still, as rates did at zero, is measured by its moves.
        sd = max(1.48 * np.median(sizes), 0.3 * np.quantile(sizes, 0.9), 1e-3 * sizes.max())
        spans = np.lib.stride_tricks.sliding_window_view(np.pad(sizes, (order, 0)), order + 1)
        weights = 4 * sd / np.maximum(spans.max(axis=1), 4 * sd)
    return float(sd**2 * len(y) / (len(y) - order - 1))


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
