"""The Gibbs sampler for missing data: all the parameters at once, then all the missing values."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pmbvar.core import compat
from pmbvar.core.checks import Array
from pmbvar.core.dynamics import largest_root
from pmbvar.exact.augmented import Augmented
from pmbvar.exact.system import System

_MOST_TRIES = 5000
# ArviZ is asked about this many elements, those with the most autocorrelation.
_WATCHED = 40


class Chains(NamedTuple):
    """Arrays that start with (chain, draw), and the share of parameter draws that were kept."""

    B: Array
    Sigma: Array
    cells: Array
    acceptance_rate: float


def run(
    model: Augmented,
    shape: tuple[int, int],
    tune: int,
    stable: bool,
    rng: np.random.Generator,
    advance: Callable[[], None],
) -> Chains:
    """Run `shape[0]` chains, keeping `shape[1]` sweeps of each after `tune`."""
    k, n = model.update.prior.location.shape
    B, Sigma = np.empty((*shape, n, k)).mT, np.empty((*shape, n, n))
    cells, proposals = np.empty((*shape, len(model.gaps.rows))), 0
    for chain, seed in enumerate(rng.integers(2**63, size=shape[0])):
        stream = np.random.default_rng(seed)
        current = model.scattered(stream)
        for sweep in range(-tune, shape[1]):
            # The first half of the warm-up is free, since the start may favour explosive draws.
            b, sigma, tries = _parameters(
                model, model.given(current), stable and 2 * sweep >= -tune, stream
            )
            current = model.smoother.conditional(b, sigma).draw(stream)
            if sweep >= 0:
                B[chain, sweep], Sigma[chain, sweep], cells[chain, sweep] = b, sigma, current
                proposals += tries
            advance()
    return Chains(B, Sigma, cells, shape[0] * shape[1] / proposals)


def _parameters(
    model: Augmented, system: System, stable: bool, rng: np.random.Generator
) -> tuple[Array, Array, int]:
    """Draw B and Sigma, again and again if they must be stable, and count the tries."""
    for tries in range(1, _MOST_TRIES + 1):
        B, Sigma = system.draw(1, rng)
        if not stable or largest_root(model.var._lag_matrices(B))[0] < 1:
            return B[0], Sigma[0], tries
    raise ValueError(
        f"stable=True accepted 0 of {_MOST_TRIES:,} draws in one sweep: nearly all of this "
        f"posterior is explosive. Use stable=False, or difference the trending series."
    )


def diagnose(chains: Chains) -> dict[str, Any]:
    """Return ArviZ's R-hat and ESS for the slowest elements, and warn if they are poor."""
    count, length = chains.cells.shape[:2]
    if count < 2 or length < 50:
        return {}
    slowest = []
    for array in chains[:3]:
        x = np.reshape(array, (count, length, -1))
        variance, jumps = x.var(axis=(0, 1)), np.square(np.diff(x, axis=1)).mean(axis=(0, 1))
        moving = np.flatnonzero(variance > 1e-22 * np.square(x[0, 0]))
        slowest.append(x[..., moving[np.argsort(jumps[moving] / variance[moving])[:_WATCHED]]])
    watched = xr.DataArray(np.concatenate(slowest, axis=-1), dims=("chain", "draw", "element"))
    r_hat, ess = compat.diagnostic("rhat", watched).max(), compat.diagnostic("ess", watched).min()
    if r_hat > 1.05 or ess < 100:
        warnings.warn(
            f"The Gibbs chains mix slowly (R-hat up to {r_hat:.3f}, effective sample size down to "
            f"{ess:.0f}), as they do when much is missing. Raise draws and tune.",
            stacklevel=3,
        )
    return {"max_r_hat": float(r_hat), "min_ess_bulk": float(ess)}
