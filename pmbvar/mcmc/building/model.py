"""The PyMC model that `base_model` returns."""

import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.data import container
from pmbvar.data.models.linear import LinearModel
from pmbvar.mcmc.building import printing
from pmbvar.mcmc.graphs.likelihoods import normal_scales


class DataModel(pm.Model):
    """A `pm.Model` that knows its data, prints with names, and notices a Gaussian likelihood.

    Attributes
    ----------
    var : the data
    missing_guess : a mean and a precision root by which to whiten any missing values
    """

    def __init__(self, var: LinearModel) -> None:
        super().__init__(coords=container.data_coords(var), model=None)
        # PyMC 5 raises this from inside MatrixNormal's density, where no user can act on it.
        warnings.filterwarnings("ignore", "pytensor.tensor.linalg.trace is dep", FutureWarning)
        self.var = var
        self.missing_guess: tuple[Array, Array] | None = None
        self._judged = False
        self.str_repr = partial(printing.text, self)
        self._repr_latex_ = partial(printing.text, self, "latex")

    def __str__(self) -> str:
        return printing.text(self)

    def __getitem__(self, key: Any) -> Any:
        if key in ("X", "Y") and key not in self.named_vars:
            raise KeyError(
                f"With missing values the model has no {key}. Use add_likelihood(B, Sigma), which "
                f"imputes them, or a stretch of complete data."
            )
        return super().__getitem__(key)

    def add_named_variable(self, var: Any, dims: Any = None) -> None:
        super().add_named_variable(var, dims)
        self._judge_likelihood()

    def register_rv(self, *args: Any, **kwargs: Any) -> Any:
        variable = super().register_rv(*args, **kwargs)
        self._judge_likelihood()
        return variable

    def _judge_likelihood(self) -> None:
        """Record it in the model, and so in any sampler's draws, if the errors are N(0, Sigma)."""
        whole = {"X", "B", "Sigma"} <= self.named_vars.keys() and len(self.observed_RVs) == 1
        if not whole or self._judged or container.GAUSSIAN in self.named_vars:
            return
        self._judged = True
        scales = None
        with suppress(Exception):  # then it is some other likelihood, which `forecast` asks about
            scales = normal_scales(self)
        if scales is None:
            return
        if np.allclose(scales, self.var.volatility):
            pm.Data(container.GAUSSIAN, np.ones(()), model=self)
        elif np.allclose(scales, 1):
            notices.warn(
                "The VAR has volatility=, which this likelihood ignores. Use add_likelihood(B, "
                "Sigma), or multiply Sigma by var.volatility[:, None, None] ** 2."
            )
