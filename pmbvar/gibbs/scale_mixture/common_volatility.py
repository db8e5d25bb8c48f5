"""The moves of a common volatility: its path, and its level against the size of Sigma."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.gibbs.conjugate_step import ConjugateStep
from pmbvar.gibbs.scale_mixture import student_t
from pmbvar.gibbs.scale_mixture.rescaling import Rescaling
from pmbvar.gibbs.steps.log_variance import LogVariances, PathModel
from pmbvar.gibbs.steps.slice_step import slice_move
from pmbvar.gibbs.sweep import State
from pmbvar.laws.common_volatility import PERSISTENCE_MEAN, PERSISTENCE_SD, STEP_SCALE
from pmbvar.laws.hierarchical import Family

# Where chains and their proposals start, in atanh(phi), log(step) and log(nu - 2), and how widely.
_CENTRE, _WIDTHS = np.array([[1.5, -1.1, 2.6]]), np.array([[0.4, 0.35, 0.6]])
# A move of one path costs little beside the rest of a sweep.
_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class Latent:
    """One chain's unknowns. `h` has every date after the initial rows, `weights` those in use."""

    h: Array
    persistence: float
    step: float
    nu: float
    weights: Array

    def innovations(self, h: Array) -> Array:
        """Return the standard normal shocks that give the path `h`."""
        shocks = h * math.sqrt(1 - self.persistence**2)
        shocks[1:] = h[1:] - self.persistence * h[:-1]
        return shocks / self.step


def started_path(n: int, student: bool, rng: np.random.Generator) -> LogVariances:
    """Return a chain's sampler of one log variance of mean zero, which `n` errors share."""
    model = PathModel(
        errors=float(n),
        level_sd=0.0,
        step_sd=STEP_SCALE,
        lowest_nu=2.0,
        shape=student_t.SHAPE,
        rate=student_t.RATE,
        offset=2.0,
        phi_mean=PERSISTENCE_MEAN,
        phi_sd=PERSISTENCE_SD,
    )
    size = 2 + student
    return LogVariances(model, _CENTRE[:, :size], _WIDTHS[:, :size], rng)


def move_volatility(
    path: LogVariances, now: Latent, squares: Array, rng: np.random.Generator, *, adapt: bool
) -> Latent:
    """Move h, its persistence, its step and nu from `now`, given u_t' Sigma^-1 u_t or else -1."""
    if path.x.size:  # other moves have changed the level and nu since the last call
        free = math.atanh(now.persistence), math.log(now.step), math.log(now.nu - 2)
        path.h[0], path.free[0] = now.h, free[: path.free.shape[1]]
    for _ in range(_ROUNDS):
        path.move(squares[None], rng, adapt=adapt)
    phi, step, nu = (x.item() for x in (path.persistence, path.step, path.nu))
    return replace(now, h=path.h[0].copy(), persistence=phi, step=step, nu=nu)


def shift_level(
    step: ConjugateStep,
    state: State,
    now: Latent,
    prior: Rescaling,
    inverse: Array,
    rng: np.random.Generator,
) -> tuple[float, Rescaling]:
    """Draw c, for h - c and Sigma exp(c), on which the likelihood does not depend.

    Estimated shrinkage moves too, so the prior along the ray is returned as it then stands.
    """
    ones = now.innovations(np.ones(len(now.h)))
    pull, precision = float(ones @ now.innovations(now.h)), float(ones @ ones)

    def log_density(c: float, prior: Rescaling) -> float:
        return prior.log_density(c) + c * (pull - c * precision / 2)

    width = min(6 / math.sqrt(precision + prior.power), 20.0)
    c = slice_move(lambda c: log_density(c, prior), width, rng)
    conjugacy, theta, laws = step.conjugacy, state.theta, step.hyperparameters
    if not isinstance(family := conjugacy.prior, Family):
        return c, prior

    # B's prior variance is Sigma times the square of a tightness, and B pins that product down.
    tied, (lower, upper) = family.powers.min(axis=0) < 0, laws.bounds

    def log_joint(c: float, prior: Rescaling, theta: Array) -> float:
        hyperprior = float(laws.logpdf(theta) + np.log(theta[tied]).sum())
        return log_density(c, prior) + prior.constant + hyperprior

    height, spread = (
        log_joint(c, prior, theta),
        2 / math.sqrt(precision + len(inverse) * family.df / 2),
    )
    for move in spread * rng.standard_normal(2):
        trial = theta * np.exp(-move / 2 * tied)
        if ((lower < trial) & (trial < upper)).all():
            other = Rescaling.at(conjugacy.update(trial), state.B, inverse)
            if (there := log_joint(c + move, other, trial)) > height - rng.exponential():
                c, prior, theta, height = c + move, other, trial, there
    step.theta.place(state, theta)
    return c, prior
