"""What does a rise in spending do to the debt, when the budget has to add up?

Debt at the start of a year is last year's debt plus last year's deficit, eroded by growth. That is
accounting, so we fix those coefficients and estimate the rest.
"""

import matplotlib.pyplot as plt
import numpy as np

import pmbvar as bv

fiscal = bv.datasets.us_fiscal()
fiscal["debt"] = fiscal["debt"].shift()  # at the start of the year
var = bv.VAR(fiscal["1947":"2019"], lags=2)

# debt' = debt exp(-growth / 100) + outlays - receipts, linearised at the means.
erosion = np.exp(-var.data["growth"].mean() / 100)
slope = -erosion * var.data["debt"].mean() / 100
budget = {name: 0.0 for name in var.regressors if name != "const"}
budget |= {"L1.debt": erosion, "L1.outlays": 1, "L1.receipts": -1, "L1.growth": slope}

free = bv.Minnesota(own_lag={"growth": 0})
prior = bv.Constrained(free, budget, equation="debt")
print(bv.validate(bv.sample(prior.model(var), random_seed=1), prior.posterior(var)))

responses = {}
for name, one in {"budget imposed": prior, "unrestricted": free}.items():
    draws = one.posterior(var).sample(1000, random_seed=1)
    identified = bv.identify(draws, bv.Cholesky(["debt", "outlays", "growth", "receipts"]))
    responses[name] = bv.irf(identified, horizon=15, shocks="outlays", unit=True)

bv.plot_irf(responses)
plt.show()
