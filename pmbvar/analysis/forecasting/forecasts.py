"""Forecasts: each draw of the parameters, run forward from the end of the data."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from pmbvar.analysis.explosive import warn_if_distorted
from pmbvar.analysis.forecasting.linear_paths import Goal, LinearPaths
from pmbvar.analysis.forecasting.starting_rows import with_starting_rows
from pmbvar.analysis.nowcasting.own_periods import marked
from pmbvar.analysis.reporting import captions
from pmbvar.analysis.responses.impulses import Names
from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.runtime import blas, compat, memory, notices
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted
from pmbvar.data.models.var import future_exog
from pmbvar.dynamics.recorded import Errors, errors_of

ErrorSampler: TypeAlias = Callable[[xr.Dataset, int, np.random.Generator], Any]


@blas.single_thread()
def forecast(
    draws: compat.Draws,
    steps: int,
    *,
    shocks: bool | str | ErrorSampler = True,
    exog: Any = None,
    conditions: Any = None,
    driving: Names = None,
    random_seed: Seed = None,
    group: str | None = None,
) -> xr.DataArray:
    r"""Simulate the series forward from the end of the data, once for each draw.

    .. math:: y_{T+h} = A_1 y_{T+h-1} + \dots + A_p y_{T+h-p} + C z_{T+h} + u_{T+h}

    Parameters
    ----------
    draws : the result of ``posterior.sample()``, ``sample(model)`` or ``pm.sample()``
    steps : int
    shocks : bool, "gaussian" or function
        True draws u from N(0, Sigma). False sets it to zero, which leaves the uncertainty about
        B alone. A model with a likelihood of your own needs its own errors: pass a function
        ``(parameters, steps, rng)`` that returns u as (chain, draw, steps, n), or "gaussian".
    exog : DataFrame or array, (steps, columns)
        Future values of the exogenous regressors, if the VAR has any.
    conditions : DataFrame, dict or array, optional
        Future values of some series, by date or from the first step, with NaN where they are
        free. All else is drawn jointly given them, missing values at the end of the data included.
        They do not update B and Sigma. An aggregated series dated by its own periods, as in
        ``{"gdp": {"2019Q4": 985.5}}``, has its published figure fixed.
    driving : str or list of str, optional
        The only shocks that move to meet the conditions, by default Cholesky's if the draws are
        not identified. The other shocks and any missing values are drawn as without conditions.
    random_seed : int or Generator, optional
    group : str, optional
        By default the posterior, or the prior if there is no posterior.

    Returns
    -------
    DataArray (chain, draw, time, series), with the dates continued
        With `driving` it has three coordinates by draw. `modesty` is the length, in standard
        deviations, of the smallest driving shocks that meet the conditions when the others are
        zero. `plausibility` is the chi-square probability of a greater one, with a degree of
        freedom for each condition. `largest_shock` is the largest driving shock in that path up
        to the last condition, which also offsets the other shocks.

    Warns
    -----
    ExplosiveWarning
        With the share of explosive draws, when they distort the forecast.

    References
    ----------
    - Doan, Litterman and Sims (1984), Econometric Reviews.
    - Antolín-Díaz, Petrella and Rubio-Ramírez (2021), Journal of Monetary Economics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> paths = bv.forecast(draws, 4, conditions={"rate": [0.5, 0.5]}, random_seed=1)
    >>> paths.sel(series="rate").mean(["chain", "draw"]).values[:2].tolist()
    [0.5, 0.5]
    """
    steps = checks.integer("steps", steps, 1)
    rng = checks.generator(random_seed)
    fitted = Fitted.read(draws, group, "forecast")
    var, count, n = fitted.var, len(fitted.B), len(fitted.var.series)
    request = f"{steps:,} steps of {n} series for {count:,} draws"
    memory.require(count * steps * n, request, "fewer steps or draws")
    dates = calendar.following(var.index, steps)
    terms = var.terms(len(var.index), len(var.index) + steps, future_exog(var, exog, dates))
    errors = _own_errors(fitted, shocks, steps, rng) if callable(shocks) else None
    stated = errors_of(fitted)
    random = errors is None and _wants_shocks(stated, shocks)
    goal = Goal.read(fitted, dates, conditions, driving)
    if goal.fixed.any() and errors is not None:
        raise ValueError("conditions need Gaussian errors. Leave out shocks, or the conditions.")
    if fitted.is_point and (random or errors is not None):
        notices.warn(
            "This is one random path from one set of parameters, and not their forecast. Pass "
            "shocks=False for the path without shocks, or all the draws for bands."
        )
    simulation = LinearPaths(stated, terms, goal, rng)
    if errors is not None:
        paths = simulation.given(errors)
    else:
        paths = simulation.drawn(random, scaled=not isinstance(shocks, str))
    warn_if_distorted(simulation.lags, paths)
    coords = {"time": dates.rename("time"), "series": list(var.series)}
    result = captions.attach(fitted.labelled("forecast", paths, coords), captions.of_levels(var))
    result = result if goal.scenario is None else goal.scenario.measured(result)
    return with_starting_rows(marked(result, var), fitted, simulation.start)


def _wants_shocks(stated: Errors, shocks: object) -> bool:
    if isinstance(checks.scalar(shocks), str):
        checks.choice("shocks, if it is not True, False or a function,", shocks, ["gaussian"])
        return True
    if checks.flag("shocks", shocks) and not stated.known:
        notices.warn(
            "This model has a likelihood of its own, but the forecast draws N(0, Sigma) errors. "
            "Pass shocks=<function> to draw the model's errors, or shocks='gaussian' if they "
            "are those.",
        )
    return bool(shocks)


def _own_errors(fitted: Fitted, draw: ErrorSampler, steps: int, rng: np.random.Generator) -> Array:
    errors = checks.finite_array("The result of shocks", draw(fitted.parameters, steps, rng))
    shape = (*fitted.shape, steps, len(fitted.var.series))
    if errors.shape != shape:
        raise ValueError(
            f"shocks must return errors of shape (chain, draw, steps, n) = {shape}, not "
            f"{errors.shape}."
        )
    return errors.reshape(-1, *shape[2:])
