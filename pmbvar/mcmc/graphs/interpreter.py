"""PyTensor graphs evaluated with NumPy, for when they are wanted only a few times."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.logprob.basic import conditional_logp
from pymc.pytensorf import replace_vars_in_graphs
from pytensor.compile import Mode
from pytensor.gradient import NullTypeGradError

from pmbvar.core.checks import Array, listing

_settings = threading.RLock()


@contextmanager
def no_compiler() -> Iterator[None]:
    """Run in Python whatever PyTensor evaluates in passing, which is too little to compile.

    PyTensor's settings are the whole process's, and it changes and restores some of them itself
    while it works on a graph. So one thread at a time is let in.
    """
    with _settings, pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def interpret(
    inputs: Sequence[Any], outputs: Sequence[Any], *, rewrite: bool = True
) -> Callable[..., Any]:
    """Return a function that evaluates a graph with NumPy, and so needs no compiler."""
    with no_compiler():
        mode = Mode(linker="py", optimizer="fast_compile" if rewrite else None)
        function = pytensor.function(inputs, list(outputs), mode=mode, on_unused_input="ignore")

    def evaluate(*values: Any) -> Any:
        with no_compiler():  # some operations build an inner function when first called
            return function(*values)

    return evaluate


def require_pymc_model(model: object) -> None:
    """Refuse anything but a PyMC model."""
    if not isinstance(model, pm.Model):
        raise TypeError(
            f"model must be a PyMC model, such as prior.model(var), not an object of type "
            f"{type(model).__name__}."
        )


class NaturalModel:
    """A model's log density in its own variables, without transforms or Jacobians.

    The model's dimensions must have the labels `coords`, which are those of `other`. A point is a
    dict that has a value for each free variable, whose `shapes` are by name.
    """

    def __init__(self, model: pm.Model, coords: Mapping[str, list[str]], other: str) -> None:
        require_pymc_model(model)
        for dim, labels in coords.items():
            if model.coords.get(dim) is not None and list(model.coords[dim]) != labels:
                raise ValueError(
                    f"The model has {dim} {listing(model.coords[dim])}, and {other} "
                    f"{listing(labels)}. Build both from the same VAR."
                )
        self._model, self._other = model, other
        self._values = {variable: variable.type() for variable in model.free_RVs}
        self._given = self._values | {x: model.rvs_to_values[x] for x in model.observed_RVs}
        with no_compiler():
            shapes = interpret([], [variable.shape for variable in model.free_RVs])()
        self.shapes: dict[str, tuple[int, ...]] = {
            variable.name: tuple(shape.tolist())
            for variable, shape in zip(model.free_RVs, shapes, strict=True)
        }

    def require_variables(self, example: Mapping[str, Array]) -> None:
        """Refuse a model that cannot be evaluated at points like `example`."""
        if extra := [name for name in self.shapes if name not in example]:
            raise ValueError(
                f"The model has the free variables {listing(extra)}, and {self._other} only "
                f"{listing(example)}. Compare a model and a posterior of the same prior."
            )
        for name, shape in self.shapes.items():
            if shape != np.shape(example[name]):
                raise ValueError(
                    f"{name} has shape {shape} in the model and {np.shape(example[name])} in "
                    f"{self._other}. Build both from the same VAR."
                )

    def logp(self, point: Mapping[str, Array]) -> float:
        """Return log prior plus log likelihood."""
        return float(self._logp(*self._arguments(point))[0])

    def gradient(self, point: Mapping[str, Array]) -> dict[str, Array]:
        """Return the gradient of `logp` by variable. It is NaN if the model has none."""
        if self._gradient is None:
            return {name: np.full(shape, np.nan) for name, shape in self.shapes.items()}
        return dict(zip(self.shapes, self._gradient(*self._arguments(point)), strict=True))

    def parameters(self, point: Mapping[str, Array]) -> dict[str, Array]:
        """Return those of B and Sigma that the model has, whether free or built from others."""
        built, evaluate = self._deterministics
        values = dict(zip(built, evaluate(*self._arguments(point)), strict=True)) if built else {}
        values |= {name: point[name] for name in ("B", "Sigma") if name in self.shapes}
        return {name: np.array(value) for name, value in values.items()}

    def _arguments(self, point: Mapping[str, Array]) -> list[Array]:
        return [point[name] for name in self.shapes]

    @cached_property
    def _total(self) -> Any:
        with no_compiler():
            terms = [*conditional_logp(dict(self._given)).values()]
            terms += replace_vars_in_graphs(self._model.potentials, self._given)
        return sum(term.sum() for term in terms)

    @cached_property
    def _logp(self) -> Any:
        return interpret(list(self._values.values()), [self._total])

    @cached_property
    def _gradient(self) -> Any:
        inputs = list(self._values.values())
        try:
            with no_compiler():
                outputs = pytensor.grad(self._total, inputs, disconnected_inputs="ignore")
        except (NotImplementedError, NullTypeGradError):
            return None
        return interpret(inputs, outputs)

    @cached_property
    def _deterministics(self) -> tuple[list[str], Any]:
        built = [x for x in self._model.deterministics if x.name in ("B", "Sigma")]
        if not built:
            return [], None
        with no_compiler():
            outputs = replace_vars_in_graphs(built, self._given)
        return [x.name for x in built], interpret(list(self._values.values()), outputs)
