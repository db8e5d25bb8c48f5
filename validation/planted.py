"""Errors planted in the library's own priors, which its PyMC models share and templates do not."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import pmbvar as bv
from pmbvar import templates
from pmbvar.laws.constrained import Restriction
from validation.tools import THREE, Section, Settings, in_parallel, table

_CHECKS = ("check_density", "validate")
PRIORS = {
    "Minnesota's lag weights inverted": bv.Minnesota(),
    "The uniform-IRF exponent off by a half": bv.UniformIRF(),
    "A restriction of 0.99 made -0.99": bv.Constrained(bv.Minnesota(), {"L1.gdp": 0.99}),
}


def _altered(owner: Any, name: str, change: Callable[[Any], Any]) -> Any:
    original = getattr(owner, name)
    return mock.patch.object(owner, name, lambda *arguments: change(original(*arguments)))


@contextmanager
def planted(name: str) -> Iterator[None]:
    """Give the library the error `name`, for the time being."""
    patches = [
        _altered(bv.Minnesota, "lag_weights", lambda weights: weights[0] ** 2 / weights),
        _altered(bv.UniformIRF, "moments", lambda law: replace(law, df=law.df - 1)),
        _altered(Restriction, "solve", lambda found: replace(found, particular=-found.particular)),
    ]
    with dict(zip(PRIORS, patches, strict=True))[name]:
        yield


def _alarms(name: str, seed: int) -> list[bool]:
    """Return whether each check fails, for the library's model and then for the template."""
    var, prior, rng = bv.VAR(THREE[:60], 2), PRIORS[name], np.random.default_rng(seed)
    alarms = []
    with planted(name):
        exact = prior.posterior(var)
        for model in (prior.model(var), templates.model_like(prior, var)[1]):
            mcmc = bv.sample(model, target_accept=0.9, random_seed=rng, progressbar=False)
            reports = bv.check_density(model, exact), bv.validate(mcmc, exact, random_seed=rng)
            alarms += [not report.passed for report in reports]
    return alarms


def run(settings: Settings) -> Section:
    """Count the alarms for each error."""
    runs = 1 if settings.quick else 3
    tasks = [(name, seed) for name in PRIORS for seed in range(runs)]
    counts = np.reshape(in_parallel(_alarms, tasks), (len(PRIORS), runs, 4)).sum(axis=1)
    columns = [f"{x}: `{y}`" for x in ("Library's model", "Template") for y in _CHECKS]
    results = pd.DataFrame(counts, list(PRIORS), columns).astype(str) + f" of {runs}"
    text = f"""### Errors in the library's own priors

`prior.model(var)` and `prior.posterior(var)` start from the same prior moments, so they agree even
when those are wrong. A [template](models.md#templates) works out its own. Here each error is put
into the library, and the table counts the runs that fail, on 58 observations of 3 series.

{table(results.rename_axis("Planted error").reset_index())}
"""
    return Section(text, bool((counts[:, 2] == runs).all() and (counts[:, 3] >= 0.9 * runs).all()))
