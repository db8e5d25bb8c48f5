"""Stochastic volatility by series: effective draws a second, beside srvar-toolkit."""

import time
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

import pmbvar as bv
from benchmarks.tools import apart

_SERIES = [
    *("GDPC1", "GDPCTPI", "FEDFUNDS", "PCECC96", "GPDIC1", "HOANBS", "COMPRNFB", "GCEC1"),
    *("EXPGSC1", "IMPGSC1", "DPIC96", "CPIAUCSL", "PPIACO", "PAYEMS", "M2REAL", "INDPRO"),
    *("HOUST", "UNRATE", "GS1", "GS10"),
]
_RATES = ("UNRATE", "FEDFUNDS", "GS1", "GS10")
_ONE_CORE = {"PMBVAR_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "SRVAR_USE_NUMBA": "1"}
_SWEEPS, _TUNE = 4000, 300


def levels(folder: Path, n: int) -> pd.DataFrame:
    """Return the first n US series, to 2025."""
    data = bv.read_data(folder / "us_quarterly.csv", _SERIES[:n])
    return data.apply(lambda x: x if x.name in _RATES else 100 * np.log(x))


def _growth(folder: Path, n: int) -> pd.DataFrame:
    return levels(folder, n).apply(lambda x: x if x.name in _RATES else x.diff())["1959Q2":"2019Q4"]


def _smallest_ess(*arrays: np.ndarray) -> float:
    """Return the smallest bulk ESS of one chain's arrays, which start with the draws."""
    values = np.hstack([x.reshape(len(x), -1) for x in arrays])
    halves = ("chain", "draw", "element"), values.reshape(2, len(values) // 2, -1)
    return float(az.ess(xr.Dataset({"x": halves}))["x"].min())


def _ours(folder: Path, n: int) -> tuple[float, float]:
    own_lag = {name: 0.9 * (name in _RATES) for name in _SERIES[:n]}
    prior = bv.StochasticVolatility(bv.RecursiveMinnesota(own_lag=own_lag), tails="normal")
    posterior = prior.posterior(bv.VAR(_growth(folder, n), 4))
    posterior.sample(1, chains=1, tune=1)
    began = time.process_time()
    draws = posterior.sample(_SWEEPS, chains=1, tune=_TUNE, random_seed=0).posterior
    seconds = time.process_time() - began
    watched = draws["B"], draws["log_variance"][:, :, ::10], draws["volatility_step"]
    return seconds, _smallest_ess(
        *(x.values[0] for x in (*watched, draws["volatility_persistence"]))
    )


def _theirs(folder: Path, n: int) -> tuple[float, float]:
    from srvar import Dataset, VolatilitySpec
    from srvar.api import fit
    from srvar.spec import ModelSpec, PriorSpec, SamplerConfig

    data = _growth(folder, n)
    dataset = Dataset.from_arrays(values=data.to_numpy(), variables=list(data))
    volatility = VolatilitySpec(enabled=True, covariance="triangular")
    model = ModelSpec(p=4, include_intercept=True, volatility=volatility)
    means = [0.9 * (name in _RATES) for name in data]
    prior = PriorSpec.niw_minnesota_canonical(
        p=4, y=data.to_numpy(), lambda1=0.2, own_lag_means=means
    )
    rng = np.random.default_rng(0)
    fit(dataset, model, prior, SamplerConfig(draws=3, burn_in=1), rng=rng)
    began = time.process_time()
    draws = fit(dataset, model, prior, SamplerConfig(draws=_SWEEPS + _TUNE, burn_in=_TUNE), rng=rng)
    seconds = time.process_time() - began
    return seconds, _smallest_ess(draws.beta_draws, draws.h_draws[:, ::10], draws.sigma_eta2_draws)


def measure(folder: Path) -> dict[str, pd.DataFrame]:
    """Time both on growth rates to 2019."""
    rows = {}
    for n in (3, 7):
        (ours, our_ess), (theirs, their_ess) = (
            apart(side, folder, n, **_ONE_CORE) for side in (_ours, _theirs)
        )
        rows[f"{n} series"] = {
            "sweeps a second": (_SWEEPS + _TUNE) / ours,
            "ESS a second": our_ess / ours,
            "srvar-toolkit's sweeps": (_SWEEPS + _TUNE) / theirs,
            "its ESS a second": their_ess / theirs,
            "ratio": our_ess / ours / (their_ess / theirs),
        }
    return {"volatility": pd.DataFrame(rows).T}
