"""The shocks that the data imply, and what each has contributed to the data."""

from typing import Any

import numpy as np
import xarray as xr

from pmbvar.analysis.explosive import warn_if_means_distorted
from pmbvar.analysis.fitted import Fitted
from pmbvar.analysis.identification import whole_impact_of
from pmbvar.analysis.responses import Names
from pmbvar.core import checks, compat, memory
from pmbvar.core.checks import Array
from pmbvar.core.chunks import for_chunks
from pmbvar.core.dynamics import propagate
from pmbvar.data import calendar

BASELINE = "baseline"


class _History:
    """Each draw's data, from p rows before the date `start`, and its equations there."""

    def __init__(self, fitted: Fitted, start: Any, purpose: str) -> None:
        var, self.B = fitted.var, fitted.B
        index, self.p = var._data.index, var.lags
        first = self.p if start is None else int(calendar.rows(index, start, "start")[0])
        if first < self.p:
            raise ValueError(
                f"start={start!r} is among the initial values. The earliest start is "
                f"{calendar.label(index[self.p])}."
            )
        self.impact, self.names = whole_impact_of(fitted, purpose)
        self.time, self.lags = index[first:].rename("time"), var._lag_matrices(self.B)
        data = fitted.data(first - self.p)
        self.data = np.broadcast_to(data, (len(self.B), *data.shape[-2:]))
        exog = None if var._exog is None else var._exog.to_numpy()[first:]
        self.terms = var._terms(np.arange(first, len(index)), exog)

    def inputs(self, chunk: slice) -> Array:
        """Return C z_t, (draws, time, n)."""
        return self.terms @ self.B[chunk, self.lags.shape[-1] :]

    def shocks(self, chunk: slice) -> Array:
        """Return e_t = impact^-1 u_t, (draws, time, n)."""
        data, p = self.data[chunk], self.p
        errors = data[:, p:] - self.inputs(chunk)
        for lag, A in enumerate(np.split(self.lags[chunk], p, axis=-1), start=1):
            errors -= data[:, p - lag : -lag] @ A.mT
        try:
            return np.linalg.solve(self.impact[chunk], errors.mT).mT
        except np.linalg.LinAlgError:
            raise ValueError(
                "impact is singular. It must satisfy impact impact' = Sigma."
            ) from None


def structural_shocks(draws: compat.Draws, *, group: str | None = None) -> xr.DataArray:
    """Return e_t = impact^-1 u_t at every date after the initial values.

    They are in standard deviations of an ordinary period, even at dates that the VAR rescales or
    leaves out.

    Parameters
    ----------
    draws : the result of a sampler or of `identify`
        Draws that are not identified get Cholesky shocks, in the order of the data.
    group : str, optional

    Returns
    -------
    DataArray (chain, draw, time, shock)
    """
    fitted = Fitted.read(draws, group, "structural_shocks")
    history = _History(fitted, None, "Structural shocks")
    shape = len(history.B), len(history.time), len(history.names)
    memory.require(int(np.prod(shape)), "The structural shocks", "fewer draws")
    result = np.empty(shape)

    def work(chunk: slice) -> None:
        result[chunk] = history.shocks(chunk)

    for_chunks(work, len(result), 3 * result[0].size)
    return fitted.labelled("shocks", result, {"time": history.time, "shock": history.names})


def historical_decomposition(
    draws: compat.Draws, *, series: Names = None, start: Any = None, group: str | None = None
) -> xr.DataArray:
    """Split the data: y_t = baseline_t + sum over shocks j and s <= t of Theta_(t-s)[:, j] e_sj.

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
    group : str, optional

    Returns
    -------
    DataArray (chain, draw, time, series, component)
        The components are the shocks and "baseline". They sum to the data in every draw.
    """
    fitted = Fitted.read(draws, group, "historical_decomposition")
    history = _History(fitted, start, "Decompositions")
    if BASELINE in history.names:
        raise ValueError(f"A shock is called {BASELINE!r}, as is the last component. Rename it.")
    rows = checks.positions("series", series, fitted.var.series)
    count, periods, n, p = len(history.B), len(history.time), len(history.names), history.p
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
        path[:, p:, :, :n] = history.impact[chunk, None] * history.shocks(chunk)[:, :, None]
        path[:, :p, :, n], path[:, p:, :, n] = data[:, :p], history.inputs(chunk)
        propagate(history.lags[chunk], path)
        with np.errstate(invalid="ignore"):
            gaps = np.abs(path.sum(axis=-1) - data)
        if not (gaps <= 1e-8 * size).all():
            raise ValueError(
                "Some draws are so explosive that their components no longer add up to the data. "
                "Use a later start, or draw with stable=True."
            )
        result[chunk] = path[:, p:, rows]

    for_chunks(work, count, n * p * (2 * n + 1) + periods * n)
    warn_if_means_distorted(history.lags, result[:, -1])
    coords = {
        "time": history.time,
        "series": [fitted.var.series[i] for i in rows],
        "component": [*history.names, BASELINE],
    }
    return fitted.labelled("historical_decomposition", result, coords)
