"""One Gibbs sweep, against one draw of statsmodels' simulation smoother."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.simulation_smoother import SIMULATION_STATE

import pmbvar as bv

sys.path.append(str(Path(__file__).parent.parent / "tests"))


def measure(folder: Path) -> dict[str, pd.DataFrame]:
    """Time both on Jarocinski and Karadi's data: 7 series, 12 lags and two zero equations."""
    from kalman import state_space

    data = bv.read_data(folder / "jk2020.csv").iloc[:, :7]["1984-02":"2016-12"]
    prior = bv.Constrained(bv.Minnesota(), bv.AllZero(), equation=["ff4_hf", "sp500_hf"])
    posterior = prior.posterior(bv.VAR(data, 12))
    posterior.sample(1, chains=1, tune=0)
    began = time.perf_counter()
    draws = posterior.sample(500, chains=1, tune=0, random_seed=0).posterior
    ours = (time.perf_counter() - began) / 500

    model = state_space(data, 12, draws["B"].values[0, -1], draws["Sigma"].values[0, -1])
    smoother = model.simulation_smoother(SIMULATION_STATE)
    times = []
    for _ in range(10):
        began = time.perf_counter()
        smoother.simulate()
        times.append(time.perf_counter() - began)
    theirs = np.median(times)
    row = {"sweep, ms": 1e3 * ours, "smoother alone, ms": 1e3 * theirs, "ratio": theirs / ours}
    return {"gibbs": pd.DataFrame([row], ["7 series, 12 lags"])}
