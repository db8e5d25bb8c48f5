"""Backtests on 7 US series with 4 lags: the time an origin takes, and so that of forty."""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pmbvar as bv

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


def per_origin(var: bv.VAR, prior: bv.Prior, origins: int) -> dict[str, float]:
    """Time the default backtest of the last `origins` dates."""
    began, clock = time.process_time(), time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        bv.backtest(
            var, prior, start=var.index[-1 - origins], steps=1, random_seed=0, progressbar=False
        )
    seconds = (time.perf_counter() - clock) / origins
    return {
        "seconds an origin": seconds,
        "CPU seconds an origin": (time.process_time() - began) / origins,
        "minutes for 40": 40 * seconds / 60,
    }


def measure(folder: Path) -> dict[str, pd.DataFrame]:
    """Time each prior, after a few sweeps that load whatever it needs."""
    var, rows = us_var(folder), {}
    for name, (prior, origins) in PRIORS.items():
        prior.posterior(var).sample(1, chains=1, tune=1, progressbar=False)
        rows[name] = per_origin(var, prior, origins)
    return {"backtests": pd.DataFrame(rows).T}
