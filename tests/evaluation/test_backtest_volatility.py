"""The volatility models' backtests, wherever their origins run."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import pmbvar as bv

PRIORS = {
    "by series": bv.StochasticVolatility(),
    "common": bv.StochasticVolatility(bv.Minnesota(), common=True),
    "pandemic": bv.Pandemic(bv.Hierarchical(bv.Minnesota()), "2008Q1"),
}


@pytest.mark.mcmc
def test_threads_and_processes_give_the_serial_result():
    var = bv.VAR(bv.datasets.us_macro().loc["1997Q1":"2009Q3", ["gdp", "rate"]], 1)

    def run(executor=None):
        settings = {"start": "2009Q1", "steps": 1, "draws": 10, "tune": 10, "random_seed": 1}
        return bv.backtest(var, PRIORS, executor=executor, **settings)

    serial = run()
    assert np.isfinite(serial["crps_by_origin"]).all()
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, spawn) as processes:
        apart = threads.submit(run, processes)  # so that two backtests also run side by side
        xr.testing.assert_identical(run(threads), serial)
        xr.testing.assert_identical(apart.result(), serial)
