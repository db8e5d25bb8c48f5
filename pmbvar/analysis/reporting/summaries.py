"""Point estimates and credible bands of anything with chain and draw dimensions."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from pmbvar.analysis.reporting import captions
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import compat
from pmbvar.core.runtime.chunks import for_chunks


def summarize(
    x: xr.DataArray, prob: float | Sequence[float] = (0.68, 0.9), *, kind: str = "eti"
) -> xr.Dataset:
    r"""Summarise draws, element by element.

    The equal-tailed band of probability :math:`\alpha` runs between two quantiles of the draws:

    .. math:: [Q_{(1-\alpha)/2}, \; Q_{(1+\alpha)/2}].

    Parameters
    ----------
    x : DataArray with chain and draw dimensions
        Responses, variance shares, forecasts, or a parameter such as ``draws.posterior["B"]``.
    prob : float or list of float
        The probability inside each band.
    kind : {"eti", "hdi"}
        Equal-tailed intervals, or ArviZ's highest density intervals.

    Returns
    -------
    Dataset of `mean` and `median`, and of `lower` and `upper` with a further dimension `prob`

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> list(bv.summarize(draws.posterior["B"], prob=0.9).data_vars)
    ['mean', 'median', 'lower', 'upper']
    """
    words = captions.carried(x)
    x = compat.unstacked(x) if isinstance(x, xr.DataArray) else x
    if not isinstance(x, xr.DataArray) or not {"chain", "draw"} & set(x.dims):
        raise TypeError(
            "summarize takes a DataArray with chain and draw dimensions, such as irf(draws, 20) "
            "or draws.posterior['B']."
        )
    kind = checks.choice("kind", kind, ("eti", "hdi"))
    probs = probabilities(prob)
    x = x.expand_dims([dim for dim in ("chain", "draw") if dim not in x.dims])
    x = x.transpose("chain", "draw", ...)
    if not x.size:
        raise ValueError(f"There is nothing to summarise: the array has sizes {dict(x.sizes)}.")

    # Going through the elements in the order of memory spares a copy of all the draws.
    given, strides = x.dims[2:], dict(zip(x.dims, x.values.strides, strict=True))
    x = x.transpose("chain", "draw", *sorted(given, key=lambda dim: -abs(strides[dim])))
    dims, shape = x.dims[2:], x.shape[2:]
    levels = band_levels(probs)
    mean, quantiles = mean_and_quantiles(x.values.reshape(x.shape[0] * x.shape[1], -1), levels)
    if not np.isfinite(mean).all():
        raise ValueError("Some draws are NaN or infinite. Select the finite part to summarise.")
    quantiles = quantiles.reshape(len(levels), *shape)
    lower, upper = np.split(quantiles[1:], 2)
    if kind == "hdi":
        bare = xr.DataArray(x.values, dims=x.dims)
        for i, value in enumerate(probs):
            lower[i], upper[i] = (end.transpose(*dims).values for end in compat.hdi(bare, value))
    summary = xr.Dataset(
        {
            "mean": (dims, mean.reshape(shape)),
            "median": (dims, quantiles[0]),
            "lower": (("prob", *dims), lower),
            "upper": (("prob", *dims), upper),
        },
        coords=x.isel(chain=0, draw=0, drop=True).coords,
        attrs=x.attrs | {"kind": kind},
    )
    return captions.attach(summary.assign_coords(prob=probs).transpose("prob", *given), words)


def probabilities(prob: float | Sequence[float]) -> Array:
    """Return the checked probabilities of one or more bands."""
    prob = checks.scalar(prob)
    several = prob if isinstance(prob, Iterable) and not isinstance(prob, str) else [prob]
    probs = np.array([checks.probability("prob", value) for value in several])
    if not len(probs) or len(set(probs)) < len(probs):
        raise ValueError(f"prob must list one or more different probabilities, not {prob!r}.")
    return probs


def band_levels(probs: Array) -> Array:
    """Return the levels of the median, of the bands' lower ends, and of their upper ends."""
    return np.concatenate([[0.5], (1 - probs) / 2, (1 + probs) / 2])


def mean_and_quantiles(draws: Array, levels: Array) -> tuple[Array, Array]:
    """Return the mean and quantiles of each column, from one sort, as `np.quantile` has them."""
    count, size = draws.shape
    position = levels * (count - 1)
    below = np.floor(position).astype(int)
    above, weight = np.minimum(below + 1, count - 1), position - below
    mean, quantiles = np.empty(size), np.empty((len(levels), size))

    def work(chunk: slice) -> None:
        ordered = np.array(draws[:, chunk].T, dtype=float, order="C")
        ordered.sort(axis=1)
        with np.errstate(invalid="ignore"):
            mean[chunk] = ordered.mean(axis=1)
            low = ordered[:, below]
            quantiles[:, chunk] = (low + weight * (ordered[:, above] - low)).T

    for_chunks(work, size, count)
    return mean, quantiles
