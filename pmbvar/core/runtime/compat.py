"""The differences between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1.

ArviZ 0 keeps draws in an InferenceData and ArviZ 1 in an xarray DataTree.
"""

import math
import warnings
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from types import ModuleType
from typing import Any, Protocol, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core.checks import Array

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


class Draws(Protocol):
    """What `pm.sample` returns: an InferenceData with ArviZ 0, and a DataTree with ArviZ 1.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> draws.posterior["B"].dims
    ('chain', 'draw', 'regressor', 'equation')
    """

    attrs: Any

    @property
    def posterior(self) -> xr.Dataset:
        """The draws of B, Sigma and any other unknowns, by chain and draw."""

    def __getitem__(self, group: str, /) -> Any: ...

    def __getattr__(self, name: str, /) -> Any: ...


@cache
def _uses_datatree() -> bool:
    return int(version("arviz").split(".")[0]) >= 1


def arviz() -> ModuleType:
    """Import ArviZ, which is slow, without the notice of a coming redesign that 0.23 prints."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    return arviz


def container(groups: Mapping[str, xr.Dataset]) -> Draws:
    """Put `groups` in the type that the installed `pm.sample` returns."""
    if _uses_datatree():
        tree = xr.DataTree()  # from_dict would copy and align each group three times
        tree.children = {name: xr.DataTree(group) for name, group in groups.items()}
        return cast(Draws, tree)
    return arviz().InferenceData(**groups)


def is_container(draws: object) -> bool:
    return isinstance(draws, xr.DataTree) or type(draws).__name__ == "InferenceData"


def groups_of(draws: Draws) -> dict[str, xr.Dataset]:
    """Return the groups of either type of container."""
    if isinstance(draws, xr.DataTree) and draws.children:
        return {name: unstacked(node.to_dataset()) for name, node in draws.children.items()}
    if is_container(draws) and not isinstance(draws, xr.DataTree):
        return {name: unstacked(draws[name]) for name in draws.groups()}
    if isinstance(draws, xr.Dataset | xr.DataTree):
        raise TypeError(
            "This is one group of the draws, such as draws.posterior or az.extract(draws), and "
            "lacks their data. Pass the sampler's whole result; to thin it, use "
            "draws.sel(draw=slice(None, None, 10))."
        )
    raise TypeError(
        f"Expected the draws that posterior.sample(), sample(model) or pm.sample() returns, "
        f"not an object of type {type(draws).__name__}. Pass their whole result."
    )


def unstacked(x: Labelled) -> Labelled:
    """Undo a stacking of chain and draw. A selection from the stack becomes one chain."""
    variables = x.coords.variables
    if "draw" in x.dims or "draw" not in variables or variables["draw"].ndim != 1:
        return x
    (dim,) = variables["draw"].dims
    index = x.indexes.get(dim)
    if (
        isinstance(index, pd.MultiIndex)
        and set(index.names) == {"chain", "draw"}
        and index.is_unique
        and len(index) == math.prod(index.remove_unused_levels().levshape)
    ):
        return x.unstack([dim]).transpose("chain", "draw", ...)
    x = x.drop_vars([dim, "chain", "draw"], errors="ignore").rename({dim: "draw"})
    x = x.assign_coords(draw=np.arange(x.sizes["draw"])).expand_dims(chain=[0])
    return x.transpose("chain", "draw", ...)


def diagnostic(name: str, values: xr.DataArray, **options: Any) -> xr.DataArray:
    """Return ArviZ's `ess`, `rhat` or `mcse` of one array with chain and draw dimensions."""
    return getattr(arviz(), name)(values.to_dataset(name="x"), **options)["x"]


def diagnostic_of(name: str, values: Array, **options: Any) -> Array:
    """As `diagnostic`, for an array (chain, draw, element)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        array = xr.DataArray(values, dims=("chain", "draw", "element"))
        return diagnostic(name, array, **options).values


def hdi(values: xr.DataArray, prob: float) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the two ends of ArviZ's highest density interval."""
    keyword, ends = ("prob", "ci_bound") if _uses_datatree() else ("hdi_prob", "hdi")
    interval = arviz().hdi(values.to_dataset(name="x"), **{keyword: prob})["x"]
    return interval.isel({ends: 0}, drop=True), interval.isel({ends: 1}, drop=True)
