"""The law of all that is unobserved, given a draw: the gaps in the data, and the dates after them.

Conditions, news and scores all ask about some linear combinations of the path, such as a quarter's
GDP. Running the VAR backwards writes those in terms of future errors and of the last rows of the
data. The gaps among those rows have the law that the samplers draw them from, that of `Smoother`.
So the combinations are their mean plus R'e, for standard normals e behind the gaps and the errors.

To make a path meet given values is then one projection of its e. That moves all of e at once: a
later condition informs earlier dates, and every gap in the data too.
"""

from functools import cached_property

import numpy as np

from pmbvar.analysis.nowcasting import own_periods
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.numerics.difference_equation import pull_back
from pmbvar.core.numerics.linalg import log_det, solve_lower
from pmbvar.core.runtime import notices
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import cholesky
from pmbvar.data.missing.gaps import Gaps
from pmbvar.data.missing.smoother import BandedNormal, Signal, Smoother
from pmbvar.data.models.var import Autoregression
from pmbvar.dynamics.linear import LinearDynamics
from pmbvar.dynamics.proxy import instrument_signal


def published(var: Autoregression, cells: Array, stop: int) -> Array:
    """Return the weights that give what is published in `cells`, pairs of a row and a column.

    They are (cells, rows, n), on the rows before `stop`, which may lie after the data.
    """
    rules = own_periods.weights(var)
    firsts = [row + 1 - len(rules[j]) for row, j in cells]
    if (first := min(firsts)) < 0:
        raise ValueError(
            f"A value of {var.series[cells[firsts.index(first)][1]]!r} that is needed reaches back "
            f"before the first date, {calendar.label(var.index[0])}. Choose a later date, or put "
            f"that value in the data."
        )
    weights = np.zeros((len(cells), stop - first, len(var.series)))
    for own, start, (row, j) in zip(weights, firsts, cells, strict=True):
        own[start - first : row + 1 - first, j] = rules[j]
    return weights


class Given:
    """What each draw holds fixed: B, Sigma, the errors' scales, and any instrument.

    The scales go on at random for `later` dates after the draws' own data.
    """

    def __init__(self, dynamics: LinearDynamics, rng: np.random.Generator, later: int = 0) -> None:
        self.dynamics, self.rng, self.later = dynamics, rng, later
        self.B, self.Sigma = dynamics.fitted.B, dynamics.fitted.Sigma

    @cached_property
    def errors(self) -> tuple[Array | None, Signal | None]:
        """The scales and the instrument's signal, by draw. Either may be None."""
        dynamics, later, count = self.dynamics, self.later, len(self.B)
        signal = instrument_signal(dynamics.fitted, later)
        parts = dynamics.realised(self.rng), dynamics.future(later, self.rng) if later else None
        if not (widths := [part.shape[-1] for part in parts if part is not None]):
            return None, signal
        filled = [
            np.broadcast_to(1.0 if part is None else part, (count, rows, max(widths)))
            for part, rows in zip(parts, (len(dynamics.var.time), later), strict=True)
        ]
        return np.concatenate(filled, axis=1), signal


class Unobserved:
    """The combinations `weights` (c, rows, n) of a path's last rows, `steps` of them after `var`.

    `var` holds the draws' data, or another vintage of them. With `held`, its gaps stay as drawn.
    """

    def __init__(
        self, given: Given, var: Autoregression, weights: Array, steps: int, *, held: bool = False
    ) -> None:
        self.given, self.var, self.steps = given, var, steps
        self.reach = max(weights.shape[1] - steps, var.lags)
        lacking = self.reach + steps - weights.shape[1]
        self.weights = np.pad(weights, ((0, 0), (lacking, 0), (0, 0))).transpose(1, 2, 0)
        self.last_rows, self.smoother = var.values[-self.reach :], None
        self.missing = np.isnan(self.last_rows)
        if held or not self.missing.any():
            return
        self.gaps = gaps = Gaps.of(var)
        self.last_rows = gaps.filled[-self.reach :]
        # How the gaps in these rows move with the last of the free cells.
        self.slopes = gaps.last_slopes(int(self.missing.sum()))
        if self.slopes.size:
            self.smoother, (self.scales, self.signal) = Smoother(var, gaps), given.errors

    @property
    def size(self) -> int:
        """About how many numbers a draw takes, by which to size the chunks."""
        if self.smoother is None:
            return 3 * self.weights.size
        return 3 * self.weights.size + len(self.gaps.free) * self.smoother.bandwidth

    def cells(self, draw: int) -> BandedNormal:
        """Return the law of the free cells under one draw."""
        assert self.smoother is not None
        scales = None if self.scales is None else self.scales[draw]
        signal = self.signal and Signal(self.signal.slopes[draw], self.signal.values[draw])
        return self.smoother.conditional(self.given.B[draw], self.given.Sigma[draw], scales, signal)


class Normal:
    """The law of those combinations in a `chunk` of draws, if future shocks have these `scales`.

    The methods take the `inputs` of the future dates, (draws, steps or more, n): C z_t, plus any
    errors.

    Attributes
    ----------
    on_rows, on_errors : (draws, rows, n, c), their slopes in the last rows and in future errors
    root : (draws, normals, c), the R for which R'R is their covariance
    """

    def __init__(self, of: Unobserved, chunk: slice, scales: Array | None = None) -> None:
        self.of, self.factor = of, cholesky(of.given.Sigma[chunk])
        self.sizes = np.ones(1) if scales is None else scales[:, : of.steps, :, None]
        slopes = pull_back(of.var.lag_matrices(of.given.B[chunk]), of.weights, of.steps)
        self.on_rows, self.on_errors = slopes[:, : of.reach], slopes[:, of.reach :]
        self._laws = [of.cells(i) for i in range(len(of.given.B))[chunk]] if of.smoother else []
        if self._laws:
            self._on_cells = of.slopes.T @ self.on_rows[:, of.missing]

    def value(self, rows: Array, inputs: Array) -> Array:
        """Return the combinations, (draws, c), on the path that follows these last `rows`."""
        past = np.einsum("...rnc,...rn->...c", self.on_rows, rows[..., -self.of.reach :, :])
        return past + np.einsum("dtnc,dtn->dc", self.on_errors, inputs[:, : self.of.steps])

    def mean(self, inputs: Array) -> Array:
        """Return their mean, (draws, c)."""
        mean = self.value(self.of.last_rows, inputs)
        if not self._laws:
            return mean
        away = np.array([law.mean for law in self._laws]) - self.of.gaps.guess
        return mean + np.einsum("dmc,dm->dc", self._on_cells, away[:, -self._on_cells.shape[1] :])

    @cached_property
    def root(self) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            on_shocks = self.factor.mT[:, None] @ self.on_errors * self.sizes
        on_shocks = on_shocks.reshape(len(on_shocks), -1, on_shocks.shape[-1])
        if not self._laws:
            return on_shocks
        on_cells = [law.root_of(x) for law, x in zip(self._laws, self._on_cells, strict=True)]
        return np.concatenate([np.array(on_cells), on_shocks], axis=1)

    def moves(self, gaps: Array) -> tuple[Array | None, Array]:
        """Return the likeliest changes that move the combinations by `gaps` (draws, c).

        They are those of the free cells, if any move, and of the errors, (draws, steps, n).
        """
        Q, triangle = np.linalg.qr(self.root)
        normals = (Q @ solve_lower(triangle.mT, gaps[..., None]))[..., 0]
        count = self._on_cells.shape[1] if self._laws else 0
        shocks = normals[:, count:].reshape(len(normals), -1, self.factor.shape[-1], 1)
        errors = (shocks * self.sizes)[..., 0] @ self.factor.mT
        cells = [law.moved_by(x[:count]) for law, x in zip(self._laws, normals, strict=False)]
        return np.array(cells) if cells else None, errors

    def log_density(self, values: Array, inputs: Array) -> Array:
        """Return each draw's log density of the combinations at `values`."""
        triangle, gaps = np.linalg.qr(self.root)[1], values - self.mean(inputs)
        squares = np.square(solve_lower(triangle.mT, gaps[..., None])).sum(axis=(1, 2))
        return -log_det(np.abs(triangle)) - (squares + len(values) * np.log(2 * np.pi)) / 2


def warn_if_unanchored(var: Autoregression) -> None:
    """Warn if a nowcast rests on dates that are left out, and that no published value covers."""
    left_out = var.lags + np.flatnonzero(np.isinf(var.error_scales))
    for name, known in var.aggregations.items():
        if len(rows := left_out[left_out > known.rows.max(initial=-1)]):
            dates = [calendar.label(date) for date in var.index[rows]]
            notices.warn(
                f"{name!r} is not yet published for {checks.listing(dates, 3)}, which exclude= "
                f"leaves out. Its values there ignore the other series and stay near its last "
                f"figure, so the nowcast means little. Use Pandemic or StochasticVolatility."
            )
