"""The likelihood of data with gaps, whose missing values are latent variables."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import invert_upper
from pmbvar.data.dates import calendar
from pmbvar.data.missing.gaps import CELL_DIMS, Gaps
from pmbvar.data.models.var import Autoregression
from pmbvar.mcmc.building import distributions, kernels
from pmbvar.mcmc.whitening.transforms import AffineTransform

_add_normal_rows = partial(distributions.normal_rows, "y")


def add_missing(
    var: Autoregression, B: TensorVariable, guess: tuple[Array, Array] | None
) -> tuple[TensorVariable, TensorVariable]:
    """Add `missing`, and return the series in levels at the dates of `var.time`, and their mean.

    `guess` is a mean and a precision root for the missing values, by which to whiten them.
    """
    model, gaps, p = pm.Model.get_context(), Gaps.of(var), var.lags
    centre, root = guess or (gaps.guess, np.diag(1 / gaps.step))
    model.add_coords({"cell": gaps.labels})
    cells = distributions.latent("missing", AffineTransform(centre, invert_upper(root)), CELL_DIMS)
    if gaps.loadings is not None:
        cells = _with_pivots(gaps, cells)
    if (initial := np.flatnonzero(gaps.initial_precision)).size:
        prior = pm.Normal.dist(gaps.initial_mean[initial], tau=gaps.initial_precision[initial])
        pm.Potential("initial_values", pm.logp(prior, cells[initial]).sum())

    # X and Y in levels hold cells of the data, so the numbers of those cells can index them.
    n, used = len(var.series), np.isfinite(var.error_scales)
    numbers = np.arange(gaps.filled.size).reshape(-1, n)
    data = pt.as_tensor(gaps.filled.ravel())[numbers[gaps.rows, gaps.columns]].set(cells)
    now, past = (x[used, : n * p].astype(int) for x in var.levels_design(numbers))
    k = len(var.regressors)
    shift, mixing = var.from_levels(np.zeros((k, n)), np.eye(k))
    coefficients = mixing @ B - shift  # those of the VAR in levels, if this is a VECM
    mean = data[past] @ coefficients[: n * p] + var.X[:, n * p :] @ coefficients[n * p :]
    return data[now], mean


def _with_pivots(gaps: Gaps, free: TensorVariable) -> TensorVariable:
    """Return all the latent cells, with those that the aggregates fix solved for."""
    assert gaps.loadings is not None
    starts, counts = gaps.loadings.indptr[:-1, None], np.diff(gaps.loadings.indptr)[:, None]
    used = np.arange(counts.max()) < counts
    entries = np.where(used, starts + np.arange(counts.max()), 0)
    moves = (free - gaps.guess)[gaps.loadings.indices[entries].astype(int)]
    solved = (moves * (gaps.loadings.data[entries] * used)).sum(axis=1)
    pm.Potential("aggregates", pt.as_tensor(np.float64(-gaps.log_pivots)))
    return gaps.filled[gaps.rows, gaps.columns] + solved


def add_missing_likelihood(
    var: Autoregression,
    B: TensorVariable,
    Sigma: TensorVariable,
    guess: tuple[Array, Array] | None,
    scale: Any,
    density: Callable[..., TensorVariable] = kernels.normal_rows,
    add_rows: Callable[..., TensorVariable | None] = _add_normal_rows,
) -> TensorVariable | None:
    """Add `missing`, the observed `y` for complete rows, and a Potential for the other rows.

    The errors have a `scale` by date, and are normal unless their law is given in both forms:
    `density(errors, Sigma, scale)`, and `add_rows(mean, Sigma, scale, observed=, dims=)`.
    """
    model, (completed, mean) = pm.Model.get_context(), add_missing(var, B, guess)
    levels = var.values[var.lags :][np.isfinite(var.error_scales)]
    whole = np.isfinite(levels).all(axis=1)
    rows, others = np.flatnonzero(whole), np.flatnonzero(~whole)
    if others.size:
        errors = completed[others] - mean[others]
        pm.Potential("incomplete_rows", density(errors, Sigma, scale[others]).sum())
    if not rows.size:
        return None
    model.add_coords({"complete_time": calendar.labels(var.time[rows])})
    options = {"observed": levels[rows], "dims": ("complete_time", "series")}
    return add_rows(mean[rows], Sigma, scale[rows], **options)
