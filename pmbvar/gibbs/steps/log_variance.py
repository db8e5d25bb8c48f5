"""One chain's log variances: autoregressions h, with their persistence, step and tails."""

import math
from typing import NamedTuple

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.gibbs.steps.proposal import Proposal
from pmbvar.gibbs.steps.walker import Learner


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


class LogVariances:
    """Independent paths of one `model`, whose parameters start from around `proposal`.

    Attributes
    ----------
    free : (paths, 2 or 3) atanh(phi), log(step) and, for Student-t errors, log(nu - lowest)
    x : (paths, dates + 1) h, followed by its mean over `level_sd`. It is empty at first.
    """

    def __init__(self, model: PathModel, proposal: Proposal, rng: np.random.Generator) -> None:
        self.model, self._learner, self.x = model, Learner(proposal), np.empty((0, 0))
        self.free = proposal.centre + proposal.steps(1, rng)[0]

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
            for i in range(count):
                kernels.start(squares[i], self.x[i], self.free[i], self.model)
        leaps, steps = self._learner.draw(1, rng)
        moves, noise = np.stack([leaps[0], steps[0]], axis=1), rng.standard_normal(self.x.shape)
        margins = -rng.standard_exponential((count, 3))
        lengths = rng.uniform(0.15, 0.6, (count,))
        margins[:, 0] += np.subtract(*proposal.log_density(np.stack([leaps[0], self.free])))
        for i in range(count):
            random = moves[i], noise[i], margins[i], lengths[i]
            kernels.update(squares[i], self.x[i], self.free[i], self.model, *random)
        if adapt:
            self._learner.learn(self.free.copy())
