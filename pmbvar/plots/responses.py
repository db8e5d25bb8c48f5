"""A grid of impulse responses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pmbvar.analysis.responses import Names
from pmbvar.plots import style


def plot_irf(
    x: xr.DataArray | xr.Dataset | Mapping[str, xr.DataArray | xr.Dataset],
    *,
    shocks: Names = None,
    responses: Names = None,
    prob: style.Probabilities = None,
    ax: Any = None,
) -> Figure:
    """Plot median responses within their bands: a row for each series, a column for each shock.

    Parameters
    ----------
    x : the result of `irf`, or its summary
        A dict of several, by label, draws them over each other.
    shocks, responses : str or list of str, optional
    prob : float or list of float, optional
        The bands, by default 68% and 90%, or 68% alone when comparing.
    ax : Axes or array of Axes, optional
        One for each panel.
    """
    several = isinstance(x, Mapping) and not isinstance(x, xr.Dataset)
    results: dict[Any, Any] = dict(x) if several else {"": x}  # type: ignore[arg-type]
    if not results:
        raise ValueError("x is empty. Pass the result of irf(...), or a dict of several.")
    summaries = {}
    for label, result in results.items():
        bands = 0.68 if several and prob is None and isinstance(result, xr.DataArray) else prob
        summary = style.summary(result, bands, ("horizon", "response", "shock"), "irf")
        summary = style.select(summary, "shock", "shocks", shocks)
        summaries[label] = summary = style.select(summary, "response", "responses", responses)
        shocks, responses = list(summary["shock"].values), list(summary["response"].values)

    rows, columns = summary.sizes["response"], summary.sizes["shock"]
    # The responses to one shock read better side by side.
    wrapped = columns == 1 and ax is None
    if wrapped:
        figure, row = style.panels(rows, ax, (3.0, 2.3))
        axes = np.array(row, dtype=object)[:, None]
        figure.suptitle(f"{summary['shock'].values[0]} shock", fontsize=11, **style.LITERAL)
    else:
        figure, axes = style.grid(rows, columns, ax, (2.7, 1.9))

    for (i, j), panel in np.ndenumerate(axes):
        panel.axhline(0, color="0.35", lw=0.7)
        entries = []
        for color, (label, summary) in zip(
            style.colors(len(results)), summaries.items(), strict=True
        ):
            part = summary.isel(response=i, shock=j)
            drawn = style.fan(panel, part["horizon"].values, part, color)
            entries += [(drawn[0][0], str(label))] if several else drawn
        style.horizon_axis(panel, label=wrapped or i == rows - 1)
        response, shock = part["response"].item(), part["shock"].item()
        if wrapped or i == 0:
            panel.set_title(response if wrapped else f"{shock} shock", fontsize=10, **style.LITERAL)
        if not wrapped and j == 0:
            panel.set_ylabel(response, fontsize=10, **style.LITERAL)
    bands_shown = " and ".join(text for _, text in drawn[1:])
    title = f"medians, with {bands_shown} bands" if several and bands_shown else ""
    style.legend(figure, entries, ax, title)
    return figure
