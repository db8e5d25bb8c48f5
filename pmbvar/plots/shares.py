"""Variance shares, stacked."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pmbvar.analysis.responses import Names
from pmbvar.plots import style


def plot_fevd(x: xr.DataArray | xr.Dataset, *, responses: Names = None, ax: Any = None) -> Figure:
    """Plot each shock's share of the forecast error variance, a panel for each series.

    The shares are posterior means, which add up to one; medians need not.

    Parameters
    ----------
    x : the result of `fevd`, or its summary
    responses : str or list of str, optional
    ax : Axes or array of Axes, optional
        One for each panel.
    """
    summary = style.summary(x, None, ("horizon", "response", "shock"), "fevd")
    shares = style.select(summary, "response", "responses", responses)["mean"]
    if shares.min() < 0 or shares.sum("shock").max() > 1 + 1e-9:
        raise ValueError("These are not variance shares. Pass the result of fevd(...).")
    shares = shares.transpose("response", "shock", "horizon")
    figure, axes = style.panels(len(shares), ax, (3.0, 2.4))
    horizons, colors = shares["horizon"].values, style.colors(shares.sizes["shock"])
    for panel, share in zip(axes, shares, strict=True):
        if len(horizons) == 1:
            share, where = share.isel(horizon=[0, 0]), horizons + [-0.5, 0.5]  # noqa: RUF005
        else:
            where = horizons
        areas = panel.stackplot(where, share.values, colors=colors, alpha=0.9, lw=0)
        panel.set_ylim(0, 1)
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        panel.set_title(share["response"].item(), fontsize=10, **style.LITERAL)
        style.horizon_axis(panel, label=True)
    style.legend(
        figure, list(zip(areas, map(str, shares["shock"].values), strict=True)), ax, "shock"
    )
    return figure
