"""Settings that take a value for each series."""

from collections.abc import Callable, Collection, Mapping, Sequence, Set
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import foreign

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
    value = foreign.to_pandas(checks.scalar(value))
    if isinstance(value, xr.DataArray) and value.ndim <= 2:
        value = value.to_pandas()
    if isinstance(value, pd.DataFrame):
        value = _by_name(name, value)
    # Whole numbers in order only count the rows. Out of order, they must be names.
    if isinstance(value, pd.Series) and value.index.dtype.kind == "i":
        value = value.tolist() if value.index.is_monotonic_increasing else value
    if isinstance(value, Mapping | pd.Series):
        entries = [(str(checks.scalar(key)), entry) for key, entry in value.items()]
        if twice := checks.repeated(key for key, _ in entries):
            raise ValueError(f"{name} names {checks.listing(twice)} twice; give each once.")
        return FrozenDict(
            (key, checks.number(f"{name}[{key!r}]", entry, above=above)) for key, entry in entries
        )
    if isinstance(value, Collection) and not isinstance(value, str | bytes | Set):
        return tuple(checks.number(f"{name}[{i}]", x, above=above) for i, x in enumerate(value))
    return checks.number(name, value, above=above)


def _by_name(name: str, table: pd.DataFrame) -> pd.Series:
    """Read a table of one row, of one column, or of a column of names beside one of values."""
    text = [key for key, column in table.items() if pd.api.types.is_string_dtype(column)]
    if len(text) == 1 and table.shape[1] == 2:
        return table.set_index(text[0]).iloc[:, 0]
    if len(table) == 1 and (table.shape[1] > 1 or table.index.dtype.kind == "i"):
        return table.iloc[0]
    if table.shape[1] == 1:
        return table.iloc[:, 0]
    raise ValueError(
        f"{name} is a table of shape {table.shape}. Give one row with a column for each series, "
        f"or a dict by name."
    )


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
