"""What each shock contributed to the data."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pmbvar.analysis.reporting import captions
from pmbvar.analysis.responses.history import BASELINE, EXOGENOUS, OTHERS
from pmbvar.analysis.responses.impact import UNIDENTIFIED
from pmbvar.analysis.responses.impulses import Names
from pmbvar.core.runtime import compat
from pmbvar.plots import style


def plot_historical_decomposition(
    x: xr.DataArray | xr.Dataset, *, series: Names = None, ax: Any = None
) -> Figure:
    """Stack the shocks' contributions, with a line for their sum: the data less the baseline.

    The contributions are posterior means, which add up; medians need not. Unidentified shocks are
    shown as one. Exogenous regressors are stacked too, if they have components of their own.

    Parameters
    ----------
    x : the result of `historical_decomposition`, or its summary
    series : str or list of str, optional
    ax : Axes or array of Axes, optional
        One for each panel.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> parts = bv.historical_decomposition(draws, series="rate", start="2000Q1")
    >>> bv.plot_historical_decomposition(parts).axes[0].get_ylabel()
    'percentage points'
    """
    title = "shock or regressor" if EXOGENOUS in getattr(x, "attrs", ()) else "shock"
    words = captions.carried(x)
    if isinstance(x, xr.DataArray):
        x = compat.unstacked(x)
        x = x.mean([dim for dim in ("chain", "draw") if dim in x.dims], skipna=False)
    summary = style.summary(x, None, ("time", "series", "component"), "historical_decomposition")
    means = style.select(summary, "series", "series", series)["mean"]
    means = means.transpose("series", "component", "time")
    if means.sizes["time"] < 2:
        raise ValueError("A decomposition needs at least two dates to plot. Select a slice.")
    groups: dict[str, list[int]] = {}
    for j, name in enumerate(map(str, means["component"].values)):
        if name != BASELINE:
            group = "unidentified" if name.startswith(UNIDENTIFIED) else name
            groups.setdefault(group, []).append(j)
    if not groups:
        raise ValueError("There is only the baseline to plot. Keep at least one shock.")
    colors = style.colors(len(groups))
    colors = [
        "0.75" if name in ("unidentified", OTHERS) else c
        for name, c in zip(groups, colors, strict=True)
    ]

    figure, axes = style.grid(len(means), 1, ax, (8.0, 2.0))
    for panel, one in zip(axes.flat, means, strict=True):
        where = style.time_axis(panel, means.indexes["time"])
        parts = np.array([one.values[members].sum(axis=0) for members in groups.values()])
        for side in (np.maximum(parts, 0), np.minimum(parts, 0)):
            areas = panel.stackplot(where, side, colors=colors, alpha=0.9, lw=0, step="mid")
        (total,) = panel.plot(where, parts.sum(axis=0), color="black", lw=1.1)
        panel.axhline(0, color="0.35", lw=0.7)
        panel.use_sticky_edges = False
        name = one["series"].item()
        style.name_panel(panel, words.label(name), words.unit(name))
    style.legend(figure, [*zip(areas, groups, strict=True), (total, "sum")], ax, title)
    return figure
