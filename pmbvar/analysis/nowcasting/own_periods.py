"""The series that are published for longer periods than the VAR's, and the rule of each.

Draws of such a series hold its unobserved values at every date, whereas its data hold one value in
the last row of each period. Forecasts and imputed data carry the rules in an attribute, so that
they can be turned into what is published.
"""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from pmbvar.core.checks import Array
from pmbvar.data.missing import aggregation
from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.var import Autoregression

KEY = "aggregated"


class Own(NamedTuple):
    """A `rule` over periods of `length` rows, whose name is `freq` if the data have dates."""

    rule: str
    length: int
    freq: str | None

    @property
    def weights(self) -> Array:
        """The weights of the rows that make up a period's value, oldest first."""
        return aggregation.weights(self.rule, self.length)

    @property
    def is_growth(self) -> bool:
        """Whether the series is a growth rate, whose weights reach into the period before."""
        return len(self.weights) > self.length

    def rolling(self, y: Array) -> Array:
        """Return what would be published if a period ended at each date of `y` (..., dates)."""
        weights, result = self.weights, np.full(y.shape, np.nan)
        if y.shape[-1] >= len(weights):
            result[..., len(weights) - 1 :] = sliding_window_view(y, len(weights), -1) @ weights
        return result

    def is_published(self, y: Array) -> bool:
        """Tell whether `y` (dates,) has values only once a period, as the data do."""
        return not (np.diff(np.flatnonzero(~np.isnan(y))) % self.length).any()


def of_model(var: LinearModel) -> dict[str, Own]:
    """Return the rules of a VAR's aggregated series."""
    found = var.aggregations if isinstance(var, Autoregression) else {}
    return {name: Own(x.rule, x.length, x.freq) for name, x in found.items()}


def weights(var: Autoregression) -> list[Array]:
    """Return for each series the weights of the rows that make up a published value."""
    rules = of_model(var)
    return [rules[name].weights if name in rules else np.ones(1) for name in var.series]


def last_rows(var: Autoregression, name: str, rows: Array) -> Array:
    """Tell which of `rows`, in the data or after them, end a period of the series `name`."""
    known = var.aggregations[name]
    if not len(known.ends):
        raise ValueError(f"The sample holds no whole period of {name!r}. Use a longer one.")
    return (rows - known.ends[0]) % known.length == 0


def marked(result: xr.DataArray, var: LinearModel) -> xr.DataArray:
    """Return paths of `var` at its own frequency, with its rules if it has any."""
    if rules := of_model(var):
        result.attrs[KEY] = json.dumps(rules)
    return result


def carried(x: Any) -> dict[str, Own]:
    """Return the rules that `marked` left on `x`."""
    attrs = x.attrs if isinstance(x, xr.DataArray | xr.Dataset) else {}
    return {name: Own(*own) for name, own in json.loads(attrs.get(KEY, "{}")).items()}
