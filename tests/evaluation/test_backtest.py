import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import integrate, stats
from support import assert_mean, simulate, with_gaps

import pmbvar as bv

PRIORS = {
    "hierarchical": bv.Hierarchical(
        bv.DummyObservations(own_lag={"rate": 0.9}, single_unit_root=1)
    ),
    "constrained": bv.Constrained(bv.Minnesota(), {"L1.gdp": 1.0}),
}
FORECASTS = ["mean", "median", "lower", "upper"]


def small(var, **settings):
    return bv.backtest(var, PRIORS, start="2008Q1", steps=3, draws=90, random_seed=1, **settings)


@pytest.fixture(scope="module")
def serial():
    var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], 2)
    return var, small(var)


def assert_scores(repeats, law, actual):
    """Independent runs score as the `law` does, within their own Monte Carlo error."""
    low, high = law.ppf([1e-9, 1 - 1e-9])
    crps = integrate.quad(lambda x: law.cdf(x) ** 2, low, actual)[0]
    crps += integrate.quad(lambda x: law.sf(x) ** 2, actual, high)[0]
    values = np.array(
        [
            [x["mean"], x["pit"], np.exp(x["log_score_by_origin"]), x["crps_by_origin"]]
            for x in repeats
        ]
    )
    expected = [law.mean(), law.cdf(actual), law.pdf(actual), crps]
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    np.testing.assert_array_less(
        np.abs(values.mean(axis=0) - expected), stats.t.isf(1e-5, len(values) - 1) * error + 1e-9
    )


@pytest.mark.parametrize("drift", [False, True])
def test_one_step_scores_are_those_of_the_student_t_forecasts(three, drift):
    data, settings = three[-40:], {"start": "2009Q2", "steps": 1, "window": 25, "drift": drift}
    var, prior = bv.VAR(data, 2, trend=True), bv.Minnesota()
    runs = [bv.backtest(var, prior, random_seed=i, **settings) for i in range(12)]
    runs = [run.sel(series="rate").squeeze() for run in runs]
    y = data["rate"].to_numpy()

    past = bv.VAR(data[-28:-1], 2, exog=np.arange(13.0, 40))
    fit, x = prior.posterior(past), var.X[-1]
    spread = fit.scale[2, 2] * (1 + x @ np.linalg.solve(fit.precision, x)) / (fit.df - 2)
    law = stats.t(fit.df - 2, x @ fit.location[:, 2], np.sqrt(spread))
    assert_scores([run.sel(model="Minnesota") for run in runs], law, y[-1])

    own = [2, 5, 6, 7]
    fit = sm.OLS(y[-26:-1], past.X[:, own]).fit().get_prediction(x[own])
    law = stats.t(21, fit.predicted_mean[0], fit.se_obs[0])
    assert_scores([run.sel(model="AR") for run in runs], law, y[-1])

    changes = np.diff(y[-27:-1])
    law = stats.t(25, y[-2], np.sqrt(np.mean(changes**2)))
    if drift:
        law = stats.t(24, y[-2] + changes.mean(), changes.std(ddof=1) * np.sqrt(1 + 1 / 25))
    assert_scores([run.sel(model="random walk") for run in runs], law, y[-1])


@pytest.mark.parametrize("form", [bv.VAR, bv.VECM])
def test_later_horizons_agree_with_forecast(form, three):
    exog = pd.DataFrame({"wave": np.sin(np.arange(len(three)))}, three.index)
    result = (
        bv.backtest(
            form(three, 2, exog=exog),
            bv.Minnesota(),
            start="2000Q1",
            steps=6,
            every=99,
            draws=20_000,
            known_exog=True,
            random_seed=0,
        )
        .sel(model="Minnesota")
        .squeeze("origin")
    )
    draws = bv.Minnesota().posterior(form(three[:"2000Q1"], 2, exog=exog)).sample(random_seed=1)
    paths = bv.forecast(draws, 6, exog=exog, random_seed=2).values.reshape(-1, 6, 3)
    np.testing.assert_array_equal(result["actual"], three["2000Q2":"2001Q3"])
    assert_mean(paths, result["mean"].values)
    assert_mean(paths < result["lower"].sel(prob=0.9).values, 0.05, np.sqrt(0.05 * 0.95 / 20_000))


@pytest.mark.mcmc
def test_the_true_model_is_calibrated_and_beats_the_random_walk():
    var = bv.VAR(simulate(np.random.default_rng(3), 2, 260, persistence=0.3), 1)
    result = bv.backtest(var, bv.WeakNIW(), start=100, steps=1, draws=200, random_seed=0)
    own = result.sel(model="WeakNIW", horizon=1)
    assert stats.kstest(own["pit"].sel(series="y1"), "uniform").pvalue > 1e-4
    error = np.sqrt(own["prob"] * (1 - own["prob"]) / own["count"])
    assert (abs(own["coverage"] - own["prob"]) < 4 * error).all()
    walk = result.sel(model="random walk", horizon=1)
    assert ((own["rmse"] < walk["rmse"]) & (own["crps"] < walk["crps"])).all()
    assert (own["log_score"] > walk["log_score"]).all()
    np.testing.assert_allclose(walk["rmse"], np.sqrt((var.data.diff()[101:] ** 2).mean()))


@pytest.mark.filterwarnings("ignore:.*A few dates dominate")
@pytest.mark.parametrize("window", [None, 60])
def test_data_after_an_origin_cannot_change_its_forecast(three, window):
    changed = three.copy()
    changed.loc["2008Q4":] += 7
    before, after = (
        small(bv.VAR(x, 2), window=window, every=2)[FORECASTS] for x in (three, changed)
    )
    # The origins are 2008Q1, 2008Q3, which is the last before the change, and 2009Q1.
    xr.testing.assert_equal(before.isel(origin=slice(2)), after.isel(origin=slice(2)))
    assert (before["mean"][:, 2] != after["mean"][:, 2]).all()


def test_hyperparameters_and_variances_are_those_of_the_origin(three, monkeypatch):
    seen, fit = [], bv.Hierarchical.posterior
    monkeypatch.setattr(bv.Hierarchical, "posterior", lambda *a: seen.append(fit(*a)) or seen[-1])
    small(bv.VAR(three, 2), window=50, every=4)
    fresh = fit(PRIORS["hierarchical"], bv.VAR(three[:"2009Q1"][-52:], 2))
    xr.testing.assert_allclose(seen[1].mode(), fresh.mode())
    assert seen[0].mode()["tightness"] != seen[1].mode()["tightness"]


def test_other_models_and_origins_leave_a_forecast_alone(serial):
    var, result = serial
    one = bv.backtest(
        var,
        {"constrained": PRIORS["constrained"]},
        start="2008Q3",
        steps=3,
        draws=90,
        random_seed=1,
    )
    xr.testing.assert_equal(
        one[FORECASTS], result[FORECASTS].isel(model=slice(1, 4), origin=slice(2, 9))
    )
    np.testing.assert_array_equal(result["count"].sel(series="gdp"), [6, 5, 4])


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_give_the_serial_result(serial, workers):
    with ThreadPoolExecutor(workers) as pool:
        xr.testing.assert_identical(small(serial[0], executor=pool), serial[1])


@pytest.mark.mcmc
def test_processes_give_the_serial_result(serial):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        xr.testing.assert_identical(small(serial[0], executor=pool), serial[1])


@pytest.mark.mcmc
def test_a_dask_cluster_gives_the_serial_result(serial):
    from dask.distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **loopback) as cluster,
        Client(cluster) as client,
    ):
        xr.testing.assert_identical(small(serial[0], executor=client), serial[1])
        xr.testing.assert_identical(small(serial[0], executor=client.get_executor()), serial[1])


def test_missing_outcomes_are_not_scored(three):
    var = bv.VAR(with_gaps(three[:40]), 1)
    short = {"steps": 1, "draws": 20, "tune": 10, "random_seed": 0}
    result = bv.backtest(var, bv.Minnesota(), start="1968Q2", **short)
    np.testing.assert_array_equal(result["count"], [[0, 1, 2]])
    assert np.isfinite(result["mean"]).all()
    assert result["mean"].sel(model="random walk", series="gdp")[1, 0] == pytest.approx(
        three["gdp"].iloc[37]
    )
    assert result["coverage"].sel(series="gdp").isnull().all()


def test_warnings_come_back_once_from_the_workers(var):
    prior = bv.Hierarchical(bv.Minnesota(), tightness=bv.Gamma(0.02, 1, bounds=(0.01, 0.03)))
    with (
        ThreadPoolExecutor(2) as pool,
        pytest.warns(UserWarning, match="at 3 of 3 origins") as seen,
    ):
        bv.backtest(var, prior, start="2008Q4", steps=1, draws=20, executor=pool)
    assert len(seen) == 1


def test_progress_is_shown_on_request(var, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    bv.backtest(var, bv.Minnesota(), start="2009Q1", steps=1, draws=10, progressbar=True)
    assert "Backtest" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "2009Q1"}, "start must lie from 1960Q1 to 2008Q3"),
        ({"start": "1961Q1", "prior": bv.WeakNIW()}, "WeakNIW at the origin 1961Q1: Too few"),
        ({"window": 500}, "shorter window"),
        ({"executor": 4}, "executor must be"),
        ({"prior": {"AR": bv.Minnesota()}}, "Two models are called 'AR'"),
        ({"prior": []}, "must be a prior"),
    ],
)
def test_refusals(var, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bv.backtest(var, **{"prior": bv.Minnesota()} | settings)


def test_later_exogenous_values_are_used_only_on_request(three):
    var = bv.VAR(three[["gdp"]], 2, exog=three[["rate"]])
    with pytest.raises(ValueError, match="later values of 'rate'"):
        bv.backtest(var, bv.Minnesota())
    result = bv.backtest(var, bv.Minnesota(), start="2009Q1", steps=2, known_exog=True)
    assert result["mean"][0, :, :, 0].isnull().values.tolist() == [[False, False], [False, True]]


@pytest.mark.parametrize("score", ["rmse", "log_score"])
def test_the_plot_is_relative_to_a_benchmark(serial, score):
    figure = bv.plot_backtest(serial[1], score, relative_to="AR", series="rate")
    ours, base = (serial[1][score].sel(series="rate", model=x) for x in ("hierarchical", "AR"))
    expected = ours / base if score == "rmse" else ours - base
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), expected)
    assert (
        bv.plot_backtest(serial[1], "coverage").axes[0].get_ylabel() == "coverage of the 90% band"
    )


def test_a_dummy_for_an_event_still_to_come_is_refused(three):
    var = bv.VAR(
        three, 1, exog=pd.DataFrame({"crisis": three.index == "2008Q4"}, three.index) * 1.0
    )
    settings = {"steps": 2, "draws": 10, "known_exog": True}
    with pytest.raises(ValueError, match="origin 2008Q2 the data say nothing about 'crisis'"):
        bv.backtest(var, bv.Minnesota(), start="2008Q1", **settings)
    assert bv.backtest(var, bv.Minnesota(), start="2008Q4", **settings)["rmse"].max() < 10
