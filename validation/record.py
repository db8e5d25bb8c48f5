"""The validator's own record: how often it cries wolf, and how often it finds a planted error."""

import copy
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import pmbvar as bv
from pmbvar.core.runtime import compat
from validation.tools import THREE, Section, Settings, in_parallel, table

_SAMPLES = {"28 observations": 30, "201 observations": 203}
_NONE = "None: a false alarm"


def _without_jacobian(model: Any) -> Any:
    """Drop the Jacobian of the transform of Sigma."""
    transform = copy.copy(model.rvs_to_transforms[model["Sigma"]])
    transform.log_jac_det = lambda value, *inputs: 0 * value.sum(axis=-1)
    model.rvs_to_transforms[model["Sigma"]] = transform
    return model


def _wrong_sign(mcmc: Any) -> Any:
    """Rebuild B and Sigma from their recursive form, with the slopes in J^-1 negated."""
    groups = compat.groups_of(mcmc)
    B, Sigma = groups["posterior"]["B"], groups["posterior"]["Sigma"]
    L = np.linalg.cholesky(Sigma.values)
    inverse = np.linalg.inv(L / np.diagonal(L, axis1=-2, axis2=-1)[..., None, :])
    change = np.linalg.inv(2 * np.eye(3) - inverse) @ inverse
    wrong = B.copy(data=B.values @ change.mT), Sigma.copy(data=change @ Sigma.values @ change.mT)
    return compat.container(groups | {"posterior": xr.Dataset({x.name: x for x in wrong})})


def _formulas(exact: Any) -> dict[str, Any]:
    root = np.linalg.cholesky(exact.precision)
    return {
        "df one too many": bv.NIWPosterior(
            exact.location, exact.precision, exact.scale, exact.df + 1
        ),
        "A transposed factor": bv.NIWPosterior(
            exact.location, root.T @ root, exact.scale, exact.df
        ),
    }


def _alarms(rows: int, seed: int, planted: bool) -> dict[str, bool]:
    var, prior, rng = bv.VAR(THREE[:rows], 2), bv.Minnesota(), np.random.default_rng([rows, seed])
    exact, mcmc = (
        prior.posterior(var),
        bv.sample(prior.model(var), random_seed=rng, progressbar=False),
    )
    pairs = {_NONE: (mcmc, exact)}
    if planted:
        pairs |= {name: (mcmc, wrong) for name, wrong in _formulas(exact).items()}
        biased = bv.sample(_without_jacobian(prior.model(var)), random_seed=rng, progressbar=False)
        pairs["A dropped Jacobian"] = biased, exact
        pairs["A sign error in J⁻¹"] = _wrong_sign(mcmc), exact
    return {name: not bv.validate(*pair, random_seed=rng).passed for name, pair in pairs.items()}


def run(settings: Settings) -> Section:
    """Count the alarms in correct runs, and in runs with each error."""
    runs, planted = (1, 1) if settings.quick else (200, 50)
    tasks = [(rows, seed, seed < planted) for rows in _SAMPLES.values() for seed in range(runs)]
    alarms = pd.DataFrame(in_parallel(_alarms, tasks)).astype(float)
    samples = alarms.groupby(np.repeat(list(_SAMPLES), runs), sort=False)
    results = (samples.sum().astype(int).astype(str) + " of " + samples.count().astype(str)).T

    var = bv.VAR(THREE, 2)
    model, exact = bv.Minnesota().model(var), bv.Minnesota().posterior(var)
    verdicts = {
        x: bv.check_density(model, y).passed for x, y in ({_NONE: exact} | _formulas(exact)).items()
    }
    results["`check_density`"] = [
        {True: "passes", False: "fails", None: ""}[verdicts.get(name)] for name in results.index
    ]
    false, total = int(alarms[_NONE].sum()), len(alarms)
    bound = stats.beta.ppf(0.95, false + 1, total - false)
    text = f"""## The validator's record

How often `validate` fails a run of 4 chains of 1,000 draws, for the Minnesota prior on 3 series
with 2 lags. Each run has seeds of its own.

{table(results.rename_axis("Planted error").reset_index())}

The false-alarm rate is {false / total:.2%}, and with 95% confidence below {bound:.2%}. It is
designed to be at most 0.1%. One df moves Σ by about 1/T, which in a long sample nears the Monte
Carlo error, so check a formula on a short sample or with `check_density`. That check works in the
model's own variables, so it cannot see a transform's Jacobian or a mistake made in the draws.
"""
    calm = stats.binom(total, 0.001).sf(false - 1) > 0.001
    found = (samples.mean().iloc[0].drop(_NONE) >= 0.9).all()
    decisive = [name for name, passed in verdicts.items() if passed] == [_NONE]
    return Section(text, bool(calm and found and decisive))
