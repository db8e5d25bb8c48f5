"""One chain's log variances: autoregressions h, with their persistence, step and tails."""

import math
from typing import NamedTuple

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.gibbs.steps.proposal import Proposal
from pmbvar.gibbs.steps.walker import Learner

_LEAPS, _KICKS = 3, (0.3, 0.6)
# The free parameters have long tails, in which a chain would stick. So leaps are proposed for
# exp(power * free): about the cube root of 1 - phi, the step's square root, and nu's cube root.
_POWERS = np.array([-2 / 3, 1 / 2, 1 / 3])


class PathModel(NamedTuple):
    """The prior of h_t = mean + phi (h_(t-1) - mean) + step N(0, 1), and the errors that it scales.

    Attributes
    ----------
    errors : how many errors share h_t at each date
    level_sd : of the mean, which is normal around zero. It may be zero.
    step_sd : of the half-normal step
    lowest_nu, shape, rate : nu less its lowest value is gamma
    offset : the errors' squared scale is exp(h_t) (nu - offset) / nu, so 2 makes that a variance
    alpha, beta, phi_mean, phi_sd : the density of phi is a beta's in (phi + 1) / 2 times a normal's
    """

    errors: float
    level_sd: float
    step_sd: float
    lowest_nu: float
    shape: float
    rate: float
    offset: float = 0.0
    alpha: float = 1.0
    beta: float = 1.0
    phi_mean: float = 0.0
    phi_sd: float = math.inf


class Moves(NamedTuple):
    """What is proposed for every path in one move.

    Attributes
    ----------
    centre : (paths, size) the parameters at which the path is first approximated
    values : (leaps + 1, paths, size) parameters to leap to, and then a step from wherever they are
    densities : (1 + leaps, paths) the log density of the leaps' law, now and at each leap
    noise : standard normal, of x's shape
    margins : (paths, leaps + 2) standard exponential, for each of those and for the path's move
    kicks : (paths,) the length of that move's steps
    """

    centre: Array
    values: Array
    densities: Array
    noise: Array
    margins: Array
    kicks: Array


class LogVariances:
    """Independent paths of one `model`, whose parameters start `widths` around `centre`.

    Attributes
    ----------
    free : (paths, 2 or 3) atanh(phi), log(step) and, for Student-t errors, log(nu - lowest)
    x : (paths, dates + 1) h, followed by its mean over `level_sd`. It is empty at first.
    """

    def __init__(
        self, model: PathModel, centre: Array, widths: Array, rng: np.random.Generator
    ) -> None:
        self.model, self.x, self._powers = model, np.empty((0, 0)), _POWERS[: centre.shape[1]]
        self.free, roots = rng.normal(centre, widths), np.exp(self._powers * centre)
        self._learner = Learner(Proposal.around(roots, widths * roots * np.abs(self._powers)))

    @property
    def h(self) -> Array:
        return self.x[:, :-1]

    @property
    def mean(self) -> Array:
        return self.model.level_sd * self.x[:, -1]

    @property
    def persistence(self) -> Array:
        return np.tanh(self.free[:, 0])

    @property
    def step(self) -> Array:
        return np.exp(self.free[:, 1])

    @property
    def nu(self) -> Array:
        """The degrees of freedom, which are infinite for normal errors."""
        if self.free.shape[1] < 3:
            return np.full(len(self.free), np.inf)
        return self.model.lowest_nu + np.exp(self.free[:, 2])

    def move(self, squares: Array, rng: np.random.Generator, *, adapt: bool) -> None:
        """Move everything, given each date's sum of squared errors: negative where it has none."""
        from pmbvar.gibbs.steps import log_variance_kernels as kernels  # Numba is slow to import

        (count, dates), proposal = squares.shape, self._learner.proposal
        if not self.x.size:
            self.x = rng.standard_normal((count, dates + 1))
            kernels.start(squares, self.x, self.free, self.model)
        leaps, steps = self._learner.draw(_LEAPS, 1, rng)
        roots = np.concatenate([np.exp(self._powers * self.free)[None], leaps])
        # A leap out of range becomes NaN, and is rejected.
        logs = np.log(np.where(roots > 0, roots, np.nan))
        moves = Moves(
            np.log(proposal.centre) / self._powers,
            np.concatenate([logs[1:], steps / proposal.centre]) / self._powers,
            proposal.log_density(roots) + logs.sum(axis=-1),
            rng.standard_normal(self.x.shape),
            rng.standard_exponential((count, _LEAPS + 2)),
            rng.uniform(_KICKS[0], _KICKS[1], (count,)),
        )
        kernels.update(squares, self.x, self.free, self.model, moves)
        if adapt:
            self._learner.learn(np.exp(self._powers * self.free))
