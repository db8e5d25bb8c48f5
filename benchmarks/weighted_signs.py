"""Zeros and narratives: the time to draw and identify, and the effective draws it gives."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

import pmbvar as bv
from validation import sign_studies


def _run(posterior: bv.Posterior, scheme: bv.SignRestrictions, draws: int) -> dict[str, float]:
    began, clock = time.process_time(), time.perf_counter()
    result = bv.identify(posterior.sample(draws, random_seed=0), scheme, random_seed=0).posterior
    seconds = {"seconds": time.perf_counter() - clock, "CPU seconds": time.process_time() - began}
    # The strictest count: rotations of the same B and Sigma are taken to be one draw.
    repeats = np.unique(result["Sigma"].values[..., 0, 0], return_counts=True)[1]
    return seconds | {
        "effective draws": repeats.sum() ** 2 / np.square(repeats).sum(),
        "rotations tried": result.attrs["rotations_tried"],
    }


def measure(folder: Path) -> dict[str, pd.DataFrame]:
    """Time optimism shocks under both weights, and October 1979."""
    rows = {
        f"Optimism, {weights} weight": _run(
            sign_studies.optimism_posterior(folder),
            bv.SignRestrictions(sign_studies.OPTIMISM, weights=weights),
            2000,
        )
        for weights in ("slice", "structural")
    }
    scheme = bv.SignRestrictions(
        sign_studies.UHLIG, horizons=range(6), narrative=sign_studies.VOLCKER, draws=500
    )
    rows["October 1979"] = _run(sign_studies.monetary_posterior(folder), scheme, 2000)
    return {"zeros and narratives": pd.DataFrame(rows).T}
