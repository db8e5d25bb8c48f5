"""Common stochastic volatility. When were the shocks large, and when were they small?

    u_t ~ N(0, exp(2 h_t) Sigma),    h_t = h_(t-1) + step e_t,    e_t ~ N(0, 1).

h is measured from its sample mean, so Sigma, and the shocks of `irf`, are those of a typical
period. As `step` shrinks this becomes the VAR with constant variance; otherwise it has no closed
form. Carriero, Clark and Marcellino (2016) study this model with an autoregressive h, as in the
template common_volatility and in bv.StochasticVolatility(common=True).
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pmbvar as bv


def build(var, prior=None, step_scale=0.2):
    """Return the model, with a half-normal prior on the step. `prior` is by default Minnesota."""
    with bv.base_model(var) as model:
        B, Sigma = (prior or bv.Minnesota()).add_parameters(var)
        step = pm.HalfNormal("step", step_scale)
        walk = bv.RandomWalk("walk", step, noise_sd=(2 * len(var.series)) ** -0.5)
        h = pm.Deterministic("h", walk - walk.mean(), dims="time")
        bv.add_likelihood(B, Sigma, volatility=pm.math.exp(h))
    return model


if __name__ == "__main__":
    var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    model = build(var)
    draws = bv.sample(model, target_accept=0.9, random_seed=1)
    print(az.summary(draws, var_names="step"))
    print(bv.diagnose(draws))

    scale = bv.summarize(np.exp(draws.posterior["h"]), prob=0.9).squeeze()
    print(f"The shocks were largest in {scale['median'].idxmax().item()}")
    _, ax = plt.subplots(figsize=(8, 3))
    ax.fill_between(var.time.to_timestamp(), scale["lower"], scale["upper"], alpha=0.3)
    ax.plot(var.time.to_timestamp(), scale["median"])
    ax.set_title("Size of the shocks, relative to a typical quarter")

    bv.plot_forecast(bv.forecast(draws, steps=8, model=model, random_seed=1), history=var)
    plt.show()
