"""The imputed values that a forecast started from.

Conditions move them, so the draws no longer say where such a forecast began. The forecast keeps
them in its `encoding`, which survives selection and stays out of tables, merges and files. Stacking
keeps only the first forecast's, or none. So the latest are remembered here too, and each is known
by its own paths. An attribute says that the values were moved, in case they get lost.
"""

import threading
from collections import deque
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pmbvar.core.checks import Array
from pmbvar.data.fitted import Fitted
from pmbvar.data.missing.gaps import CELL_DIMS, Gaps
from pmbvar.data.models.var import Autoregression

MOVED = "moved_imputed_values"
_KEY = "pmbvar_starting_rows"
_MOST_BYTES = 2**27
_latest: deque["Start"] = deque()
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Start:
    """A forecast's `paths`, and the free cells of `var`, (draws, m), as `imputed` and as `used`."""

    paths: xr.DataArray
    var: Autoregression
    imputed: Array
    used: Array

    @property
    def nbytes(self) -> int:
        return self.paths.nbytes + self.imputed.nbytes * (1 + (self.used is not self.imputed))

    def rows(self, count: int) -> tuple[Array, Array]:
        """Return the data's last `count` rows, (draws, count, n), as imputed and as used."""
        gaps, first = Gaps.of(self.var), len(self.var.index) - count
        return gaps.complete(self.imputed, first), gaps.complete(self.used, first)


def with_start(paths: xr.DataArray, fitted: Fitted, cells: Array | None) -> xr.DataArray:
    """Return the forecast `paths`, which started from these free `cells` or else the draws' own."""
    if fitted.var.complete or not fitted.has("missing", CELL_DIMS):
        return paths
    imputed = fitted.array("missing", CELL_DIMS)
    start = Start(paths.copy(), fitted.var, imputed, imputed if cells is None else cells)
    start.paths.encoding.clear()
    paths.encoding[_KEY] = start
    if cells is not None:
        paths.attrs[MOVED] = 1
    with _lock:
        _latest.appendleft(start)
        while sum(x.nbytes for x in _latest) > _MOST_BYTES:
            _latest.pop()
    return paths


def candidates(x: xr.DataArray) -> list[Start]:
    """Return the starts that may be that of `x`, since their paths hold its first number."""
    with _lock:
        known = [x.encoding[_KEY], *_latest] if _KEY in x.encoding else list(_latest)
    return [start for start in known if np.any(start.paths.values[:, :, 0] == x.values.flat[0])]
