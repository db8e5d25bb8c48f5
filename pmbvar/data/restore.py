"""From a container of draws back to the model of data that it carries."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core.checks import Array
from pmbvar.data.dates import calendar
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.regression import Regression
from pmbvar.data.models.var import VAR
from pmbvar.data.models.vecm import VECM

_FORMS: dict[str, type[LinearModel]] = {"VAR": VAR, "VECM": VECM, "Regression": Regression}


def restore(groups: Mapping[str, xr.Dataset]) -> LinearModel:
    """Rebuild the model of data that a container's groups carry."""
    constants = groups.get("constant_data")
    if constants is None or "specification" not in constants.coords:
        raise ValueError(
            "These draws do not carry their data. Build the PyMC model with prior.model(var) or "
            "base_model(var), or pass var= to NIWPosterior, and keep the constant_data group."
        )
    var, dates, times = _rebuilt(_Stored(constants))
    labels = {"time": times, "regressor": list(var.regressors), "series": list(var.series)}
    same = constants.variables["date"].values.tolist() == dates
    observed = groups.get("observed_data", constants)
    same &= max(constants.sizes.get("time", 0), observed.sizes.get("time", 0)) <= len(times)
    for group, name, ours in ((constants, "X", var.X), (observed, "y", var.Y)):
        if name in group and np.isfinite(ours).all():
            same &= _holds(group, name, ours, labels)
    if not same:
        raise ValueError(
            "The data in these draws were replaced or cut, so their history no longer matches "
            "what was fitted. For other data, build a new VAR and a new model."
        )
    return var


class _Stored:
    """A constant_data group, equal to any other that holds the same model of the same data."""

    _TABLES = ("data", "data_missing", "exog", "exog_missing")

    def __init__(self, constants: xr.Dataset) -> None:
        self.constants, variables = constants, constants.variables
        labels = (variables.get(name) for name in ("specification", "date", "series", "exogenous"))
        tables = ((name, variables[name]) for name in self._TABLES if name in variables)
        self._key = (
            *(x is not None and tuple(x.values.ravel().tolist()) for x in labels),
            *((name, x.dims, x.values.astype(float).tobytes()) for name, x in tables),
        )

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Stored) and self._key == other._key


@lru_cache(maxsize=4)
def _rebuilt(stored: _Stored) -> tuple[LinearModel, list[Any], list[Any]]:
    """Return the model, with the labels of all its dates and of those in its likelihood."""
    constants = stored.constants
    specification = json.loads(str(constants["specification"].values[0]))
    index = calendar.restore(specification["calendar"], constants["date"].values)

    def table(name: str) -> pd.DataFrame:
        array = constants.variables[name].transpose("date", ...)
        if f"{name}_missing" in constants:
            array = array.where(constants.variables[f"{name}_missing"] == 0)
        return pd.DataFrame(array.values, index, constants[array.dims[1]].values, copy=True)

    exog = table("exog") if "exog" in constants else None
    form = _FORMS[specification["form"]]
    var = form.from_settings(table("data"), exog, specification["settings"])
    dates = calendar.labels(index)
    return var, dates, [dates[row] for row in index.get_indexer(var.time)]


def _holds(group: xr.Dataset, name: str, ours: Array, labels: dict[str, list[Any]]) -> bool:
    """Return whether a table by time, if `name` is one, has the values `ours` in any order."""
    stored = group.variables[name]
    if stored.ndim != 2 or "time" not in stored.dims or "time" not in group.variables:
        return True
    if np.array_equal(stored.values, ours):
        return True
    ordered = group[name].reindex({dim: labels[dim] for dim in stored.dims if dim in labels})
    return ordered.shape == ours.shape and np.allclose(ordered.values, ours, rtol=1e-12, atol=0)
