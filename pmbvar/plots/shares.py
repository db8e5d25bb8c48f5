"""Variance shares, stacked."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pmbvar.analysis.reporting import captions
from pmbvar.analysis.responses.impulses import GENERALIZED, NORMALIZED, RAW, Names
from pmbvar.plots import style

_TITLES = {
    NORMALIZED: "generalised shares, rescaled to sum to 100%",
    RAW: "generalised shares, which overlap",
}


def plot_fevd(x: xr.DataArray | xr.Dataset, *, responses: Names = None, ax: Any = None) -> Figure:
    """Plot each shock's share of the forecast error variance, a panel for each series.

    The shares are posterior means, which add up to one; medians need not. Generalised shares that
    were not normalised do not add up, so they are drawn as lines.

    Parameters
    ----------
    x : the result of `fevd`, or its summary
    responses : str or list of str, optional
    ax : Axes or array of Axes, optional
        One for each panel.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> bv.plot_fevd(bv.fevd(draws, 20), responses="gdp").axes[0].get_xlabel()
    'horizon, quarters'
    """
    summary = style.summary(x, None, ("horizon", "response", "shock"), "fevd")
    shares = style.select(summary, "response", "responses", responses)["mean"]
    kind = str(summary.attrs.get(GENERALIZED))
    if shares.min() < 0 or (shares if kind == RAW else shares.sum("shock")).max() > 1 + 1e-9:
        raise ValueError("These are not variance shares. Pass the result of fevd(...).")
    shares = shares.transpose("response", "shock", "horizon")
    figure, axes = style.panels(len(shares), ax, (3.0, 2.4))
    words = captions.carried(x)
    horizons, colors = shares["horizon"].values, style.colors(shares.sizes["shock"])
    for panel, share in zip(axes, shares, strict=True):
        if len(horizons) == 1:
            share, where = share.isel(horizon=[0, 0]), horizons + [-0.5, 0.5]  # noqa: RUF005
        else:
            where = horizons
        areas: list[Any]
        if kind == RAW:
            panel.set_prop_cycle(color=colors)
            areas = panel.plot(where, share.values.T, lw=1.6, clip_on=False)
        else:
            areas = panel.stackplot(where, share.values, colors=colors, alpha=0.9, lw=0)
        panel.set_ylim(0, 1)
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        style.name_panel(panel, words.label(share["response"].item()))
        style.horizon_axis(panel, words.period, label=True)
    axes[0].set_ylabel("share of the error variance", fontsize=9)
    entries = list(zip(areas, map(str, shares["shock"].values), strict=True))
    style.legend(figure, entries, ax, _TITLES.get(kind, "shock"))
    return figure
