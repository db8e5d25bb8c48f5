"""Compiled log densities with their gradients, kept for as long as the process lives.

Compile time grows with the size of the graph, so repeated work is merged before the gradient is
taken, and whatever does not depend on the position is done once, in NumPy. The result is handed
to nutpie as a plain function: its own wrapper is compiled anew in every process, whereas this
one comes out of PyTensor's disk cache.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph import Constant, FunctionGraph, clone_replace, rewrite_graph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.tensor import TensorType, TensorVariable

from pmbvar.core.checks import Array
from pmbvar.mcmc.graph import Graph, interpret, no_compiler


class _Code(NamedTuple):
    """`prepare(*numbers)` gives the arguments that `evaluate` takes after the position."""

    prepare: Callable[..., list[Array]]
    evaluate: Callable[..., Any]


_compiled: deque[tuple[Graph, _Code]] = deque(maxlen=32)
_lock = threading.Lock()


def density(graph: Graph, announce: Callable[[], None]) -> Callable[[Array], tuple[float, Array]]:
    """Return position -> (log density, gradient), calling `announce` first if it must compile.

    Code is reused only for an equal computation, and it holds none of the model's numbers, so
    no model can be served another's.
    """
    with _lock:
        code = next((code for known, code in _compiled if graph.same_density(known)), None)
        if code is None:
            announce()
            code = _compile(graph)
            _compiled.appendleft((graph, code))
        arguments = [np.array(x, order="C") for x in code.prepare(*graph.numbers)]

    def logp_and_gradient(position: Array) -> tuple[float, Array]:
        logp, gradient = code.evaluate(position, *arguments)
        return float(logp), gradient

    logp_and_gradient(graph.start.copy())  # Numba compiles at the first call
    return logp_and_gradient


def _compile(graph: Graph) -> _Code:
    with no_compiler():
        (logp,) = _simplified([graph.logp])
        outputs = _simplified([logp, pytensor.grad(logp, graph.position)])
        fixed = _fixed_parts(outputs, graph.position)
        arguments = [part.type() for part in fixed]
        outputs = clone_replace(outputs, dict(zip(fixed, arguments, strict=True)))
        function = pm.pytensorf.compile(
            [graph.position, *arguments], outputs, mode="NUMBA", on_unused_input="ignore"
        )
    evaluate = function.vm.jit_fn
    evaluate.targetoptions["nogil"] = True  # so that chains run in parallel
    return _Code(interpret(graph.slots, fixed), evaluate)


def _simplified(outputs: Sequence[TensorVariable]) -> list[TensorVariable]:
    passes = ["ShapeOpt", "canonicalize", "stabilize", "local_useless_unbatched_blockwise"]
    graph = FunctionGraph(outputs=list(outputs), clone=True, copy_inputs=False)
    return list(rewrite_graph(graph, include=passes, custom_rewrite=MergeOptimizer()).outputs)


def _fixed_parts(outputs: list[TensorVariable], position: TensorVariable) -> list[TensorVariable]:
    """Return the largest subgraphs that do not depend on `position`, other than constants."""
    moving, fixed = {position}, {}
    for node in FunctionGraph(outputs=outputs, clone=False).toposort():
        if moving.intersection(node.inputs) or not isinstance(node.outputs[0].type, TensorType):
            moving.update(node.outputs)
            fixed |= {x: None for x in node.inputs if x not in moving and not isinstance(x, Constant)}
    return list(fixed)
