"""A PyTensor graph, written onto a `Tape`.

The graph is first evaluated by PyTensor at one position. That fixes every shape, gives the value
of all that does not depend on the position, and is the answer that the tape must reproduce.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from pytensor.graph import Apply, FunctionGraph, Variable, ancestors
from pytensor.tensor import subtensor

from pmbvar.core.checks import Array
from pmbvar.mcmc.tape import machine as m
from pmbvar.mcmc.tape.program import Tape
from pmbvar.mcmc.tape.rewriting import is_complex
from pmbvar.mcmc.tape.stepwise import (
    Evaluation,
    agree,
    is_assertion,
    is_parameter_check,
    name_of,
    perform,
)


class UnsupportedError(Exception):
    """The graph has an operation that the machine lacks."""


def lower(
    position: Variable, graph: FunctionGraph, example: Array
) -> Callable[[], Callable[[Array], Array]]:
    """Return a maker of functions from `position` to the joined outputs of `graph`."""
    if is_complex(graph.outputs):
        raise UnsupportedError("complex numbers")
    found = Evaluation(graph, position, example)
    nodes, value, moving = graph.toposort(), found.value, {position}
    for node in nodes:
        if moving.intersection(node.inputs) and name_of(node.op) not in ("Shape", "Shape_i"):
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

    def checked(output: Variable) -> Array:
        """Return an output that is NaN wherever an assertion on the way to it fails."""
        result = cells_of(output)
        for x in ancestors([output]):
            if x.owner and is_assertion(x.owner.op) and (x in moving or x in found.failures):
                for condition in x.owner.inputs[1:]:
                    result = tape.each(m.SWITCH, cells_of(condition), result, tape.constant(np.nan))
        return result

    make = tape.finish(np.concatenate([checked(x).ravel() for x in graph.outputs]))
    if not agree(make()(example), found.outputs()):
        raise UnsupportedError("a calculation that the tape does not reproduce")
    return make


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
    "Clip": lambda t, x, low, high: t.each(
        m.SWITCH, t.each(m.LT, x, low), low, t.each(m.SWITCH, t.each(m.LT, high, x), high, x)
    ),
    "Neg": lambda t, x: t.each(m.MUL, x, t.constant(-1)),
    "Sqr": lambda t, x: t.each(m.MUL, x, x),
    "Reciprocal": lambda t, x: t.each(m.DIV, t.constant(1), x),
    "GT": lambda t, x, y: t.each(m.LT, y, x),
    "GE": lambda t, x, y: t.each(m.LE, y, x),
    "NEQ": lambda t, x, y: _is_zero(t, t.each(m.EQ, x, y)),
    "IsNan": lambda t, x: _is_zero(t, t.each(m.EQ, x, x)),
    "IsInf": lambda t, x: t.each(m.EQ, t.each(m.ABS, x), t.constant(np.inf)),
}
_SAME_ELEMENTS = (
    *("Reshape", "SpecifyShape", "ScalarFromTensor", "TensorFromScalar"),
    *("ViewOp", "DisconnectedGrad"),
)
_SELECTIONS = ("DimShuffle", "ExtractDiag", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1")
# PyTensor writes the determinant of a triangular matrix, and its gradient, as products.
_FOLDS = {"Max": m.MAX, "Min": m.MIN, "Prod": m.MUL}
_REDUCTIONS = ("Sum", "All", "Any", "ProdWithoutZeros", *_FOLDS)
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
        node, tape, op, name = self.node, self.tape, self.node.op, name_of(self.node.op)
        if name in (*_SELECTIONS, "Split"):
            return perform(node, [*self.cells(slice(1)), *self.fixed(1)])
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
        if is_assertion(op):  # `lower` applies its conditions to the outputs
            return self.cells(slice(1))
        if is_parameter_check(op):
            x, *conditions = self.cells()
            for condition in conditions:
                x = tape.each(m.SWITCH, condition, x, tape.constant(-np.inf))
            return [x]
        if name in _REDUCTIONS:
            return [self._reduction(name)]
        if name == "CumOp" and op.mode == "add" and op.axis is not None:
            return [tape.cumsum(self.cells()[0], op.axis)]
        if name == "Elemwise":
            return [np.broadcast_to(self._scalar(op.scalar_op), self.shape)]
        if hasattr(op, "output_types_preference") or name in ("AND", "OR"):
            return [self._scalar(op)]
        core = getattr(op, "core_op", op)
        if name_of(core) == "SLogDet":
            pivots = tape.pivots(*self.cells())
            last, logs = (pivots.ndim - 1,), tape.each(m.LOG, tape.each(m.ABS, pivots))
            return [tape.fold(m.MUL, tape.each(m.SIGN, pivots), last), tape.sum(logs, last)]
        return [self._linear_algebra(core)]

    def _update(self, name: str) -> Array:
        op, (base, terms), indices = self.node.op, self.cells(slice(2)), self.fixed(2)
        kind = getattr(subtensor, name.replace("Inc", ""))
        getter = kind(op.idx_list) if "idx_list" in kind.__props__ else kind()
        selection = getter.make_node(self.node.inputs[0], *self.node.inputs[2:])

        def select(x: Array) -> Array:
            return np.asarray(perform(selection, [x, *indices])[0]).astype(int)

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
        if name in _FOLDS:
            return tape.fold(_FOLDS[name], x, axes)
        if name == "ProdWithoutZeros":  # which is 0 if there are only zeros
            product = tape.fold(m.MUL, tape.each(m.SWITCH, x, x, tape.constant(1)), axes)
            size = tape.sum(tape.each(m.ABS, x), axes)
            return tape.each(m.SWITCH, size, product, size)
        if name == "All":
            return _is_zero(tape, tape.sum(_is_zero(tape, x), axes))
        return tape.each(m.LT, tape.constant(0), tape.sum(tape.each(m.ABS, x), axes))

    def _scalar(self, op: object) -> Array:
        tape, name, operands = self.tape, name_of(op), self.cells()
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
        tape, name = self.tape, name_of(op)
        if name == "Dot":
            return tape.matmul(*self.cells())
        if name == "AllocDiag":  # it fills with 0, so the cells are counted from 1
            placed = perform(self.node, [self.cells()[0] + 1.0])[0].astype(int)
            return np.where(placed > 0, placed - 1, tape.constant(0))
        if name == "Cholesky":
            (a,) = self.cells()
            return tape.cholesky(a) if op.lower else tape.cholesky(a.mT).mT
        if name == "Det":
            pivots = tape.pivots(*self.cells())
            return tape.fold(m.MUL, pivots, (pivots.ndim - 1,))
        if name == "MatrixInverse":
            (a,) = self.cells()
            return tape.solve(a, tape.constant(np.eye(a.shape[-1])))
        solve = self._solver(op)
        a, b = self.cells()
        if op.b_ndim == 2:
            return solve(a, b)
        if a.size == a.shape[-1] ** 2:  # one matrix for all the vectors
            a, columns = a.reshape(a.shape[-2:]), b.reshape(-1, b.shape[-1]).T
            return solve(a, columns).T.reshape(self.shape)
        return solve(a, b[..., None])[..., 0]

    def _solver(self, op: Any) -> Callable[[Array, Array], Array]:
        """Return the solver of `a @ x = b` that reads the same elements of `a` as `op` does."""
        tape, name = self.tape, name_of(op)

        def lower_half(a: Array) -> Array:
            return a if op.lower else a.mT

        def by_factor(factor: Array, b: Array) -> Array:
            half_way = tape.solve_triangular(factor, b, lower=True)
            return tape.solve_triangular(factor.mT, half_way, lower=False)

        def symmetric(a: Array) -> Array:
            return np.where(np.tri(a.shape[-1], dtype=bool), lower_half(a), lower_half(a).mT)

        if name == "SolveTriangular" and not op.unit_diagonal:
            return partial(tape.solve_triangular, lower=op.lower)
        if name == "CholeskySolve":
            return lambda a, b: by_factor(lower_half(a), b)
        if name == "Solve" and op.assume_a == "gen":
            return tape.solve
        if name == "Solve" and op.assume_a in ("sym", "her"):
            return lambda a, b: tape.solve(symmetric(a), b)
        if name == "Solve" and op.assume_a == "pos":
            return lambda a, b: by_factor(tape.cholesky(lower_half(a)), b)
        raise UnsupportedError(name)
