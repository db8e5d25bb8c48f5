"""The errors of `Pandemic`: normal, with scales that each draw's own parameters fix."""

import math
from functools import cached_property

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.dynamics.linear import LinearDynamics
from pmbvar.laws import pandemic


class PandemicDynamics(LinearDynamics):
    """s_t is one before the start, free for three periods, and then decays back to one."""

    _marker = pandemic.START

    def _parameter(self, name: str, dims: tuple[str, ...]) -> Array:
        """Return a parameter by draw. `at` and `pm.do` keep one that is fixed with the data."""
        fitted, constants = self.fitted, self.fitted.groups["constant_data"]
        if name in fitted.parameters or name not in constants:
            return fitted.array(name, dims).reshape(math.prod(fitted.shape), -1)
        return np.tile(constants[name].values, (math.prod(fitted.shape), 1))

    @cached_property
    def _theta(self) -> Array:
        scale = self._parameter(pandemic.SCALE, (pandemic.PERIOD,))
        if scale.shape[1] != 3:
            raise ValueError(
                f"The draws need all three values of {pandemic.SCALE}, and have {scale.shape[1]}. "
                f"Select from the result, not from the draws."
            )
        return np.hstack([scale, self._parameter(pandemic.DECAY, ())])

    def _at(self, rows: Array) -> Array:
        start = int(self.fitted.groups["constant_data"][self._marker].item())
        return pandemic.scales(self._theta, rows - start)[..., None]

    def volatility(self, row: int) -> int:
        """The scales follow from the row alone."""
        return row

    def moved(self, volatility: int, rng: np.random.Generator) -> int:
        return volatility + 1

    def sd(self, volatility: int) -> Array:
        return self._at(np.array([volatility]))[:, 0]

    def past(self) -> Array:
        var = self.fitted.var
        return super().past() * self._at(np.arange(var.lags, len(var.index)))

    def realised(self, rng: np.random.Generator) -> Array | None:
        var = self.fitted.var
        return self._at(var.index.get_indexer(var.time))


class FixedPandemicDynamics(PandemicDynamics):
    """At given scales the VAR states the past ones as its volatility, which leaves the future."""

    _marker = pandemic.FIXED_START

    def past(self) -> Array:
        return LinearDynamics.past(self)

    def realised(self, rng: np.random.Generator) -> None:
        return None
