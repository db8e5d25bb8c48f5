"""An aggregated series at its own frequency."""

import numpy as np

from pmbvar.core.display import plural
from pmbvar.data.models.var import VAR, Autoregression


def own_autoregression(var: Autoregression, name: str, lags: int) -> VAR:
    """Return an autoregression of the aggregates of `name`, dated by their last rows.

    A period has the root mean square of the volatility of the rows behind it, so it is left out if
    any of them is.
    """
    known = var.aggregations[name]
    if len(known.rows) < 2 * lags + 2:
        raise ValueError(
            f"Series {name!r} has {plural(len(known.rows), 'observed value')}, and the AR({lags}) "
            f"that scales its prior needs {2 * lags + 2}. Use more data or fewer lags, or give "
            f"residual_variance."
        )
    width = len(known.weights)
    squares = np.concatenate([np.ones(var.lags + width - 1), var.error_scales**2])
    windows = squares[known.ends[lags:, None] + np.arange(width)]
    scales = np.sqrt(np.average(windows, axis=1, weights=known.weights**2))
    kept = np.flatnonzero(np.isfinite(scales))
    settings = {"lags": lags, "constant": True, "trend": False, "offset": 0}
    return VAR.from_settings(
        var.data[[name]].iloc[known.ends],
        None,
        settings | {"excluded": np.isinf(scales), "volatility": [kept, scales[kept]]},
    )
