"""Where the outcomes of a backtest fell in their forecast distributions."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.stats import binom

from pmbvar.analysis.reporting import captions
from pmbvar.analysis.responses.impulses import Names
from pmbvar.core import checks
from pmbvar.plots import style


def plot_pit(
    result: xr.Dataset,
    *,
    model: Names = None,
    horizon: int | None = None,
    series: Names = None,
    bins: int = 10,
    prob: float = 0.9,
    ax: Any = None,
) -> Figure:
    """Plot histograms of the probability integral transform (PIT), a panel for each series.

    With :math:`F_{t,h}` the forecast's distribution function, the PIT of an outcome is

    .. math:: z_{t,h} = F_{t,h}(y_{t+h}).

    It is uniform if the forecasts are calibrated (Diebold, Gunther and Tay, 1998). A U shape means
    bands that are too narrow, a hump bands that are too wide, and a slope a bias.

    Parameters
    ----------
    result : the result of `backtest`
    model : str or list of str, optional
        By default the first. Several are drawn side by side.
    horizon : int, optional
        By default the shortest that is a forecast, and not a nowcast.
    series : str or list of str, optional
    bins : int
    prob : float
        Each bar of a calibrated forecast stays in the band with at least this probability. That
        takes the PITs as independent. Beyond one step the forecasts overlap, and the band is then
        too narrow.
    ax : Axes or array of Axes, optional
        One for each panel.

    References
    ----------
    - Diebold, Gunther and Tay (1998), International Economic Review.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> result = bv.backtest(var, bv.Minnesota(), start="2007Q1", steps=1, draws=100)
    >>> bv.plot_pit(result, series="gdp", bins=4).axes[0].get_xlabel()
    'PIT of 10 outcomes, horizon 1 quarter'
    """
    if not isinstance(result, xr.Dataset) or "pit" not in result or "origin" not in result.dims:
        raise TypeError("Pass the result of backtest(...), with its origins.")
    bins, prob = checks.integer("bins", bins, 2), checks.probability("prob", prob)
    x = result[["pit"]]
    x = x.expand_dims([dim for dim in ("model", "horizon", "series") if dim not in x.dims])
    # A model has the colour that `plot_backtest` gives it.
    every = list(map(str, x["model"].values))
    colors = dict(zip(every, style.model_colors(len(every)), strict=True))
    horizons = x["horizon"].values.tolist()
    if horizon is None:
        horizon = min([h for h in horizons if h > 0] or horizons)
    horizon = checks.integer("horizon", horizon, min(1, *horizons))
    x = style.select(x, "horizon", "horizon", horizon).squeeze("horizon")
    x = style.select(x, "model", "model", x["model"].values[0] if model is None else model)
    table = style.select(x, "series", "series", series)["pit"].transpose(
        "series", "model", "origin"
    )
    # The models share one band, so they are judged on the same outcomes.
    known = table.notnull().all("model")
    if empty := table["series"].values[~known.any("origin").values].tolist():
        raise ValueError(
            f"{checks.listing(empty)} has no outcomes at horizon {horizon}. Choose other series, "
            f"or a shorter horizon."
        )

    figure, axes = style.panels(len(table), ax, (3.0, 2.5))
    edges, models = np.linspace(0, 1, bins + 1), list(map(str, table["model"].values))
    words = captions.carried(result, "pit")
    period = words.period.removesuffix("s" * (abs(horizon) == 1))
    ahead = f"horizon {horizon} {period}".strip()
    width = 0.9 / bins / len(models)
    for panel, one, kept in zip(axes, table, known.values, strict=True):
        count = int(kept.sum())
        low, high = np.array(binom.interval(prob, count, 1 / bins)) * bins / count
        band = panel.axhspan(low, high, color="0.5", alpha=0.22, lw=0, zorder=0)
        bars = []
        for i, (pit, color) in enumerate(zip(one.values, map(colors.get, models), strict=True)):
            heights = np.histogram(pit[kept].clip(0, 1), edges)[0] * bins / count
            left = edges[:-1] + 0.05 / bins + i * width
            bars.append(panel.bar(left, heights, width, align="edge", color=color, alpha=0.75)[0])
        panel.axhline(1, color="0.25", lw=0.7)
        panel.set_xlim(0, 1)
        panel.set_xlabel(f"PIT of {count} outcomes, {ahead}", fontsize=9)
        style.name_panel(panel, words.label(one["series"].item()))
    axes[0].set_ylabel("density", fontsize=9)
    entries = [*zip(bars, models, strict=True), (band, f"{100 * prob:g}% band if calibrated")]
    caveat = "the band is too narrow if forecasts overlap" * (horizon > 1)
    style.legend(figure, entries, ax, caveat)
    return figure
