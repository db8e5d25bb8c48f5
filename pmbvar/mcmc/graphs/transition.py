"""One date of a fitted model: its graph, with the draws in place of the parameters."""

import numpy as np
import pymc as pm
from pytensor.graph import Variable

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import notices
from pmbvar.data import container
from pmbvar.data.container import ROW
from pmbvar.data.fitted import Fitted
from pmbvar.mcmc.graphs.batch import Batch, Values, is_numeric, nodes_behind, padded
from pmbvar.mcmc.graphs.interpreter import interpret
from pmbvar.mcmc.graphs.observed import covers, depends, parts_of
from pmbvar.mcmc.graphs.one_row import OneRow, no_law
from pmbvar.mcmc.graphs.rows import Rows, in_order
from pmbvar.mcmc.tape.stepwise import name_of


class Transition:
    """What takes a model from one date to the next, read from its graph and then checked.

    Attributes
    ----------
    parts : the observed variables, each after those that it depends on
    impact : the Deterministic of that name, if it is by date
    laws : the mean, persistence and step of each `RandomWalk` and `AR1`, by draw
    latent : the other free variables by date, which are independent from one date to the next
    hidden : the draws of those paths and latent variables, (draws, T, ...)
    """

    def __init__(self, model: pm.Model, fitted: Fitted) -> None:
        self.model, self.fitted, self.var = model, fitted, fitted.var
        self.parts = parts_of(model, self.var) if "Y" in model.named_vars else []
        if not covers(self.parts, self.var):
            raise ValueError(
                "To simulate from a model, its data must be complete and each series observed "
                'once, as in pm.MvNormal("y", mean, Sigma, observed=model["Y"]). A Potential '
                "cannot be drawn from. For any other likelihood, write a Dynamics."
            )
        self.X, self.Y, impact = model["X"], model["Y"], model.named_vars.get("impact")
        self.impact = impact if impact is not None and impact.ndim == 3 else None
        self._scale, self._row = (
            [x for x in model.data_vars if x.name == name] for name in ("volatility", ROW)
        )
        outputs = [x for part in self.parts for x in part.graphs]
        outputs += [] if self.impact is None else [self.impact]
        self.paths, self.latent = self._unobserved(outputs)
        self._require_laws()
        self.hidden = {x: self._required(x) for x in (*self.paths, *self.latent)}
        self._split = self._split_up(outputs)
        self.laws = {x: self._law(x) for x in self.paths}
        self.recursive = any(part.reads(self.Y, model) for part in self.parts)
        self._check()

    def known(self, row: int, latent: Values, X: Array) -> Values:
        """Return the graph's inputs at a row, whose regressors are X (draws, k)."""
        known = self._split.fixed | latent | {self.X: X[:, None], self.Y: self.var.Y[None, -1:]}
        known |= {x: np.ones((1, 1)) for x in self._scale}
        return known | {x: np.full((1, 1), row) for x in self._row}

    def _unobserved(self, outputs: list[Variable]) -> tuple[list[Variable], list[Variable]]:
        """Return the paths and the other latent variables by date that `outputs` depend on."""
        model = self.model
        paths = [x for x in model.unobserved_RVs if hasattr(x.tag, "path")]
        latent = [x for x in model.free_RVs if x not in paths and self._is_by_date(x)]
        stops = {*paths, *model.basic_RVs} - {*latent, *(x.rv for x in self.parts)}
        used = {x for node in nodes_behind(outputs, stops) for x in node.inputs}
        return [x for x in paths if x in used], [x for x in latent if x in used]

    def _split_up(self, outputs: list[Variable]) -> OneRow:
        Y, stored = self.var.Y[None], self.fitted.parameters
        by_date = {x: x.get_value()[None] for x in (self.X, self.Y, *self._scale, *self._row)}
        for part in self.parts:
            by_date[part.value] = Y[..., part.columns if part.rv.ndim == 2 else part.columns[0]]
        by_date |= {x: self.hidden[x] for x in self.paths}
        drawn = [*self.latent, *(x.rv for x in self.parts)]
        held = [x for x in self.model.deterministics if x.name in stored]
        held = [x for x in held if Y.shape[1] not in stored[x.name].shape[2:]]
        return OneRow(self.model, self.var, outputs, by_date, drawn, held, self._draws_of)

    def _law(self, path: Variable) -> list[Array]:
        law = path.tag.path
        values = self._split.values([law.mean, law.persistence, law.step])
        return [padded(x, path.ndim) for x in values]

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
            op = x.owner.op
            if (
                op.ndim_supp >= x.ndim
                or "Flat" in name_of(op)
                or depends(model.potentials, [x], model)
            ):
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
            own = tuple(str(dim) for dim in stored.dims if dim not in ("chain", "draw"))
            return self.fitted.array(x.name, own)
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

    def _whole_density(self) -> Array:
        """Return each row's log density in the first draw, as PyTensor has it for the sample."""
        logps, model = [x.logp for x in self.parts], self.model
        held = (x for x in model.deterministics if x in self._split.fixed)
        stops = {*self.paths, *model.free_RVs, *held}
        inputs = list({x for node in nodes_behind(logps, stops) for x in node.inputs} & stops)
        values = self._split.values(inputs, slice(1))
        values += Batch(1).evaluate([x.observed for x in self.parts], {})
        inputs += [x.value for x in self.parts]
        arguments = (value[0].astype(x.dtype) for x, value in zip(inputs, values, strict=True))
        densities = interpret(inputs, logps, rewrite=False)(*arguments)
        return np.column_stack([x.reshape(len(self.var.Y), -1) for x in densities]).sum(axis=1)

    def _check(self) -> None:
        """Refuse a model whose rows do not have the same densities one at a time as together."""
        data, batch = (self.X, self.Y, *self._scale, *self._row), Batch(len(self.var.Y))
        # The sample's rows take the place of the draws.
        known = {x: v[:1] if is_numeric(x) else v for x, v in self._split.fixed.items()}
        known |= {x: x.get_value()[:, None] for x in data}
        known |= {x: values[0, :, None] for x, values in self.hidden.items()}
        try:
            rows = Rows(self.parts, batch, dict(known), self.Y, self.recursive)
            found = rows.logp(known[self.Y])[:, 0]
        except (ValueError, IndexError):
            found = np.full(batch.count, np.nan)
        if not (agree := np.isclose(found, self._whole_density(), rtol=1e-6, atol=1e-6)).all():
            if self.latent:
                raise no_law([x.name for x in self.latent])
            raise ValueError(
                f"The model's density at {self.var.time[agree.argmin()]} does not follow from that "
                f"date's own row of X, so the model cannot be carried forward a row at a time. "
                f"Take lags from X and not by shifting or summing rows, or write a Dynamics."
            )
        if self.recursive:
            self.parts = in_order(rows)
