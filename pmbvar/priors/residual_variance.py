"""The residual variances that put a prior in the units of the data."""

import numpy as np

from pmbvar.core.linalg import first_dependency, triangular_root
from pmbvar.data.var import Autoregression


def residual_variance(var: Autoregression, i: int, order: int) -> float:
    """Return the residual variance of an AR(order) with a constant for series i.

    It is fitted to the VAR's own T observations, and divides by T - order - 1.
    """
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
    root = triangular_root(windows)
    if first_dependency(root):
        raise ValueError(
            f"Series {name!r} is collinear with its own lags, so it has no residual variance to "
            f"scale the prior by. If it is a trend or a dummy, pass it as exog; otherwise give "
            f"residual_variance."
        )
    return float(root[-1, -1] ** 2 / (len(windows) - order - 1))
