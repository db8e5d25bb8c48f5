"""A graph evaluated by PyTensor's own Python code, one operation at a time.

This is the standard that every compiled function is held to.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.graph import Apply, FunctionGraph, Variable
from pytensor.raise_op import CheckAndRaise

from pmbvar.core.checks import Array
from pmbvar.mcmc.graphs.interpreter import no_compiler


class Evaluation:
    """The value of each variable of `graph` when `position` is `point`.

    An operation that fails spoils only what is computed from it. A failed assertion still passes
    its value on, so that shapes are known even there.

    Attributes
    ----------
    failures : the error behind each variable that is spoilt
    """

    def __init__(self, graph: FunctionGraph, position: Variable, point: Array) -> None:
        self._outputs, self._values = graph.outputs, {position: point}
        self.failures: dict[Variable, Exception] = {}
        with no_compiler():
            for node in graph.toposort():
                self._step(node)

    def has(self, x: Variable) -> bool:
        """Tell whether `x` has a value."""
        return x.owner is None or x in self._values

    def value(self, x: Variable) -> Any:
        """Return the value of `x`, or raise the error that left it without one."""
        if x in self._values:
            return self._values[x]
        if x in self.failures:
            raise self.failures[x]
        return x.get_value() if isinstance(x, SharedVariable) else x.data

    def outputs(self) -> list[Array]:
        """Return the graph's outputs, with NaN for those that are spoilt."""
        return [
            np.full(np.shape(self._values.get(x, 0)), np.nan)
            if x in self.failures
            else np.asarray(self.value(x))
            for x in self._outputs
        ]

    def _step(self, node: Apply) -> None:
        if name_of(node.op) == "IfElse" and self.has(condition := node.inputs[0]):
            count = len(node.outputs)
            taken = node.inputs[1:][:count] if self.value(condition) else node.inputs[-count:]
            for output, x in zip(node.outputs, taken, strict=True):
                self._inherit([output], [condition, x])
                if self.has(x):
                    self._values[output] = self.value(x)
            return
        self._inherit(node.outputs, node.inputs)
        try:
            inputs = [self.value(x) for x in node.inputs]
            if is_assertion(node.op):
                self._values[node.outputs[0]] = inputs[0]
            self._values |= zip(node.outputs, perform(node, inputs), strict=True)
        except Exception as error:
            for output in node.outputs:
                self.failures.setdefault(output, error)

    def _inherit(self, outputs: Sequence[Variable], inputs: Sequence[Variable]) -> None:
        if errors := [self.failures[x] for x in inputs if x in self.failures]:
            self.failures |= dict.fromkeys(outputs, errors[0])


def perform(node: Apply, inputs: Sequence[Any]) -> list[Any]:
    """Apply PyTensor's own Python implementation of an operation."""
    if is_parameter_check(node.op):
        return [inputs[0] if all(inputs[1:]) else np.full_like(inputs[0], -np.inf)]
    storage = {x: [value] for x, value in zip(node.inputs, inputs, strict=True)}
    storage |= {x: [None] for x in node.outputs}
    with np.errstate(all="ignore"):
        node.op.make_thunk(node, storage, {x: [True] for x in storage}, [], impl="py")()
    return [storage[x][0] for x in node.outputs]


def agree(ours: Array, expected: Sequence[Array], tolerance: float = 1e-6) -> bool:
    """Tell whether joined outputs are the `expected` ones, to rounding error."""
    ends = np.cumsum([np.size(x) for x in expected])
    return len(ours) == ends[-1] and all(
        np.allclose(
            a, np.ravel(b), 0, tolerance * np.abs(a[np.isfinite(a)]).max(initial=1), equal_nan=True
        )
        for a, b in zip(np.split(ours, ends[:-1]), expected, strict=True)
    )


def name_of(op: object) -> str:
    """Return an operation's class name, which outlasts its moves between PyTensor's modules."""
    return type(op).__name__


def is_parameter_check(op: object) -> bool:
    """Tell whether `op` is a check that PyMC turns into a log density of minus infinity."""
    return name_of(op) == "CheckParameterValue" and getattr(op, "can_be_replaced_by_ninf", True)


def is_assertion(op: object) -> bool:
    """Tell whether `op` is a check that raises an error."""
    return isinstance(op, CheckAndRaise) and not is_parameter_check(op)


def described(error: BaseException) -> str:
    """Return the kind of an error and the first line of its message."""
    return ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])
