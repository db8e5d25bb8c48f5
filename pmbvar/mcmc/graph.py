"""A PyMC model taken apart into a computation and the numbers that go into it.

Two models that differ only in their data, prior settings and whitening have equal computations,
so they can share compiled code.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pymc.logprob.basic import conditional_logp
from pymc.pytensorf import replace_vars_in_graphs
from pytensor.compile import Mode, SharedVariable
from pytensor.graph import Constant, clone_replace, graph_inputs
from pytensor.graph.basic import equal_computations
from pytensor.tensor import TensorType, TensorVariable

from pmbvar.core.checks import Array, listing

_SWAPPABLE = "whitening"


def swappable(value: Any) -> Any:
    """Return a constant that `Graph` counts among the numbers. Transforms cannot hold pm.Data."""
    return None if value is None else pt.constant(np.array(value, dtype=float), name=_SWAPPABLE)


@contextmanager
def no_compiler() -> Iterator[None]:
    """Run in Python whatever PyTensor evaluates in passing, which is too little to compile."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def interpret(inputs: Sequence[Any], outputs: Sequence[Any]) -> Any:
    """Return a function that evaluates a graph with NumPy, and so needs no compiler."""
    with no_compiler():
        mode = Mode(linker="py", optimizer="fast_compile")
        return pytensor.function(inputs, list(outputs), mode=mode, on_unused_input="ignore")


def require_pymc_model(model: object) -> None:
    """Refuse anything but a PyMC model."""
    if not isinstance(model, pm.Model):
        raise TypeError(
            f"model must be a PyMC model, such as prior.model(var), not an object of type "
            f"{type(model).__name__}."
        )


def natural_logp(
    model: pm.Model, example: Mapping[str, Array], coords: Mapping[str, list[str]]
) -> Callable[[Mapping[str, Array]], float]:
    """Return the model's log density in its own variables, without transforms or Jacobians.

    The function takes points like `example`, whose dimensions have the labels `coords`.
    """
    require_pymc_model(model)
    names = [variable.name for variable in model.free_RVs]
    if extra := [name for name in names if name not in example]:
        raise ValueError(
            f"The model has the free variables {listing(extra)}, and the closed form only "
            f"{listing(example)}. Compare a model and a posterior of the same prior."
        )
    for dim, labels in coords.items():
        if model.coords.get(dim) is not None and list(model.coords[dim]) != labels:
            raise ValueError(
                f"The model has {dim} {listing(model.coords[dim])}, and the closed form "
                f"{listing(labels)}. Build both from the same VAR."
            )
    with no_compiler():
        shapes = interpret([], [variable.shape for variable in model.free_RVs])()
        values = {variable: variable.type() for variable in model.free_RVs}
        observed = {variable: model.rvs_to_values[variable] for variable in model.observed_RVs}
        terms = [*conditional_logp(values | observed).values()]
        terms += replace_vars_in_graphs(model.potentials, values | observed)
    for name, shape in zip(names, shapes, strict=True):
        if tuple(shape) != np.shape(example[name]):
            raise ValueError(
                f"{name} has shape {tuple(shape.tolist())} in the model and "
                f"{np.shape(example[name])} in the closed form. Build both from the same VAR."
            )
    evaluate = interpret(list(values.values()), [sum(term.sum() for term in terms)])
    return lambda point: float(evaluate(*(point[name] for name in names))[0])


@dataclass(frozen=True, eq=False)
class Graph:
    """A model's log density and variables, as functions of `position` and `slots`.

    Attributes
    ----------
    position : the free variables, transformed and joined in one vector
    start : the model's initial position
    slots, numbers : the other inputs, and their values in this model
    logp : the log density, with the Jacobians of the transforms
    outputs : the variables to record, by name
    """

    position: TensorVariable
    start: Array
    slots: list[TensorVariable]
    numbers: list[Array]
    logp: TensorVariable
    outputs: dict[str, TensorVariable]

    @classmethod
    def of(cls, model: pm.Model) -> Self:
        """Take `model` apart, as it stands now."""
        if not model.free_RVs:
            raise ValueError("The model has no free variables. Add a prior to it first.")
        if model.discrete_value_vars:
            raise ValueError(
                f"NUTS cannot sample the discrete {listing(model.discrete_value_vars)}. Use "
                f"pm.sample(model=model), which can."
            )
        with no_compiler():
            point = make_initial_point_fn(model=model, return_transformed=True)(0)
            recorded = model.free_RVs + model.deterministics
            logp = model.logp()
            if not model.check_bounds:
                logp = pytensor.graph.rewrite_graph(logp, include=["local_remove_check_parameter"])
            graphs = [logp, *model.replace_rvs_by_values(recorded)]

        values = [np.asarray(point[variable.name]) for variable in model.value_vars]
        start = np.concatenate([value.ravel() for value in values]).astype(float)
        position = pt.vector("position", shape=start.shape, dtype="float64")
        replacements, offset = {}, 0
        for variable, value in zip(model.value_vars, values, strict=True):
            part = position[offset : offset + value.size].reshape(value.shape)
            replacements[variable], offset = part.astype(variable.dtype), offset + value.size

        slots, numbers = [], []
        for variable in graph_inputs(graphs):
            shared = isinstance(variable, SharedVariable)
            if shared and not isinstance(variable.type, TensorType):
                raise ValueError(
                    "The model's density or one of its Deterministics draws random numbers, "
                    "which sample() does not support. Use pm.sample(model=model)."
                )
            if shared or (isinstance(variable, Constant) and variable.name == _SWAPPABLE):
                numbers.append(np.array(variable.get_value() if shared else variable.data))
                slots.append(variable.type())
                replacements[variable] = slots[-1]
        logp, *outputs = clone_replace(graphs, replacements)
        named = {v.name: output for v, output in zip(recorded, outputs, strict=True)}
        return cls(position, start, slots, numbers, logp, named)

    def same_density(self, other: Self) -> bool:
        """Tell whether the log densities are the same computation, whatever the numbers."""
        ours, theirs = [self.position, *self.slots], [other.position, *other.slots]
        return [x.type for x in ours] == [x.type for x in theirs] and equal_computations(
            [self.logp], [other.logp], ours, theirs
        )

    def logp_at_start(self) -> float:
        """Return the log density at the initial position."""
        return float(interpret([self.position, *self.slots], [self.logp])(self.start, *self.numbers)[0])

    def record(self, positions: Array) -> dict[str, Array]:
        """Return the model's variables at `positions` (..., size)."""
        evaluate = interpret([self.position, *self.slots], list(self.outputs.values()))
        evaluate.trust_input = True
        flat = positions.reshape(-1, positions.shape[-1])
        columns = zip(*(evaluate(position, *self.numbers) for position in flat), strict=True)
        return {
            name: np.reshape(column, positions.shape[:-1] + np.shape(column[0]))
            for name, column in zip(self.outputs, columns, strict=True)
        }
