"""Settings that take a value for each series, and the defaults that come from the data."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.linalg import first_dependency, triangular_root
from pmbvar.data.var import Autoregression

PerSeries: TypeAlias = float | Sequence[float] | Mapping[str, float]


class FrozenDict(dict):
    """A dict that a frozen prior can hold: hashable, and closed to changes."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict]]:
        return type(self), (dict(self),)

    def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("A prior's settings cannot be changed. Build a new prior.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def checked(name: str, value: Any, *, above: float | None = None) -> PerSeries:
    """Return a frozen copy of one number, one for each series in order, or some by name."""
    if isinstance(value, xr.DataArray):
        value = value.to_pandas()
    if isinstance(value, pd.Series) and value.index.dtype.kind == "i":
        value = value.tolist()
    if isinstance(value, Mapping | pd.Series):
        return FrozenDict(
            (str(key), checks.number(f"{name}[{key!r}]", entry, above=above))
            for key, entry in value.items()
        )
    if isinstance(value, Iterable) and np.ndim(value) > 0:  # type: ignore[arg-type]
        return tuple(checks.number(f"{name}[{i}]", x, above=above) for i, x in enumerate(value))
    return checks.number(name, value, above=above)


def expand(
    name: str, value: PerSeries | None, series: Sequence[str], default: Callable[[int], float]
) -> Array:
    """Return a setting's value for each series; `default(i)` serves those it leaves out."""
    if value is None or isinstance(value, Mapping):
        given = value or {}
        if given:
            checks.positions(name, given, series)
        return np.array([given[s] if s in given else default(i) for i, s in enumerate(series)])
    if isinstance(value, Sequence) and len(value) != len(series):
        raise ValueError(
            f"{name} has {len(value)} values for the {len(series)} series "
            f"{checks.listing(series)}. Give one each, one for all, or a dict by name."
        )
    return np.zeros(len(series)) + value


def residual_variance(var: Autoregression, i: int, order: int) -> float:
    """Return the residual variance of an AR(order) with a constant for series i.

    It is fitted to the VAR's own T observations, and divides by T - order - 1.
    """
    name = var.series[i]
    values = var._data.to_numpy()[var.lags - order :, i]
    windows = np.lib.stride_tricks.sliding_window_view(values, order + 1)
    windows = np.column_stack([np.ones(len(windows)), windows]) / var._scales[:, None]
    windows = windows[np.isfinite(var._scales) & np.isfinite(windows).all(axis=1)]
    if len(windows) < min(order + 2, len(var.Y)):
        raise ValueError(
            f"Series {name!r} has too few observed values: the AR({order}) that scales its prior "
            f"needs {order + 2} runs of {order + 1} in a row, and it has {len(windows)}. Drop it, "
            f"use fewer lags, or give residual_variance."
        )
    if len(windows) < order + 2:
        raise ValueError(
            f"Too few observations: the AR({order}) that scales the prior for {name!r} needs at "
            f"least {order + 2} ({order + 2 + var.lags} rows with the initial values), and there "
            f"are {len(windows)}. Use more data or fewer lags, or give residual_variance."
        )
    root = triangular_root(windows)
    if first_dependency(root):
        raise ValueError(
            f"Series {name!r} is collinear with its own lags, so it has no residual variance to "
            f"scale the prior by. If it is a trend or a dummy, pass it as exog; otherwise give "
            f"residual_variance."
        )
    return float(root[-1, -1] ** 2 / (len(windows) - order - 1))
