"""Responses by simulation, for models in which they depend on the history or on the shock."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from pmbvar.analysis.responses.dated import DatedImpact
from pmbvar.analysis.responses.impulses import Names, labelled_responses, summed_series
from pmbvar.analysis.responses.sizing import Sizing
from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.runtime import blas, compat, memory, notices, progress
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted
from pmbvar.data.models.var import Autoregression
from pmbvar.dynamics.base import Dynamics
from pmbvar.dynamics.next_row import NextRow
from pmbvar.dynamics.recorded import dynamics_under
from pmbvar.dynamics.simulation import Simulation


@blas.single_thread()
def nonlinear_irf(
    draws: compat.Draws,
    horizon: int,
    *,
    shock: str | list[str],
    unit: bool | str | float | Mapping[str, float] = False,
    start: Any = None,
    regime: str | None = None,
    model: Any = None,
    responses: Names = None,
    cumulative: Names | bool = False,
    paths: int = 100,
    random_seed: Seed = None,
    progressbar: bool | None = None,
    group: str | None = None,
) -> xr.DataArray:
    r"""Return each draw's mean gap between paths with and without a shock.

    For a shock with impact :math:`\delta`, added to the errors after the history :math:`\omega`,

    .. math:: E[y_{t+h} \mid \omega, \, u_t + \delta] - E[y_{t+h} \mid \omega, \, u_t]

    is averaged over histories. The two paths of a pair share all their random numbers. In a linear
    model the result is that of `irf`. In any other it depends on the size and sign of the shock.

    Parameters
    ----------
    draws : the result of a sampler or of `identify`
    horizon : int
        The last horizon; impact is 0.
    shock : str or list of str
        Draws that are not identified have Cholesky shocks, named after the series.
    unit : bool, str, float or dict
        As in `irf`: by default one standard deviation, and with -0.5 a shock that moves its own
        series by that much on impact.
    start : date, slice or list of dates, optional
        When the shock strikes, by default at each date of the sample in turn. The date after the
        last one may be named too. Past the data, exogenous series keep their last values.
    regime : str, optional
        Weigh the dates by how far they are in this regime, draw by draw.
    model : pm.Model, or a subclass of Dynamics, optional
        The model to simulate from. The library's own models need none.
    responses, cumulative : as in `irf`
    paths : int
        The fewest pairs of paths for each draw. Every date gets the same number, and one at least.
    random_seed : int or Generator, optional
    progressbar : bool, optional
    group : str, optional

    Returns
    -------
    DataArray (chain, draw, horizon, response, shock), as from `irf`

    Warns
    -----
    UserWarning
        If the paths are so few that their noise widens the bands.

    References
    ----------
    - Koop, Pesaran and Potter (1996), Journal of Econometrics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> simulated = bv.nonlinear_irf(draws, 8, shock="rate", unit=-0.25, start="2001Q3")
    >>> bool(np.allclose(simulated, bv.irf(draws, 8, shocks="rate", unit=-0.25)))
    True
    """
    periods, paths = checks.integer("horizon", horizon, 0) + 1, checks.integer("paths", paths, 1)
    rng, fitted = checks.generator(random_seed), Fitted.read(draws, group, "nonlinear_irf")
    series, sizing = fitted.var.series, Sizing.of(unit)
    kept, summed = (
        checks.positions("responses", responses, series),
        summed_series(cumulative, series),
    )
    dynamics = dynamics_under(model, fitted)
    impact, simulation = DatedImpact(dynamics), Simulation(dynamics)
    columns = checks.positions("shock", shock, impact.names)
    rows, weights = _histories(dynamics, start, regime)
    if dynamics.linear:
        rows, weights, paths = rows[-1:], np.ones((1, 1)), 1
    size = fitted.count * periods * len(series) * len(columns)
    memory.require(5 * size, f"{periods:,} horizons for {fitted.count:,} draws", "fewer draws")

    def gaps(row: int, seed: int) -> Array:
        """Return the gaps of one pair of paths, (draws, periods, n, shocks)."""

        def shocked(j: int) -> Array:
            def added(first: NextRow) -> Array:
                return sizing.applied(impact.at(first)[..., [j]], [impact.names[j]], series)[..., 0]

            return simulation.paths(row, terms, seed, added)

        terms = _terms(fitted.var, row, periods)
        usual = simulation.paths(row, terms, seed)
        return np.stack([shocked(j) - usual for j in columns], axis=-1)

    # The pairs go into two halves, whose difference measures the noise.
    repeats = math.ceil(paths / len(rows))
    halves = np.zeros((2, fitted.count, periods, len(series), len(columns)))
    totals = np.zeros((2, len(weights), 1, 1, 1))
    with progress.when_slow("Responses", progressbar) as report:
        for i, seed in enumerate(rng.integers(2**63, size=len(rows) * repeats).tolist()):
            weight = weights[:, i // repeats, None, None, None]
            halves[i % 2] += weight * gaps(rows[i // repeats], seed)
            totals[i % 2] += weight
            report((i + 1) / (len(rows) * repeats))
    halves[:, :, :, summed] = halves[:, :, :, summed].cumsum(axis=2)
    halves = halves[:, :, :, kept]
    values = halves.sum(axis=0) / totals.sum(axis=0)
    if (totals > 0).all():
        _warn_if_noisy(values, (halves[0] / totals[0] - halves[1] / totals[1]) / 2)
    names = [impact.names[j] for j in columns]
    return labelled_responses(fitted, values, kept, names, cumulative, sizing, impact.when)


def _histories(dynamics: Dynamics, start: Any, regime: str | None) -> tuple[list[int], Array]:
    """Return the rows at which the shock strikes, and their weights, (draws or 1, rows)."""
    var = dynamics.var
    rows = used = var.index.get_indexer(var.time)
    if start is not None:
        dates = var.index.append(calendar.following(var.index, 1))
        if isinstance(start := checks.scalar(start), tuple):
            raise ValueError(f"start={start!r} could be dates or a range. Write a list or a slice.")
        listed = start if isinstance(start, Iterable) and not isinstance(start, str) else [start]
        named = [row for date in listed for row in calendar.rows(dates, date, "start")]
        rows = np.intersect1d(named, used if regime is not None else [*used, len(var.index)])
        if not rows.size:
            raise ValueError(
                f"start={start!r} names no date that is in the likelihood, which runs from "
                f"{calendar.label(var.time[0])} to {calendar.label(var.time[-1])}. Name another."
            )
    if regime is None:
        return rows.tolist(), np.ones((1, len(rows)))
    weights = np.asarray(dynamics.regime_weights(regime), dtype=float)
    if weights.shape != (dynamics.count, len(used)) or not ((weights >= 0) & (weights <= 1)).all():
        raise ValueError(
            f"The regime {regime!r} needs a weight from 0 to 1 for each draw and each date of "
            f"var.time. Record an indicator or a probability, with dims='time'."
        )
    weights = weights[:, np.searchsorted(used, rows)]
    if empty := int((weights.sum(axis=1) == 0).sum()):
        raise ValueError(
            f"In {empty:,} of {len(weights):,} draws none of these dates is in the regime "
            f"{regime!r}. Name dates with start= alone, or keep the threshold inside the data."
        )
    needed = weights.any(axis=0)
    return rows[needed].tolist(), weights[:, needed]


def _terms(var: Autoregression, row: int, periods: int) -> Array:
    """Return the constant, trend and exogenous regressors from `row` on."""
    last = np.minimum(np.arange(row, row + periods), len(var.index) - 1)
    return var.terms(row, row + periods, None if var.exog is None else var.exog.to_numpy()[last])


def _warn_if_noisy(values: Array, noise: Array) -> None:
    spread, noise = values.var(axis=0).sum(axis=0), np.square(noise).mean(axis=0).sum(axis=0)
    visible = spread > 1e-12 * np.square(values).mean(axis=0).sum(axis=0).max()
    if len(values) > 1 and (share := (noise / spread.clip(1e-300))[visible].max(initial=0)) > 0.25:
        notices.warn(
            f"Simulation noise makes up about {min(share, 1):.0%} of the variance of some "
            f"responses across draws, so their bands are too wide. Raise paths."
        )
