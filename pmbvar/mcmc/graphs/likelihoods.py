"""Recognising the Gaussian likelihood of a VAR when a user has written it out."""

import numpy as np
import pymc as pm
from pytensor.graph import ancestors

from pmbvar.core.checks import Array
from pmbvar.mcmc.graphs.interpreter import interpret


def normal_scales(model: pm.Model) -> Array | None:
    """Return s if the model's one observed variable has rows N(X B, s_t^2 Sigma), with s fixed.

    Its mean and covariance may be written in any way, so they are compared with X B and Sigma at
    two arbitrary values of the free variables.
    """
    (y,) = model.observed_RVs
    if getattr(y.owner.op, "name", None) != "multivariate_normal":
        return None
    outputs = [*y.owner.op.dist_params(y.owner), model["X"] @ model["B"], model["Sigma"]]
    free = [x for x in ancestors(outputs, blockers=model.free_RVs) if x in model.free_RVs]
    shapes = interpret([], [x.shape for x in free])()
    evaluate, rng, found = interpret(free, outputs), np.random.default_rng(0), []
    for _ in range(2):
        values = [_arbitrary(s, rng).astype(x.dtype) for x, s in zip(free, shapes, strict=True)]
        mean, covariance, fitted, Sigma = evaluate(*values)
        if mean.shape != fitted.shape or covariance.shape[-2:] != Sigma.shape:
            return None
        ratios = covariance[..., :1, :1] / Sigma[0, 0]
        if not _same(mean, fitted) or not _same(covariance, ratios * Sigma):
            return None
        found.append(np.broadcast_to(np.sqrt(ratios[..., 0, 0]), len(mean)))
    return found[0] if _same(*found) else None


def _same(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=1e-6, atol=1e-12 * np.abs(second).max()))


def _arbitrary(shape: Array, rng: np.random.Generator) -> Array:
    """Return numbers between 0 and 1, which if they are a square matrix are positive definite."""
    values = np.asarray(rng.uniform(0.2, 0.8, tuple(shape)))
    if values.ndim == 2 and shape[0] == shape[1]:
        return (values @ values.T + np.eye(len(values))) / (len(values) + 1)
    return values
