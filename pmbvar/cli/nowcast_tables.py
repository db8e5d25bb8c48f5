"""What `pmbvar fit` writes for aggregated series: their nowcasts, and their unobserved values."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import pmbvar as bv
from pmbvar.analysis.nowcasting import own_periods
from pmbvar.cli import output, series_units
from pmbvar.data.models.naming import LOG_FACTORS

_TITLES = {
    "nowcast": "nowcast and forecast",
    "nowcast_level": "nowcast and forecast, with the logs undone",
    "nowcast_growth": "nowcast and forecast of growth at an annual rate, percent",
}
FILES = [f"{x}.{end}" for x in ("nowcast", "nowcast_growth", "imputed") for end in ("csv", "png")]
FILES += ["nowcast_level.csv"]
_PERIODS_SHOWN = 12


def summaries(
    paths: xr.DataArray, draws: bv.Draws, var: Any, seed: int
) -> tuple[dict[str, xr.Dataset], str]:
    """Return a summary for each file, and the medians as text.

    The periods are those of the most frequent aggregated series.
    """
    rules = own_periods.of_model(var)
    if not rules:
        return {}, ""
    found, text = {"imputed": bv.summarize(bv.imputed(draws).sel(series=list(rules)))}, ""
    length, freq = min((own.length, own.freq) for own in rules.values())
    if freq is None:
        return found, "\nNo nowcast: the data have no dates. Give them some with --start.\n"
    # The period in which the data end is always wanted, however short the forecast.
    if paths.sizes["time"] < (
        left := -(len(var.index) - 1 - _an_end(var, freq)) % length or length
    ):
        paths = bv.forecast(draws, left, random_seed=seed)
    units = series_units.growing(var)
    growing = [name for name in rules if name in units]
    own = {name: units[name] for name in growing}
    results = {
        "nowcast": bv.aggregate(paths.sel(series=list(rules)), freq, history=draws, units=own)
    }
    # Parts of a sum of logs are not the logs of anything.
    whole = [x for x in growing if rules[x].freq == freq or rules[x].rule != "sum"]
    if factors := {x: LOG_FACTORS[own[x]] for x in whole if own[x] in LOG_FACTORS}:
        logs = results["nowcast"].sel(series=list(factors))
        levels = logs.copy(data=np.exp(logs / xr.DataArray(list(factors.values()), dims="series")))
        results["nowcast_level"] = levels.assign_coords(
            measure=("series", ["level"] * len(factors))
        )
    if growing:
        results["nowcast_growth"] = bv.growth(
            paths.sel(series=growing), draws, units=own, kind="annualized", freq=freq
        )
    for stem, result in results.items():
        found[stem] = bv.summarize(result)
        text += series_units.medians(
            _TITLES[stem], _labelled(found, stem, var), key=stem == "nowcast"
        )
    return found, text


def _labelled(found: dict[str, xr.Dataset], stem: str, var: Any) -> xr.Dataset:
    return found[stem] if stem == "nowcast_level" else series_units.labelled(found[stem], var)


def _an_end(var: Any, freq: str) -> int:
    return next(int(x.ends[0]) for x in var.aggregations.values() if x.freq == freq)


def write(found: dict[str, xr.Dataset], var: Any, folder: Path) -> None:
    """Write a table and a fan chart for each of the `summaries`."""
    for stem, summary in found.items():
        table = output.tidy(_labelled(found, stem, var), ["series", "time"])
        output.write_csv(table, folder / f"{stem}.csv")
        if stem == "nowcast_level":
            continue
        if stem == "nowcast":
            series_units.caption(summary, var)
        if stem == "imputed":
            rows = _PERIODS_SHOWN * max(x.length for x in var.aggregations.values())
            figure = bv.plot_forecast(summary.isel(time=slice(-rows, None)), history=var, last=1)
        else:
            try:
                figure = bv.plot_forecast(summary, history=var, last=_PERIODS_SHOWN)
            except ValueError:  # an annual series has no history by quarter
                figure = bv.plot_forecast(summary)
        output.save_figure(figure, folder / f"{stem}.png")
