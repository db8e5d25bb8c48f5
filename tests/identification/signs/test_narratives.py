"""Narrative restrictions, against a closed form and plain simulation."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import assert_mean, at, flat, with_gaps

import pmbvar as bv
from pmbvar.core.runtime import compat
from pmbvar.data import container
from pmbvar.laws.scale_mixture import ScaleMixture

pytestmark = pytest.mark.filterwarnings("ignore::pmbvar.ExplosiveWarning")

A = np.array([[0.5, 0.9], [-0.4, 0.3]])
ANGLES = (np.arange(400) + 0.5) * np.pi / 400 - np.pi / 2
# Every rotation with a positive response of y1 to the first shock, but for the second's sign.
ROTATIONS = np.array(
    [[np.cos(ANGLES), -np.sin(ANGLES)], [np.sin(ANGLES), np.cos(ANGLES)]]
).transpose(2, 0, 1)
ERRORS = np.random.default_rng(3).standard_normal((30, 2))
ERRORS[10:13] = [[0.3, 1.0], [0.5, 1.2], [0.1, 0.6]]
POLICY = {"policy": {"rate": "+"}}
VOLCKER = [
    bv.ShockSign("policy", "1980Q4", "+"),
    bv.Contribution("policy", "rate", "1980Q4", "overwhelming"),
]


def two_series(**settings):
    """Return a point at which Sigma = I and the residuals are ERRORS."""
    values = ERRORS.copy()
    for t in range(1, len(values)):
        values[t] += A @ values[t - 1]
    return at(bv.VAR(values, 1, constant=False, **settings), A.T, np.eye(2))


def assert_weighted(draws, narrative, weights):
    scheme = bv.SignRestrictions({"a": {"y1": "+"}}, narrative=narrative, draws=6000)
    impact = flat(bv.identify(draws, scheme, random_seed=0).posterior["impact"])[..., 0]
    assert_mean(impact, np.average(ROTATIONS[..., 0], axis=0, weights=weights), 0.002)


def largest(shocks, first, last, series):
    """Tell where the first shock contributes most; shocks are (rotations, ..., dates, 2)."""
    parts = sum(
        (np.linalg.matrix_power(A, last - t) @ ROTATIONS)[:, None, series] * shocks[:, :, t]
        for t in range(first, last + 1)
    )
    return np.abs(parts[..., 0]) > np.abs(parts[..., 1])


def test_one_date_has_the_closed_form_weight():
    shocks = ERRORS[10] @ ROTATIONS
    sizes = np.abs(ROTATIONS[:, 0] * shocks)
    omega = np.arctan(np.abs(ROTATIONS[:, 0, 0] / ROTATIONS[:, 0, 1])) / np.pi
    narrative = [bv.ShockSign("a", 10, "+"), bv.Contribution("a", "y1", 10, "overwhelming")]
    assert_weighted(
        two_series(), narrative, (shocks[:, 0] > 0) * (sizes[:, 0] > sizes[:, 1]) / omega
    )


@pytest.mark.parametrize("errors", ["normal", "scaled", "student"])
@pytest.mark.parametrize("windows", [[(0, 1, 0), (1, 2, 0)], [(0, 0, 0), (1, 2, 0)]])
def test_spans_match_plain_simulation(errors, windows):
    rng = np.random.default_rng(0)
    fresh = rng.standard_normal((1, 12_000, 3, 2))
    draws = two_series(volatility={11: 6.0} if errors == "scaled" else None)
    if errors == "scaled":
        fresh[:, :, 1] *= 6
    if errors == "student":
        fresh /= np.sqrt(rng.chisquare(2.1, (1, 12_000, 3, 1)))
        groups = compat.groups_of(draws)
        groups["posterior"]["nu"] = xr.DataArray([[2.1]], dims=("chain", "draw"))
        marker = {container.GAUSSIAN: ScaleMixture(None, common_volatility=False).name}
        draws = compat.container(groups | {"constant_data": groups["constant_data"].rename(marker)})

    def met(shocks):
        return np.all([largest(shocks, *x) for x in windows], axis=0) & (shocks[:, :, 1, 0] > 0)

    actual = met((ERRORS[10:13] @ ROTATIONS)[:, None])[:, 0]
    narrative = [{"shock": "a", "date": 11, "sign": "+"}] + [
        {"shock": "a", "series": f"y{i + 1}", "date": [10 + first, 10 + last]}
        for first, last, i in windows
    ]
    assert_weighted(draws, narrative, actual / np.maximum(met(fresh).mean(axis=1), 1e-9))


def assert_holds(draws):
    assert (bv.structural_shocks(draws).sel(shock="policy", time="1980Q4") > 0).all()
    parts = bv.historical_decomposition(draws, series="rate", start="1980Q4").isel(time=0)
    sizes = abs(parts.drop_sel(component="baseline"))
    assert (2 * sizes.sel(component="policy") > sizes.sum("component")).all()


@pytest.mark.parametrize("form", [bv.VAR, bv.VECM])
@pytest.mark.parametrize(
    "settings",
    [
        {"signs": {"cost": {"prices": "+"}, "policy": {"rate": "+", "gdp": 0}}},
        {"signs": {"policy": {}}, "block": ["rate", "gdp"], "order": ["prices", "rate", "gdp"]},
    ],
)
def test_the_decomposition_tells_the_narrative(form, settings, three):
    var = form(three[:"1990"], 2, exog=pd.Series(np.sin(np.arange(len(three))), three.index))
    draws = bv.WeakNIW().posterior(var).sample(30, random_seed=0)
    assert_holds(
        bv.identify(draws, bv.SignRestrictions(**settings, narrative=VOLCKER), random_seed=0)
    )


@pytest.mark.filterwarnings("ignore:.*(R-hat|effective sample|ESS|own volatility)")
def test_imputed_residuals_and_changing_volatility(three):
    three, scheme = three["1970":"1990"], bv.SignRestrictions(POLICY, narrative=VOLCKER)
    gaps, short = with_gaps(three), {"draws": 40, "chains": 1, "tune": 20, "random_seed": 0}
    gaps.loc["1980Q4", "gdp"] = np.nan
    assert_holds(
        bv.identify(
            bv.Minnesota().posterior(bv.VAR(gaps, 1)).sample(**short), scheme, random_seed=0
        )
    )
    var = bv.VAR(three, 1)
    draws = bv.StochasticVolatility(tails="normal").posterior(var).sample(**short)
    assert_holds(bv.identify(draws, scheme, date="1980Q4", random_seed=0))
    with pytest.raises(ValueError, match="date='1980Q4'"):
        bv.identify(draws, scheme)
    groups = compat.groups_of(draws)
    groups["posterior"]["nu"] = 5 + 0 * groups["posterior"]["volatility_step"]
    with pytest.raises(ValueError, match="tails='normal'"):
        bv.identify(compat.container(groups), scheme, date="1980Q4")


def test_threads_do_not_change_the_draws(draws, monkeypatch):
    scheme, results = bv.SignRestrictions(POLICY, narrative=VOLCKER, draws=3000), []
    for threads in "12":
        monkeypatch.setenv("PMBVAR_NUM_THREADS", threads)
        results.append(bv.identify(draws, scheme, random_seed=0).posterior["impact"])
    np.testing.assert_array_equal(*results)


def sign(date, sign="+", shock="policy"):
    return {"shock": shock, "date": date, "sign": sign}


def share(shock="policy", series="rate", **more):
    return {"shock": shock, "series": series, "date": "1980Q4"} | more


@pytest.mark.parametrize(
    ("narrative", "message"),
    [
        ([sign("2070Q1")], "not among the dates"),
        ([sign(["1980Q1", "2070Q1"])], "'2070Q1', which is not among"),
        ([sign(["1981Q1", "1980Q1"])], "ends before it starts"),
        ([sign(["1980Q1", "1981Q1", "1982Q1"])], "a restriction each"),
        ([sign("1970Q1")], "initial values"),
        ([sign("1975")], "1975Q2, which exclude= leaves out"),
        ([sign("1980"), sign("1980Q4", "-")], "both positive and negative in 1980Q4"),
        ([sign("1980Q4", 0)], "must be '\\+' or '-'"),
        ([sign("1980Q4", shock="polcy")], "the shocks are 'policy', 'cost'"),
        ([share(), share("cost")], "contribution of 'policy'.*and for.*'cost'"),
        ([share(series="gdp")], "keep that shock from moving"),
        ([share(kind="big")], "'largest', 'overwhelming'"),
        (["1980Q4"], "must be ShockSign"),
    ],
)
def test_bad_narratives(narrative, message, three):
    point = bv.Minnesota().posterior(bv.VAR(three["1970":"1990"], 2, exclude="1975Q2")).mode()
    signs = {"policy": {"rate": "+", "gdp": 0}, "cost": {"prices": "+"}}
    with pytest.raises(ValueError, match=message):
        bv.identify(point, bv.SignRestrictions(signs, narrative=narrative))


def test_the_contribution_that_binds_is_named():
    # With these signs the shock at that date is below 0.3 in size, and the other is above 1.
    signs = {"a": {"y1": "+", "y2": "-"}}
    ratios = [{"shock": "a", "numerator": "y2", "denominator": "y1", "lower": -0.3}]
    narrative = [bv.Contribution("a", "y2", 10)]
    scheme = bv.SignRestrictions(signs, ratios=ratios, narrative=narrative, max_rotations=2000)
    with pytest.raises(ValueError, match="binds is the largest contribution of 'a' to 'y2' in 10"):
        bv.identify(two_series(), scheme, random_seed=0)
