"""Series that are observed only as aggregates."""

import json
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import research_file

import pmbvar as bv
from pmbvar.data.missing.gaps import Gaps
from pmbvar.data.missing.smoother import Smoother
from pmbvar.gibbs.missing.integrated_conjugate import ConjugateDensity
from pmbvar.gibbs.sweep import State
from pmbvar.priors.conjugate.residual_variance import residual_variance, robust_variance

pytestmark = pytest.mark.filterwarnings("ignore:The Gibbs chains")

TRIANGLE = np.array([1.0, 2, 3, 2, 1])
QUARTERLY = {
    "mean": np.ones(3) / 3,
    "sum": np.ones(3),
    "last": np.ones(1),
    "growth": TRIANGLE / 3,
    "annualized_growth": TRIANGLE / 9,
}
A = np.array([[0.5, 0.3], [0.1, 0.6]])
SIGMA = np.array([[1.0, 0.4], [0.4, 2.0]])


def simulated(weights, length=3, rows=62, freq="M"):
    """A VAR(1) whose second series is seen once in `length` rows."""
    y = np.random.default_rng(0).multivariate_normal([0, 0], SIGMA, rows)
    for before, now in pairwise(y):
        now += 1 + before @ A
    data = pd.DataFrame(y, pd.period_range("2000-01", periods=rows, freq=freq), ["x", "q"])
    totals = np.convolve(np.pad(y[:, 1], (len(weights) - 1, 0), "edge"), weights, "valid")
    return data.assign(q=np.where(np.arange(rows) % length == length - 1, totals, np.nan))


def started(paths):
    """Return the last 40 months of q that each path started from."""
    return paths.encoding["pmbvar_starting_rows"].rows(40)[1][..., 1]


def parameters(lags):
    return np.vstack([A, np.full((2 * lags - 2, 2), -0.04), [1, 1]]), SIGMA


def kalman(data, lags, weights, B, Sigma, scales, start):
    """Filter the whole path as the state. Return the likelihood and the smoothed moments.

    `start` has the prior mean and variance of the second series, by row where it needs them.
    """
    values, size = data.to_numpy(), data.size
    mean, P, total = np.zeros(size), np.zeros((size, size)), 0.0
    for t in range(len(values)):
        now, used = slice(2 * t, 2 * t + 2), [0, 1]
        if t < lags or np.isinf(scales[t]):
            centre, P[2 * t + 1, 2 * t + 1] = start.get(t, (values[t, 1], 0))
            mean[now], used = (values[t, 0], centre), [1] * (t in start)
        else:
            F = np.zeros((2, size))
            for lag in range(1, lags + 1):
                F[:, 2 * (t - lag) : 2 * (t - lag) + 2] = B[2 * lag - 2 : 2 * lag].T
            mean[now], P[now] = F @ mean + B[-1], F @ P
            P[:, now] = P[now].T
            P[now, now] = F @ P @ F.T + Sigma * scales[t] ** 2
        for j in used:
            w, z = weights if j else np.ones(1), np.zeros(size)
            if not np.isnan(values[t, j]) and t >= len(w) - 1:
                z[2 * np.arange(t + 1 - len(w), t + 1) + j] = w
                gain, variance = P @ z, z @ P @ z
                total += stats.norm.logpdf(values[t, j], z @ mean, np.sqrt(variance))
                mean += gain * (values[t, j] - z @ mean) / variance
                P -= np.outer(gain, gain) / variance
    return total, mean, P


@pytest.mark.parametrize("lags", [1, 4])
@pytest.mark.parametrize(
    ("rule", "weights", "length", "freq"),
    [
        *((rule, weights, 3, "M") for rule, weights in QUARTERLY.items()),
        ("mean", np.ones(12) / 12, 12, "M"),
        ("growth", np.r_[1:13, 11:0:-1] / 12, 12, "M"),
        ("sum", np.ones(4), 4, "Q"),
        ("growth", np.r_[1:5, 3:0:-1] / 4, 4, "Q"),
    ],
)
def test_likelihood_and_moments_are_a_kalman_filters(rule, weights, length, freq, lags):
    data, scales = simulated(weights, length, freq=freq), np.ones(62)
    data.iloc[[20, -1], 0] = data.iloc[35, 1] = np.nan
    scales[[10, 40, 41]] = 3, np.inf, np.inf
    options = {"volatility": {data.index[10]: 3}, "exclude": data.index[40:42]}
    var = bv.VAR(data, lags, aggregated={"q": rule}, **options)
    posterior = bv.Minnesota(residual_variance=1).posterior(var)
    gaps = Gaps.of(var)
    priors = zip(gaps.rows, gaps.initial_mean, gaps.initial_precision, strict=True)
    start = {row: (centre, 1 / precision) for row, centre, precision in priors if precision}
    total, mean, covariance = kalman(data, lags, weights, *parameters(lags), scales, start)
    moments, latent = posterior.missing_moments(*parameters(lags)), np.isnan(var.values).ravel()
    assert_allclose(posterior.log_likelihood(*parameters(lags)), total, rtol=0, atol=1e-8)
    assert_allclose(moments["mean"], mean[latent], rtol=0, atol=1e-8)
    assert_allclose(moments["covariance"], covariance[np.ix_(latent, latent)], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("rule", "key"),
    [
        ("mean", "average"),
        ("sum", "sum"),
        ("last", "last"),
        ("growth", "triangular"),
        ("annualized_growth", "triangular_annualised"),
    ],
)
def test_the_reference_values(rule, key):
    exact = json.loads(research_file("data/forecasting.json").read_text())
    exact, raw = exact["mixed_frequency"]["exact"], research_file("data/us_mixed.csv")
    raw = pd.read_csv(raw, index_col=0, parse_dates=True).to_period("M")
    logs = np.log(raw)
    columns = {"p": 1200 * logs["CPIAUCSL"].diff(), "u": raw["UNRATE"]}
    data = pd.DataFrame(columns | {"gdp": 400 * logs["GDPC1"].diff(3)})["2015-01":"2019-11"]
    first, data.iloc[2, 2], data.iloc[-1, 0] = data.iloc[2, 2], np.nan, np.nan
    var = bv.VAR(data, 3, aggregated={"gdp": rule})
    posterior, given = bv.Minnesota().posterior(var), (exact["B"], exact["Sigma"])

    # The reference fixes the three initial values, so condition on them.
    moments, gaps = posterior.missing_moments(*given), Gaps.of(var)
    mean, P = moments["mean"].values, moments["covariance"].values
    prior = stats.norm.logpdf(first, gaps.initial_mean[:3], gaps.initial_precision[:3] ** -0.5)
    ratio = stats.multivariate_normal.logpdf([first] * 3, mean[:3], P[:3, :3]) - prior.sum()
    gain, wanted = np.linalg.solve(P[:3, :3], P[:3]).T, exact["results"][key]
    mean, variances = mean + gain @ (first - mean[:3]), np.diag(P - gain @ P[:3])
    assert abs(posterior.log_likelihood(*given) + ratio - wanted["log_likelihood"]) < 1e-8
    for month, centre, sd in zip(exact["months"], wanted["mean"], wanted["sd"], strict=True):
        if sd:
            cell = gaps.names.index(f"{month} gdp")
            assert_allclose([mean[cell], np.sqrt(variances[cell])], [centre, sd], 0, 1e-8)


@pytest.mark.parametrize("form", [bv.VAR, bv.VECM])
@pytest.mark.parametrize(
    "prior",
    [
        bv.DummyObservations(sum_of_coefficients=1),
        bv.WeakNIW(),
        bv.Constrained(bv.Minnesota(), {"L1.x": 0.2}, equation="q"),
        bv.Constrained(bv.WeakNIW(), {"L1.q": 0.0}, equation="x"),
    ],
    ids=["dummies", "weak", "constrained", "constrained weak"],
)
def test_the_integrated_density_and_its_gradient(form, prior):
    """p(B, Sigma | Y) is p(B, Sigma | Y, cells) p(cells | Y) / p(cells | Y, B, Sigma)."""
    var = form(simulated(TRIANGLE / 3), 2, aggregated={"q": "growth"})
    rng, update, gaps = np.random.default_rng(1), prior.conjugacy(var).update(), Gaps.of(var)
    smoother, cells = Smoother(var, gaps), gaps.scattered(rng)
    state = State(cells=cells, scales=(scales := rng.uniform(0.5, 2, (60, 1))))
    target = ConjugateDensity(smoother, lambda _: update, state)
    system = update.from_root(target.parts(state)[0].root, 60)
    density, differences = target.given(state), []
    for B, Sigma in zip(*system.draw(4, rng), strict=True):
        W, law = target.filters(B, Sigma), smoother.conditional(B, Sigma, scales)
        conditional = stats.multivariate_normal.logpdf(cells, law.mean, law.covariance())
        # The Jacobian of W: of Sigma in its inverse factor, and of each equation's coefficients.
        free = len(system.blocks[0].law.location), len(B)
        jacobian = -np.log(W[target.diagonal]) @ (np.array([5, 4]) + free)
        value, gradient = density(W)
        differences.append(value - (system.logpdf(B, Sigma) - conditional + jacobian))
        step = 1e-6 * rng.standard_normal(W.shape)
        slope = (density(W + step)[0] - density(W - step)[0]) / 2
        assert_allclose(np.vdot(gradient, step), slope, rtol=1e-5)
        assert_allclose(np.vstack(target.parameters(W)), np.vstack([B, Sigma]), atol=1e-10)
    assert np.ptp(differences) < 1e-7


@pytest.mark.mcmc
def test_the_integrated_move_leaves_the_posterior_with_volatility_alone(monkeypatch):
    """The sampler without that move is the reference. On so few rows it mixes well enough."""
    var = bv.VAR(simulated(np.ones(1), rows=24), 1, aggregated={"q": "last"})
    prior, means = bv.StochasticVolatility(bv.Minnesota(own_lag=0.5), tails="normal"), []
    for share, count in ((0.3, 1500), (1, 6000)):
        monkeypatch.setattr("pmbvar.gibbs.missing.block._MUCH", share)
        draws = prior.posterior(var).sample(count, chains=1, tune=210, random_seed=0).posterior
        columns = [draws["B"], draws["volatility_mean"], np.log(draws["error_sd"][:, :, -1])]
        table = np.hstack([x.values.reshape(count, -1) for x in columns])
        means.append(table.reshape(25, count // 25, -1).mean(axis=1))
    assert np.abs(stats.ttest_ind(*means, equal_var=False).statistic).max() < 4


@pytest.mark.parametrize("rule", ["mean", "growth"])
def test_aggregates_hold_in_draws_in_files_and_under_conditions(rule, tmp_path):
    weights = QUARTERLY[rule]
    data = simulated(weights, rows=61).to_timestamp()
    var = bv.VAR(data, 2, aggregated={"q": rule})
    draws = bv.Minnesota().posterior(var).sample(20, chains=1, tune=45, random_seed=0)
    bv.save(draws.sel(draw=slice(None, None, 2)), tmp_path / "draws.nc")
    loaded = bv.load(tmp_path / "draws.nc")
    paths = bv.forecast(loaded, 2, conditions={"x": [9.0, 9.0]}, random_seed=0)
    moved = started(paths)
    imputed = bv.imputed(loaded).values[0, :, :, 1]
    assert np.abs(moved - imputed[:, -moved.shape[1] :])[:, -4:].min() > 0
    for months in (imputed, moved):
        windows = np.lib.stride_tricks.sliding_window_view(months, len(weights), axis=1)
        published = data["q"].to_numpy()[-windows.shape[1] :]
        assert np.nanmax(np.abs(windows @ weights - published)) < 1e-10


def test_conditions_are_as_good_as_data():
    data = simulated(TRIANGLE / 3, rows=62)
    data.iloc[-2:, 0] = 9.0
    short, long = (
        bv.Minnesota().posterior(bv.VAR(x, 1, aggregated={"q": "growth"}))
        for x in (data[:60], data)
    )
    mode = short.mode(tolerance=1e-3)
    paths = bv.forecast(mode, 2, shocks=False, conditions={"x": [9.0, 9.0]})
    moved = started(paths)[0, -9:]
    wanted = long.missing_moments(mode["B"], mode["Sigma"])["mean"][-11:]
    assert_allclose(np.append(moved, paths[0, 0, :, 1]), wanted, atol=1e-8)


@pytest.mark.parametrize("rule", ["mean", "last", "growth"])
@pytest.mark.parametrize("dated", [lambda x: x, pd.DataFrame.to_timestamp])
def test_figures_for_quarters_are_as_good_as_data(rule, dated):
    """A backcast, a nowcast and a forecast, beside a monthly condition, against the smoother."""
    weights, data = QUARTERLY[rule], simulated(QUARTERLY[rule], rows=66)
    data.iloc[61:, 0] = [np.nan, 9.0, np.nan, np.nan, np.nan]
    short, figures = data[:61].copy(), data["q"][59::3].rename(lambda month: month.asfreq("Q"))
    short.iloc[59, 1] = np.nan
    short, long = (
        bv.Minnesota(residual_variance={"q": 2}).posterior(bv.VAR(x, 1, aggregated={"q": rule}))
        for x in (dated(short), dated(data))
    )
    mode = short.mode(tolerance=1e-3)
    conditions = {"x": [np.nan, 9.0], "q": figures}
    paths = bv.forecast(mode, 5, shocks=False, conditions=conditions)
    months = np.append(started(paths)[0, -6:], paths[0, 0, :, 1])
    law = long.missing_moments(mode["B"], mode["Sigma"])["mean"].to_series()
    wanted = law[law.index.str.endswith("q")]
    assert_allclose(months[~np.isin(range(11), [1, 4, 7, 10] * (rule == "last"))][-7:], wanted[-7:])

    draws = short.sample(8, chains=1, tune=0, random_seed=0)
    paths = bv.forecast(draws, 5, conditions=conditions, random_seed=0)
    quarters = bv.aggregate(paths.sel(series="q"), "Q", history=draws)
    assert_allclose(quarters[0], np.tile(figures, (8, 1)))
    assert len(weights) == 1 or paths[0, :, -1, 1].std() > 0


def test_a_backcast_alone_leaves_the_other_months_their_spread():
    data = simulated(QUARTERLY["mean"], rows=62)
    short = data.assign(q=data["q"][:59])
    long, short = (
        bv.Minnesota().posterior(bv.VAR(x, 1, aggregated={"q": "mean"})) for x in (data, short)
    )
    B, Sigma = parameters(1)
    draws = short.sample(1, chains=1, tune=0, random_seed=0).isel(draw=[0] * 1500)
    law, rng = short._model.smoother.conditional(B, Sigma), np.random.default_rng(0)
    posterior = draws["posterior"]
    posterior["B"].values[:], posterior["Sigma"].values[:] = B, Sigma
    posterior["missing"].values[0] = [law.draw(rng) for _ in range(1500)]
    paths = bv.forecast(draws, 1, conditions={"q": {"2004Q4": data["q"].iloc[59]}}, random_seed=0)
    months = started(paths)[:, -8:]
    wanted = long.missing_moments(B, Sigma)
    z = (months - wanted["mean"].values[-8:]) / np.sqrt(wanted["covariance"].values.diagonal()[-8:])
    assert np.abs(z.mean(axis=0)).max() < 4 / np.sqrt(1500)
    assert np.abs(z.var(axis=0) - 1).max() < 4 * np.sqrt(2 / 1500)


@pytest.mark.parametrize(
    ("conditions", "options", "message"),
    [
        ({"q": {"2005Q3": 1.0}}, {}, "2005Q3, which ends after the forecast. Raise steps"),
        ({"q": {"2004Q4": 1.0}}, {}, "its data run to 2004-12"),
        ({"q": {"1990Q4": 1.0}}, {}, "its data run to 2004-12"),
        ({"q": {"2005": 1.0}}, {}, "not one of the periods"),
        ({"q": {"2005Q2": 1.0}, "x": 2.0}, {}, "single number for 'x'"),
        ({"q": {"2005Q2": 1.0}}, {"driving": "x"}, "driving cannot bring about a figure"),
        (pd.DataFrame({"q": 1.0, "x": 2.0}, ["2005Q2"]), {}, "conditions"),
    ],
)
def test_figures_that_cannot_be_fixed_are_refused(conditions, options, message):
    draws = few_draws(simulated(QUARTERLY["mean"]), "mean")
    with pytest.raises(ValueError, match=message):
        bv.forecast(draws, 4, conditions=conditions, **options)


def few_draws(data, rule):
    var = bv.VAR(data, 1, aggregated={"q": rule})
    return bv.Minnesota().posterior(var).sample(3, chains=1, tune=0, random_seed=0)


@pytest.mark.parametrize("date", ["2005", 2005, pd.Period("2005", "Y-SEP")])
def test_a_year_is_the_series_own(date):
    data = simulated(np.ones(12), 12).assign(q=lambda x: x["q"].shift(-3))
    draws = few_draws(data, ("sum", "Y-SEP"))
    paths = bv.forecast(draws, 8, conditions={"q": {date: 40.0}}).sel(series="q")
    assert_allclose(bv.aggregate(paths, "Y-SEP", history=draws).sel(time="2005"), 40)
    for other in ("2005Q2", pd.Period("2005", "Y")):
        with pytest.raises(ValueError, match=r"not one of the periods.*such as '200[56]'"):
            bv.forecast(draws, 12, conditions={"q": {other: 40.0}})


@pytest.mark.parametrize("dated", [lambda x: x, pd.DataFrame.to_timestamp])
def test_timestamps_fix_months_and_say_so(dated):
    draws = few_draws(dated(simulated(QUARTERLY["mean"], rows=60)), "mean")
    for count in (1, 2):
        starts = pd.DatetimeIndex(["2005-01-01", "2005-04-01"][:count])
        with pytest.warns(UserWarning, match="one month's value.*date it '2005Q1'.*'2005-01'"):
            paths = bv.forecast(draws, 6, conditions={"q": pd.Series(7.0, starts)})
        assert_allclose(paths[0, :, 0, 1], 7)
    with warnings.catch_warnings(action="error"):
        paths = bv.forecast(draws, 6, conditions={"q": {"2005Q1": 3.0, "2005-05": 1.0}})
        bv.forecast(
            draws, 6, conditions={"q": pd.Series(3.0, pd.date_range("2005", None, 2, "MS"))}
        )
    assert_allclose(paths[0, :, :3, 1].mean("time"), 3)
    assert_allclose(paths[0, :, 4, 1], 1)
    with pytest.raises(ValueError, match="twice"):
        bv.forecast(draws, 3, conditions={"q": {"2005Q1": 3.0, pd.Period("2005Q1"): 1.0}})


def test_the_last_month_is_the_figure_of_a_stock():
    draws = few_draws(simulated(QUARTERLY["last"], rows=60), "last")
    with warnings.catch_warnings(action="error"):
        dates = (pd.Timestamp("2005-03-31"), "2005Q1")
        paths = [bv.forecast(draws, 4, conditions={"q": {x: 7.0}}, random_seed=0) for x in dates]
    assert_allclose(*paths)


def test_a_growth_rule_on_levels_is_warned_of():
    data = bv.datasets.us_monthly()[["ip", "gdp"]]
    with pytest.warns(UserWarning, match="'gdp' for a growth rate, but it looks like a level"):
        bv.VAR(data, 1, aggregated={"gdp": "growth"})
    with warnings.catch_warnings(action="error"):
        bv.VAR(data.assign(gdp=4 * data["gdp"].diff(3)), 1, aggregated={"gdp": "annualized_growth"})


@pytest.mark.parametrize("rule", QUARTERLY)
@pytest.mark.parametrize("rho", [0.0, 0.7, 1.0])
def test_residual_variances_are_of_single_months(rule, rho):
    rng, count = np.random.default_rng(0), 3000
    y = 2 * rng.standard_normal(3 * count)
    for t in range(1, len(y)):
        y[t] += rho * y[t - 1]
    q = np.where(np.arange(len(y)) % 3 == 2, np.convolve(y, QUARTERLY[rule])[: len(y)], np.nan)
    var = bv.VAR(q, 6, aggregated={"y1": rule})
    # Near zero, rho is the cube root of an autocorrelation under "last", and poorly determined.
    error = np.sqrt(2 / count) + (2 / np.sqrt(count) if rho else count ** (-1 / 3))
    for estimate in (residual_variance, robust_variance):
        assert abs(np.log(estimate(var, 0, 6) / 4)) < 3 * error


def test_patterns_that_do_not_fit_are_refused():
    data = simulated(QUARTERLY["mean"])
    early = data.assign(q=data["q"].shift(-2))
    for table, aggregated, words in [
        (early, {"q": "mean"}, "2000-01, which is not the last month of a quarter"),
        (data, {"q": "mean", "x": "sum"}, "'x' is observed once a quarter or year, but"),
        (data, {"q": "average"}, "The rule for 'q'"),
        (data, {"gdp": "mean"}, "gdp"),
        (data, {"q": ("mean", "Y")}, "not the last month of a year"),
        (data, {"q": ("mean", "W")}, "must be Q or Y"),
        (data.set_axis(pd.date_range("2000", periods=62)), {"q": "mean"}, "monthly or quarterly"),
    ]:
        with pytest.raises(ValueError, match=words):
            bv.VAR(table, 2, aggregated=aggregated)
    with pytest.raises(TypeError, match="dict of rules"):
        bv.VAR(data, 2, aggregated="q")
    with pytest.raises(ValueError, match="backtest"):
        bv.compare_lags(data, bv.Minnesota(), 2, aggregated={"q": "mean"})
    fiscal = bv.VAR(early, 2, aggregated={"q": ("mean", "Q-JAN")})
    assert fiscal.window(1, 20).aggregations["q"].ends.tolist() == [2, 5, 8, 11, 14, 17]


def test_warnings_of_a_forgotten_rule_and_of_wild_quarters():
    data = simulated(QUARTERLY["mean"], rows=240)
    with pytest.warns(UserWarning, match="one value a quarter.*aggregated="):
        bv.VAR(data, 2)
    data.loc["2010-06", "q"] -= 80
    with pytest.warns(UserWarning, match="dominate the residuals of 'q'.*2010-06"):
        bv.Minnesota().posterior(bv.VAR(data, 2, aggregated={"q": "mean"}))


@pytest.mark.mcmc
def test_the_sampler_agrees_with_nuts_and_mixes():
    var = bv.VAR(simulated(TRIANGLE / 9), 1, aggregated={"q": "annualized_growth"})
    prior = bv.Minnesota(own_lag=0.5, df=8)
    model, posterior = prior.model(var), prior.posterior(var)
    assert bv.check_density(model, posterior).passed
    draws = posterior.sample(600, chains=2, tune=250, random_seed=0)
    assert draws.posterior.attrs["min_ess_bulk"] > 120
    nuts = bv.sample(model, 500, tune=400, target_accept=0.9, random_seed=0, progressbar=False)
    for name in ("B", "Sigma", "missing"):
        means = [
            x.posterior[name].coarsen(draw=50).mean().stack(batch=["chain", "draw"])
            for x in (draws, nuts)
        ]
        error = np.sqrt(sum(x.var("batch", ddof=1) / x.sizes["batch"] for x in means))
        assert (abs(means[0].mean("batch") - means[1].mean("batch")) < 4.5 * error).all()
