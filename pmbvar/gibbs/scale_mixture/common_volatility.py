"""The moves of a common volatility: its path, and its level against the size of Sigma."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.gibbs.conjugate_step import ConjugateStep
from pmbvar.gibbs.hierarchical.block import HierarchicalBlock
from pmbvar.gibbs.scale_mixture import student_t
from pmbvar.gibbs.scale_mixture.rescaling import Rescaling
from pmbvar.gibbs.steps.slice_step import slice_move
from pmbvar.gibbs.sweep import State
from pmbvar.laws.common_volatility import PERSISTENCE_MEAN, PERSISTENCE_SD, STEP_SCALE
from pmbvar.laws.hierarchical import Family

_PRIOR = np.array([PERSISTENCE_MEAN, PERSISTENCE_SD, STEP_SCALE, student_t.SHAPE, student_t.RATE])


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


def move_volatility(
    now: Latent, squares: Array, used: Array, n: int, rng: np.random.Generator
) -> Latent:
    """Draw h, its persistence and its step, given u_t' Sigma^-1 u_t at the dates in use."""
    from pmbvar.gibbs.scale_mixture.common_volatility_path import (
        move_path,  # Numba is slow to import
    )

    h, padded = now.h.copy(), np.zeros(len(now.h))
    padded[used] = squares
    counts = used * float(n)
    phi, step, nu = move_path(h, now.persistence, now.step, now.nu, padded, counts, _PRIOR, rng)
    return replace(now, h=h, persistence=phi, step=step, nu=nu)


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
    cast(HierarchicalBlock, step.blocks[0]).place(state, theta)
    return c, prior
