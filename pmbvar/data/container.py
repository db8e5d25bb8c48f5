"""How draws carry the data they were fitted to.

PyMC copies every `pm.Data` of a model, and its coordinates, into the `constant_data` group of
whatever it samples. So the data are laid out as arrays that `pm.Data` accepts (numbers, no NaN),
with the settings as a coordinate. Exact draws get the same group.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from pmbvar.core.checks import Array
from pmbvar.core.runtime import compat
from pmbvar.data.dates import calendar
from pmbvar.data.models.linear import LinearModel

Variables: TypeAlias = dict[str, tuple[tuple[str, ...], Array]]

B_DIMS = ("regressor", "equation")
SIGMA_DIMS = ("equation", "equation_bis")
Y_DIMS = ("time", "series")
# The position of each date of `time` in `var.index`. A model adds it when it is first asked for.
ROW = "row"

# In constant_data when the errors are known to be N(0, Sigma), as forecasts then assume.
GAUSSIAN = "gaussian_errors"
SERIES_VOLATILITY = "series_volatility_errors"

# In the encoding of a mean or mode: the function that turns it into a container of one draw.
AS_DRAWS = "pmbvar_as_draws"

# The prior's settings travel as JSON, in the one label of this dimension.
PRIOR = "prior_settings"
PRIOR_VARIABLE: Variables = {"has_prior": ((PRIOR,), np.ones(1))}


@dataclass(frozen=True, eq=False)
class Source:
    """Where a posterior came from: its data, and its prior as a call and as JSON.

    `coords` label the dimensions of any variables beside B and Sigma, and `errors` is the name
    by which `dynamics` knows the model's errors. `constants` are any further numbers that
    it needs, to be kept with the data.
    """

    var: LinearModel | None
    prior: str = ""
    settings: str = "{}"
    coords: dict[str, list[Any]] = field(default_factory=dict)
    errors: str = GAUSSIAN
    constants: Variables = field(default_factory=dict)

    def draws(self, variables: Variables, coords: dict[str, Any], **attrs: Any) -> compat.Draws:
        """Put arrays that start with (chain, draw) in a container, beside the data."""
        chains, draws = variables["B"][1].shape[:2]
        coords = {"chain": np.arange(chains), "draw": np.arange(draws)} | coords | self.coords
        sampled = {name: (("chain", "draw", *dims), x) for name, (dims, x) in variables.items()}
        groups = {"posterior": dataset(sampled, coords)}
        groups["posterior"].attrs = {"inference_library": "pmbvar", "prior": self.prior, **attrs}
        if self.var is not None:
            coords |= data_coords(self.var) | {PRIOR: [self.settings]}
            constants = data_variables(self.var) | PRIOR_VARIABLE | {self.errors: ((), np.ones(()))}
            constants |= self.constants
            if self.var.complete:
                constants["X"] = (("time", "regressor"), self.var.X)
            copies = {name: (dims, x.copy()) for name, (dims, x) in constants.items()}
            groups["constant_data"] = dataset(copies, coords)
            groups["observed_data"] = dataset({"y": (Y_DIMS, self.var.Y.copy())}, coords)
        return compat.container(groups)


def parameter_coords(regressors: tuple[str, ...], series: tuple[str, ...]) -> dict[str, list[Any]]:
    """Return the labels of the dimensions of B and Sigma, and of their priors."""
    return {
        "regressor": list(regressors),
        "regressor_bis": list(regressors),
        "equation": list(series),
        "equation_bis": list(series),
    }


def data_coords(var: LinearModel) -> dict[str, list[Any]]:
    """Return the labels of every dimension of a model of `var`."""
    dates = calendar.labels(var.index)
    specification = {
        "form": next(c.__name__ for c in type(var).__mro__ if c.__module__.startswith("pmbvar.")),
        "settings": var.settings(),
        "calendar": calendar.describe(var.index),
    }
    coords = parameter_coords(var.regressors, var.series) | {
        "series": list(var.series),
        "date": dates,
        "time": [dates[row] for row in var.index.get_indexer(var.time)],
        "specification": [json.dumps(specification)],
    }
    if var.exog is not None:
        coords["exogenous"] = var.exog.columns.tolist()
    return coords


def data_variables(var: LinearModel) -> Variables:
    """Return the arrays from which `restore` rebuilds `var`."""
    variables: Variables = {"specified": (("specification",), np.ones(1))}
    if (var.volatility != 1).any():
        variables["volatility"] = (("time",), var.volatility)
    for name, frame, columns in (("data", var.data, "series"), ("exog", var.exog, "exogenous")):
        if frame is not None:
            values = frame.to_numpy()
            variables[name] = (("date", columns), np.nan_to_num(values))
            if np.isnan(values).any():
                variables[f"{name}_missing"] = (("date", columns), np.isnan(values) * 1.0)
    return variables


def dataset(variables: Variables, coords: Mapping[str, Any]) -> xr.Dataset:
    """Label `variables` with those of `coords` that they use."""
    used = {dim for dims, _ in variables.values() for dim in dims}
    return xr.Dataset(variables, _indexed({dim: coords[dim] for dim in coords if dim in used}))


def labelled(name: str, values: Array, coords: Mapping[str, Any]) -> xr.DataArray:
    """Return a result for users, with the dimensions `coords` in order."""
    return xr.DataArray(values, _indexed(coords), tuple(coords), name)


def _indexed(coords: Mapping[str, Any]) -> xr.Coordinates:
    """Build the indexes directly, which spares xarray aligning them with each other."""
    indexes = {dim: _index(dim, labels) for dim, labels in coords.items()}
    return xr.Coordinates({dim: x.create_variables()[dim] for dim, x in indexes.items()}, indexes)


def _index(dim: str, labels: Any) -> PandasIndex:
    if isinstance(labels, pd.PeriodIndex):
        # Declared as objects, because az.summary fails on pandas' own dtype for periods.
        return PandasIndex(labels.rename(dim), dim, coord_dtype=np.dtype(object))
    if isinstance(labels, pd.Index):
        return PandasIndex(labels.rename(dim), dim)
    if isinstance(labels, list) and labels and isinstance(labels[0], str):
        # Renaming makes a new index, so that no two results share one that a user can alter.
        index, dtype = _text_index(tuple(labels))
        return PandasIndex(index.rename(dim), dim, coord_dtype=dtype)
    return PandasIndex(np.asarray(labels), dim)


@lru_cache(maxsize=64)
def _text_index(labels: tuple[str, ...]) -> tuple[pd.Index, np.dtype]:
    return pd.Index(labels), np.array(labels).dtype


def as_draws(draws: Any) -> compat.Draws:
    """Return a posterior's mean or mode as a container of one draw, and a container as it is."""
    if isinstance(draws, xr.Dataset) and AS_DRAWS in draws.encoding:
        return draws.encoding[AS_DRAWS](draws)
    return draws
