"""The pandemic's scales and their decay, before and after the data."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pmbvar.laws import pandemic
from pmbvar.plots import style


def pandemic_panels(axes: list[Axes], posterior: xr.Dataset) -> tuple[Any, Any]:
    """Plot the three scales, as densities of their logs since they run over decades, and decay."""
    for panel, date in zip(axes, posterior[pandemic.PERIOD].values, strict=False):
        logs = np.log10(posterior[pandemic.SCALE].sel({pandemic.PERIOD: date}).values.ravel())
        style.histogram(panel, f"{pandemic.SCALE} at {date}", logs)
        decades = np.arange(max(np.ceil(np.quantile(logs, 0.995)), 1) + 1)
        where = np.linspace(0, decades[-1], 400)
        density = np.exp(pandemic.SCALE_LAW.logpdf(10**where)) * 10**where * np.log(10)
        panel.plot(where, density, color=style.COLORS[1], lw=1.6)
        ticks = np.sort(np.outer([1, 3], 10**decades).ravel())[:-1]
        panel.set_xticks(np.log10(ticks), [f"{x:g}" for x in ticks])
        panel.set(xlim=(0, decades[-1]))
    bars = style.histogram(axes[-1], pandemic.DECAY, posterior[pandemic.DECAY].values.ravel())
    where = np.linspace(*pandemic.DECAY_LAW.support, 400)
    density = np.exp(pandemic.DECAY_LAW.logpdf(where))
    axes[-1].set(xlim=(0, 1))
    return axes[-1].plot(where, density, color=style.COLORS[1], lw=1.6)[0], bars
