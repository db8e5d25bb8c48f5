"""Lag choice and backtests on data whose last rows are incomplete."""

import numpy as np
import pytest
from scipy import stats

import pmbvar as bv


def test_the_ragged_row_adds_its_predictive_density(three):
    data = three[:80].copy()
    data.iloc[-1, 0] = np.nan
    ragged, cut = (bv.compare_lags(x, bv.Minnesota(), 2) for x in (data, data[:-1]))
    fit, x = bv.Minnesota().posterior(bv.VAR(data[:-1], 2)), bv.VAR(data, 2).X[-1]
    df, spread = fit.df - 2, 1 + x @ np.linalg.solve(fit.precision, x)
    law = stats.multivariate_t((x @ fit.location)[1:], spread * fit.scale[1:, 1:] / df, df)
    gain = (ragged - cut)["log_marginal_likelihood"][2]
    # The draws' densities have a coefficient of variation below 1, and there are 4,000.
    assert gain == pytest.approx(law.logpdf(data.iloc[-1, 1:]), abs=4 / np.sqrt(4000))
    data.iloc[40, 1] = np.nan
    with pytest.raises(ValueError, match="'prices' at 1969Q1"):
        bv.compare_lags(data, bv.Minnesota(), 2)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_ragged_row_has_the_scale_of_the_pandemic():
    data = bv.datasets.us_monthly()[["emp", "unemp"]]["2015":"2020-08"].copy()
    data.iloc[-1, 0] = np.nan
    prior = bv.Pandemic(bv.Minnesota(), "2020-03")
    posterior = prior.posterior(bv.VAR(data[:-1], 1))
    gain = bv.compare_lags(data, prior, 1).iloc[0, 0] - posterior.log_marginal_likelihood()
    draws = posterior.sample(500, chains=1, random_seed=1).posterior
    B, Sigma, s, rho = (
        draws[name].values[0] for name in ("B", "Sigma", "pandemic_scale", "pandemic_decay")
    )
    sd = np.sqrt(Sigma[:, 1, 1]) * (1 + (s[:, 2] - 1) * rho**3)
    density = stats.norm.pdf(data.iloc[-1, 1], B[..., 1] @ np.append(data.iloc[-2], 1), sd)
    # Each draw of the chain is worth about a quarter of one.
    assert abs(np.exp(gain) - density.mean()) < 4 * np.sqrt(4) * stats.sem(density)


def test_estimated_hyperparameters_on_a_ragged_end(three):
    data, prior = three[:60].copy(), bv.Hierarchical(bv.Minnesota())
    data.iloc[-2:, 0] = np.nan
    assert np.isfinite(bv.compare_lags(data, prior, 1)["log_marginal_likelihood"]).all()
    short = {"steps": 1, "draws": 10, "tune": 10, "random_seed": 0}
    scores = bv.backtest(bv.VAR(data, 1), prior, start="1973Q2", **short)
    assert scores["count"].values.tolist() == [[0, 2, 2]]
    assert np.isfinite(scores["crps"].sel(series="rate")).all()
