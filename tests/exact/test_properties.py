import numpy as np
import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_distribution, flat, simulate

import pmbvar as bv

PRIORS = [
    bv.WeakNIW(),
    bv.UniformIRF(),
    bv.Minnesota(),
    bv.DummyObservations(sum_of_coefficients=1, single_unit_root=1),
    bv.Constrained(bv.Minnesota(), {"L1.a": 0.5}, equation="a"),
    bv.Constrained(bv.WeakNIW(), {"L1.a": 0.5, "const": 0}, equation="a"),
]
priors, seeds, sizes = st.sampled_from(PRIORS), st.integers(0, 10**6), st.integers(1, 3)


def frame(seed, n):
    return pd.DataFrame(simulate(np.random.default_rng(seed), n, 70), columns=list("abcd")[:n])


@given(priors, seeds, sizes, sizes, st.floats(-6, 9), st.integers(0, 2))
@example(PRIORS[3], 0, 3, 2, 9.0, 0)
@example(PRIORS[4], 0, 3, 2, -6.0, 1)
@example(PRIORS[5], 0, 1, 1, 9.0, 0)
def test_rescaling_a_series_rescales_the_results(prior, seed, n, lags, power, which):
    data, units = frame(seed, n), np.ones(n)
    units[which % n] = 10.0**power
    plain, scaled = (prior.posterior(bv.VAR(d, lags)) for d in (data, data * units))
    a, b = (posterior.sample(20, chains=1, random_seed=seed) for posterior in (plain, scaled))
    assert_allclose(bv.irf(b, 5) / units[:, None], bv.irf(a, 5), atol=1e-7)
    assert_allclose(bv.fevd(b, 5), bv.fevd(a, 5), atol=1e-7)
    paths = [bv.forecast(draws, 2, random_seed=seed) for draws in (a, b)]
    assert_allclose(paths[1] / units, paths[0], atol=1e-7)
    impact = flat(bv.identify(b, bv.SquareRoot()).posterior["impact"]) / units[:, None]
    assert_allclose(impact @ impact.mT, flat(a.posterior["Sigma"]), atol=1e-7)
    if "Weak" not in repr(prior) and "Uniform" not in repr(prior):
        shift = plain.log_marginal_likelihood() - scaled.log_marginal_likelihood()
        assert_allclose(shift, (70 - lags) * power * np.log(10), atol=1e-7)


@given(priors, seeds, sizes, st.permutations("abcd"))
def test_reordering_series_reorders_the_results(prior, seed, lags, order):
    data = frame(seed, 4)
    plain, shuffled = (prior.posterior(bv.VAR(d, lags)) for d in (data, data[list(order)]))
    for point in ("mean", "mode"):
        expected = getattr(plain, point)()
        found = getattr(shuffled, point)().reindex_like(expected)
        assert_allclose(found["B"], expected["B"], atol=1e-9)
        assert_allclose(found["Sigma"], expected["Sigma"], atol=1e-9)
    assert_allclose(shuffled.logpdf(**expected), plain.logpdf(**expected), atol=1e-8)


@given(seeds)
def test_one_series_with_one_lag_is_the_textbook_regression(seed):
    y = frame(seed, 1)["a"].to_numpy()
    fit = stats.linregress(y[:-1], y[1:])
    draws = bv.WeakNIW().posterior(bv.VAR(y, 1)).sample(250, random_seed=seed)
    slope, variance = flat(draws.posterior["B"])[:, 0, 0], flat(draws.posterior["Sigma"])[:, 0, 0]
    assert_distribution(slope, stats.t(67, fit.slope, fit.stderr).cdf)
    assert_allclose(flat(bv.irf(draws, 3))[:, 3, 0, 0], slope**3 * np.sqrt(variance))
    assert_allclose(bv.fevd(draws, 2), 1)
