"""Changes to a PyTensor graph that keep its meaning, and ready it for a gradient and a tape."""

from collections.abc import Callable, Sequence
from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.gradient import disconnected_grad
from pytensor.graph import Apply, FunctionGraph, Variable, ancestors, graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.tensor import TensorType
from pytensor.tensor.basic import MakeVector
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce

from pmbvar.mcmc.tape.stepwise import name_of

_SINGLE = ("float16", "float32")


def graph_of(outputs: Sequence[Variable]) -> FunctionGraph:
    """Return a copy of the graph of `outputs`, on the same inputs."""
    return FunctionGraph(outputs=list(outputs), clone=True, copy_inputs=False, copy_orphans=False)


def simplified(outputs: Sequence[Variable]) -> list[Variable]:
    """Stabilise a graph and merge repeated work, which its gradient would repeat again."""
    passes = ["canonicalize", "stabilize", "local_useless_unbatched_blockwise"]
    graph = FunctionGraph(outputs=list(outputs), clone=True, copy_inputs=False)
    return list(rewrite_graph(graph, include=passes, custom_rewrite=MergeOptimizer()).outputs)


def without_dims(outputs: Sequence[Variable]) -> list[Variable]:
    """Turn the labelled arrays of `pymc.dims` into plain ones."""
    if not any(has_dims(x) for x in ancestors(outputs)):
        return list(outputs)
    plain = graph_of([x.values if has_dims(x) else x for x in outputs])
    return list(rewrite_graph(plain, include=["lower_xtensor"]).outputs)


def has_dims(x: Variable) -> bool:
    """Tell whether `x` is a labelled array of `pymc.dims`."""
    return name_of(x.type) == "XTensorType"


def inlined(outputs: Sequence[Variable]) -> FunctionGraph:
    """Return the graph with the operations that are graphs themselves spelt out."""
    graph = graph_of(outputs)
    while nested := [node for node in graph.toposort() if _is_nested(node.op)]:
        for node in nested:
            inner = node.op.fgraph
            inner = inner.unfreeze() if hasattr(inner, "unfreeze") else inner
            given = dict(zip(inner.inputs, node.inputs, strict=True))
            spelt = graph_replace(inner.outputs, given, strict=False)
            graph.replace_all(list(zip(node.outputs, spelt, strict=True)), import_missing=True)
    return graph


def _is_nested(op: object) -> bool:
    return isinstance(op, OpFromGraph) and name_of(op) != "AllocDiag"


def is_complex(outputs: Sequence[Variable]) -> bool:
    """Tell whether complex numbers, such as eigenvalues, enter the calculation of `outputs`."""
    return any(_dtype(x).startswith("complex") for x in ancestors(outputs))


def rounds(outputs: Sequence[Variable]) -> bool:
    """Tell whether a graph rounds any variable from double to single precision."""
    return any(
        _dtype(x) in _SINGLE and x.owner and "float64" in map(_dtype, x.owner.inputs)
        for x in ancestors(outputs)
    )


def in_double_precision(outputs: Sequence[Variable]) -> list[Variable]:
    """Compute in double precision what a graph computes in single."""

    def widened(x: Variable) -> Variable:
        return x.astype("float64") if isinstance(x.type, TensorType) and x.dtype in _SINGLE else x

    def remade(node: Apply, inputs: list[Variable]) -> list[Variable]:
        op, wide = node.op, [widened(x) for x in inputs]
        if _dtype(node.outputs[0]) in _SINGLE:
            if _operation(node.outputs[0]) == "Cast":
                return [wide[0].astype("float64")]
            if isinstance(op, MakeVector):
                op = MakeVector("float64")
            elif isinstance(op, CAReduce) and op.dtype is not None:
                op = op.clone(dtype="float64", acc_dtype="float64")
        try:
            return list(op.make_node(*wide).outputs)
        except (TypeError, ValueError):  # a scan, say, whose inner graph has fixed types
            pairs = zip(inputs, node.inputs, strict=True)
            same = [x.astype(old.dtype) if _dtype(old) in _SINGLE else x for x, old in pairs]
            return list(node.op.make_node(*same).outputs)

    return _rebuilt(inlined(outputs).outputs, remade) if rounds(outputs) else list(outputs)


def with_log_determinants(outputs: Sequence[Variable], *, gradient: bool) -> list[Variable]:
    """Take the log of a determinant as a sum of logs, since the determinant may underflow."""
    graph = graph_of(outputs)
    for node in graph.toposort():
        x, inner = node.outputs[0], node.inputs[0] if node.inputs else None
        if (outer := _operation(x)) not in ("Log", "Sign") or inner is None:
            continue
        absolute = outer == "Log" and _operation(inner) == "Abs"
        determinant = inner.owner.inputs[0] if absolute else inner
        if _operation(determinant) != "Det" or is_complex([determinant]):
            continue
        (matrix,) = determinant.owner.inputs
        fixed = disconnected_grad(matrix)
        sign, log = Blockwise(pt.linalg.SLogDet())(fixed)
        if gradient:  # a term that is zero, and whose gradient is the inverse transposed
            log += (pt.linalg.inv(fixed).mT * (matrix - fixed)).sum(axis=(-2, -1))
        new = sign if outer == "Sign" else log if absolute else log + pt.log(sign)
        graph.replace(x, new.astype(x.dtype))
    return list(graph.outputs)


def with_gradient(logp: Variable, position: Variable) -> list[Variable]:
    """Return a log density and its gradient.

    A condition on eigenvalues has none in PyTensor, and needs none: it is constant where it holds.
    """

    def remade(node: Apply, inputs: list[Variable]) -> list[Variable]:
        if _operation(node.outputs[0]) in ("LT", "LE", "GT", "GE") and is_complex(inputs):
            inputs = [disconnected_grad(x) for x in inputs]
        return list(node.op.make_node(*inputs).outputs)

    (logp,) = _rebuilt([logp], remade) if is_complex([logp]) else [logp]
    return [logp, pytensor.grad(logp, position, disconnected_inputs="ignore")]


def _rebuilt(
    outputs: Sequence[Variable], remade: Callable[[Apply, list[Variable]], list[Variable]]
) -> list[Variable]:
    """Build a graph again from its inputs up, with `remade(node, new inputs)` for each node."""
    graph, new = graph_of(outputs), dict[Variable, Variable]()
    for node in graph.toposort():
        new |= zip(node.outputs, remade(node, [new.get(x, x) for x in node.inputs]), strict=True)
    return [new.get(x, x) for x in graph.outputs]


def _dtype(x: Variable) -> str:
    return str(getattr(x.type, "dtype", ""))


def _operation(x: Variable) -> str:
    """Name the operation that makes `x`, whether it is applied once or over an array."""
    op: Any = x.owner and x.owner.op
    return name_of(op.scalar_op if name_of(op) == "Elemwise" else getattr(op, "core_op", op))
