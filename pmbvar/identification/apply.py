"""`identify`: a scheme applied to draws."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pmbvar.analysis.responses.dated import DATE, scales_at
from pmbvar.analysis.responses.impact import reproduces
from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.numerics.linalg import gram
from pmbvar.core.runtime import compat
from pmbvar.data.container import SIGMA_DIMS
from pmbvar.data.fitted import Fitted, cholesky
from pmbvar.dynamics.recorded import dynamics_of
from pmbvar.identification.scheme import Identified, ReducedForm, Scheme

# The attribute of draws that an identification has resampled.
RESAMPLED = "distinct_draws"
# The attribute that lists those which a scheme added, so that the next can remove them.
_ADDED = "identification_attributes"


def identify(
    draws: compat.Draws,
    scheme: Scheme,
    *,
    date: Any = None,
    random_seed: Seed = None,
    group: str | None = None,
) -> compat.Draws:
    r"""Return a copy of `draws` that also holds `impact` (chain, draw, equation, shock).

    The impact matrix :math:`\Theta_0` turns the shocks into the errors. If all are identified,

    .. math:: u_t = \Theta_0 e_t, \qquad e_t \sim N(0, I), \qquad \Theta_0 \Theta_0' = \Sigma.

    `irf`, `fevd`, `structural_shocks` and `historical_decomposition` then all use that matrix.

    Parameters
    ----------
    draws : the result of ``posterior.sample()``, ``sample(model)`` or ``pm.sample()``
    scheme : Scheme
        Such as Cholesky(), LongRun() or SignRestrictions(...), or one of your own.
    date : date, optional
        Where each series has its own volatility, identify the shocks from that date's covariance.
        The result's Sigma is then that date's, and its forecasts are unchanged.
    random_seed : int or Generator, optional
        For a scheme that draws random numbers, as SignRestrictions does for its rotations.
    group : str, optional
        By default the posterior, or the prior if there is no posterior.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> bv.identify(draws, bv.Cholesky()).posterior["impact"].dims
    ('chain', 'draw', 'equation', 'shock')
    """
    if not isinstance(scheme, Scheme):
        raise TypeError(f"scheme must be a scheme such as Cholesky() or LongRun(), not {scheme!r}.")
    rng = checks.generator(random_seed)
    fitted = Fitted.read(draws, group, "identify")
    if RESAMPLED in fitted.parameters.attrs:
        raise ValueError(
            "These draws are already conditional on sign restrictions, which a second "
            "identification would inherit. Pass the original draws."
        )
    if date is not None:
        fitted = _at(fitted, date)
    name = f"{type(scheme).__name__}.identify"
    found = _as_identified(scheme.identify(ReducedForm(fitted), rng), name)
    if found.source is not None:
        fitted = fitted.resampled(found.source)
        fitted.parameters.attrs[RESAMPLED] = len(np.unique(found.source))
    _require_structural(found, fitted, name)
    coords = {"equation": list(fitted.var.series), "shock": found.shocks}
    parameters = _unidentified(fitted.parameters)
    parameters = parameters.assign(impact=fitted.labelled("impact", found.impact, coords))
    for key, values in found.statistics.items():
        parameters[key] = fitted.labelled(key, values, {"shock": found.shocks})
    if found.attrs and found.source is None:  # resampled draws are not identified again
        parameters.attrs[_ADDED] = json.dumps(list(found.attrs))
    parameters = parameters.assign_attrs(identification=repr(scheme), **found.attrs)
    return compat.container(fitted.groups | {fitted.group: parameters})


def _unidentified(parameters: xr.Dataset) -> xr.Dataset:
    """Return the draws without what describes the shocks of an earlier identification."""
    of_proxy = ["reliability"] if "impact" in parameters else []
    result = parameters.drop_dims("shock", errors="ignore").drop_vars(of_proxy, errors="ignore")
    stale = {_ADDED, *json.loads(parameters.attrs.get(_ADDED, "[]"))}
    result.attrs = {key: x for key, x in parameters.attrs.items() if key not in stale}
    return result


def _at(fitted: Fitted, date: Any) -> Fitted:
    """Return the draws with that date's covariance for Sigma."""
    scales, label = scales_at(fitted, date)
    if not dynamics_of(fitted).any_reference:
        raise ValueError(
            "Under this model a date changes the size of the shocks and not their shape. Identify "
            "without it, and pass date to irf."
        )
    labels = {dim: list(fitted.var.series) for dim in SIGMA_DIMS}
    Sigma = fitted.labelled("Sigma", gram(cholesky(fitted.Sigma) * scales[:, None]), labels)
    parameters = fitted.parameters.assign(Sigma=Sigma).assign_attrs({DATE: label})
    return replace(fitted, parameters=parameters)


def _as_identified(found: Mapping[str, Array] | Identified, name: str) -> Identified:
    if isinstance(found, Identified):
        return found
    if not isinstance(found, Mapping) or len({np.shape(x) for x in found.values()}) != 1:
        raise TypeError(
            f"{name} must return a dict with an array (draws, n) for each shock, as in "
            f"{{'policy': draws.cholesky()[..., -1]}}."
        )
    columns = [checks.finite_array(f"{name}[{shock!r}]", x) for shock, x in found.items()]
    return Identified(np.stack(columns, axis=-1), list(map(str, found)))


def _require_structural(found: Identified, fitted: Fitted, name: str) -> None:
    shape = (*fitted.Sigma.shape[:2], len(found.shocks))
    if found.impact.shape != shape:
        raise ValueError(
            f"{name} gave each shock an impact of shape {found.impact.shape[:-1]}, but it needs a "
            f"row for each draw and a column for each series: {shape[:2]}."
        )
    if not reproduces(found.impact, fitted.Sigma, 1e-4):
        raise ValueError(
            f"The shocks from {name} are not uncorrelated with unit variance. Build each impact as "
            f"draws.cholesky() @ q with orthonormal q, and set a shock's size with irf(unit=)."
        )
