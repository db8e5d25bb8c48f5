"""Settings that take a value for each series."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core import checks
from pmbvar.core.checks import Array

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
