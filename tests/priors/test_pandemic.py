"""Lenza and Primiceri's scales: the posterior, its forecasts, and samples that miss the start."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import assert_distribution, each, flat, research_file

import pmbvar as bv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DATA = bv.datasets.us_monthly()[["emp", "unemp"]]["2012":"2020-10"]
START, SCALES = "2020-03", [10.0, 60.0, 20.0]
GIVEN = {"pandemic_scale": SCALES, "pandemic_decay": 0.5}
KNOWN = {f"2020-{month:02}": s for month, s in enumerate([*SCALES, 10.5, 5.75, 3.375], start=3)}
PRIOR = bv.Pandemic(bv.Minnesota(), START)
TIED = {"L2.unemp": 0.0}
INNER = {
    "flat": bv.WeakNIW(),
    "sims": bv.Sims(train=6),
    "constrained": bv.Constrained(bv.Minnesota(), TIED),
    "hierarchical": bv.Hierarchical(bv.DummyObservations(sum_of_coefficients=1)),
    "both": bv.Hierarchical(bv.Constrained(bv.Minnesota(), TIED)),
}


def by_hand(posterior, months):
    """Return each draw's scale so many months after May 2020."""
    third, decay = flat(posterior["pandemic_scale"])[:, 2:], flat(posterior["pandemic_decay"])
    return 1 + (third - 1) * decay[:, None] ** np.array(months)


def ragged(data):
    data = data.copy()
    data.iloc[30, 1] = data.iloc[-1, 0] = np.nan
    return data


@pytest.fixture(scope="module")
def posterior():
    return PRIOR.posterior(bv.VAR(DATA, 2))


@pytest.fixture(scope="module")
def draws(posterior):
    return posterior.sample(1000, chains=2, random_seed=0)


def test_lenza_and_primiceri():
    var = bv.VAR(bv.read_data(research_file("data/lp2022.csv")), 13)
    target = json.loads(research_file("data/forecasting.json").read_text())["lp2022"]["recomputed"]
    prior = bv.Hierarchical(bv.Minnesota(residual_variance="ar1"))
    posterior = bv.Pandemic(prior, START).posterior(var)
    mode = posterior.mode()
    found = [mode["tightness"], *mode["pandemic_scale"], mode["pandemic_decay"]]
    expected = [target["mode"][name] for name in ("tightness", "s0", "s1", "s2", "rho")]
    assert_allclose(found, expected, rtol=0.01)
    with pytest.warns(UserWarning, match="dominate"):
        rival = prior.posterior(var).log_marginal_likelihood()
    assert abs(posterior.log_marginal_likelihood() - rival - 965) < 1

    theirs = bv.Hierarchical(bv.Minnesota(residual_variance=target["psi"]))
    at_mode = bv.Pandemic(theirs, START).posterior(var).at()
    assert_allclose(at_mode.log_marginal_likelihood(), target["mode"]["log_ml"], atol=1e-3)


@pytest.mark.parametrize("form", [bv.VAR, bv.VECM])
def test_given_scales_are_known_volatility_with_variances_from_before(form):
    data, options = DATA[:"2020-08"], {"exclude": "2020-07", "trend": True}
    calm = form(data[:"2020-02"], 2, volatility={"2015-01": 2}, trend=True)
    fixed = bv.Minnesota(residual_variance=bv.Minnesota().residual_variances(calm))
    known = KNOWN | {"2015-01": 2, "2020-04": 3 * 60}
    expected = fixed.posterior(form(data, 2, volatility=known, **options))
    var = form(data, 2, volatility={"2015-01": 2, "2020-04": 3}, **options)
    found = PRIOR.posterior(var).at(**GIVEN)
    assert_allclose(found.location, expected.location)
    assert_allclose(found.log_marginal_likelihood(), expected.log_marginal_likelihood())


def test_forecasts_and_shocks_use_each_draws_scale(draws, tmp_path):
    bv.save(draws, tmp_path / "draws.nc")
    loaded = bv.load(tmp_path / "draws.nc")
    paths, plain = (
        flat(
            bv.forecast(loaded, 1, shocks=how, random_seed=1) - bv.forecast(draws, 1, shocks=False)
        )
        for how in (True, "gaussian")
    )
    scale = by_hand(draws.posterior, [6])
    assert_allclose(paths, plain * scale[..., None], atol=1e-8)

    var, B = bv.VAR(DATA, 2), flat(draws.posterior["B"])
    first = (var.Y - var.X @ B)[..., 0] / np.sqrt(flat(draws.posterior["Sigma"])[:, :1, 0])
    early = flat(draws.posterior["pandemic_scale"])[:, :2]
    first[:, -8:] /= np.hstack([early, by_hand(draws.posterior, range(6))])
    assert_allclose(flat(bv.structural_shocks(loaded, standardize=True))[..., 0], first, atol=1e-6)
    april = bv.irf(loaded, 2, date="2020-04")
    assert_allclose(flat(april), flat(bv.irf(draws, 2)) * early[:, 1, None, None, None])


def test_given_scales_and_the_mode_are_continued_too(posterior, tmp_path):
    bv.save(posterior.at(**GIVEN).sample(50, random_seed=0), tmp_path / "draws.nc")
    fixed, mode = bv.load(tmp_path / "draws.nc"), posterior.mode()
    at_mode = 1 + (mode["pandemic_scale"][2].item() - 1) * mode["pandemic_decay"].item() ** 6

    def ratio(x):
        paths = (bv.forecast(x, 1, shocks=how, random_seed=1) for how in (True, "gaussian"))
        return np.divide(*(path - bv.forecast(x, 1, shocks=False) for path in paths))

    assert_allclose(ratio(fixed), 1 + 19 * 0.5**6, rtol=1e-5)
    with pytest.warns(UserWarning, match="one random path"):
        assert_allclose(ratio(mode), at_mode, rtol=1e-5)
    shocks = (bv.structural_shocks(x, standardize=True) for x in (mode, posterior.at().mode()))
    assert_allclose(*shocks)


def test_scales_not_yet_seen_are_the_priors():
    with pytest.warns(UserWarning, match="2020-04 and 2020-05 or of pandemic_decay.*heavy tails"):
        posterior = PRIOR.posterior(bv.VAR(DATA[:START], 2))
    draws = posterior.sample(8000, chains=1, random_seed=0).posterior.isel(draw=slice(0, None, 16))
    assert_distribution(flat(draws["pandemic_scale"])[:, 1], stats.pareto(1).cdf)
    assert_distribution(flat(draws["pandemic_decay"]), stats.beta(3.0357, 1.5089).cdf)


def test_no_origin_foresees_the_pandemic():
    var = bv.VAR(DATA[:"2020-06"], 2)
    priors = {"plain": bv.Minnesota(), "scaled": PRIOR}
    with pytest.warns(UserWarning, match="warned at") as caught:
        scores = bv.backtest(var, priors, start="2020-01", steps=1, draws=100, random_seed=0)
    assert any("scaled warned at 3 of 5 origins. At 2020-03" in str(x.message) for x in caught)
    plain, scaled = scores["log_score_by_origin"].sel(model=list(priors)).values
    assert_array_equal(plain[:2], scaled[:2])
    assert scaled[2].sum() > plain[2].sum()
    with pytest.warns(UserWarning, match="end at 2020-02, before Pandemic's start"):
        early = PRIOR.posterior(before := bv.VAR(DATA[:"2020-02"], 2))
    assert_array_equal(early.location, bv.Minnesota().posterior(before).location)


@each(
    {
        "periods": (DATA.index, "2020-03"),
        "month ends": (DATA.index.to_timestamp(how="end").normalize(), "2020-03"),
        "quarters": (pd.period_range(end="2021Q4", periods=len(DATA), freq="Q"), "2020-03"),
        "stamps": (pd.date_range(end="2021-10", periods=len(DATA), freq="QS"), "2020Q1"),
        "numbers": (pd.RangeIndex(len(DATA)), len(DATA) - 8),
    },
    "dates",
)
@pytest.mark.parametrize("first", [-9, -5])
def test_data_may_begin_too_late_to_hold_the_start(dates, first):
    """The start is among the initial rows, or before them all."""
    inner = bv.Minnesota(residual_variance=[0.01, 0.02])
    with pytest.warns(UserWarning, match="say nothing of pandemic_scale at"):
        posterior = bv.Pandemic(inner, dates[1]).posterior(
            bv.VAR(DATA.set_axis(dates[0])[first:], 2)
        )
    whole = [1, *SCALES, *(1 + 19 * 0.5 ** np.arange(1, 6))]
    assert_allclose(posterior.at(**GIVEN).var.volatility, whole[first + 2 :])


def test_a_late_window_takes_its_variances_from_calmer_rows():
    data = bv.datasets.us_monthly()[["emp", "unemp"]]["2020-04":"2024"]
    with pytest.warns(UserWarning, match="also use those from 2021-03 on|say nothing") as caught:
        found = PRIOR.posterior(var := bv.VAR(data, 2)).at()
    assert len(caught) == 2
    variances = bv.Minnesota().residual_variances(bv.VAR(data["2021-01":], 2))
    expected = bv.Minnesota(residual_variance=variances).resolve(var)["precision"]
    X = found.var.weighted()[0]
    assert_allclose(found.precision, expected + X.T @ X)


def test_only_earlier_dates_are_called_dominant():
    with pytest.warns(UserWarning, match=r"dominate the residuals.*2020-04") as caught:
        bv.Pandemic(bv.Minnesota(), "2020-06").posterior(bv.VAR(DATA, 2))
    assert not any("2020-06" in str(x.message) for x in caught)


def test_refusals(posterior):
    var = bv.VAR(DATA, 2)
    for wrap in (bv.Hierarchical, lambda prior: bv.Constrained(prior, TIED)):
        with pytest.raises(TypeError, match="other way round"):
            wrap(PRIOR)
    for inner in (PRIOR, bv.Recursive(), bv.Minnesota):
        with pytest.raises(TypeError, match="conjugate prior"):
            bv.Pandemic(inner, START)
    with pytest.raises(TypeError, match="one date"):
        bv.Pandemic(bv.Minnesota(), [START])
    for start, words in (("2020Q1", "covers 3"), ("covid", "not among"), ("2012-04", "too few")):
        with pytest.raises(ValueError, match=words):
            bv.Pandemic(bv.Minnesota(), start).posterior(
                var.window(0, 14 + 92 * (words != "too few"))
            )
    with pytest.raises(ValueError, match="training sample"):
        bv.Pandemic(bv.Sims(train=98), START).posterior(var)
    with pytest.raises(ValueError, match="three numbers"):
        posterior.at(pandemic_scale=5)
    with pytest.raises(ValueError, match="from 0 to 1"):
        posterior.at(pandemic_decay=1.5)


def test_stable_draws():
    var = bv.VAR(DATA.diff()[1:], 1)
    prior = bv.Pandemic(bv.Minnesota(5, own_lag=0), START)
    draws = prior.posterior(var).sample(300, chains=1, stable=True, random_seed=0)
    assert np.abs(np.linalg.eigvals(flat(draws.posterior["B"])[:, :2])).max() < 1
    assert draws.posterior["pandemic_scale"].shape == (1, 300, 3)


def test_the_plot_has_a_panel_for_each_parameter(draws):
    titles = [ax.get_title() or ax.get_title("left") for ax in bv.plot_hyperparameters(draws).axes]
    assert titles == [*(f"pandemic_scale at 2020-0{m}" for m in (3, 4, 5)), "pandemic_decay"]


@pytest.mark.mcmc
@pytest.mark.parametrize(
    ("inner", "gaps"),
    [
        ("flat", False),
        ("sims", False),
        ("hierarchical", False),
        ("constrained", True),
        ("both", True),
    ],
)
def test_the_density_is_the_samplers(inner, gaps):
    options = {"volatility": {"2020-06": 2}, "exclude": "2020-08"}
    var = (bv.VECM if inner == "flat" else bv.VAR)(ragged(DATA) if gaps else DATA, 2, **options)
    prior = bv.Pandemic(INNER[inner], START)
    report = bv.check_density(prior.model(var), prior.posterior(var), points=4)
    assert report.passed, report


@pytest.mark.mcmc
def test_nuts_agrees_and_its_forecasts_continue_the_scale():
    var = bv.VAR(DATA, 1)
    mcmc = bv.sample(PRIOR.model(var), 500, random_seed=0, progressbar=False)
    report = bv.validate(mcmc, PRIOR.posterior(var))
    assert report.passed, report
    calm = bv.forecast(mcmc, 1, shocks=False)
    paths, plain = (
        bv.forecast(mcmc, 1, shocks=x, random_seed=1) - calm for x in (True, "gaussian")
    )
    assert_allclose(flat(paths), flat(plain) * by_hand(mcmc.posterior, [6])[..., None], atol=1e-8)
