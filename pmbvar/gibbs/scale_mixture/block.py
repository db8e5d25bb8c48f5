"""The block of the errors' scales, when one number a date multiplies all the errors.

Given B, Sigma and any missing values, it draws the log variances with their persistence and step,
and then nu, all with the Student-t weights integrated out. The weights come last. Both Sigma and
the level of the log variances set the size of the errors, so they also move against each other.
"""

import math
from dataclasses import replace

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import invert_upper
from pmbvar.data.container import Y_DIMS, Variables
from pmbvar.gibbs.conjugate_step import ConjugateStep
from pmbvar.gibbs.scale_mixture import student_t
from pmbvar.gibbs.scale_mixture.common_volatility import (
    Latent,
    move_volatility,
    shift_level,
    started_path,
)
from pmbvar.gibbs.scale_mixture.rescaling import Rescaling
from pmbvar.gibbs.sweep import Block, State
from pmbvar.laws.common_volatility import PERSISTENCE_MEAN, PERSISTENCE_SD, STEP_SCALE
from pmbvar.laws.scale_mixture import ScaleMixture


class ScaleMixtureBlock(Block):
    """The scales of `errors`, for the conjugate prior and the data of `step`."""

    def __init__(self, step: ConjugateStep, errors: ScaleMixture) -> None:
        self.step, self.errors, self.var = step, errors, step.data.var
        self.used, self.n = np.isfinite(self.var.error_scales), len(self.var.series)

    def start(self, state: State, rng: np.random.Generator) -> None:
        h, weights = np.zeros(len(self.used)), np.ones(len(self.var.time))
        nu = self.errors.nu or rng.uniform(4, 30)
        state.own[self] = Latent(h, rng.uniform(0.6, 0.98), rng.uniform(0.1, 0.6), nu, weights)
        if self.errors.common_volatility:
            state.own[self, "path"] = started_path(self.n, self.errors.student, rng)

    def _squares(self, state: State) -> tuple[Array, Array]:
        """Return u_t' Sigma^-1 u_t, and the inverse of Sigma's lower factor."""
        X, Y = self.step.data.rows(state)
        inverse = invert_upper(np.linalg.cholesky(state.Sigma).T).T
        return np.square((Y - X @ state.B) @ inverse.T).sum(axis=1), inverse

    def draw(self, state: State, rng: np.random.Generator) -> None:
        now, (squares, inverse) = state.own[self], self._squares(state)
        prior = Rescaling.at(self.step.conjugacy.update(state.theta), state.B, inverse)
        if self.errors.common_volatility:
            padded = np.full(len(self.used), -1.0)
            padded[self.used] = squares
            now = move_volatility(state.own[self, "path"], now, padded, rng, adapt=state.tuning)
            c, prior = shift_level(self.step, state, now, prior, inverse, rng)
            now, state.Sigma = replace(now, h=now.h - c), state.Sigma * math.exp(c)
            squares = squares * np.exp(-c - now.h[self.used])
            prior = replace(prior, squares=prior.squares * math.exp(-c))
        if self.errors.student:
            estimate = self.errors.nu is None
            nu, c = student_t.move_tails(squares, self.n, now.nu, prior, rng, estimate=estimate)
            state.Sigma = state.Sigma * math.exp(c)
            weights = student_t.draw_weights(squares / math.exp(c), self.n, nu, rng)
            now = replace(now, nu=nu, weights=weights)
        state.own[self] = now
        state.scales = np.sqrt(np.exp(now.h[self.used]) * now.weights)[:, None]

    def record(self, state: State) -> Variables:
        now = state.own[self]
        variables: Variables = {"nu": ((), np.array(now.nu))} if self.errors.student else {}
        if not self.errors.common_volatility:
            return variables
        sizes = self.var.volatility * np.exp(now.h[self.used] / 2)
        return variables | {
            "error_sd": (Y_DIMS, np.outer(sizes, np.sqrt(state.Sigma.diagonal()))),
            "log_variance": (("period",), now.h),
            "volatility_persistence": ((), np.array(now.persistence)),
            "volatility_step": ((), np.array(now.step)),
        }

    def log_weights(self, state: State) -> float:
        """Return the log density of the weights given all else, as B, Sigma or the gaps move."""
        if not self.errors.student:
            return 0.0
        now = state.own[self]
        squares = self._squares(state)[0] * np.exp(-now.h[self.used])
        return student_t.log_weights(now.weights, squares, self.n, now.nu)

    def probes(
        self, state: State, count: int, rng: np.random.Generator
    ) -> dict[str, list[tuple[State, float]]]:
        """Unlike those of other blocks, these densities have the weights integrated out."""
        now, squares = state.own[self], self._squares(state)[0]
        paths = {}
        if self.errors.nu is None:
            paths["nu"] = [replace(now, nu=nu) for nu in rng.uniform(2.5, 40, count)]
        if self.errors.common_volatility:
            paths["volatility"] = [
                replace(now, h=rng.normal(now.h, 0.1), persistence=phi, step=step)
                for phi, step in rng.uniform(0.2, 0.98, (count, 2))
            ]
        return {
            name: [(replace(state, own={self: x}), self._log_density(x, squares)) for x in path]
            for name, path in paths.items()
        }

    def _log_density(self, x: Latent, squares: Array) -> float:
        h, squares = x.h[self.used], squares * np.exp(-x.h[self.used])
        total = -squares.sum() / 2
        if self.errors.student:
            total = student_t.log_likelihood(squares, self.n, x.nu) + student_t.log_prior(x.nu)
        if self.errors.common_volatility:
            hyper = (x.persistence - PERSISTENCE_MEAN) / PERSISTENCE_SD, x.step / STEP_SCALE
            total -= (self.n * h.sum() + np.square(np.append(x.innovations(x.h), hyper)).sum()) / 2
            total += math.log(1 - x.persistence**2) / 2 - len(x.h) * math.log(x.step)
        return float(total)
