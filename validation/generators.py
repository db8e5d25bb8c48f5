"""Draws of parameters from priors and of data from parameters, by SciPy and not by pmbvar.

Every prior here is fixed: none of its numbers comes from the data that it generates.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

import pmbvar as bv

Truth: TypeAlias = dict[str, np.ndarray]
N, LAGS, ROWS = 2, 2, 22
K = N * LAGS + 1

_SHARED: dict[str, Any] = {"own_lag": 0.5, "const_var": 1, "residual_variance": [1, 2], "df": 8}
_MINNESOTA = bv.Minnesota(0.3, **_SHARED)
_DUMMIES = bv.DummyObservations(
    0.3, **_SHARED, sum_of_coefficients=2, single_unit_root=2, initial_mean=[1, -1]
)
_NIW = bv.NIW(np.full((K, N), 0.1), 15 * np.eye(K) + 5, np.array([[5.0, 2], [2, 8]]), 7)
_ANY_DATA = bv.VAR(np.random.default_rng(0).standard_normal((ROWS, N)), LAGS)


def _moments(prior: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    law = prior.resolve(_ANY_DATA)
    return (
        law["location"].values,
        np.linalg.inv(law["precision"]),
        law["scale"].values,
        float(law["df"]),
    )


def conjugate(prior: Any, rng: np.random.Generator) -> Truth:
    """Draw from the normal-inverse-Wishart law."""
    location, covariance, scale, df = _moments(prior)
    Sigma = stats.invwishart(df, scale).rvs(random_state=rng)
    return {
        "B": stats.matrix_normal(location, covariance, Sigma).rvs(random_state=rng),
        "Sigma": Sigma,
    }


def constrained(prior: Any, rng: np.random.Generator) -> Truth:
    """Move the prior mean onto the restrictions, and condition vec(B) on them, given Sigma."""
    location, covariance, scale, df = _moments(prior.prior)
    fixed = [_ANY_DATA.regressors.index(name) for name in prior.restrictions]
    location[fixed, 0] = list(prior.restrictions.values())
    Sigma = stats.invwishart(df, scale).rvs(random_state=rng)
    joint = np.kron(Sigma, covariance)
    b = rng.multivariate_normal(np.zeros(K * N), joint)
    b -= joint[:, fixed] @ np.linalg.solve(joint[np.ix_(fixed, fixed)], b[fixed])
    return {"B": location + b.reshape(N, K).T, "Sigma": Sigma}


def recursive(prior: Any, rng: np.random.Generator) -> Truth:
    """Draw each equation's variance, slopes and coefficients, and solve for the reduced form."""
    location, covariance, scale, df = _moments(_MINNESOTA)
    shapes = (df - N + 1 + np.arange(N)) / 2
    delta = stats.invgamma(shapes, scale=np.diag(scale) / 2).rvs(random_state=rng)
    own = (np.arange(K)[:, None] % N == np.arange(N)) | (np.arange(K)[:, None] == K - 1)
    sd = np.sqrt(np.outer(np.diag(covariance), delta))
    G = rng.normal(0, sd * np.where(own, 1, prior.cross_tightness / prior.tightness))
    J = np.array([[1, 0], [rng.normal(0, np.sqrt(delta[1] / scale[0, 0])), 1]])
    return {"B": location + G @ J.T, "Sigma": J * delta @ J.T}


def hierarchical(prior: Any, rng: np.random.Generator) -> Truth:
    """Draw the hyperparameters, and then B and Sigma given them."""
    theta = {}
    for name in ("tightness", "sum_of_coefficients"):
        law = getattr(prior, name)
        gamma = stats.gamma(law.shape, scale=law.scale)
        theta[name] = gamma.ppf(rng.uniform(*gamma.cdf(law.bounds)))
    if (law := prior.residual_variance) is not None:
        inverse = stats.invgamma(law.shape, scale=law.scale)
        theta["residual_variance"] = inverse.ppf(rng.uniform(*inverse.cdf(law.bounds), N))
    if isinstance(prior.prior, bv.Constrained):
        return (
            constrained(replace(prior.prior, prior=replace(prior.prior.prior, **theta)), rng)
            | theta
        )
    return conjugate(replace(prior.prior, **theta), rng) | theta


def stable(prior: Any, rng: np.random.Generator) -> Truth:
    """Draw until the VAR is stable."""
    while True:
        truth = conjugate(prior, rng)
        if np.abs(np.linalg.eigvals(np.vstack([truth["B"][:-1].T, np.eye(N, K - 1)]))).max() < 1:
            return truth


def mistaken(prior: Any, rng: np.random.Generator) -> Truth:
    """Draw from a prior that is twice as loose as the one that is fitted."""
    return conjugate(replace(prior, tightness=2 * prior.tightness), rng)


@dataclass(frozen=True)
class Case:
    """A prior, how to draw from it, and how to sample. `thin` keeps one draw in so many."""

    prior: Any
    generator: Callable[[Any, np.random.Generator], Truth] = conjugate
    thin: int = 1
    runs: int = 1000
    gaps: bool = False
    nuts: bool = False
    stable: bool = False
    volatility: dict[int, float] = field(default_factory=dict)

    def simulate(self, rng: np.random.Generator) -> tuple[Truth, np.ndarray]:
        """Return parameters, and complete data from fixed initial values."""
        truth, y = self.generator(self.prior, rng), np.zeros((ROWS, N))
        y[:LAGS] = [[1, -1], [0.5, 0]]
        for t in range(LAGS, ROWS):
            error = self.volatility.get(t, 1) * rng.multivariate_normal(np.zeros(N), truth["Sigma"])
            y[t] = np.append(y[t - LAGS : t][::-1], 1) @ truth["B"] + error
        return truth, y


_TIED = bv.Constrained(_MINNESOTA, {"L1.y1": 0.7, "L2.y2": 0.0})
_TUNED = bv.Hierarchical(
    _DUMMIES, tightness=bv.Gamma(0.25, 0.1), sum_of_coefficients=bv.Gamma(2, 1)
)
CONTROL = "Control: the wrong prior"
CASES = {
    "Minnesota": Case(_MINNESOTA),
    "DummyObservations": Case(_DUMMIES),
    "NIW": Case(_NIW),
    "Known volatility": Case(_MINNESOTA, volatility={9: 5.0, 10: 3.0}),
    "Stable draws": Case(replace(_MINNESOTA, own_lag=0.8), stable, stable=True),
    "Constrained": Case(_TIED, constrained),
    "Constrained NIW": Case(replace(_TIED, prior=_NIW), constrained),
    "RecursiveMinnesota": Case(bv.RecursiveMinnesota(0.3, 0.1, **_SHARED), recursive),
    "Hierarchical": Case(_TUNED, hierarchical, thin=5),
    "Missing data": Case(_MINNESOTA, thin=5, gaps=True),
    "Constrained, missing data": Case(_TIED, constrained, thin=5, gaps=True),
    "Hierarchical, missing data": Case(_TUNED, hierarchical, thin=4, gaps=True, runs=400),
    "Hierarchical, constrained": Case(
        replace(_TUNED, prior=replace(_TIED, prior=_DUMMIES)), hierarchical, thin=3, runs=400
    ),
    "Hierarchical, variances": Case(
        replace(_TUNED, residual_variance=bv.InverseGamma(4, 5, bounds=(0.1, 20))),
        hierarchical,
        thin=5,
        runs=400,
    ),
    "NUTS": Case(_MINNESOTA, thin=3, nuts=True, runs=400),
    CONTROL: Case(_MINNESOTA, mistaken),
}
