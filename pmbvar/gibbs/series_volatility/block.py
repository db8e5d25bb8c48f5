"""The block of each series' own volatility and tails.

An equation's standardised error is exp(h_t / 2) sqrt(w_t) N(0, 1), where under Student-t tails the
weight w_t is inverse-gamma with shape and scale nu / 2. Given the errors, `LogVariances` moves h,
its autoregression and nu with the weights integrated out. The weights are then inverse-gamma, with
shape (nu + 1) / 2 and scale (nu + e_t^2 exp(-h_t)) / 2.
"""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.data.container import SIGMA_DIMS, Y_DIMS, Variables
from pmbvar.data.models.var import Autoregression
from pmbvar.gibbs.series_volatility.coefficients import Shocks
from pmbvar.gibbs.steps.log_variance import LogVariances, PathModel
from pmbvar.gibbs.sweep import Block, State
from pmbvar.laws import series_volatility as laws

MODEL = PathModel(
    errors=1.0,
    level_sd=laws.LEVEL_SD,
    step_sd=laws.STEP_SD,
    lowest_nu=laws.LOWEST_NU,
    shape=laws.EXCESS_SHAPE,
    rate=laws.EXCESS_RATE,
    alpha=laws.PERSISTENCE_SHAPES[0],
    beta=laws.PERSISTENCE_SHAPES[1],
)
# Where chains and their proposals start, in atanh(phi), log(step) and log(nu - 3), and how widely.
_CENTRE, _WIDTHS = np.array([2.3, -1.4, 1.5]), np.array([0.4, 0.4, 0.7])


def _inflation(paths: LogVariances) -> Array:
    """Return the log of each error's variance over its squared scale."""
    return -np.log1p(-2 / paths.nu)


class SeriesVolatilityBlock(Block):
    """`student` says whether the errors' tails are fat."""

    resumes = True

    def __init__(
        self, var: Autoregression, prior: laws.SeriesVolatilityPrior, student: bool
    ) -> None:
        self.var, self.sd, self.floor, self.student = var, prior.sd, prior.floor.T.copy(), student
        used = np.isfinite(var.error_scales)
        self.dates, self.used = len(used), slice(None) if used.all() else used

    def start(self, state: State, rng: np.random.Generator) -> None:
        centre, widths = (
            np.tile(x[: 2 + self.student], (len(self.sd), 1)) for x in (_CENTRE, _WIDTHS)
        )
        state.own[self] = LogVariances(MODEL, centre, widths, rng)

    def handed_on(self, state: State) -> LogVariances:
        return state.own[self]

    def resume(self, state: State, handed: LogVariances, rng: np.random.Generator) -> None:
        """Take over the autoregressions, and draw new paths for the errors on these data."""
        state.own[self], handed.x = handed, np.empty((0, 0))
        self.draw(state, rng)

    def draw(self, state: State, rng: np.random.Generator) -> None:
        paths, shocks = state.own[self], state.own[Shocks]
        squares = np.full((len(self.sd), self.dates), -1.0)
        squares[:, self.used] = np.square(shocks.errors) + self.floor
        paths.move(squares, rng, adapt=state.tuning)

        variances = np.exp(paths.h[:, self.used])
        typical = np.exp(paths.h.mean(axis=1) + _inflation(paths))
        if self.student:
            nu = paths.nu[:, None]
            spread = nu * variances + squares[:, self.used]
            variances = spread / (2 * rng.standard_gamma((nu + 1) / 2, spread.shape))
        shocks.weights = 1 / variances
        state.scales = np.sqrt(variances.T / typical)
        factor = shocks.J * (self.sd * np.sqrt(typical))
        state.Sigma = factor @ factor.T

    def means(self, state: State) -> Array:
        """Return the mean of each series' h."""
        return state.own[self].mean

    def shift(self, state: State, by: Array) -> None:
        """Add to each series' h and to its mean, for another block that has rescaled Sigma."""
        x = state.own[self].x
        x[:, :-1] += by[:, None]
        x[:, -1] += by / MODEL.level_sd

    def record(self, state: State) -> Variables:
        paths, each = state.own[self], ("equation",)
        shift = 2 * np.log(self.sd) + _inflation(paths)
        log_variances = paths.h.T + shift
        error_sd = np.sqrt(np.exp(log_variances[self.used]) @ np.square(state.own[Shocks].J.T))
        variables: Variables = {
            "Sigma": (SIGMA_DIMS, state.Sigma),
            "error_sd": (Y_DIMS, error_sd * self.var.volatility[:, None]),
            "log_variance": (("period", "equation"), log_variances),
            "volatility_mean": (each, paths.mean + shift),
            "volatility_persistence": (each, paths.persistence),
            "volatility_step": (each, paths.step),
        }
        return variables | {"nu": (each, paths.nu)} if self.student else variables
