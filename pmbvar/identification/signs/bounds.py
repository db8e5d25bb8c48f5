"""Bounds on one shock's responses that no prior on rotations affects."""

import heapq
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from pmbvar.analysis.explosive import warn_if_responses_distorted
from pmbvar.analysis.reporting.summaries import probabilities
from pmbvar.analysis.responses.dated import DATE
from pmbvar.analysis.responses.impulses import Names, cumulation
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import blas, compat, progress
from pmbvar.data.fitted import Fitted
from pmbvar.identification.apply import RESAMPLED
from pmbvar.identification.scheme import ReducedForm
from pmbvar.identification.signs import cones
from pmbvar.identification.signs.scheme import SignRestrictions, system_of
from pmbvar.identification.signs.system import System


@blas.single_thread()
def identified_set(
    draws: compat.Draws,
    scheme: SignRestrictions,
    horizon: int,
    *,
    responses: Names = None,
    cumulative: Names | bool = False,
    prob: float | Sequence[float] = 0.68,
    group: str | None = None,
) -> xr.Dataset:
    r"""Return the least and the greatest response that any admissible rotation gives.

    With :math:`r_h` a series' responses to the Cholesky shocks, and :math:`\mathcal{Q}` the unit
    vectors that meet the restrictions, a draw's bounds are

    .. math::

        \min_{q \in \mathcal{Q}} r_h' q \quad \text{and} \quad \max_{q \in \mathcal{Q}} r_h' q.

    These are the robust bounds of Giacomini and Kitagawa (2021), for a shock of one standard
    deviation. Each draw in which some rotation fits counts once, however few rotations do.
    `plot_irf(x, bounds=...)` draws them over the usual bands.

    Parameters
    ----------
    draws : the result of a sampler, or a posterior's mean or mode
    scheme : SignRestrictions
        On one shock. It may have zeros, a rule, ratios and `ShockSign`, but no `Contribution`.
    horizon, responses, cumulative, group : as `irf` takes them
    prob : float or list of float
        The probability with which each robust interval holds the whole set.

    Returns
    -------
    Dataset
        `mean_lower` and `mean_upper` (horizon, response, shock) are the posterior means of the
        bounds. `robust_lower` and `robust_upper`, by `prob` too, are the shortest interval that
        holds that share of the sets. `nonempty_share` is the probability that some rotation fits.
        `lower` and `upper` are each draw's bounds, which are NaN where `nonempty` is False.

    References
    ----------
    - Giacomini and Kitagawa (2021), Econometrica.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> scheme = bv.SignRestrictions({"policy": {"rate": "+", "prices": "-"}})
    >>> bounds = bv.identified_set(bv.Minnesota().posterior(var).mean(), scheme, 0)
    >>> gdp = bounds.sel(response="gdp").squeeze()
    >>> print(f"{float(gdp['mean_lower']):.2f} to {float(gdp['mean_upper']):.2f}")
    -0.78 to 0.80
    """
    if not isinstance(scheme, SignRestrictions):
        raise TypeError(f"scheme must be a SignRestrictions(...), not {scheme!r}.")
    horizon, probs = checks.integer("horizon", horizon, 0), probabilities(prob)
    fitted = Fitted.read(draws, group, "identified_set")
    if RESAMPLED in fitted.parameters.attrs:
        raise ValueError(
            "These draws are already weighted by their share of rotations that fit, which the "
            "identified set must not depend on. Pass the original draws."
        )
    form, series = ReducedForm(fitted), fitted.var.series
    system = system_of(scheme, form)
    _require_linear(system)
    names = [series[i] for i in checks.positions("responses", responses, series)]
    basis = system.factor[:, :, system.block]
    paths = form.responses(basis, horizon, series=names, cumulative=cumulative)
    lower, upper = _bounds(system, paths, scheme.progressbar)
    if not (nonempty := ~np.isnan(lower[:, 0, 0, 0])).any():
        raise ValueError(
            "No rotation meets the restrictions in any draw. Drop or shorten some; identify with "
            "this scheme names the one that binds."
        )
    warn_if_responses_distorted(form.lag_matrices, paths)

    coords = {"horizon": np.arange(horizon + 1), "response": names, "shock": system.shocks}
    dims, date = tuple(coords), fitted.parameters.attrs.get(DATE)
    robust = _robust(lower[nonempty], upper[nonempty], probs)
    return xr.Dataset(
        {
            "mean_lower": (dims, lower[nonempty].mean(axis=0)),
            "mean_upper": (dims, upper[nonempty].mean(axis=0)),
            "robust_lower": (("prob", *dims), robust[0]),
            "robust_upper": (("prob", *dims), robust[1]),
            "nonempty_share": nonempty.mean(),
            "lower": fitted.labelled("lower", lower, coords),
            "upper": fitted.labelled("upper", upper, coords),
            "nonempty": fitted.labelled("nonempty", nonempty, {}),
        },
        coords={"prob": probs},
        attrs={
            "identification": repr(scheme),
            "shock_size": "one standard deviation" + f" at {date}" * (date is not None),
            **cumulation(cumulative, series),
        },
    )


def _require_linear(system: System) -> None:
    if len(system.shocks) > 1:
        raise ValueError(
            f"identified_set bounds one shock, and the scheme restricts "
            f"{checks.listing(system.shocks)}. Keep the restrictions on one, whose bounds then "
            f"contain those under them all."
        )
    if system.narrative and system.narrative.windows:
        raise ValueError(
            "A Contribution depends on all the shocks, so identified_set cannot impose it. Leave "
            "it out, and the bounds then contain those under it."
        )


def _bounds(system: System, paths: Array, progressbar: bool | None) -> Array:
    """Return the lower and upper bounds, (2, draws, horizon, response, 1)."""
    (positive,), (zero,) = system.cone
    targets = paths.reshape(len(paths), -1, system.size)
    free = np.linalg.qr(zero.mT, mode="complete")[0][..., zero.shape[1] :]
    result = np.full((len(paths), 2, targets.shape[1]), np.nan)
    with progress.when_slow("Bounding responses", progressbar) as report:
        for i, basis in enumerate(free):
            rows = _projected(positive[i], basis)[0]
            if not cones.is_empty(rows):
                directions, lengths = _projected(targets[i], basis)
                result[i], moving = 0.0, lengths > 0
                both = cones.largest(rows, np.vstack([-directions[moving], directions[moving]]))
                result[i][:, moving] = both.reshape(2, -1) * lengths[moving] * [[-1], [1]] + 0.0
            report((i + 1) / len(paths))
    return result.swapaxes(0, 1).reshape(2, *paths.shape[:-1], 1)


def _projected(vectors: Array, basis: Array) -> tuple[Array, Array]:
    """Return unit vectors in `basis` and their lengths, both zero if only rounding is left."""
    inside = vectors @ basis
    lengths = np.linalg.norm(inside, axis=1)
    lengths[lengths <= 1e-11 * np.linalg.norm(vectors, axis=1)] = 0
    return inside / np.where(lengths > 0, lengths, np.inf)[:, None], lengths


def _robust(lower: Array, upper: Array, probs: Array) -> Array:
    """Return the ends of the shortest intervals, (2, prob, ...), from bounds (draws, ...)."""
    cells = list(zip(*(x.reshape(len(x), -1).T for x in (lower, upper)), strict=True))
    ends = [
        [_shortest(a, b, max(1, math.ceil(round(prob * len(lower), 9)))) for a, b in cells]
        for prob in probs
    ]
    return np.moveaxis(np.array(ends), -1, 0).reshape(2, len(probs), *lower.shape[1:])


def _shortest(lower: Array, upper: Array, count: int) -> tuple[float, float]:
    """Return the shortest interval that holds `count` of the intervals [lower, upper]."""
    order = np.argsort(-lower)
    # As the left end moves down, the heap keeps the `count` lowest upper ends to its right.
    heap, best = [-math.inf, *(-upper[order[: count - 1]]).tolist()], (-math.inf, math.inf)
    heapq.heapify(heap)
    rest = order[count - 1 :]
    for left, right in zip(lower[rest].tolist(), upper[rest].tolist(), strict=True):
        heapq.heappushpop(heap, -right)
        if -heap[0] - left < best[1] - best[0]:
            best = left, -heap[0]
    return best
