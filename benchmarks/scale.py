"""Large VARs, growth with each dimension, and the work that goes beyond plain draws."""

import warnings

import numpy as np
import pandas as pd

import pmbvar as bv
from benchmarks.tools import apart, median_ms, peak_mb, simulated, timed


def _job(n: int, lags: int, count: int, rows: int, horizon: int, shocks: int) -> dict[str, float]:
    data = simulated(n, rows)
    small = bv.Minnesota().posterior(bv.VAR(data.iloc[:50, :2], 1)).sample(2)
    bv.irf(small, 1), bv.forecast(small, 1)  # imports are not part of the job
    before = peak_mb()
    posterior, fitting = timed(lambda: bv.Minnesota(0.05).posterior(bv.VAR(data, lags)))
    draws, drawing = timed(lambda: posterior.sample(count, chains=1, random_seed=0))
    warnings.simplefilter("ignore", bv.ExplosiveWarning)  # of the horizon of 400
    respond = bv.irf if shocks else bv.irf_bands
    responses, responding = timed(
        lambda: respond(draws, horizon, shocks=list(data)[:shocks] or None)
    )
    _, forecasting = timed(lambda: bv.forecast(draws, 12, random_seed=0))
    times = {"fit": fitting, "draws": drawing, "responses": responding, "forecast": forecasting}
    return {f"{stage}, ms": 1e3 * seconds for stage, seconds in times.items()} | {
        "draws, MB": (draws.posterior["B"].nbytes + draws.posterior["Sigma"].nbytes) / 1e6,
        "responses, MB": responses.nbytes / 1e6,
        "peak, MB": peak_mb(),
        "of which imports": before,
    }


def _extras() -> dict[str, float]:
    var = bv.VAR(bv.datasets.us_macro().iloc[:, :7], 5)
    posterior, hierarchical = bv.Minnesota().posterior(var), bv.Hierarchical(bv.Minnesota())
    draws, fitted = posterior.sample(random_seed=0), hierarchical.posterior(var)
    signs = bv.SignRestrictions({"policy": {"rate": "+", "prices": "-"}}, horizons=range(4))
    stable = posterior.sample(stable=True, random_seed=0).posterior.attrs["acceptance_rate"]
    fit = bv.identify(draws, signs, random_seed=0).posterior.attrs["rotation_acceptance_rate"]
    jobs = {
        "4,000 plain draws": lambda: posterior.sample(random_seed=0),
        f"4,000 stable draws, {stable:.0%} accepted": lambda: posterior.sample(stable=True),
        f"4,000 rotations with signs, {fit:.0%} accepted": lambda: bv.identify(draws, signs),
        "The mode of the tightness": lambda: hierarchical.posterior(var),
        "4,000 hierarchical draws": lambda: fitted.sample(random_seed=0),
        "1,000 marginal likelihoods, reusing the data's factor": lambda: (
            fitted._evidence.log_likelihood(np.linspace(0.1, 1, 1000)[:, None])
        ),
        "1,000 marginal likelihoods, by refitting": lambda: [
            bv.Minnesota(x).posterior(var) for x in np.linspace(0.1, 1, 1000)
        ],
    }
    return {name: median_ms(job, 3) for name, job in jobs.items()}


def measure() -> dict[str, pd.DataFrame]:
    """Return time and memory by size, and the times of the extras."""
    sizes = {
        "20 series, 5 lags, 1,000 draws, 240 rows, horizon 40": (20, 5, 1000, 240, 40, 20),
        "... one shock": (20, 5, 1000, 240, 40, 1),
        "... 10 times the draws": (20, 5, 10_000, 240, 40, 20),
        "... 10 times the rows": (20, 5, 1000, 2400, 40, 20),
        "... 10 times the horizon": (20, 5, 1000, 240, 400, 20),
        "100 series, 13 lags, 1,000 draws, 600 rows, one shock": (100, 13, 1000, 600, 40, 1),
        "... all shocks, by `irf_bands`": (100, 13, 1000, 600, 40, 0),
    }
    return {
        "scale": pd.DataFrame({name: apart(_job, *size) for name, size in sizes.items()}).T,
        "extras": pd.DataFrame({"ms": apart(_extras)}).rename_axis("7 series, 5 lags"),
    }
