"""A PyTensor graph, written onto a `Tape`.

The graph is first evaluated by PyTensor at one position. That fixes every shape, gives the value
of all that does not depend on the position, and is the answer that the tape must reproduce.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Apply, FunctionGraph, Variable, graph_replace
from pytensor.tensor import subtensor

from pmbvar.core.checks import Array
from pmbvar.mcmc import machine as m
from pmbvar.mcmc.tape import Tape


class UnsupportedError(Exception):
    """The graph has an operation that the machine lacks."""


def evaluate(graph: FunctionGraph, position: Variable, point: Array) -> Callable[[Variable], Any]:
    """Evaluate a graph as PyTensor defines it, and return a look-up of any variable's value."""
    values = {position: point}

    def value(x: Variable) -> Any:
        if x in values:
            return values[x]
        return x.get_value() if isinstance(x, SharedVariable) else x.data

    for node in graph.toposort():
        values |= zip(node.outputs, _evaluate(node, [value(x) for x in node.inputs]), strict=True)
    return value


def agree(ours: Array, expected: Sequence[Array]) -> bool:
    """Tell whether joined outputs are the `expected` ones, to rounding error."""
    ends = np.cumsum([np.size(x) for x in expected])
    return len(ours) == ends[-1] and all(
        np.allclose(
            a, np.ravel(b), 0, 1e-6 * np.abs(a[np.isfinite(a)]).max(initial=1.0), equal_nan=True
        )
        for a, b in zip(np.split(ours, ends[:-1]), expected, strict=True)
    )


def lower(
    position: Variable, outputs: Sequence[Variable], example: Array
) -> Callable[[], Callable[[Array], Array]]:
    """Return a maker of functions from `position` to the joined outputs."""
    graph = inlined(outputs)
    nodes, value, moving = graph.toposort(), evaluate(graph, position, example), {position}
    for node in nodes:
        if moving.intersection(node.inputs) and _name(node.op) not in ("Shape", "Shape_i"):
            moving.update(node.outputs)

    tape = Tape(len(example))
    cells = {position: tape.input}

    def cells_of(x: Variable) -> Array:
        if x not in cells:
            cells[x] = tape.constant(value(x))
        return cells[x]

    for node in nodes:
        # Even a node that is wanted only for its shape, as that might depend on the position.
        if moving.intersection(node.outputs):
            step = _Step(tape, node, cells_of, value, moving)
            cells |= zip(node.outputs, map(np.asarray, step.write()), strict=True)

    make = tape.finish(np.concatenate([cells_of(x).ravel() for x in graph.outputs]))
    if not agree(make()(example), [value(x) for x in graph.outputs]):
        raise UnsupportedError("a calculation that it does not reproduce")
    return make


def _name(op: object) -> str:
    return type(op).__name__


def _is_nested(op: object) -> bool:
    return isinstance(op, OpFromGraph) and _name(op) != "AllocDiag"


def inlined(outputs: Sequence[Variable]) -> FunctionGraph:
    """Return the graph with the operations that are graphs themselves spelt out."""
    graph = FunctionGraph(outputs=list(outputs), clone=True, copy_inputs=False, copy_orphans=False)
    while nested := [node for node in graph.toposort() if _is_nested(node.op)]:
        for node in nested:
            inner = node.op.fgraph
            inner = inner.unfreeze() if hasattr(inner, "unfreeze") else inner
            given = dict(zip(inner.inputs, node.inputs, strict=True))
            spelt = graph_replace(inner.outputs, given, strict=False)
            graph.replace_all(list(zip(node.outputs, spelt, strict=True)), import_missing=True)
    return graph


def _evaluate(node: Apply, inputs: Sequence[Any]) -> list[Any]:
    """Apply PyTensor's own Python implementation of an operation."""
    if _name(node.op) == "CheckParameterValue":  # as in every density that PyMC compiles
        return [inputs[0] if all(inputs[1:]) else np.full_like(inputs[0], -np.inf)]
    storage = {x: [value] for x, value in zip(node.inputs, inputs, strict=True)}
    storage |= {x: [None] for x in node.outputs}
    with np.errstate(all="ignore"):
        node.op.make_thunk(node, storage, {x: [True] for x in storage}, [], impl="py")()
    return [storage[x][0] for x in node.outputs]


# Scalar operations that are one instruction, applied from left to right if there are many inputs.
_CODES = {
    **{"Add": m.ADD, "Sub": m.SUB, "Mul": m.MUL, "TrueDiv": m.DIV, "Pow": m.POW, "Abs": m.ABS},
    **{"LT": m.LT, "LE": m.LE, "EQ": m.EQ, "Sign": m.SIGN, "Sqrt": m.SQRT, "Tanh": m.TANH},
    **{"Maximum": m.MAX, "ScalarMaximum": m.MAX, "Minimum": m.MIN, "ScalarMinimum": m.MIN},
    **{"Exp": m.EXP, "Expm1": m.EXPM1, "Log": m.LOG, "Log1p": m.LOG1P, "Sigmoid": m.SIGMOID},
    **{"Softplus": m.SOFTPLUS, "Erf": m.ERF, "Erfc": m.ERFC, "GammaLn": m.GAMMALN},
    **{"Psi": m.DIGAMMA},
}
_LOGICAL = {"AND": m.MIN, "OR": m.MAX, "Add": m.MAX}
_COMPOSED: dict[str, Callable[..., Array]] = {
    "Identity": lambda t, x: x,
    "Second": lambda t, x, y: y,
    "Switch": lambda t, *x: t.each(m.SWITCH, *x),
    "Neg": lambda t, x: t.each(m.MUL, x, t.constant(-1)),
    "Sqr": lambda t, x: t.each(m.MUL, x, x),
    "Reciprocal": lambda t, x: t.each(m.DIV, t.constant(1), x),
    "GT": lambda t, x, y: t.each(m.LT, y, x),
    "GE": lambda t, x, y: t.each(m.LE, y, x),
    "NEQ": lambda t, x, y: _is_zero(t, t.each(m.EQ, x, y)),
    "IsNan": lambda t, x: _is_zero(t, t.each(m.EQ, x, x)),
    "IsInf": lambda t, x: t.each(m.EQ, t.each(m.ABS, x), t.constant(np.inf)),
}
_SAME_ELEMENTS = ("Reshape", "SpecifyShape", "ScalarFromTensor", "TensorFromScalar", "ViewOp")
_SELECTIONS = ("DimShuffle", "ExtractDiag", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1")
_UPDATES = ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")


def _is_zero(tape: Tape, x: Array) -> Array:
    return tape.each(m.EQ, x, tape.constant(0))


class _Step:
    """One node of the graph, on its way to the tape."""

    def __init__(
        self,
        tape: Tape,
        node: Apply,
        cells_of: Callable[[Variable], Array],
        value: Callable[[Variable], Any],
        moving: set[Variable],
    ) -> None:
        self.tape, self.node, self.cells_of, self.value, self.moving = (
            tape,
            node,
            cells_of,
            value,
            moving,
        )
        self.shape = np.shape(value(node.outputs[0]))

    def cells(self, inputs: slice = slice(None)) -> list[Array]:
        return [self.cells_of(x) for x in self.node.inputs[inputs]]

    def fixed(self, start: int) -> list[Any]:
        """Return the inputs from `start` on, which are indices or sizes and so may not move."""
        if self.moving.intersection(self.node.inputs[start:]):
            raise UnsupportedError(f"{self.node.op} with an index that depends on a parameter")
        return [self.value(x) for x in self.node.inputs[start:]]

    def write(self) -> list[Array]:
        """Return the cells of the node's outputs."""
        node, tape, op, name = self.node, self.tape, self.node.op, _name(self.node.op)
        if name in (*_SELECTIONS, "Split"):
            return _evaluate(node, [*self.cells(slice(1)), *self.fixed(1)])
        if name in (*_SAME_ELEMENTS, "Alloc"):
            self.fixed(1)
            (x,) = self.cells(slice(1))
            return [np.broadcast_to(x, self.shape) if name == "Alloc" else x.reshape(self.shape)]
        if name in _UPDATES:
            return [self._update(name)]
        if name == "MakeVector":
            return [np.stack(self.cells())]
        if name == "Join":
            axis, first = (op.axis, 0) if hasattr(op, "axis") else (self.value(node.inputs[0]), 1)
            return [np.concatenate(self.cells(slice(first, None)), axis=int(axis))]
        if name in ("CheckParameterValue", "CheckAndRaise", "Assert"):
            x, *conditions = self.cells()
            for condition in conditions:
                x = tape.each(m.SWITCH, condition, x, tape.constant(-np.inf))
            return [x]
        if name in ("Sum", "All", "Any"):
            return [self._reduction(name)]
        if name == "CumOp" and op.mode == "add" and op.axis is not None:
            return [tape.cumsum(self.cells()[0], op.axis)]
        if name == "Elemwise":
            return [np.broadcast_to(self._scalar(op.scalar_op), self.shape)]
        if hasattr(op, "output_types_preference") or name in ("AND", "OR"):
            return [self._scalar(op)]
        return [self._linear_algebra(getattr(op, "core_op", op))]

    def _update(self, name: str) -> Array:
        op, (base, terms), indices = self.node.op, self.cells(slice(2)), self.fixed(2)
        kind = getattr(subtensor, name.replace("Inc", ""))
        getter = kind(op.idx_list) if "idx_list" in kind.__props__ else kind()
        selection = getter.make_node(self.node.inputs[0], *self.node.inputs[2:])

        def select(x: Array) -> Array:
            return np.asarray(_evaluate(selection, [x, *indices])[0]).astype(int)

        if getattr(op, "ignore_duplicates", False) and not op.set_instead_of_inc:
            raise UnsupportedError(str(op))
        if not op.set_instead_of_inc:
            return self.tape.accumulate(base, select, terms)
        result = base.flatten()
        result[select(np.arange(base.size).reshape(base.shape))] = terms
        return result.reshape(base.shape)

    def _reduction(self, name: str) -> Array:
        tape, (x,), axis = self.tape, self.cells(), self.node.op.axis
        axes = tuple(range(x.ndim)) if axis is None else tuple(a % x.ndim for a in axis)
        if name == "Sum":
            return tape.sum(x, axes)
        if name == "All":
            return _is_zero(tape, tape.sum(_is_zero(tape, x), axes))
        return tape.each(m.LT, tape.constant(0), tape.sum(tape.each(m.ABS, x), axes))

    def _scalar(self, op: object) -> Array:
        tape, name, operands = self.tape, _name(op), self.cells()
        source, result = self.node.inputs[0].type.dtype, self.node.outputs[0].type.dtype
        logical = result == "bool"
        if name == "Cast" and (result == "float64" or source in ("bool", result)):
            return operands[0]
        if name == "Invert" and logical:
            return _is_zero(tape, operands[0])
        if name in _COMPOSED:
            return _COMPOSED[name](tape, *operands)
        code = (_CODES | _LOGICAL if logical else _CODES).get(name)
        if code is None:
            raise UnsupportedError(name)
        if len(operands) == 1 and name not in ("Add", "Mul"):
            return tape.each(code, operands[0])
        return reduce(lambda x, y: tape.each(code, x, y), operands)

    def _linear_algebra(self, op: Any) -> Array:
        tape, name = self.tape, _name(op)
        if name == "Dot":
            return tape.matmul(*self.cells())
        if name == "AllocDiag":  # it fills with 0, so the cells are counted from 1
            placed = _evaluate(self.node, [self.cells()[0] + 1.0])[0].astype(int)
            return np.where(placed > 0, placed - 1, tape.constant(0))
        if name == "Cholesky":
            (a,) = self.cells()
            return tape.cholesky(a) if op.lower else tape.cholesky(a.mT).mT
        if name == "SolveTriangular" and not op.unit_diagonal:
            a, b = self.cells()
            if op.b_ndim == 2:
                return tape.solve_triangular(a, b, lower=op.lower)
            if a.size == a.shape[-1] ** 2:  # one matrix for all the vectors
                a, columns = a.reshape(a.shape[-2:]), b.reshape(-1, b.shape[-1]).T
                return tape.solve_triangular(a, columns, lower=op.lower).T.reshape(self.shape)
            return tape.solve_triangular(a, b[..., None], lower=op.lower)[..., 0]
        raise UnsupportedError(name)
