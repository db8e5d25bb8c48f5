"""Normal errors of constant variance, and what any model must say of its errors."""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.data.fitted import Fitted


class Errors:
    """Normal errors of constant variance, apart from any volatility that the VAR states."""

    # Whether the draws state their errors at all.
    known = True
    # Whether the scales are measured from Sigma whatever it is, so that it may be any date's.
    any_reference = False

    def __init__(self, fitted: Fitted) -> None:
        self.fitted = fitted

    @property
    def nu(self) -> Array | None:
        """The degrees of freedom, (draws, 1, 1 or n), if the tails are Student-t."""
        return None

    def future_sd(self, steps: int, rng: np.random.Generator) -> Array | None:
        """Draw the next dates' standard deviations, (draws, steps, 1 or n), or None for ones."""
        return None

    def future_weights(self, steps: int, rng: np.random.Generator) -> Array | None:
        """Draw the weights on those variances, of mean one, that give the tails, if any."""
        if (nu := self.nu) is None:
            return None
        return (nu - 2) / rng.chisquare(nu, (len(nu), steps, nu.shape[-1]))

    def future(self, steps: int, rng: np.random.Generator) -> Array | None:
        """Draw the scales of the next dates, (draws, steps, 1 or n). None stands for all ones."""
        sd, weights = self.future_sd(steps, rng), self.future_weights(steps, rng)
        if weights is None:
            return sd
        return np.sqrt(weights) * (1 if sd is None else sd)

    def past(self) -> Array:
        """Return the standard deviation of s_t * e_t at each date after the initial rows.

        It is (draws or 1, dates, 1 or n), and NaN at a date that the VAR leaves out.
        """
        scales = self.fitted.var.error_scales
        return np.where(np.isfinite(scales), scales, np.nan)[None, :, None]

    def realised(self, rng: np.random.Generator) -> Array | None:
        """Return s_t at the dates of `var.time`, (draws, T, 1 or n), or None for all ones.

        They leave out the volatility that the VAR states. What the draws do not hold of them is
        drawn given the residuals.
        """
        return None


class UnknownErrors(Errors):
    """Those of a likelihood that a user wrote."""

    known = False
