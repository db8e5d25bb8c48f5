"""A grid of impulse responses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pmbvar.analysis.responses import GENERALIZED, Names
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
    summaries = style.summaries(x, prob, ("horizon", "response", "shock"), "irf")
    for label, summary in summaries.items():
        summary = style.select(summary, "shock", "shocks", shocks)
        summaries[label] = summary = style.select(summary, "response", "responses", responses)
        shocks, responses = list(summary["shock"].values), list(summary["response"].values)

    rows, columns = summary.sizes["response"], summary.sizes["shock"]
    kind = "generalised " * all(GENERALIZED in s.attrs for s in summaries.values()) + "shock"
    # The responses to one shock read better side by side.
    wrapped = columns == 1 and ax is None
    if wrapped:
        figure, row = style.panels(rows, ax, (3.0, 2.3))
        axes = np.array(row, dtype=object)[:, None]
        figure.suptitle(f"{summary['shock'].values[0]} {kind}", fontsize=11, **style.LITERAL)
    else:
        figure, axes = style.grid(rows, columns, ax, (2.7, 1.9))

    for (i, j), panel in np.ndenumerate(axes):
        panel.axhline(0, color="0.35", lw=0.7)
        parts = {label: s.isel(response=i, shock=j) for label, s in summaries.items()}
        entries, title = style.overlay(
            panel, {k: (s["horizon"].values, s) for k, s in parts.items()}
        )
        style.horizon_axis(panel, label=wrapped or i == rows - 1)
        response, shock = summary["response"].values[i], summary["shock"].values[j]
        if wrapped or i == 0:
            heading = response if wrapped else f"{shock} {kind}"
            panel.set_title(heading, fontsize=10, **style.LITERAL)
        if not wrapped and j == 0:
            panel.set_ylabel(response, fontsize=10, **style.LITERAL)
    style.legend(figure, entries, ax, title)
    return figure
