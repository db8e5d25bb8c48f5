"""The `Dynamics` of a PyMC model, read from its graph."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pytensor.graph import Variable

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.data import container, facts
from pmbvar.data.facts import Facts
from pmbvar.data.fitted import Fitted
from pmbvar.dynamics.base import Dynamics
from pmbvar.dynamics.next_row import NextRow, UnknownMomentError
from pmbvar.mcmc.graphs.batch import Batch, Values
from pmbvar.mcmc.graphs.facts import recorded_facts
from pmbvar.mcmc.graphs.interpreter import no_compiler
from pmbvar.mcmc.graphs.observed import known_mean
from pmbvar.mcmc.graphs.rows import Rows
from pmbvar.mcmc.graphs.transition import Transition


def errors_stated(model: pm.Model, fitted: Fitted) -> str | None:
    """Return the library's name for the errors of `model`, if it is one of the library's kinds.

    A model of other data than the draws' is refused.
    """
    var = fitted.var
    if "specification" not in model.coords:
        raise ValueError("model must be built inside `with base_model(var):`, on the draws' VAR.")
    coords = container.data_coords(var)
    same = all(list(model.coords[dim]) == coords[dim] for dim in ("time", "regressor", "series"))
    if not same or not np.array_equal(model["data"].get_value(), np.nan_to_num(var.data)):
        raise ValueError(
            "model was built on other data or lags than these draws were fitted to. Pass the model "
            "that was sampled, or build it again on the same VAR."
        )
    if facts.VARIABLE in model.named_vars:
        ours, theirs = (
            model[facts.FINGERPRINT],
            fitted.groups["constant_data"].get(facts.FINGERPRINT),
        )
        if theirs is not None and not np.isclose(ours.get_value(), theirs, rtol=1e-7):
            notices.warn(
                "model is not the one that these draws were sampled from: its likelihood or its "
                "prior differs. Unless that is meant, build it with the settings of the fit."
            )
        return None
    return next((name for name in facts.ERRORS if name in model.named_vars), None)


class State(NamedTuple):
    """A row of the data, and the paths and other latent variables there, each (draws, 1, ...).

    At a date that the VAR leaves out they are those of an earlier one, `behind` rows before.
    """

    row: int
    latent: Values
    behind: int = 0


class GraphDynamics(Dynamics):
    """The model's own mean and errors, as functions of X, the row, the parameters and any paths.

    Latent variables that are independent from one date to the next are drawn from their prior.
    """

    def __init__(self, fitted: Fitted, model: pm.Model) -> None:
        super().__init__(fitted)
        self.model, self.batch = model, Batch(self.count)
        self._rows = self.var.index.get_indexer(self.var.time)
        with no_compiler():
            self.graph = graph = Transition(model, fitted)
        known = recorded_facts(model) or Facts()
        sized = fitted.has("Sigma", container.SIGMA_DIMS) and graph.impact is None
        self.typical_shocks = sized and bool(known.covariance)
        additive = all(part.elliptical for part in graph.parts)
        self.linear = self.typical_shocks and additive and bool(known.lags and known.constant)

    def state(self, row: int) -> State:
        t = max(int(np.searchsorted(self._rows, row, side="right")) - 1, 0)
        latent = {x: values[:, t : t + 1] for x, values in self.graph.hidden.items()}
        return State(row, latent, max(row - int(self._rows[t]), 0))

    def _moved(self, state: State, X: Array, rng: np.random.Generator | None) -> State:
        latent = {}
        for x, (mean, persistence, step) in self.graph.laws.items():
            value = state.latent[x]
            for _ in range(1 + state.behind):
                news = 0 if rng is None else step * rng.standard_normal(value.shape)
                value = mean + persistence * (value - mean) + news
            latent[x] = value
        moved = State(state.row + 1, latent)
        for x in self.graph.latent:
            graph = x if rng is not None else self._means[x]
            known = self.graph.known(moved.row, latent, X)
            (value,) = self.batch.evaluate([graph], known, rng)
            latent[x] = np.broadcast_to(value, self.graph.hidden[x][:, :1].shape)
        return moved

    @cached_property
    def _means(self) -> dict[Variable, Variable]:
        means = {x: known_mean(x, self.model.free_RVs) for x in self.graph.latent}
        if unknown := [x.name for x, mean in means.items() if mean is None]:
            raise ValueError(
                f"shocks=False needs the mean of {checks.listing(unknown)}, which is not known. "
                f"Leave it out, and take the median of the paths."
            )
        return means

    def advance(self, state: State, X: Array, rng: np.random.Generator) -> State:
        return self._moved(state, X, rng)

    def hold(self, state: State, X: Array) -> State:
        return self._moved(state, X, None)

    def next_row(self, state: State, X: Array) -> NextRow:
        graph, known = self.graph, self.graph.known(state.row, state.latent, X)
        return _GraphRow(
            Rows(graph.parts, self.batch, known, graph.Y, graph.recursive), graph.impact
        )


class _GraphRow(NextRow):
    """One row of a graph. Its moments are worked out only if they are asked for."""

    def __init__(self, rows: Rows, impact: Variable | None) -> None:
        self._rows, self._impact = rows, impact

    @property
    def mean(self) -> Array:  # type: ignore[override]
        try:
            return self._rows.mean[:, 0]
        except UnknownMomentError as error:
            raise ValueError(
                f"This needs the mean of the next row, but {error}. Forecast with shocks, and take "
                f"the median of the paths."
            ) from None

    @property
    def factor(self) -> Array:  # type: ignore[override]
        return self._rows.factor[:, 0]

    @property
    def impact(self) -> Any:  # type: ignore[override]
        if self._impact is None:
            return None
        (impact,) = self._rows.batch.evaluate([self._impact], dict(self._rows.known))
        return np.broadcast_to(impact[:, 0], (self._rows.shape[0], *impact.shape[2:]))

    def draw(self, rng: np.random.Generator) -> Array:
        return self._rows.draw(rng)[:, 0]

    def shocked(self, y: Array, impact: Array) -> Array:
        bounded = not all(part.elliptical for part in self._rows.parts)
        if bounded and np.isneginf(self._rows.logp((y + impact)[:, None])).any():
            raise ValueError(
                "The shock takes some series beyond the bounds of its distribution. Use a smaller "
                "one, or model the series in logs. For a censored series write a Dynamics whose "
                "NextRow has lower=."
            )
        return y + impact

    def log_density(self, values: Array, drawn: Array) -> Array:
        return self._rows.log_density(values[:, None], drawn[:, None])[:, 0]
