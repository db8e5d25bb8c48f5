"""The impact matrix that draws hold, or else the Cholesky one."""

from collections.abc import Sequence

import numpy as np

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.core.runtime import notices
from pmbvar.data.fitted import IMPACT_DIMS, Fitted, cholesky

# How the names start of the shocks that a scheme leaves unidentified. A number follows.
UNIDENTIFIED = "unidentified "


def recursive_impact(fitted: Fitted, order: Sequence[str] | None = None) -> tuple[Array, list[str]]:
    """Return the factor of Sigma that is triangular in `order`, and the series in that order."""
    series = fitted.var.series
    if order is None:
        return cholesky(fitted.Sigma), list(series)
    positions = np.array(checks.positions("order", order, series))
    if left_out := [name for i, name in enumerate(series) if i not in positions]:
        raise ValueError(f"order must list every series; add {checks.listing(left_out)}.")
    factor = cholesky(fitted.Sigma[:, positions[:, None], positions])
    return factor[:, np.argsort(positions)], [series[i] for i in positions]


def impact_of(fitted: Fitted) -> tuple[Array, list[str]]:
    """Return the impact (draws, n, shocks) and the shocks' names. There may be fewer than n."""
    if "impact" not in fitted.parameters:
        return recursive_impact(fitted)
    impact = fitted.array("impact", IMPACT_DIMS)
    if "Sigma" in fitted.parameters and not reproduces(impact, fitted.Sigma, 0.1):
        notices.warn(
            "impact does not reproduce Sigma, so its shocks are not uncorrelated with unit "
            "variance, and responses, variance shares and decompositions mislead. An average of "
            "identified draws is like this: compute from all the draws, and average the result."
        )
    return impact, list(map(str, fitted.parameters["shock"].values))


def reproduces(impact: Array, Sigma: Array, tolerance: float) -> bool:
    """Tell whether impact' Sigma^-1 impact is the identity, in a hundred or so of the draws."""
    some = slice(None, None, max(1, len(impact) // 100))
    rotation = solve_lower(cholesky(Sigma[some]), impact[some])
    return bool(np.abs(rotation.mT @ rotation - np.eye(impact.shape[-1])).max() <= tolerance)
