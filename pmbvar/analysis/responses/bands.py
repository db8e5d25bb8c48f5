"""Bands of impulse responses, for VARs whose draws of them would not fit in memory."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import xarray as xr

from pmbvar.analysis.reporting import captions
from pmbvar.analysis.reporting.summaries import summarize
from pmbvar.analysis.responses.impulses import Names, irf
from pmbvar.core import checks
from pmbvar.core.runtime import compat
from pmbvar.data.fitted import Fitted

# The responses held at once may be this share of the draws of B, or so many numbers if that is
# more.
_SHARE, _NUMBERS = 0.4, 2**23


def irf_bands(
    draws: compat.Draws,
    horizon: int,
    prob: float | Sequence[float] = (0.68, 0.9),
    *,
    kind: str = "eti",
    shocks: Names = None,
    responses: Names = None,
    unit: bool | str | float | Mapping[str, float] = False,
    cumulative: Names | bool = False,
    generalized: bool = False,
    date: Any = None,
    group: str | None = None,
) -> xr.Dataset:
    r"""Return ``summarize(irf(draws, horizon, ...), prob, kind=kind)``, a few shocks at a time.

    The equal-tailed band of probability :math:`\alpha` runs between two quantiles of a response:

    .. math:: [Q_{(1-\alpha)/2}(\Theta_h), \; Q_{(1+\alpha)/2}(\Theta_h)].

    The quantiles are exact, since every draw of a response is there when it is summarised. The
    arguments are those of `irf` and `summarize`, and `plot_irf` takes the result.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> bv.irf_bands(draws, 8)["lower"].dims
    ('prob', 'horizon', 'response', 'shock')
    """
    respond = partial(
        irf,
        draws,
        responses=responses,
        unit=unit,
        cumulative=cumulative,
        generalized=generalized,
        date=date,
        group=group,
    )
    periods = checks.integer("horizon", horizon, 0) + 1
    impact = summarize(respond(0, shocks=shocks), prob, kind=kind)
    names = impact["shock"].values.tolist()
    count, k, n = Fitted.read(draws, group, "irf_bands").B.shape
    step = max(1, int(max(_SHARE * count * k * n, _NUMBERS) / (count * periods * n)))
    parts = [
        summarize(respond(horizon, shocks=names[first : first + step]), prob, kind=kind)
        for first in range(0, len(names), step)
    ]
    return captions.attach(xr.concat(parts, "shock"), captions.carried(impact))
