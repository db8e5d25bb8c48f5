"""A PyMC model as two fast functions of one vector: its log density, and its variables."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pytensor.compile import SharedVariable
from pytensor.graph import FunctionGraph, graph_inputs, graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.tensor import TensorType, TensorVariable

from pmbvar.core.checks import Array, listing
from pmbvar.mcmc import machine
from pmbvar.mcmc.interpreter import no_compiler
from pmbvar.mcmc.lowering import UnsupportedError, agree, evaluate, inlined, lower

# Makes a function of the position for one thread to use.
Maker: TypeAlias = Callable[[], Callable[[Array], Array]]


@dataclass(frozen=True, eq=False)
class Compiled:
    """A model as it stood when compiled. Nothing is shared between one and the next.

    Attributes
    ----------
    start : the initial position: the free variables, transformed and joined
    density : gives the log density, Jacobians included, followed by its gradient
    variables : gives the free variables and Deterministics, joined
    examples : a value of each of those, by name
    reference : evaluates the first or the second of the two functions with PyTensor itself
    """

    start: Array
    density: Maker
    variables: Maker
    examples: dict[str, Array]
    reference: Callable[[int, Array], list[Array]]

    @classmethod
    def of(cls, model: pm.Model, announce: Callable[[str], None]) -> Self:
        """Compile `model`, telling `announce` of anything that takes more than a moment."""
        if not model.free_RVs:
            raise ValueError("The model has no free variables. Add a prior to it first.")
        if model.discrete_value_vars:
            raise ValueError(
                f"NUTS cannot sample the discrete {listing(model.discrete_value_vars)}. Use "
                f"pm.sample(model=model), which can."
            )
        if not machine.run.signatures:
            announce("Compiling the sampler: some seconds, the first time after installing.")
        with no_compiler():
            recorded = model.free_RVs + model.deterministics
            position, start, (logp, *variables) = _joined(
                model, [model.logp(), *model.replace_rvs_by_values(recorded)]
            )
            (logp,) = _simplified([logp])
            outputs = [logp, pytensor.grad(logp, position)], _simplified(variables)
            graphs = [inlined(group) for group in outputs]

        def reference(which: int, point: Array) -> list[Array]:
            with no_compiler():
                return list(
                    map(
                        np.asarray,
                        map(evaluate(graphs[which], position, point), graphs[which].outputs),
                    )
                )

        # Away from the start, where so much is zero that a wrong instruction could go unseen.
        noise = np.random.default_rng(0).uniform(-1, 1, len(start))
        nearby = (start + size * noise for size in (0.1, 1e-4, 0))
        example = next((x for x in nearby if np.isfinite(reference(0, x)[0])), None)
        if example is None:
            raise ValueError(
                "The model's log density is not finite at its initial point, so NUTS cannot "
                "start. model.debug() shows which variable is at fault."
            )
        density, record = (_function(position, group, example, announce) for group in outputs)
        examples = dict(zip((x.name for x in recorded), reference(1, example), strict=True))
        return cls(start, density, record, examples, reference)

    def verify(self, positions: Array) -> None:
        """Refuse draws at which the compiled functions are not PyTensor's own."""
        for position in positions[:2]:
            for which, make in enumerate((self.density, self.variables)):
                if not agree(make()(position), self.reference(which, position)):
                    raise RuntimeError(
                        "The compiled model does not reproduce PyMC's at the final draws. Use "
                        "pm.sample(model=model), and please report this model as a bug."
                    )

    def record(self, positions: Array) -> dict[str, Array]:
        """Return the model's variables at `positions` (..., size)."""
        batch, variables = positions.shape[:-1], self.variables()
        joined = np.array([variables(x) for x in positions.reshape(math.prod(batch), -1)])
        parts = np.split(joined, np.cumsum([x.size for x in self.examples.values()])[:-1], axis=1)
        return {
            name: part.reshape(batch + example.shape).astype(example.dtype)
            for (name, example), part in zip(self.examples.items(), parts, strict=True)
        }


def _joined(
    model: pm.Model, graphs: list[TensorVariable]
) -> tuple[TensorVariable, Array, list[TensorVariable]]:
    """Return one vector for all the free variables, its initial value, and `graphs` in it."""
    for variable in graph_inputs(graphs):
        if isinstance(variable, SharedVariable) and not isinstance(variable.type, TensorType):
            raise ValueError(
                "The model's density or one of its Deterministics draws random numbers, which "
                "sample() does not support. Use pm.sample(model=model)."
            )
    point = make_initial_point_fn(model=model, return_transformed=True)(0)
    values = [np.asarray(point[variable.name]) for variable in model.value_vars]
    start = np.concatenate([value.ravel() for value in values]).astype(float)
    position = pt.vector("position", shape=start.shape, dtype="float64")
    parts, offset = {}, 0
    for variable, value in zip(model.value_vars, values, strict=True):
        part = position[offset : offset + value.size].reshape(value.shape)
        parts[variable], offset = part.astype(variable.dtype), offset + value.size
    return position, start, graph_replace(graphs, parts, strict=False)


def _simplified(outputs: Sequence[TensorVariable]) -> list[TensorVariable]:
    """Stabilise a graph and merge repeated work, which its gradient would repeat again."""
    passes = ["canonicalize", "stabilize", "local_useless_unbatched_blockwise"]
    graph = FunctionGraph(outputs=list(outputs), clone=True, copy_inputs=False)
    return list(rewrite_graph(graph, include=passes, custom_rewrite=MergeOptimizer()).outputs)


def _function(
    position: TensorVariable,
    outputs: list[TensorVariable],
    example: Array,
    announce: Callable[[str], None],
) -> Maker:
    """Put `outputs` on a tape or, if the machine lacks something, have PyTensor compile them."""
    with no_compiler():
        try:
            return lower(position, outputs, example)
        except UnsupportedError as lacking:
            announce(f"Compiling the model with PyTensor, for {lacking}: this can take minutes.")
            return _jitted(position, outputs)


def _jitted(position: TensorVariable, outputs: list[TensorVariable]) -> Maker:
    joined = pt.concatenate([x.ravel().astype("float64") for x in outputs])
    function = pm.pytensorf.compile([position], joined, mode="NUMBA", on_unused_input="ignore")
    data = [x.get_value() for x in function.get_shared()]
    jitted = function.vm.jit_fn
    return lambda: lambda x: jitted(x, *data)[0]
