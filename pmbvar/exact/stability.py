"""Rejection of the draws that have a root on or outside the unit circle."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.dynamics import is_stable
from pmbvar.data.var import require_autoregression

# Rejection gives up once this many proposals show an acceptance rate below the minimum.
_TRIAL_PROPOSALS = 5000
_MINIMUM_ACCEPTANCE = 0.001


def stable_draws(
    propose: Callable[[int], Sequence[Array]], count: int, var: object
) -> tuple[list[Array], float]:
    """Return the first `count` stable draws and the share accepted.

    `propose(size)` returns further draws: B, and then whatever goes with it.
    """
    var = require_autoregression(var, "stable=True")
    largest = min(_TRIAL_PROPOSALS, max(16, 2**23 // (len(var.regressors) * len(var.series))))
    results: list[Array] = []
    accepted = proposed = 0
    while accepted < count:
        if proposed >= _TRIAL_PROPOSALS and accepted < _MINIMUM_ACCEPTANCE * proposed:
            raise ValueError(
                f"stable=True accepted {accepted} of {proposed:,} draws: nearly all of this "
                f"posterior is explosive. Use stable=False, or difference the trending series."
            )
        expected = math.ceil((count - accepted) * (proposed + 1) / (accepted + 1))
        batch = propose(min(max(expected, 16), largest))
        results = results or [np.empty_like(x, shape=(count, *x.shape[1:])) for x in batch]
        stable = np.flatnonzero(is_stable(var._lag_matrices(batch[0])))
        kept = stable[: count - accepted]
        for result, x in zip(results, batch, strict=True):
            result[accepted : accepted + len(kept)] = x[kept]
        accepted, proposed = accepted + len(stable), proposed + len(batch[0])
    return results, accepted / proposed
