"""The whitening that `sample` adds by itself, where a model sets no transform.

All of it is a change of variables, so where a guess cannot be made it is left out, at a cost in
speed alone. The user's model is not changed.
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.distributions.distribution import support_point
from pymc.util import UNSET
from pytensor.graph import Variable, ancestors

from pmbvar.core.checks import Array
from pmbvar.data.models.linear import LinearModel
from pmbvar.mcmc.graphs.batch import Batch
from pmbvar.mcmc.graphs.facts import recorded_facts
from pmbvar.mcmc.graphs.interpreter import no_compiler
from pmbvar.mcmc.graphs.observed import depends
from pmbvar.mcmc.tape.compiler import Compiled
from pmbvar.mcmc.tape.stepwise import name_of
from pmbvar.mcmc.whitening.constants import Whitening
from pmbvar.mcmc.whitening.transforms import CovarianceTransform, PriorScaleTransform

# A dense frame costs the square of its size at every step.
_MOST_COEFFICIENTS = 3000


def whitened(model: pm.Model) -> pm.Model:
    """Return `model`, or a copy that shares its variables and has transforms for B and Sigma."""
    transforms: dict[Variable, Any] = {}
    with suppress(ValueError, TypeError, NotImplementedError), no_compiler():
        _choose(model, transforms)
    if not transforms:
        return model
    copy = object.__new__(type(model))  # PyMC's own copy would rebuild the graph
    copy.__dict__.update(model.__dict__)
    for name in ("rvs_to_transforms", "rvs_to_values", "values_to_rvs"):
        setattr(copy, name, dict(getattr(model, name)))
    with no_compiler():
        for rv, transform in transforms.items():
            del copy.values_to_rvs[copy.rvs_to_values[rv]]
            copy.create_value_var(rv, default_transform=transform, transform=UNSET)
    return copy


def _choose(model: pm.Model, transforms: dict[Variable, Any]) -> None:
    """Add to `transforms` each that can be worked out."""
    own, var = model.rvs_to_transforms, getattr(model, "var", None)
    wisharts = [x for x in model.free_RVs if isinstance(own[x], PriorScaleTransform)]
    B, Sigma = (model.named_vars.get(name) for name in ("B", "Sigma"))
    start = _Start(model)
    for rv in wisharts:
        transforms[rv] = PriorScaleTransform.of(*start.parameters(rv))
    if not isinstance(var, LinearModel):
        return
    k, n = len(var.regressors), len(var.series)
    flat = Sigma in model.free_RVs and own[Sigma] is None and name_of(Sigma.owner.op) == "FlatRV"
    free_Sigma = (flat or Sigma in wisharts) and start.value(Sigma).shape == (n, n)
    alone = coefficient_variables(model) == [B] and start.value(B).shape == (k, n)
    if not (free_Sigma or alone):
        return
    if flat and free_Sigma:  # whatever else fails, this keeps it positive definite
        transforms[Sigma] = CovarianceTransform(np.diag(var.data.diff().std().fillna(1)), 0.1)
    kind = _kind(model, B, Sigma) if alone else None
    rows = None
    if kind == "B_given_Sigma":
        mean, row_factor, _ = start.parameters(B)
        root = np.linalg.inv(np.tril(row_factor))
        rows = root, root @ np.broadcast_to(mean, (k, n))
    if rows is None and len(var.Y) < k + n:  # least squares would fit perfectly
        return
    whitening = Whitening.from_data(var, rows=rows)
    if kind is not None:
        transforms[B] = getattr(whitening, kind)
    if free_Sigma:
        transforms[Sigma] = fitted = whitening.Sigma
        if not flat:  # the prior's scale counts too, as in the conjugate posterior
            (df, scale), T = start.parameters(Sigma), fitted.step**-2
            mean = (T * fitted.C @ fitted.C.T + scale) / (T + df)
            transforms[Sigma] = CovarianceTransform(np.linalg.cholesky(mean), float(T + df) ** -0.5)


def _kind(model: pm.Model, B: Variable, Sigma: Variable | None) -> str | None:
    """Name the attribute of `Whitening` that suits B, if one does and the mean is about X B."""
    if (known := recorded_facts(model)) is not None and not known.lags:
        return None
    if model.rvs_to_initial_values[B] is not None:
        return None
    name, inputs = getattr(B.owner.op, "name", None), B.owner.inputs
    if name == "matrixnormal" and Sigma is not None:
        shared = (x for x in model.free_RVs if depends([Sigma], [x], model))
        return "B_given_Sigma" if depends(inputs[-1:], shared, model) else None
    return "B_shrunk" if name == "normal" else None


class _Start:
    """The values from which PyMC would start, worked out as they are asked for."""

    def __init__(self, model: pm.Model) -> None:
        self.model, self.known, self.batch = model, dict[Variable, Array](), Batch(1)

    def _of(self, outputs: list[Variable]) -> list[Array]:
        behind = set(ancestors(outputs))
        for rv in self.model.free_RVs:
            if rv not in self.known and rv in behind:
                (self.known[rv],) = self.batch.evaluate(
                    [support_point(rv)], dict(self.known), np.random.default_rng(0)
                )
        return [x[0] for x in self.batch.evaluate(outputs, dict(self.known))]

    def value(self, rv: Variable) -> Array:
        return self._of([rv])[0]

    def parameters(self, rv: Variable) -> list[Array]:
        return self._of(list(rv.owner.op.dist_params(rv.owner)))


def coefficient_variables(model: pm.Model) -> list[Variable]:
    """Return the free variables with no transform that are shaped like B, or like its lags."""
    var = getattr(model, "var", None)
    if not isinstance(var, LinearModel):
        return []
    n, start = len(var.series), _Start(model)
    shapes = {(len(var.regressors), n), (n * getattr(var, "lags", 0), n)}
    dims = model.named_vars_to_dims
    plain = [x for x in model.free_RVs if model.rvs_to_transforms[x] is None and x.ndim > 1]
    plain = [
        x for x in plain if x.name != "Sigma" and not {"time", "date"} & set(dims.get(x.name) or ())
    ]
    return [x for x in plain if start.value(x).shape[-2:] in shapes]


class Frame(NamedTuple):
    """Coordinates z for some `entries` of a position, which are then centre + spread z."""

    entries: Array
    centre: Array
    spread: Array

    def position(self, z: Array) -> Array:
        """Return the positions (..., size) that have these coordinates."""
        x = z.copy()
        x[..., self.entries] = self.centre + z[..., self.entries] @ self.spread.T
        return x

    def coordinates(self, x: Array) -> Array:
        """Undo `position`."""
        z = x.copy()
        gaps = (x[..., self.entries] - self.centre)[..., None]
        z[..., self.entries] = (np.linalg.inv(self.spread) @ gaps)[..., 0]
        return z

    def gradient(self, gradient: Array) -> Array:
        """Turn a gradient by position into one by these coordinates."""
        result = gradient.copy()
        result[self.entries] = gradient[self.entries] @ self.spread
        return result


def frame_of(model: pm.Model, density: Compiled) -> Frame | None:
    """Whiten the remaining coefficients together, by the curvature of the density in them.

    With the other variables at their start, the density is nearly quadratic in the coefficients,
    however many sets of them a mean has. Each round measures it in the last round's coordinates.
    """
    flat, names = density.flat, []
    with suppress(ValueError, TypeError, NotImplementedError), no_compiler():
        names = [model.rvs_to_values[x].name for x in coefficient_variables(model)]
    chosen = [np.full(math.prod(shape), name in names) for name, shape in flat.parts.items()]
    entries = np.flatnonzero(np.concatenate(chosen))
    if not 0 < len(entries) <= _MOST_COEFFICIENTS:
        return None
    function, z = density.make(), flat.start.copy()
    z[entries] = 0
    frame = Frame(entries, flat.start[entries], np.eye(len(entries)) * 1e-3)

    def at(move: Array) -> tuple[float, Array]:
        z[entries] = move
        values = function(frame.position(z))
        return values[0], values[1:][entries] @ frame.spread

    for _ in range(8):
        height, slope = at(np.zeros(len(entries)))
        steps = np.eye(len(entries)) / 2
        curvature = np.array([at(-step)[1] - at(step)[1] for step in steps])
        if not np.isfinite(curvature).all() or not curvature.any():
            return None
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        # No direction grows more than a thousandfold in one round, even if it looks flat.
        root = vectors / np.sqrt(np.maximum(np.abs(values), 1e-6))
        newton = root @ (root.T @ slope)
        move = next(
            (x for x in (newton / 2**j for j in range(30)) if at(x)[0] >= height), 0 * newton
        )
        frame = Frame(entries, frame.centre + frame.spread @ move, frame.spread @ root)
        if np.abs(values - 1).max() < 0.2 and np.abs(move).max() < 0.5:
            return frame
    return frame if np.abs(values).min() > 1e-3 else None
