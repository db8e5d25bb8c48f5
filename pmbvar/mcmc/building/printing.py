"""A PyMC model as lines of text, with names where PyMC prints <constant> or <shared>."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph import Constant, Variable
from pytensor.graph.traversal import walk
from pytensor.tensor import TensorType, TensorVariable

# What to call the parameters of the usual distributions when they are fixed arrays.
_FIELDS = {
    "InverseWishart": ["df", "scale"],
    "MatrixNormal": ["mean", "rowchol", "colchol"],
    "MultivariateNormal": ["mean", "cov"],
    "Normal": ["mean", "sd"],
}
_TEX = {"\\": "/", "{": "(", "}": ")", "$": "", "%": "", "&": "", "#": ""}


def written(variable: TensorVariable, template: str, **inputs: Any) -> TensorVariable:
    """Have `variable` print as `template`, whose fields are filled with the `inputs`.

    An input prints as its own name, as a function of the variables behind it, or if it is a fixed
    array as the name of its field.
    """
    named = set(pm.Model.get_context().named_vars.values())
    variable.tag.written = template.format(**{k: _shown(x, named, k) for k, x in inputs.items()})
    return variable


def text(model: pm.Model, formatting: str = "plain", include_params: bool = True) -> str:
    """Return a line for each variable of `model`, as `pm.Model.str_repr` does."""
    named, lines = set(model.named_vars.values()), []
    for variable in model.named_vars.values():
        if variable in model.basic_RVs:
            sign, right = "~", getattr(variable.tag, "written", None) or _law(variable, named)
        elif variable in model.deterministics or variable in model.potentials:
            sign, right = "=", _function(variable.owner.inputs, named)
            if hasattr(variable.tag, "written"):
                sign, right = "~", variable.tag.written
            if variable in model.potentials:
                sign, right = "~", f"Potential({right})"
        else:
            continue
        lines.append((variable.name, sign, right if include_params else right.split("(")[0]))
    if "latex" in formatting and lines:
        rows = [
            rf"{_tex(name)} &{sign}& {_tex(right)}".replace("&~&", r"&\sim&")
            for name, sign, right in lines
        ]
        return "$$\\begin{array}{rcl}" + "\\\\".join(rows) + "\\end{array}$$"
    width = max((len(name) for name, _, _ in lines), default=0)
    return "\n".join(f"{name:>{width}} {sign} {right}" for name, sign, right in lines)


def _tex(plain: str) -> str:
    # MathJax and LaTeX disagree on an underscore inside \text, and agree on one outside it.
    parts = re.split("_", plain.translate(str.maketrans(_TEX)))
    return r"\_".join(rf"\text{{{part}}}" for part in parts)


def _law(variable: TensorVariable, named: Collection[Variable]) -> str:
    node = variable.owner
    try:
        inputs = node.op.dist_params(node)
    except (AttributeError, TypeError, ValueError):
        inputs = [x for x in node.inputs if isinstance(x.type, TensorType)]
    name = getattr(node.op, "_print_name", ("Unknown",))[0]
    fields = _FIELDS.get(name) or ["array"] * len(inputs)
    shown = (_shown(x, named, field) for x, field in zip(inputs, fields, strict=True))
    return f"{name}({', '.join(shown)})"


def _shown(x: Any, named: Collection[Variable], default: str) -> str:
    while isinstance(x, Variable) and x not in named and x.owner and _only_reshapes(x):
        x = x.owner.inputs[0]
    if isinstance(x, Variable) and not isinstance(x, Constant):
        if x not in named and x.owner and "Cholesky" in str(x.owner.op):
            return f"chol({_shown(x.owner.inputs[0], named, default)})"
        return x.name if x in named else _function([x], named, default)
    value = np.asarray(getattr(x, "data", x) if isinstance(x, Constant) else x)
    return f"{value.item():.4g}" if value.size == 1 and value.ndim < 2 else default


def _only_reshapes(x: Variable) -> bool:
    kind = type(getattr(x.owner.op, "scalar_op", x.owner.op)).__name__
    transposes = getattr(x.owner.op, "shuffle", []) != sorted(getattr(x.owner.op, "shuffle", []))
    return kind in ("Cast", "SpecifyShape", "Alloc") or (kind == "DimShuffle" and not transposes)


def _function(outputs: list[Variable], named: Collection[Variable], default: str = "array") -> str:
    def inputs(x: Variable) -> list[Variable]:
        ends = x in named or not x.owner or type(x.owner.op).__name__ in ("Shape", "Shape_i")
        if not ends and type(getattr(x.owner.op, "scalar_op", None)).__name__ == "Second":
            return x.owner.inputs[1:]  # the first gives only the shape
        return [] if ends else x.owner.inputs

    behind = sorted(x.name for x in walk(outputs, inputs) if x in named)
    return f"f({', '.join(behind)})" if behind else default
