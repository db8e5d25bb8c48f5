"""The forecast of `pmbvar fit` as growth rates and annual figures."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import pmbvar as bv
from pmbvar.cli import output, series_units
from pmbvar.data.dates import frequencies

_STEMS = {"annualized": "growth", "period": "growth", "yoy": "yoy", "annual_average": "annual"}
FILES = [f"forecast_{x}.{end}" for x in ("growth", "yoy", "annual") for end in ("csv", "png")]
_TITLES = {
    "annualized": "growth at an annual rate, percent",
    "period": "growth on the period before, percent",
    "yoy": "growth on a year earlier, percent",
    "annual_average": "annual averages",
}


def summaries(paths: xr.DataArray, draws: bv.Draws, var: Any) -> tuple[dict[str, xr.Dataset], str]:
    """Return a summary of each kind that the dates allow, and their medians as text."""
    freq, units = getattr(var.index, "freq", None), series_units.growing(var)
    months = frequencies.months(freq)
    kinds = [] if not units else ["annualized", "yoy"] if months in (1, 3) else ["period"]
    kinds += ["annual_average"] * (freq is not None and months != 12)
    growing = [name for name in var.series if name in units]
    # Fiscal quarters make fiscal years.
    fiscal = isinstance(var.index, pd.PeriodIndex) and months == 3
    year = "Y" + var.index.freqstr[1:] if fiscal else "Y"
    found, text = {}, ""
    for kind in kinds:
        annual, title = kind == "annual_average", _TITLES[kind]
        if annual and set(var.aggregated.values()) - {"mean"}:
            title = "annual figures"
        if annual and growing:
            title += f", as percent growth for {', '.join(growing)}"
        x = paths if annual else paths.sel(series=growing)
        try:
            rates = bv.growth(x, draws, units=units, kind=kind, freq=year if annual else None)
            found[kind] = bv.summarize(rates)
        except ValueError as error:  # the fit and its other results are still worth having
            reason = "no year ends within --steps." if "too short" in str(error) else error
            text += f"\nNo {_TITLES[kind]}: {reason}\n"
        else:
            text += series_units.medians(title, series_units.labelled(found[kind], var), key=annual)
    return found, text


def write(found: dict[str, xr.Dataset], var: Any, most_series: int, folder: Path) -> None:
    """Write a table and a fan chart for each of the `summaries`."""
    for kind, summary in found.items():
        stem = f"forecast_{_STEMS[kind]}"
        rows = output.tidy(series_units.labelled(summary, var), ["series", "time"])
        output.write_csv(rows, folder / f"{stem}.csv")
        shown = summary.isel(series=slice(most_series))
        last = 8 if kind == "annual_average" else None
        try:
            figure = bv.plot_forecast(shown, history=var, last=last)
        except ValueError:  # the data are too short to show a whole year's growth
            figure = bv.plot_forecast(shown)
        output.save_figure(figure, folder / f"{stem}.png")
