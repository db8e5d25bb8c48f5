"""Errors whose Cholesky shocks each have a stochastic volatility, and perhaps Student-t tails."""

from functools import cached_property

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.data.fitted import cholesky
from pmbvar.dynamics.linear import LinearDynamics

_EACH = ("equation",)


class SeriesVolatilityDynamics(LinearDynamics):
    """Each log variance goes on as its own autoregression."""

    any_reference = True

    @cached_property
    def _typical(self) -> Array:
        """The log variances that Sigma has, (draws, 1, n)."""
        return 2 * np.log(cholesky(self.fitted.Sigma).diagonal(axis1=1, axis2=2))[:, None]

    @cached_property
    def _log_variance(self) -> Array:
        values = self.fitted.array("log_variance", ("period", *_EACH))
        if values.shape[1] != len(self.fitted.var.error_scales):
            raise ValueError("The draws lack some dates of log_variance. Select from the result.")
        return values

    @property
    def nu(self) -> Array | None:
        return self.fitted.array("nu", _EACH)[:, None] if "nu" in self.fitted.parameters else None

    def volatility(self, row: int) -> Array:
        return self._log_variance[:, row - self.var.lags]

    def _after(self, h: Array, noise: Array) -> Array:
        mean, persistence, step = (
            self.parameter(f"volatility_{name}") for name in ("mean", "persistence", "step")
        )
        return mean + persistence * (h - mean) + step * noise

    def moved(self, volatility: Array, rng: np.random.Generator) -> Array:
        return self._after(volatility, rng.standard_normal(volatility.shape))

    def sd(self, volatility: Array) -> Array:
        return np.exp((volatility - self._typical[:, 0]) / 2)

    def future_sd(self, steps: int, rng: np.random.Generator) -> Array:
        h = self._log_variance[:, -1]
        paths = rng.standard_normal((len(h), steps, h.shape[1]))
        for t in range(steps):
            paths[:, t] = h = self._after(h, paths[:, t])
        return np.exp((paths - self._typical) / 2)

    def past(self) -> Array:
        # Volatility goes on through the dates that are left out.
        return np.exp((self._log_variance - self._typical) / 2) * np.nan_to_num(
            super().past(), nan=1
        )

    def realised(self, rng: np.random.Generator) -> Array:
        fitted, used = self.fitted, np.isfinite(self.fitted.var.error_scales)
        variances = np.exp(self._log_variance - self._typical)[:, used]
        if (nu := self.nu) is None:
            return np.sqrt(variances)
        errors = fitted.residuals()[:, used] / fitted.var.volatility[:, None]
        ratios = np.square(solve_lower(cholesky(fitted.Sigma), errors.mT).mT) / variances
        return np.sqrt(variances * (nu - 2 + ratios) / rng.chisquare(nu + 1, ratios.shape))
