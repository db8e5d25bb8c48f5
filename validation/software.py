"""Dynare and R's BVAR, from their stored output on the bundled data."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pmbvar as bv
from pmbvar.core.runtime import compat
from validation.tools import Section, Settings, table

_MACRO = bv.datasets.us_macro()


def _stored(name: str) -> Any:
    return json.loads((Path(__file__).parent.parent / "tests" / "reference" / name).read_text())


def _gaps(evidence: Any, location: Any, scale: Any) -> list[float]:
    """Each argument is ours and theirs. The matrices' gaps are relative to their largest entry."""
    relative = [np.abs(np.subtract(*x)).max() / np.abs(x[1]).max() for x in (location, scale)]
    return [np.abs(np.subtract(*evidence)).max(), *relative]


def _dynare(case: dict[str, Any]) -> list[float]:
    result = bv.dynare.bvar_density(_MACRO[case["variables"]], case["max_lags"], **case["options"])
    ours, theirs = result.posterior[case["max_lags"]], case["posterior"]
    matrices = ((ours[name].values, theirs[name]) for name in ("PhiHat", "S"))
    return _gaps((np.asarray(result), case["log_density"]), *matrices)


def _r(case: dict[str, Any]) -> list[float]:
    r, theirs = case["prior"], case["posterior"]
    ours = bv.DummyObservations(
        r["lambda"],
        r["alpha"] / 2,
        own_lag=r["b"],
        const_var=r["var"],
        residual_variance=r["psi"],
        sum_of_coefficients=r["soc"],
        single_unit_root=r["sur"],
        initial_mean=case["ybar"],
    ).posterior(bv.VAR(_MACRO[case["variables"]], case["lags"]))
    location = ours.location, np.roll(theirs["beta_hat"], -1, axis=0)
    return _gaps(
        (ours.log_marginal_likelihood(), case["log_ml"]), location, (ours.scale, theirs["S"])
    )


def _hierarchical(case: dict[str, Any]) -> pd.DataFrame:
    data, unit = _MACRO[case["variables"]], bv.Gamma(1, 1)
    inner = bv.DummyObservations(
        residual_variance=case["prior"]["psi"], initial_mean=data[4:8].mean()
    )
    prior = bv.Hierarchical(inner, sum_of_coefficients=unit, single_unit_root=unit)
    posterior = prior.posterior(bv.VAR(data, case["lags"]))
    draws, rows = posterior.sample(5000, random_seed=0).posterior, []
    for name, key in {
        "tightness": "lambda",
        "sum_of_coefficients": "soc",
        "single_unit_root": "sur",
    }.items():
        theirs, mean = case["posterior"][key], float(draws[name].mean())
        error = np.hypot(float(compat.diagnostic("mcse", draws[name])), theirs["mcse_mean"])
        modes = float(posterior.mode()[name]), theirs["mode"]
        rows.append((name, *modes, mean, theirs["mean"], (mean - theirs["mean"]) / error))
    return pd.DataFrame(rows, columns=["Hyperparameter", "Mode", "R's", "Mean", "R's mean", "z"])


def run(settings: Settings) -> Section:
    """Compare every stored case."""
    r, rows = _stored("r_bvar.json"), []
    for name, compare, cases in (
        ("Dynare", _dynare, _stored("dynare.json")["cases"]),
        ("R's BVAR", _r, r["cases"]),
    ):
        worst = np.max([compare(case) for case in cases], axis=0)
        rows.append((name, len(cases), *(float(f"{x:.0e}") for x in worst)))
    gaps = pd.DataFrame(rows, columns=["Program", "Cases", "Log marginal likelihood", "B", "Scale"])
    tuned = _hierarchical(r["hierarchical"][0])
    text = f"""## Against Dynare and R

The largest gap over the cases in `tests/reference/`: absolute for the log marginal likelihood, and
relative to the largest entry for the posterior's matrices.

{table(gaps)}

R's BVAR also estimates hyperparameters. z is the gap between the means in Monte Carlo errors.

{table(tuned)}
"""
    return Section(text, bool(gaps.iloc[:, 2:].max().max() < 1e-5 and tuned["z"].abs().max() < 4))
