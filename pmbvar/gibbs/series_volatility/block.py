"""The block of each series' own volatility and tails.

An equation's standardised error is exp(h_t / 2) sqrt(w_t) N(0, 1), where under Student-t tails the
weight w_t is inverse-gamma with shape and scale nu / 2. Given the errors, `log_variance` moves h,
its autoregression and nu with the weights integrated out. The weights are then inverse-gamma, with
shape (nu + 1) / 2 and scale (nu + e_t^2 exp(-h_t)) / 2.
"""

from dataclasses import dataclass

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.data.container import SIGMA_DIMS, Y_DIMS, Variables
from pmbvar.data.models.var import Autoregression
from pmbvar.gibbs.series_volatility import log_variance
from pmbvar.gibbs.series_volatility.coefficients import Shocks
from pmbvar.gibbs.steps.walker import Proposal
from pmbvar.gibbs.sweep import Block, State
from pmbvar.laws import series_volatility as laws

PRIOR = np.array(
    [
        laws.LEVEL_SD,
        *laws.PERSISTENCE_SHAPES,
        laws.STEP_SD,
        laws.LOWEST_NU,
        laws.EXCESS_SHAPE,
        laws.EXCESS_RATE,
    ]
)
# Added to each squared error, so that a series that stands still keeps a variance above zero.
_FLOOR = 1e-8
# Where chains and their proposals start, in atanh(phi), log(step) and log(nu - 3), and how widely.
_CENTRE, _WIDTHS = np.array([1.6, -1.4, 1.8]), np.array([0.4, 0.35, 0.7])


@dataclass
class _Chain:
    """By series: h followed by its mean, the parameters on the real line, and their proposal."""

    x: Array
    free: Array
    proposal: Proposal

    @property
    def nu(self) -> Array:
        return laws.LOWEST_NU + np.exp(self.free[:, 2])

    @property
    def inflation(self) -> Array | float:
        """The log of each error's variance over its squared scale."""
        return -np.log1p(-2 / self.nu) if self.free.shape[1] > 2 else 0.0


class SeriesVolatilityBlock(Block):
    """`sd` (n,) is what the errors are measured in. `student` says whether their tails are fat."""

    def __init__(self, var: Autoregression, sd: Array, student: bool) -> None:
        self.var, self.sd, self.student = var, sd, student
        self.used = np.isfinite(var.error_scales)

    def start(self, state: State, rng: np.random.Generator) -> None:
        n, size = len(self.sd), 2 + self.student
        proposal = Proposal(np.tile(_CENTRE[:size], (n, 1)), np.tile(_WIDTHS[:size], (n, 1)))
        free = proposal.centre + _WIDTHS[:size] * rng.standard_normal((n, size))
        state.own[self] = _Chain(np.empty(0), free, proposal)

    def draw(self, state: State, rng: np.random.Generator) -> None:
        chain, shocks = state.own[self], state.own[Shocks]
        squares = np.full((n := len(self.sd), len(self.used)), -1.0)
        squares[:, self.used] = np.square(shocks.errors) + _FLOOR
        if not chain.x.size:
            chain.x = np.array(
                [
                    log_variance.start(*pair, PRIOR, rng.standard_normal(len(self.used) + 1))
                    for pair in zip(squares, chain.free, strict=True)
                ]
            )
        leaps, steps = chain.proposal.draw(1, rng)
        moves, noise = np.stack([leaps[0], steps[0]], axis=1), rng.standard_normal(chain.x.shape)
        draws = np.column_stack([-rng.standard_exponential((n, 3)), rng.uniform(0.15, 0.6, n)])
        draws[:, 0] += np.subtract(*chain.proposal.log_density(np.stack([leaps[0], chain.free])))
        for i in range(n):
            log_variance.update(
                squares[i], chain.x[i], chain.free[i], PRIOR, moves[i], noise[i], draws[i]
            )
        if state.tuning:
            chain.proposal.learn(chain.free.copy())

        h = chain.x[:, :-1]
        variances, typical = np.exp(h[:, self.used]), np.exp(h.mean(axis=1) + chain.inflation)
        if self.student:
            nu = chain.nu[:, None]
            spread = nu * variances + squares[:, self.used]
            variances = spread / (2 * rng.standard_gamma((nu + 1) / 2, spread.shape))
        shocks.weights = 1 / variances
        state.scales = np.sqrt(variances.T / typical)
        factor = shocks.J * (self.sd * np.sqrt(typical))
        state.Sigma = factor @ factor.T

    def means(self, state: State) -> Array:
        """Return the mean of each series' h."""
        return state.own[self].x[:, -1]

    def shift(self, state: State, by: Array) -> None:
        """Add to each series' h and to its mean, for another block that has rescaled Sigma."""
        state.own[self].x += by[:, None]

    def record(self, state: State) -> Variables:
        chain, each = state.own[self], ("equation",)
        shift = 2 * np.log(self.sd) + chain.inflation
        log_variances = chain.x[:, :-1].T + shift
        error_sd = np.sqrt(np.exp(log_variances[self.used]) @ np.square(state.own[Shocks].J.T))
        variables: Variables = {
            "Sigma": (SIGMA_DIMS, state.Sigma),
            "error_sd": (Y_DIMS, error_sd * self.var.volatility[:, None]),
            "log_variance": (("period", "equation"), log_variances),
            "volatility_mean": (each, chain.x[:, -1] + shift),
            "volatility_persistence": (each, np.tanh(chain.free[:, 0])),
            "volatility_step": (each, np.exp(chain.free[:, 1])),
        }
        return variables | {"nu": (each, chain.nu)} if self.student else variables
