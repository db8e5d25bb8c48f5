"""Long-run and sign identification, structural shocks and historical decompositions."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.tsa.api import VAR as ClassicalVAR
from support import (
    assert_distribution,
    assert_mean,
    at,
    each,
    flat,
    research_file,
    simulate,
    with_gaps,
)

import pmbvar as bv
from pmbvar.core.runtime import compat

POLICY = bv.SignRestrictions({"policy": {"rate": "+", "prices": "-"}}, horizons=range(4))
MARKET = {"demand": {"y1": "+", "y2": "+"}, "supply": {"y1": "-", "y2": "+"}}


@pytest.fixture(scope="module")
def stationary():
    var = bv.VAR(simulate(np.random.default_rng(0), 3, 150), 2)
    return bv.WeakNIW().posterior(var).sample(100, stable=True, random_seed=0)


def correlated(rho, count):
    """Return draws for two series whose errors have unit variances and correlation `rho`."""
    Sigma = np.eye(2) + np.multiply.outer(rho, 1 - np.eye(2))
    return at(bv.VAR(simulate(np.random.default_rng(0), 2, 30), 1), 0.0, Sigma, count)


def test_long_run_effects_are_triangular_in_the_given_order(stationary):
    order = ["y3", "y1", "y2"]
    draws = bv.identify(stationary, bv.LongRun(order, shocks=["a", "b", "c"]))
    impact = flat(draws.posterior["impact"])
    np.testing.assert_allclose(impact @ impact.mT, flat(draws.posterior["Sigma"]), atol=1e-12)
    total = flat(bv.irf(draws, 600, cumulative=True, responses=order).isel(horizon=-1))
    np.testing.assert_allclose(np.triu(total, 1), 0, atol=1e-8)
    assert (np.diagonal(total, axis1=1, axis2=2) > 0).all()
    assert draws.posterior["shock"].values.tolist() == ["a", "b", "c"]


def test_long_run_objects_to_explosive_draws_and_unit_roots(var, draws):
    with pytest.warns(bv.ExplosiveWarning, match="no long run"):
        bv.identify(at(var, 1.01 * np.eye(13, 3), np.eye(3)), bv.LongRun())
    with pytest.raises(ValueError, match="unit root"):
        bv.identify(at(var, np.eye(13, 3), np.eye(3)), bv.LongRun())
    with pytest.raises(ValueError, match="3 different names"):
        bv.identify(draws, bv.LongRun(shocks=["supply"]))


def test_blanchard_and_quah():
    var = bv.VAR(bv.read_data(research_file("data/blanchard_quah1989.csv")), 8)
    point = bv.identify(bv.WeakNIW().posterior(var).mode(), bv.LongRun(shocks=["supply", "demand"]))
    shares = bv.fevd(point, 40, cumulative="y").sel(
        response="y", shock="demand", horizon=[1, 8, 40]
    )
    np.testing.assert_allclose(100 * shares.squeeze(), [99.4, 82.5, 43.3], atol=0.05)


def test_uhlig():
    data = bv.read_data(research_file("data/uhlig2005.csv"))
    data.loc[:, data.columns != "ff"] *= 100
    draws = (
        bv.WeakNIW("limit").posterior(bv.VAR(data, 12, constant=False)).sample(2000, random_seed=0)
    )
    signs = {"policy": {"pi": "-", "comm": "-", "nbres": "-", "ff": "+"}}
    draws = bv.identify(draws, bv.SignRestrictions(signs, horizons=range(6)), random_seed=0)
    responses = bv.irf(draws, 60, shocks="policy").squeeze("shock")
    for series, horizon, recomputed in [("ff", 0, 0.21), ("pi", 60, -0.39), ("nbres", 0, -0.91)]:
        x = responses.sel(response=series, horizon=horizon)
        error = float(compat.diagnostic("mcse", x, method="median"))
        assert abs(x.median() - recomputed) < 0.005 + 4 * error  # the figures have two decimals


def test_the_angle_is_uniform_on_the_identified_set():
    # With L = [[1, 0], [rho, s]] and q = (cos a, sin a), the impact is (cos a, sin(a + asin rho)).
    # Both are positive for a in (-asin rho, pi/2).
    scheme = bv.SignRestrictions({"demand": MARKET["demand"]}, draws=5000)
    draws = bv.identify(correlated(0.6, 1), scheme, random_seed=0).posterior
    first, second = flat(draws["impact"].sel(shock="demand")).T
    angle, width = np.arctan2((second - 0.6 * first) / 0.8, first), np.pi / 2 + np.arcsin(0.6)
    assert_distribution(angle, stats.uniform(-np.arcsin(0.6), width).cdf)
    rate, tried = width / np.pi, draws.attrs["rotations_tried"]
    assert abs(draws.attrs["rotation_acceptance_rate"] - rate) < 4 * np.sqrt(
        rate * (1 - rate) / tried
    )
    assert_mean(np.linalg.det(flat(draws["impact"])) > 0, 0.5)


def test_two_shocks_narrow_the_set():
    # The second column is orthogonal to the first, and has its signs for a in (0, pi/2 - asin rho).
    draws = bv.identify(correlated(0.6, 1), bv.SignRestrictions(MARKET, draws=5000), random_seed=1)
    first, second = flat(draws.posterior["impact"].sel(shock="demand")).T
    angle = np.arctan2((second - 0.6 * first) / 0.8, first)
    assert_distribution(angle, stats.uniform(0, np.arccos(0.6)).cdf)


@pytest.mark.parametrize("chains", [1, 6000])
def test_draws_are_weighted_by_their_acceptance(chains):
    # If rho = sin b with b uniform, the set has width pi/2 + b, so b / pi + 1/2 becomes Beta(2, 1).
    # Retrying each draw until it fits would leave it uniform.
    rho = np.sin(np.random.default_rng(0).uniform(-np.pi / 2, np.pi / 2, 6000) * (1 - 1e-6))
    groups = compat.groups_of(correlated(rho, 6000))
    if chains > 1:
        groups["posterior"] = groups["posterior"].rename(chain="draw", draw="chain")
    scheme = bv.SignRestrictions({"demand": MARKET["demand"]})
    draws = bv.identify(compat.container(groups), scheme, random_seed=2)
    position = np.arcsin(flat(draws.posterior["Sigma"])[::4, 0, 1]) / np.pi + 0.5
    assert_distribution(position, stats.beta(2, 1).cdf)


def test_rotations_match_plain_rejection_from_scipys_haar_law():
    var = bv.VAR(simulate(np.random.default_rng(0), 4, 60), 1)
    point = bv.WeakNIW().posterior(var).mode()
    signs = {"a": {"y1": ("+", range(2)), "y3": "-"}, "b": {"y2": "+"}}
    ours = bv.identify(point, bv.SignRestrictions(signs, draws=4000), random_seed=0)
    impact = np.linalg.cholesky(point["Sigma"].values) @ stats.ortho_group.rvs(4, 60_000, 1)
    later = point["B"].values[:4].T @ impact
    fits = (
        (impact[:, 0, 0] > 0) & (later[:, 0, 0] > 0) & (impact[:, 2, 0] < 0) & (impact[:, 1, 1] > 0)
    )
    for power in (1, 2):
        theirs = impact[fits] ** power
        error = theirs.std(axis=0) / np.sqrt(len(theirs))
        assert_mean(flat(ours.posterior["impact"]) ** power, theirs.mean(axis=0), error)


@pytest.mark.filterwarnings("ignore::pmbvar.ExplosiveWarning")
def test_every_result_uses_the_one_stored_rotation(draws):
    identified = bv.identify(draws, POLICY, random_seed=0)
    responses = bv.irf(identified, 5)
    policy = responses.sel(shock="policy", horizon=range(4))
    assert (policy.sel(response="rate") > 0).all()
    assert (policy.sel(response="prices") < 0).all()
    impact = flat(identified.posterior["impact"])
    np.testing.assert_allclose(impact @ impact.mT, flat(identified.posterior["Sigma"]), atol=1e-12)
    squares = (responses**2).sum("horizon")
    shares = bv.fevd(identified, 6).sel(horizon=6)
    np.testing.assert_allclose(shares, squares / squares.sum("shock"))
    shocks = flat(bv.structural_shocks(identified))
    expected = np.einsum("dhij,dhj->dij", flat(responses), shocks[:, 5::-1])
    parts = bv.historical_decomposition(identified).isel(time=5, component=slice(3))
    np.testing.assert_allclose(flat(parts), expected, atol=1e-10)
    unit = bv.irf(identified, 0, shocks="policy", unit="rate")
    np.testing.assert_allclose(unit.sel(response="rate"), 1)


def test_a_block_leaves_the_other_shocks_recursive(draws):
    order = ["rate", "gdp", "prices"]
    signs = {"cost": {"gdp": "-", "prices": ("+", [0, 2])}}
    scheme = bv.SignRestrictions(signs, block=["prices", "gdp"], order=order, cumulative="prices")
    identified = bv.identify(draws, scheme, random_seed=0).posterior
    impact, Sigma = identified["impact"], identified["Sigma"].sel(equation_bis="rate", drop=True)
    assert impact["shock"].values.tolist() == ["rate", "cost", "unidentified 1"]
    np.testing.assert_allclose(
        impact.sel(shock="rate"), Sigma / np.sqrt(Sigma.sel(equation="rate"))
    )
    assert not impact.sel(equation="rate", shock="cost").any()


def test_groups_that_go_with_the_draws_are_resampled_alike(draws, monkeypatch):
    groups = compat.groups_of(draws)
    groups["sample_stats"] = xr.Dataset(
        {"lp": groups["posterior"]["B"][..., 0, 0].reset_coords(drop=True)}
    )
    groups["prior"] = groups["posterior"]
    result = bv.identify(compat.container(groups), POLICY, random_seed=5)
    np.testing.assert_array_equal(result.sample_stats["lp"], result.posterior["B"][..., 0, 0])
    np.testing.assert_array_equal(result.prior["B"], draws.posterior["B"])
    assert result.posterior.attrs["distinct_draws"] == len(np.unique(result.sample_stats["lp"]))
    monkeypatch.setenv("PMBVAR_NUM_THREADS", "1")
    again = bv.identify(draws, POLICY, random_seed=5)
    np.testing.assert_array_equal(again.posterior["impact"], result.posterior["impact"])
    with pytest.raises(ValueError, match="Pass the original draws"):
        bv.identify(result, POLICY)


def test_the_binding_restriction_is_named():
    draws = at(
        bv.VAR(simulate(np.random.default_rng(0), 2, 30), 1), 0.5 * np.eye(3, 2), np.eye(2), 9
    )
    signs = {"a": {"y1": [("+", [0]), ("-", [2])], "y2": ("+", range(4))}}
    with pytest.raises(
        ValueError, match="binds is a negative response of 'y1' to 'a' at horizon 2"
    ):
        bv.identify(draws, bv.SignRestrictions(signs, max_rotations=5000), random_seed=0)
    scarce = bv.SignRestrictions({"a": {"y1": "+", "y2": "+"}}, draws=500, max_rotations=90)
    with pytest.warns(UserWarning, match="of 90 rotations met"):
        assert bv.identify(draws, scarce, random_seed=0).posterior.sizes["draw"] < 90


@pytest.mark.parametrize(
    ("signs", "settings", "message"),
    [
        ({"rate": "+"}, {}, "give each shock"),
        ({"a": {"rate": None}}, {}, "Leave out a series"),
        ({"a": {"rates": "+"}}, {}, "Did you mean 'rate'"),
        ({"a": {"rate": "+"}}, {"horizons": 5}, r"range\(6\)"),
        ({"a": {"rate": ("+", (0, 5))}}, {}, r"range\(6\)"),
        ({"a": {"rate": ["+", "-"]}}, {}, "opposite"),
        ({"a": {"rate": "+"}}, {"block": ["gdp", "rate"]}, "neighbours"),
        ({"a": {"gdp": "+"}}, {"block": ["prices", "rate"]}, "makes that response zero"),
        ({"gdp": {"rate": "+"}}, {"block": ["prices", "rate"]}, "Two shocks"),
        ({"a": {"rate": "+"}, "b": {"rate": "+"}}, {"block": "rate"}, "at most one shock"),
    ],
)
def test_bad_sign_restrictions(signs, settings, message, draws):
    with pytest.raises(ValueError, match=message):
        bv.identify(draws, bv.SignRestrictions(signs, **settings))


def test_unit_needs_a_series_that_the_shock_moves(draws):
    with pytest.raises(ValueError, match="unit='rate'"):
        bv.irf(bv.identify(draws, POLICY, random_seed=0), 2, unit=True)
    with pytest.raises(ValueError, match="'prices' does not move 'gdp'"):
        bv.irf(draws, 2, unit="gdp")


def test_shocks_are_the_classical_residuals_orthogonalised(three, var):
    point = bv.WeakNIW().posterior(var).mode()
    shocks = bv.structural_shocks(point).squeeze()
    residuals = ClassicalVAR(three.to_numpy()).fit(4).resid
    factor = np.linalg.cholesky(point["Sigma"].values)
    np.testing.assert_allclose(shocks.values @ factor.T, residuals, atol=1e-7)
    assert shocks.indexes["time"].equals(three.index[4:])


@each(
    {"cholesky": bv.Cholesky(["rate", "gdp", "prices"]), "root": bv.SquareRoot(), "signs": POLICY},
    "scheme",
)
@pytest.mark.parametrize("form", [bv.VAR, bv.VECM])
def test_decompositions_add_up_to_the_data(scheme, form, three, macro):
    exog = macro.drop(columns=three.columns).iloc[:, :1]
    var = form(three, 3, trend=True, exog=exog, exclude="1980", volatility={"2008Q4": 3})
    draws = bv.identify(
        bv.Minnesota().posterior(var).sample(50, random_seed=0), scheme, random_seed=0
    )
    parts = bv.historical_decomposition(draws)
    assert np.abs(parts.sum("component") - three.to_numpy()[3:]).max() < 1e-8


def test_the_baseline_from_a_date_is_the_forecast_made_then(three, var):
    point = bv.Minnesota().posterior(var).mode()
    parts = bv.historical_decomposition(point, start="2005", series=["rate", "gdp"])
    earlier = at(bv.VAR(three[:"2004"], 4), point["B"].values, point["Sigma"].values)
    expected = bv.forecast(earlier, 19, shocks=False).sel(series=["rate", "gdp"])
    np.testing.assert_allclose(parts.sel(component="baseline"), expected)
    with pytest.raises(ValueError, match="earliest start is 1960Q1"):
        bv.historical_decomposition(point, start="1959Q3")
    with pytest.raises(ValueError, match="no longer add up"):
        bv.historical_decomposition(at(var, 2 * np.eye(13, 3), np.eye(3)))


@pytest.mark.filterwarnings("ignore::pmbvar.ExplosiveWarning")
def test_with_missing_data_the_parts_add_up_to_each_draws_imputation(three):
    posterior = bv.Minnesota().posterior(bv.VAR(with_gaps(three[:60]), 2))
    draws = bv.identify(posterior.sample(20, tune=20, random_seed=0), POLICY, random_seed=0)
    total = bv.historical_decomposition(draws).sum("component")
    np.testing.assert_allclose(total, bv.imputed(draws)[:, :, 2:], atol=1e-8, rtol=0)


@pytest.mark.filterwarnings("ignore::pmbvar.ExplosiveWarning")
def test_the_plots_line_is_the_data_less_the_baseline(three, draws):
    parts = bv.historical_decomposition(bv.identify(draws, POLICY, random_seed=0))
    figure = bv.plot_historical_decomposition(parts, series="rate")
    baseline = parts.sel(series="rate", component="baseline").mean(["chain", "draw"])
    np.testing.assert_allclose(
        figure.axes[0].lines[0].get_ydata(), three["rate"][4:] - baseline.values, atol=1e-9
    )
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["policy", "unidentified", "sum"]
    assert isinstance(parts.indexes["time"], pd.PeriodIndex)


def test_explosive_draws_that_distort_the_means_warn(three, recwarn):
    posterior = bv.WeakNIW().posterior(bv.VAR(three[:"2007Q4"], 4))
    bv.historical_decomposition(posterior.sample(250, stable=True, random_seed=0))
    assert not recwarn
    with pytest.warns(bv.ExplosiveWarning, match="distort the mean contributions"):
        bv.historical_decomposition(posterior.sample(random_seed=0))
