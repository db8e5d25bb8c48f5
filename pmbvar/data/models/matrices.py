"""A user's values of B or Sigma, put in the data's order and checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import foreign


def ordered(
    name: str, value: Any, dims: tuple[str, str], coords: Mapping[str, list[Any]], *, by_label: bool
) -> Array:
    """Return `value` as a finite array that ends in `dims`, going by its labels if any."""
    if isinstance(table := foreign.to_pandas(value), pd.DataFrame) and table is not value:
        value = xr.DataArray(table.to_numpy(), {dims[1]: table.columns}, dims)
    if isinstance(value, pd.DataFrame) and value.columns.dtype.kind != "i":
        value = xr.DataArray(value, dims=dims)
    if isinstance(value, xr.DataArray) and set(dims) <= set(value.dims):
        value = value.transpose(..., *dims)
        for dim in dims:
            if by_label and dim in value.coords and value.sizes[dim] == len(coords[dim]):
                known = [str(label) for label in value[dim].values]
                value = value.isel({dim: checks.positions(name, coords[dim], known)})
    array = checks.finite_array(name, value)
    shape = tuple(len(coords[dim]) for dim in dims)
    if array.shape[-2:] != shape:
        raise ValueError(f"{name} must have shape {shape}, as {dims}, not {array.shape}.")
    return array


def require_covariances(name: str, Sigma: Array) -> None:
    """Refuse draws of Sigma that are not symmetric and positive definite, up to rounding."""
    units = np.sqrt(np.abs(np.diagonal(Sigma, axis1=-2, axis2=-1))) + 1e-150
    scaled = Sigma / units[..., None] / units[..., None, :]
    if np.abs(scaled - scaled.mT).max() > 1e-5 or np.linalg.eigvalsh(scaled).min() <= 0:
        raise ValueError(
            f"{name} must be symmetric and positive definite in every draw. Give the covariance "
            f"matrix, not a factor of it."
        )
