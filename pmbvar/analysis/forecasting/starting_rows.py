"""The rows that a forecast started from, where some of them were imputed.

Conditions move the imputed values at the end of the data, so the draws no longer say where such a
forecast began. The forecast keeps those rows in its `encoding`, which survives selection and stays
out of tables, merges and files. An attribute says that they were moved, in case they get lost.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from pmbvar.core.checks import Array
from pmbvar.data.fitted import Fitted
from pmbvar.data.models.var import Autoregression

MOVED = "moved_imputed_values"
KEY = "pmbvar_starting_rows"


@dataclass(frozen=True, eq=False)
class StartingRows:
    """The last `depth` rows as `imputed` and as `used`, and the `first_step` that followed.

    `stale` (dates, n) marks earlier missing cells that conditions bear on, but did not move.
    """

    imputed: xr.DataArray
    used: xr.DataArray
    first_step: xr.DataArray
    stale: Array


def depth(var: Autoregression) -> int:
    """Return how many rows conditions move: the last p, and with aggregates three years more.

    That covers every row behind this year's and last year's aggregates.
    """
    years = [12 if x.length == 3 else x.length for x in var.aggregations.values()]
    return min(var.lags + 3 * max(years, default=0), len(var.index))


def with_starting_rows(paths: xr.DataArray, fitted: Fitted, start: Array) -> xr.DataArray:
    """Return the forecast `paths`, with its `start` (draws, rows, n) if any was imputed."""
    var, p, kept = fitted.var, fitted.var.lags, start.shape[1]
    missing = np.isnan(var.values)
    if not missing[-kept:].any():
        return paths
    imputed, stale = fitted.data(len(var.index) - kept), np.zeros_like(missing)
    if not np.array_equal(imputed, start):
        paths.attrs[MOVED] = 1
        # Only p complete rows in a run make the cells before them independent of those after.
        rows = np.flatnonzero(missing.any(axis=1))
        linked = rows[np.flatnonzero(np.diff(rows, prepend=-p - 1) > p)[-1]]
        linked = 0 if var.aggregated else linked
        stale[linked:-kept] = missing[linked:-kept]
    coords = {"time": var.index[-kept:], "series": list(var.series)}
    before, after = (fitted.labelled("start", np.array(x), coords) for x in (imputed, start))
    paths.encoding[KEY] = StartingRows(before, after, paths.isel(time=[0]).copy(), stale)
    return paths
