"""NUTS on one core against Impulso's, and the wait before sampling starts."""

import tempfile
from typing import Any

import pandas as pd

import pmbvar as bv
from benchmarks.tools import apart, simulated, timed
from pmbvar.core.runtime import compat

_ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PMBVAR_NUM_THREADS": "1"}


def _data(n: int) -> pd.DataFrame:
    macro = bv.datasets.us_macro().to_timestamp()
    return (
        macro[["gdp", "prices", "rate"]]
        if n == 3
        else macro.iloc[:, :n]
        if n <= 7
        else simulated(n)
    )


def _figures(trace: Any, names: list[str], seconds: float) -> dict[str, float]:
    ess = min(float(compat.diagnostic("ess", trace.posterior[name]).min()) for name in names)
    return {
        "leapfrog steps": float(trace.sample_stats["n_steps"].mean()),
        "smallest bulk ESS": ess,
        "R-hat": max(float(compat.diagnostic("rhat", trace.posterior[x]).max()) for x in names),
        "sampling, s": seconds,
        "ESS per second": ess / seconds,
    }


def _ours(n: int) -> dict[str, float]:
    model = bv.Minnesota().model(bv.VAR(_data(n), 4))
    trace = bv.sample(model, chains=2, cores=1, random_seed=0, progressbar=False)
    return _figures(trace, ["B", "Sigma"], trace.posterior.attrs["sampling_time"])


def _impulso(n: int) -> dict[str, float]:
    import nutpie
    from impulso import VAR, NUTSSampler, VARData

    # Timed around nutpie itself, so that compiling is left out as it is for pmbvar.
    run, seconds = nutpie.sample, []

    def clocked(*arguments: Any, **options: Any) -> Any:
        trace, spent = timed(lambda: run(*arguments, **options))
        seconds.append(spent)
        return trace

    nutpie.sample, data = clocked, _data(n)
    sampler = NUTSSampler(
        chains=2, cores=1, random_seed=0, nuts_sampler="nutpie", progressbar=False
    )
    trace = VAR(lags=4).fit(VARData.from_df(data, endog=list(data)), sampler=sampler).idata
    return _figures(trace, ["B", "intercept"], seconds[0])


def _waits() -> list[float]:
    """Return the seconds outside sampling for a first model, and for other settings and data."""
    bv.sample  # noqa: B018  (imports PyMC, which is timed under start-up)

    def wait(prior: Any, data: pd.DataFrame) -> float:
        trace, seconds = timed(lambda: bv.sample(prior.model(bv.VAR(data, 4)), progressbar=False))
        return seconds - trace.posterior.attrs["sampling_time"]

    return [wait(bv.Minnesota(), _data(3)), wait(bv.Minnesota(0.1), 2 * _data(3))]


def measure() -> dict[str, pd.DataFrame]:
    """Return the efficiency by size, and the waits with an empty and a full disk cache."""
    rows = {f"pmbvar, {n} series": apart(_ours, n, **_ONE_CORE) for n in (3, 7, 20, 40)}
    for n in (3, 7):
        rows[f"Impulso, {n} series"] = theirs = apart(_impulso, n, **_ONE_CORE)
        ours = rows[f"pmbvar, {n} series"]
        ours["ratio"] = ours["ESS per second"] / theirs["ESS per second"]
    with tempfile.TemporaryDirectory() as cache:
        folders = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        waits = {
            state: apart(_waits, **folders) for state in ("empty disk cache", "full disk cache")
        }
    return {
        "nuts": pd.DataFrame(rows).T.rename_axis("4 lags"),
        "waits, s": pd.DataFrame(waits, ["first model", "other settings and data"]).T,
    }
