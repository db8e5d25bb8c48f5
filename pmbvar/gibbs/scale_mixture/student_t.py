"""The conditional laws of Student-t errors, which are normal errors times a random weight.

With covariance V_t, u_t is N(0, w_t V_t) for w_t ~ IG(nu/2, (nu - 2)/2). All that matters of u_t
is its square q_t = u_t' V_t^-1 u_t, and given that w_t ~ IG((nu + n)/2, (nu - 2 + q_t)/2).

Given the weights nu hardly moves, so it is drawn with them integrated out. With fat tails the data
know the scale matrix Sigma (nu - 2)/nu better than Sigma, so nu also moves with that held still.
"""

import math
from collections.abc import Callable

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.gibbs.scale_mixture.rescaling import Rescaling
from pmbvar.gibbs.steps.slice_step import slice_move
from pmbvar.laws.student_t import EXCESS_MEAN, EXCESS_SD

SHAPE, RATE = (EXCESS_MEAN / EXCESS_SD) ** 2, EXCESS_MEAN / EXCESS_SD**2


def log_likelihood(squares: Array, n: int, nu: float, c: float = 0.0) -> float:
    """Return the log density of the errors under V_t exp(c), but for the determinants of V_t."""
    spread = (nu - 2) * math.exp(c)
    constant = math.lgamma((nu + n) / 2) - math.lgamma(nu / 2) - n / 2 * math.log(math.pi * spread)
    return len(squares) * constant - (nu + n) / 2 * float(np.log1p(squares / spread).sum())


def log_prior(nu: float) -> float:
    """Return the log kernel of the prior of nu."""
    return (SHAPE - 1) * math.log(nu - 2) - RATE * (nu - 2)


def move_tails(
    squares: Array, n: int, nu: float, prior: Rescaling, rng: np.random.Generator, *, estimate: bool
) -> tuple[float, float]:
    """Return a new nu, if it is to be estimated, and the log of a factor for Sigma."""

    def log_density(nu: float, c: float) -> float:
        """The density of log(nu - 2) and c."""
        hyperprior = log_prior(nu) + math.log(nu - 2)
        return log_likelihood(squares, n, nu, c) + prior.log_density(c) + hyperprior

    def moved(
        path: Callable[[float, float, float], tuple[float, float]], width: float
    ) -> tuple[float, float]:
        return path(nu, c, slice_move(lambda x: log_density(*path(nu, c, x)), width, rng))

    c = 0.0
    nu, c = moved(lambda nu, c, x: (nu, c + x), 12 / math.sqrt(len(squares) * n))
    if estimate:
        nu, c = moved(_with_scale_matrix, 4.0)
        nu, c = moved(lambda nu, c, x: (2 + (nu - 2) * math.exp(x), c), 3.0)
    return nu, c


def _with_scale_matrix(nu: float, c: float, x: float) -> tuple[float, float]:
    new = 2 + (nu - 2) * math.exp(x)
    return new, c + math.log(new / nu) - x


def draw_weights(squares: Array, n: int, nu: float, rng: np.random.Generator) -> Array:
    """Draw the weights given the errors."""
    return (nu - 2 + squares) / rng.chisquare(nu + n, len(squares))


def log_weights(weights: Array, squares: Array, n: int, nu: float) -> float:
    """Return the log density of that draw, but for what does not depend on the errors."""
    rates = (nu - 2 + squares) / 2
    return float(((nu + n) / 2 * np.log(rates) - rates / weights).sum())
