"""Bounds, against enumeration of the binding restrictions and against random rotations."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import linalg, optimize
from support import flat

import pmbvar as bv
from pmbvar.identification.signs import cones

pytestmark = pytest.mark.filterwarnings("ignore::pmbvar.ExplosiveWarning")

POLICY = bv.SignRestrictions({"policy": {"rate": "+", "prices": "-"}}, horizons=range(3))


def unit(x):
    return x / np.linalg.norm(x, axis=-1, keepdims=True)


def enumerated(rows, c):
    """Return the maximum by Gafarov, Meier and Montiel Olea's method."""
    best, size = -np.inf, rows.shape[1]
    for binding in (x for k in range(size) for x in combinations(rows, k)):
        free = linalg.null_space(np.array(binding)) if binding else np.eye(size)
        q = free @ free.T @ c
        q = unit(q) if np.linalg.norm(q) > 1e-9 else free[:, 0]
        best = max([best, *(c @ x for x in (q, -q) if (rows @ x > -1e-9).all())])
    return best


@pytest.mark.parametrize(("count", "size"), [(2, 1), (1, 3), (3, 2), (3, 3), (2, 4), (7, 4)])
def test_cones_match_enumeration(count, size):
    rng = np.random.default_rng(0)
    for _ in range(8):
        rows = unit(rng.standard_normal((count, size)) + 0.7)
        program = optimize.linprog(np.zeros(size), -rows, -np.ones(count), bounds=(None, None))
        assert cones.is_empty(rows) == (not program.success)
        if program.success:
            directions = unit(np.vstack([rng.standard_normal((3, size)), -rows[0], -rows.sum(0)]))
            expected = [enumerated(rows, c) for c in directions]
            np.testing.assert_allclose(cones.largest(rows, directions), expected, atol=1e-7)


@pytest.mark.parametrize(
    "settings",
    [
        {"signs": POLICY.signs, "horizons": range(3)},
        {"signs": {"policy": {"rate": "+", "gdp": 0, "prices": ("-", [4])}}},
        {"signs": {"policy": {"rate": "+", "gdp": 0}}, "rule": {"policy": {"prices": 0}}},
        {"signs": {"policy": {"rate": "+"}}, "block": ["prices", "rate"]},
        {"signs": POLICY.signs, "narrative": [bv.ShockSign("policy", "1980Q4", "+")]},
    ],
)
def test_random_rotations_fill_the_set(settings, var):
    point, scheme = (
        bv.Minnesota().posterior(var).mode(),
        bv.SignRestrictions(**settings, draws=20_000),
    )
    sets = bv.identified_set(point, scheme, 6, cumulative="gdp")
    identified = bv.identify(point, scheme, random_seed=0)
    paths = flat(bv.irf(identified, 6, shocks="policy", cumulative="gdp"))
    lower, upper = sets["mean_lower"].values, sets["mean_upper"].values
    for gap in (paths.min(axis=0) - lower, upper - paths.max(axis=0)):
        assert (gap > -1e-9).all()
        assert (gap <= 0.03 * (upper - lower) + 1e-9).all()


def test_summaries_count_each_nonempty_set_once(var):
    draws = bv.WeakNIW().posterior(var).sample(20, chains=2, random_seed=0)
    # These zeros leave one direction, which has the right signs only in some draws.
    scheme = bv.SignRestrictions({"a": {"gdp": [(0, [0]), ("+", [1])], "prices": 0, "rate": "+"}})
    sets = bv.identified_set(draws, scheme, 1)
    fits = bv.irf(draws, 1).sel(horizon=1, response="gdp", shock="rate") > 0
    np.testing.assert_array_equal(sets["nonempty"], fits)
    assert 0 < sets["nonempty_share"] == fits.mean() < 1
    np.testing.assert_allclose(
        sets["mean_upper"][..., 0], flat(bv.irf(draws, 1))[flat(fits)].mean(0)[..., 2], atol=1e-12
    )

    sets = bv.identified_set(draws, POLICY, 8, responses="gdp", prob=[0.5, 0.9]).sel(horizon=8)
    lower, upper = sets["lower"].values.ravel(), sets["upper"].values.ravel()
    for prob in (0.5, 0.9):
        holding = [
            x for x in product(lower, upper) if np.mean((lower >= x[0]) & (upper <= x[1])) >= prob
        ]
        ours = sets.sel(prob=prob)
        assert (ours["robust_lower"].item(), ours["robust_upper"].item()) == min(
            holding, key=np.ptp
        )


def test_bounds_are_drawn_over_the_bands(draws):
    sets = bv.identified_set(draws, POLICY, 6, responses=["rate", "gdp"])
    identified = bv.identify(draws, POLICY, random_seed=0)
    figure = bv.plot_irf(bv.irf(identified, 4), shocks="policy", bounds=sets)
    gdp, prices, _ = figure.axes
    assert len(gdp.lines) == len(prices.lines) + 4
    np.testing.assert_array_equal(gdp.lines[-1].get_ydata(), sets["robust_upper"][0, :5, 1, 0])
    with pytest.raises(ValueError, match="without unit"):
        bv.plot_irf(bv.irf(identified, 4, shocks="policy", unit="rate"), bounds=sets)
    with pytest.raises(ValueError, match="bounds has the shock 'policy'"):
        bv.plot_irf(bv.irf(draws, 4), bounds=sets)


def test_what_has_no_such_bounds_is_refused(draws):
    up = {"rate": "+"}
    for scheme, message in [
        (bv.SignRestrictions({"a": up, "b": up}), "bounds one shock"),
        (
            bv.SignRestrictions({"a": up}, narrative=[bv.Contribution("a", "rate", "1980Q4")]),
            "Leave it out",
        ),
        (
            bv.SignRestrictions({"a": up | {"gdp": 0, "prices": 0}}, rule={"a": {"rate": "-"}}),
            "in any draw",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            bv.identified_set(draws, scheme, 2)
    with pytest.raises(ValueError, match="original draws"):
        bv.identified_set(bv.identify(draws, POLICY, random_seed=0), POLICY, 2)
