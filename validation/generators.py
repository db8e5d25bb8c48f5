"""Draws of parameters from priors and of data from parameters, by SciPy and not by pmbvar.

Every prior here is fixed: none of its numbers comes from the data that it generates.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg, stats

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


def pandemic(prior: Any, rng: np.random.Generator) -> Truth:
    """Draw the three scales and their decay, within their bounds, beside the inner prior's draw."""
    pareto, beta = stats.pareto(1), stats.beta(3.0356854523, 1.5089213631)
    return conjugate(prior.prior, rng) | {
        "pandemic_scale": pareto.ppf(rng.uniform(0, pareto.cdf(1e4), 3)),
        "pandemic_decay": beta.ppf(rng.uniform(*beta.cdf([0.001, 0.9999]))),
    }


def _pandemic_scale(prior: Any, truth: Truth, t: int) -> float:
    if "pandemic_scale" not in truth or (j := t - prior.start) < 0:
        return 1.0
    scale, decay = truth["pandemic_scale"], truth["pandemic_decay"]
    return float(scale[j] if j < 3 else 1 + (scale[2] - 1) * decay ** (j - 2))


def scale_mixture(prior: Any, rng: np.random.Generator) -> Truth:
    """Draw nu and any common log variance, beside the inner prior's draw."""
    inner = {bv.Hierarchical: hierarchical, bv.Constrained: constrained}
    truth = inner.get(type(prior.prior), conjugate)(prior.prior, rng)
    if getattr(prior, "tails", "student") == "student":
        truth["nu"] = stats.gamma((20 / 14) ** 2, 2, 14**2 / 20).rvs(random_state=rng)
    if isinstance(prior, bv.StudentT):
        return truth
    phi = stats.truncnorm(-9.5, 0.5, 0.9, 0.2).rvs(random_state=rng)
    step = stats.halfnorm(scale=0.5).rvs(random_state=rng)
    covariance = step**2 / (1 - phi**2) * linalg.toeplitz(phi ** np.arange(ROWS - LAGS))
    h = stats.multivariate_normal(cov=covariance).rvs(random_state=rng)
    return truth | {"volatility_persistence": phi, "volatility_step": step, "log_variance": h}


def _scale_mixture(truth: Truth, t: int, rng: np.random.Generator) -> float:
    variance = np.exp(truth["log_variance"][t - LAGS]) if "log_variance" in truth else 1.0
    if (nu := truth.get("nu")) is not None:
        variance *= stats.invgamma(nu / 2, scale=nu / 2 - 1).rvs(random_state=rng)
    return float(np.sqrt(variance))


def series_volatility(prior: Any, rng: np.random.Generator) -> Truth:
    """Draw the shrinkage, each equation's coefficients given the dummy rows, and its volatility."""
    laws = {"cross_tightness": prior.prior.tightness} | {
        name: getattr(prior.prior, name) for name in ("tightness", "sum_of_coefficients")
    }
    truth = {}
    for name, law in laws.items():
        gamma = stats.gamma(law.shape, scale=law.scale)
        truth[name] = gamma.ppf(rng.uniform(*gamma.cdf(law.bounds)))
    s, level, mean = np.sqrt([1.0, 2]), np.array([1.0, -1]), 0.5 * np.eye(K, N)
    Y = np.vstack([np.diag(level) / truth["sum_of_coefficients"], level / 2])
    X = np.column_stack([Y, Y, [0, 0, 1 / 2]])
    Z, rows = Y - X @ mean, np.zeros((N, K + N))
    for i in range(N):
        shrink = np.where(np.arange(N) == i, truth["tightness"], truth["cross_tightness"]) / s
        sd, A = np.concatenate([shrink, shrink / 2, [1], 1 / s[:i]]), np.hstack([X, Z[:, :i]])
        V = np.linalg.inv(np.diag(sd**-2) + A.T @ A)
        rows[i, : K + i] = rng.multivariate_normal(V @ A.T @ Z[:, i], s[i] ** 2 * V)
    J = np.linalg.inv(np.eye(N) - rows[:, K:])
    nu = 3 + stats.gamma(2, scale=2.5).rvs(N, random_state=rng)
    phi = 2 * stats.beta(200, 1.5).rvs(N, random_state=rng) - 1
    step = stats.halfnorm(scale=0.3).rvs(N, random_state=rng)
    mu = rng.normal(0, 2, N) + np.log(s**2 * nu / (nu - 2))
    shapes = [linalg.toeplitz(x ** np.arange(ROWS - LAGS)) / (1 - x**2) for x in phi]
    h = mu + step * np.column_stack([rng.multivariate_normal(0 * x[0], x) for x in shapes])
    return truth | {
        "B": mean + (J @ rows[:, :K]).T,
        "Sigma": J * np.exp(h.mean(axis=0)) @ J.T,
        "nu": nu,
        "volatility_mean": mu,
        "volatility_persistence": phi,
        "volatility_step": step,
        "log_variance": h,
    }


def _series_volatility(truth: Truth, t: int, rng: np.random.Generator) -> np.ndarray:
    h, nu = truth["log_variance"], truth["nu"]
    variances = np.exp(h[t - LAGS] - h.mean(axis=0)) * (nu - 2) / nu
    return np.linalg.cholesky(truth["Sigma"]) @ (np.sqrt(variances) * rng.standard_t(nu))


def proxy(prior: Any, rng: np.random.Generator) -> Truth:
    """Draw the VAR given the instrument, and the instrument's own law, and integrate it out."""
    B, Omega = conjugate(prior.prior, rng).values()
    variance = stats.invgamma(2, scale=2).rvs(random_state=rng)
    mean, delta = rng.normal(0, np.sqrt(variance)), rng.multivariate_normal(np.zeros(N), Omega)
    B[-1] += mean * delta
    Sigma = Omega + variance * np.outer(delta, delta)
    square = delta @ np.linalg.solve(Sigma, delta)
    shock = {"impact": delta[:, None] / np.sqrt(square), "reliability": variance * square}
    return {"B": B, "Sigma": Sigma, "instrument": np.array([mean, np.sqrt(variance)])} | shock


def proxy_prior(prior: Any, truth: Truth, y: np.ndarray, rng: np.random.Generator) -> Any:
    """Return `prior` with a noisy measure of the shock, whose mean and sd leave `truth`."""
    (mean, sd), share = truth.pop("instrument"), truth["reliability"]
    errors = y[LAGS:] - np.column_stack([y[1:-1], y[:-2], np.ones(ROWS - LAGS)]) @ truth["B"]
    shock = np.append(np.zeros(LAGS), errors @ np.linalg.solve(truth["Sigma"], truth["impact"]))
    m = mean + sd * (np.sqrt(share) * shock + np.sqrt(1 - share) * rng.standard_normal(ROWS))
    return replace(prior, instrument=m + prior.instrument)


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
    aggregated: str | None = None
    nuts: bool = False
    stable: bool = False
    volatility: dict[int, float] = field(default_factory=dict)

    def simulate(self, rng: np.random.Generator) -> tuple[Truth, np.ndarray]:
        """Return parameters, and complete data from fixed initial values."""
        truth, y = self.generator(self.prior, rng), np.zeros((ROWS, N))
        y[:LAGS] = [[1, -1], [0.5, 0]]
        for t in range(LAGS, ROWS):
            error = self.volatility.get(t, 1) * rng.multivariate_normal(np.zeros(N), truth["Sigma"])
            error *= _pandemic_scale(self.prior, truth, t)
            if self.generator is scale_mixture:
                error *= _scale_mixture(truth, t, rng)
            if self.generator is series_volatility:
                error = _series_volatility(truth, t, rng)
            y[t] = np.append(y[t - LAGS : t][::-1], 1) @ truth["B"] + error
        return truth, y


_TIED = bv.Constrained(_MINNESOTA, {"L1.y1": 0.7, "L2.y2": 0.0})
_TUNED = bv.Hierarchical(
    _DUMMIES, tightness=bv.Gamma(0.25, 0.1), sum_of_coefficients=bv.Gamma(2, 1)
)
# These instruments only mark the dates that are covered.
_COVERED = bv.Proxy(_MINNESOTA, np.zeros(ROWS), shock="a", instrument_mean=0, instrument_sd=1)
_PARTLY = replace(_COVERED, instrument=np.where(np.arange(ROWS) < 9, np.nan, 0))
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
    "Hierarchical, missing data": Case(_TUNED, hierarchical, thin=4, gaps=True, runs=150),
    "Hierarchical, constrained": Case(
        replace(_TUNED, prior=replace(_TIED, prior=_DUMMIES)), hierarchical, thin=3, runs=60
    ),
    "Hierarchical, variances": Case(
        replace(_TUNED, residual_variance=bv.InverseGamma(4, 5, bounds=(0.1, 20))),
        hierarchical,
        thin=5,
        runs=60,
    ),
    "StudentT": Case(bv.StudentT(_TIED), scale_mixture, thin=2, runs=100),
    "Common volatility": Case(
        bv.StochasticVolatility(_MINNESOTA, common=True, tails="normal"), scale_mixture, 2, runs=150
    ),
    "Common volatility, all options": Case(
        bv.StochasticVolatility(_TUNED, common=True), scale_mixture, thin=2, gaps=True, runs=60
    ),
    "Volatility by series": Case(
        bv.StochasticVolatility(_TUNED), series_volatility, thin=6, runs=100
    ),
    "By series, missing data": Case(
        bv.StochasticVolatility(_TUNED), series_volatility, thin=6, gaps=True, runs=40
    ),
    "Pandemic": Case(bv.Pandemic(_MINNESOTA, 12), pandemic, thin=5, runs=150),
    "Pandemic, missing data": Case(
        bv.Pandemic(_MINNESOTA, 12), pandemic, thin=3, gaps=True, runs=40
    ),
    "Proxy": Case(_COVERED, proxy),
    "Proxy, gaps and missing data": Case(_PARTLY, proxy, thin=6, gaps=True, runs=150),
    "Aggregated, sums": Case(_MINNESOTA, thin=2, aggregated="sum", runs=100),
    "Aggregated, growth, all options": Case(
        bv.StudentT(replace(_TUNED, prior=replace(_TIED, prior=_DUMMIES))),
        scale_mixture,
        thin=2,
        aggregated="growth",
        runs=40,
    ),
    "Aggregated, by series": Case(
        bv.StochasticVolatility(_TUNED), series_volatility, thin=4, aggregated="mean", runs=40
    ),
    "NUTS": Case(_MINNESOTA, thin=3, nuts=True, runs=400),
    CONTROL: Case(_MINNESOTA, mistaken),
}
