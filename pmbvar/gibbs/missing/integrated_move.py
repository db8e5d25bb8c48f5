"""A Hamiltonian move of B and Sigma, with the missing values integrated out.

Where much is missing, the values that were imputed pin down the next B and Sigma, and a plain Gibbs
sampler crawls. This move does not look at them, so they must be drawn directly after it.

Its coordinates make the posterior under complete data a standard normal. What is missing widens a
few directions, and tuning finds those from the curvature of the density, and stretches them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.difference_equation import is_stable
from pmbvar.core.numerics.linalg import invert_upper, triangular_root
from pmbvar.core.runtime import progress
from pmbvar.gibbs.missing.integrated_density import Density, IntegratedDensity
from pmbvar.gibbs.sweep import State

# The sweeps of tuning at which the coordinates are set, from the last three quarters of the draws.
_REFITS = (40, 200)
# With more parameters than this, the curvature costs more than it saves.
_MOST_CURVED = 2000
# A direction is stretched if less than the first share of its information is observed. A share is
# taken to be at least the second.
_SLOW, _LEAST = 0.7, 0.04
# The curvature counts as this many draws.
_TRUST = 10
# A trajectory is about half a turn of the unit normal: the slowest directions turn much less.
_ACCEPTANCE, _DISTANCE, _MOST_STEPS = 0.85, 3.5, 7
# A step has three stages, in the shares that best keep a normal law's energy (Blanes, Casas and
# Sanz-Serna, 2014). Each moves W and then the momentum, which also moves before the first.
_OUTER, _LEAD = 0.29619504, 0.11888011
_STAGES = (_OUTER, 0.5 - _LEAD), (1 - 2 * _OUTER, 0.5 - _LEAD), (_OUTER, _LEAD)


class _Frame:
    """Coordinates u for the free entries of W, in which complete data leave a unit normal."""

    def __init__(self, target: IntegratedDensity, state: State) -> None:
        (k, n), start = target.origin.shape, 0
        self.used, self.parts = np.zeros((k + n, n), dtype=bool), []
        for block in target.parts(state):
            end, free = start + block.width, range(k) if block.free is None else block.free
            rows = np.array([*free, *(k + target.order[:end])])
            columns = np.eye(k + n)[:, rows]
            if block.basis is not None:
                columns[:k, : len(free)] = block.basis
            own = triangular_root(block.root @ columns)
            for j in range(start, end):
                self.used[: len(free) + j + 1, j] = True
            self.parts.append((slice(start, end), columns @ invert_upper(own)))
            start = end
        self.size = int(self.used.sum())
        self.slow, self.stretch = np.empty((self.size, 0)), np.empty(0)

    def _stretched(self, u: Array) -> Array:
        return u + self.slow @ (self.stretch * (u @ self.slow))

    def change(self, u: Array) -> Array:
        """Return the change in W that a change u makes."""
        U, W = np.zeros(self.used.shape), np.empty(self.used.shape)
        U[self.used] = self._stretched(u)
        for equations, lift in self.parts:
            W[:, equations] = lift @ U[: lift.shape[1], equations]
        return W

    def slope(self, gradient: Array) -> Array:
        """Return the gradient in u, from that in W."""
        U = np.empty(self.used.shape)
        for equations, lift in self.parts:
            U[: lift.shape[1], equations] = lift.T @ gradient[:, equations]
        return self._stretched(U[self.used])

    def _coordinates(self, changes: Array) -> Array:
        """Return the u that make these `changes` in W, before any stretching."""
        U = np.zeros(changes.shape)
        for equations, lift in self.parts:
            U[:, : lift.shape[1], equations] = np.linalg.pinv(lift) @ changes[..., equations]
        return U[:, self.used]

    def fit(self, density: Density, draws: Array) -> None:
        """Stretch the directions in which `density` is flat at the mean of `draws` of W.

        One point's curvature misjudges a law that is not normal. So the stretch is the one that
        gives the draws and their slopes one covariance, as a unit normal's have, and the curvature
        counts as some more draws.
        """
        W, slopes = draws.mean(axis=0), np.array([self.slope(density(x)[1]) for x in draws])
        slope, step = self.slope(density(W)[1]), 0.01
        with progress.each("Tuning", step * np.eye(self.size)) as changes:
            around = [self.slope(density(W + self.change(u))[1]) for u in changes]
        curvature = (slope - np.array(around)) / step
        shares, directions = np.linalg.eigh((curvature + curvature.T) / 2)
        slow, shares = directions[:, shares < _SLOW], np.maximum(shares[shares < _SLOW], _LEAST)
        u, g = self._coordinates(draws - W) @ slow, (slopes - slopes.mean(axis=0)) @ slow
        of_draws, of_slopes = u.T @ u + np.diag(_TRUST / shares), g.T @ g + np.diag(_TRUST * shares)
        # S of_slopes S = of_draws, and S is the covariance that the stretching makes a unit one.
        L = np.linalg.cholesky(of_slopes)
        values, vectors = np.linalg.eigh(L.T @ of_draws @ L)
        root = np.linalg.solve(L.T, vectors * np.abs(values) ** 0.25)
        variances, turn = np.linalg.eigh(root @ root.T)
        self.slow, self.stretch = slow @ turn, np.sqrt(np.clip(variances, 1, 1 / _LEAST)) - 1


@dataclass
class _Chain:
    frame: _Frame
    step: float
    tuned: int = 0
    recent: list[Array] = field(default_factory=list)


class IntegratedMove:
    """`target` builds the density, once for each chain."""

    def __init__(self, target: Callable[[State], IntegratedDensity]) -> None:
        self.target = target

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        if self not in state.own:
            target = self.target(state)
            frame = _Frame(target, state)
            state.own[self] = target, _Chain(frame, 3 * frame.size**-0.25)
        target, chain = state.own[self]
        density, W = target.given(state), target.filters(state.B, state.Sigma)
        if state.tuning and chain.tuned < _REFITS[-1]:
            chain.recent.append(W)
            if chain.tuned + 1 in _REFITS:
                chain.frame = _Frame(target, state)
                if chain.frame.size <= _MOST_CURVED:
                    chain.frame.fit(density, np.array(chain.recent[len(chain.recent) // 4 :]))
        with np.errstate(all="ignore"):  # a path that diverges is rejected
            W, chance = _trajectory(density, W, chain, rng)
        if state.tuning:
            chain.tuned += 1
            chain.step *= math.exp((chance - _ACCEPTANCE) * max(0.04, chain.tuned**-0.5))
        if rng.uniform() < chance:
            lag_matrices = target.smoother.var.lag_matrices
            if not state.stable or is_stable(lag_matrices(target.parameters(W)[0][None]))[0]:
                target.place(state, W)


def _trajectory(
    density: Density, W: Array, chain: _Chain, rng: np.random.Generator
) -> tuple[Array, float]:
    """Return where a Hamiltonian path from W ends, and the probability of accepting that."""
    frame, step = chain.frame, chain.step * rng.uniform(0.75, 1.1)
    momentum, (value, gradient) = rng.standard_normal(frame.size), density(W)
    before, slope = value - momentum @ momentum / 2, frame.slope(gradient)
    for _ in range(min(max(round(_DISTANCE / chain.step), 1), _MOST_STEPS)):
        momentum += _LEAD * step * slope
        for drift, kick in _STAGES:
            W = W + frame.change(drift * step * momentum)
            value, gradient = density(W)
            if not math.isfinite(value):
                return W, 0.0
            slope = frame.slope(gradient)
            momentum += kick * step * slope
    gain = float(value - momentum @ momentum / 2 - before)
    return W, math.exp(min(gain, 0.0)) if math.isfinite(gain) else 0.0
