"""The fastest function that reproduces a graph: a tape, or else PyTensor's own compilation."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pymc as pm
from pytensor.graph import FunctionGraph

from pmbvar.core.checks import Array
from pmbvar.mcmc.graphs.interpreter import no_compiler
from pmbvar.mcmc.tape import machine, rewriting
from pmbvar.mcmc.tape.flattening import FlatModel
from pmbvar.mcmc.tape.lowering import UnsupportedError, lower
from pmbvar.mcmc.tape.stepwise import agree, described

Function: TypeAlias = Callable[[Array], Array]
Outputs: TypeAlias = Callable[[Array], Sequence[Array]]
# Joined to the outputs, so that the result is in double precision whatever their types.
_DOUBLE = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Compiled:
    """One of a model's two graphs, as a function from the position to its outputs, joined.

    An output that cannot be computed at some position, as when an assertion fails, is NaN there.

    Attributes
    ----------
    make : returns the function, for one thread to use
    on_tape : False if PyTensor runs it
    """

    flat: FlatModel
    graph: FunctionGraph
    make: Callable[[], Function]
    on_tape: bool

    def is_right(self, positions: Array, outputs: int | None = None) -> bool:
        """Tell whether the first `outputs` are PyTensor's own at each of `positions`."""
        function = self.make()
        tolerance = 1e-3 if rewriting.rounds(self.graph.outputs) else 1e-6
        for position in positions:
            expected = _evaluated(self.flat, self.graph, position)[:outputs]
            ours = function(position)[: sum(x.size for x in expected)]
            if not agree(ours, expected, tolerance):
                return False
        return True


def compile_graph(
    flat: FlatModel, graph: FunctionGraph, announce: Callable[[str], None], *, tape: bool = True
) -> Compiled:
    """Compile `graph`, telling `announce` of anything that takes more than a moment."""
    reason = "a calculation that the tape does not reproduce"
    if tape:
        try:
            machine.load(announce)
            with no_compiler():
                return Compiled(flat, graph, lower(flat.position, graph, flat.example), True)
        except Exception as error:
            reason = str(error) if isinstance(error, UnsupportedError) else described(error)
    # Eigenvalues that are only recorded take less time to compute than to compile.
    if graph is flat.density or not rewriting.is_complex(graph.outputs):
        announce(f"Compiling the model with PyTensor, for {reason}: this can take minutes.")
        try:
            compiled = _guarded(flat, graph, _jitted(flat, graph))
            if compiled.is_right(flat.example[None]):
                return compiled
            reason = "its values were wrong"
        except Exception as error:
            reason = described(error)
        announce(f"Running the model in Python, which is slow, as compiling failed ({reason}).")
    return in_python(flat, graph)


def in_python(flat: FlatModel, graph: FunctionGraph) -> Compiled:
    """Return `graph` as PyTensor runs it with no compiler."""
    lock = threading.Lock()  # PyTensor's function keeps its inputs in itself
    function: Outputs

    def outputs(position: Array) -> Sequence[Array]:
        with lock, np.errstate(all="ignore"):
            return list(function(position))

    try:
        with no_compiler():
            function = _function(flat, graph, "FAST_COMPILE")
            outputs(flat.example)
    except Exception:
        return _guarded(flat, graph, lambda position: _evaluated(flat, graph, position))
    return _guarded(flat, graph, outputs)


def _function(flat: FlatModel, graph: FunctionGraph, mode: str) -> Outputs:
    outputs = rewriting.graph_of(graph.outputs).outputs
    return pm.pytensorf.compile([flat.position], outputs, mode=mode, on_unused_input="ignore")


def _jitted(flat: FlatModel, graph: FunctionGraph) -> Outputs:
    with no_compiler():
        function: Any = _function(flat, graph, "NUMBA")
        data = [x.get_value() for x in function.get_shared()]
        jitted = function.vm.jit_fn
        try:
            jitted(flat.example, *data)
        except Exception:
            if not jitted.signatures:  # else it compiled, and only fails at this point
                raise
    return lambda position: jitted(position, *data)


def _shapes(flat: FlatModel, graph: FunctionGraph) -> list[tuple[int, ...]]:
    if graph is flat.density:
        return [(), flat.start.shape]
    return [x.shape for x in flat.layout.values()]


def _evaluated(flat: FlatModel, graph: FunctionGraph, position: Array) -> list[Array]:
    """Return the outputs step by step, with NaN for any that fails or changes its shape."""
    pairs = zip(flat.evaluate(graph, position).outputs(), _shapes(flat, graph), strict=True)
    return [x if x.shape == shape else np.full(shape, np.nan) for x, shape in pairs]


def _guarded(flat: FlatModel, graph: FunctionGraph, outputs: Outputs) -> Compiled:
    """Join `outputs`, in a function that raises no error and so cannot end a run."""
    shapes = _shapes(flat, graph)

    def function(position: Array) -> Array:
        try:
            values = outputs(position)
            if [np.shape(x) for x in values] != shapes:
                raise ValueError("An output has changed its shape.")
        except Exception:
            if graph is flat.density:  # NUTS rejects the point, and reports a divergence
                return np.full(1 + len(position), np.nan)
            values = _evaluated(flat, graph, position)
        return np.concatenate([_DOUBLE, *values], axis=None)

    return Compiled(flat, graph, lambda: function, False)
