"""The exact path against Impulso: fit and draws, responses to horizon 40, a 12-step forecast."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import pmbvar as bv
from benchmarks.tools import apart, median_ms, peak_mb, simulated, timed

SIZES = [(3, 4, 10_000), (7, 5, 5_000), (20, 5, 2_000)]
HORIZON, STEPS = 40, 12
STAGES = ["draws", "responses", "forecast", "summary"]


def _ours(data: pd.DataFrame, lags: int, count: int) -> list[Callable[..., Any]]:
    return [
        lambda: bv.Minnesota().posterior(bv.VAR(data, lags)).sample(count, chains=1, random_seed=0),
        lambda draws: bv.irf(draws, HORIZON),
        lambda draws: bv.forecast(draws, STEPS, random_seed=0),
        bv.summarize,
    ]


def _impulso(data: pd.DataFrame, lags: int, count: int) -> list[Callable[..., Any]]:
    from impulso import ConjugateVAR, NIWPrior, VARData
    from impulso.identification import Cholesky

    model, names = (
        ConjugateVAR(lags=lags, prior=NIWPrior(), draws=count, tune=0, seed=0),
        list(data),
    )
    return [
        lambda: model.fit(VARData.from_df(data, endog=names)),
        lambda fit: fit.set_identification_strategy(Cholesky(ordering=names)).impulse_response(
            HORIZON
        ),
        lambda fit: fit.forecast(STEPS, seed=0),
        lambda responses: (responses.median(), responses.hdi(0.68), responses.hdi(0.9)),
    ]


def _stages(library: Callable[..., list], n: int, lags: int, count: int) -> dict[str, float]:
    """Return the median of each stage over 7 runs after the first, and the peak memory."""
    fit, respond, forecast, summarize = library(simulated(n), lags, count)

    def job() -> list[float]:
        draws, fitting = timed(fit)
        return [fitting, timed(lambda: respond(draws))[1], timed(lambda: forecast(draws))[1]]

    times = 1e3 * np.median([job() for _ in range(8)][1:], axis=0)
    peak, responses = peak_mb(), respond(fit())
    summary = median_ms(lambda: summarize(responses), 3)
    return dict(zip(STAGES, [*times, summary], strict=True)) | {"job": times.sum(), "peak": peak}


def _floors(n: int, lags: int, count: int) -> dict[str, list[float]]:
    """Return, for each stage, one thread's time for its normals, its flops and its output."""
    rng, square, k = np.random.Generator(np.random.SFC64(0)), np.ones((1000, 1000)), n * lags + 1
    per_product = median_ms(lambda: square @ square) / 1000**3
    work = {
        "draws": (k * n + n * (n + 1) // 2, k * k * n / 2 + k * n * n, (k + n) * n),
        "responses": (0, HORIZON * n**3 * lags, (HORIZON + 1) * n * n),
        "forecast": (STEPS * n, STEPS * n * (k + n), STEPS * n),
    }
    return {
        stage: [
            median_ms(lambda size=count * normals: rng.standard_normal(size)),
            count * products * per_product,
            median_ms(lambda size=count * output: np.ones(size)),
        ]
        for stage, (normals, products, output) in work.items()
    }


def measure() -> dict[str, pd.DataFrame]:
    """Return the job, the summaries, and each stage beside its floor."""
    jobs, summaries, floors = {}, {}, {}
    for size in SIZES:
        label = ", ".join(map(str, size))
        # Taking turns spreads the machine's slow spells over all three.
        runs = [
            [
                apart(_stages, _impulso, *size),
                apart(_stages, _ours, *size),
                apart(_stages, _ours, *size, PMBVAR_NUM_THREADS="1"),
            ]
            for _ in range(3)
        ]
        theirs, ours, alone = (pd.DataFrame(x).median() for x in zip(*runs, strict=True))
        jobs[label] = {
            "Impulso, ms": theirs["job"],
            "pmbvar, ms": ours["job"],
            "ratio": theirs["job"] / ours["job"],
            "lowest of three": min(run[0]["job"] / run[1]["job"] for run in runs),
            "ratio on one thread": theirs["job"] / alone["job"],
            "Impulso, peak MB": theirs["peak"],
            "pmbvar, peak MB": ours["peak"],
        }
        summaries[label] = {"Impulso, ms": theirs["summary"], "pmbvar, ms": ours["summary"]}
        summaries[label]["ratio"] = theirs["summary"] / ours["summary"]
        for stage, parts in apart(_floors, *size, OPENBLAS_NUM_THREADS="1").items():
            floors[f"{label}: {stage}"] = {
                **dict(zip(["normals", "flops", "output"], parts, strict=True)),
                "floor": sum(parts),
                "pmbvar, one thread": alone[stage],
                "pmbvar": ours[stage],
                "Impulso": theirs[stage],
            }
    tables = {"job": jobs, "summaries": summaries, "floors, ms": floors}
    return {
        name: pd.DataFrame(rows).T.rename_axis("series, lags, draws")
        for name, rows in tables.items()
    }
