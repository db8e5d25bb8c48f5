"""Lenza and Primiceri's scales: three that are free, and then a geometric return to one."""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.laws.hierarchical import Hyperparameters
from pmbvar.laws.hyperprior import Beta, Pareto

SCALE, DECAY, PERIOD = "pandemic_scale", "pandemic_decay", "pandemic_period"

# In constant_data, the row of the data at which the pandemic starts. It is negative if the data
# begin later. The second name says that the VAR's own volatility already holds the past scales.
START, FIXED_START = "pandemic_start", "fixed_pandemic_start"

# The decay has mode 0.8 and sd 0.2. The samplers need bounds, and these cut off 0.01% at most.
SCALE_LAW = Pareto(1.0, bounds=(1.0, 1e4))
DECAY_LAW = Beta(3.0356854522529204, 1.50892136306323, bounds=(0.001, 0.9999))


def hyperparameters(dates: list[str]) -> Hyperparameters:
    """Return the scales of the first three `dates`, and the decay. They end any theta."""
    return Hyperparameters({SCALE: [SCALE_LAW] * 3, DECAY: DECAY_LAW}, {SCALE: (PERIOD, dates)})


def scales(theta: Array, elapsed: Array) -> Array:
    """Return s_t, (..., dates), at dates that lie `elapsed` periods after the start.

    The last four entries of theta (..., size) are the three scales and the decay.
    """
    excess = (theta[..., -4:-1] - 1)[..., np.clip(elapsed, 0, 2)] * (elapsed >= 0)
    return 1 + excess * theta[..., -1:] ** np.maximum(elapsed - 2, 0)


def typical(theta: Array) -> Array:
    """Return a mode with its scales moved off their floor, around which to lay proposals.

    Samplers work in log(s - 1), where even the prior alone peaks at s = 2.
    """
    moved = theta.copy()
    moved[..., -4:-1] = np.maximum(moved[..., -4:-1], 1.5)
    return moved
