"""The shocks that the data imply, and what each has contributed to the data."""

from typing import Any

import numpy as np
import xarray as xr

from pmbvar.analysis.explosive import warn_if_means_distorted
from pmbvar.analysis.reporting import captions
from pmbvar.analysis.responses.dated import DatedImpact, cholesky_weights, is_recursive
from pmbvar.analysis.responses.impact import impact_of
from pmbvar.analysis.responses.impulses import Names
from pmbvar.analysis.responses.multipliers import exogenous_names
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.numerics.difference_equation import propagate
from pmbvar.core.numerics.linalg import gram
from pmbvar.core.runtime import compat, memory, notices
from pmbvar.core.runtime.chunks import for_chunks
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted
from pmbvar.dynamics.base import Dynamics
from pmbvar.dynamics.linear import LinearDynamics
from pmbvar.dynamics.recorded import dynamics_of, dynamics_under
from pmbvar.dynamics.simulation import Simulation

BASELINE, OTHERS, EXOGENOUS = "baseline", "other shocks", "exogenous"


def warn_if_shocks_correlate(fitted: Fitted, impact: Array) -> None:
    """Warn if changing volatility makes the shocks of `impact` correlated at other dates."""
    if dynamics_of(fitted).any_reference and not is_recursive(fitted, impact):
        notices.warn(
            "Each series has its own volatility, so these shocks are uncorrelated only at the "
            "covariance that identified them, and not at every date. Only Cholesky shocks in "
            "the order of the data keep their meaning throughout."
        )


class _History:
    """Each draw's data, from p rows before the date `start`, and its equations there."""

    def __init__(self, fitted: Fitted, start: Any) -> None:
        fitted.require_residuals()
        var, self.B = fitted.var, fitted.B
        index, self.p = var.index, var.lags
        first = self.p if start is None else int(calendar.rows(index, start, "start")[0])
        if first < self.p:
            raise ValueError(
                f"start={start!r} is among the initial values. The earliest start is "
                f"{calendar.label(index[self.p])}."
            )
        self.impact, self.names = impact_of(fitted)
        self.fitted, self.first = fitted, first
        self.errors = dynamics_of(fitted)
        warn_if_shocks_correlate(fitted, self.impact)
        self.partial = len(self.names) < len(var.series)
        self.time, self.lags = index[first:].rename("time"), var.lag_matrices(self.B)
        data = fitted.data(first - self.p)
        self.data = np.broadcast_to(data, (len(self.B), *data.shape[-2:]))
        self.terms = var.terms(first, len(index))

    def inputs(self, chunk: slice, terms: Array) -> Array:
        """Return C z_t, (draws, time, n), for the `terms` of z_t that are marked True."""
        return (self.terms * terms) @ self.B[chunk, self.lags.shape[-1] :]

    def split_terms(self, exog: Names | bool) -> tuple[list[str], Array]:
        """Return the components that come from z_t, the baseline last, and the terms of each."""
        terms, exog = np.eye(self.terms.shape[1], dtype=bool), checks.scalar(exog)
        names, taken = [], terms[:0]
        if exog is not False and exog is not None:
            known = exogenous_names(self.fitted.var)
            own = terms[-len(known) :]
            if exog is True:
                names, taken = [EXOGENOUS], own.sum(axis=0, keepdims=True) > 0
            else:
                columns = checks.positions("exog", exog, known)
                names, taken = [known[j] for j in columns], own[columns]
        return [*names, BASELINE], np.vstack([taken, ~taken.any(axis=0)])

    def shocks(self, chunk: slice, errors: Array) -> Array:
        """Return e_t, (draws, time, shocks). It is impact' Sigma^-1 u_t, or impact^-1 u_t."""
        try:
            if self.partial:
                return errors @ np.linalg.solve(self.fitted.Sigma[chunk], self.impact[chunk])
            return np.linalg.solve(self.impact[chunk], errors.mT).mT
        except np.linalg.LinAlgError:
            raise ValueError(
                "impact is singular. It must satisfy impact impact' = Sigma."
            ) from None


def structural_shocks(
    draws: compat.Draws, *, standardize: bool = False, group: str | None = None, model: Any = None
) -> xr.DataArray:
    r"""Return the shocks at every date after the initial values.

    With :math:`\Theta_0` the impact matrix and :math:`u_t` the errors,

    .. math:: e_t = \Theta_0^{-1} u_t.

    They are in standard deviations of an ordinary period, even at dates that the VAR rescales or
    leaves out.

    Parameters
    ----------
    draws : the result of a sampler or of `identify`
        Draws that are not identified get Cholesky shocks, in the order of the data.
    standardize : bool
        Measure each shock in standard deviations of its own date instead. Dates that the VAR
        leaves out have none, and are dropped.
    group : str, optional
    model : pm.Model, or a subclass of Dynamics, optional
        Take the errors from this model's own mean, at the dates in its likelihood. The shocks are
        those of `nonlinear_irf`.

    Returns
    -------
    DataArray (chain, draw, time, shock)

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> bv.structural_shocks(draws).shape
    (2, 50, 201, 3)
    """
    fitted = Fitted.read(draws, group, "structural_shocks")
    standardize, dynamics = checks.flag("standardize", standardize), dynamics_under(model, fitted)
    if not isinstance(dynamics, LinearDynamics):
        return _model_shocks(dynamics, standardize)
    history = _History(fitted, None)
    if standardize and not history.errors.known:
        raise ValueError(
            "This model has a likelihood of its own, so its volatility at each date is not known. "
            "Leave out standardize, or pass model=."
        )
    shape = len(history.B), len(history.time), len(history.names)
    memory.require(int(np.prod(shape)), "The structural shocks", "fewer draws")
    result = np.empty(shape)

    def work(chunk: slice) -> None:
        result[chunk] = history.shocks(chunk, fitted.residuals(chunk))

    for_chunks(work, len(result), 3 * result[0].size)
    time = history.time
    if standardize:
        used = np.isfinite(fitted.var.error_scales)
        variances = np.square(history.errors.past())
        if variances.shape[-1] > 1:
            variances = variances @ cholesky_weights(fitted, history.impact)
        result, time = (result / np.sqrt(variances))[:, used], time[used]
    return fitted.labelled("shocks", result, {"time": time, "shock": history.names})


def _model_shocks(dynamics: Dynamics, standardize: bool) -> xr.DataArray:
    """Return each date's errors under a model's own mean, in terms of that date's impact."""
    var, simulation, impact = dynamics.var, Simulation(dynamics), DatedImpact(dynamics)
    shape = dynamics.count, len(var.time), len(impact.names)
    memory.require(int(np.prod(shape)), "The structural shocks", "fewer draws")
    result = np.empty(shape)
    for t, position in enumerate(var.index.get_indexer(var.time)):
        row, y = simulation.in_sample(position)
        columns, errors = impact.at(row), (y - row.mean)[..., None]
        if shape[-1] == len(var.series):
            weights: Array = np.linalg.inv(columns)
        else:
            weights = np.linalg.solve(gram(row.factor), columns).mT
            weights = np.linalg.solve(weights @ columns, weights)
        result[:, t] = (weights @ errors)[..., 0]
        if standardize:
            result[:, t] /= np.linalg.norm(weights @ row.factor, axis=-1)
    coords = {"time": var.time.rename("time"), "shock": impact.names}
    return dynamics.fitted.labelled("shocks", result, coords)


def historical_decomposition(
    draws: compat.Draws,
    *,
    series: Names = None,
    start: Any = None,
    exog: Names | bool = False,
    group: str | None = None,
) -> xr.DataArray:
    r"""Split the data into a baseline and the contribution of each shock.

    With :math:`\Theta_{h,j}` the responses to shock :math:`j` at horizon :math:`h`,

    .. math:: y_t = \text{baseline}_t + \sum_j \sum_{s \le t} \Theta_{t-s,j} \, e_{j,s}.

    The baseline is the path without shocks: what the initial values, the constant, the trend and
    the exogenous regressors imply.

    Parameters
    ----------
    draws : the result of a sampler or of `identify`
        Draws that are not identified get Cholesky shocks, in the order of the data.
    series : str or list of str, optional
        Which to return, by default all.
    start : date, optional
        The first date whose shocks count, by default the first after the initial values. The
        baseline is then the forecast made just before it.
    exog : bool, str or list of str
        True takes the exogenous regressors out of the baseline, as the component "exogenous".
        Names give each of those regressors a component. It is the effect of their values from
        `start` on, against values of zero.
    group : str, optional

    Returns
    -------
    DataArray (chain, draw, time, series, component)
        The components are the shocks and "baseline". Between them come "other shocks", if only some
        are identified, and those of `exog`. They sum to the data in every draw.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> parts = bv.historical_decomposition(draws, start="2007Q1")
    >>> parts["component"].values.tolist()
    ['gdp', 'prices', 'rate', 'baseline']
    """
    fitted = Fitted.read(draws, group, "historical_decomposition")
    history = _History(fitted, start)
    deterministic, terms = history.split_terms(exog)
    components = [*history.names, *[OTHERS] * history.partial, *deterministic]
    if twice := checks.repeated(components):
        what = "A shock" if twice[0] in history.names else "An exogenous regressor"
        raise ValueError(f"{what} is called {twice[0]!r}, as is another component. Rename it.")
    rows = checks.positions("series", series, fitted.var.series)
    count, periods, n, p = len(history.B), len(history.time), len(components) - 1, history.p
    memory.require(
        count * periods * len(rows) * (n + 1),
        f"A decomposition of {len(rows)} series over {periods:,} dates for {count:,} draws",
        "fewer draws, fewer series= or a later start=",
    )
    result = np.empty((count, periods, len(rows), n + 1))

    # Over the whole sample, since a series may be zero throughout the stretch asked for.
    size = fitted.var.data.abs().max().to_numpy()

    def work(chunk: slice) -> None:
        data = history.data[chunk]
        path = np.zeros((*data.shape, n + 1))
        errors, named = fitted.residuals(chunk, history.first), len(history.names)
        shocks = history.shocks(chunk, errors)
        path[:, p:, :, :named] = history.impact[chunk, None] * shocks[:, :, None]
        if history.partial:
            path[:, p:, :, named] = errors - shocks @ history.impact[chunk].mT
        path[:, :p, :, n] = data[:, :p]
        for j, own in enumerate(terms, start=-len(terms)):
            path[:, p:, :, j] = history.inputs(chunk, own)
        propagate(history.lags[chunk], path)
        with np.errstate(invalid="ignore"):
            gaps = np.abs(path.sum(axis=-1) - data)
        if not (gaps <= 1e-8 * size).all():
            raise ValueError(
                "Some draws are so explosive that their components no longer add up to the data. "
                "Use a later start, or draw with stable=True."
            )
        result[chunk] = path[:, p:, rows]

    for_chunks(work, count, len(size) * (p * (len(size) + n + 1) + periods))
    warn_if_means_distorted(history.lags, result[:, -1])
    coords = {
        "time": history.time,
        "series": [fitted.var.series[i] for i in rows],
        "component": components,
    }
    parts = fitted.labelled("historical_decomposition", result, coords)
    parts = parts.assign_attrs({EXOGENOUS: 1} if len(terms) > 1 else {})
    return captions.attach(parts, captions.of_changes(fitted.var))
