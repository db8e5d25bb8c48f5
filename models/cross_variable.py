"""Litterman's prior: other series' lags are shrunk harder than a series' own.

The coefficient on lag l of series j in equation i is normal, independently of Sigma, with sd

    tightness / l * (1 if j = i, else cross * s_i / s_j),

where s is each series' residual sd. No conjugate prior can shrink the equations differently.
"""

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pmbvar as bv


def build(var, tightness=0.2, cross=0.5, own_lag=1.0):
    """Return the model. The conjugate Minnesota prior lends it its numbers, and its coordinates."""
    conjugate = bv.Minnesota(tightness, own_lag=own_lag)
    prior, n = conjugate.resolve(var), len(var.series)
    s = np.sqrt(np.diag(prior["scale"]))
    sd = np.outer(np.diag(prior["precision"]) ** -0.5, s)
    sd[: n * var.lags] *= np.tile(np.where(np.eye(n), 1, cross), (var.lags, 1))

    whitening = bv.Whitening(conjugate.posterior(var))
    with bv.base_model(var) as model:
        B = pm.Normal(
            "B",
            prior["location"].values,
            sd,
            dims=("regressor", "equation"),
            default_transform=whitening.B,
        )
        Sigma = bv.InverseWishart(
            "Sigma",
            prior["df"].item(),
            prior["scale"].values,
            dims=("equation", "equation_bis"),
            default_transform=whitening.Sigma,
        )
        bv.add_likelihood(B, Sigma)
    return model


if __name__ == "__main__":
    var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=4)
    draws = bv.sample(build(var), random_seed=1)
    conjugate = bv.Minnesota().posterior(var).sample(random_seed=1)

    both = {"cross = 0.5": draws, "conjugate": conjugate}
    bv.plot_irf({name: bv.irf(x, horizon=20, shocks="rate") for name, x in both.items()})
    bv.plot_forecast(bv.forecast(draws, steps=8, random_seed=1), history=var)
    plt.show()
