"""Errors whose size is one random number a date: Student-t errors, and a common volatility."""

import math
from functools import cached_property

import numpy as np

from pmbvar.analysis.errors.normal import Errors
from pmbvar.analysis.fitted import cholesky
from pmbvar.core.checks import Array
from pmbvar.core.error_model import ErrorModel
from pmbvar.core.linalg import solve_lower
from pmbvar.data import calendar


class CommonVolatilityErrors(Errors):
    """Normal errors with covariance exp(h_t) Sigma, where h is an autoregression."""

    @cached_property
    def _log_variance(self) -> Array:
        h, var = self.fitted.array("log_variance", ("period",)), self.fitted.var
        dates = calendar.labels(var.index[-len(var.error_scales) :])
        if self.fitted.parameters["period"].values.tolist() != dates:
            raise ValueError(
                "The draws of log_variance lack some periods. Select from the result instead."
            )
        return h

    def future_sd(self, steps: int, rng: np.random.Generator) -> Array:
        persistence = self.fitted.array("volatility_persistence", ())
        step, h = self.fitted.array("volatility_step", ()), self._log_variance[:, -1]
        path = np.empty((len(h), steps))
        for t in range(steps):
            path[:, t] = h = persistence * h + step * rng.standard_normal(len(h))
        return np.exp(path / 2)[..., None]

    def past(self) -> Array:
        return super().past() * np.exp(self._log_variance / 2)[..., None]

    def realised(self, rng: np.random.Generator) -> Array:
        used = np.isfinite(self.fitted.var.error_scales)
        return np.exp(self._log_variance[:, used, None] / 2)


class StudentErrors(Errors):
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


class CommonVolatilityStudentErrors(StudentErrors, CommonVolatilityErrors):
    """Student-t errors with covariance exp(h_t) Sigma."""


KINDS: dict[str, type[Errors]] = {
    ErrorModel(None, drifting=False).name: StudentErrors,
    ErrorModel(math.inf, drifting=True).name: CommonVolatilityErrors,
    ErrorModel(None, drifting=True).name: CommonVolatilityStudentErrors,
}
