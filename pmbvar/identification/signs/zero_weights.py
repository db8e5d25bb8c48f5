"""The factor by which the weight of Arias, Rubio-Ramirez and Waggoner (2018) exceeds the slice's.

They condition the density of theta = (A0, A_1' A0, ..., A_p' A0) on the surface where the zeros
hold. By the coarea formula that multiplies the slice weight by sqrt(det(D D')), where D is the
derivative of the zeros in theta. A row of D has an n x n block for A0 and one for each lag, indexed
by shock and series. Rotating the shocks leaves D D' as it is, so here they stay unrotated.
"""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import log_det
from pmbvar.identification.signs.rules import LONG_RUN, Rule
from pmbvar.identification.signs.system import System


class Surface:
    """The zeros of a system in which every shock is rotated."""

    def __init__(self, system: System) -> None:
        self._system, var = system, system.draws.var
        finite = [int(rule.horizon) for rule in system.zero_rules if rule.horizon != LONG_RUN]
        self._paths = system.draws.responses(system.factor, max(finite, default=0))
        self._blocks = 1 + (min(var.lags, max(finite)) if system.long_run is None else var.lags)

    def log_area(self, source: Array, columns: Array) -> Array:
        """Return log sqrt(det(D D')) for the drawn `columns` (rotations, n, shocks)."""
        rows = [
            self._derivative(rule, source, columns[..., self._system.shocks.index(rule.shock)])
            for rule in self._system.zero_rules
        ]
        D = np.stack(rows, axis=-1).reshape(len(source), -1, len(rows))
        return log_det(np.abs(np.linalg.qr(D, mode="r")))

    def _derivative(self, rule: Rule, source: Array, q: Array) -> Array:
        system, n = self._system, q.shape[1]
        i, blocks = (
            system.draws.var.series.index(rule.series),
            np.zeros((len(q), self._blocks, n, n)),
        )
        if rule.argument == "rule":
            blocks[:, 0, :, i] = q
        elif system.long_run is not None and rule.horizon == LONG_RUN:
            lasting = system.long_run[source]
            blocks -= (lasting[:, i, :, None] * (lasting @ q[..., None]).mT)[:, None]
        else:
            horizon = int(rule.horizon)
            paths = self._paths[source, : horizon + 1]
            of_series, to_shock = paths[:, :, i], (paths @ q[:, None, :, None])[..., 0]
            if rule.series in system.summed:
                of_series = of_series.cumsum(axis=1)
            for lag in range(min(self._blocks, horizon + 1)):
                last = horizon - lag
                blocks[:, lag] = -of_series[:, : last + 1].mT @ to_shock[:, last::-1]
        return blocks
