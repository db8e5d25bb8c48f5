"""The nowcast of US GDP as a quarter's months arrive, against a quarterly BVAR."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import pmbvar as bv
from validation.tools import Section, Settings, table

_SERIES = ["ip", "emp", "cons", "gdp"]
_DELAYS = {"cons": 1, "gdp": 1}
_PRIOR = {"BVAR": bv.DummyObservations(sum_of_coefficients=1, single_unit_root=1)}
_MONTHS = {2: "one month", 1: "two months", 0: "three months"}
_YEARS = 20


def _by_quarter(result: xr.Dataset, model: str, horizon: int) -> pd.DataFrame:
    """Return the GDP forecasts' errors and scores, as growth at an annual rate."""
    x = result.sel(model=model, horizon=horizon, series="gdp", prob=0.68)
    columns = {
        "error": 4 * (x["mean"] - x["actual"]),
        "crps": 4 * x["crps_by_origin"],
        "log score": x["log_score_by_origin"] - np.log(4),
        "inside": (x["lower"] <= x["actual"]) & (x["actual"] <= x["upper"]),
    }
    quarters = (result.indexes["origin"] + horizon).asfreq("Q")
    return pd.DataFrame({name: y.values for name, y in columns.items()}, quarters).dropna()


def _row(name: str, own: pd.DataFrame, rival: pd.DataFrame) -> dict[str, object]:
    gain, calm = rival["error"] ** 2 - own["error"] ** 2, ~own.index.year.isin([2008, 2009])
    return {
        "Forecast": name,
        "RMSE": float(np.sqrt((own["error"] ** 2).mean())),
        "without 2008-09": float(np.sqrt((own["error"][calm] ** 2).mean())),
        "CRPS": float(own["crps"].mean()),
        "Log score": float(own["log score"].mean()),
        "68% band": f"{own['inside'].mean():.0%}",
        "t": np.nan if own is rival else float(gain.mean() / gain.sem()),
    }


def run(settings: Settings) -> Section:
    """Backtest a monthly VAR with quarterly GDP, and the same VAR on quarterly averages."""
    data = bv.datasets.us_monthly().loc[:"2020-01", _SERIES]
    first = pd.Period("2019Q3" if settings.quick else "2000Q1")
    shared = {"drift": True, "random_seed": 0, "progressbar": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that the chains are short
        mixed = bv.backtest(
            bv.VAR(data, 4, aggregated={"gdp": "mean"}),
            _PRIOR,
            start=first.asfreq("M", "start"),
            steps=2,
            window=12 * _YEARS,
            delays=_DELAYS,
            draws=10 if settings.quick else 600,
            tune=5 if settings.quick else 200,
            **shared,
        )
    averages = data[:"2019-12"].groupby(lambda month: month.asfreq("Q")).mean()
    slow = bv.backtest(
        bv.VAR(averages, 4), _PRIOR, start=first - 1, steps=1, window=4 * _YEARS, **shared
    )
    rival = _by_quarter(slow, "BVAR", 1)
    forecasts = {"Quarterly AR": _by_quarter(slow, "AR", 1), "Quarterly BVAR": rival}
    for horizon, months in _MONTHS.items():
        forecasts[f"Mixed, {months} known"] = _by_quarter(mixed, "BVAR", horizon).loc[rival.index]
    results = pd.DataFrame([_row(name, own, rival) for name, own in forecasts.items()])
    rmse = results["RMSE"].to_numpy()[1:]
    below, second, third = (rmse[1:] < rmse[0]).all(), *(np.diff(rmse[1:]) < 0)
    falls = ["falls" if lower else "does **not** fall" for lower in (second, third)]
    text = f"""## Nowcasts

A monthly VAR of industrial production, employment, consumption and quarterly GDP from
`datasets.us_monthly()` is refitted every month, and nowcasts GDP in the {len(rival)} quarters from
{first} to 2019Q4. Consumption and GDP come out a month after the other two. Its rival is a VAR of
the quarterly averages, which knows the whole of the quarter before. Both have 4 lags, a window of
{_YEARS} years, and `DummyObservations` with both long-run priors at 1. Errors are in percentage
points of growth at an annual rate. t is the mean gain in squared error on the quarterly BVAR, over
its standard error.

{table(results)}

The mixed model's RMSE is {"" if below else "**not** "}below the quarterly BVAR's in every month.
It {falls[0]} with the second month, and {falls[1]} with the third.
Each fit keeps 600 draws, so differences of 0.02 in the RMSE are within simulation noise. The data
are one vintage, so revisions play no part, and the pandemic is not in the sample.
"""
    return Section(text, settings.quick or bool(below and second and third))
