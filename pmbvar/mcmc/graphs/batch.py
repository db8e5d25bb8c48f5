"""A PyTensor graph evaluated with NumPy for many draws at once, random variables included.

Every value has an extra first axis, with an entry for each draw or with one for them all. The usual
operations work on whole arrays, and any other is applied by PyTensor to one draw after another.
PyTensor's own `vectorize_graph` cannot take the distributions that PyMC defines by a graph, such
as mixtures, and it keeps the static length of the sample, which a forecast must not.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Apply, Constant, Variable
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorType
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomType

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import lower_factors, solve_lower
from pmbvar.mcmc.graphs.interpreter import no_compiler
from pmbvar.mcmc.tape.stepwise import name_of

Values: TypeAlias = dict[Variable, Any]

_REDUCTIONS: dict[str, Any] = {"Sum": np.sum, "Prod": np.prod, "Max": np.max, "Min": np.min}
_REDUCTIONS |= {"All": np.all, "Any": np.any}
# Operations that only move entries about, with the number of inputs from which they take them.
_MOVES = {"Subtensor": 1, "AdvancedSubtensor": 1, "AdvancedSubtensor1": 1, "Reshape": 1}
_MOVES |= {"ExtractDiag": 1, "Split": 1, "Repeat": 1}
_MOVES |= {"IncSubtensor": 2, "AdvancedIncSubtensor": 2, "AdvancedIncSubtensor1": 2}
_SAME = {"SpecifyShape", "ViewOp", "TypeCastingOp", "DeepCopyOp", "ScalarFromTensor"}
_SAME |= {"TensorFromScalar", "DisconnectedGrad", "ZeroGrad"}
_SCALAR: dict[str, Callable[..., Array]] = {
    "Second": lambda like, x: np.broadcast_arrays(like, x)[1],
    "Cast": np.asarray,
    "Identity": np.asarray,
    "Clip": np.clip,
    "Softplus": lambda x: np.logaddexp(0, x),
    "Log1mexp": lambda x: np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x))),
}


def nodes_behind(outputs: Iterable[Variable], known: Any) -> Iterator[Apply]:
    """Yield, in an order that can be computed, the nodes between `known` variables and outputs."""
    done, stack = set(), [(x, False) for x in outputs]
    while stack:
        x, ready = stack.pop()
        if x.owner is None or x in known or x.owner in done:
            continue
        if ready:
            done.add(x.owner)
            yield x.owner
        else:
            stack += [(x, True), *((y, False) for y in x.owner.inputs)]


def is_random(node: Apply) -> bool:
    """Tell whether a node draws random numbers."""
    return any(isinstance(x.type, RandomType) for x in node.inputs)


def is_shape(node: Apply) -> bool:
    """Tell whether a node reads only the shape of its input."""
    return name_of(node.op) in ("Shape", "Shape_i")


def is_numeric(x: Variable) -> bool:
    """Tell whether `x` is an array or a number, and not a slice, a generator or None."""
    return hasattr(x.type, "dtype")


def padded(value: Array, ndim: int) -> Array:
    """Give each draw of `value` so many dimensions, by adding axes of length 1 in front."""
    return value.reshape(len(value), *[1] * (1 + ndim - value.ndim), *value.shape[1:])


class Batch:
    """Evaluates graphs for `count` draws."""

    def __init__(self, count: int) -> None:
        self.count, self._thunks = count, dict[Apply, tuple[Any, dict[Variable, list[Any]]]]()

    def evaluate(
        self, outputs: Sequence[Variable], known: Values, rng: np.random.Generator | None = None
    ) -> list[Array]:
        """Return the values of `outputs`, and add all that is computed on the way to `known`."""
        with np.errstate(all="ignore"):
            for node in list(nodes_behind(outputs, known)):
                values = self.apply(node, [self.value(x, known) for x in node.inputs], rng)
                for x, value in zip(node.outputs, values, strict=True):
                    known.setdefault(x, value)
        return [self.value(x, known) for x in outputs]

    @staticmethod
    def value(x: Variable, known: Values) -> Any:
        """Return the value of a variable that is known, constant or shared."""
        if x in known:
            return known[x]
        if isinstance(x.type, RandomType):
            return None
        if not isinstance(x, Constant | SharedVariable):
            raise ValueError(f"{x} has no value.")
        value = x.data if isinstance(x, Constant) else x.get_value(borrow=True)
        return np.asarray(value)[None] if is_numeric(x) else value

    def apply(self, node: Apply, inputs: list[Any], rng: np.random.Generator | None) -> list[Any]:
        """Return the outputs of one node."""
        op = node.op
        if is_random(node) and rng is None:
            raise ValueError(f"{node.outputs[-1]} is random, and the draws have no value for it.")
        if isinstance(op, RandomVariable):
            return [None, self._drawn(node, inputs, rng)]
        if isinstance(op, OpFromGraph):
            inner = op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph
            return self.evaluate(inner.outputs, dict(zip(inner.inputs, inputs, strict=True)), rng)
        try:
            result = _at_once(node, inputs)
        except np.linalg.LinAlgError:  # PyTensor says what becomes of the draws that fail
            result = None
        if result is not None:
            return [result.astype(node.outputs[0].dtype, copy=False)]
        sizes = [len(v) if is_numeric(x) else 1 for x, v in zip(node.inputs, inputs, strict=True)]
        sources = _sources(node)
        varying = {j for j, size in enumerate(sizes) if size > 1}
        if varying and varying <= set(sources):
            return self._moved(node, inputs, sources)
        return self._one_by_one(
            node, inputs, self.count if is_random(node) else max(sizes, default=1), rng
        )

    def _drawn(self, node: Apply, inputs: list[Any], rng: Any) -> Array:
        op, (_, size, *parameters) = node.op, inputs
        rank = node.outputs[1].ndim - op.ndim_supp
        lined_up = [
            padded(x, rank + core) for x, core in zip(parameters, op.ndims_params, strict=True)
        ]
        if size is None:
            shape = np.broadcast_shapes((1,) * rank, *(x.shape[1 : 1 + rank] for x in lined_up))
        else:
            shape = tuple(size[0].tolist())
        shape = (self.count, *shape)
        whole = [np.broadcast_to(x, shape + x.shape[1 + rank :]) for x in lined_up]
        return np.asarray(op.rng_fn(rng, *whole, shape), dtype=node.outputs[1].dtype)

    def _perform(self, node: Apply, inputs: Sequence[Any]) -> list[Any]:
        """Apply PyTensor's own Python code to one draw."""
        if node not in self._thunks:
            storage: dict[Variable, list[Any]] = {x: [None] for x in (*node.inputs, *node.outputs)}
            ready = {x: [True] for x in storage}
            self._thunks[node] = node.op.make_thunk(node, storage, ready, [], impl="py"), storage
        thunk, storage = self._thunks[node]
        for x in node.outputs:
            storage[x][0] = None
        for x, value in zip(node.inputs, inputs, strict=True):
            storage[x][0] = np.asarray(value) if isinstance(x.type, TensorType) else value
        thunk()
        return [storage[x][0] for x in node.outputs]

    def _one_by_one(self, node: Apply, inputs: list[Any], count: int, rng: Any) -> list[Any]:
        def of_draw(x: Variable, value: Any, d: int) -> Any:
            if isinstance(x.type, RandomType):
                return np.random.default_rng(rng.integers(2**63))
            return value[d % len(value)] if is_numeric(x) else value

        pairs = list(zip(node.inputs, inputs, strict=True))
        with no_compiler():  # some operations build an inner function when first called
            results = [
                self._perform(node, [of_draw(x, value, d) for x, value in pairs])
                for d in range(count)
            ]
        by_output = zip(node.outputs, zip(*results, strict=True), strict=True)
        return [np.array(values) if is_numeric(x) else values[0] for x, values in by_output]

    def _moved(self, node: Apply, inputs: list[Any], sources: range) -> list[Array]:
        """Find out where each entry goes, by applying the operation to the entries' numbers."""
        single = [v[0] if is_numeric(x) else v for x, v in zip(node.inputs, inputs, strict=True)]
        count, offset = max(len(inputs[j]) for j in sources), 0
        for j in sources:
            single[j] = offset + np.arange(single[j].size, dtype=float).reshape(single[j].shape)
            offset += single[j].size
        flat = [inputs[j].reshape(len(inputs[j]), -1) for j in sources]
        wide = [np.broadcast_to(x, (count, x.shape[1])) for x in flat]
        entries = np.hstack(wide) if len(wide) > 1 else wide[0]
        places = zip(node.outputs, self._perform(node, single), strict=True)
        return [
            entries[:, np.asarray(at, dtype=int)].astype(x.dtype, copy=False) for x, at in places
        ]


def _sources(node: Apply) -> range:
    """Return the positions of the inputs whose entries the node only moves about, if it does."""
    name, count = name_of(node.op), len(node.inputs)
    floats = getattr(node.outputs[0].type, "dtype", None) == "float64"
    if not floats or not getattr(node.op, "set_instead_of_inc", True):
        return range(0)
    if name == "Join":  # before PyTensor 3 the axis comes first
        return range(int(node.inputs[0].ndim == 0), count)
    return range(count if name == "MakeVector" else _MOVES.get(name, 0))


def _at_once(node: Apply, inputs: list[Any]) -> Array | None:
    """Return the one output of a node by NumPy, or None if there is no rule for it."""
    if not inputs:
        return None
    op, name, x = node.op, name_of(node.op), inputs[0]
    if name in _SAME:
        return x
    if name == "Elemwise" and len(node.outputs) == 1:
        return _elementwise(op.scalar_op, inputs, node.outputs[0].dtype)
    if name == "DimShuffle":
        kept = [1 + j for j in op.new_order if j != "x"]
        shape = [1 if j == "x" else x.shape[1 + j] for j in op.new_order]
        return x.transpose(0, *kept, *(1 + j for j in op.drop)).reshape(len(x), *shape)
    if name in _REDUCTIONS:
        axes = range(x.ndim - 1) if op.axis is None else op.axis
        return _REDUCTIONS[name](x, axis=tuple(1 + j for j in axes))
    if is_shape(node):
        return np.array([x.shape[1:] if name == "Shape" else x.shape[1 + op.i]])
    if name == "Alloc":
        shape = [int(size[0]) for size in inputs[1:]]
        return np.broadcast_to(padded(x, len(shape)), (len(x), *shape))
    if name in ("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"):
        return _picked(node, inputs)
    if isinstance(op, CheckAndRaise):
        holds = reduce(np.logical_and, inputs[1:], np.ones(1, dtype=bool))
        if holds.all():
            return x
        failed = -np.inf if name == "CheckParameterValue" else np.nan
        if x.dtype.kind == "f":
            return np.where(holds.reshape(-1, *[1] * (x.ndim - 1)), x, failed)
        return None
    return _linear_algebra(getattr(op, "core_op", op), inputs)


def _picked(node: Apply, inputs: list[Any]) -> Array | None:
    """Index the first axes by whole numbers that differ by draw, as a mixture does."""
    (x, *indices), kinds = inputs, [getattr(x.type, "dtype", "") for x in node.inputs[1:]]
    sliced = any(isinstance(entry, slice) for entry in getattr(node.op, "idx_list", ()))
    if sliced or not all("int" in kind for kind in kinds) or all(len(i) == 1 for i in indices):
        return None
    rank = max(i.ndim for i in indices)
    indices = [padded(i, rank - 1) for i in indices]
    return x[np.arange(len(x)).reshape(-1, *[1] * (rank - 1)), *indices]


def _elementwise(op: Any, inputs: list[Array], dtype: str) -> Array:
    if name_of(op) in _SCALAR:
        return _SCALAR[name_of(op)](*inputs)
    if dtype.startswith("float") and name_of(op) != "Switch":  # NumPy takes int8 to half precision
        inputs = [x if x.dtype.kind == "c" else x.astype(dtype, copy=False) for x in inputs]
    if not getattr(op, "nfunc_spec", None):
        return np.vectorize(op.impl, otypes=[dtype])(*inputs)
    path, arity, _ = op.nfunc_spec
    module, _, name = path.rpartition(".")
    function = getattr(import_module(module or "numpy"), name)
    if len(inputs) == arity:
        return np.asarray(function(*inputs))
    return reduce(function, inputs)  # a sum or a product of any number of terms


def _linear_algebra(op: Any, inputs: list[Any]) -> Array | None:
    name = name_of(op)
    if name == "Dot" and min(x.ndim for x in inputs) > 2:
        return inputs[0] @ inputs[1]
    if name == "Cholesky":
        (x,) = inputs
        factor = lower_factors(x.reshape(-1, *x.shape[-2:])).reshape(x.shape)
        return factor if op.lower else factor.mT
    if name == "MatrixInverse":
        return np.linalg.inv(inputs[0])
    if name == "Det":
        return np.linalg.det(inputs[0])
    if name in ("Solve", "SolveTriangular") and not getattr(op, "unit_diagonal", False):
        A, b = inputs[0], inputs[1][..., None] if op.b_ndim == 1 else inputs[1]
        if name == "Solve":
            x = np.linalg.solve(A, b) if op.assume_a == "gen" else None
        elif op.lower:
            x = solve_lower(A, b)
        else:
            x = solve_lower(A[..., ::-1, ::-1], b[..., ::-1, :])[..., ::-1, :]
        return x[..., 0] if x is not None and op.b_ndim == 1 else x
    return None
