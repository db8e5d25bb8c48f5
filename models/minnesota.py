"""Where is the economy heading? Seven series and five lags are too many for least squares.

Each equation has 36 coefficients. The Minnesota prior shrinks them towards a random walk, and the
marginal likelihood says by how much.
"""

import matplotlib.pyplot as plt

import pmbvar as bv

data = bv.datasets.us_macro()
var = bv.VAR(data[:"2004Q4"], lags=5)

tightness = bv.Hierarchical(bv.Minnesota()).posterior(var).mode()["tightness"].item()
prior = bv.Minnesota(tightness=tightness)
print(prior)

exact = prior.posterior(var)
print(bv.check_density(prior.model(var), exact))

paths = bv.forecast(exact.sample(1000, random_seed=1), steps=12, random_seed=1)
print("Median forecast")
print(bv.summarize(paths)["median"].to_pandas().round(1))

higher = (paths.sel(series="unemp").isel(time=-1) > var.data["unemp"].iloc[-1]).mean().item()
print(f"Probability that unemployment is higher in three years: {higher:.0%}")

# The history runs past the sample, so the chart shows what happened too.
bv.plot_forecast(paths, history=data, series=["gdp", "prices", "unemp", "rate"])
plt.show()
