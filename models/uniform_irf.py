"""What does a monetary tightening do to output, if all we assume is signs?

A tightening raises the interest rate and lowers prices and money for a year; output is left free.
With uniform rotations, this prior is flat over the impulse responses themselves.
"""

import matplotlib.pyplot as plt

import pmbvar as bv

data = bv.datasets.us_macro()[["gdp", "prices", "money", "rate"]]
var = bv.VAR(data[:"2007Q4"], lags=4)
prior = bv.UniformIRF()

exact = prior.posterior(var)
print(bv.validate(bv.sample(prior.model(var), random_seed=1), exact))

signs = {"tightening": {"rate": "+", "prices": "-", "money": "-"}}
scheme = bv.SignRestrictions(signs, horizons=range(4))
identified = bv.identify(exact.sample(1000, random_seed=1), scheme, random_seed=1)
print(f"{identified.posterior.attrs['rotation_acceptance_rate']:.0%} of the rotations fit")

responses = bv.irf(identified, horizon=20, shocks="tightening")
falls = (responses.sel(response="gdp", horizon=[0, 4, 8]) < 0).mean(["chain", "draw"])
print("Probability that output falls")
print(falls.to_pandas().round(2))

bv.plot_irf(responses)
bv.plot_historical_decomposition(
    bv.historical_decomposition(identified, series="rate", start="2000")
)
plt.show()
