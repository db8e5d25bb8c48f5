"""How strongly an instrument moves a residual."""

import numpy as np

from pmbvar.core.checks import Array

# The rule of thumb for a first-stage F.
_WEAK = 10


def centred(x: Array, weights: Array) -> Array:
    """Return `x` less its weighted mean, times the square roots of the weights."""
    return np.sqrt(weights) * (x - np.average(x, weights=weights))


def regression(m: Array, u: Array) -> dict[str, float]:
    """Regress a `centred` residual on a `centred` instrument. The robust F is White's (HC0)."""
    slope = m @ u / (m @ m)
    left = u - slope * m
    with np.errstate(divide="ignore"):  # the instrument may be the residual itself
        return {
            "F": (len(m) - 2) * slope**2 * (m @ m) / (left @ left),
            "robust_F": (m @ u) ** 2 / np.square(m * left).sum(),
            "R2": 1 - left @ left / (u @ u),
            "coefficient": slope,
            "dates": len(m),
        }


def strength(stage: dict[str, float]) -> float:
    """Return the smaller of a `regression`'s two F statistics."""
    return min(stage["F"], stage["robust_F"])


def weakness(stage: dict[str, float]) -> str | None:
    """Say how a `regression` falls short of the rule of thumb, if it does."""
    if not strength(stage) < _WEAK:
        return None
    return (
        f"the first-stage F is {stage['F']:.2f} and the robust F {stage['robust_F']:.2f}, where "
        f"both should exceed {_WEAK}"
    )
