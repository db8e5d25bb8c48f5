"""`at`: the ordinary VAR that a changing model is at one date, in one regime or for one unit."""

from typing import Any

import numpy as np
import xarray as xr

from pmbvar.analysis.responses.dated import DATE, impact_at, one_row, scales_at
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import gram
from pmbvar.core.runtime import compat, notices
from pmbvar.data import container, facts
from pmbvar.data.container import B_DIMS, SIGMA_DIMS, Source, Variables
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import IMPACT_DIMS, Fitted, cholesky
from pmbvar.data.missing.gaps import CELL_DIMS, Gaps
from pmbvar.data.models.var import Autoregression, require_autoregression
from pmbvar.dynamics.recorded import dynamics_of

_USUAL = {"B": B_DIMS, "Sigma": SIGMA_DIMS, "impact": IMPACT_DIMS}


def at(
    draws: compat.Draws,
    *,
    date: Any = None,
    regime: Any = None,
    unit: Any = None,
    var: Autoregression | None = None,
    group: str | None = None,
) -> compat.Draws:
    r"""Return ordinary draws of the B and Sigma that hold at one date, regime or unit.

    They are those of a linear VAR with normal errors, whose parameters stay frozen:

    .. math:: y_s = B_t' x_s + u_s, \qquad u_s \sim N(0, \Sigma_t).

    Every function and scheme takes them. `nonlinear_irf` and ``forecast(model=)`` instead let the
    parameters go on changing.

    Parameters
    ----------
    draws : the result of a sampler or of `identify`
        In a model of your own, B, Sigma or both have a first dimension `time`, `regime`, or one
        of any other name for the units. The library's volatility models have a Sigma for each date.
    date : date, optional
        The history then ends at this date, so a forecast starts from it.
    regime, unit : label, optional
    var : VAR, optional
        The unit's own data, where the draws carry those of another.
    group : str, optional

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "rate"]], lags=2, volatility={"2008Q4": 3})
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> crisis = bv.at(draws, date="2008Q4")
    >>> bool(np.allclose(bv.irf(crisis, 4), 3 * bv.irf(draws, 4)))
    True
    """
    if date is None and regime is None and unit is None:
        raise ValueError("Name a date, a regime or a unit, as in at(draws, date='2008Q4').")
    fitted = Fitted.read(draws, group, "at")
    row = None if date is None else _row(fitted.var, date)
    picks = _picks(fitted, row, regime, unit)
    chosen = fitted.selected(picks)
    if not set(picks) - {"time"}:  # a regime or a unit is linear because the user says so
        chosen.require("mean", frozen=True)
    elif chosen.facts.lags is False:
        chosen.require("lags")
    names = [name for name in _USUAL if name != "impact" or name in chosen.parameters]
    arrays = {name: chosen.array(name, _USUAL[name]) for name in names}
    if chosen.facts.covariance is False:
        notices.warn(facts.wrong_covariance("at"))
    if row is not None and not picks:
        arrays |= _scaled(chosen, arrays, date)
    history, frozen = _history(chosen, var, unit), [f"the regime {regime!r}"] * (regime is not None)
    if row is not None:
        history = history.window(0, _row(history, date) + 1)
        frozen.append(calendar.label(history.index[-1]))
    return _ordinary(chosen, arrays, history, {facts.FROZEN: " in ".join(frozen)} if frozen else {})


def _row(var: Autoregression, date: Any) -> int:
    row, label = one_row(var, date)
    if var.index[row] not in var.time:
        raise ValueError(
            f"{label} is not in the likelihood, so it has no parameters. Name another."
        )
    return row


def _picks(fitted: Fitted, row: int | None, regime: Any, unit: Any) -> dict[str, int]:
    """Return the position to take along each further dimension of B, Sigma and impact."""
    parameters, picks = fitted.parameters, {}
    date = None if row is None else calendar.labels(fitted.var.index)[row]
    given = {"date": date, "regime": regime, "unit": unit}
    for name, usual in _USUAL.items():
        dims = parameters[name].dims if name in parameters else ()
        for dim in (
            str(x) for x in dims if set(usual) <= set(dims) and x not in ("chain", "draw", *usual)
        ):
            argument = facts.argument_of_at(dim)
            if (label := given[argument]) is None:
                raise ValueError(f"{name} differs by {dim}. Pass {argument}= too.")
            labels = list(map(str, parameters[dim].values))
            (picks[dim],) = checks.positions(argument, [label], labels)
    for argument in ("regime", "unit"):
        if given[argument] is not None and argument not in map(facts.argument_of_at, picks):
            raise ValueError(
                f"Neither B nor Sigma differs by {argument} here. In a model of your own, "
                f"record them with dims=({argument!r}, ...) first."
            )
    return picks


def _scaled(fitted: Fitted, arrays: dict[str, Array], date: Any) -> dict[str, Array]:
    """Return Sigma and any impact at a date, under the volatility that the draws name."""
    if not dynamics_of(fitted).known:
        raise ValueError(
            "These draws do not say what B or Sigma is at each date. In the model, record the one "
            "that changes as a Deterministic whose first dimension is 'time'."
        )
    scaled = {"Sigma": gram(cholesky(arrays["Sigma"]) * scales_at(fitted, date)[0][:, None])}
    if "impact" in arrays:
        scaled["impact"] = impact_at(fitted, arrays["impact"], date)[0]
    return scaled


def _history(fitted: Fitted, var: Autoregression | None, unit: Any) -> Autoregression:
    """Return the data that the chosen parameters belong to."""
    if var is None:
        if unit is not None and not fitted.facts.mean:
            raise ValueError(
                f"These draws do not carry the data of {unit!r}. Pass that unit's VAR too, as in "
                f"at(draws, unit={unit!r}, var=...)."
            )
        return fitted.var
    if unit is None:
        raise ValueError("var gives the data of a unit. Pass unit= too, or leave it out.")
    var = require_autoregression(var, "var")
    if (var.series, var.regressors) != (fitted.var.series, fitted.var.regressors):
        raise ValueError(f"var must have the regressors {checks.listing(fitted.var.regressors)}.")
    if not var.complete:
        raise ValueError("var has missing values, which these draws lack. Pass complete data.")
    return var


def _ordinary(
    fitted: Fitted, arrays: dict[str, Array], var: Autoregression, attrs: dict[str, Any]
) -> compat.Draws:
    """Return a container of `arrays` and the history `var`, with each draw's values in its gaps."""
    variables: Variables = {name: (_USUAL[name], x) for name, x in arrays.items()}
    coords = container.parameter_coords(var.regressors, var.series)
    if "impact" in arrays:
        coords["shock"] = fitted.parameters["shock"].values.tolist()
    if not var.complete:
        gaps = Gaps.of(var)
        cells = fitted.data()[:, gaps.rows[gaps.free], gaps.columns[gaps.free]]
        variables["missing"], coords["cell"] = (CELL_DIMS, cells), gaps.labels
    shaped = {
        k: (dims, np.array(x).reshape(fitted.shape + x.shape[1:]))
        for k, (dims, x) in variables.items()
    }
    groups = compat.groups_of(Source(var).draws(shaped, coords))
    labels = {dim: fitted.parameters[dim].values for dim in ("chain", "draw")}
    posterior: xr.Dataset = groups.pop("posterior").assign_coords(labels)
    posterior.attrs = {k: x for k, x in fitted.parameters.attrs.items() if k != DATE} | attrs
    return compat.container({fitted.group: posterior} | groups)
