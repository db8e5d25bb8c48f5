"""A VAR with constant coefficients, whose errors are normal given their scales.

With L L' = Sigma, the library's models all have u_t = L (s_t * e_t) for standard normal e_t. The
scales s_t are one number a date, or one for each Cholesky shock. So they can be drawn for all dates
at once, and given them a path is linear in its shocks. That is the fast case of `Dynamics`, and the
one that conditions, news and narratives need.
"""

from typing import Any

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import gram
from pmbvar.data.fitted import cholesky
from pmbvar.dynamics.base import Dynamics
from pmbvar.dynamics.next_row import NextRow


class LinearDynamics(Dynamics):
    """Normal errors of constant variance, apart from any volatility that the VAR states."""

    # Whether the draws state their errors at all.
    known = True
    # Whether the scales are measured from Sigma whatever it is, so that it may be any date's.
    any_reference = False

    linear = typical_shocks = True

    def volatility(self, row: int) -> Any:
        """Return what is hidden of the volatility at a row of the data."""
        return None

    def moved(self, volatility: Any, rng: np.random.Generator) -> Any:
        """Draw that for the next date."""
        return volatility

    def sd(self, volatility: Any) -> Array | None:
        """Return the standard deviations that it gives, (draws, 1 or n), or None for ones."""
        return None

    def state(self, row: int) -> tuple[Any, Any]:
        """The state is the volatility, and the weights that give any Student-t tails."""
        return self.volatility(row), 1.0

    def advance(self, state: Any, X: Array, rng: np.random.Generator) -> tuple[Any, Any]:
        volatility, weights = self.moved(state[0], rng), self.future_weights(1, rng)
        return volatility, 1.0 if weights is None else weights[:, 0]

    def next_row(self, state: Any, X: Array) -> NextRow:
        sd = self.sd(state[0])
        scales = np.atleast_2d(np.sqrt(state[1]) * (1 if sd is None else sd))
        factor = cholesky(self.fitted.Sigma) * scales[:, None]
        return NextRow(np.einsum("dk,dkn->dn", X, self.fitted.B), gram(factor))

    @property
    def nu(self) -> Array | None:
        """The degrees of freedom, (draws, 1, 1 or n), if the tails are Student-t."""
        return None

    def future_sd(self, steps: int, rng: np.random.Generator) -> Array | None:
        """Draw the next dates' standard deviations, (draws, steps, 1 or n), or None for ones."""
        volatility, sds = self.volatility(len(self.var.index) - 1), []
        if self.sd(volatility) is None:
            return None
        for _ in range(steps):
            volatility = self.moved(volatility, rng)
            sds.append(self.sd(volatility))
        return np.ascontiguousarray(np.array(sds).swapaxes(0, 1))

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


class UnknownDynamics(LinearDynamics):
    """What stands in for a likelihood that a user wrote, when there is no model to read."""

    known = False
