"""Hyperparameters, before and after the data."""

import json
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import gammaincinv

from pmbvar.core import compat
from pmbvar.core.hyperprior import Gamma
from pmbvar.data import container
from pmbvar.plots import style


def plot_hyperparameters(draws: compat.Draws, *, ax: Any = None) -> Figure:
    """Plot each hyperprior's density over a histogram of the posterior draws.

    Parameters
    ----------
    draws : draws under a `Hierarchical` prior, from either sampler
    ax : Axes or array of Axes, optional
        One for each hyperparameter.
    """
    groups = compat.groups_of(draws)
    stored = groups["constant_data"].get(container.PRIOR) if "constant_data" in groups else None
    settings = {} if stored is None else json.loads(str(stored.values[0])).get("Hierarchical", {})
    laws = {name: Gamma(**x["Gamma"]) for name, x in settings.items() if x and "Gamma" in x}
    laws = {name: law for name, law in laws.items() if name in groups.get("posterior", ())}
    if not laws:
        raise ValueError(
            "These draws have no hyperparameters. Pass Hierarchical(...).posterior(var).sample()."
        )
    figure, axes = style.panels(len(laws), ax, (3.0, 2.4))
    for panel, (name, law) in zip(axes, laws.items(), strict=True):
        values = groups["posterior"][name].values.ravel()
        lower, upper = law._support
        reach = max(np.quantile(values, 0.995), law.scale * gammaincinv(law.shape, 0.9))
        where = np.linspace(lower, min(upper, 1.1 * reach), 400)
        heights, edges = np.histogram(values, min(40, 1 + len(values) // 10), density=True)
        bars = panel.stairs(heights, edges, fill=True, color=style.COLORS[0], alpha=0.6)
        (line,) = panel.plot(where, np.exp(law.logpdf(where)), color=style.COLORS[1], lw=1.6)
        panel.set(xlim=(where[0], where[-1]), yticks=[])
        panel.set_title(name, fontsize=10)
    style.legend(figure, [(line, "prior"), (bars, "posterior")], ax)
    return figure
