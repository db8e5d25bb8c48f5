"""Structural scenarios against the dense formulas of the paper, and against simulation."""

import arviz as az
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from support import assert_distribution, assert_moments, at, each, flat

import pmbvar as bv
from pmbvar.dynamics.recorded import LinearDynamics

SIGMA = np.array([[1.0, 0.3, -0.2], [0.3, 2.0, 0.5], [-0.2, 0.5, 0.7]])
A = np.array([[0.9, 0.1, -0.2], [0.2, 0.5, 0.2], [0.1, 0.1, 0.7]])
STEPS, FIXED = 4, [2, 8]  # the rate at the first and the third step


class Only(bv.Scheme):
    """Some columns of the symmetric root."""

    def __init__(self, names):
        self.names = names

    def identify(self, draws, rng):
        impact = bv.SquareRoot().identify(draws, rng).impact
        return {name: impact[..., draws.var.series.index(name)] for name in self.names}


def dense(three):
    """Return the path without shocks, and its loadings on the symmetric root's shocks."""
    powers = [np.linalg.matrix_power(A, h) for h in range(STEPS + 1)]
    M = np.block([[powers[abs(t - s)] * (s <= t) for s in range(STEPS)] for t in range(STEPS)])
    calm = np.concatenate([power @ three.to_numpy()[-1] for power in powers[1:]])
    return calm, M @ np.kron(np.eye(STEPS), linalg.sqrtm(SIGMA))


def scenario(three, driving, named, count, **options):
    draws = bv.identify(at(bv.VAR(three, 1, constant=False), A.T, SIGMA, count), Only(named))
    first, third = dense(three)[0][FIXED] + [1.0, -0.5]
    conditions = {"rate": [first, np.nan, third]}
    return bv.forecast(draws, STEPS, conditions=conditions, driving=driving, **options)


@pytest.mark.parametrize("driving", [["rate"], ["rate", "gdp"], ["gdp", "prices", "rate"]])
def test_the_law_is_the_papers(three, driving):
    calm, M = dense(three)
    others = np.tile(~three.columns.isin(driving), STEPS)
    D = np.vstack([M[FIXED], np.eye(len(M))[others]])
    inverse, free = np.linalg.pinv(D), np.arange(len(D)) >= 2
    mean = inverse[:, :2] @ [1.0, -0.5]
    covariance = (inverse * free) @ inverse.T + np.eye(len(M)) - inverse @ D

    paths = scenario(three, driving, driving, 4000, random_seed=0)
    assert_moments(flat(paths).reshape(4000, -1), calm + M @ mean, M @ covariance @ M.T)
    assert_allclose(paths["modesty"], np.linalg.norm(mean))
    assert_allclose(paths["plausibility"], stats.chi2.sf(mean @ mean, 2))
    shocks = np.linalg.solve(M, (flat(paths).reshape(4000, -1) - calm).T)
    assert_allclose(flat(paths["largest_shock"]), abs(shocks[:9][~others[:9]]).max(axis=0))
    central = scenario(three, driving, three.columns, 1, shocks=False)
    assert_allclose(central.values.ravel(), calm + M @ mean)


@pytest.mark.parametrize("columns", [1, 3])
def test_with_volatility_the_shock_is_drawn_given_the_others(three, monkeypatch, columns):
    scales = np.random.default_rng(0).uniform(0.5, 2, (STEPS, columns))
    monkeypatch.setattr(LinearDynamics, "future", lambda *_: np.tile(scales, (4000, 1, 1)))
    calm, M = dense(three)
    mixing = np.linalg.solve(linalg.sqrtm(SIGMA), np.linalg.cholesky(SIGMA))
    root = linalg.block_diag(*(mixing * s for s in scales))
    prior, others = root @ root.T, np.tile([True, True, False], STEPS)
    D = np.vstack([M[FIXED], np.eye(len(M))[others]])
    gain = prior @ D.T @ np.linalg.inv(D @ prior @ D.T)
    covariance = prior - gain @ D @ prior + gain[:, 2:] @ prior[others][:, others] @ gain[:, 2:].T
    paths = flat(scenario(three, "rate", ["rate"], 4000, random_seed=0)).reshape(4000, -1)
    assert_moments(paths, calm + M @ gain[:, :2] @ [1.0, -0.5], M @ covariance @ M.T)


def test_plausibility_is_uniform_for_paths_that_the_shock_makes(three):
    calm, M = dense(three)
    draws = bv.identify(at(bv.VAR(three, 1, constant=False), A.T, SIGMA), Only(["rate"]))
    found = []
    for shocks in np.random.default_rng(0).standard_normal((100, STEPS)):
        path = (calm + M[:, 2::3] @ shocks)[2::3] * [1, np.nan, 1, 1]
        result = bv.forecast(draws, STEPS, conditions={"rate": path}, driving="rate", shocks=False)
        found.append(result["plausibility"].item())
    assert_distribution(found, "uniform")


PRIORS = {
    "normal": bv.Minnesota(),
    "student": bv.StudentT(bv.Minnesota()),
    "by series": bv.StochasticVolatility(),
    "pandemic": bv.Pandemic(bv.Minnesota(), "2008Q4"),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@each(PRIORS)
def test_only_the_driving_shock_parts_it_from_the_forecast(macro, prior, tmp_path):
    data = macro[["gdp", "rate"]][-60:].copy()
    data.iloc[-1, 0] = np.nan
    posterior = prior.posterior(bv.VAR(data, 2, exog=macro["unemp"]))
    draws = posterior.sample(20, chains=2, tune=30, random_seed=0, progressbar=False)
    draws = bv.identify(draws, bv.MaxShare("rate", periods=(6, 32)))
    bv.save(draws.sel(draw=slice(None, None, 2)), tmp_path / "draws.nc")
    draws, options = bv.load(tmp_path / "draws.nc"), {"exog": [9.6] * 3, "random_seed": 1}
    plain = bv.forecast(draws, 3, **options)
    paths = bv.forecast(draws, 3, conditions={"rate": [1.0]}, driving="main", **options)
    size = (1 - plain.values[..., 0, 1])[..., None, None]
    assert_allclose(paths - plain, size * bv.irf(draws, 2, unit="rate").values[..., 0], atol=1e-8)

    rates = bv.growth(paths, draws, units={"gdp": "log100"}, compound=False)
    assert_allclose(rates[..., 0, 0], paths[..., 0, 0] - bv.imputed(draws)[..., -1, 0].values)
    assert_allclose(bv.aggregate(paths, "Y", history=draws, units="rate").modesty, paths.modesty)


def test_measures_by_draw_stay_out_of_summaries(draws, var):
    paths = bv.forecast(draws, 4, conditions={"rate": [0.5, 0.5]}, driving="rate", random_seed=0)
    assert set(bv.summarize(paths).coords) == {"time", "series", "prob"}
    assert bv.summarize(paths["modesty"])["median"] == np.median(paths["modesty"])
    assert len(az.summary(paths.to_dataset(), kind="stats")) == 12
    assert len(bv.plot_forecast(paths, history=var).axes) == 3


@pytest.mark.parametrize(
    ("conditions", "driving", "message"),
    [
        (None, "rate", "there are none"),
        ({"rate": [1]}, "policy", "unknown name 'policy'"),
        ({"rate": [1], "prices": [500]}, "prices", "there are 2 up to 2009Q4.*can meet 1"),
        ({"gdp": [950]}, "rate", "no effect on 'gdp' at 2009Q4"),
        ({"gdp": [np.nan, 950], "prices": [np.nan, 500]}, "rate", "cannot move 'prices' at 2010Q1"),
    ],
)
def test_what_the_shocks_cannot_do_is_refused(draws, conditions, driving, message):
    with pytest.raises(ValueError, match=message):
        bv.forecast(draws, 4, conditions=conditions, driving=driving)


def test_huge_shocks_warn(draws):
    with pytest.warns(UserWarning, match="needs shocks of over 10 standard deviations"):
        bv.forecast(draws, 4, conditions={"rate": [30]}, driving="rate", random_seed=0)


def test_unidentified_shocks_drive_only_together(draws):
    draws = bv.identify(draws, bv.SignRestrictions({"policy": {"rate": "+"}}), random_seed=0)
    with pytest.raises(ValueError, match="only together"):
        bv.forecast(draws, 2, conditions={"rate": [1]}, driving="unidentified 1")
