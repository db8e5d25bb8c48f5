"""Shocks of the size that they had at one date."""

from typing import Any

import numpy as np

from pmbvar.analysis.responses.impact import impact_of
from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.core.runtime import notices
from pmbvar.data.container import SIGMA_DIMS
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import IMPACT_DIMS, Fitted, cholesky
from pmbvar.data.models.var import Autoregression
from pmbvar.dynamics.base import Dynamics
from pmbvar.dynamics.next_row import NextRow, UnknownMomentError
from pmbvar.dynamics.recorded import dynamics_of

# The attribute of draws that were identified at one date's covariance.
DATE = "identified_at"


def one_row(var: Autoregression, date: Any) -> tuple[int, str]:
    """Return the row and the label of the argument `date`."""
    rows = calendar.rows(var.index, date, "date")
    label = calendar.label(var.index[rows[0]])
    if len(rows) > 1:
        raise ValueError(f"date={date!r} covers {len(rows)} dates. Name one, such as {label!r}.")
    return int(rows[0]), label


def scales_at(fitted: Fitted, date: Any) -> tuple[Array, str]:
    """Return the Cholesky shocks' relative sizes at `date`, (draws, 1 or n), and its label."""
    var, errors = fitted.var, dynamics_of(fitted)
    row, label = one_row(var, date)
    if not errors.known:
        raise ValueError(
            "This model has a likelihood of its own, so its volatility at a date is not known. "
            "Record Sigma by time and use at(draws, date=...), or leave out date."
        )
    if row < var.lags or np.isnan(scales := errors.past()[:, row - var.lags]).any():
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


class DatedImpact:
    """The shocks of any `Dynamics`: their `names`, and their impact on one row.

    Where Sigma is the errors' typical covariance they are those of `irf`. Otherwise they are of one
    standard deviation at that row, and Cholesky's unless the draws hold an `impact`.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self._fitted = fitted = dynamics.fitted
        self._typical, self.when = dynamics.typical_shocks, ""
        self._held: Array | None = None
        if self._typical:
            self._held, self.names = impact_of(fitted)
            label = fitted.parameters.attrs.get(DATE)
            self.when = f" at {label}" * (label is not None)
        elif "impact" in fitted.parameters:
            if not fitted.has("impact", ("time", *IMPACT_DIMS)):
                self._held = fitted.array("impact", IMPACT_DIMS)
            self.names = list(map(str, fitted.parameters["shock"].values))
        else:
            self.names = list(fitted.var.series)

    def at(self, row: NextRow) -> Array:
        """Return the impact, (draws, n, shocks)."""
        held = self._held
        if held is not None and self._typical:
            return held
        if (own := row.impact) is not None:
            return own
        try:
            factor = row.factor
        except UnknownMomentError as error:
            if held is not None:
                return held
            if self._fitted.has("Sigma", SIGMA_DIMS):
                notices.warn(
                    f"The shocks take their size and shape from Sigma, since {error}. If Sigma is "
                    f"not the errors' covariance, they are not of one standard deviation."
                )
                self._held, self._typical = cholesky(self._fitted.array("Sigma", SIGMA_DIMS)), True
                return self._held
            raise ValueError(
                f"The shocks have no size, since {error}. Record their impact in the model, as a "
                f"Deterministic called impact with dims=('equation', 'shock')."
            ) from None
        if held is None:
            return factor
        rotation = solve_lower(factor, held)
        products = rotation.mT @ rotation
        variance = products[:, :1, :1]
        if np.abs(products / variance - np.eye(held.shape[-1])).max() > 0.05:
            raise ValueError(
                "The errors' covariance at this date is not a multiple of the one that impact was "
                "identified from. Record impact with dims=('time', 'equation', 'shock') in the "
                "model, or identify the draws of one date or regime, from at(draws, ...)."
            )
        return held / np.sqrt(variance)
