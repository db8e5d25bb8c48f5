"""The numbers that define the prior of the model in which each series has its own volatility.

With Z = Y - X mean, equation i regresses Z_i on X and on the Z before it, and its error is

    e_it = sd_i exp(h_it / 2) t_it,    h_it = mu_i + phi_i (h_i(t-1) - mu_i) + step_i N(0, 1),

where t_it is standard normal or standard Student-t. h starts from its stationary law.

A series that stands exactly still would be fitted exactly by a random walk with no variance, at an
infinite likelihood. So the likelihood takes e_it^2 with a `floor` added.
"""

from dataclasses import dataclass

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.laws.hierarchical import Hyperparameters

SETTINGS = ("tightness", "cross_tightness", "sum_of_coefficients", "single_unit_root")

# mu is normal around 0, (phi + 1) / 2 is beta, the step is half-normal, and nu - 3 is gamma.
LEVEL_SD = 2.0
PERSISTENCE_SHAPES = 200.0, 1.5
STEP_SD = 0.3
LOWEST_NU, EXCESS_SHAPE, EXCESS_RATE = 3.0, 2.0, 0.4

_LEAST = 1e-8


def floor(values: Array, sd: Array) -> Array:
    """Return what is added to each squared error over sd_i^2, for each row after the first.

    A value that repeats the last one has moved by less than its rounding d, and a rounding error
    has the variance d^2 / 12. d is the series' smallest change, after leaving out the smallest
    twentieth of them, since a splice or a stray digit can make a few tiny.
    """
    changes = np.abs(np.diff(values, axis=0)) / sd
    moves = (np.sort(x[x > _LEAST]) for x in changes.T)
    rounding = np.array([x[len(x) // 20] if len(x) else 0.0 for x in moves])
    return _LEAST + (changes <= _LEAST) * rounding**2 / 12


@dataclass(frozen=True, eq=False)
class SeriesVolatilityPrior:
    """Independent normal coefficients, conditioned on dummy rows whose errors have sd `sd`.

    Attributes
    ----------
    mean : (k, n), from which B is measured
    sd : (n,) the typical size of each series' errors
    units : (k + n,) each regressor's prior sd at a tightness of 1, over sd_i
    lags : how many of the regressors' groups of n are lags
    rows : by setting, the dummy rows [X*, Y* - X* mean], which are divided by its value
    fixed : the value of each of `SETTINGS` that is in use and is not estimated
    floor : (T, n) what is added to each squared error, in units of its known volatility and sd_i
    """

    mean: Array
    sd: Array
    units: Array
    lags: int
    rows: dict[str, Array]
    fixed: dict[str, float]
    hyperparameters: Hyperparameters
    floor: Array

    def kinds(self) -> tuple[Array, Array, Array]:
        """Mark each equation's own lags, other lags and other regressors, each (n, k + n)."""
        (k, n), column = self.mean.shape, np.arange(len(self.units))
        lag, equation = column < n * self.lags, np.arange(n)[:, None]
        own = lag & (column % n == equation)
        return own, lag & ~own, ~lag & (column < k + equation)

    def settings(self, theta: Array) -> dict[str, float]:
        """Return the value of every setting that is in use."""
        return self.fixed | self.hyperparameters.settings(theta)
