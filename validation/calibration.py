"""Simulation-based calibration: the truth's rank among posterior draws must be uniform."""

import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import pmbvar as bv
from pmbvar.data.missing.gaps import Gaps
from validation.generators import CASES, CONTROL, LAGS, Truth, proxy_prior
from validation.tools import Section, Settings, in_parallel, table

_DRAWS, _BINS, _LEVEL = 99, 10, 0.001
_LARGEST = 1e6
_SHOWN = "Minnesota", "Volatility by series", "Proxy", "Aggregated, sums", CONTROL
_GAPS = [7, 8, 14, 14, 21], [0, 0, 0, 1, 1]
_MONTHS = [2, 8, 9, 13, 21], [1] * 5
_WEIGHTS = {"sum": np.ones(3), "mean": np.ones(3) / 3, "growth": np.array([1, 2, 3, 2, 1]) / 3}


def _known_start(y: np.ndarray) -> AbstractContextManager:
    """Pin the latent initial values to the truth, since their usual prior comes from the data."""
    usual = Gaps.of

    def pinned(var: bv.VAR) -> Gaps:
        gaps = usual(var)
        precision = np.where(gaps.rows < LAGS, 1e8, 0)
        return replace(gaps, initial_mean=y[gaps.rows, gaps.columns], initial_precision=precision)

    return mock.patch.object(Gaps, "of", pinned)


def _quantities(x: Truth, y: np.ndarray, volatility: np.ndarray) -> np.ndarray:
    """Return what is ranked, (draws, quantities), with the log likelihood of `y` first."""
    count = len(x["B"])
    X = np.concatenate([y[:, 1:-1], y[:, :-2], np.ones_like(y[:, LAGS:, :1])], axis=-1)
    errors = (y[:, LAGS:] - X @ x["B"]) / volatility[:, None]
    squares = (errors.mT * np.linalg.solve(x["Sigma"], errors.mT)).sum(axis=(1, 2))
    fit = -(squares + len(volatility) * np.linalg.slogdet(x["Sigma"])[1]) / 2
    others = x | {"Sigma": x["Sigma"][:, [0, 1, 1], [0, 0, 1]]}
    return np.column_stack([fit, *(value.reshape(count, -1) for value in others.values())])


def _ranks(name: str, seed: int) -> np.ndarray:
    case, rng = CASES[name], np.random.default_rng([seed, *name.encode()])
    while True:
        truth, y = case.simulate(rng)
        seen = y.copy()
        if case.gaps:
            seen[_GAPS] = np.nan
        if case.aggregated:
            seen[:, 1], weights = np.nan, _WEIGHTS[case.aggregated]
            seen[6::3, 1] = np.convolve(y[:, 1], weights)[6 : len(y) : 3]
        if np.nanmax(np.abs(seen)) < _LARGEST:
            break
    aggregated = {"y2": case.aggregated} if case.aggregated else None
    var = bv.VAR(seen, LAGS, volatility=case.volatility, aggregated=aggregated)
    length = _DRAWS * case.thin
    cells = _MONTHS if case.aggregated else _GAPS if case.gaps else None
    if isinstance(case.prior, bv.Proxy):
        case = replace(case, prior=proxy_prior(case.prior, truth, y, rng))
    with warnings.catch_warnings(), _known_start(y) if aggregated else nullcontext():
        warnings.simplefilter("ignore", UserWarning)  # of short chains, and of wild data
        if case.nuts:
            model = case.prior.model(var)
            draws = bv.sample(model, length, chains=1, random_seed=rng, progressbar=False)
        else:
            options = {"tune": 100, "progressbar": False} if cells else {"stable": case.stable}
            draws = case.prior.posterior(var).sample(length, chains=1, random_seed=rng, **options)
    both = {
        key: np.concatenate([[value], draws.posterior[key].values[0, :: case.thin]])
        for key, value in truth.items()
    }
    data = y[None]
    if cells:
        data = np.concatenate([data, bv.imputed(draws).values[0, :: case.thin]])
        both["missing"] = data[:, *cells]
    values = _quantities(both, data, var.volatility)
    values = values[:, np.ptp(values[1:], axis=0) > 1e-12]  # restricted coefficients have no rank
    return (values[1:] < values[0]).sum(axis=0)


def _plot(counts: dict[str, np.ndarray]) -> Figure:
    figure, axes = plt.subplots(1, len(counts), figsize=(11, 2.2), layout="constrained")
    for ax, (name, count) in zip(axes, counts.items(), strict=True):
        ax.axhspan(*stats.binom(count.sum(), 1 / _BINS).interval(0.99), color="0.85")
        ax.stairs(count, np.linspace(0, 100, _BINS + 1), color="#0072B2", lw=1.6, baseline=None)
        ax.set(ylim=(0, None), xlim=(0, 100))
        ax.set_title(name, fontsize=9)
    figure.supxlabel("rank of the true parameters' log likelihood, with a 99% band", fontsize=10)
    return figure


def run(settings: Settings) -> Section:
    """Calibrate each sampler."""
    runs = {name: 2 if settings.quick else case.runs for name, case in CASES.items()}
    tasks = [(name, seed) for name, count in runs.items() for seed in range(count)]
    ranks, rows, counts = iter(in_parallel(_ranks, tasks)), [], {}
    for name, count in runs.items():
        bins = np.array([next(ranks) for _ in range(count)]) * _BINS // (_DRAWS + 1)
        histograms = np.array([np.bincount(column, minlength=_BINS) for column in bins.T])
        p = float(min(1, len(histograms) * stats.chisquare(histograms, axis=1).pvalue.min()))
        rows.append((name, count, len(histograms), p, (p < _LEVEL) == (name == CONTROL)))
        counts[name] = histograms[0]
    results = pd.DataFrame(
        rows, columns=["Sampler", "Data sets", "Quantities", "p", "As it should"]
    )
    text = f"""## Simulation-based calibration

SciPy draws parameters from a fixed prior, and from them 20 observations of 2 series with 2 lags. If
a sampler is right, the rank of the truth among {_DRAWS} of its draws is uniform. The quantities
ranked are each free coefficient, the entries of Σ, any hyperparameters and missing values, and the
log likelihood, which exposes a sampler that ignores the data. p is the smallest p-value of their
chi-squared tests, times their number. It should exceed {_LEVEL}, except for the control.

{table(results)}

![Histograms of ranks for four samplers and the control](img/validation-calibration.png)

Markov chains are thinned by 2 to 6, and all the runs of NUTS share one routine. `Sims` takes
its scale from the data, so it has no fixed prior to draw from; it is sampled by the code of `NIW`.
Data sets that explode past a million are drawn again, since their series are collinear to rounding.
A rule that looks only at the observed data leaves the ranks uniform.
"""
    passed = settings.quick or bool(results["As it should"].all())
    return Section(text, passed, {"calibration": _plot({name: counts[name] for name in _SHOWN})})
