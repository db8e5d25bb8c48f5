"""What Dynare keeps in oo_.bvar, under its names."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd
import xarray as xr

from pmbvar.core.display import Described, Description

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Densities(pd.Series):
    """The log marginal data density for each number of lags.

    Attributes
    ----------
    prior, posterior : dict, by lags, of Datasets with `df`, `S`, `PhiHat` and `XXi`
    """

    _metadata: ClassVar[list[str]] = [*pd.Series._metadata, "prior", "posterior"]
    prior: dict[int, xr.Dataset]
    posterior: dict[int, xr.Dataset]


def _explosive(count: int, simulations: xr.DataArray) -> str:
    return f"{simulations.sizes['draw']:,} draws, of which {count:,} are explosive (and are kept)"


@dataclass(frozen=True, eq=False, repr=False)
class Forecasts(Described):
    """Forecasts with and without future shocks.

    Attributes
    ----------
    no_shock, with_shocks : Datasets (time, series) of Mean, Median, Var, HPDinf and HPDsup
    sims_no_shock, sims_with_shocks : DataArrays (chain, draw, time, series)
    rmse : Series, or None if no rows follow the sample
    explosive_draws : int
    """

    no_shock: xr.Dataset
    with_shocks: xr.Dataset
    sims_no_shock: xr.DataArray
    sims_with_shocks: xr.DataArray
    rmse: pd.Series | None
    explosive_draws: int
    conf_sig: float
    history: pd.DataFrame

    def plot(self, *, ax: Any = None) -> Figure:
        """Plot each series' median, within its bands with and without shocks."""
        from pmbvar.plots.fan_charts import plot_forecast

        paths = {"with shocks": self.sims_with_shocks, "no shocks": self.sims_no_shock}
        return plot_forecast(paths, history=self.history, prob=self.conf_sig, ax=ax)

    def _describe(self) -> Description:
        tables = [("Median with shocks", self.with_shocks["Median"].to_pandas())]
        tables += [] if self.rmse is None else [("After the sample", self.rmse.to_frame().T)]
        lines = [_explosive(self.explosive_draws, self.sims_no_shock)]
        return Description(
            "bvar_forecast",
            lines,
            [(c, t.rename_axis(index=None, columns=None)) for c, t in tables],
        )


@dataclass(frozen=True, eq=False, repr=False)
class Responses(Described):
    """Impulse responses. Horizon 0, the impact, is Dynare's period 1.

    Attributes
    ----------
    irf : Dataset (horizon, response, shock) of Mean, Median, Var, Lower_bound and Upper_bound
    sims : DataArray (chain, draw, horizon, response, shock)
    explosive_draws : int
    """

    irf: xr.Dataset
    sims: xr.DataArray
    explosive_draws: int
    conf_sig: float

    def plot(self, *, ax: Any = None) -> Figure:
        """Plot the median responses within their bands."""
        from pmbvar.plots.response_grid import plot_irf

        return plot_irf(self.sims, prob=self.conf_sig, ax=ax)

    def _describe(self) -> Description:
        impact = self.irf["Median"].isel(horizon=0).to_pandas()
        lines = [_explosive(self.explosive_draws, self.sims)]
        return Description("bvar_irf", lines, [("Median response on impact", impact)])
