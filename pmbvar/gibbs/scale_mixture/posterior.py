"""The posterior of a conjugate prior with Student-t errors, a common volatility, or both."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import log_det, solve_lower
from pmbvar.core.runtime import blas, progress
from pmbvar.data.container import Source
from pmbvar.data.dates import calendar
from pmbvar.data.models.linear import log_jacobian
from pmbvar.gibbs.conjugate_step import ConjugateStep
from pmbvar.gibbs.posterior import GibbsPosterior
from pmbvar.gibbs.scale_mixture import student_t
from pmbvar.gibbs.scale_mixture.block import ScaleMixtureBlock
from pmbvar.gibbs.sweep import State, Sweep
from pmbvar.laws.conjugate import Guess
from pmbvar.laws.scale_mixture import ScaleMixture
from pmbvar.posterior import Probes

_PILOT_SWEEPS = 60


class Typical(NamedTuple):
    """Roughly where the posterior lies: the rows X and Y as it scales them, and the volatility."""

    guess: Guess
    rows: tuple[Array, Array]
    log_variance: Array
    persistence: float
    step: float


class ScaleMixturePosterior(GibbsPosterior):
    """A Gibbs sampler: the conjugate step, then the errors' scales, then any missing values."""

    _instead = {  # noqa: RUF012
        "marginal likelihood": "Compare models by the log scores of backtest.",
    }
    _ways = ".sample()"

    def __init__(self, step: ConjugateStep, errors: ScaleMixture, source: Source) -> None:
        self._step, self._errors, self._scales = step, errors, ScaleMixtureBlock(step, errors)
        self._because = (
            f"With {'stochastic volatility' if errors.common_volatility else 'Student-t errors'}"
        )
        var, restriction = step.data.var, step.conjugacy.restriction
        coords = step.data.coords | step.hyperparameters.coords
        if restriction:
            coords |= restriction.coords(var.regressors, var.series)
        if errors.common_volatility:
            dates = var.index[-len(var.error_scales) :]
            coords |= {"period": calendar.labels(dates), "time": calendar.labels(var.time)}
            coords |= {"series": list(var.series)}
        sweep = Sweep([*step.blocks, self._scales, *step.data.blocks], 300)
        super().__init__(sweep, replace(source, coords=coords, errors=errors.name), restriction)

    def log_likelihood(self, B: ArrayLike, Sigma: ArrayLike) -> float:
        """Return log p(Y | B, Sigma), which needs a given nu, no volatility and complete data."""
        var, nu = self._step.data.var, self._errors.nu
        if nu is None or self._errors.common_volatility or not var.complete:
            raise ValueError(
                f"{self._because} the likelihood of B and Sigma alone has a closed form only "
                f"under StudentT with a given nu, on complete data. Compare models by the log "
                f"scores of backtest."
            )
        (B, Sigma), (X, Y) = self._parameters(B, Sigma), var.weighted()
        factor = np.linalg.cholesky(Sigma)
        squares = np.square(solve_lower(factor, (Y - X @ B).T)).sum(axis=0)
        determinants = log_jacobian(var) - len(Y) * float(log_det(factor))
        return student_t.log_likelihood(squares, Y.shape[1], nu) + determinants

    def _pilot(self, rng: np.random.Generator) -> list[State]:
        """Return the second half of a short chain."""
        state, states = self._sweep.started(rng), []
        with progress.each("A short chain", range(_PILOT_SWEEPS)) as sweeps:
            for _ in sweeps:
                self._sweep.advance(state, rng)
                states.append(replace(state, own={self._scales: state.own[self._scales]}))
        return states[_PILOT_SWEEPS // 2 :]

    @cached_property
    @blas.single_thread()
    def _typical(self) -> Typical:
        states = self._pilot(np.random.default_rng(0))
        latent = [state.own[self._scales] for state in states]
        scales = np.mean(np.array([state.scales for state in states]) ** -2, axis=0) ** -0.5
        mean = State(cells=np.mean([state.cells for state in states], axis=0), scales=scales)
        X, Y = self._step.data.rows(mean)
        h = np.mean([x.h for x in latent], axis=0)
        phi, step = np.mean([(x.persistence, x.step) for x in latent], axis=0)
        return Typical(self._step.guess(mean), (X / scales, Y / scales), h, phi, step)

    def _guess(self) -> Guess:
        return self._typical.guess

    def _probes(self, count: int, rng: np.random.Generator) -> Probes:
        """The model has no weights w, and p(x | Y) is proportional to p(x | w, Y) / p(w | x, Y)."""
        state, probes = self._pilot(rng)[-1], {}
        for block in self._sweep.blocks:
            for name, path in block.probes(state, count, rng).items():
                probes[name] = [
                    (
                        {k: x for k, (_, x) in self._with_parts(self._sweep.record(at)).items()},
                        height - (0 if block is self._scales else self._scales.log_weights(at)),
                    )
                    for at, height in path
                ]
        return probes

    def _facts(self) -> list[str]:
        return [*super()._facts(), *self._errors.equations()[:1], ".sample() runs a Gibbs sampler"]


def typical_of(posterior: ScaleMixturePosterior) -> Typical:
    """Return what a short chain says of the posterior, to give NUTS its coordinates."""
    return posterior._typical
