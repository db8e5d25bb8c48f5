"""Hyperparameters, before and after the data."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import gammaincinv

from pmbvar.core import compat, fading
from pmbvar.core.checks import Array
from pmbvar.core.hyperprior import Gamma
from pmbvar.core.recursive_prior import SETTINGS
from pmbvar.data import container
from pmbvar.plots import style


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
    pandemic = 4 * ({fading.SCALE, fading.DECAY} <= set(posterior))
    if not laws and not alone and not pandemic:
        raise ValueError(
            "These draws have no hyperparameters. Pass Hierarchical(...).posterior(var).sample()."
        )
    figure, axes = style.panels(len(laws) + len(alone) + pandemic, ax, (3.0, 2.4))
    entries = []
    if pandemic:
        line, bars = _pandemic_panels(axes[-pandemic:], posterior)
        entries, axes = [(line, "prior")], axes[:-pandemic]
    for panel, (name, law) in zip(axes, laws.items(), strict=False):
        values = posterior[name].values.ravel()
        lower, upper = law.support
        reach = max(np.quantile(values, 0.995), law.scale * gammaincinv(law.shape, 0.9))
        where = np.linspace(lower, min(upper, 1.1 * reach), 400)
        bars = _histogram(panel, name, values)
        (line,) = panel.plot(where, np.exp(law.logpdf(where)), color=style.COLORS[1], lw=1.6)
        panel.set(xlim=(where[0], where[-1]))
        entries = [(line, "prior")]
    for panel, (title, one) in zip(axes[len(laws) :], alone.items(), strict=True):
        bars = _histogram(panel, title, one.values.ravel())
    style.legend(figure, [*entries, (bars, "posterior")], ax)
    return figure


def _pandemic_panels(axes: list[Axes], posterior: xr.Dataset) -> tuple[Any, Any]:
    """Plot the three scales, as densities of their logs since they run over decades, and decay."""
    for panel, date in zip(axes, posterior[fading.PERIOD].values, strict=False):
        logs = np.log10(posterior[fading.SCALE].sel({fading.PERIOD: date}).values.ravel())
        _histogram(panel, f"{fading.SCALE} at {date}", logs)
        decades = np.arange(max(np.ceil(np.quantile(logs, 0.995)), 1) + 1)
        where = np.linspace(0, decades[-1], 400)
        density = np.exp(fading.SCALE_LAW.logpdf(10**where)) * 10**where * np.log(10)
        panel.plot(where, density, color=style.COLORS[1], lw=1.6)
        ticks = np.sort(np.outer([1, 3], 10**decades).ravel())[:-1]
        panel.set_xticks(np.log10(ticks), [f"{x:g}" for x in ticks])
        panel.set(xlim=(0, decades[-1]))
    bars = _histogram(axes[-1], fading.DECAY, posterior[fading.DECAY].values.ravel())
    where = np.linspace(*fading.DECAY_LAW.support, 400)
    density = np.exp(fading.DECAY_LAW.logpdf(where))
    axes[-1].set(xlim=(0, 1))
    return axes[-1].plot(where, density, color=style.COLORS[1], lw=1.6)[0], bars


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
