"""The Gibbs sampler for missing data: all the parameters at once, then all the missing values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pmbvar.core import blas
from pmbvar.core.checks import Array
from pmbvar.core.dynamics import is_stable
from pmbvar.exact.augmented import Augmented
from pmbvar.exact.system import System

_MOST_TRIES = 5000


class Chains(NamedTuple):
    """Arrays that start with (chain, draw), and the share of parameter draws that were kept."""

    B: Array
    Sigma: Array
    cells: Array
    acceptance_rate: float


@blas.single_thread()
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
        if not stable or is_stable(model.var._lag_matrices(B))[0]:
            return B[0], Sigma[0], tries
    raise ValueError(
        f"stable=True accepted 0 of {_MOST_TRIES:,} draws in one sweep: nearly all of this "
        f"posterior is explosive. Use stable=False, or difference the trending series."
    )
