"""Backtests on 7 US series with 4 lags: the time that forty origins take."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pmbvar as bv
from benchmarks.tools import apart, timed

_LEVELS = ["GDPC1", "GDPCTPI", "PCECC96", "GPDIC1", "HOANBS", "COMPRNFB"]
_GAMMA = bv.Gamma(mode=1, sd=1)
_ORIGINS, _BY_SERIES = 40, "Volatility by series"
PRIORS = {
    "Hierarchical, both dummy priors": bv.Hierarchical(
        bv.DummyObservations(), sum_of_coefficients=_GAMMA, single_unit_root=_GAMMA
    ),
    "Pandemic, hierarchical": bv.Pandemic(bv.Hierarchical(bv.Minnesota()), "2020Q1"),
    "Student-t errors": bv.StudentT(bv.Minnesota()),
    "Common volatility": bv.StochasticVolatility(bv.Minnesota(), common=True),
    _BY_SERIES: bv.StochasticVolatility(),
}


def us_var(folder: Path) -> bv.VAR:
    """Return the VAR of all the complete rows, so that the last origins have 2020 behind them."""
    data = bv.read_data(folder / "us_quarterly.csv", [*_LEVELS, "FEDFUNDS"]).dropna()
    return bv.VAR(data.assign(**100 * np.log(data[_LEVELS])), 4)


def _backtests(folder: Path, name: str, seeds: int, processes: int = 0) -> list[dict[str, float]]:
    """Time the default backtest of the last dates, after a few sweeps that load what it needs."""
    var, rows, spawn = us_var(folder), [], multiprocessing.get_context("spawn")
    with (
        warnings.catch_warnings(action="ignore", category=UserWarning),
        ProcessPoolExecutor(processes, spawn) if processes else nullcontext() as executor,
    ):
        PRIORS[name].posterior(var).sample(1, chains=1, tune=1, progressbar=False)
        options = {"start": var.index[-1 - _ORIGINS], "steps": 1, "executor": executor}
        for seed in range(seeds):
            run = partial(bv.backtest, var, {name: PRIORS[name]}, random_seed=seed, **options)
            result, seconds = timed(run)
            crps = result["crps_by_origin"].mean("origin")
            ratio = np.exp(np.log(crps.sel(model=name) / crps.sel(model="AR")).mean())
            rows.append({"seconds": seconds, "CRPS, % of an AR's": 100 * float(ratio)})
            if "converged" in result:  # an earlier release may not say
                rows[-1]["origins converged"] = int(result["converged"].sel(model=name).sum())
    return rows


def measure(folder: Path, earlier: Path | None = None) -> dict[str, pd.DataFrame]:
    """Time each prior, and the last also with other seeds, an executor and an `earlier` release."""
    rows = {}
    for name in PRIORS:
        rows[name], *others = apart(_backtests, folder, name, 3 if name == _BY_SERIES else 1)
        rows |= {f"... seed {seed}": row for seed, row in enumerate(others, 1)}
    rows["... on two processes"] = apart(_backtests, folder, _BY_SERIES, 1, 2)[0]
    if earlier:
        rows["... earlier"] = apart(_backtests, folder, _BY_SERIES, 1, release=earlier)[0]
    return {"backtests": pd.DataFrame(rows).T}
