"""Student-t errors, which are normal errors times a random weight."""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.data.fitted import cholesky
from pmbvar.dynamics.linear import LinearDynamics


class StudentTDynamics(LinearDynamics):
    """Normal errors times the root of a weight w_t ~ IG(nu/2, (nu - 2)/2), whose mean is one."""

    @property
    def nu(self) -> Array:
        return self.fitted.array("nu", ())[:, None, None]

    def realised(self, rng: np.random.Generator) -> Array:
        fitted, nu, sd = self.fitted, self.nu, super().realised(rng)
        used = np.isfinite(fitted.var.error_scales)
        errors = fitted.residuals()[:, used] / self.past()[:, used]
        squares = np.square(solve_lower(cholesky(fitted.Sigma), errors.mT)).sum(axis=1)[..., None]
        tails = np.sqrt((nu - 2 + squares) / rng.chisquare(nu + errors.shape[-1], squares.shape))
        return tails if sd is None else sd * tails
