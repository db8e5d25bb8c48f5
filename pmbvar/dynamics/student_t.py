"""Student-t errors, which are normal errors times a random weight."""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.data.fitted import Fitted, cholesky
from pmbvar.dynamics.linear import LinearDynamics


class StudentTDynamics(LinearDynamics):
    """The errors of `normal` times the root of a weight w_t ~ IG(nu/2, (nu - 2)/2), of mean one."""

    def __init__(self, fitted: Fitted, normal: type[LinearDynamics] = LinearDynamics) -> None:
        super().__init__(fitted)
        self._normal = normal(fitted)

    def volatility(self, row: int) -> object:
        return self._normal.volatility(row)

    def moved(self, volatility: object, rng: np.random.Generator) -> object:
        return self._normal.moved(volatility, rng)

    def sd(self, volatility: object) -> Array | None:
        return self._normal.sd(volatility)

    def past(self) -> Array:
        return self._normal.past()

    @property
    def nu(self) -> Array:
        return self.fitted.array("nu", ())[:, None, None]

    def realised(self, rng: np.random.Generator) -> Array:
        fitted, nu, sd = self.fitted, self.nu, self._normal.realised(rng)
        used = np.isfinite(fitted.var.error_scales)
        errors = fitted.residuals()[:, used] / self.past()[:, used]
        squares = np.square(solve_lower(cholesky(fitted.Sigma), errors.mT)).sum(axis=1)[..., None]
        tails = np.sqrt((nu - 2 + squares) / rng.chisquare(nu + errors.shape[-1], squares.shape))
        return tails if sd is None else sd * tails
