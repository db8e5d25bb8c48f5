"""A model's variables at the positions that NUTS has drawn."""

import math

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices, progress
from pmbvar.mcmc.tape.compiler import Compiled, in_python
from pmbvar.mcmc.tape.flattening import FlatModel
from pmbvar.mcmc.tape.stepwise import described


def spot_checks(positions: Array) -> Array:
    """Return a few of `positions` (chain, draw, size), from the first to the last."""
    rows = positions.reshape(-1, positions.shape[-1])
    return rows[np.unique(np.linspace(0, len(rows) - 1, 4).astype(int))]


def record(variables: Compiled, positions: Array) -> dict[str, Array]:
    """Return the free variables and Deterministics at `positions` (chain, draw, size)."""
    flat, batch = variables.flat, positions.shape[:-1]
    if not variables.is_right(spot_checks(positions)):
        variables = in_python(flat, flat.variables)
    function, rows = variables.make(), positions.reshape(math.prod(batch), -1)
    ends = np.cumsum([x.size for x in flat.layout.values()])
    joined = np.empty((len(rows), ends[-1]), np.result_type(float, *flat.layout.values()))
    with progress.each("Computing the variables", range(len(rows))) as draws:
        for i in draws:
            joined[i] = function(rows[i])

    recorded = {}
    parts = np.split(joined, ends[:-1], axis=1)
    for (name, like), part, x in zip(
        flat.layout.items(), parts, flat.variables.outputs, strict=True
    ):
        dtype, failed = like.dtype, np.isnan(part).all(axis=1) & (like.size > 0)
        if failed.any():
            found = flat.evaluate(flat.variables, rows[failed.argmax()])
            reason = "the result is not a number"
            if x in found.failures:
                reason = described(found.failures[x])
            elif np.shape(found.value(x)) != like.shape:
                reason = "its shape changes from draw to draw"
            notices.warn(
                f"{name!r} could not be computed in {failed.sum()} of {len(rows)} draws "
                f"({reason}), and is NaN there. A Deterministic does not restrict the posterior: "
                f"to rule such draws out, add a pm.Potential."
            )
            dtype = dtype if dtype.kind in "fc" else np.dtype(float)
        values = part if dtype.kind == "c" else part.real
        recorded[name] = values.reshape(batch + like.shape).astype(dtype)
    return recorded


def transformed(flat: FlatModel, positions: Array) -> dict[str, Array]:
    """Return the free variables as NUTS saw them, under PyMC's names such as `sigma_log__`."""
    ends = np.cumsum([math.prod(shape) for shape in flat.parts.values()])
    parts = np.split(positions, ends[:-1], axis=-1)
    return {
        name: part.reshape(positions.shape[:-1] + shape)
        for (name, shape), part in zip(flat.parts.items(), parts, strict=True)
    }
