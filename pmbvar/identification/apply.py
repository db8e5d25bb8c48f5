"""`identify`: a scheme applied to draws."""

from collections.abc import Mapping

import numpy as np

from pmbvar.analysis.fitted import Fitted
from pmbvar.analysis.impact import reproduces
from pmbvar.core import checks, compat
from pmbvar.core.checks import Array, Seed
from pmbvar.identification.scheme import Identified, ReducedForm, Scheme

# The attribute of draws that an identification has resampled.
RESAMPLED = "distinct_draws"


def identify(
    draws: compat.Draws, scheme: Scheme, *, random_seed: Seed = None, group: str | None = None
) -> compat.Draws:
    """Return a copy of `draws` that also holds `impact` (chain, draw, equation, shock).

    `irf`, `fevd`, `structural_shocks` and `historical_decomposition` then all use that matrix.

    Parameters
    ----------
    draws : the result of ``posterior.sample()``, ``sample(model)`` or ``pm.sample()``
    scheme : Scheme
        Such as Cholesky(), LongRun() or SignRestrictions(...), or one of your own.
    random_seed : int or Generator, optional
        For a scheme that draws random numbers, as SignRestrictions does for its rotations.
    group : str, optional
        By default the posterior, or the prior if there is no posterior.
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
    name = f"{type(scheme).__name__}.identify"
    found = _as_identified(scheme.identify(ReducedForm(fitted), rng), name)
    if found.source is not None:
        fitted = fitted.resampled(found.source)
        fitted.parameters.attrs[RESAMPLED] = len(np.unique(found.source))
    _require_structural(found, fitted, name)
    coords = {"equation": list(fitted.var.series), "shock": found.shocks}
    parameters = fitted.parameters.drop_dims("shock", errors="ignore")
    parameters = parameters.assign(impact=fitted.labelled("impact", found.impact, coords))
    parameters = parameters.assign_attrs(identification=repr(scheme), **found.attrs)
    return compat.container(fitted.groups | {fitted.group: parameters})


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
