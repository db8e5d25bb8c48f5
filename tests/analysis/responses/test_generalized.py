"""Generalised responses and shares, and the effects of exogenous regressors."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import research_file

import pmbvar as bv


@pytest.fixture
def drifting(three):
    posterior = bv.StochasticVolatility().posterior(bv.VAR(three[-60:], 1))
    return posterior.sample(10, chains=1, tune=20, random_seed=0, progressbar=False)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("kind", "date"), [("draws", None), ("drifting", "2008Q4")])
def test_each_shock_is_choleskys_with_its_series_first(request, three, kind, date):
    draws, options = request.getfixturevalue(kind), {"cumulative": "rate"}
    other = bv.identify(draws, bv.MaxShare("gdp", horizons=4), date=date and "2001Q1")
    responses = bv.irf(other, 6, generalized=True, date=date, **options)
    raw = bv.fevd(draws, 6, generalized=True, normalize=False, date=date, **options)
    for name in three:
        order = [name, *three.columns.drop(name)]
        first = bv.identify(draws, bv.Cholesky(order), date=date)
        assert_allclose(responses.sel(shock=name), bv.irf(first, 6, **options)[..., 0], atol=1e-10)
        assert_allclose(raw.sel(shock=name), bv.fevd(first, 6, **options)[..., 0], atol=1e-10)
    table = bv.fevd(draws, 6, generalized=True, date=date, **options)
    assert_allclose(table, raw / raw.sum("shock"))


def test_diebold_and_yilmazs_table():
    known = json.loads(research_file("data/identification.json").read_text())["connectedness"]
    data = bv.read_data(research_file("data/dy2012.csv")).reset_index(drop=True)
    point = bv.WeakNIW().posterior(bv.VAR(data, 4)).mode()
    table = bv.fevd(point, 10, generalized=True)[0, 0, -1]
    assert_allclose(100 * table, known["stored"]["table"], atol=0.005)
    raw = bv.fevd(point, 10, generalized=True, normalize=False)[0, 0, -1]
    assert_allclose(raw.sum("shock"), known["recomputed"]["raw_row_sums"], atol=1e-5)


def test_overlapping_shares_are_not_stacked(draws):
    raw = bv.fevd(draws, 6, generalized=True, normalize=False)
    for x in (raw, bv.summarize(raw)):
        panel = bv.plot_fevd(x).axes[0]
        assert not panel.collections
        assert_allclose(panel.lines[2].get_ydata(), raw[..., 0, 2].mean(("chain", "draw")))
    legend = bv.plot_fevd(bv.fevd(draws, 6, generalized=True)).legends[0]
    assert "rescaled" in legend.get_title().get_text()
    figure = bv.plot_irf(bv.irf(draws, 2, generalized=True, responses="rate"))
    assert figure.axes[0].get_title() == "gdp generalised shock"
    with pytest.raises(ValueError, match="Add generalized=True"):
        bv.fevd(draws, 6, normalize=False)


@pytest.fixture(params=[bv.VAR, bv.VECM])
def driven(request, macro):
    data = macro[["gdp", "rate"]].copy()
    data.iloc[-1, 0] = np.nan
    exog = pd.DataFrame({"u": macro["unemp"], "u1": macro["unemp"].shift()})
    var = request.param(data, 2, exog=exog, trend=True)
    return bv.WeakNIW().posterior(var).sample(20, chains=2, random_seed=0, progressbar=False)


def test_multipliers_are_differences_of_forecasts(driven):
    def effect(u, u1):
        exog = np.column_stack([u, u1])
        moved, calm = (bv.forecast(driven, 5, shocks=False, exog=x) for x in (exog, 0 * exog))
        return moved - calm

    pulse, none = np.eye(5), np.zeros(5)
    each = bv.multipliers(driven, 4)
    assert_allclose(each.sel(shock="u1"), effect(none, pulse[0]), atol=1e-9)
    lasting = bv.multipliers(driven, 4, exog="u", cumulative=True)
    assert_allclose(lasting[..., 0], effect(none + 1, none), atol=1e-9)
    lagged = bv.multipliers(driven, 4, exog={"unemployment": ["u", "u1"]})
    assert_allclose(lagged.sel(shock="unemployment"), effect(pulse[0], pulse[1]), atol=1e-9)


def test_an_exogenous_part_is_the_multipliers_times_the_regressor(driven, macro):
    identified = bv.identify(driven, bv.MaxShare("rate", horizons=4))
    plain, joint, one = (
        bv.historical_decomposition(identified, start="2008Q1", exog=exog)
        for exog in (False, True, "u")
    )
    assert list(plain["component"]) == ["main", "other shocks", "baseline"]
    assert list(joint["component"]) == ["main", "other shocks", "exogenous", "baseline"]
    D, u = bv.multipliers(driven, 6).values, macro["unemp"].to_numpy()[::-1]
    own, lagged = (np.einsum("cdhi,h->cdi", D[..., j], u[j : j + 7]) for j in (0, 1))
    assert_allclose(one.sel(component="u")[:, :, -1], own)
    assert_allclose(joint.sel(component="exogenous")[:, :, -1], own + lagged)
    assert_allclose(joint[..., 2:].sum("component"), plain.sel(component="baseline"))
    legend = bv.plot_historical_decomposition(joint).legends[0]
    assert legend.get_title().get_text() == "shock or regressor"


def test_there_must_be_exogenous_regressors(draws):
    with pytest.raises(ValueError, match="no exogenous regressors"):
        bv.multipliers(draws, 4)
    with pytest.raises(ValueError, match="no exogenous regressors"):
        bv.historical_decomposition(draws, exog=True)
