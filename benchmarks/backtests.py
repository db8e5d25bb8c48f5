"""Backtests on 7 US series with 4 lags: the time an origin takes, and so that of forty."""

import multiprocessing
import warnings
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import pmbvar as bv
from benchmarks.tools import timed

_LEVELS = ["GDPC1", "GDPCTPI", "PCECC96", "GPDIC1", "HOANBS", "COMPRNFB"]
_GAMMA = bv.Gamma(mode=1, sd=1)
# Each prior, with the number of origins that it is timed on.
PRIORS = {
    "Hierarchical, both dummy priors": (
        bv.Hierarchical(
            bv.DummyObservations(), sum_of_coefficients=_GAMMA, single_unit_root=_GAMMA
        ),
        10,
    ),
    "Pandemic, hierarchical": (bv.Pandemic(bv.Hierarchical(bv.Minnesota()), "2020Q1"), 3),
    "Student-t errors": (bv.StudentT(bv.Minnesota()), 3),
    "Common volatility": (bv.StochasticVolatility(bv.Minnesota(), common=True), 3),
    "Volatility by series": (bv.StochasticVolatility(), 3),
}


def us_var(folder: Path) -> bv.VAR:
    """Return the VAR of all the complete rows, so that the last origins have 2020 behind them."""
    data = bv.read_data(folder / "us_quarterly.csv", [*_LEVELS, "FEDFUNDS"]).dropna()
    return bv.VAR(data.assign(**100 * np.log(data[_LEVELS])), 4)


def per_origin(
    var: bv.VAR, prior: bv.Prior, origins: int, executor: Executor | None = None
) -> dict[str, float]:
    """Time the default backtest of the last `origins` dates."""
    options = {"steps": 1, "random_seed": 0, "progressbar": False, "executor": executor}
    _, seconds = timed(lambda: bv.backtest(var, prior, start=var.index[-1 - origins], **options))
    return {"seconds an origin": seconds / origins, "minutes for 40": 40 * seconds / origins / 60}


def measure(folder: Path) -> dict[str, pd.DataFrame]:
    """Time each prior, after a few sweeps that load whatever it needs, and then 40 origins."""
    var, rows = us_var(folder), {}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for name, (prior, origins) in PRIORS.items():
            prior.posterior(var).sample(1, chains=1, tune=1, progressbar=False)
            rows[name] = per_origin(var, prior, origins)
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            rows["... on two processes"] = per_origin(var, bv.StochasticVolatility(), 40, pool)
    return {"backtests": pd.DataFrame(rows).T}
