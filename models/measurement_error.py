"""Errors of measurement. How much of the quarterly movement in inflation is noise?

    y_t = s_t + noise_t,    s_t = A_1 s_(t-1) + ... + A_p s_(t-p) + C z_t + u_t.

The VAR holds in the true series s, which nobody sees, and u_t is N(0, Sigma). The noise is normal,
and independent across series and dates. In the p initial rows s is only known to be near y.
Since the lags are not those of the data, the model carries a Dynamics that says what they are.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pmbvar as bv


class TrueSeries(bv.Dynamics):
    """The VAR goes on from each draw's true series, and what is published has noise."""

    linear = True

    def history(self):
        return self.parameter("state")

    def next_row(self, state, X):
        mean = np.einsum("dk,dkn->dn", X, self.parameter("B"))
        return bv.NextRow(mean, self.parameter("Sigma"), noise_sd=self.parameter("noise_sd"))


def build(var, prior=None, share=0.3):
    """Return the model. A priori the noise has about `share` of the sd of a series' changes."""
    X, _ = var.plain()
    data, p, n = var.data.to_numpy(), var.lags, len(var.series)
    rows, typical = var.index.get_indexer(var.time), share * np.diff(data, axis=0).std(axis=0)
    if len(rows) < len(data) - p:
        raise ValueError("Every date's true value follows from the VAR, so none may be excluded.")

    with bv.base_model(var) as model:
        B, Sigma = (prior or bv.Minnesota()).add_parameters(var)
        sd = pm.Gamma("noise_sd", mu=typical, sigma=typical / 4, dims="series")
        # NUTS moves in the noise. The Potential is the VAR's density at the series less that noise,
        # and has no Jacobian because y and s differ by a shift.
        noise = sd * pm.Normal("noise", dims=("date", "series"))
        state = pm.Deterministic("state", data - noise, dims=("date", "series"))
        lags = [state[p - lag : -lag] for lag in range(1, p + 1)]
        mean = pm.math.concatenate([*lags, X[:, n * p :]], axis=1) @ B
        pm.Potential("likelihood", pm.logp(pm.MvNormal.dist(mean, Sigma), state[p:]))
    model.dynamics = TrueSeries
    return model


if __name__ == "__main__":
    macro = bv.datasets.us_macro()
    data = (4 * macro[["prices"]].diff()).assign(rate=macro["rate"])["1965Q1":"2007Q4"]
    data = data.rename(columns={"prices": "inflation"})
    var = bv.VAR(data, lags=2, units={"inflation": "percent"})
    model = build(var)
    draws = bv.sample(model, 2000, target_accept=0.9, random_seed=1)
    print(az.summary(draws, var_names="noise_sd"))
    print(bv.diagnose(draws))

    noise = draws.posterior["noise_sd"].sel(series="inflation")
    share = 2 * noise**2 / data["inflation"].diff().var()
    print(f"Noise makes {share.median().item():.0%} of the variance of the changes in inflation")
    bv.plot_irf(bv.nonlinear_irf(draws, 20, shock=["inflation", "rate"], model=model))
    bv.plot_forecast(bv.forecast(draws, steps=8, model=model, random_seed=1), history=var)
    plt.show()
