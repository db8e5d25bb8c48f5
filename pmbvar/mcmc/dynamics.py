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
from pmbvar.mcmc.building.model import ROW
from pmbvar.mcmc.graphs.batch import Batch, Values, nodes_behind
from pmbvar.mcmc.graphs.interpreter import interpret, no_compiler
from pmbvar.mcmc.graphs.observed import covers, depends, known_mean, parts_of
from pmbvar.mcmc.graphs.one_row import OneRow, no_law
from pmbvar.mcmc.graphs.rows import Rows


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
            self._read_graph()
            self._check()
        record = model.named_vars.get(facts.VARIABLE)
        known = Facts() if record is None else Facts.decoded(record.get_value())
        self.typical_shocks = (
            bool(known.covariance)
            and fitted.has("Sigma", container.SIGMA_DIMS)
            and self._impact is None
        )
        self.linear = bool(
            self.typical_shocks
            and known.lags
            and known.constant
            and all(x.elliptical for x in self.parts)
        )

    def _read_graph(self) -> None:
        model, var = self.model, self.var
        self.parts = parts_of(model, var) if "Y" in model.named_vars else []
        if not covers(self.parts, var):
            raise ValueError(
                "To simulate from a model, its data must be complete and each series observed "
                'once, as in pm.MvNormal("y", mean, Sigma, observed=model["Y"]). A Potential '
                "cannot be drawn from. For any other likelihood, write a Dynamics."
            )
        self.X, self.Y = model["X"], model["Y"]
        impact = model.named_vars.get("impact")
        self._impact = impact if impact is not None and impact.ndim == 3 else None
        outputs = [x for part in self.parts for x in part.graphs] + [self._impact] * (
            self._impact is not None
        )
        self.paths = [x for x in model.unobserved_RVs if hasattr(x.tag, "path")]
        self.latent = [x for x in model.free_RVs if x not in self.paths and self._is_by_date(x)]
        stops = {*self.paths, *model.basic_RVs} - {*self.latent, *(x.rv for x in self.parts)}
        used = {x for node in nodes_behind(outputs, stops) for x in node.inputs}
        self.paths, self.latent = (
            [x for x in own if x in used] for own in (self.paths, self.latent)
        )
        self._require_laws()
        self._hidden = {x: self._required(x) for x in (*self.paths, *self.latent)}
        self._scale = [x for x in model.data_vars if x.name == "volatility"]
        self._row = [x for x in model.data_vars if x.name == ROW]
        by_date = {x: x.get_value()[None] for x in (self.X, self.Y, *self._scale, *self._row)}
        by_date |= {
            x.value: var.Y[None][..., x.columns if x.rv.ndim == 2 else x.columns[0]]
            for x in self.parts
        }
        by_date |= {x: self._hidden[x] for x in self.paths}
        drawn = [*self.latent, *(x.rv for x in self.parts)]
        stored = self.fitted.parameters
        held = [
            x
            for x in model.deterministics
            if x.name in stored and len(var.Y) not in stored[x.name].shape[2:]
        ]
        self.split = OneRow(model, var, outputs, by_date, drawn, held, self._draws_of)
        laws = [
            getattr(x.tag.path, name)
            for x in self.paths
            for name in ("mean", "persistence", "step")
        ]
        values = iter(self.split.values(laws))
        self._laws = {
            x: [
                (v := next(values)).reshape(len(v), *[1] * (x.ndim + 1 - v.ndim), *v.shape[1:])
                for _ in range(3)
            ]
            for x in self.paths
        }
        self.recursive = any(part.reads(self.Y, model) for part in self.parts)

    def _is_by_date(self, rv: Variable) -> bool:
        """Tell whether a free variable has a row for each date."""
        dims, var = self.model.named_vars_to_dims.get(rv.name), self.var
        if dims and dims[0] is not None:
            return dims[0] == "time"
        n, stored = len(var.series), self.fitted.parameters.get(rv.name)
        others = n, n * var.lags, len(var.regressors)
        return (
            stored is not None and stored.shape[2:3] == (len(var.Y),) and len(var.Y) not in others
        )

    def _require_laws(self) -> None:
        """Refuse latent variables whose own distribution is not all that is said of them."""
        model = self.model
        for x in self.latent:
            joined = x.owner.op.ndim_supp >= x.ndim or "flat" in str(
                getattr(x.owner.op, "name", "")
            )
            if joined or depends(model.potentials, [x], model):
                raise no_law([x.name])
        for x in model.potentials:
            if depends([x], [self.Y, *self.paths], model):
                notices.warn(
                    f"The Potential {x.name!r} involves the data or a path, and later dates are "
                    f"simulated without it. If it is part of the likelihood, write a Dynamics."
                )

    def _draws_of(self, x: Variable) -> Array | None:
        """Return the draws of a named variable, laid out as the model has it."""
        parameters, model = self.fitted.parameters, self.model
        if x.name not in parameters.data_vars or x.name not in model.named_vars:
            if x in model.free_RVs:
                raise ValueError(
                    f"The model has the variable {x.name!r}, and the draws only "
                    f"{checks.listing(parameters.data_vars)}. Pass the draws of this model, whole."
                )
            return None
        stored = parameters[x.name]
        dims = model.named_vars_to_dims.get(x.name) or ()
        if stored.ndim != x.ndim + 2:
            raise ValueError(
                f"{x.name} has lost or gained a dimension since the model was sampled. Pass the "
                f"whole draws, or leave out model=."
            )
        if not dims or not set(dims) <= set(stored.dims):
            return self.parameter(x.name)
        for dim in set(dims) - {*container.B_DIMS, *container.SIGMA_DIMS}:
            labels = list(model.coords.get(dim) or stored[dim].values)
            texts = isinstance(labels[0], str) and labels != stored[dim].values.tolist()
            if texts or len(labels) != stored.sizes[dim]:
                raise ValueError(
                    f"The draws of {x.name} do not have the model's labels along {dim}. Select "
                    f"from the result, not from the draws."
                )
        return self.fitted.array(x.name, tuple(dims))

    def _required(self, x: Variable) -> Array:
        if (values := self._draws_of(x)) is None:
            raise ValueError(f"The draws lack the path {x.name!r}. Pass the model's draws, whole.")
        return values

    def _check(self) -> None:
        """Compare each row's density, one at a time, with PyTensor's own for the whole sample."""
        model, T = self.model, len(self.var.Y)
        first = {
            x: value[:1]
            for x, value in self.split.whole.items()
            if x.owner is None or x in self.paths
        }
        stops = {*self.paths, *model.free_RVs}
        named = [x for x in model.deterministics if x in self.split.fixed]
        logps = [x.logp for x in self.parts]
        used = {x for node in nodes_behind(logps, {*stops, *named}) for x in node.inputs}
        inputs = [x for x in used if x in stops or x in named]
        observed = Batch(1).evaluate([x.observed for x in self.parts], {})
        values = [*self.split.values(inputs, slice(1)), *observed]
        given = [*inputs, *(x.value for x in self.parts)]
        whole = interpret(given, logps, rewrite=False)(
            *(v[0].astype(x.dtype) for x, v in zip(given, values, strict=True))
        )
        expected = sum(x.reshape(T, -1).sum(axis=1) for x in whole)
        # The sample's rows take the place of the draws.
        by_date = first | {x: value[:1] for x, value in self._hidden.items()}
        known = {x: v[:1] if isinstance(v, np.ndarray) else v for x, v in self.split.fixed.items()}
        known |= {x: v[0, :, None] for x, v in by_date.items() if x not in given[len(inputs) :]}
        try:
            rows = Rows(self.parts, Batch(T), known, self.Y, self.recursive)
            found = rows.logp(self.var.Y[:, None])[:, 0]
        except (ValueError, IndexError):
            found = np.full(T, np.nan)
        if not (agree := np.isclose(found, expected, rtol=1e-6, atol=1e-6)).all():
            if self.latent:
                raise no_law([x.name for x in self.latent])
            raise ValueError(
                f"The model's density at {self.var.time[agree.argmin()]} does not follow from that "
                f"date's own row of X, so the model cannot be carried forward a row at a time. "
                f"Take lags from X and not by shifting or summing rows, or write a Dynamics."
            )

    def state(self, row: int) -> State:
        t = max(int(np.searchsorted(self._rows, row, side="right")) - 1, 0)
        latent = {x: values[:, t : t + 1] for x, values in self._hidden.items()}
        return State(row, latent, max(row - int(self._rows[t]), 0))

    def _known(self, state: State, X: Array) -> Values:
        known = (
            self.split.fixed | state.latent | {self.X: X[:, None], self.Y: self.var.Y[None, -1:]}
        )
        known |= {x: np.ones((1, 1)) for x in self._scale}
        return known | {x: np.full((1, 1), float(state.row)) for x in self._row}

    def _moved(self, state: State, X: Array, rng: np.random.Generator | None) -> State:
        latent = {}
        for x, (mean, persistence, step) in self._laws.items():
            value = state.latent[x]
            for _ in range(1 + state.behind):
                news = 0 if rng is None else step * rng.standard_normal(value.shape)
                value = mean + persistence * (value - mean) + news
            latent[x] = value
        moved = State(state.row + 1, latent)
        for x in self.latent:
            graph = x if rng is not None else self._means[x]
            known = self._known(moved, X)
            (value,) = self.batch.evaluate([graph], known, rng)
            latent[x] = np.broadcast_to(value, self._hidden[x][:, :1].shape)
        return moved

    @cached_property
    def _means(self) -> dict[Variable, Variable]:
        means = {x: known_mean(x, self.model.free_RVs) for x in self.latent}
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
        known = self._known(state, X)
        rows = Rows(self.parts, self.batch, known, self.Y, self.recursive)
        return _GraphRow(rows, self._impact)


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
