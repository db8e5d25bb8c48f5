"""Ten years ahead: should a forecast follow trends that the VAR has read into its first values?

A VAR in levels can explain much of its sample as a slow return from unusual initial values, and
then extrapolates that path. Dummy observations say that series which stand still tend to stay.
"""

import matplotlib.pyplot as plt

import pmbvar as bv

data = bv.datasets.us_macro()[["gdp", "prices", "unemp", "rate"]]
var = bv.VAR(data[:"1998Q4"], lags=4)
priors = {
    "Minnesota alone": bv.DummyObservations(),
    "with long-run rows": bv.DummyObservations(sum_of_coefficients=1, single_unit_root=1),
}

prior = priors["with long-run rows"]
print(prior.rows(var)["Y"].loc[["sum_of_coefficients", "single_unit_root"]].round(1))
print(bv.check_density(prior.model(var), prior.posterior(var)))

paths = {}
for name, prior in priors.items():
    posterior = prior.posterior(var)
    print(f"{name}: log marginal likelihood {posterior.log_marginal_likelihood():.1f}")
    draws = posterior.sample(1000, random_seed=1)
    paths[name] = bv.forecast(draws, steps=40, random_seed=1)

bv.plot_forecast(paths, history=data)
plt.show()
