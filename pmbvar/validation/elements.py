"""The quantities on which two samplers are compared, as the columns of one array."""

import math
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.diagnostics import MINIMUM_ESS
from pmbvar.core.numerics.linalg import triangular_root
from pmbvar.core.runtime import compat
from pmbvar.core.runtime.compat import diagnostic_of as diagnostic
from pmbvar.data.container import B_DIMS, SIGMA_DIMS
from pmbvar.data.models import matrices
from pmbvar.exact.constrained.partition import Partition
from pmbvar.validation.factors import Factors
from pmbvar.validation.reference import Reference


class Elements(NamedTuple):
    """`values` (chain, draw, element), the (block, element) `labels` of each, and B and Sigma."""

    values: Array
    labels: list[tuple[str, str]]
    B: Array
    Sigma: Array

    @classmethod
    def of(cls, posterior: xr.Dataset, reference: Reference, names: xr.Dataset) -> Self:
        """Take B, the lower triangle of Sigma and log |Sigma|, labelled as in `names`.

        The determinant gathers the small shift that a wrong df leaves in every entry of Sigma.
        """
        B, Sigma = (
            matrices.ordered(
                name,
                posterior[name].transpose("chain", "draw", ...),
                dims,
                reference.coords,
                by_label=reference.var is not None,
            )
            for name, dims in (("B", B_DIMS), ("Sigma", SIGMA_DIMS))
        )
        regressors, series = _names(reference, names)
        rows, columns = np.tril_indices(len(series))
        parts = [
            B.reshape(*B.shape[:2], -1),
            Sigma[..., rows, columns],
            np.linalg.slogdet(Sigma)[1][..., None],
        ]
        labels = [("B", f"B[{regressor}, {name}]") for regressor in regressors for name in series]
        labels += [
            ("Sigma", f"Sigma[{series[i]}, {series[j]}]")
            for i, j in zip(rows, columns, strict=True)
        ]
        labels += [("Sigma", "log|Sigma|")]
        for name in reference.extra_variables:
            extra = _in_order_of(posterior[name], names[name]).transpose("chain", "draw", ...)
            parts.append(extra.values.reshape(*B.shape[:2], -1))
            axes = [extra[dim].values for dim in extra.dims[2:]]
            entries = [f"[{', '.join(map(str, x))}]" * bool(x) for x in product(*axes)]
            labels += [(name, name + entry) for entry in entries]
        return cls(np.concatenate(parts, axis=-1), labels, B, Sigma)


def _in_order_of(values: xr.DataArray, tested: xr.DataArray) -> xr.DataArray:
    """Return a variable with its entries in the order that the draws under test have."""
    shapes = [x.transpose("chain", "draw", ...).shape[2:] for x in (tested, values)]
    if shapes[0] != shapes[1]:
        raise ValueError(
            f"{tested.name!r} has shape {shapes[0]} in the draws and {shapes[1]} in exact. Build "
            f"both from the same VAR."
        )
    for dim in (values.indexes.keys() & tested.indexes.keys()) - {"chain", "draw"}:
        if set(values.indexes[dim]) == set(tested.indexes[dim]):
            values = values.sel({dim: tested.indexes[dim]})
    return values


class Pair(NamedTuple):
    """The elements (chain, draw, element) of the draws under test, and of the reference's.

    The first `parameters` are the variables themselves, and the rest are `Factors` of them.
    """

    ours: Array
    theirs: Array
    labels: pd.MultiIndex
    parameters: int


def varies(values: Array) -> Array:
    """Return which elements of (chain, draw, ...) have more spread than rounding leaves."""
    first = values[0, 0]
    return (values - first).std((0, 1)) > 1e-11 * np.abs(values.mean((0, 1)))


def effective_size(values: Array) -> Array:
    """Return the smaller of each element's bulk and tail ESS."""
    tail = diagnostic("ess", values, method="tail", prob=(0.05, 0.95))
    return np.nan_to_num(np.minimum(diagnostic("ess", values, method="bulk"), tail))


def paired(mcmc: compat.Draws, reference: Reference, random_seed: checks.Seed) -> Pair:
    """Return the elements of the MCMC draws, and of a sample from the reference."""
    draws = compat.groups_of(mcmc).get("posterior", xr.Dataset())
    if absent := [x for x in ["B", "Sigma", *reference.extra_variables] if x not in draws]:
        raise ValueError(
            f"The draws have no {checks.listing(absent)} in their posterior group. Pass the "
            f"result of sample(model), for the model of the same prior and data."
        )
    ours = Elements.of(draws, reference, draws)
    matrices.require_covariances("Sigma", ours.Sigma)
    # The default stream is fixed, so that a report can be reproduced, and is no integer's.
    default = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(2**31,)))
    rng = default if random_seed is None else checks.generator(random_seed)
    count = reference.draws_needed(ours.values[..., 0].size, len(ours.labels))
    theirs = Elements.of(reference.draws(count, rng), reference, draws)
    if reference.user_code and (longer := _longer(theirs.values, count)):
        theirs = Elements.of(reference.draws(longer, rng), reference, draws)

    if reference.user_code:
        _settle(theirs, ours, reference)

    labels, values = list(ours.labels), [ours.values, theirs.values]
    if reference.user_code or reference.restricted:
        more, columns = _factors(ours, theirs, reference, draws)
        labels += more
        values = [np.dstack([x, *extra]) for x, extra in zip(values, columns, strict=True)]
    index = pd.MultiIndex.from_tuples(labels, names=["block", "element"])
    return Pair(values[0], values[1], index, len(ours.labels))


def _longer(values: Array, count: int) -> int | None:
    """Return how many draws a slowly mixing sampler should give instead, if a rerun would help."""
    moving = values[..., varies(values)]
    if not moving.size or values.shape[1] < 100:
        return None
    ess = effective_size(moving).min()
    return count * min(math.ceil(2 * MINIMUM_ESS / ess), 10) if 20 < ess < MINIMUM_ESS else None


def _settle(theirs: Elements, ours: Elements, reference: Reference) -> None:
    """Where a user's sampler misses a fixed coefficient by rounding alone, make it exact."""
    assert reference.var is not None
    # About the posterior sd that each coefficient would have if all the others were known.
    lengths = np.sqrt(np.nansum(np.square(reference.var.X), axis=0)) + 1e-150
    units = np.sqrt(np.diag(np.median(ours.Sigma, axis=(0, 1)))) / lengths[:, None]
    value = ours.B[0, 0]
    close = np.abs(theirs.B - value).max((0, 1)) <= 1e-5 * units
    fixed = np.flatnonzero(close & ~varies(ours.B))
    theirs.values[..., fixed] = value.ravel()[fixed]


def _names(reference: Reference, draws: xr.Dataset) -> tuple[list[str], list[str]]:
    """Return the regressors and series, from the draws if the reference has no labels."""
    if reference.var is None and set(B_DIMS) <= set(draws.coords):
        return list(map(str, draws["regressor"].values)), list(map(str, draws["equation"].values))
    return list(reference.coords["regressor"]), list(reference.coords["equation"])


def _factors(
    ours: Elements, theirs: Elements, reference: Reference, draws: xr.Dataset
) -> tuple[list[tuple[str, str]], tuple[list[Array], list[Array]]]:
    """Return the labels of the `Factors` that can vary, and each side's values of them."""
    assert reference.var is not None
    regressors, series = _names(reference, draws)
    free = varies(ours.B) & varies(theirs.B)
    named = list(draws.indexes.get("restricted_equation", []))
    restricted = list(reference.restricted) or [
        i for i, name in enumerate(series) if name in named or not varies(ours.B)[:, i].all()
    ]
    partition = Partition(restricted, [i for i in range(len(series)) if i not in restricted])
    X, both = reference.var.X, [(x.B, x.Sigma) for x in (ours, theirs)]
    design = triangular_root(X[np.isfinite(X).all(axis=1)])
    factors = Factors.fitted(partition, free, design, both)
    sides = (factors.of(B, Sigma, regressors, series) for B, Sigma in both)
    kept = [(a, b) for a, b in zip(*sides, strict=True) if varies(b[2])]
    return [a[:2] for a, _ in kept], ([a[2] for a, _ in kept], [b[2] for _, b in kept])
