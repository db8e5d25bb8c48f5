"""Forecasts: each draw of the parameters, run forward from the end of the data."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from pmbvar.analysis import captions
from pmbvar.analysis.conditions import correction, start_factors
from pmbvar.analysis.errors import Errors, errors_of
from pmbvar.analysis.explosive import warn_if_distorted
from pmbvar.analysis.fitted import Fitted, cholesky
from pmbvar.analysis.own_periods import marked
from pmbvar.analysis.period_figures import combined
from pmbvar.analysis.responses import Names
from pmbvar.analysis.scenarios import Scenario
from pmbvar.analysis.starting_rows import with_starting_rows
from pmbvar.analysis.targets import targets
from pmbvar.core import blas, checks, compat, memory, notices
from pmbvar.core.checks import Array, Seed
from pmbvar.core.chunks import for_random_chunks
from pmbvar.core.dynamics import run_forward
from pmbvar.core.linalg import transposed
from pmbvar.data import calendar
from pmbvar.data.var import future_exog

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
    var, B = fitted.var, fitted.B
    n, p = len(var.series), var.lags
    request = f"{steps:,} steps of {n} series for {len(B):,} draws"
    memory.require(len(B) * steps * n, request, "fewer steps or draws")
    dates = calendar.following(var.index, steps)
    terms = var.terms(len(var.index), len(var.index) + steps, future_exog(var, exog, dates))
    errors = _own_errors(fitted, shocks, steps, rng) if callable(shocks) else None
    stated = errors_of(fitted)
    random = errors is None and _wants_shocks(stated, shocks)
    goal, figures = targets(conditions, var, dates)
    joint = combined(goal, figures, var) if figures else None
    fixed = ~np.isnan(goal) if joint is None else joint.cells
    if figures and driving is not None:
        raise ValueError(
            f"driving cannot bring about a figure for {figures[0].period}. Leave out driving, or "
            f"set conditions on single rows."
        )
    if fixed.any() and errors is not None:
        raise ValueError("conditions need Gaussian errors. Leave out shocks, or the conditions.")
    scenario = None if driving is None else Scenario(fitted, driving, fixed, dates)
    Sigma = fitted.Sigma if random or fixed.any() else None
    lags = var.lag_matrices(B)
    start = np.broadcast_to(fitted.data(len(var.index) - p), (len(B), p, n))
    if scenario is None and fixed.any():
        loadings = start_factors(stated, rng, 0 if joint is None else joint.on_past.shape[1])
        rows = fitted.data(len(var.index) - loadings.shape[1])
        start = np.broadcast_to(rows, loadings.shape[:-1]).copy()
    if fitted.is_point and (random or errors is not None):
        notices.warn(
            "This is one random path from one set of parameters, and not their forecast. Pass "
            "shocks=False for the path without shocks, or all the draws for bands."
        )
    # With conditions the scales say how far each shock may move, even if none is drawn.
    scales = None if Sigma is None or isinstance(shocks, str) else stated.future(steps, rng)
    paths = np.empty((len(B), steps, n))

    def gaps(chunk: slice, inputs: Array) -> Array:
        cells = run_forward(lags[chunk], start[chunk, -p:], inputs)[:, fixed]
        return (
            goal[fixed] - cells if joint is None else joint.values - joint.of(cells, start[chunk])
        )

    def work(chunk: slice, stream: np.random.Generator) -> None:
        inputs = terms @ np.ascontiguousarray(B[chunk, n * p :])
        calm = None if scenario is None else gaps(chunk, inputs)
        if errors is not None:
            inputs += errors[chunk]
        elif Sigma is not None:
            factor, sizes = cholesky(Sigma[chunk]), None if scales is None else scales[chunk]
            noise = stream.standard_normal(inputs.shape) if random else np.zeros(inputs.shape)
            if random:
                inputs += (noise if sizes is None else noise * sizes) @ transposed(factor)
            if scenario is not None and calm is not None:
                both = np.stack([gaps(chunk, inputs), calm], axis=-1)
                inputs += scenario.correction(chunk, lags[chunk], factor, sizes, noise, both)
            elif fixed.any():
                left = gaps(chunk, inputs)
                moves = correction(lags[chunk], factor, sizes, loadings[chunk], left, fixed, joint)
                inputs += moves[0]
                start[chunk] += moves[1]
        paths[chunk] = run_forward(lags[chunk], start[chunk, -p:], inputs)

    # A scenario has the chunks of a plain forecast, so that one seed gives both the same shocks.
    width = 1 + int(fixed.sum()) * (scenario is None)
    for_random_chunks(work, len(B), n * (n * p + steps * width), rng, "errors")
    given = ~np.isnan(goal)
    paths[:, given] = goal[given]  # they are there already, but for rounding
    warn_if_distorted(lags, paths)
    coords = {"time": dates.rename("time"), "series": list(var.series)}
    result = captions.attach(fitted.labelled("forecast", paths, coords), captions.of_levels(var))
    result = result if scenario is None else scenario.measured(result)
    return with_starting_rows(marked(result, var), fitted, start)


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
