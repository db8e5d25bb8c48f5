"""Arrays labelled with the dimensions and coordinates of a PyMC model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pmbvar.core.checks import Array


def labelled(
    model: pm.Model, arrays: Mapping[str, Array], leading: tuple[str, ...] = ()
) -> xr.Dataset:
    """Give arrays, after their `leading` dimensions, the labels that they have in `model`."""
    variables, sizes = {}, dict[str, int]()
    for name, array in arrays.items():
        rank = np.ndim(array) - len(leading)
        known = model.named_vars_to_dims.get(name) or [None] * rank
        dims = (*leading, *(dim or f"{name}_dim_{i}" for i, dim in enumerate(known)))
        if len(known) != rank:
            raise ValueError(
                f"{name!r} has {rank} dimensions, and its dims name {len(known)}. Correct its dims."
            )
        variables[name] = (dims, np.asarray(array) if leading else np.array(array))
        for dim, size in zip(dims, np.shape(array), strict=True):
            labels = model.coords.get(dim)
            wanted = sizes.setdefault(dim, size if labels is None else len(labels))
            if size != wanted:
                raise ValueError(
                    f"{name!r} has {size} elements along {dim!r}, which has {wanted} in the "
                    f"model. Correct its dims, or the model's coords."
                )
    coords: dict[Any, Any] = {}
    tupled = {}
    for dim, size in sizes.items():
        labels = model.coords.get(dim)
        if labels is not None and any(isinstance(x, tuple | list | np.ndarray) for x in labels):
            tupled[dim] = labels
        else:
            coords[dim] = np.arange(size) if labels is None else list(labels)
    dataset = xr.Dataset(variables, coords)
    for dim, labels in tupled.items():
        dataset = dataset.assign_coords(_levels(dim, labels))
    return dataset


def numbered(arrays: Mapping[str, Array]) -> xr.Dataset:
    """Return draws (chain, draw, ...) with no labels but numbers."""
    dataset = xr.Dataset(
        {
            name: (("chain", "draw", *(f"{name}_dim_{i}" for i in range(x.ndim - 2))), x)
            for name, x in arrays.items()
        }
    )
    return dataset.assign_coords({dim: np.arange(size) for dim, size in dataset.sizes.items()})


def _levels(dim: str, labels: Sequence[Any]) -> xr.Coordinates:
    """Rebuild a MultiIndex, of which PyMC keeps the tuples and not the names of the levels."""
    lengths = {len(x) if isinstance(x, tuple | list | np.ndarray) else 0 for x in labels}
    if len(lengths) > 1 or 0 in lengths:
        raise ValueError(
            f"The labels of {dim!r} are tuples of different lengths, or tuples among other "
            f"labels. Give the model's coords a MultiIndex, or one string for each label."
        )
    names = [f"{dim}_level_{i}" for i in range(lengths.pop())]
    index = pd.MultiIndex.from_tuples([tuple(x) for x in labels], names=names)
    return xr.Coordinates.from_pandas_multiindex(index, dim)
