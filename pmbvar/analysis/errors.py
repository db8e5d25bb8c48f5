"""What a model says of its errors, as its draws record it.

With L L' = Sigma, every model here has u_t = L (s_t * e_t) for standard normal e_t. The scales s_t
are one number a date, or one for each Cholesky shock. So given its scales a model is Gaussian, and
forecasts, scores and decompositions need to ask it for nothing else.
"""

import numpy as np

from pmbvar.analysis.fitted import Fitted
from pmbvar.core.checks import Array
from pmbvar.data import container


class Errors:
    """Normal errors of constant variance, apart from any volatility that the VAR states."""

    # Whether the draws state their errors at all.
    known = True

    def __init__(self, fitted: Fitted) -> None:
        self.fitted = fitted

    def future(self, steps: int, rng: np.random.Generator) -> Array | None:
        """Draw the scales of the next dates, (draws, steps, 1 or n). None stands for all ones."""
        return None

    def past(self) -> Array:
        """Return the standard deviation of s_t * e_t at each date after the initial rows.

        It is (draws or 1, dates, 1 or n), and NaN at a date that the VAR leaves out.
        """
        scales = self.fitted.var.error_scales
        return np.where(np.isfinite(scales), scales, np.nan)[None, :, None]


class UnknownErrors(Errors):
    """Those of a likelihood that a user wrote."""

    known = False


def errors_of(fitted: Fitted) -> Errors:
    """Return the errors of the model that the draws came from."""
    stated = container.GAUSSIAN in fitted.groups["constant_data"]
    return (Errors if stated else UnknownErrors)(fitted)
