"""What else may change between two vintages: exogenous series, the base year and the settings."""

import re

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pmbvar as bv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("as_table", [False, True])
def test_a_revised_exogenous_series_is_a_revision(macro, as_table):
    data, rate = macro[["gdp", "prices"]].copy(), macro[["rate"]]
    data.iloc[-1, 0] = np.nan
    revised = rate + 5 * (rate.index == "2009Q3")[:, None]
    old, new = (data.join(x) if as_table else bv.VAR(data, 2, exog=x) for x in (rate, revised))
    mode = bv.Minnesota().posterior(bv.VAR(data, 2, exog=rate)).mode()
    b, S = mode["B"].values[-1], mode["Sigma"].values
    result = bv.news(mode, old, new, "gdp", "2009Q3").squeeze(["chain", "draw"])
    move = 5 * (b[0] - S[0, 1] / S[1, 1] * b[1])
    assert_allclose(result["new"] - result["old"], move)
    assert result["revisions"].to_series().to_dict() == pytest.approx(
        {"gdp": 0, "prices": 0, "rate": move}
    )


def test_a_later_vintage_corrects_the_exog_that_was_assumed(macro):
    data, rate = macro[["gdp", "prices"]], macro[["rate"]]
    old, new = bv.VAR(data[:-1], 1, exog=rate), bv.VAR(data, 1, exog=rate)
    mode = bv.Minnesota().posterior(old).mode()
    with pytest.raises(ValueError, match="Pass exog"):
        bv.news(mode, old, new, "gdp")
    result = bv.news(mode, old, new, "gdp", exog=rate[-1:] - 2)
    assert_allclose(result["revisions"].sel(series="rate"), 2 * mode["B"].values[-1, 0])


@pytest.fixture(scope="module")
def monthly():
    new = bv.datasets.us_monthly().loc["2012":"2019-11", ["ip", "gdp"]]
    var = bv.VAR(new[:-2], 2, aggregated={"gdp": "mean"})
    return bv.Minnesota().posterior(var).mode(tolerance=0.01), new[:-2], new


@pytest.mark.parametrize("change", [False, True])
def test_a_new_base_year_moves_the_level_alone(monthly, change):
    mode, old, new = monthly
    wanted = bv.news(mode, old, new, "gdp", "2019Q4", change=change)
    with pytest.warns(UserWarning, match="new base year"):
        found = bv.news(mode, old, new + np.array([-7, 3]), "gdp", "2019Q4", change=change)
    assert_allclose(found["new"] - wanted["new"], 3 * (not change), atol=1e-8)
    assert_allclose(found["revisions"].sum(), 3 * (not change), atol=1e-8)
    assert_allclose(found["actual"], wanted["actual"] - 7)
    xr.testing.assert_allclose(found["impact"], wanted["impact"])


@pytest.mark.parametrize("rebased", [lambda x: x * 1.03, lambda x: x + 4])
def test_the_advice_on_a_new_base_of_unknown_units_works(three, rebased):
    new = np.exp(three[["gdp", "prices"]] / 1000) * 10
    mode = bv.Minnesota().posterior(bv.VAR(old := new[:-1], 1)).mode()
    with pytest.warns(UserWarning, match="same units and base year") as caught:
        bv.news(mode, old, new.assign(gdp=rebased(new["gdp"])), "gdp")
    verb, size = re.search(r"(subtract|divide by) ([\d.]+)\.$", str(caught[0].message)).groups()
    undo = np.subtract if verb == "subtract" else np.divide
    assert_allclose(undo(rebased(new["gdp"]), float(size)), new["gdp"])


def test_other_settings_of_a_vintage_are_not_passed_over(monthly):
    mode, old, new = monthly
    with pytest.raises(ValueError, match="the rule 'last', and in the draws 'mean'"):
        bv.news(mode, old, bv.VAR(new, 2, aggregated={"gdp": "last"}), "gdp")
    with pytest.raises(ValueError, match="the units 'log'"):
        bv.news(mode, old, bv.VAR(new, 2, aggregated={"gdp": "mean"}, units={"ip": "log"}), "gdp")
    with pytest.warns(UserWarning, match="exclude= or volatility= of new"):
        bv.news(mode, old, bv.VAR(new, 2, aggregated={"gdp": "mean"}, exclude="2019-11"), "gdp")


@pytest.mark.parametrize(
    ("other", "ending"), [(lambda x: x / 100, "by 0.01"), (lambda x: np.exp(x / 100), "those")]
)
def test_other_units_are_no_new_base_year(monthly, other, ending):
    mode, old, new = monthly
    with pytest.warns(UserWarning, match=rf"same units and base year.*{ending}\.$"):
        bv.news(mode, old, new.assign(gdp=other(new["gdp"])), "gdp")


def test_exog_on_a_new_base_is_noticed(macro):
    data, money = macro[["gdp", "prices"]][:-1], macro[["money"]]
    mode = bv.Minnesota().posterior(bv.VAR(data, 1, exog=money)).mode()
    with pytest.warns(UserWarning, match="exog differs from the fitted values of 'money'"):
        bv.forecast(mode, 1, shocks=False, exog=money + 5)
    with pytest.warns(UserWarning, match=r"In new, 'money'.*subtract 5"):
        bv.news(mode, data, data.join(money + 5), "gdp", exog=money)
