"""Hyperparameters, before and after the data."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import gammaincinv

from pmbvar.core import compat
from pmbvar.core.checks import Array
from pmbvar.core.hyperprior import Gamma
from pmbvar.data import container
from pmbvar.plots import style


def plot_hyperparameters(draws: compat.Draws, *, ax: Any = None) -> Figure:
    """Plot each hyperprior's density over a histogram of the posterior draws.

    Residual variances, whose usual hyperprior is nearly flat, have the histogram alone.

    Parameters
    ----------
    draws : draws under a `Hierarchical` prior, from either sampler
    ax : Axes or array of Axes, optional
        One for each hyperparameter.
    """
    groups = compat.groups_of(draws)
    stored = groups["constant_data"].get(container.PRIOR) if "constant_data" in groups else None
    settings = {} if stored is None else _hierarchical(json.loads(str(stored.values[0])))
    laws = {name: Gamma(**x["Gamma"]) for name, x in settings.items() if x and "Gamma" in x}
    laws = {name: law for name, law in laws.items() if name in groups.get("posterior", ())}
    variances = groups.get("posterior", xr.Dataset()).get("residual_variance")
    series = [] if variances is None else list(variances["equation"].values)
    if not laws and not series:
        raise ValueError(
            "These draws have no hyperparameters. Pass Hierarchical(...).posterior(var).sample()."
        )
    figure, axes = style.panels(len(laws) + len(series), ax, (3.0, 2.4))
    entries = []
    for panel, (name, law) in zip(axes, laws.items(), strict=False):
        values = groups["posterior"][name].values.ravel()
        lower, upper = law.support
        reach = max(np.quantile(values, 0.995), law.scale * gammaincinv(law.shape, 0.9))
        where = np.linspace(lower, min(upper, 1.1 * reach), 400)
        bars = _histogram(panel, name, values)
        (line,) = panel.plot(where, np.exp(law.logpdf(where)), color=style.COLORS[1], lw=1.6)
        panel.set(xlim=(where[0], where[-1]))
        entries = [(line, "prior")]
    for panel, name in zip(axes[len(laws) :], series, strict=True):
        values = groups["posterior"]["residual_variance"].sel(equation=name).values.ravel()
        bars = _histogram(panel, f"residual variance of {name}", values)
    style.legend(figure, [*entries, (bars, "posterior")], ax)
    return figure


def _histogram(panel: Axes, title: str, values: Array) -> Any:
    heights, edges = np.histogram(values, min(40, 1 + len(values) // 10), density=True)
    panel.set(yticks=[])
    panel.set_title(title, fontsize=10, **style.LITERAL)
    return panel.stairs(heights, edges, fill=True, color=style.COLORS[0], alpha=0.6)


def _hierarchical(prior: dict[str, Any]) -> dict[str, Any]:
    """Return the settings of the Hierarchical prior, however deep other priors have wrapped it."""
    if "Hierarchical" in prior:
        return prior["Hierarchical"]
    inner = next((settings.get("prior") for settings in prior.values()), None)
    return _hierarchical(inner) if isinstance(inner, dict) else {}
