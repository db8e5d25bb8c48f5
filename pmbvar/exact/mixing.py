"""Whether the Markov chains of the samplers here have mixed."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pmbvar.core import compat, notices
from pmbvar.core.checks import Array

# ArviZ is asked about this many elements, those with the most autocorrelation.
_WATCHED = 40


def diagnose(variables: Sequence[Array], chains: str, remedy: str) -> dict[str, float]:
    """Return ArviZ's R-hat and ESS for the slowest elements, and warn if they are poor.

    Each of `variables` starts with (chain, draw).
    """
    count, length = variables[0].shape[:2]
    if count < 2 or length < 50:
        return {}
    slowest = []
    for array in variables:
        x = np.reshape(array, (count, length, -1))
        variance, jumps = x.var(axis=(0, 1)), np.square(np.diff(x, axis=1)).mean(axis=(0, 1))
        moving = np.flatnonzero(variance > 1e-22 * np.square(x[0, 0]))
        slowest.append(x[..., moving[np.argsort(jumps[moving] / variance[moving])[:_WATCHED]]])
    watched = xr.DataArray(np.concatenate(slowest, axis=-1), dims=("chain", "draw", "element"))
    r_hat, ess = compat.diagnostic("rhat", watched).max(), compat.diagnostic("ess", watched).min()
    if r_hat > 1.05 or ess < 100:
        notices.warn(
            f"The {chains} mix slowly (R-hat up to {r_hat:.3f}, effective sample size down to "
            f"{ess:.0f}){remedy}",
            stacklevel=3,
        )
    return {"max_r_hat": float(r_hat), "min_ess_bulk": float(ess)}
