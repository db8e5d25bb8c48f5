"""The PyMC model that `base_model` returns."""

import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.data import container, facts
from pmbvar.data.container import ROW
from pmbvar.data.facts import Facts
from pmbvar.data.models.linear import LinearModel
from pmbvar.mcmc.building import printing
from pmbvar.mcmc.graphs.batch import Batch
from pmbvar.mcmc.graphs.facts import Findings, Reading, arbitrary_values, same
from pmbvar.mcmc.graphs.interpreter import no_compiler


class DataModel(pm.Model):
    """A `pm.Model` that knows its data, prints with names, and records what its likelihood is.

    Attributes
    ----------
    var : the data
    missing_guess : a mean and a precision root by which to whiten any missing values
    dynamics : a subclass of `Dynamics` to simulate by, if a user has set one in place of the graph
    stated : whether the library has named the errors, so that there is nothing to find out
    given : the B and Sigma that `add_likelihood` took, where there are missing values
    """

    def __init__(self, var: LinearModel) -> None:
        super().__init__(coords=container.data_coords(var), model=None)
        # PyMC 5 raises this from inside MatrixNormal's density, where no user can act on it.
        warnings.filterwarnings("ignore", "pytensor.tensor.linalg.trace is dep", FutureWarning)
        self.var = var
        self.missing_guess: tuple[Array, Array] | None = None
        self.dynamics: Any = None
        self.stated = False
        self.given: tuple[Any, Any] | None = None
        self._read: tuple[int, ...] = ()
        self._recorded: list[str] = []
        self.str_repr = partial(printing.text, self)
        self._repr_latex_ = partial(printing.text, self, "latex")

    def __str__(self) -> str:
        return printing.text(self)

    def __getitem__(self, key: Any) -> Any:
        if key in ("X", "Y") and key not in self.named_vars:
            raise KeyError(
                f"With missing values the model has no {key}. Use a stretch of complete data, or "
                f"for the mean X B use add_likelihood(B, Sigma), which imputes them."
            )
        if isinstance(key, str) and key == ROW and key not in self.named_vars:
            rows = self.var.index.get_indexer(self.var.time)
            return pm.Data(ROW, rows, dims="time", model=self)
        return super().__getitem__(key)

    def add_named_variable(self, var: Any, dims: Any = None) -> None:
        super().add_named_variable(var, dims)
        self._read_likelihood()

    def register_rv(self, *args: Any, **kwargs: Any) -> Any:
        variable = super().register_rv(*args, **kwargs)
        self._read_likelihood()
        return variable

    def __exit__(self, kind: Any, *error: Any) -> None:
        super().__exit__(kind, *error)
        if kind is None:  # a nested model adds its variables without telling this one
            self._read_likelihood()

    def _read_likelihood(self) -> None:
        """Record what is known of the likelihood so far, where any sampler will copy it.

        This cannot wait for the end of the `with` block, inside which users call `pm.sample`.
        """
        terms = len(self.observed_RVs), len(self.potentials)
        now = (*terms, *(name in self.named_vars for name in ("B", "Sigma")))
        if self.stated or not any(terms) or now == self._read:
            return
        self._read, found, fingerprint = now, Findings(Facts()), 0.0
        # Whatever cannot be read is not known.
        with suppress(Exception), no_compiler(), np.errstate(all="ignore"):
            reading = Reading(self, self.var) if self.var.complete else None
            found = reading.findings() if reading else self._of_given()
            fingerprint = reading.fingerprint() if reading else 0.0
        self._forget()
        scales = found.scales
        if scales is not None and np.allclose(scales, self.var.volatility):
            self._record(container.GAUSSIAN, np.ones(()), None)
            return
        if isinstance(found.facts, list):
            first = (self.named_vars_to_dims.get("B") or [None])[0]
            codes = np.array([x.encoded() for x in found.facts])
            codes, dims = (codes.min(axis=0), ()) if first is None else (codes, (first,))
        else:
            codes, dims = found.facts.encoded(), ()
        self.add_coords({facts.DIM: facts.NAMES})
        self._record(facts.VARIABLE, codes, (*dims, facts.DIM))
        self._record(facts.FINGERPRINT, np.array(fingerprint), None)
        if scales is not None and np.allclose(scales, 1):
            notices.warn(
                "The VAR has volatility=, which this likelihood ignores. Use add_likelihood(B, "
                'Sigma), or multiply Sigma by model["volatility"][:, None, None] ** 2.'
            )

    def _of_given(self) -> Findings:
        """Compare the B and Sigma of a likelihood with missing values with those of that name."""
        if self.given is None:
            return Findings(Facts())
        batch = Batch(2)
        values = batch.evaluate(
            [*self.given, self["B"], self["Sigma"]], arbitrary_values(self, batch)
        )
        mean, covariance = same(values[0], values[2]), same(values[1], values[3])
        scales = self.var.volatility if mean and covariance else None
        return Findings(Facts(mean, mean, mean, True, covariance), scales)

    def _record(self, name: str, value: Array, dims: Any) -> None:
        if name not in self.named_vars:
            pm.Data(name, value, dims=dims, model=self)
            self._recorded.append(name)

    def _forget(self) -> None:
        """Remove what an earlier reading recorded."""
        while self._recorded:
            name = self._recorded.pop()
            self.data_vars.remove(self.named_vars.pop(name))
            self.named_vars_to_dims.pop(name, None)
            self.__dict__.pop(name, None)

    def state_errors(self, name: str, value: float = 1.0) -> None:
        """Name the errors as one of the library's kinds, whose mean is X B."""
        self.stated = True
        self._forget()
        pm.Data(name, np.array(float(value)), model=self)
