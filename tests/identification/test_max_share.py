"""MaxShare against searches over rotations, and against integrals that share none of its code."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, optimize
from support import assert_mean, at, flat, research_file

import pmbvar as bv

SIGMA = np.array([[1.0, 0.3, -0.2], [0.3, 2.0, 0.5], [-0.2, 0.5, 0.7]])
A = np.array([[0.9, 0.1, 0.0], [0.6, 0.5, 0.2], [0.0, -0.2, 0.7]])
L = np.linalg.cholesky(SIGMA)


def point(three, A=A):
    return at(bv.VAR(three, 1, constant=False), A.T, SIGMA)


def found(draws, **settings):
    posterior = bv.identify(draws, bv.MaxShare("prices", **settings)).posterior
    return flat(posterior["impact"])[0, :, 0], posterior["max_share"].item()


def searched(objective, basis=L):
    """Return the impact that a search over unit vectors finds best, up to its sign."""
    starts = np.random.default_rng(0).standard_normal((200, basis.shape[1]))

    def loss(q):
        return -objective(basis @ q / np.linalg.norm(q))

    q = optimize.minimize(loss, min(starts, key=loss), tol=1e-12).x
    return basis @ q / np.linalg.norm(q)


@pytest.mark.parametrize("zero_impact", [False, True])
@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("objective", ["shares", "variances"])
@pytest.mark.parametrize("horizons", [7, [2, 3, 12]])
def test_no_search_does_better(three, horizons, objective, cumulative, zero_impact):
    rows = np.array([np.linalg.matrix_power(A, h)[1] for h in range(12)])
    rows, steps = rows.cumsum(axis=0) if cumulative else rows, np.array(horizons, ndmin=1) - 1
    total = np.einsum("hi,ij,hj->h", rows, SIGMA, rows).cumsum()[steps]

    def share(impact):
        own = np.square(rows @ impact).cumsum()[steps]
        return (own / total).mean() if objective == "shares" else own.sum() / total.sum()

    best = searched(share, L @ linalg.null_space(L[1:2]) if zero_impact else L)
    settings = {"objective": objective, "cumulative": cumulative, "zero_impact": zero_impact}
    impact, reported = found(point(three), horizons=horizons, sign_at=1, **settings)
    assert_allclose(impact, best * np.sign(rows[1] @ best), atol=1e-5)
    assert_allclose(reported, share(best), rtol=1e-9)
    assert (impact[1] == 0) == zero_impact


def test_horizons_count_as_in_fevd(draws):
    for horizons in (1, 8, range(1, 9)):
        identified = bv.identify(draws, bv.MaxShare("prices", horizons=horizons))
        shares = bv.fevd(identified, 8).sel(response="prices", horizon=np.array(horizons, ndmin=1))
        assert_allclose(identified.posterior["max_share"], shares.mean("horizon"))
    first = bv.identify(draws, bv.Cholesky(["rate", "gdp", "prices"]))
    impact = bv.identify(draws, bv.MaxShare("rate", horizons=1))
    assert_allclose(bv.irf(impact, 3), bv.irf(first, 3, shocks="rate"), atol=1e-12)


@pytest.mark.parametrize("modulus", [0.7, 0.9999, 1.001])
@pytest.mark.parametrize("cumulative", [False, True])
def test_a_band_with_a_sharp_peak(three, modulus, cumulative):
    c, s = modulus * np.cos(0.5), modulus * np.sin(0.5)
    A = np.array([[0.9999, 0, 0], [0.1, c, -s], [0.0, s, c]])

    def spectrum(w):
        r = np.linalg.inv(np.eye(3) - A * np.exp(-1j * w))[1] @ L
        r = r / (1 - np.exp(-1j * w)) if cumulative else r
        return np.outer(r.conj(), r).real

    V = integrate.quad_vec(spectrum, 2 * np.pi / 5000, 2 * np.pi / 6, points=[0.5])[0]
    values, vectors = np.linalg.eigh(V / V.trace())
    scheme = bv.MaxShare("prices", periods=[6, 5000], cumulative=cumulative)
    posterior = bv.identify(point(three, A), scheme).posterior
    assert_allclose(posterior["max_share"], values[-1], rtol=1e-8)
    assert_allclose(posterior["max_share_gap"], values[-1] - values[-2], rtol=1e-7)
    assert_allclose(abs(posterior["impact"].squeeze()), abs(L @ vectors[:, -1]), atol=1e-7)


def test_all_periods_are_an_infinite_horizon(three):
    """Parseval's identity, with several lags in error-correction form."""
    var = bv.VECM(three.diff().dropna(), 3)
    draws = bv.WeakNIW().posterior(var).sample(10, chains=1, stable=True, random_seed=0)
    band, time = (
        bv.identify(draws, bv.MaxShare("prices", sign_at=0, **settings)).posterior
        for settings in ({"periods": (2, math.inf)}, {"horizons": 2000})
    )
    assert_allclose(band["impact"], time["impact"], atol=1e-8)


def test_units_do_not_matter(three):
    scale = np.array([1e6, 1e-4, 1.0])
    var = bv.VAR(three * scale, 1, constant=False)
    scaled = at(var, (scale[:, None] * A / scale).T, SIGMA * np.outer(scale, scale))
    for settings in ({"periods": (6, 32)}, {"horizons": 9}):
        assert_allclose(found(scaled, **settings)[0] / scale, found(point(three), **settings)[0])


def test_news_is_signed_where_it_shows(draws, tmp_path):
    scheme = bv.MaxShare("gdp", horizons=range(1, 21), zero_impact=True, shock="news")
    bv.save(bv.identify(draws, scheme), tmp_path / "news.nc")
    loaded = bv.load(tmp_path / "news.nc")
    horizon = loaded.posterior.attrs["sign_horizon"]
    gdp = bv.irf(loaded, 20).sel(response="gdp", shock="news")
    assert (gdp.sel(horizon=[horizon, 12]) > 0).all()
    assert loaded.posterior["max_share"].dims == ("chain", "draw", "shock")
    assert "max_share" not in bv.identify(loaded, bv.Cholesky()).posterior
    assert "max_share" not in draws.posterior


def test_the_main_business_cycle_shock_over_the_posterior():
    var = bv.VAR(bv.read_data(research_file("data/acd2020.csv")), 2)
    draws = bv.WeakNIW().posterior(var).sample(250, random_seed=0)
    posterior = bv.identify(draws, bv.MaxShare("unemployment", periods=(6, 32))).posterior
    quantiles = {
        (0.5631, 0.6333, 0.7068): posterior["max_share"],
        (-0.5624, -0.4823, -0.3721): posterior["impact"].sel(equation="output"),
    }
    for recomputed, values in quantiles.items():
        # The recomputation's simulation error is that of about 3,000 draws.
        assert_mean(flat(values) < recomputed, np.array([0.16, 0.5, 0.84]), 0.5 / np.sqrt(3000))


def test_ill_defined_shocks_warn(three):
    var = bv.VAR(three, 1, constant=False)
    tied = at(var, np.array([[0, 0, 0], [1.0, 0, 0], [0, 0, 0]]).T, np.eye(3))
    with pytest.warns(UserWarning, match="a second shock explains"):
        found(tied, horizons=2)
    changes = bv.WeakNIW().posterior(bv.VAR(three.diff().dropna(), 2)).sample(50, random_seed=0)
    with pytest.warns(UserWarning, match="mix the shock with its opposite"):
        bv.identify(changes, bv.MaxShare("rate", horizons=1, sign_at=5))
    with pytest.warns(bv.ExplosiveWarning, match="longest periods"):
        found(point(three, 1.01 * np.eye(3)), periods=(32, math.inf))


def test_what_has_no_answer_is_refused(three):
    with pytest.raises(ValueError, match="unit root within periods"):
        found(point(three, np.eye(3)), periods=(32, math.inf))
    for draws, horizons in ((point(three), 1), (point(three, np.eye(3) / 2), 8)):
        with pytest.raises(ValueError, match="No shock that leaves 'prices' unmoved"):
            found(draws, horizons=horizons, zero_impact=True)
    with pytest.raises(ValueError, match="Did you mean 'prices'"):
        bv.identify(point(three), bv.MaxShare("price", horizons=4))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "either horizons"),
        ({"horizons": 4, "periods": (6, 32)}, "not both"),
        ({"horizons": range(5)}, "impact is 1"),
        ({"horizons": [4, 4]}, "different steps"),
        ({"horizons": 4.5}, "whole number"),
        ({"periods": (32, 6)}, "greater than 32"),
        ({"periods": (0.2, 1.0)}, "at least 2"),
        ({"periods": range(6, 33)}, "shortest and the longest"),
        ({"periods": (6, math.inf), "cumulative": True}, "infinite variance"),
        ({"horizons": 4, "zero_impact": True, "sign_at": 0}, "no response"),
        ({"horizons": 4, "shock": ["a", "b"]}, "one name"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bv.MaxShare("gdp", **settings)
