"""Edited models: bridge sampling against closed forms, and templates' backtests against twins'."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import pmbvar as bv
from pmbvar import templates
from validation.tools import THREE, Section, Settings, in_parallel, table

_MACRO = bv.datasets.us_macro()
_PROPER = {
    "`minnesota`, 3 series": (bv.Minnesota(), THREE),
    "`minnesota`, 7 series": (bv.Minnesota(), _MACRO.iloc[:, :7]),
    "`dummy_observations`": (
        bv.DummyObservations(sum_of_coefficients=1, single_unit_root=1),
        THREE,
    ),
    "`constrained`": (bv.Constrained(bv.Minnesota(), {"L1.gdp": 0.99}), THREE),
}
_SD = np.array([0.25, 0.5])
_FIXED = bv.Minnesota(residual_variance=_SD**2)
# Each template's settings, and the library's prior that has the same posterior.
TWINS = {
    "minnesota": ({}, bv.Minnesota()),
    "dummy_observations": ({}, bv.DummyObservations()),
    "weak_niw": ({}, bv.WeakNIW()),
    "uniform_irf": ({}, bv.UniformIRF()),
    "constrained": (
        {"restrictions": {"L1.rate": 0}},
        bv.Constrained(bv.Minnesota(), {"L1.rate": 0}),
    ),
    "student_t": ({}, bv.StudentT(bv.Minnesota())),
    "pandemic": ({"start": "2001Q1"}, bv.Pandemic(bv.Minnesota(), "2001Q1")),
    "common_volatility": ({"prior": _FIXED}, bv.StochasticVolatility(_FIXED, common=True)),
    "series_volatility": (
        {"s": _SD},
        bv.StochasticVolatility(bv.RecursiveMinnesota(residual_variance=_SD**2), tails="normal"),
    ),
}
_SCORES = ["crps", "log_score"]


def _bridge(name: str, seed: int) -> tuple[float, float]:
    """Return one run's gap from the closed form, and its stated error."""
    prior, data = _PROPER[name]
    var = bv.VAR(data, 4)
    model = templates.model_like(prior, var)[1]
    draws = bv.sample(model, random_seed=seed, progressbar=False)
    found = bv.log_marginal_likelihood(draws, model, random_seed=seed)
    return found - prior.posterior(var).log_marginal_likelihood(), found.error


def _backtest(name: str, quick: bool) -> list[float]:
    """Return the largest gap in each score, and in standard errors of the gaps by origin."""
    settings, twin = TWINS[name]
    var = bv.VAR(_MACRO.loc["1987":"2005", ["unemp", "rate"]], 1)
    models = {"template": partial(templates.builder(name), **settings), "twin": twin}
    options = {"start": "2005Q2", "steps": 2} if quick else {"start": "2002Q1", "every": 2}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        result = bv.backtest(
            var,
            models,
            **options,
            draws=100 if quick else 2000,
            target_accept=0.95,
            random_seed=0,
            progressbar=False,
        )
    row = []
    for score in _SCORES:
        ours, theirs = result[f"{score}_by_origin"].sel(model=["template", "twin"])
        gaps = ((ours - theirs) / (theirs if score == "crps" else 1)).mean(["horizon", "series"])
        row += [float(gaps.mean()), float(gaps.std(ddof=1) / np.sqrt(gaps.size))]
    return [*row, int((~result["converged"].sel(model="template")).sum())]


def run(settings: Settings) -> Section:
    """Repeat the bridge from fresh chains, and backtest each template beside its twin."""
    runs = 1 if settings.quick else 10
    proper, twins = (list(x)[: 1 if settings.quick else None] for x in (_PROPER, TWINS))
    tasks = [(name, seed) for name in proper for seed in range(runs)]
    gaps, errors = np.reshape(in_parallel(_bridge, tasks), (len(proper), runs, 2)).T
    bridges = pd.DataFrame(
        {
            "Template": proper,
            "Largest gap": np.abs(gaps).max(axis=0),
            "Root mean square gap": np.sqrt(np.square(gaps).mean(axis=0)),
            "Mean stated error": errors.mean(axis=0),
        }
    )
    ratio = float(np.sqrt(np.square(gaps / errors).mean()))
    columns = ["CRPS, relative gap", "Its error", "Log score, gap", "Its error ", "Not converged"]
    scores = pd.DataFrame(
        in_parallel(_backtest, [(x, settings.quick) for x in twins]), twins, columns
    )
    # With 8 origins the t statistics have 7 degrees of freedom, and 18 of them seldom pass 6.
    agree = (scores.iloc[:, [0, 2]].abs().to_numpy() < 6 * scores.iloc[:, [1, 3]].to_numpy()).all()
    text = f"""## Models of your own

`log_marginal_likelihood` is compared with the closed form on US data with 4 lags. Each of {runs}
runs has fresh NUTS chains, of the default length. Over all the runs the gaps are {ratio:.2f}
times their stated errors, in root mean square, where 1 would be exact.

{table(bridges)}

Each template that has a twin in the library is backtested beside it, on unemployment and the
interest rate at 8 origins from 2002, with 4 steps. The gaps are the template's score less the
twin's, averaged over series and horizons, with their standard errors over the origins. The last
column counts the origins at which NUTS had a divergence or mixed slowly.

{table(scores.rename_axis("Template").reset_index())}
"""
    honest = np.abs(gaps).max() < 0.05 and 0.6 < ratio < 1.4
    return Section(text, bool(settings.quick or (honest and agree)))
