"""Impulse responses and forecast error variance decompositions."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from pmbvar.analysis.explosive import warn_if_responses_distorted
from pmbvar.analysis.reporting import captions
from pmbvar.analysis.responses.dated import DATE, impact_at, scales_at
from pmbvar.analysis.responses.impact import impact_of
from pmbvar.analysis.responses.sizing import Sizing
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.numerics.difference_equation import respond
from pmbvar.core.numerics.linalg import gram
from pmbvar.core.runtime import blas, compat, memory
from pmbvar.core.runtime.chunks import for_chunks
from pmbvar.data.fitted import Fitted, cholesky

Names: TypeAlias = str | Sequence[str] | None

# The attribute of generalised results. That of variance shares says whether they were rescaled.
GENERALIZED, NORMALIZED, RAW = "generalized", "normalized", "raw"


@blas.single_thread()
def irf(
    draws: compat.Draws,
    horizon: int,
    *,
    shocks: Names = None,
    responses: Names = None,
    unit: bool | str | float | Mapping[str, float] = False,
    cumulative: Names | bool = False,
    generalized: bool = False,
    date: Any = None,
    group: str | None = None,
) -> xr.DataArray:
    r"""Return the impulse responses of each draw.

    With :math:`\Theta_0` the impact matrix, and zeros before it,

    .. math:: \Theta_h = A_1 \Theta_{h-1} + \dots + A_p \Theta_{h-p}.

    Parameters
    ----------
    draws : the result of a sampler or of `identify`
        Draws that are not identified get Cholesky shocks, in the order of the data.
    horizon : int
        The last horizon; impact is 0.
    shocks, responses : str or list of str, optional
        Which to compute, by default all.
    unit : bool, str, float or dict
        By default a shock is of one standard deviation. True scales each to move its own series
        by 1 on impact, and a number such as 0.25 by that much. "rate" and ``{"rate": 0.25}`` do
        the same for the series named.
    cumulative : bool, str or list of str
        The series whose responses are summed over horizons: growth rates become levels.
    generalized : bool
        Pesaran and Shin's (1998) responses, whatever the identification. Each series' error rises
        by one standard deviation and the others by what that predicts, so the impact is
        Sigma[:, j] / sqrt(Sigma[j, j]). These shocks are correlated, and not structural.
    date : date, optional
        Where volatility changes, the date at which shocks are of one standard deviation. By
        default they have their typical size, which is that of Sigma.
    group : str, optional
        By default the posterior, or the prior if there is no posterior.

    Returns
    -------
    DataArray (chain, draw, horizon, response, shock)

    Warns
    -----
    ExplosiveWarning
        With the share of explosive draws, when they distort the responses.

    References
    ----------
    - Pesaran and Shin (1998), Economics Letters.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> responses = bv.irf(draws, 8, shocks="rate", unit=0.25)
    >>> responses.sel(horizon=0, shock="rate").mean(["chain", "draw"]).values.tolist()
    [0.0, 0.0, 0.25]
    """
    horizon = checks.integer("horizon", horizon, 0)
    fitted = Fitted.read(draws, group, "irf")
    series = fitted.var.series
    generalized = checks.flag("generalized", generalized)
    impact, names, label = _impact(fitted, date, generalized)
    columns = checks.positions("shocks", shocks, names)
    rows = checks.positions("responses", responses, series)
    if shocks is not None:
        impact, names = impact[:, :, columns], [names[j] for j in columns]
    sizing = Sizing.of(unit)
    impact = sizing.applied(impact, names, series)
    values = response_paths(fitted, impact, horizon + 1, rows, summed_series(cumulative, series))
    warn_if_responses_distorted(fitted.var.lag_matrices(fitted.B), values)
    attrs = {GENERALIZED: 1} if generalized else {}
    return labelled_responses(fitted, values, rows, names, cumulative, sizing, label, attrs)


def labelled_responses(
    fitted: Fitted,
    values: Array,
    rows: list[int],
    shocks: list[str],
    cumulative: Names | bool,
    sizing: Sizing,
    when: str,
    attrs: dict[str, int] | None = None,
) -> xr.DataArray:
    """Label responses (draws, horizons, rows, shocks), with words for the size of the shocks."""
    series, size = fitted.var.series, sizing.size
    coords = {
        "horizon": np.arange(values.shape[1]),
        "response": [series[i] for i in rows],
        "shock": shocks,
    }
    how = "one standard deviation" if size is None else "unit" if size == 1 else f"{size:g} units"
    result = fitted.labelled("irf", values, coords).assign_attrs(
        (attrs or {}) | cumulation(cumulative, series), shock_size=how + when * (size is None)
    )
    words = how + when if size is None else _size_in_words(fitted, sizing.series, size, shocks)
    summed = summed_series(cumulative, series)
    return captions.attach(result, captions.of_changes(fitted.var, summed, words))


def cumulation(cumulative: Names | bool, series: Sequence[str]) -> dict[str, str]:
    """Return the attribute that lists the cumulated series as JSON, if there are any."""
    names = [series[i] for i in summed_series(cumulative, series)]
    return {"cumulative": json.dumps(names)} if names else {}


def fevd(
    draws: compat.Draws,
    horizon: int,
    *,
    cumulative: Names | bool = False,
    generalized: bool = False,
    normalize: bool = True,
    date: Any = None,
    group: str | None = None,
) -> xr.DataArray:
    r"""Return each shock's share of the h-step forecast error variance, for h = 1 to `horizon`.

    With :math:`\Theta_s` the responses, the share of shock :math:`j` in series :math:`i` is

    .. math:: \frac{\sum_{s<h} \Theta_{s,ij}^2}{\mathrm{Var}_t(y_{i,t+h})}.

    The arguments that are not listed here are those of `irf`.

    Parameters
    ----------
    generalized : bool
        Use the generalised responses, which need no ordering. Their shocks are correlated, so
        their shares overlap.
    normalize : bool
        Whether generalised shares are rescaled to sum to 1, as in Diebold and Yilmaz's (2012)
        table. False leaves them as Pesaran and Shin (1998) define them.

    Returns
    -------
    DataArray (chain, draw, horizon, response, shock), which sums to 1 if all are identified

    References
    ----------
    - Pesaran and Shin (1998), Economics Letters.
    - Diebold and Yilmaz (2012), International Journal of Forecasting.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> shares = bv.fevd(draws, 8).sel(response="gdp", horizon=1)
    >>> shares.mean(["chain", "draw"]).values.round(2).tolist()
    [1.0, 0.0, 0.0]
    """
    horizon = checks.integer("horizon", horizon, 1)
    fitted = Fitted.read(draws, group, "fevd")
    series = fitted.var.series
    generalized = checks.flag("generalized", generalized)
    raw = not checks.flag("normalize", normalize)
    if raw and not generalized:
        raise ValueError("normalize=False is for generalised shares. Add generalized=True.")
    impact, names, _ = _impact(fitted, date, generalized)
    if partial := raw or len(names) < len(series):  # the Cholesky shocks then give the variance
        impact = np.concatenate([impact, _factor(fitted, date)[0]], axis=-1)
    rows = list(range(len(series)))
    shares = response_paths(fitted, impact, horizon, rows, summed_series(cumulative, series))
    warn_if_responses_distorted(fitted.var.lag_matrices(fitted.B), shares)

    def work(chunk: slice) -> None:
        part = shares[chunk]
        with np.errstate(over="ignore", invalid="ignore"):
            np.cumsum(np.square(part, out=part), axis=1, out=part)
            part /= part[..., len(names) * partial :].sum(axis=-1, keepdims=True)
        _require_finite(part)

    for_chunks(work, len(shares), shares[0].size)
    coords = {"horizon": np.arange(1, horizon + 1), "response": list(series), "shock": names}
    result = fitted.labelled(
        "fevd", shares[..., : len(names)].copy() if partial else shares, coords
    )
    if generalized:
        result.attrs[GENERALIZED] = RAW if raw else NORMALIZED
    return captions.attach(result, captions.of_changes(fitted.var))


def _size_in_words(fitted: Fitted, moved: str | None, size: float, shocks: list[str]) -> str:
    if moved is None and len(shocks) > 1:
        return f"each moves its own series by {size:+g} on impact"
    name, words = moved or shocks[0], captions.of_changes(fitted.var)
    unit = words.unit(name)
    unit = unit.replace("points", "point") if abs(size) == 1 else unit
    return " ".join(filter(None, [words.label(name), f"{size:+g}", unit, "on impact"]))


def _impact(fitted: Fitted, date: Any, generalized: bool) -> tuple[Array, list[str], str]:
    """Return the impact at `date`, the shocks' names, and the words that say when."""
    if generalized:
        factor, label = _factor(fitted, date)
        impact = gram(factor) / np.linalg.norm(factor, axis=-1)[:, None]
        names = list(fitted.var.series)
    else:
        impact, names = impact_of(fitted)
        label = fitted.parameters.attrs.get(DATE)
        if date is not None:
            impact, label = impact_at(fitted, impact, date)
    return impact, names, f" at {label}" * (label is not None)


def _factor(fitted: Fitted, date: Any) -> tuple[Array, str | None]:
    """Return the Cholesky factor of the errors' covariance at `date`, and that date's label."""
    factor = cholesky(fitted.Sigma)
    if date is None:
        return factor, fitted.parameters.attrs.get(DATE)
    scales, label = scales_at(fitted, date)
    return factor * scales[:, None], label


def response_paths(
    fitted: Fitted, impact: Array, periods: int, rows: list[int], summed: list[int]
) -> Array:
    """Return the responses (draws, periods, rows, shocks) to `impact` (draws, n, shocks)."""
    lags = fitted.var.lag_matrices(fitted.B)
    count, n, shocks = impact.shape
    request = (
        f"{periods:,} horizons of {len(rows)} responses to {shocks} shocks for {count:,} draws"
    )
    remedy = "fewer draws or horizons, with irf for fewer shocks= and responses=, or use irf_bands"
    memory.require(count * periods * len(rows) * shocks, request, remedy)
    result = np.empty((count, periods, len(rows), shocks))
    in_place = rows == list(range(n))

    def work(chunk: slice) -> None:
        path = respond(lags[chunk], impact[chunk], periods, result[chunk] if in_place else None)
        _require_finite(path)
        if summed:
            path[:, :, summed] = path[:, :, summed].cumsum(axis=1)
        if not in_place:
            result[chunk] = path[:, :, rows]

    # What must stay in cache is the coefficients, the last p responses, and any table of leaps.
    for_chunks(work, count, max(200, lags.shape[-1] * (n + shocks)))
    return result


def _require_finite(path: Array) -> None:
    if not np.isfinite(path[:, -1]).all():
        raise ValueError(
            "Explosive draws overflow before this horizon. Use a shorter horizon, or draw with "
            "stable=True."
        )


def summed_series(cumulative: Names | bool, series: Sequence[str]) -> list[int]:
    cumulative = checks.scalar(cumulative)
    if cumulative is True:
        return list(range(len(series)))
    if cumulative is False or cumulative is None or np.size(cumulative) == 0:
        return []
    return checks.positions("cumulative", cumulative, series)
