"""Errors that share one stochastic volatility, and perhaps have Student-t tails."""

from functools import cached_property

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.data.dates import calendar
from pmbvar.dynamics.normal import Errors
from pmbvar.dynamics.student_t import StudentTErrors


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


class CommonVolatilityStudentTErrors(StudentTErrors, CommonVolatilityErrors):
    """Student-t errors with covariance exp(h_t) Sigma."""
