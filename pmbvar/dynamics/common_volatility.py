"""Errors that share one stochastic volatility."""

from functools import cached_property

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.data.dates import calendar
from pmbvar.dynamics.linear import LinearDynamics


class CommonVolatilityDynamics(LinearDynamics):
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

    def volatility(self, row: int) -> Array:
        return self._log_variance[:, row - self.var.lags]

    def moved(self, volatility: Array, rng: np.random.Generator) -> Array:
        persistence, step = (self.parameter(f"volatility_{x}") for x in ("persistence", "step"))
        return persistence * volatility + step * rng.standard_normal(len(volatility))

    def sd(self, volatility: Array) -> Array:
        return np.exp(volatility / 2)[:, None]

    def past(self) -> Array:
        return super().past() * np.exp(self._log_variance / 2)[..., None]

    def realised(self, rng: np.random.Generator) -> Array:
        used = np.isfinite(self.fitted.var.error_scales)
        return np.exp(self._log_variance[:, used, None] / 2)
