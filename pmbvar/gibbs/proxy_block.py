"""The block of an instrument z: its mean and variance, and then its missing values.

Given all of z, its mean and variance are normal-inverse-gamma. Given those and the VAR
y_t = G'x_t + loading z_t + e_t, the missing z_t are independent and normal, with

    precision = 1 / variance + loading' Omega^-1 loading,
    centre = (mean / variance + loading' Omega^-1 (y_t - G'x_t)) / precision.

A chain's B is [G; loading], and its Sigma is Omega.
"""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from pmbvar.core.checks import Array
from pmbvar.data.container import Variables
from pmbvar.data.missing.smoother import Smoother
from pmbvar.exact.conjugacy import Evidence
from pmbvar.exact.proxy_regressions import ProxyRegressions
from pmbvar.gibbs.missing.completed import Completed
from pmbvar.gibbs.sweep import Block, State
from pmbvar.laws import proxy as names


class Latest(NamedTuple):
    """A chain's complete z, with its mean and variance."""

    z: Array
    mean: Array
    variance: Array


class ProxyBlock(Block):
    def __init__(self, joint: ProxyRegressions) -> None:
        self.joint, self.data = joint, Completed(joint.wider)
        self.gaps, self._scales = np.flatnonzero(np.isnan(joint.z)), joint.var.volatility

    def start(self, state: State, rng: np.random.Generator) -> None:
        z = self.joint.z.copy()
        z[self.gaps] = rng.standard_normal(len(self.gaps)) * self._scales[self.gaps]
        state.own[self] = Latest(z, np.zeros(()), np.ones(()))

    def evidence(self, state: State) -> Evidence:
        """Return what a chain's completed data say of its B and Sigma, worked out once."""
        z, (cells, seen, evidence) = state.own[self].z, state.own.get(self.data, (None,) * 3)
        if cells is not state.cells or seen is not z:
            X, Y = self.data.rows(state)
            evidence = self.joint.conjugacy.given(np.column_stack([X[:, :-1], z / self._scales]), Y)
            state.own[self.data] = state.cells, z, evidence
        return evidence

    def smoother(self, state: State) -> Smoother:
        """Return that of the series' missing values, with a chain's own z as the last regressor."""
        assert self.data.smoother is not None
        smoother, z = copy(self.data.smoother), state.own[self].z
        smoother.terms = np.column_stack([smoother.terms[:, :-1], z[smoother.touched]])
        return smoother

    def _law(self, state: State, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Return the means and standard deviations of the missing z_t."""
        (X, Y), scales = self.data.rows(state), self._scales[self.gaps]
        errors = (Y[self.gaps] - X[self.gaps, :-1] @ state.B[:-1]) * scales[:, None]
        slope = np.linalg.solve(state.Sigma, state.B[-1])
        precision = 1 / variance + state.B[-1] @ slope
        return (mean / variance + errors @ slope) / precision, scales / np.sqrt(precision)

    def draw(self, state: State, rng: np.random.Generator) -> None:
        z = state.own[self].z
        (mean,), (variance,) = self.joint.moments(z).draw(1, rng)
        if len(self.gaps):
            z = z.copy()
            z[self.gaps] = rng.normal(*self._law(state, mean, variance))
        state.own[self] = Latest(z, mean, variance)

    def log_gaps(self, state: State) -> float:
        """Return the log density of the missing z_t given everything else."""
        z, mean, variance = state.own[self]
        return float(stats.norm.logpdf(z[self.gaps], *self._law(state, mean, variance)).sum())

    def record(self, state: State) -> Variables:
        latest = state.own[self]
        return {names.MEAN: ((), latest.mean), names.VARIANCE: ((), latest.variance)}

    def probes(
        self, state: State, count: int, rng: np.random.Generator
    ) -> dict[str, list[tuple[State, float]]]:
        law = self.joint.moments(z := state.own[self].z)
        return {
            "instrument": [
                (replace(state, own={self: Latest(z, *pair)}), law.logpdf(*pair))
                for pair in zip(*law.draw(count, rng), strict=True)
            ]
        }
