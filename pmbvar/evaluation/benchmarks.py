"""The forecasts to beat: a random walk and an autoregression, for one series at a time.

Both are regressions under the prior 1 / variance, so their forecasts allow for the uncertainty
about their parameters. Both honour the VAR's known volatility and the periods it leaves out.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pmbvar.core import notices
from pmbvar.core.checks import Array
from pmbvar.core.linalg import first_dependency, invert_upper, triangular_root
from pmbvar.data.var import Autoregression
from pmbvar.evaluation.predictive import Predictive
from pmbvar.exact import algebra

RANDOM_WALK, AUTOREGRESSION = "random walk", "AR"


def benchmark(
    name: str, var: Autoregression, steps: int, count: int, drift: bool, rng: np.random.Generator
) -> Predictive:
    """Return the forecasts of all the series under the benchmark `name`."""
    walk = name == RANDOM_WALK
    rows = len(var.index) + steps
    terms = np.ones((rows, int(drift))) if walk else var.terms(0, rows, np.empty((rows, 0)))
    parts = [_series(var, series, walk, terms, count, rng) for series in var.series]
    return Predictive(*(np.concatenate(x, axis=-1) for x in zip(*parts, strict=True)))


def _series(
    var: Autoregression, name: str, walk: bool, terms: Array, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Regress y_t - y_(t-1) on `terms` for a random walk, and else y_t on them and its lags."""
    y, p = var.data[name].to_numpy(), 1 if walk else var.lags
    windows = sliding_window_view(y[var.lags - p :], p + 1)
    own = np.diff(windows) if walk else np.column_stack([windows[:, -2::-1], windows[:, -1]])
    rows = np.hstack([terms[var.lags : len(y)], own]) / var.error_scales[:, None]
    rows = rows[np.isfinite(var.error_scales) & np.isfinite(rows).all(axis=1)]
    k, root = rows.shape[1] - 1, triangular_root(rows)
    if len(rows) < k + 2:
        raise ValueError(
            f"Series {name!r} needs {k + 2} observations, and it has {len(rows)}. Use a later "
            f"start, or a longer window."
        )
    # While a series stands still, as rates did at zero, its lags say nothing and get no weight.
    used = list(range(k))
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
    mean, sd = Predictive.of(lags, factor, y[end - p : end, None], terms[end:] @ others)
    return mean[:, len(y) - end :], sd[:, len(y) - end :]
