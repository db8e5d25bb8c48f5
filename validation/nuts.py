"""Every prior, under NUTS against its closed form."""

from typing import Any

import numpy as np
import pandas as pd

import pmbvar as bv
from pmbvar import templates
from validation.tools import THREE, Section, Settings, in_parallel, table

_UNIT = bv.Gamma(1, 1)
_DUMMIES = bv.DummyObservations(sum_of_coefficients=1, single_unit_root=1)
_SURPRISES = THREE["rate"].diff() + np.random.default_rng(0).standard_normal(len(THREE))
# The short sample has four years, too few to estimate a scale from.
_ANNUAL: dict[str, Any] = {"residual_variance": {"gdp": 0.7}, "df": 8}
_PRIORS = {
    "WeakNIW": bv.WeakNIW(),
    "UniformIRF": bv.UniformIRF(),
    "Minnesota": bv.Minnesota(),
    "DummyObservations": _DUMMIES,
    "Constrained, Minnesota": bv.Constrained(bv.Minnesota(), {"L1.gdp": 0.99, "L1.rate": 0}),
    "Constrained, weak": bv.Constrained(
        bv.WeakNIW(), bv.NoLagsOf("rate"), equation=["gdp", "prices"]
    ),
    "NIW": None,
    "Sims": bv.Sims(),
    "Recursive": bv.Recursive(),
    "RecursiveMinnesota": bv.RecursiveMinnesota(),
    "Hierarchical": bv.Hierarchical(_DUMMIES, sum_of_coefficients=_UNIT, single_unit_root=_UNIT),
    "Minnesota, missing data": bv.Minnesota(),
    "Hierarchical, missing data": bv.Hierarchical(bv.Minnesota()),
    "Hierarchical, constrained": bv.Hierarchical(bv.Constrained(_DUMMIES, {"L1.rate": 0})),
    "Hierarchical, variances": bv.Hierarchical(_DUMMIES, residual_variance=bv.InverseGamma(1, 0.2)),
    "StudentT": bv.StudentT(bv.Minnesota()),
    "StudentT, constrained, missing data": bv.StudentT(bv.Constrained(_DUMMIES, {"L1.rate": 0})),
    "Common volatility": bv.StochasticVolatility(bv.Minnesota(), common=True, tails="normal"),
    "Common volatility, hierarchical, missing data": bv.StochasticVolatility(
        bv.Hierarchical(bv.Minnesota()), common=True
    ),
    "Volatility by series": bv.StochasticVolatility(),
    "Volatility by series, normal, missing data": bv.StochasticVolatility(
        bv.Minnesota(), tails="normal"
    ),
    "Proxy": bv.Proxy(bv.Minnesota(), _SURPRISES, shock="policy"),
    "Proxy, instrument with gaps, missing data": bv.Proxy(
        bv.Minnesota(), _SURPRISES[5:150], shock="policy"
    ),
    "Pandemic": bv.Pandemic(bv.Hierarchical(bv.Minnesota()), "2008Q3"),
    "Pandemic, missing data": bv.Pandemic(bv.Minnesota(), "2008Q3"),
    "Minnesota, annual GDP": bv.Minnesota(**_ANNUAL),
    "Hierarchical, constrained, annual GDP, missing data": bv.Hierarchical(
        bv.Constrained(bv.Minnesota(**_ANNUAL), {"L1.rate": 0})
    ),
    "StudentT, annual GDP": bv.StudentT(bv.Minnesota(**_ANNUAL)),
}
_PRIORS |= {f"Template: {name}": _PRIORS[name] for name in list(_PRIORS)[:5]}
# Rows and lags.
_SAMPLES = {"long": (203, 4), "short": (16, 1)}


def _slow(name: str) -> bool:
    words = "volatility", "student", "pandemic", "annual", "gaps", ", constrained", "variances"
    return any(word in name.lower() for word in words)


def _run(name: str, sample: str) -> dict[str, Any]:
    rows, lags = _SAMPLES[sample]
    data = THREE[:rows].copy()
    if "missing" in name:
        data.iloc[8, 2] = data.iloc[-1, 0] = np.nan
    aggregated = {"gdp": "mean"} if "annual" in name else None
    if aggregated:
        data["gdp"] = data["gdp"].rolling(4).mean()[data.index.quarter == 4]
    var = bv.VAR(data, lags, aggregated=aggregated)
    k = len(var.regressors)
    prior = _PRIORS[name] or bv.NIW(np.eye(k, 3), np.eye(k) + 1, np.eye(3) + 0.3, 6)
    if isinstance(prior, bv.Pandemic):  # these data end in 2009, so the last dates stand in
        prior = bv.Pandemic(prior.prior, data.index[-5])
    model, exact = prior.model(var), prior.posterior(var)
    accept = 0.99 if "by series, normal" in name else 0.9
    accept = 0.95 if "constrained, annual" in name else accept
    if name.startswith("Template"):
        model, accept = templates.model_like(prior, var)[1], 0.95
    draws = 2000 if aggregated else 1000
    mcmc = bv.sample(model, draws, target_accept=accept, random_seed=0, progressbar=False)
    report = bv.validate(mcmc, exact)
    density = None if "by series" in name else bv.check_density(model, exact)
    return {
        "Prior": name,
        "Sample": sample,
        "Largest z": float(report.table.filter(like="z_").abs().max().max()),
        "Limit": report.table.attrs["z_limit"],
        "Smallest ESS": float(report.table["ess_bulk"].min()),
        "Divergences": report.table.attrs["divergences"],
        "Density error": "none" if density is None else f"{density.table['error'].max():.0e}",
        "Passed": bool(report.passed and (density is None or density.passed)),
    }


def run(settings: Settings) -> Section:
    """Sample each prior on both samples."""
    names = list(_PRIORS)[2:3] if settings.quick else _PRIORS
    tasks = [(name, s) for name in names for s in _SAMPLES if s == "short" or not _slow(name)]
    results = pd.DataFrame(in_parallel(_run, tasks))
    var, prior = bv.VAR(THREE[:16], 1), bv.WeakNIW()
    mcmc = bv.sample(prior.model(var), target_accept=0.9, random_seed=0, progressbar=False)
    text = f"""## NUTS against the closed forms

Each prior on GDP, prices and the interest rate: 199 quarters with 4 lags, and 15 quarters with 1.
The slower Markov chains run on the short sample alone, where the prior matters most.
The last rows are the [templates](models.md#templates), which share only the data with the closed
forms. NUTS runs 4 chains of 1,000 draws at `target_accept=0.9`, or 0.95 for the templates, since a
`pm.Flat` B cannot be whitened by the current Σ. A volatility for each series with normal tails and
a gap needs 0.99: at 0.9 it diverges a dozen times. The constrained prior with annual GDP needs
0.95, since at 0.9 it diverges twice. With annual GDP the chains are twice as long, to
reach the effective sample size that a verdict needs. The z scores and their limit are those of
[`validate`](checking.md), and the density error is that of `check_density`. A volatility for each
series has no closed-form density to compare.

{table(results)}

![NUTS under the exact densities: the weak prior on the short sample](img/validation-nuts.png)
"""
    figure = bv.plot_validation(mcmc, prior.posterior(var))
    return Section(text, bool(results["Passed"].all()), {"nuts": figure})
