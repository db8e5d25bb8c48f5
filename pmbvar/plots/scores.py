"""The scores of a backtest, by horizon."""

from itertools import cycle
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from pmbvar.analysis.reporting import captions
from pmbvar.analysis.responses.impulses import Names
from pmbvar.core import checks
from pmbvar.plots import style

_LABELS = {"rmse": "RMSE", "crps": "CRPS", "log_score": "log score", "coverage": "coverage"}


def plot_backtest(
    result: xr.Dataset,
    score: str = "rmse",
    *,
    relative_to: str | None = None,
    series: Names = None,
    ax: Any = None,
) -> Figure:
    """Plot a score by horizon: a panel for each series and a line for each model.

    Parameters
    ----------
    result : the result of `backtest`
    score : {"rmse", "crps", "log_score", "coverage"}
        Coverage is that of the widest band, whose probability is marked.
    relative_to : str, optional
        A model to divide the RMSE or CRPS by, or whose log score to subtract.
    series : str or list of str, optional
    ax : Axes or array of Axes, optional
        One for each panel.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> result = bv.backtest(var, bv.Minnesota(), start="2008Q1", steps=2, draws=100)
    >>> bv.plot_backtest(result, series="rate").axes[0].get_ylabel()
    'RMSE, percentage points'
    """
    score = checks.choice("score", score, list(_LABELS))
    if not isinstance(result, xr.Dataset) or score not in result:
        raise TypeError("Pass the result of backtest(...).")
    scores = result[[score]]
    scores = scores.expand_dims(
        [dim for dim in ("model", "horizon", "series") if dim not in scores.dims]
    )
    scores, label, mark = style.select(scores, "series", "series", series), _LABELS[score], None
    if score == "coverage":
        if relative_to is not None:
            raise ValueError("Coverage is judged against the band's probability. Omit relative_to.")
        mark = float(scores["prob"].max())
        scores = scores.sel(prob=mark) if "prob" in scores.dims else scores
        label = f"coverage of the {100 * mark:g}% band"
    elif relative_to is not None:
        base = style.select(scores, "model", "relative_to", str(relative_to)).squeeze(
            "model", drop=True
        )
        scores = scores - base if score == "log_score" else scores / base
        label += f" {'less' if score == 'log_score' else 'over'} that of {relative_to}"

    table = scores[score].transpose("series", "model", "horizon")
    figure, axes = style.panels(len(table), ax, (3.0, 2.5))
    words = captions.carried(result, score)
    in_units = score in ("rmse", "crps") and relative_to is None
    looks = list(zip(style.model_colors(table.sizes["model"]), cycle(style.MARKERS)))
    for panel, one in zip(axes, table, strict=True):
        lines = [
            panel.plot(table["horizon"], row, color=color, lw=1.6, marker=marker, ms=4)[0]
            for row, (color, marker) in zip(one.values, looks, strict=True)
        ]
        if mark is not None:
            panel.axhline(mark, color="0.35", lw=0.7)
        style.horizon_axis(panel, words.period, label=True)
        panel.margins(x=0.03)
        name = one["series"].item()
        unit = words.unit(name) * in_units
        style.name_panel(panel, words.label(name), label * (in_units or panel is axes[0]), unit)
    style.legend(figure, list(zip(lines, map(str, table["model"].values), strict=True)), ax)
    return figure
