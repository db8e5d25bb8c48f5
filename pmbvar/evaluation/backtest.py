"""Out-of-sample forecasts from a sequence of past dates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pmbvar.analysis.nowcasting import own_periods
from pmbvar.analysis.reporting import captions
from pmbvar.analysis.reporting.summaries import probabilities
from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.runtime import memory, notices, progress
from pmbvar.data import container
from pmbvar.data.dates import calendar
from pmbvar.data.models.var import Autoregression, require_autoregression
from pmbvar.evaluation.benchmarks import RANDOM_WALK
from pmbvar.evaluation.candidates import Sampling, named
from pmbvar.evaluation.dispatch import run_all
from pmbvar.evaluation.origins import Origin, Outcome
from pmbvar.evaluation.unpublished import as_published, checked_delays


def backtest(
    var: Autoregression,
    prior: Any,
    *,
    start: Any = None,
    steps: int = 4,
    window: int | None = None,
    every: int = 1,
    draws: int = 2000,
    tune: int | None = None,
    target_accept: float = 0.9,
    prob: float | Sequence[float] = (0.68, 0.9),
    stable: bool = False,
    drift: bool = False,
    known_exog: bool = False,
    delays: Mapping[str, int] | None = None,
    executor: Any = None,
    random_seed: Seed = None,
    progressbar: bool | None = None,
) -> xr.Dataset:
    r"""Refit at each origin on the data up to it, forecast, and score against what came after.

    Whatever a prior takes from the data, such as residual variances and hyperparameters, is
    recomputed at each origin. The models "random walk" and "AR" are added as benchmarks.

    For outcomes :math:`y` and independent draws :math:`x` and :math:`x'` of their forecast, whose
    density is :math:`f`, and with means taken over the origins, the scores are

    .. math::

        \text{RMSE} &= \sqrt{\mathrm{mean} \, (y - E x)^2} \\
        \text{CRPS} &= \mathrm{mean} \, (E |x - y| - E |x - x'| / 2) \\
        \text{log score} &= \mathrm{mean} \, \log f(y)

    Parameters
    ----------
    var : VAR
    prior : a model, a list of models, or a dict of them by name
        A model is a prior, or a function ``build(var)`` that returns a PyMC model, as a template's
        does. That is sampled by NUTS and scored by its own density. A pair such as
        ``(Minnesota(), MyDynamics)`` forecasts by that subclass of `Dynamics`.
    start : date, optional
        The first origin, which is the last date of the first fit. By default half way.
    steps : int
        The horizons are 1 to `steps`. For a series in the VAR's `aggregated=`, the horizon counts
        the rows to the end of a period, and what is scored is that period's published value.
    window : int, optional
        Fit to this many observations before each origin. By default to all of them.
    every : int
        Periods from one origin to the next.
    draws : int
        For each model and origin.
    tune : int, optional
        Steps that each of the two Markov chains discards first, by default the sampler's own.
        By default, too, the chains of `StochasticVolatility()` go on from one origin to the next,
        in runs of five, and each of their draws gives up to two of the `draws` forecasts. With
        `tune`, they start afresh at every origin, and each gives one.
    target_accept : float
        For NUTS. Raise it towards 1 if a model that is built has divergences.
    prob : float or list of float
        The probability inside each band.
    stable : bool
        Keep only the stable draws of each prior.
    drift : bool
        Give the random walk a drift, which makes it a fair rival for series that trend.
    known_exog : bool
        Confirms that the forecasts may use the exogenous regressors' later values.
    delays : dict of int by series, optional
        How many rows after its date a value is published, by default 0. Each origin sees only what
        was out by then. What was not is scored too, at horizons of 0 and below.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the origins, which otherwise share this machine's cores. The result is the same with
        any, or with none.
    random_seed : int or Generator, optional
    progressbar : bool, optional
        By default in a terminal or a notebook.

    Returns
    -------
    Dataset
        By (model, horizon, series): `rmse` of the mean forecast, `crps`, `log_score` (higher is
        better), and `coverage` for each `prob`, over the `count` outcomes that are known. By
        origin too: `mean`, `median`, `lower`, `upper`, `pit`, `crps_by_origin`,
        `log_score_by_origin` and `actual`. By (model, origin), `converged` is False where the
        chains had divergences, disagreed, or were too short to tell.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> result = bv.backtest(var, {"mine": bv.Minnesota()}, start="2008Q1", steps=2, draws=100)
    >>> result["model"].values.tolist(), result["rmse"].dims
    (['mine', 'random walk', 'AR'], ('model', 'horizon', 'series'))
    """
    var, priors = require_autoregression(var, "backtest"), named(prior)
    steps, probs = checks.integer("steps", steps, 1), probabilities(prob)
    sampling = Sampling(
        checks.integer("draws", draws, 10),
        None if tune is None else checks.integer("tune", tune, 0),
        checks.flag("stable", stable),
        checks.probability("target_accept", target_accept),
    )
    settings = sampling, probs, checks.flag("drift", drift)
    if var.exog is not None and not checks.flag("known_exog", known_exog):
        raise ValueError(
            f"The forecasts need later values of {checks.listing(var.exog.columns)}. If those "
            f"were known in advance, as dummies are, pass known_exog=True. Otherwise make them "
            f"series of the VAR."
        )
    executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(f"executor must be an Executor or a Dask Client, not {executor!r}.")
    late = checked_delays(delays, var)
    rng, attrs = checks.recorded_generator(random_seed)
    entropy = rng.integers(2**63, size=2).tolist()

    rows = _origin_rows(var, start, steps, window, checks.integer("every", every, 1))
    n, end, lead = len(var.series), len(var.index), int(late.max())
    horizons = np.arange(1 - lead, steps + 1)
    memory.require(
        6 * draws * len(horizons) * n, f"{draws:,} draws of {steps} steps", "fewer draws"
    )
    # Past the end of the data nothing is scored, and the exogenous regressors are not known.
    data = np.vstack([var.data, np.full((steps, n), np.nan)])
    exog = None if var.exog is None else np.pad(var.exog.to_numpy(), ((0, steps), (0, 0)))
    origins = []
    for row in rows:
        ahead = np.arange(row + 1, row + 1 + steps)
        past = var.window(0 if window is None else row + 1 - window - var.lags, row + 1)
        past = as_published(past, late)
        wanted = horizons[:, None] + late > 0
        for name in var.aggregated:
            wanted[:, var.series.index(name)] &= own_periods.last_rows(var, name, row + horizons)
        actual = np.where(wanted, data[row + horizons], np.nan)
        terms = var.terms(row + 1, row + 1 + steps, None if exog is None else exog[ahead])
        _require_estimable(past, terms[ahead < end])
        seed = np.random.SeedSequence(entropy, spawn_key=(row,))
        held = {k: x.as_of(past, var) for k, x in priors.items()}
        origins.append(Origin(past, terms, actual, wanted, lead, held, *settings, seed))
    with progress.bar("Backtest", len(origins), progressbar) as advance:
        outcomes = run_all(origins, executor, advance)
    _repeat_warnings(origins, outcomes)

    coords = {
        "model": list(outcomes[0].scores),
        "origin": var.index[rows].rename("origin"),
        "horizon": horizons,
        "series": list(var.series),
    }
    beyond = (exog is not None) & (np.array(rows)[:, None] + coords["horizon"] >= end)
    blank = beyond[..., None] | ~np.array([o.wanted for o in origins])
    result = _collect(outcomes, np.array([o.actual for o in origins]), blank, coords, probs)
    result = result.assign_attrs(attrs, window=window or "expanding", draws=draws)
    for score in ("rmse", "crps", "log_score", "coverage", "pit"):
        captions.attach(result, captions.of_changes(var), score)
    return result


def _origin_rows(
    var: Autoregression, start: Any, steps: int, window: int | None, every: int
) -> list[int]:
    index = var.index
    earliest = var.lags + (1 if window is None else checks.integer("window", window, 1)) - 1
    latest = len(index) - 1 - steps
    if earliest > latest:
        raise ValueError(
            f"The {len(index)} rows are too few to fit and then check {steps} steps. Use fewer "
            f"steps, or a shorter window."
        )
    if start is None:
        first = min(max(earliest, (len(index) + var.lags) // 2), latest)
    else:
        first = int(calendar.rows(index, start, "start")[0])
    if not earliest <= first <= latest:
        raise ValueError(
            f"start must lie from {calendar.label(index[earliest])} to "
            f"{calendar.label(index[latest])}, to leave room for the fit before it and {steps} "
            f"steps after it. It is {calendar.label(index[first])}."
        )
    return list(range(first, len(index) - 1, every))


def _require_estimable(past: Autoregression, terms: Array) -> None:
    """Refuse a forecast that turns on a coefficient about which the window says nothing."""
    lagged = len(past.series) * past.lags
    known = past.X[:, lagged:]
    if past.exog is None or len(known) < known.shape[1]:
        return
    for j in range(known.shape[1]):
        before, after = (x[:, : j + 1] for x in (known, np.vstack([known, terms])))
        units = np.linalg.norm(after, axis=0) + 1e-300
        if np.linalg.matrix_rank(before / units) < np.linalg.matrix_rank(after / units):
            raise ValueError(
                f"Up to the origin {calendar.label(past.index[-1])} the data say nothing "
                f"about {past.regressors[lagged + j]!r}, yet the forecast depends on it. For an "
                f"event use exclude= in place of a dummy, or start after it."
            )


def _repeat_warnings(origins: list[Origin], outcomes: list[Outcome]) -> None:
    """Give one warning for each model that raised any, wherever it ran."""
    raised: dict[str, dict[str, list[str]]] = {}
    for origin, outcome in zip(origins, outcomes, strict=True):
        for model, message in outcome.warnings:
            raised.setdefault(model, {}).setdefault(origin.label, []).append(message)
    for model, by_origin in raised.items():
        first, messages = next(iter(by_origin.items()))
        failed = [x.label for x, o in zip(origins, outcomes, strict=True) if not o.converged[model]]
        chains = f" Its chains cannot be taken as converged at {checks.listing(failed)}."
        notices.warn(
            f"{model} warned at {len(by_origin)} of {len(origins)} origins. At {first}: "
            f"{' '.join(dict.fromkeys(messages))}{chains * bool(failed)}"
        )


def _collect(
    outcomes: list[Outcome], actual: Array, unknown: Array, coords: dict[str, Any], probs: Array
) -> xr.Dataset:
    """Label the outcomes, blank the `unknown` (origin, horizon, series), and average them."""
    by_origin = {}
    for name in outcomes[0].scores[RANDOM_WALK]:
        values = np.array([[o.scores[model][name] for o in outcomes] for model in coords["model"]])
        values[:, unknown] = np.nan
        labels = coords | ({"prob": probs} if values.ndim > len(coords) else {})
        by_origin[name] = container.labelled(name, values, labels)
    seen = container.labelled("actual", actual, {k: coords[k] for k in list(coords)[1:]})
    inside = (by_origin["lower"] <= seen) & (seen <= by_origin["upper"])
    # An average over fewer origins than the other models' could not be compared with theirs.
    scored = by_origin["log_score_by_origin"].count("origin") == seen.count("origin")
    averages = {
        "rmse": ((by_origin["mean"] - seen) ** 2).mean("origin") ** 0.5,
        "crps": by_origin["crps_by_origin"].mean("origin"),
        "log_score": by_origin["log_score_by_origin"].mean("origin").where(scored),
        "coverage": inside.where(seen.notnull()).mean("origin"),
        "count": seen.count("origin"),
    }
    converged = np.array([[o.converged[model] for o in outcomes] for model in coords["model"]])
    chains = container.labelled("converged", converged, {k: coords[k] for k in ("model", "origin")})
    return xr.Dataset(averages | by_origin | {"actual": seen, "converged": chains})
