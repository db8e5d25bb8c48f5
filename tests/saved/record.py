"""Each kind of draws, small. Run it on a release to save them as that release does.

`python record.py RELEASE` writes a folder of that name, with a file for each kind and a record of
what the release computed from each file.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import pmbvar as bv


def kinds():
    """Return two chains of three draws of each kind."""
    macro = bv.datasets.us_macro()
    data = macro.loc["2000":, ["gdp", "rate"]]
    var, prior = bv.VAR(data, 1), bv.Minnesota()
    annual = data.assign(gdp=macro["gdp"].rolling(4).mean()[macro.index.quarter == 4])
    surprises = data["rate"].diff() + 0.2 * np.random.default_rng(0).standard_normal(len(data))
    fits = {
        "series_volatility": (bv.StochasticVolatility(), var),
        "common_volatility": (bv.StochasticVolatility(common=True), var),
        "student_t": (bv.StudentT(prior), var),
        "pandemic": (bv.Pandemic(prior, "2008Q4"), var),
        "proxy": (bv.Proxy(prior, surprises, shock="policy"), var),
        "aggregated": (prior, bv.VAR(annual, 1, aggregated={"gdp": ("mean", "Y")})),
    }
    found = {
        name: own.posterior(on).sample(3, chains=2, tune=12, random_seed=1)
        for name, (own, on) in fits.items()
    }
    plain = prior.posterior(var).sample(3, chains=2, random_seed=1)
    narrative = [bv.ShockSign("policy", "2008Q4", "-")]
    schemes = {
        "instrument": bv.Instrument(surprises, shock="policy", series="rate"),
        "narrative": bv.SignRestrictions({"policy": {"rate": "+"}}, narrative=narrative),
    }
    return found | {name: bv.identify(plain, x, random_seed=1) for name, x in schemes.items()}


def contents(draws):
    """Return the dimensions and the sum of every variable, and the attributes of the posterior."""
    variables = {
        f"{group}/{name}": [list(x.dims), float(x.sum())]
        for group in ("posterior", "constant_data", "observed_data")
        for name, x in draws[group].data_vars.items()
    }
    return {"variables": variables, "attributes": sorted(draws.posterior.attrs)}


def results(draws):
    """Return numbers that need the data, the law of the errors and the identification."""
    found = {
        "responses": bv.irf(draws, 2)[:, :, -1],
        "generalized": bv.irf(draws, 0, generalized=True, date="2009Q1"),
        "calm": bv.forecast(draws, 2, shocks=False)[:, :, -1],
        "forecast": bv.forecast(draws, 2, random_seed=1)[:, :, -1],
        "shocks": bv.structural_shocks(draws)[:, :, -1],
    }
    return {name: np.ravel(x).tolist() for name, x in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder, lines = Path(__file__).parent / sys.argv[1], []
    folder.mkdir()
    for kind, draws in kinds().items():
        bv.save(draws, folder / f"{kind}.nc")
        lines.append(f'"{kind}": {json.dumps(contents(draws) | {"results": results(draws)})}')
    (folder / "expected.json").write_text("{" + ",\n".join(lines) + "}\n")
