"""The work at one forecast origin."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.diagnostics import CONVERGED
from pmbvar.core.runtime import blas, notices
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import cholesky
from pmbvar.data.models.var import Autoregression
from pmbvar.dynamics.linear import LinearDynamics
from pmbvar.evaluation.benchmarks import AUTOREGRESSION, RANDOM_WALK, benchmark
from pmbvar.evaluation.candidates import Candidate, Sampling
from pmbvar.evaluation.predictive import Predictive
from pmbvar.evaluation.simulated import simulated_scores
from pmbvar.evaluation.unpublished import nowcast
from pmbvar.gibbs.sweep import Ends


class Outcome(NamedTuple):
    """By model, its scores; and the warnings raised on the way, each with its model.

    `converged` is False for a model whose chains failed their checks, or were too short for them.
    """

    scores: dict[str, dict[str, Array]]
    warnings: list[tuple[str, str]]
    converged: dict[str, bool]


@dataclass(frozen=True, eq=False)
class Origin:
    """One forecast date. `var` ends there, so that no later value can reach a fit.

    `terms` are the constant, trend and exogenous regressors of the periods that follow, and
    `actual` the outcomes, which only the scores see. They begin `lead` rows before the end of
    `var`, and `wanted` marks those that are to be forecast.
    """

    var: Autoregression
    terms: Array
    actual: Array
    wanted: Array
    lead: int
    models: Mapping[str, Candidate]
    sampling: Sampling
    probs: Array
    drift: bool
    seed: np.random.SeedSequence

    @property
    def label(self) -> str:
        return calendar.label(self.var.index[-1])

    @blas.single_thread()
    def run(self, ends: dict[str, Ends]) -> Outcome:
        """Fit, forecast and score every model. Its chains start from its `ends`, and renew them."""
        outcome = Outcome({}, [], {})
        for name in [*self.models, RANDOM_WALK, AUTOREGRESSION]:
            # Every model starts the same stream, so that adding one leaves the others alone.
            rng = np.random.default_rng(self.seed)
            try:
                with notices.collected() as messages:
                    scored = self._scored(name, rng, ends.setdefault(name, []))
            except ValueError as error:
                raise ValueError(f"{name} at the origin {self.label}: {error}") from error
            outcome.scores[name], outcome.converged[name] = scored
            outcome.warnings.extend((name, message) for message in messages)
        return outcome

    def _scored(
        self, name: str, rng: np.random.Generator, ends: Ends
    ) -> tuple[dict[str, Array], bool]:
        var, steps, converged = self.var, len(self.terms), True
        if name not in self.models:
            forecast = benchmark(name, var, steps, self.sampling.draws, self.drift, rng, self.lead)
        else:
            dynamics, draws = self.models[name].fit(var, self.sampling, rng, ends)
            converged = bool(draws.posterior.attrs.get(CONVERGED, True))
            if not isinstance(dynamics, LinearDynamics):
                if self.lead or var.aggregated:
                    raise ValueError(
                        "delays= and aggregated series need a linear model with the library's "
                        "errors. Leave them out, or use add_likelihood(B, Sigma)."
                    )
                return simulated_scores(
                    dynamics, self.terms, self.actual, self.probs, rng
                ), converged
            forecast = self._linear(dynamics, rng)
        return forecast.only(self.wanted).scores(self.actual, self.probs, rng), converged

    def _linear(self, dynamics: LinearDynamics, rng: np.random.Generator) -> Predictive:
        fitted, var = dynamics.fitted, self.var
        fitted.require("mean")
        if not dynamics.known:
            notices.warn(
                "This model has a likelihood of its own, but it is scored as if its errors were "
                "N(0, Sigma). Pass the function that builds the PyMC model, in place of a prior."
            )
        if self.lead or var.aggregated:
            return nowcast(dynamics, self.terms, self.wanted, rng)
        B, start = fitted.B, fitted.data(len(fitted.var.index) - var.lags)
        inputs = self.terms @ B[:, len(var.series) * var.lags :]
        return Predictive.under(dynamics, cholesky(fitted.Sigma), start, inputs, rng)
