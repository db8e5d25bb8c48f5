"""Draws of B and Sigma, with their data, taken out of any container."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
import xarray as xr

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import lower_factors
from pmbvar.core.runtime import compat, memory, notices
from pmbvar.data import container, facts
from pmbvar.data.facts import Facts
from pmbvar.data.missing.gaps import CELL_DIMS, Gaps
from pmbvar.data.models.var import Autoregression, require_autoregression
from pmbvar.data.restore import restore

IMPACT_DIMS = ("equation", "shock")
_AVERAGED = "averaged"
_PRIOR_GROUPS = {"prior", "prior_predictive", "sample_stats_prior"}


@dataclass(frozen=True, eq=False)
class Fitted:
    """One group of a container. Its arrays come with chains and draws on a single axis."""

    groups: dict[str, xr.Dataset]
    group: str
    parameters: xr.Dataset
    var: Autoregression
    purpose: str

    @classmethod
    def read(cls, draws: compat.Draws, group: str | None, purpose: str) -> Self:
        """Take `group`: by default the posterior, or the prior if there is no posterior."""
        groups = compat.groups_of(container.as_draws(draws))
        if group is None:
            group = "prior" if "prior" in groups and "posterior" not in groups else "posterior"
        checks.positions("group", group, list(groups))
        var = require_autoregression(restore(groups), purpose)
        parameters = groups[group]
        if "draw" not in parameters.dims and "draw" not in parameters.coords:
            parameters = parameters.assign_attrs({_AVERAGED: 1})  # an average of draws
        # Selecting one chain or draw drops its dimension.
        for dim in ("draw", "chain"):
            if dim not in parameters.dims:
                parameters = parameters.expand_dims(dim)
        # pm.do and pm.observe turn a parameter into data.
        for name, fixed in product(("B", "Sigma"), ("constant_data", "observed_data")):
            if name not in parameters and name in groups.get(fixed, ()):
                sample = {dim: parameters[dim].values for dim in ("chain", "draw")}
                parameters = parameters.assign({name: groups[fixed][name].expand_dims(sample)})
        return cls(groups, group, _with_usual_dims(parameters, var), var, purpose)

    @property
    def shape(self) -> tuple[int, int]:
        return self.parameters.sizes["chain"], self.parameters.sizes["draw"]

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def is_point(self) -> bool:
        """Whether this is a single mean or mode, rather than draws."""
        attrs = self.parameters.attrs
        seeded = "random_seed" in attrs or "random_state" in attrs
        estimated = attrs.get("inference_library") == "pmbvar" and not seeded
        return self.shape[1] == 1 and (estimated or _AVERAGED in attrs)

    def _labels(self, dim: str) -> Array:
        variables = self.parameters.variables
        return variables[dim].values if dim in variables else np.arange(self.parameters.sizes[dim])

    def _absent(self, name: str, dims: tuple[str, ...]) -> str:
        """Say how to come by a variable with these dimensions."""
        needed = f"{self.purpose} needs a variable {name!r} with dimensions {dims}"
        if name not in self.parameters:
            return (
                f"{needed}, and the {self.group} group has none. In a model of your own, add it "
                f"with pm.Deterministic({name!r}, ..., dims={dims}). forecast and nonlinear_irf "
                f"do without it if you pass model=."
            )
        sizes = {k: x for k, x in self.parameters[name].sizes.items() if k not in ("chain", "draw")}
        if not set(dims) < set(sizes):
            return f"{needed}, and it has {sizes}. Declare it in that shape, with dims={dims}."
        dim = next(str(x) for x in sizes if x not in dims)
        argument = facts.argument_of_at(dim)
        return (
            f"{name} differs by {dim}, and {self.purpose} needs one. Pick it with at(draws, "
            f"{argument}=...), or pass model= to forecast, nonlinear_irf or structural_shocks."
        )

    def array(self, name: str, dims: tuple[str, ...]) -> Array:
        """Return a variable as (chains * draws, *dims), in the data's order."""
        wanted, variables = ("chain", "draw", *dims), self.parameters.variables
        if not self.has(name, dims):
            raise ValueError(self._absent(name, dims))
        variable = variables[name].transpose(*wanted)
        for dim, labels in container.parameter_coords(self.var.regressors, self.var.series).items():
            if dim in dims and (found := self._labels(dim).tolist()) != labels:
                if sorted(found) != sorted(labels):
                    raise ValueError(
                        f"{name} has {dim} {checks.listing(found)}, but the data have "
                        f"{checks.listing(labels)}. Select from the result, not from the draws."
                    )
                variable = variable.isel({dim: [found.index(label) for label in labels]})
        values = np.asarray(variable.values, dtype=float)
        if not values.size or not np.isfinite(values.sum()):
            raise ValueError(
                f"The draws of {name} are empty or not all finite. Check the sampler's output."
            )
        return values.reshape(-1, *values.shape[2:])

    @cached_property
    def B(self) -> Array:
        self.require("lags")
        return self.array("B", container.B_DIMS)

    @cached_property
    def Sigma(self) -> Array:
        Sigma = self.array("Sigma", container.SIGMA_DIMS)
        if self.facts.covariance is False:
            notices.warn(facts.wrong_covariance(self.purpose))
        return Sigma

    def has(self, name: str, dims: tuple[str, ...]) -> bool:
        """Tell whether the draws hold a variable with just these dimensions."""
        variable = self.parameters.variables.get(name)
        return variable is not None and set(variable.dims) == {"chain", "draw", *dims}

    @cached_property
    def facts(self) -> Facts:
        return Facts.of(self.groups["constant_data"])

    @cached_property
    def _said(self) -> set[str]:
        return set()

    def _warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            notices.warn(message)

    def require(self, fact: str, *, frozen: bool = False) -> None:
        """Refuse if one of the `Facts` about the mean is false, and warn if it is not known.

        `B` asks for "lags" and `residuals` for "mean", so only other uses need to ask. A B
        that changes by date has no one mean, unless it is meant to be `frozen`.
        """
        if not self.has("B", container.B_DIMS):
            raise ValueError(self._absent("B", container.B_DIMS))
        holds = getattr(self.facts, fact)
        if holds is False or (fact == "mean" and not self.facts.constant and not frozen):
            labels = self.parameters["B"].coords.items()
            selected = {str(dim): x.item() for dim, x in labels if not x.ndim}
            raise ValueError(facts.refusal(self.purpose, fact, selected))
        if holds is None:
            self._warn_once(facts.doubt(self.purpose))

    def data(self, first: int = 0) -> Array:
        """Return the series from row `first` on: (rows, n), or by draw if some are imputed."""
        values = self.var.values[first:]
        if not np.isnan(values).any():
            return values
        memory.require(math.prod(self.shape) * values.size, "The imputed data", "fewer draws")
        gaps, cells = Gaps.of(self.var), self.array("missing", CELL_DIMS)
        if self.parameters["cell"].values.tolist() != gaps.labels:
            raise ValueError("The draws lack some missing cells. Select from the result instead.")
        return gaps.complete(cells, first)

    def require_residuals(self) -> None:
        """Refuse or warn unless Y - X B are the model's errors."""
        self.require("mean")
        if frozen := self.parameters.attrs.get(facts.FROZEN):
            self._warn_once(
                f"{self.purpose} applies the B and Sigma of {frozen} to every date of the data, so "
                f"its shocks are not the model's at other dates. structural_shocks of the whole "
                f"draws has those."
            )

    def residuals(self, draws: slice = slice(None), first: int | None = None) -> Array:
        """Return u_t, (draws, dates, n), from row `first` or else after the initial rows."""
        self.require_residuals()
        var, B, p = self.var, self.B[draws], self.var.lags
        first, lags = p if first is None else first, var.lag_matrices(B)
        data = self._history[draws if self._history.ndim == 3 else None][:, first - p :]
        errors = data[:, p:] - var.terms(first, len(var.index)) @ B[:, lags.shape[-1] :]
        for lag, A in enumerate(np.split(lags, p, axis=-1), start=1):
            errors -= data[:, p - lag : -lag] @ A.mT
        return errors

    @cached_property
    def _history(self) -> Array:
        return self.data()

    def selected(self, positions: dict[str, int]) -> Self:
        """Take one entry along some dimensions of the parameters, with the facts about it."""
        parameters = self.parameters.isel(positions, drop=True)
        others = {dim: at for dim, at in positions.items() if dim != "time"}
        constants = self.groups["constant_data"].isel(others, missing_dims="ignore")
        return replace(
            self, groups=self.groups | {"constant_data": constants}, parameters=parameters
        )

    def resampled(self, source: Array) -> Self:
        """Take the draws `source` (chain, draw) of this group, and of the groups that go with it.

        They are counted through the chains one after another.
        """
        positions = dict(zip(("chain", "draw"), np.divmod(source, self.shape[1]), strict=True))
        picks = {dim: xr.Variable(("chain", "draw"), x) for dim, x in positions.items()}
        labels = {"chain": np.arange(source.shape[0]), "draw": np.arange(source.shape[1])}
        groups = self.groups | {self.group: self.parameters}
        for name, group in groups.items():
            related = (name in _PRIOR_GROUPS) == (self.group in _PRIOR_GROUPS)
            shape = group.sizes.get("chain"), group.sizes.get("draw")
            if name == self.group or (related and shape == self.shape and "warmup" not in name):
                bare = group.drop_vars(list(labels), errors="ignore")
                groups[name] = bare.isel(picks).assign_coords(labels)
        parameters = groups[self.group]
        stale = ("max_r_hat", "min_ess_bulk", "converged")
        parameters.attrs = {key: x for key, x in parameters.attrs.items() if key not in stale}
        return replace(self, groups=groups, parameters=parameters)

    def labelled(self, name: str, values: Array, coords: dict[str, Any]) -> xr.DataArray:
        """Give `values` (chains * draws, ...) their chains, draws and `coords`, in order."""
        coords = {dim: self._labels(dim) for dim in ("chain", "draw")} | coords
        return container.labelled(name, values.reshape(self.shape + values.shape[1:]), coords)


def _with_usual_dims(parameters: xr.Dataset, var: Autoregression) -> xr.Dataset:
    """Label a B, Sigma or impact that a model declared without dims, if its shape is right."""
    coords = container.parameter_coords(var.regressors, var.series)
    usual = {"B": container.B_DIMS, "Sigma": container.SIGMA_DIMS, "impact": IMPACT_DIMS}
    for name, dims in usual.items():
        variable = parameters.variables.get(name)
        if variable is None or dims[0] in variable.dims:
            continue
        *others, rows, columns = variable.transpose("chain", "draw", ...).dims
        if not all(str(dim).startswith(f"{name}_dim_") for dim in (rows, columns)):
            continue
        shape = variable.sizes[rows], variable.sizes[columns]
        shocks = [f"shock {j + 1}" for j in range(shape[1])]
        labels = {dim: coords.get(dim, shocks) for dim in dims}
        if shape == tuple(map(len, labels.values())):
            values = variable.transpose(*others, rows, columns).values
            # Labels that the draws have already stay, and these are aligned with them.
            ours = xr.DataArray(values, labels, (*others, *dims))
            parameters = parameters.assign({name: ours})
    return parameters


def cholesky(Sigma: Array) -> Array:
    """Return the lower Cholesky factor of each draw."""
    with suppress(np.linalg.LinAlgError):
        return lower_factors(Sigma)
    raise ValueError(
        "Some draws of Sigma are not positive definite to working precision. Check the "
        "sampler's output, or use a prior with more degrees of freedom."
    )
