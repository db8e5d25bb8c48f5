"""Jarocinski and Karadi (2020): missing data, zero equations and a rotated block, all at once."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pmbvar as bv
from validation.tools import Section, Settings, table

_SURPRISES = ["ff4_hf", "sp500_hf"]
_SIGNS = {
    "monetary_policy": {"ff4_hf": "+", "sp500_hf": "-"},
    "cb_information": {"ff4_hf": "+", "sp500_hf": "+"},
}


def _model(folder: Path) -> tuple[Any, Any]:
    data = bv.read_data(folder / "jk2020.csv").iloc[:, :7]["1984-02":"2016-12"]
    data.iloc[:12] = data.iloc[:12].fillna(0)
    own_lag = {name: float(name in ("logsp500", "us_rgdp", "us_gdpdef")) for name in data}
    return bv.VAR(data, 12), bv.Minnesota(own_lag=own_lag, residual_variance="ar1")


def _quarterly(draws: Any) -> pd.Series:
    """Return the mean responses, averaged over the months of each quarter."""
    identified = bv.identify(draws, bv.SignRestrictions(_SIGNS, block=_SURPRISES), random_seed=0)
    means = bv.irf(identified, 35, shocks=list(_SIGNS)).mean(["chain", "draw"])
    means = means.coarsen(horizon=3).mean().assign_coords(horizon=np.arange(12))
    means = means.rename(horizon="quarter", response="variable")
    return means.transpose("shock", "variable", "quarter").to_series()


def _plot(both: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots(2, 5, figsize=(11, 4.4), layout="constrained", sharex=True)
    for ax, (key, x) in zip(
        axes.flat, both.groupby(["shock", "variable"], sort=False), strict=True
    ):
        quarter = x.index.get_level_values("quarter")
        ax.fill_between(quarter, x["mean"] - x["sd"], x["mean"] + x["sd"], color="0.87")
        ax.plot(quarter, x["mean"], color="0.3", label="theirs, ± 1 sd")
        ax.plot(quarter, x["ours"], color="#D55E00", label="pmbvar")
        ax.axhline(0, color="0.5", lw=0.6)
        ax.set_title("\n".join(key), fontsize=9)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def run(settings: Settings) -> Section:
    """Measure the gap to the authors' stored responses."""
    if settings.data is None:
        return Section("", True)
    var, minnesota = _model(settings.data)
    prior = bv.Constrained(minnesota, bv.AllZero(), equation=_SURPRISES)
    draws = prior.posterior(var).sample(2000, random_seed=0, progressbar=False)
    theirs = pd.read_csv(
        settings.data / "jk2020_irfs.csv", index_col=["shock", "variable", "quarter"]
    )
    both = theirs.join(_quarterly(draws).rename("ours")).dropna(subset="ours")
    gaps = ((both["ours"] - both["mean"]) / both["sd"]).abs()
    worst = gaps.groupby(["shock", "variable"], sort=False).max().unstack(sort=False)
    text = f"""### Jarociński and Karadi (2020)

Their VAR (`jk2020.csv`) has 7 monthly series and 12 lags, from 1984-02 to 2016-12. Two series are
market surprises, with missing values and every coefficient fixed at zero, and signs rotate their
block. The table has the largest gap over 12 quarters between our mean response and theirs
(`jk2020_irfs.csv`), in their posterior standard deviations. Their file has no labels; we read it as
quarterly averages. Their prior is independent normal and inverse-Wishart, and ours is the
constrained Minnesota prior, so some gap is expected. One above 0.6 counts as a failure.

{table(worst.round(2).rename_axis("Shock").reset_index())}

![Mean responses against the authors'](img/validation-surprises.png)
"""
    return Section(text, bool(gaps.max() < 0.6), {"surprises": _plot(both)})
