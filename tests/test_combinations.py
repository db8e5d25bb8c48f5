"""Every prior on every kind of data, through responses, forecasts, save and load."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT

import pmbvar as bv

TIED = {"L1.rate": 0.0}
RATE = bv.datasets.us_macro()["rate"]
SURPRISES = RATE.diff() + np.random.default_rng(0).standard_normal(len(RATE))
PRIORS = {
    "WeakNIW": bv.WeakNIW(),
    "UniformIRF": bv.UniformIRF(),
    "Minnesota": bv.Minnesota(),
    "DummyObservations": bv.DummyObservations(sum_of_coefficients=1),
    "Sims": bv.Sims(train=8),
    "NIW": None,
    "Recursive": bv.Recursive(),
    "RecursiveMinnesota": bv.RecursiveMinnesota(),
    "Constrained": bv.Constrained(bv.Minnesota(), TIED),
    "Hierarchical": bv.Hierarchical(bv.Minnesota()),
    "Hierarchical of Constrained": bv.Hierarchical(bv.Constrained(bv.Minnesota(), TIED)),
    "Pandemic": bv.Pandemic(bv.Hierarchical(bv.Constrained(bv.Minnesota(), TIED)), "2008Q3"),
    "StochasticVolatility": bv.StochasticVolatility(),
    "StudentT": bv.StudentT(bv.Hierarchical(bv.Minnesota())),
    "Common volatility, Constrained": bv.StochasticVolatility(
        bv.Constrained(bv.Hierarchical(bv.Minnesota()), TIED), common=True
    ),
    "Proxy": bv.Proxy(bv.Minnesota(), SURPRISES, shock="policy"),
    "Proxy with gaps, Constrained": bv.Proxy(
        bv.Constrained(bv.Hierarchical(bv.Minnesota()), TIED), SURPRISES[-40:], shock="policy"
    ),
    "Constrained of Hierarchical": bv.Constrained(bv.Hierarchical(bv.Minnesota()), TIED),
}
SLOW = list(PRIORS)[list(PRIORS).index("Hierarchical of Constrained") :]
KINDS = ["complete", "ragged", "exogenous", "rescaled", "everything", "aggregated"]
# A file is most of a cell's time, so only these columns and rows go through one.
SAVED_KINDS, SAVED_PRIORS = ("complete", "everything"), ("Minnesota", "StochasticVolatility")
# The cells that refuse, with the words of the refusal. docs/limits.md lists them.
REFUSED = {
    (prior, kind): "Recursive priors need complete data"
    for prior in ("Recursive", "RecursiveMinnesota")
    for kind in ("ragged", "everything", "aggregated")
} | {("Sims", "aggregated"): "A training sample must be complete"}


def var_of(macro, kind):
    data, options = macro[["gdp", "rate"]][-60:].copy(), {}
    if kind in ("ragged", "everything"):
        data.iloc[-1, 0] = np.nan
    if kind in ("exogenous", "everything"):
        options["exog"] = macro["unemp"]
    if kind in ("rescaled", "everything"):
        options |= {"volatility": {"2008Q4": 3}, "exclude": "2001Q3"}
    if kind == "aggregated":
        data["gdp"] = macro["gdp"].rolling(4).mean()[macro.index.quarter == 3]
        options = {"aggregated": {"gdp": ("mean", "Y-SEP")}}
    return bv.VAR(data, 2, **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.mcmc] * (x in SLOW)) for x in PRIORS]
)
def test_it_works_or_refuses_clearly(macro, name, kind, tmp_path):
    var = var_of(macro, kind)
    k = len(var.regressors)
    prior = PRIORS[name] or bv.NIW(np.eye(k, 2), np.full(k, 0.01), np.ones(2), 4)
    if (name, kind) in REFUSED:
        with pytest.raises(ValueError, match=REFUSED[name, kind]):
            prior.posterior(var)
        assert f"`{name}`" in (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
        return
    draws = prior.posterior(var).sample(8, chains=2, tune=12, random_seed=0, progressbar=False)
    loaded, exog = draws.sel(draw=slice(None, None, 2)), None if var.exog is None else [9.6, 9.6]
    if kind in SAVED_KINDS or name in SAVED_PRIORS:
        bv.save(loaded, tmp_path / "draws.nc")
        loaded = bv.load(tmp_path / "draws.nc")

    assert_allclose(bv.irf(loaded, 4), bv.irf(draws, 4)[:, ::2])
    calm = bv.forecast(draws, 2, shocks=False, exog=exog)
    assert_allclose(bv.forecast(loaded, 2, shocks=False, exog=exog), calm[:, ::2])
    assert abs(calm.sel(series="gdp")[..., 0].median() - macro["gdp"].iloc[-1]) < 4
    scenario = bv.forecast(loaded, 2, exog=exog, conditions={"rate": [1.0]}, random_seed=0)
    assert (scenario.sel(series="rate")[..., 0] == 1).all()
    parts = bv.historical_decomposition(loaded, start="2008Q1").sum("component")
    assert_allclose(parts.sel(series="rate")[0, 0], macro["rate"]["2008Q1":], atol=1e-6)
    main = bv.identify(loaded, bv.MaxShare("rate", horizons=3))
    share = bv.fevd(main, 3).sel(response="rate", horizon=3)
    assert_allclose(share, main.posterior["max_share"])
    driven = bv.forecast(main, 2, shocks=False, exog=exog, conditions={"rate": [1]}, driving="main")
    needed = (1 - calm[:, ::2, 0, 1]) / main.posterior["impact"].sel(equation="rate", shock="main")
    assert_allclose(driven - calm, needed * bv.irf(main, 1)[..., 0], atol=1e-8)
    first = bv.irf(bv.identify(loaded, bv.Cholesky()), 4)[..., 0]
    assert_allclose(bv.irf(main, 4, generalized=True)[..., 0], first, atol=1e-9)
    if "Constrained" in name:
        assert (loaded.posterior["B"].sel(regressor="L1.rate", equation="gdp") == 0).all()
