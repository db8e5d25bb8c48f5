"""What several test files share."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pmbvar as bv

ROOT = Path(__file__).parent.parent

FIVE_PRIORS = {
    "weak": bv.WeakNIW(),
    "uniform_irf": bv.UniformIRF(),
    "minnesota": bv.Minnesota(),
    "dummies": bv.DummyObservations(sum_of_coefficients=1, single_unit_root=1),
    "constrained": bv.Constrained(bv.Minnesota(), {"L1.gdp": 0.99, "L2.rate": 0}),
}

AWKWARD_NAMES = ["=1+1", "<b>x", "[red]", "US$ per $", "a/b", "const", "L1.x", "Bénéfice"]


def each(named, argument="prior"):
    return pytest.mark.parametrize(argument, named.values(), ids=named.keys())


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / name).read_text())


def research_file(name):
    """Return a file that is not ours to ship, or skip the test."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is not distributed with the project")
    return path


def flat(array):
    """Join the chain and draw axes."""
    values = np.asarray(array)
    return values.reshape(-1, *values.shape[2:])


def assert_mean(draws, expected, other_error=0.0):
    """Independent `draws` have the `expected` mean, at a false-alarm rate of 1e-4 in all."""
    draws = np.asarray(draws, dtype=float)
    error = np.hypot(draws.std(axis=0, ddof=1) / np.sqrt(len(draws)), other_error)
    limit = stats.norm.isf(1e-4 / 2 / draws[0].size)
    gap = np.abs(draws.mean(axis=0) - expected)
    np.testing.assert_array_less(gap, limit * error + 1e-10 * (1 + np.abs(expected)))


def assert_moments(draws, mean, covariance):
    """Independent vectors have the given mean and covariance."""
    assert_mean(draws, mean)
    centred = draws - mean
    assert_mean(centred[:, :, None] * centred[:, None, :], covariance)


def assert_distribution(draws, cdf):
    assert stats.kstest(draws, cdf).pvalue > 1e-4


def at(var, B, Sigma, count=1):
    """Return a container whose `count` draws are all B and Sigma."""
    from pmbvar.core.runtime import compat

    wide = bv.NIW(0.0, np.ones(len(var.regressors)), np.ones(len(var.series)), len(var.series) + 2)
    groups = compat.groups_of(wide.posterior(var).sample(count, chains=1, random_seed=0))
    groups["posterior"]["B"].values[:] = B
    groups["posterior"]["Sigma"].values[:] = Sigma
    return compat.container(groups)


def simulate(rng, n, rows, persistence=0.6):
    """Return a stationary VAR(1) with correlated errors."""
    A = persistence * np.eye(n) + rng.uniform(-0.2, 0.2, (n, n)) / n
    errors = rng.standard_normal((rows, n)) @ (np.eye(n) + np.tri(n, k=-1) / 2).T
    values = errors.copy()
    for t in range(1, rows):
        values[t] = 1 + A @ values[t - 1] + errors[t]
    return values


def with_gaps(data):
    """Return three series with a late start, a hole, a whole row missing and a ragged end."""
    data = data.copy()
    data.iloc[:6, 2] = data.iloc[20:22, 0] = data.iloc[30] = data.iloc[-2:, 0] = np.nan
    data.iloc[-1, 1] = np.nan
    return data
