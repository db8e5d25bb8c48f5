"""Structural scenarios: conditions that only some of the shocks bring about.

As in Antolin-Diaz, Petrella and Rubio-Ramirez (2021), the other shocks keep their unconditional
law. The driving shocks are drawn given those and the conditions, which is the projection of
`unobserved` within the driving shocks alone. Imputed values do not move either.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtrc

from pmbvar.analysis.nowcasting.unobserved import Normal
from pmbvar.analysis.responses.history import warn_if_shocks_correlate
from pmbvar.analysis.responses.impact import UNIDENTIFIED, impact_of
from pmbvar.analysis.responses.impulses import Names
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.display import plural
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.core.runtime import notices
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted

# An effect below this part of a series' standard deviation is rounding error.
_NO_EFFECT = 1e-10
# Shocks of this many standard deviations in that share of the draws distort the bands, and one
# ten times as large distorts the mean.
_HUGE, _OFTEN = 10, 0.05


class Scenario:
    """The `driving` shocks of one forecast, whose conditions are marked by `fixed` (steps, n)."""

    def __init__(self, fitted: Fitted, driving: Names, fixed: Array, dates: pd.Index) -> None:
        impact, names = impact_of(fitted)
        columns = checks.positions("driving", driving, names)
        if not fixed.any():
            raise ValueError(
                "driving names the shocks that bring conditions about, and there are none. Pass "
                "conditions, or leave out driving."
            )
        self.impact, self.names = impact[..., columns], [names[j] for j in columns]
        self.fixed, self.dates, self.series = fixed, dates, fitted.var.series
        self.modesty, self.largest = np.empty((2, len(impact)))
        needed = fixed.sum(axis=1).cumsum()
        available = len(columns) * np.arange(1, len(fixed) + 1)
        if (short := needed > available).any():
            t = int(short.argmax())
            raise ValueError(
                f"Too many conditions for the driving shocks: there are {needed[t]} up to "
                f"{calendar.label(dates[t])}, and {checks.listing(self.names)} can meet "
                f"{available[t]} by then, one for each shock and date. Name more shocks in "
                f"driving, or drop conditions."
            )
        unnamed = {name for name in names if name.startswith(UNIDENTIFIED)}
        if set() < unnamed & set(self.names) < unnamed:
            raise ValueError(
                f"The shocks {checks.listing(sorted(unnamed))} have a meaning only together. Name "
                f"all of them in driving, or none."
            )
        warn_if_shocks_correlate(fitted, self.impact)

    def correction(
        self, chunk: slice, law: Normal, scales: Array | None, noise: Array, gaps: Array
    ) -> Array:
        """Return the change in the errors, (draws, steps, n), that meets the conditions.

        The shocks so far are `scales` * `noise`. `gaps` (draws, conditions, 2) is how
        far the conditions lie from the path with those errors, and from the path with none.
        """
        impact, factor, periods = self.impact[chunk], law.factor, law.of.steps
        count, conditions = gaps.shape[:2]
        # The directions in which the driving shocks move each date's noise. Orthonormal ones are
        # standard normal given the other shocks, and `sizes` turns them back into these.
        directions = solve_lower(factor, impact)[:, None]
        if scales is not None:
            directions = directions / scales[:, :periods, :, None]
        root = np.linalg.cholesky(directions.mT @ directions)
        sizes = np.linalg.inv(root).mT
        by_date = law.on_errors.mT @ impact[:, None]
        R = (by_date @ sizes).swapaxes(1, 2).reshape(count, conditions, -1)
        Q, triangle = np.linalg.qr(R.mT)
        self._require_control(R, triangle, factor)
        with np.errstate(over="ignore", invalid="ignore"):
            needed = solve_lower(triangle.mT, gaps)
            moves = (Q @ needed[..., :1]).reshape(count, periods, -1, 1)
            drawn = (directions @ sizes).mT @ noise[:, :periods, :, None]
            self.modesty[chunk] = np.linalg.norm(needed[..., 1], axis=1)
            self.largest[chunk] = np.abs(drawn + moves).max(axis=(1, 2, 3))
        if not (self.largest[chunk] < 1e100).all():
            raise ValueError(f"In some draws the driving shocks overflow. {self._remedy()}")
        errors = np.zeros(noise.shape)
        errors[:, :periods] = (sizes @ moves)[..., 0] @ impact.mT
        return errors

    def _require_control(self, R: Array, triangle: Array, factor: Array) -> None:
        """Refuse a condition that the driving shocks cannot move while the earlier ones hold."""
        when, which = np.nonzero(self.fixed)
        effects, usual = np.linalg.norm(R, axis=-1), np.linalg.norm(factor, axis=-1)[:, which]
        own = np.abs(triangle.diagonal(axis1=1, axis2=2))
        if not (stuck := own <= _NO_EFFECT * np.maximum(effects, usual)).any():
            return
        k = int(stuck.any(axis=0).argmax())
        what = f"{self.series[which[k]]!r} at {calendar.label(self.dates[when[k]])}"
        shocks = f"The driving shocks ({checks.listing(self.names)})"
        if (effects[:, k] <= _NO_EFFECT * usual[:, k]).any():
            fault = f"have no effect on {what}"
        else:
            fault = f"cannot move {what} without breaking the {plural(k, 'condition')} before it"
        raise ValueError(f"{shocks} {fault}. Drop that condition, or name more shocks in driving.")

    def _remedy(self) -> str:
        return (
            f"Either the path is far from the forecast, or {checks.listing(self.names)} moves the "
            f"conditioned series so little at first that each date must undo the one before. Name "
            f"more shocks in driving, or set fewer conditions."
        )

    def measured(self, paths: xr.DataArray) -> xr.DataArray:
        """Return `paths` with each draw's measures of how unusual its driving shocks are."""
        huge = self.largest > _HUGE
        if huge.mean() > _OFTEN or self.largest.max() > 10 * _HUGE:
            notices.warn(
                f"In {100 * huge.mean():.3g}% of the draws the scenario needs shocks of over "
                f"{_HUGE} standard deviations (up to {self.largest.max():.3g}), which distort its "
                f"mean and outer bands. {self._remedy()}"
            )
        measures = {
            "modesty": self.modesty,
            "plausibility": chdtrc(self.fixed.sum(), np.square(self.modesty)),
            "largest_shock": self.largest,
        }
        return paths.assign_coords(
            {name: (paths.dims[:2], x.reshape(paths.shape[:2])) for name, x in measures.items()}
        )
