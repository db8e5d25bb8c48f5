"""The volatility models' backtests, wherever their origins run."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import pmbvar as bv
from pmbvar.evaluation import candidates
from pmbvar.gibbs.sweep import Sweep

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


def chained(data, **options):
    """Backtest seven origins, whose chains go on from one to the next."""
    dummy = (data.index >= "2005Q1") * 1.0
    var = bv.VAR(data, 1, exog=data[[]].assign(later=dummy), exclude="2001Q3")
    settings = {"start": "2007Q4", "steps": 1, "draws": 10, "random_seed": 1} | options
    return bv.backtest(var, {"by series": bv.StochasticVolatility()}, known_exog=True, **settings)


@pytest.fixture
def recent():
    return bv.datasets.us_macro().loc["1999Q1":"2009Q3", ["gdp", "rate"]].copy()


@pytest.mark.mcmc
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", [{}, {"delays": {"gdp": 1}, "window": 30}], ids=["", "ragged"])
def test_chains_go_on_in_runs_of_five_and_know_only_the_past(recent, options, monkeypatch):
    tuned, run = [], Sweep.run

    def counted(sweep, request):
        variables, attrs = run(sweep, request)
        tuned.append(attrs["tuning_steps"])
        return variables, attrs

    monkeypatch.setattr(Sweep, "run", counted)
    before = chained(recent, **options)
    assert tuned[0] == tuned[5] > 200
    assert tuned[1:5] + tuned[6:] == [40] * 5
    recent.loc["2008Q4":, "rate"] += 1
    same = (chained(recent, **options)["median"] == before["median"]).sel(model="by series")
    assert same.sel(series="rate", horizon=1).values.tolist() == [True] * 4 + [False] * 3


@pytest.mark.mcmc
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_chains_that_go_on_give_the_serial_result_under_dask(recent):
    from dask.distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster,
        Client(cluster) as client,
    ):
        xr.testing.assert_identical(chained(recent, executor=client), chained(recent))


@pytest.mark.mcmc
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("tune", "uses"), [(None, 2), (5, 1)])
def test_a_chain_that_goes_on_uses_each_draw_twice(recent, tune, uses, monkeypatch):
    monkeypatch.setattr(candidates, "_FEWEST", 5)
    sampling = candidates.Sampling(40, tune, False, 0.9)
    dynamics, draws = candidates.Candidate(bv.StochasticVolatility()).fit(
        bv.VAR(recent, 1), sampling, np.random.default_rng(0), []
    )
    for name in ("B", "log_variance", "nu"):
        used = dynamics.fitted.parameters[name].values
        assert used.shape[:2] == (2, 20)
        assert (used == np.repeat(draws.posterior[name].values, uses, axis=1)).all()
