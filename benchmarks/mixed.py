"""Mixed frequency: the smallest effective sample size per CPU second, tuning included.

python -m benchmarks.mixed [--alexandria PYTHON], with an interpreter that has alexandria-python.
"""

import argparse
import os
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import arviz as az
import numpy as np
import pandas as pd

import pmbvar as bv

_LAGS, _TUNE = 6, 500
_MONTHLY = ["prices", "unemp", "ip", "emp", "cons", "rate", "bond", "hours", "income", "starts"]
_ALEXANDRIA = """
import sys, time
import numpy as np
from alexandria import MixedFrequencyBayesianVar

data, began = np.load(sys.argv[1]), time.process_time()
periods = np.array([1] * (data.shape[1] - 1) + [3])
model = MixedFrequencyBayesianVar(
    data, decomposition=True, decomposition_table=periods, lags=int(sys.argv[2]),
    iterations=int(sys.argv[3]), burnin=0,
)
model.estimate()
print(time.process_time() - began)
"""


def monthly_var(count: int) -> bv.VAR:
    """Return a VAR of `count` series, of which GDP is quarterly."""
    data = bv.datasets.us_monthly()[[*_MONTHLY[: count - 1], "gdp"]]
    return bv.VAR(data["1980-01":"2019-11"], _LAGS, aggregated={"gdp": "mean"})


def _run(var: bv.VAR, chains: int, draws: int) -> dict[str, float]:
    began = time.process_time()
    with warnings.catch_warnings(), mock.patch.dict(os.environ, PMBVAR_NUM_THREADS="1"):
        warnings.simplefilter("ignore", UserWarning)  # the table shows how the chains mix
        posterior = bv.Minnesota().posterior(var)
        result = posterior.sample(draws, chains=chains, tune=_TUNE, random_seed=0).posterior
    seconds = time.process_time() - began
    ess = min(float(x.min()) for x in az.ess(result).values())
    return {
        "CPU seconds": seconds,
        "sweeps a second": chains * (draws + _TUNE) / seconds,
        "largest R-hat": max(float(x.max()) for x in az.rhat(result).values()),
        "smallest ESS": ess,
        "ESS a second": ess / seconds,
    }


def _alexandria(python: str, var: bv.VAR, plain: dict[str, float]) -> dict[str, float]:
    """Time a few sweeps, and credit each with as much as one of our plain Gibbs sampler."""
    sweeps = 20
    with tempfile.TemporaryDirectory() as folder:
        # It fails on these data in levels, and a sweep costs the same on their changes.
        changes = var.data.diff().assign(gdp=var.data["gdp"].diff(3))[3:]
        np.save(path := Path(folder, "data.npy"), changes.to_numpy())
        command = [python, "-c", _ALEXANDRIA, str(path), str(_LAGS), str(sweeps)]
        seconds = float(
            subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split()[-1]
        )
    per_sweep = plain["ESS a second"] / plain["sweeps a second"]
    return {"sweeps a second": sweeps / seconds, "ESS a second": per_sweep * sweeps / seconds}


def measure(alexandria: str | None = None) -> dict[str, pd.DataFrame]:
    """Sample 3, 8 and 11 series with the defaults, and 3 without the integrated move."""
    small = monthly_var(3)
    _run(small, 2, 10)  # compiles
    rows = {f"{count} series": _run(monthly_var(count), 4, 1000) for count in (3, 8, 11)}
    with mock.patch("pmbvar.gibbs.missing.block._MUCH", 1):
        rows["3 series, plain Gibbs"] = plain = _run(small, 4, 4000)
    if alexandria:
        rows["3 series, Alexandria"] = _alexandria(alexandria, small, plain)
    return {"mixed frequency": pd.DataFrame(rows).T}


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.mixed", description=__doc__)
    parser.add_argument("--alexandria", metavar="PYTHON", help="an interpreter that has it")
    print(measure(parser.parse_args().alexandria)["mixed frequency"].round(3).to_string())
