"""The modes of a posterior of hyperparameters."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from pmbvar.core.checks import Array
from pmbvar.core.runtime import blas, progress
from pmbvar.laws.hierarchical import Hyperparameters

_SURVEYED = 4


@blas.single_thread()
def find_peaks(log_joint: Callable[[Array], Array], laws: Hyperparameters) -> Array:
    """Return the local modes that a search from several starts finds, the highest first."""
    lower, upper = np.log(laws.bounds)
    # The best point of a coarse survey, the best that lie far from it, and the prior's centre.
    count = 20 * 2 ** min(len(laws), _SURVEYED)
    survey = np.random.default_rng(0).uniform(lower, upper, (count, len(laws)))
    survey = survey[np.argsort(-log_joint(np.clip(np.exp(survey), *laws.bounds)))]
    starts = _spread(survey, (upper - lower) / 4)[: 3 if len(laws) <= _SURVEYED else 1]
    starts.append(np.log([law.centre for law in laws.laws]))
    with progress.each("Finding the mode", starts) as points:
        found = sorted((_climb(log_joint, laws.bounds, x) for x in points), key=lambda x: x[0])
    return np.clip(np.exp(_spread(np.array([x for _, x in found]), 0.05)), *laws.bounds)


@blas.single_thread()
def nearest_peak(log_joint: Callable[[Array], Array], bounds: Array, theta: Array) -> Array:
    """Return the local mode that a search from `theta` finds."""
    return np.clip(np.exp(_climb(log_joint, bounds, np.log(theta))[1]), *bounds)


def _climb(log_joint: Callable[[Array], Array], bounds: Array, x: Array) -> tuple[float, Array]:
    """Search in logs from `x`, and return minus the height that is reached, and where."""
    size, (lower, upper) = len(x), np.log(bounds)

    def loss(x: Array) -> tuple[float, Array]:
        report(0)  # how many steps it will take is not known
        ahead, behind = (np.clip(x + h * np.eye(size), lower, upper) for h in (1e-5, -1e-5))
        values = -log_joint(np.clip(np.exp(np.vstack([x, ahead, behind])), *bounds))
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / np.diag(ahead - behind)

    box, options = list(zip(lower, upper, strict=True)), {"ftol": 1e-13, "gtol": 1e-6}
    with progress.when_slow("Finding the mode") as report:
        result = minimize(loss, x, jac=True, bounds=box, options=options)
    return result.fun, result.x


def _spread(points: Array, distance: Array | float) -> list[Array]:
    """Return the points that differ from each one kept before by `distance` in some direction."""
    kept: list[Array] = []
    for point in points:
        if all((np.abs(point - other) > distance).any() for other in kept):
            kept.append(point)
    return kept
