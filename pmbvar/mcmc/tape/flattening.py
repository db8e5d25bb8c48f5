"""A PyMC model as two graphs of one vector: its log density, and its variables."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pytensor.compile import SharedVariable
from pytensor.graph import FunctionGraph, Variable, graph_inputs, graph_replace
from pytensor.tensor.random.type import RandomType

from pmbvar.core.checks import Array, listing
from pmbvar.mcmc.graphs.interpreter import no_compiler
from pmbvar.mcmc.tape import rewriting
from pmbvar.mcmc.tape.stepwise import Evaluation, described


@dataclass(frozen=True, eq=False)
class FlatModel:
    """A model as a function of its position: the free variables, transformed and joined.

    Attributes
    ----------
    position : the input of both graphs
    density : the log density, Jacobians included, and its gradient
    variables : the free variables and Deterministics
    start : the initial position
    example : a position near it, where the density is finite
    layout : an array of the shape and type of each of `variables`, by name
    parts : the shape of each part of the position, under PyMC's name for it
    """

    position: Variable
    density: FunctionGraph
    variables: FunctionGraph
    start: Array
    example: Array
    layout: dict[str, Array]
    parts: dict[str, tuple[int, ...]]

    @classmethod
    def of(cls, model: pm.Model) -> Self:
        """Flatten `model`, or say why NUTS cannot sample it."""
        if not model.free_RVs:
            raise ValueError("The model has no free variables. Add a prior to it first.")
        if model.discrete_value_vars:
            raise ValueError(
                f"NUTS cannot sample the discrete {listing(model.discrete_value_vars)}. Use "
                f"pm.sample(model=model), which can."
            )
        # PyTensor would record the stack for each of the thousands of variables made here.
        with no_compiler(), pytensor.config.change_flags(traceback__limit=0):
            recorded = model.free_RVs + model.deterministics
            graphs = [model.logp(), *model.replace_rvs_by_values(recorded)]
            _require_no_random_numbers(graphs)
            point = make_initial_point_fn(model=model, return_transformed=True)(0)
            initial = {x: np.asarray(point[x.name]) for x in model.value_vars}
            start = np.concatenate([x.ravel() for x in initial.values()]).astype(float)
            position = pt.vector("position", shape=start.shape, dtype="float64")
            graphs = rewriting.without_dims(_in_terms_of(position, initial, graphs))
            logp, *values = _if_possible(rewriting.in_double_precision, graphs)
            density, variables = _density(logp, position), _variables(values)
        example = _example(density, position, start)
        layout = _layout(recorded, variables, Evaluation(variables, position, example))
        parts = {x.name: value.shape for x, value in initial.items()}
        return cls(position, density, variables, start, example, layout, parts)

    def evaluate(self, graph: FunctionGraph, point: Array) -> Evaluation:
        """Evaluate one of the two graphs with PyTensor itself."""
        return Evaluation(graph, self.position, point)


def _require_no_random_numbers(graphs: list[Variable]) -> None:
    if any(isinstance(x.type, RandomType) for x in graph_inputs(graphs)):
        raise ValueError(
            "The model's density or one of its Deterministics draws random numbers, which "
            "sample() does not support. Use pm.sample(model=model)."
        )


def _in_terms_of(
    position: Variable, initial: dict[Variable, Array], graphs: list[Variable]
) -> list[Variable]:
    """Return `graphs` with parts of `position` in place of the variables of `initial`."""
    parts, offset = {}, 0
    for variable, value in initial.items():
        part = position[offset : offset + value.size].reshape(value.shape)
        parts[variable], offset = part.astype(variable.dtype), offset + value.size
    for x in graph_inputs(graphs):
        if isinstance(x, SharedVariable) and rewriting.has_dims(x):
            parts[x] = pt.constant(x.get_value())
    for x in filter(rewriting.has_dims, parts):
        from pytensor.xtensor import as_xtensor  # importing it warns that it is experimental

        parts[x] = as_xtensor(parts[x], dims=x.type.dims)
    return list(graph_replace(graphs, parts, strict=False))


def _if_possible(
    rewrite: Callable[..., list[Variable]], outputs: list[Variable], **options: bool
) -> list[Variable]:
    """Apply a rewrite that the graph, which means the same without it, can do without."""
    try:
        return rewrite(outputs, **options)
    except Exception:
        return outputs


def _spelt_out(outputs: list[Variable]) -> FunctionGraph:
    with suppress(Exception):
        return rewriting.inlined(outputs)
    return rewriting.graph_of(outputs)


def _variables(values: list[Variable]) -> FunctionGraph:
    values = _if_possible(rewriting.simplified, values)
    return _spelt_out(_if_possible(rewriting.with_log_determinants, values, gradient=False))


def _density(logp: Variable, position: Variable) -> FunctionGraph:
    simple = _if_possible(rewriting.simplified, [logp])
    (simple_logp,) = _if_possible(rewriting.with_log_determinants, simple, gradient=True)
    with suppress(Exception):  # simplifying can bring in an operation that has no gradient
        return _spelt_out(rewriting.with_gradient(simple_logp, position))
    try:
        return _spelt_out(rewriting.with_gradient(logp, position))
    except Exception as error:
        if rewriting.is_complex([logp]):
            raise ValueError(
                "NUTS needs the gradient of the log density, and PyTensor has none through "
                "complex numbers such as eigenvalues. Use them only in a condition, as in "
                "pt.switch(largest_root < 1, 0, -np.inf), or leave the term out and keep the "
                "stable draws with stable_only(draws)."
            ) from error
        raise ValueError(
            f"NUTS needs the gradient of the log density, and PyTensor cannot take it "
            f"({described(error)}). Use pm.sample(model=model, step=pm.Slice(model=model))."
        ) from error


def _example(density: FunctionGraph, position: Variable, start: Array) -> Array:
    """Return a point off the start, where so much is zero that a mistake could go unseen."""
    noise = np.random.default_rng(0).uniform(-1, 1, len(start))
    for size in (0.1, 1e-4, -0.1, -1e-4, 0):
        found = Evaluation(density, position, point := start + size * noise)
        if np.isfinite(found.outputs()[0]):
            return point
    error = found.failures.get(density.outputs[0])
    raise ValueError(
        f"The model's log density is not finite at its initial point"
        f"{f' ({described(error)})' if error else ''}, so NUTS cannot start. model.debug() shows "
        f"which variable is at fault."
    ) from error


def _layout(
    recorded: Sequence[Variable], variables: FunctionGraph, found: Evaluation
) -> dict[str, Array]:
    layout = {}
    for variable, x in zip(recorded, variables.outputs, strict=True):
        if not found.has(x):
            raise ValueError(
                f"{variable.name!r} cannot be computed near the model's initial point "
                f"({described(found.failures[x])}). Correct it, or leave it out of the model "
                f"and compute it from the draws."
            ) from found.failures[x]
        layout[variable.name] = np.zeros(np.shape(found.value(x)), variable.dtype)
    return layout
