"""How much of the business cycle is demand? A long sample, and a prior that keeps out of the way.

With two series and 200 quarters there is little to shrink, so the weak prior suits: its posterior
is centred on least squares. Demand is the shock with no lasting effect on output.
"""

import matplotlib.pyplot as plt
import pandas as pd

import pmbvar as bv

macro = bv.datasets.us_macro()
# A long-run restriction needs stationary series, so output enters as a growth rate.
data = pd.DataFrame({"output": macro["gdp"].diff(), "unemployment": macro["unemp"]}).dropna()
var = bv.VAR(data, lags=4)
prior = bv.WeakNIW()

exact = prior.posterior(var)
print(bv.validate(bv.sample(prior.model(var), random_seed=1), exact))

draws = exact.sample(1000, stable=True, random_seed=1)
# Each shock raises its own series in the long run, so this demand shock is a contraction.
identified = bv.identify(draws, bv.LongRun(shocks=["supply", "demand"]))

shares = bv.fevd(identified, horizon=40, cumulative="output")
demand = bv.summarize(shares.sel(shock="demand", horizon=[1, 8, 40]))
print("Demand's share of the forecast error variance, posterior median")
print(demand["median"].to_pandas().round(2))

bv.plot_irf(bv.irf(identified, horizon=40, cumulative="output"))
plt.show()
