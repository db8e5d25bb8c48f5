"""Every posterior can be sent to another process, before it has been used and after."""

import pickle

import numpy as np
import pytest
import xarray as xr
from support import each

import pmbvar as bv
from pmbvar.core.runtime import workers
from pmbvar.core.runtime.worker import Worker, packed
from pmbvar.gibbs.posterior import GibbsPosterior

MINNESOTA = bv.Minnesota()
TUNED, TIED = bv.Hierarchical(MINNESOTA), bv.Constrained(MINNESOTA, {"L1.y2": 0})
SERIES = np.random.default_rng(0).standard_normal((60, 3))
PRIORS = {
    "conjugate": MINNESOTA,
    "weak": bv.WeakNIW(),
    "sims": bv.Sims(),
    "constrained": TIED,
    "hierarchical": bv.Hierarchical(TIED),
    "recursive": bv.RecursiveMinnesota(),
    "pandemic": bv.Pandemic(MINNESOTA, 50),
    "student": bv.StudentT(TUNED),
    "common": bv.StochasticVolatility(common=True),
    "series": bv.StochasticVolatility(),
    "proxy": bv.Proxy(MINNESOTA, SERIES[:, 1] + SERIES[:, 2], shock="a"),
}


def data(form):
    y = SERIES[:, :2].copy()
    if form == "gaps":
        y[15:45, 0] = np.nan
    if form == "aggregated":
        y[np.arange(60) % 3 < 2, 0] = np.nan
    return bv.VAR(y, 1, aggregated={"y1": "mean"} if form == "aggregated" else None)


@pytest.fixture(scope="module")
def all_by_a_helper():
    """Return a stand-in for `spread` that leaves no task to this process."""

    def spread(job, count, receive):
        assert packed(job)
        helper.prepare(packed(job))
        for number in reversed(range(count)):
            for kind, content in helper.run(number):
                if kind == "result":
                    receive(number, content)
                assert kind != "error", content

    with Worker() as helper:
        yield spread


@pytest.mark.mcmc
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("form", ["complete", "gaps", "aggregated"])
@each(PRIORS)
def test_a_copy_gives_the_same_draws(prior, form, all_by_a_helper, monkeypatch):
    if form != "complete" and prior is PRIORS["recursive"]:
        pytest.skip("it takes complete data only")
    posterior, draws = prior.posterior(data(form)), []
    for _ in range(2):
        for one in (pickle.loads(pickle.dumps(posterior)), posterior):
            draws.append(one.sample(2, chains=1, tune=2, random_seed=0).posterior["B"].values)
    np.testing.assert_allclose(draws[1:], draws[:1] * 3, rtol=1e-6, atol=1e-9)
    if isinstance(posterior, GibbsPosterior):  # where not even the last digit may differ
        here = posterior.sample(3, chains=2, tune=42, random_seed=0).posterior
        monkeypatch.setattr(workers, "spread", all_by_a_helper)
        there = posterior.sample(3, chains=2, tune=42, random_seed=0).posterior
        xr.testing.assert_equal(here, there)
