"""The recommended model against an autoregression, out of sample."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pmbvar as bv
from validation.tools import Section, Settings, in_parallel, table

_RATES = ("UNRATE", "FEDFUNDS", "TB3MS", "GS1", "GS10")
_SETS = {
    "Seven series": ["GDPC1", "PCECC96", "GPDIC1", "PAYEMS", "PCECTPI", "UNRATE", "FEDFUNDS"],
    "Industry and money": ["INDPRO", "HOUST", "CPIAUCSL", "M2REAL", "TB3MS", "GS10"],
    "Income and pay": ["DPIC96", "HOANBS", "COMPRNFB", "GDPCTPI", "GS1"],
}
# The first and last origins, the step between them, and the last outcome.
_SPANS = {
    "1990-2019": ("1989Q4", "2018Q4", 3, "2019Q4"),
    "2022-25": ("2021Q4", "2024Q4", 1, "2025Q4"),
}
_UNIT = bv.Gamma(1, 1)
_PRIORS = {
    "Minnesota()": bv.Minnesota(),
    "Hierarchical": bv.Hierarchical(
        bv.DummyObservations(), sum_of_coefficients=_UNIT, single_unit_root=_UNIT
    ),
    "StochasticVolatility()": bv.StochasticVolatility(),
}
_TARGETS = {"1990-2019": 0.89, "2022-25": 0.85}


def _scores(folder: Path, name: str, span: str, quick: bool) -> list[dict[str, object]]:
    data = bv.read_data(folder / "us_quarterly.csv", _SETS[name])
    data = data.apply(lambda x: x if x.name in _RATES else 100 * np.log(x))
    first, last, every, end = _SPANS[span]
    draws = 20 if quick else 1200 if name == "Seven series" else 600
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of 2020, which two of the models ignore
        result = bv.backtest(
            bv.VAR(data[:end], 4),
            _PRIORS,
            start=last if quick else first,
            every=every,
            draws=draws,
            random_seed=0,
            progressbar=False,
        ).sel(origin=slice(None, last))
    crps = result["crps_by_origin"].mean("origin")
    ratios = xr.apply_ufunc(np.log, crps / crps.sel(model="AR")).mean("series")
    band, actual = result.sel(prob=0.68), result["actual"]
    inside = ((band["lower"] <= actual) & (actual <= band["upper"])).where(actual.notnull())
    return [
        {
            "Series": name,
            "Model": f"`{model}`",
            f"CRPS, {span}": float(np.exp(ratios.sel(model=model)).mean()),
            f"68% band, {span}": f"{float(inside.sel(model=model).mean()):.0%}",
        }
        for model in _PRIORS
    ]


def run(settings: Settings) -> Section:
    """Backtest three models on three sets of series."""
    if settings.data is None:
        return Section("## Forecasts\n\nNot run: pass `--data FOLDER`.\n", True)
    tasks = [(settings.data, name, span, settings.quick) for span in _SPANS for name in _SETS]
    rows = pd.DataFrame([row for rows in in_parallel(_scores, tasks) for row in rows])
    results = rows.groupby(["Series", "Model"], sort=False).first().reset_index()
    main = results.iloc[len(_PRIORS) - 1]
    lists = "; ".join(", ".join(series) for series in _SETS.values())
    text = f"""## Forecasts

Each model is refitted at every third quarter from 1989Q4 to 2018Q4, and at every quarter from
2021Q4 to 2024Q4, on all the data since 1959 with 4 lags. The score is each series' CRPS over that
of an autoregression, its geometric mean over the series, and the mean of that over horizons of 1 to
4 quarters. Below 1 beats the autoregression. The last columns show how often the 68% band held the
outcome. `Hierarchical` has both long-run dummy priors.

{table(results)}

The data are one vintage of FRED-QD (McCracken and Ng 2020), `us_quarterly.csv`, with rates in
percent and all else in 100 x log: {lists}. The hyperpriors of `StochasticVolatility()` were chosen
with the first set in view, so the other two are the fairer test. The second span has only 13
origins.
"""
    met = all(round(main[f"CRPS, {span}"], 2) <= most for span, most in _TARGETS.items())
    return Section(text, settings.quick or met)
