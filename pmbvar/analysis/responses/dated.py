"""Shocks of the size that they had at one date."""

from typing import Any

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted, cholesky
from pmbvar.dynamics.recorded import errors_of

# The attribute of draws that were identified at one date's covariance.
DATE = "identified_at"


def scales_at(fitted: Fitted, date: Any) -> tuple[Array, str]:
    """Return the Cholesky shocks' relative sizes at `date`, (draws, 1 or n), and its label."""
    var, errors = fitted.var, errors_of(fitted)
    rows = calendar.rows(var.index, date, "date")
    label = calendar.label(var.index[rows[0]])
    if len(rows) > 1:
        raise ValueError(f"date={date!r} covers {len(rows)} dates. Name one, such as {label!r}.")
    if not errors.known:
        raise ValueError(
            "This model has a likelihood of its own, so its volatility at a date is not known. "
            "Leave out date, and scale the responses yourself."
        )
    if rows[0] < var.lags or np.isnan(scales := errors.past()[:, rows[0] - var.lags]).any():
        raise ValueError(
            f"{label} is not in the likelihood, so it has no volatility. Name another."
        )
    return scales, label


def impact_at(fitted: Fitted, impact: Array, date: Any) -> tuple[Array, str]:
    """Return `impact` with each shock of one standard deviation at `date`, and its label."""
    scales, label = scales_at(fitted, date)
    if (already := fitted.parameters.attrs.get(DATE)) is not None:
        if already != label:
            raise ValueError(
                f"These draws were identified at {already}. For {label}, identify the original "
                f"draws with that date."
            )
        return impact, label
    if scales.shape[1] == 1:
        return impact * scales[:, None], label
    if not is_recursive(fitted, impact):
        raise ValueError(
            f"When each series has its own volatility, these shocks change their shape over time "
            f"and not only their size. Pass date={label!r} to identify instead."
        )
    return impact * (scales[:, None] @ cholesky_weights(fitted, impact)), label


def cholesky_weights(fitted: Fitted, impact: Array) -> Array:
    """Return each Cholesky shock's share in the variance of each of these, (draws, n, shocks)."""
    return np.square(solve_lower(cholesky(fitted.Sigma), impact))


def is_recursive(fitted: Fitted, impact: Array) -> bool:
    """Tell whether each shock is one of the Cholesky shocks in the order of the data."""
    return bool((cholesky_weights(fitted, impact).max(axis=1) > 1 - 1e-8).all())
