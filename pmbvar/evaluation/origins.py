"""The work at one forecast origin, and its dispatch to an executor."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.runtime import blas, notices
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted, cholesky
from pmbvar.data.models.var import Autoregression
from pmbvar.dynamics.recorded import errors_of
from pmbvar.evaluation.benchmarks import AUTOREGRESSION, RANDOM_WALK, benchmark
from pmbvar.evaluation.predictive import Predictive
from pmbvar.evaluation.unpublished import nowcast

_CHAINS = 2


class Outcome(NamedTuple):
    """By model, its scores; and the warnings raised on the way, each with its model."""

    scores: dict[str, dict[str, Array]]
    warnings: list[tuple[str, str]]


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
    priors: Mapping[str, Any]
    draws: int
    probs: Array
    stable: bool
    drift: bool
    tune: int | None
    seed: np.random.SeedSequence

    @property
    def label(self) -> str:
        return calendar.label(self.var.index[-1])

    @blas.single_thread()
    def run(self) -> Outcome:
        """Fit, forecast and score every model."""
        outcome = Outcome({}, [])
        for name in [*self.priors, RANDOM_WALK, AUTOREGRESSION]:
            # Every model starts the same stream, so that adding one leaves the others alone.
            rng = np.random.default_rng(self.seed)
            try:
                with notices.collected() as messages:
                    forecast = self._forecast(name, rng).only(self.wanted)
                    outcome.scores[name] = forecast.scores(self.actual, self.probs, rng)
            except ValueError as error:
                raise ValueError(f"{name} at the origin {self.label}: {error}") from error
            outcome.warnings.extend((name, message) for message in messages)
        return outcome

    def _forecast(self, name: str, rng: np.random.Generator) -> Predictive:
        var = self.var
        if name not in self.priors:
            return benchmark(name, var, len(self.terms), self.draws, self.drift, rng, self.lead)
        draws = (
            self.priors[name]
            .posterior(var)
            .sample(
                -(-self.draws // _CHAINS),
                chains=_CHAINS,
                **({} if self.tune is None else {"tune": self.tune}),
                stable=self.stable,
                random_seed=rng,
                progressbar=False,
            )
        )
        fitted = Fitted.read(draws, None, "backtest")
        if self.lead or var.aggregated:
            return nowcast(fitted, self.terms, self.lead, rng)
        B, start = fitted.B, fitted.data(len(fitted.var.index) - var.lags)
        inputs = self.terms @ B[:, len(var.series) * var.lags :]
        return Predictive.under(errors_of(fitted), cholesky(fitted.Sigma), start, inputs, rng)


def run_all(
    origins: Sequence[Origin], executor: Executor | None, advance: Callable[[], None]
) -> list[Outcome]:
    """Return the outcomes in the order of `origins`, calling `advance` as each is done."""
    # The first runs here, so that a mistake in the settings is reported before anything is sent.
    outcomes = []
    for origin in origins if executor is None else origins[:1]:
        outcomes.append(origin.run())
        advance()
    if executor is None:
        return outcomes
    futures = [executor.submit(Origin.run, origin) for origin in origins[1:]]
    try:
        for future in as_completed(futures):
            future.result()
            advance()
    finally:
        for future in futures:
            future.cancel()
    return outcomes + [future.result() for future in futures]
