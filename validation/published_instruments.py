"""Gertler and Karadi (2015): rows for the study of published results."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

import pmbvar as bv

Row = tuple[str, str, float, float, float]

NOTE = """Gertler and Karadi's data are `gk2015.csv`, as the VAR Toolbox ships them, and their
responses are read from their Figure 1. They have no Bayesian estimates, so the rows for `Proxy`
have only a recomputation."""

# Responses per unit of the one-year rate, by two-stage least squares in separate code.
_RELATIVE = {
    ("cpi", 0): -0.167556,
    ("ip", 0): 0.14764,
    ("ebp", 0): 0.577865,
    ("gs1", 12): 0.330887,
    ("ip", 24): -2.12606,
    ("cpi", 24): -0.473596,
}
_IMPACT = 0.195491
_NAMES = {"gs1": "the one-year rate", "cpi": "prices", "ip": "output", "ebp": "the bond premium"}
# The median and its Monte Carlo error, from separate samplers, with the instrument's gaps left as
# they are or filled with zeros. The paper has no Bayesian estimates.
_MEDIANS = {
    "missing": {"ebp": (0.2271, 0.0023), "ip": (-1.641, 0.013), "reliability": (0.2454, 0.0025)},
    "zero": {"ebp": (0.5755, 0.002), "ip": (-2.277, 0.01), "reliability": (0.05439, 0.00021)},
}


def gertler_karadi(folder: Path) -> list[Row]:
    """Return the first stage, the responses in their Figure 1, and the joint posterior."""
    data = bv.read_data(folder / "gk2015.csv")
    surprises = data.pop("ff4")["1991-01":]
    var = bv.VAR(data, 12)
    figure = pd.read_csv(folder / "gk2015_irfs.csv", index_col="horizon")
    filled = surprises.reindex(data.index, fill_value=0.0)
    return [
        *_two_stages(var, surprises, figure),
        *_joint(var, surprises, "missing"),
        *_joint(var, filled, "zero"),
    ]


def _two_stages(var: bv.VAR, surprises: pd.Series, figure: pd.DataFrame) -> list[Row]:
    scheme = bv.Instrument(surprises, shock="policy", series="gs1")
    mode = bv.WeakNIW().posterior(var).mode()
    stage = scheme.first_stage(mode)
    responses = bv.irf(bv.identify(mode, scheme), 24, unit={"gs1": stage["impact"]})
    ours = responses.squeeze().to_pandas()
    rows = [
        ("Gertler and Karadi (2015): first-stage F", "21.55", 21.5499, stage["F"], 1e-4),
        ("... robust F", "17.64", 17.6396, stage["robust_F"], 1e-4),
        ("... first-stage R², %", "7.76", 7.76434, 100 * stage["R2"], 1e-5),
    ]
    for (name, month), relative in ({("gs1", 0): 1.0} | _RELATIVE).items():
        label = f"... response of {_NAMES[name]} at month {month}"
        rows.append(
            (label, f"{figure[name][month]:.2f}", relative * _IMPACT, ours[name][month], 1e-5)
        )
    return rows


def _joint(var: bv.VAR, surprises: pd.Series, gaps: str) -> list[Row]:
    posterior = bv.Proxy(bv.WeakNIW(), surprises, shock="policy").posterior(var)
    draws = posterior.sample(5000, random_seed=0, progressbar=False)
    responses = bv.irf(draws, 24, unit="gs1").squeeze("shock")
    quantities = {
        "ebp": (
            "median impact on the bond premium per unit",
            responses.sel(response="ebp")[..., 0],
        ),
        "ip": ("median response of output at month 24", responses.sel(response="ip")[..., 24]),
        "reliability": ("median reliability", draws.posterior["reliability"]),
    }
    rows = []
    for key, (label, values) in quantities.items():
        target, error = _MEDIANS[gaps][key]
        batches = np.median(values.values.reshape(40, -1), axis=1)
        tolerance = 4 * math.hypot(error, batches.std(ddof=1) / math.sqrt(len(batches)))
        label = f"... `Proxy`, the instrument {gaps} before 1991: {label}"
        rows.append((label, "", target, float(values.median()), tolerance))
    return rows
