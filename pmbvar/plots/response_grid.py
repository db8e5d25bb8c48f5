"""A grid of impulse responses."""

import json
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pmbvar.analysis.responses.impulses import GENERALIZED, Names
from pmbvar.analysis.responses.multipliers import MULTIPLIERS
from pmbvar.core import checks
from pmbvar.core.runtime import notices
from pmbvar.plots import style


def plot_irf(
    x: xr.DataArray | xr.Dataset | Mapping[str, xr.DataArray | xr.Dataset],
    *,
    shocks: Names = None,
    responses: Names = None,
    prob: style.Probabilities = None,
    ax: Any = None,
    bounds: xr.Dataset | None = None,
) -> Figure:
    """Plot median responses within their bands: a row for each series, a column for each shock.

    Parameters
    ----------
    x : the result of `irf` or `multipliers`, or its summary
        A dict of several, by label, draws them over each other.
    shocks, responses : str or list of str, optional
    prob : float or list of float, optional
        The bands, by default 68% and 90%, or 68% alone when comparing.
    ax : Axes or array of Axes, optional
        One for each panel.
    bounds : the result of `identified_set`, optional
        Draws its mean bounds and robust intervals over the panels of its shock. It must be
        cumulated as `x` is.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> figure = bv.plot_irf(bv.irf(draws, 20, shocks="rate", unit=0.25))
    >>> [ax.get_ylabel() for ax in figure.axes]
    ['percent', 'percent', 'percentage points']
    """
    summaries = style.summaries(x, prob, ("horizon", "response", "shock"), "irf")
    for label, summary in summaries.items():
        summary = style.select(summary, "shock", "shocks", shocks)
        summaries[label] = summary = style.select(summary, "response", "responses", responses)
        shocks, responses = list(summary["shock"].values), list(summary["response"].values)

    if bounds is not None:
        _require_comparable(bounds, list(summaries.values()))
    outlines: list[tuple[Any, str]] = []
    rows, columns = summary.sizes["response"], summary.sizes["shock"]
    cause, heads = _causes(list(summaries.values()))
    words = style.captions_of(x)
    size = f"Size of the {cause}{'s' * (columns > 1)}: {words.shock}" if words.shock else ""
    # The responses to one shock read better side by side.
    wrapped = columns == 1 and ax is None
    if wrapped:
        figure, row = style.panels(rows, ax, (3.0, 2.3))
        axes = np.array(row, dtype=object)[:, None]
    else:
        figure, axes = style.grid(rows, columns, ax, (2.7, 1.9))
    heading = [heads[0] * wrapped, size]
    if ax is None and any(heading):
        lines = [textwrap.fill(line, int(12 * figure.get_figwidth())) for line in heading if line]
        figure.suptitle("\n".join(lines), fontsize=10, **style.LITERAL)

    for (i, j), panel in np.ndenumerate(axes):
        panel.axhline(0, color="0.35", lw=0.7)
        parts = {label: s.isel(response=i, shock=j) for label, s in summaries.items()}
        entries, title = style.overlay(
            panel, {k: (s["horizon"].values, s) for k, s in parts.items()}
        )
        style.horizon_axis(panel, words.period, label=wrapped or i == rows - 1)
        response, shock = summary["response"].values[i], summary["shock"].values[j]
        if bounds is not None and shock in bounds["shock"] and response in bounds["response"]:
            shown = bounds["horizon"].isin(summary["horizon"].values).values
            outlines = _outline(panel, bounds.sel(response=response, shock=shock, horizon=shown))
        label, unit = words.label(response), words.unit(response)
        if wrapped:
            style.name_panel(panel, label, unit)
        if not wrapped and i == 0:
            # With the user's axes the figure's title is theirs too, so the size goes here.
            below = [] if ax is None else textwrap.wrap(words.shock, 32)
            panel.set_title("\n".join([heads[j], *below]), fontsize=10, **style.LITERAL)
        if not wrapped and j == 0:
            style.label_y(panel, label, unit)
    style.legend(figure, entries + outlines, ax, title)
    return figure


def _causes(summaries: list[xr.Dataset]) -> tuple[str, list[str]]:
    """Return the word for what the series respond to, and the heading of each column."""
    names = summaries[-1]["shock"].values
    if all(MULTIPLIERS in summary.attrs for summary in summaries):
        return "rise", [f"rise in {name}" for name in names]
    kind = "generalised " * all(GENERALIZED in summary.attrs for summary in summaries)
    return "shock", [f"{name} {kind}shock" for name in names]


def _require_comparable(bounds: object, summaries: list[xr.Dataset]) -> None:
    needed = {"mean_lower", "robust_lower", "horizon", "response", "shock", "prob"}
    if not isinstance(bounds, xr.Dataset) or not needed <= {*bounds.data_vars, *bounds.dims}:
        raise TypeError(
            "bounds must be the result of identified_set(...). Select from it with lists, as in "
            ".sel(response=['gdp'])."
        )
    for dim in ("shock", "response", "horizon"):
        if not bounds[dim].isin(summaries[-1][dim].values).any():
            raise ValueError(
                f"bounds has the {dim} {checks.listing(bounds[dim].values)}, but the plot has "
                f"{checks.listing(summaries[-1][dim].values)}. Compute both for the same."
            )
    size = bounds.attrs.get("shock_size")
    for summary in summaries:
        if size and (other := summary.attrs.get("shock_size", size)) != size:
            raise ValueError(
                f"bounds is for a shock of {size}, but the size of the responses' shock is "
                f"{other!r}. Call irf without unit and date."
            )
        ours, theirs = (set(json.loads(x.attrs.get("cumulative", "[]"))) for x in (summary, bounds))
        both = [x for x in summary["response"].values.tolist() if x in bounds["response"]]
        if "shock_size" in summary.attrs and (unlike := [x for x in both if x in ours ^ theirs]):
            notices.warn(
                f"For {checks.listing(unlike)}, only one of the responses and the bounds was "
                f"cumulated. Pass the same cumulative to irf and to identified_set."
            )


def _outline(panel: Axes, bounds: xr.Dataset) -> list[tuple[Any, str]]:
    """Draw pairs of lines, and return the legend's entries."""
    several = "lower" not in bounds or bounds["lower"].count() > bounds.sizes["horizon"]
    pairs: list[tuple[str, xr.Dataset, Any, float, str]] = [
        ("mean", bounds, "--", 1.1, "mean bounds" if several else "bounds")
    ]
    for rank, prob in enumerate(np.sort(bounds["prob"].values) if several else []):
        dots = (0, (1, 1.5 + 2 * rank))
        pairs.append(("robust", bounds.sel(prob=prob), dots, 1.0, f"robust {100 * prob:g}%"))
    marker, entries = "_" * (bounds.sizes["horizon"] == 1), []
    for kind, part, dashes, width, label in pairs:
        ends = np.column_stack([part[f"{kind}_lower"], part[f"{kind}_upper"]])
        lines = panel.plot(part["horizon"], ends, color="0.15", ls=dashes, lw=width, marker=marker)
        entries.append((lines[0], label))
    return entries
