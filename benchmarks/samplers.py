"""The Gibbs samplers on all the cores: what a second chain costs, and the default fit."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import pmbvar as bv
from benchmarks import mixed, volatility
from benchmarks.tools import apart, timed

_SEEDS, _REPEATS = range(3), 7


def _posterior(folder: Path, name: str) -> bv.Posterior:
    data = volatility.levels(folder, 20 if "20 series" in name else 7)
    whole, gaps = bv.VAR(data.dropna(), 4), data.copy()
    gaps.iloc[100:104, 1] = gaps.iloc[-1, :3] = np.nan
    manual = bv.datasets.us_monthly()[["ip", "prices", "rate"]]["2000":]
    instrument = data["FEDFUNDS"].diff()["1990Q1":].dropna()
    tuned = bv.Hierarchical(bv.Minnesota())
    prior, var = {
        "Missing values": (bv.Minnesota(), bv.VAR(gaps, 4)),
        "... with `Hierarchical`": (tuned, bv.VAR(gaps, 4)),
        "... with `Pandemic`": (bv.Pandemic(tuned, "2020Q1"), bv.VAR(gaps, 4)),
        "An instrument with gaps": (bv.Proxy(bv.Minnesota(), instrument, shock="rate"), whole),
        "Student-t errors": (bv.StudentT(bv.Minnesota()), whole),
        "Common volatility": (bv.StochasticVolatility(bv.Minnesota(), common=True), whole),
        "Volatility, the manual's example": (bv.StochasticVolatility(), bv.VAR(manual, 6)),
        "Volatility, 7 series": (bv.StochasticVolatility(), bv.VAR(data, 4)),
        "Volatility, 20 series": (bv.StochasticVolatility(), bv.VAR(data, 4)),
        "Mixed frequency, 8 series": (bv.Minnesota(), mixed.monthly_var(8)),
    }[name]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        posterior = prior.posterior(var)
        posterior.sample(60, tune=100)  # compiles, and starts a helper process
    return posterior


def _seconds(posterior: bv.Posterior, chains: int, seed: int) -> float:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return timed(lambda: posterior.sample(chains=chains, random_seed=seed))[1]


def _scaling(folder: Path, name: str) -> dict[str, float]:
    """Time one chain and two. The limit is what two separate programs gain, with one chain each."""
    posterior, rows = _posterior(folder, name), []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as other:
        other.submit(_seconds, posterior, 1, 0).result()
        for seed in range(_REPEATS):
            row = [_seconds(posterior, chains, seed) for chains in (1, 2)]
            beside = other.submit(_seconds, posterior, 1, seed)
            rows.append([*row, max(_seconds(posterior, 1, seed), beside.result())])
    one, two, both = np.array(rows).T
    return {
        "one chain, s": float(np.median(one)),
        "two chains, s": float(np.median(two)),
        "speed-up": float(np.median(2 * one / two)),
        "limit": float(np.median(2 * one / both)),
    }


def _earlier_scaling(folder: Path, name: str) -> dict[str, float]:
    posterior = _posterior(folder, name)
    one, two = (_seconds(posterior, chains, 0) for chains in (1, 2))
    return {"earlier: two chains, s": two, "earlier: speed-up": 2 * one / two}


def _default_fits(folder: Path, name: str) -> dict[str, float]:
    rows = []
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        posterior = _posterior(folder, name)
        for seed in _SEEDS:
            draws, seconds = timed(lambda seed=seed: posterior.sample(random_seed=seed))
            report = bv.diagnose(draws)
            rows.append([seconds, report.table["ess_bulk"].min(), report.passed])
    seconds, ess, passed = np.mean(rows, axis=0)
    return {
        "seconds": seconds,
        "smallest ESS": ess,
        "ESS a second": ess / seconds,
        f"passes, of {len(rows)}": passed * len(rows),
    }


def measure(folder: Path, earlier: Path | None = None) -> dict[str, pd.DataFrame]:
    """Time each in a process of its own, and then the release in `earlier` likewise."""
    large = ["Volatility, 7 series", "Volatility, 20 series", "Mixed frequency, 8 series"]
    gaps = ["Missing values", "... with `Hierarchical`", "... with `Pandemic`"]
    others = ["An instrument with gaps", "Student-t errors", "Common volatility"]
    scaling, fits = {}, {}
    for name in [*gaps, *others, *large]:
        scaling[name] = apart(_scaling, folder, name)
        if earlier:
            scaling[name] |= apart(_earlier_scaling, folder, name, release=earlier)
    for name in ["Volatility, the manual's example", *large]:
        fits[name] = now = apart(_default_fits, folder, name)
        if earlier:
            fits[f"{name}, earlier"] = before = apart(_default_fits, folder, name, release=earlier)
            now["ratio"] = now["ESS a second"] / before["ESS a second"]
    return {"two chains": pd.DataFrame(scaling).T, "default fit": pd.DataFrame(fits).T}
