"""Hyperparameters, before and after the data."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.special import gammaincinv

from pmbvar.core.runtime import compat
from pmbvar.data import container
from pmbvar.laws.hyperprior import Gamma
from pmbvar.laws.pandemic import DECAY, SCALE
from pmbvar.laws.series_volatility import SETTINGS
from pmbvar.plots import style
from pmbvar.plots.pandemic import pandemic_panels


def plot_hyperparameters(draws: compat.Draws, *, ax: Any = None) -> Figure:
    """Plot each hyperprior's density over a histogram of the posterior draws.

    Residual variances, whose usual hyperprior is nearly flat, have the histogram alone. So does
    the shrinkage of a `StochasticVolatility` that was given no prior.

    Parameters
    ----------
    draws : draws under `Hierarchical`, `Pandemic` or `StochasticVolatility()`, from either sampler
    ax : Axes or array of Axes, optional
        One for each hyperparameter.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Hierarchical(bv.Minnesota()).posterior(var).sample(100, random_seed=1)
    >>> [ax.get_title() for ax in bv.plot_hyperparameters(draws).axes]
    ['tightness']
    """
    groups = compat.groups_of(draws)
    stored = groups["constant_data"].get(container.PRIOR) if "constant_data" in groups else None
    settings = {} if stored is None else _hierarchical(json.loads(str(stored.values[0])))
    laws = {name: Gamma(**x["Gamma"]) for name, x in settings.items() if x and "Gamma" in x}
    if "tightness" in laws:
        laws["cross_tightness"] = laws["tightness"]
    posterior = groups.get("posterior", xr.Dataset())
    laws = {name: law for name, law in laws.items() if name in posterior}
    alone = {x: posterior[x] for x in SETTINGS if x in posterior and x not in laws}
    variances = posterior.get("residual_variance")
    for one in [] if variances is None else variances.transpose("equation", ...):
        alone[f"residual variance of {one['equation'].item()}"] = one
    pandemic = 4 * ({SCALE, DECAY} <= set(posterior))
    if not laws and not alone and not pandemic:
        raise ValueError(
            "These draws have no hyperparameters. Pass Hierarchical(...).posterior(var).sample()."
        )
    figure, axes = style.panels(len(laws) + len(alone) + pandemic, ax, (3.0, 2.4))
    entries = []
    if pandemic:
        line, bars = pandemic_panels(axes[-pandemic:], posterior)
        entries, axes = [(line, "prior")], axes[:-pandemic]
    for panel, (name, law) in zip(axes, laws.items(), strict=False):
        values = posterior[name].values.ravel()
        lower, upper = law.support
        reach = max(np.quantile(values, 0.995), law.scale * gammaincinv(law.shape, 0.9))
        where = np.linspace(lower, min(upper, 1.1 * reach), 400)
        bars = style.histogram(panel, name, values)
        (line,) = panel.plot(where, np.exp(law.logpdf(where)), color=style.COLORS[1], lw=1.6)
        panel.set(xlim=(where[0], where[-1]))
        entries = [(line, "prior")]
    for panel, (title, one) in zip(axes[len(laws) :], alone.items(), strict=True):
        bars = style.histogram(panel, title, one.values.ravel())
    style.legend(figure, [*entries, (bars, "posterior")], ax)
    return figure


def _hierarchical(prior: dict[str, Any]) -> dict[str, Any]:
    """Return the settings of the Hierarchical prior, however deep other priors have wrapped it."""
    if "Hierarchical" in prior:
        return prior["Hierarchical"]
    inner = next((settings.get("prior") for settings in prior.values()), None)
    return _hierarchical(inner) if isinstance(inner, dict) else {}
