"""A scheme of the user's own, which identifies only some of the shocks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pmbvar as bv
from pmbvar.core.runtime import compat
from pmbvar.data import container


class Last(bv.Scheme):
    def __init__(self, change=lambda x: {"policy": x}):
        self.change = change

    def identify(self, draws, rng):
        return self.change(draws.cholesky()[..., -1])


def test_one_shock_gives_its_part_of_every_result(draws, tmp_path):
    bv.save(bv.identify(draws, Last()), tmp_path / "draws.nc")
    one = bv.load(tmp_path / "draws.nc")
    for result in (
        lambda x: bv.irf(x, 5),
        lambda x: bv.fevd(x, 5, cumulative="gdp"),
        bv.structural_shocks,
    ):
        assert_allclose(result(one)[..., 0], result(draws)[..., -1], atol=1e-9)
    parts, whole = (bv.historical_decomposition(x, start="2005") for x in (one, draws))
    assert parts["component"].values.tolist() == ["policy", "other shocks", "baseline"]
    assert_allclose(parts[..., [0, 2]], whole[..., 2:], atol=1e-8)
    assert_allclose(parts[..., 1], whole[..., :2].sum("component"), atol=1e-8)
    assert bv.plot_historical_decomposition(parts).axes
    assert bv.plot_fevd(bv.fevd(one, 5)).axes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: {"a": 2 * x}, "unit variance"),
        (lambda x: {"a": x, "b": x}, "uncorrelated"),
        (lambda x: {"a": x[0]}, "a row for each draw"),
        (lambda x: {"a": x * np.nan}, "NaN"),
        (lambda x: x, "must return a dict"),
    ],
)
def test_a_scheme_that_gives_no_shocks_is_refused(draws, change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bv.identify(draws, Last(change))


def test_standardised_shocks(three):
    var = bv.VAR(three, 1, volatility={"2008Q4": 4}, exclude="1980Q2")
    mode = bv.Minnesota().posterior(var).mode()
    plain, own = (bv.structural_shocks(mode, standardize=x) for x in (False, True))
    assert own.sizes["time"] == plain.sizes["time"] - 1
    assert_allclose(4 * own.sel(time="2008Q4"), plain.sel(time="2008Q4"))


def test_an_unknown_volatility_cannot_standardise_shocks(draws):
    groups = compat.groups_of(draws)
    groups["constant_data"] = groups["constant_data"].drop_vars(container.GAUSSIAN)
    own = compat.container(groups)
    assert bv.structural_shocks(own).equals(bv.structural_shocks(draws))
    with pytest.raises(ValueError, match="Leave out standardize"):
        bv.structural_shocks(own, standardize=True)
