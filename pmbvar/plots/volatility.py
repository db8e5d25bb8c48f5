"""The standard deviations of the errors over time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pmbvar.analysis.reporting import captions
from pmbvar.analysis.responses.impulses import Names
from pmbvar.core import checks
from pmbvar.core.runtime import compat
from pmbvar.data.dates import calendar
from pmbvar.data.fitted import Fitted, cholesky
from pmbvar.dynamics.recorded import dynamics_of
from pmbvar.plots import style


def plot_volatility(
    draws: compat.Draws,
    *,
    series: Names = None,
    prob: style.Probabilities = None,
    log: bool = True,
    ax: Any = None,
) -> Figure:
    """Plot the standard deviation of each series' one-step error, by date, with its bands.

    Parameters
    ----------
    draws : the result of ``posterior.sample()`` or ``sample(model)``
        Their `error_sd` is drawn if they have one, and otherwise Sigma times the model's scales.
        Dates that the VAR excludes are left blank.
    series : str or list of str, optional
    prob : float or list of float, optional
        The bands, by default 68% and 90%.
    log : bool
        A log scale, on which 2020 does not flatten the other years.
    ax : Axes or array of Axes, optional
        One for each panel.

    Examples
    --------
    >>> data = bv.datasets.us_macro()[["gdp", "rate"]]
    >>> var = bv.VAR(data, lags=2, volatility={"1980Q2": 3.0})
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> [ax.get_title() for ax in bv.plot_volatility(draws).axes]
    ['Real GDP', 'Treasury bill rate']
    """
    log, fitted = checks.flag("log", log), Fitted.read(draws, None, "plot_volatility")
    var = fitted.var
    columns, dates = checks.positions("series", series, var.series), var.index[var.lags :]
    summaries = [
        style.summary(_error_sd(fitted, j), prob, ("time",), "sample").reindex(
            time=calendar.labels(dates)
        )
        for j in columns
    ]
    figure, axes = style.panels(len(columns), ax, (3.5, 2.6))
    words = captions.of_changes(var)
    for panel, j, summary in zip(axes, columns, summaries, strict=True):
        entries = style.fan(panel, style.time_axis(panel, dates), summary, style.COLORS[0])
        panel.lines[-1].set_linewidth(1.1)
        name = var.series[j]
        style.name_panel(panel, words.label(name))
        style.label_y(panel, "sd of the error" + ", log scale" * log, words.unit(name))
        if log:
            panel.set_yscale("log")
            low, high = panel.get_ylim()
            panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            panel.yaxis.set_minor_formatter(NullFormatter())
            if high < 4 * low:  # so that some of those ticks are in view
                panel.set_ylim(np.sqrt(low * high) / 2, np.sqrt(low * high) * 2)
    style.legend(figure, entries, ax)
    return figure


def _error_sd(fitted: Fitted, j: int) -> xr.DataArray:
    """Return the draws for series `j`, on the text labels of the dates in the likelihood."""
    var = fitted.var
    if "error_sd" in fitted.parameters:
        return fitted.parameters["error_sd"].sel(series=var.series[j], drop=True)
    errors = dynamics_of(fitted)
    if not errors.known:
        raise ValueError(
            "This model has a likelihood of its own, so its volatility is not known. Record it "
            "with pm.Deterministic('error_sd', ..., dims=('time', 'series'))."
        )
    scales, row = errors.past(), cholesky(fitted.Sigma)[:, j] ** 2
    row = row if scales.shape[-1] > 1 else row.sum(axis=-1, keepdims=True)
    sd = np.sqrt(scales**2 @ row[..., None])[..., 0]
    kept = ~np.isnan(sd[0])
    labels = np.array(calendar.labels(var.index))[var.lags :]
    return fitted.labelled("error_sd", sd[:, kept], {"time": labels[kept].tolist()})
