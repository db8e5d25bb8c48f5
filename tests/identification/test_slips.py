"""Slips that would otherwise give a result which looks right."""

import warnings

import numpy as np
import pytest
import xarray as xr

import pmbvar as bv
from pmbvar.cli import scheme_file

DATA = bv.datasets.us_macro()[["gdp", "prices", "rate"]].diff().dropna()
M = DATA["rate"] + 0.3 * np.random.default_rng(0).standard_normal(len(DATA))
SIGNS = {"policy": {"rate": "+", "prices": "-"}}


@pytest.fixture(scope="module")
def few():
    return bv.Minnesota().posterior(bv.VAR(DATA, 1)).sample(20, chains=1, random_seed=0)


class Noted(bv.Scheme):
    def identify(self, draws, rng):
        return bv.Identified(draws.cholesky()[..., :1], ["mine"], attrs={"a, note": 1})


@pytest.mark.parametrize(
    "first", [bv.MaxShare("rate", horizons=4), bv.Instrument(M, shock="p", series="rate"), Noted()]
)
def test_nothing_of_an_earlier_identification_survives(few, first, tmp_path):
    bv.save(bv.identify(few, first, random_seed=0), tmp_path / "first.nc")
    bv.save(few, tmp_path / "plain.nc")
    again, once = (bv.load(tmp_path / name) for name in ("first.nc", "plain.nc"))
    before = set(again.posterior.attrs), set(once.posterior.attrs)
    ours, theirs = (bv.identify(x, bv.Cholesky()).posterior for x in (again, once))
    assert set(ours.attrs) == set(theirs.attrs)
    assert set(ours.variables) == set(theirs.variables)
    assert (set(again.posterior.attrs), set(once.posterior.attrs)) == before


def test_reliability_goes_with_the_shock_of_a_proxy():
    prior = bv.Proxy(bv.Minnesota(), M, shock="policy")
    joint = prior.posterior(bv.VAR(DATA, 1)).sample(5, chains=1, random_seed=0)
    assert "reliability" not in bv.identify(joint, bv.Cholesky()).posterior
    assert "reliability" in joint.posterior
    with pytest.raises(TypeError, match="prior comes first"):
        bv.Proxy(M, bv.Minnesota(), shock="policy")


def test_a_misspelt_rule_is_not_a_second_shock():
    rule = {"polcy": {"rate": {"gdp": 0}}}
    with pytest.raises(ValueError, match="'polcy', but signs has only 'policy'"):
        bv.SignRestrictions(SIGNS, rule=rule)
    bv.SignRestrictions(SIGNS | {"polcy": {}}, rule=rule)


def test_a_series_of_the_var_is_no_instrument(few):
    with pytest.raises(ValueError, match="repeats 'rate'"):
        bv.identify(few, bv.Instrument(2 * DATA["rate"], shock="policy", series="rate"))


def test_an_unidentified_shock_has_no_equation(few):
    identified = bv.identify(few, bv.SignRestrictions(SIGNS), random_seed=0)
    with pytest.raises(ValueError, match="only together"):
        bv.structural_equation(identified, "unidentified 1", "rate")


def test_bounds_must_be_cumulated_as_the_responses_are(few):
    scheme = bv.SignRestrictions(SIGNS)
    identified = bv.identify(few, scheme, random_seed=0)
    bounds = bv.identified_set(few, scheme, 1, cumulative="gdp")
    responses = bv.irf(identified, 1, shocks="policy", cumulative=["gdp", "rate"])
    with pytest.warns(UserWarning, match="For 'rate', only one"):
        bv.plot_irf(responses, responses="rate", bounds=bounds)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "For .* only one")
        bv.plot_irf(responses, responses="gdp", bounds=bounds)


def test_multipliers_take_true_for_every_regressor():
    mode = bv.WeakNIW().posterior(bv.VAR(DATA[["gdp"]], 1, exog=DATA[["prices", "rate"]])).mode()
    xr.testing.assert_identical(bv.multipliers(mode, 2, exog=True), bv.multipliers(mode, 2))


@pytest.mark.parametrize("line", ["horizons = [0, 1]", "horizons = [0]", 'cumulative = "gdp"'])
def test_a_setting_below_a_table_is_named(line, tmp_path):
    path, start = tmp_path / "s.toml", 'scheme = "SignRestrictions"\n[signs.p]\norder = "+"\n'
    path.write_text(start + line)
    with pytest.raises(ValueError, match=f": '{line.split()[0]}' stands under"):
        scheme_file.read(path)
    path.write_text(start)
    assert scheme_file.read(path).scheme.signs == {"p": {"order": "+"}}
