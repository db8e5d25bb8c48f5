"""Forecasts: each draw of the parameters, run forward from the end of the data."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from pmbvar.analysis.explosive import warn_if_distorted
from pmbvar.analysis.forecasting.linear_paths import Goal, LinearPaths
from pmbvar.analysis.forecasting.starting_rows import with_start
from pmbvar.analysis.nowcasting.own_periods import marked
from pmbvar.analysis.nowcasting.unobserved import warn_if_unanchored
from pmbvar.analysis.reporting import captions
from pmbvar.analysis.responses.impulses import Names
from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.runtime import blas, compat, memory, notices
from pmbvar.data import container
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted
from pmbvar.data.models.var import future_exog
from pmbvar.dynamics.linear import LinearDynamics
from pmbvar.dynamics.recorded import dynamics_under
from pmbvar.dynamics.simulation import Simulation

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
    model: Any = None,
) -> xr.DataArray:
    r"""Simulate the series forward from the end of the data, once for each draw.

    .. math:: y_{T+h} = A_1 y_{T+h-1} + \dots + A_p y_{T+h-p} + C z_{T+h} + u_{T+h}

    Parameters
    ----------
    draws : the result of ``posterior.sample()``, ``sample(model)`` or ``pm.sample()``
    steps : int
    shocks : bool, "gaussian" or function
        True draws the model's errors. False sets them to their mean, which leaves the uncertainty
        about the parameters alone. "gaussian" draws u from N(0, Sigma) whatever the model, and a
        function ``(parameters, steps, rng)`` returns u itself, as (chain, draw, steps, n).
    exog : DataFrame or array, (steps, columns)
        Future values of the exogenous regressors, if the VAR has any.
    conditions : DataFrame, dict or array, optional
        Future values of some series, by date or from the first step, with NaN where they are
        free. All else is drawn jointly given them, missing values in the data included.
        They do not update B and Sigma. An aggregated series dated by its own periods, as in
        ``{"gdp": {"2019Q4": 985.5}}``, has its published figure fixed.
    driving : str or list of str, optional
        The only shocks that move to meet the conditions, by default Cholesky's if the draws are
        not identified. The other shocks and any missing values are drawn as without conditions.
    random_seed : int or Generator, optional
    group : str, optional
        By default the posterior, or the prior if there is no posterior.
    model : pm.Model, or a subclass of Dynamics, optional
        Simulate from this model's own mean and errors, whatever they are. It is needed for a
        likelihood of your own, and takes no conditions unless it is the ordinary one.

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
    var, n = fitted.var, len(fitted.var.series)
    request = f"{steps:,} steps of {n} series for {fitted.count:,} draws"
    memory.require(fitted.count * steps * n, request, "fewer steps or draws")
    dates = calendar.following(var.index, steps)
    terms = var.terms(len(var.index), len(var.index) + steps, future_exog(var, exog, dates))
    if not callable(shocks):
        shocks = _checked(shocks)
    dynamics = dynamics_under(model, fitted)
    if isinstance(dynamics, LinearDynamics):
        goal = Goal.read(fitted, dates, conditions, driving)
        paths, cells = _linear_paths(dynamics, terms, goal, shocks, rng)
    else:
        _require_plain(shocks, conditions, driving)
        seed = int(rng.integers(2**63)) if shocks else None
        goal, cells, paths = None, None, Simulation(dynamics).paths(len(var.index), terms, seed)
        if fitted.facts.lags and fitted.has("B", container.B_DIMS):
            warn_if_distorted(var.lag_matrices(fitted.B), paths)
    if fitted.is_point and shocks:
        notices.warn(
            "This is one random path from one set of parameters, and not their forecast. Pass "
            "shocks=False for the path without shocks, or all the draws for bands."
        )
    coords = {"time": dates.rename("time"), "series": list(var.series)}
    result = captions.attach(fitted.labelled("forecast", paths, coords), captions.of_forecast(var))
    if goal is not None and goal.scenario is not None:
        result = goal.scenario.measured(result)
    warn_if_unanchored(var)
    return with_start(marked(result, var), fitted, cells)


def _checked(shocks: object) -> bool | str:
    if isinstance(checks.scalar(shocks), str):
        return checks.choice(
            "shocks, if it is not True, False or a function,", shocks, ["gaussian"]
        )
    return checks.flag("shocks", shocks)


def _require_plain(shocks: object, conditions: Any, driving: Names) -> None:
    """Refuse the arguments that only a linear model with normal errors can take."""
    if not isinstance(shocks, bool):
        raise ValueError("With model= the errors are the model's own. Pass shocks=True or False.")
    if conditions is not None or driving is not None:
        raise ValueError(
            "conditions need a linear model whose errors are normal given their scales. Leave them "
            "out, or condition the linear VAR of one date or regime, from at(draws, ...). If the "
            "mean is X B and the errors' own mean is zero, as that of skewed ones seldom is, "
            "shocks='gaussian' in place of model= takes them to be normal."
        )


def _linear_paths(
    dynamics: LinearDynamics,
    terms: Array,
    goal: Goal,
    shocks: bool | str | ErrorSampler,
    rng: np.random.Generator,
) -> tuple[Array, Array | None]:
    """Return the paths, and the imputed values that they start from if conditions moved those."""
    fitted, errors = dynamics.fitted, None
    # Errors that a user draws may have any mean.
    fitted.require("terms" if callable(shocks) and fitted.facts.lags else "mean")
    if callable(shocks):
        if goal:
            raise ValueError(
                "conditions need Gaussian errors. Leave out shocks, or the conditions."
            )
        errors = _own_errors(fitted, shocks, len(terms), rng)
    elif not dynamics.known and (shocks is True or (not shocks and goal)):
        notices.warn(
            "This model has a likelihood of its own, but the forecast takes its errors to be "
            "N(0, Sigma). Pass model= to simulate from the model itself, or from a Dynamics if its "
            "likelihood is a Potential."
        )
    simulation = LinearPaths(dynamics, terms, goal, rng)
    if errors is not None:
        paths = simulation.given(errors)
    else:
        paths = simulation.drawn(bool(shocks), scaled=not isinstance(shocks, str))
    warn_if_distorted(simulation.lags, paths)
    return paths, simulation.cells


def _own_errors(fitted: Fitted, draw: ErrorSampler, steps: int, rng: np.random.Generator) -> Array:
    errors = checks.finite_array("The result of shocks", draw(fitted.parameters, steps, rng))
    shape = (*fitted.shape, steps, len(fitted.var.series))
    if errors.shape != shape:
        raise ValueError(
            f"shocks must return errors of shape (chain, draw, steps, n) = {shape}, not "
            f"{errors.shape}."
        )
    return errors.reshape(-1, *shape[2:])
