"""What the figures share: panels, bands, dates and users' text."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from pmbvar.analysis.reporting import captions
from pmbvar.analysis.reporting.summaries import summarize
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import compat
from pmbvar.plots.fonts import OneFontWarning

Probabilities: TypeAlias = float | Sequence[float] | None

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442", "#666666")
# For lines that cross, no two of which may be shades of one hue.
_MODEL_COLORS = (*COLORS[:4], "#D4B106", "#4B1D7A", "#999999", "#000000")
MARKERS = "os^Dv<>PX*"
# Series names are shown as typed, even with dollar signs or underscores.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_MOST_PANELS = 150


def colors(count: int) -> list[Any]:
    """Return `count` distinct colours."""
    if count <= len(COLORS):
        return list(COLORS[:count])
    return list(plt.get_cmap("turbo")(np.linspace(0.05, 0.95, count)))


def model_colors(count: int) -> list[Any]:
    """Return a colour for each of `count` models."""
    return list(_MODEL_COLORS[:count]) if count <= len(_MODEL_COLORS) else colors(count)


def captions_of(x: Any) -> captions.Captions:
    """Return the captions of a result, or those that a dict of results agree on."""
    several = isinstance(x, Mapping) and not isinstance(x, xr.Dataset)
    return captions.shared(map(captions.carried, x.values() if several else [x]))


def name_panel(ax: Axes, title: str, *units: str) -> None:
    """Give a panel its title, and its y axis those of `units` that are not empty."""
    ax.set_title(title, fontsize=10, **LITERAL)
    label_y(ax, ", ".join(filter(None, units)))


def label_y(ax: Axes, *lines: str) -> None:
    """Label the y axis, in shorter lines if other panels lie above or below it."""
    cells = ax.get_gridspec()
    width = 19 if cells is not None and cells.nrows > 1 else 30
    wrapped = [textwrap.fill(line, width) for line in lines if line]
    ax.set_ylabel("\n".join(wrapped), fontsize=9, **LITERAL)


def grid(rows: int, columns: int, ax: Any, size: tuple[float, float]) -> tuple[Figure, Array]:
    """Return a figure and (rows, columns) axes: the user's, or new ones of `size` inches each."""
    if ax is not None:
        axes = np.array(ax, dtype=object).ravel()
        if len(axes) != rows * columns or not all(isinstance(a, Axes) for a in axes):
            raise ValueError(
                f"ax must hold {rows * columns} matplotlib Axes, one for each panel, as from "
                f"plt.subplots({rows}, {columns})."
            )
        return axes[0].get_figure(root=True), axes.reshape(rows, columns)
    if rows * columns > _MOST_PANELS:
        raise ValueError(
            f"That is {rows * columns} panels, too many to read. Select at most {_MOST_PANELS}."
        )
    figsize = max(size[0] * columns, 4.5), size[1] * rows + 0.6
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=figsize,
        squeeze=False,
        layout=ConstrainedLayoutEngine(w_pad=0.09),  # a y label stays clear of the panel beside it
        FigureClass=OneFontWarning,
    )
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=9)
    return figure, axes


def panels(count: int, ax: Any, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` axes, wrapped into rows unless they are the user's."""
    columns = count if ax is not None or count <= 3 else 2 if count == 4 else 3 + (count > 9)
    figure, axes = grid(math.ceil(count / columns), columns, ax, size)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def summary(x: object, prob: Probabilities, dims: Sequence[str], source: str) -> xr.Dataset:
    """Return the summary of draws, or a summary as it is, with exactly `dims` beside `prob`."""
    prob = checks.scalar(prob)
    if isinstance(x, xr.DataArray) and set(dims) <= set(x.coords):
        x = compat.unstacked(x)
        if not {"chain", "draw"} & set(x.dims):
            x = x.drop_vars("draw", errors="ignore").expand_dims("draw")
        single = x.sizes.get("chain", 1) * x.sizes.get("draw", 1) == 1
        x = summarize(x, (0.68, 0.9) if prob is None else prob)
        x = x.isel(prob=[]) if single else x  # a mode has no bands
    elif isinstance(x, xr.Dataset) and prob is not None and "prob" in x.dims:
        if not np.isin(prob, x["prob"]).all():
            raise ValueError(f"prob must be among the summary's own, {x['prob'].values.tolist()}.")
        x = x.sel(prob=prob)
    if not isinstance(x, xr.Dataset) or "median" not in x or not set(dims) <= set(x.coords):
        raise TypeError(f"Pass the result of {source}(...), or its summarize(...).")
    if extra := set(x.dims) - {"prob", *dims}:
        raise ValueError(f"Select one value of {checks.listing(extra)} to plot, with .sel().")
    x = x.expand_dims([dim for dim in dims if dim not in x.dims])
    return x if "prob" in x.dims else x.assign(x[["lower", "upper"]].expand_dims("prob"))


def summaries(
    x: Any, prob: Probabilities, dims: Sequence[str], source: str
) -> dict[str | None, xr.Dataset]:
    """Return the `summary` of each result in a dict, by label, or of a single one under None."""
    if isinstance(x, xr.Dataset) or not isinstance(x, Mapping):
        return {None: summary(x, prob, dims, source)}
    if not x:
        raise ValueError(f"x is empty. Pass the result of {source}(...), or a dict of several.")
    return {
        str(label): summary(
            one, 0.68 if prob is None and isinstance(one, xr.DataArray) else prob, dims, source
        )
        for label, one in x.items()
    }


def overlay(
    ax: Axes, fans: Mapping[str | None, tuple[Any, xr.Dataset]]
) -> tuple[list[tuple[Any, str]], str]:
    """Draw fans, each given with its positions, and return the legend's entries and title.

    Only the first is shaded, since shades of opposite hues mix to grey.
    """
    entries: list[tuple[Any, str]] = []
    for color, (label, (where, x)) in zip(model_colors(len(fans)), fans.items(), strict=True):
        drawn = (_outlined_fan if entries else fan)(ax, where, x, color)
        entries += drawn if label is None else [(drawn[0][0], label)]
    bands = " and ".join(text for _, text in drawn[1:])
    return entries, f"medians, with {bands} bands" if label is not None and bands else ""


def select(x: xr.Dataset, dim: str, argument: str, names: Any) -> xr.Dataset:
    """Keep the `names` of `dim`, in that order."""
    return x.isel({dim: checks.positions(argument, names, list(map(str, x[dim].values)))})


def fan(ax: Axes, where: Any, x: xr.Dataset, color: Any) -> list[tuple[Any, str]]:
    """Draw a median within its bands, and return the legend's entries."""
    marker = "o" if len(where) == 1 else ""
    entries: list[tuple[Any, str]] = [
        (ax.plot(where, x["median"], color=color, lw=1.6, marker=marker)[0], "median")
    ]
    opacity = 0.36 / max(len(x["prob"]), 1.5)
    for depth, prob in enumerate(np.sort(x["prob"].values)[::-1], start=1):
        band = x.sel(prob=prob)
        ax.fill_between(
            where, band["lower"], band["upper"], color=color, alpha=opacity, lw=4 * bool(marker)
        )
        swatch = Patch(facecolor=color, alpha=1 - (1 - opacity) ** depth, lw=0)
        entries.insert(1, (swatch, f"{100 * prob:g}%"))
    return entries


def _outlined_fan(ax: Axes, where: Any, x: xr.Dataset, color: Any) -> list[tuple[Any, str]]:
    """Draw a median between the broken edges of its bands, and return the legend's entries."""
    entries = fan(ax, where, x.isel(prob=[]), color)
    for rank, prob in enumerate(np.sort(x["prob"].values)):
        ends = np.column_stack([x[end].sel(prob=prob) for end in ("lower", "upper")])
        dashes, marker = (0, (4 / (1 + 3 * rank), 2)), "_" * (len(where) == 1)
        lines = ax.plot(where, ends, color=color, lw=0.9, ls=dashes, marker=marker)
        entries.append((lines[0], f"{100 * prob:g}%"))
    return entries


def legend(figure: Figure, entries: Sequence[tuple[Any, str]], ax: Any, title: str = "") -> None:
    """Put a legend below a figure of ours, or in the first of the user's axes."""
    handles, blanks = [handle for handle, _ in entries], ["-"] * len(entries)
    options: dict[str, Any] = {"frameon": False, "fontsize": 9, "title": title, "title_fontsize": 9}
    if ax is None:
        columns = min(len(entries), max(2, int(figure.get_figwidth() / 1.1)))
        box = figure.legend(handles, blanks, loc="outside lower center", ncols=columns, **options)
    else:
        box = np.array(ax, dtype=object).flat[0].legend(handles, blanks, **options)
    # Set afterwards, because matplotlib drops a label that starts with an underscore.
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, **LITERAL)


def horizon_axis(ax: Axes, period: str, *, label: bool) -> None:
    """Mark whole horizons, which are counted in `period` if that is known."""
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1))
    ax.margins(x=0)
    if label:
        ax.set_xlabel(f"horizon, {period}" if period else "horizon", fontsize=9)


def time_axis(ax: Axes, index: pd.Index) -> Array:
    """Prepare the x axis for `index`, and return the positions of its entries."""
    ax.margins(x=0)
    index = pd.Index(list(index)) if index.dtype == object else index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        if index.dtype.kind in "iuf":
            ax.xaxis.set_major_formatter(ScalarFormatter(useOffset=False))
        return index.to_numpy()
    locator = mdates.AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    return index.tz_localize(None).to_numpy()


def histogram(panel: Axes, title: str, values: Array) -> Any:
    """Fill a panel with the density of draws."""
    heights, edges = np.histogram(values, min(40, 1 + len(values) // 10), density=True)
    panel.set(yticks=[])
    panel.set_title(title, fontsize=10, **LITERAL)
    return panel.stairs(heights, edges, fill=True, color=COLORS[0], alpha=0.6)
