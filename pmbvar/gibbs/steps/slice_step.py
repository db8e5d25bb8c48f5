"""One step of slice sampling (Neal 2003), which needs no tuning and always moves."""

from collections.abc import Callable

import numpy as np


def slice_move(
    log_density: Callable[[float], float], width: float, rng: np.random.Generator
) -> float:
    """Return how far to move, by at most `width`. `log_density` takes the distance moved."""
    level = log_density(0.0) - rng.standard_exponential()
    if not np.isfinite(level):
        raise ValueError(
            "The errors are too large or too small to compute with. Check the data for wrong "
            "values and for a series that the others fit exactly, or change its units."
        )
    lower = -width * rng.random()
    upper = lower + width
    while not log_density(move := lower + (upper - lower) * rng.random()) >= level:
        lower, upper = (move, upper) if move < 0 else (lower, move)
    return move
