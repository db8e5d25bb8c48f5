import tracemalloc

import numpy as np
import pytest
import xarray as xr

import pmbvar as bv


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("pmbvar.analysis.responses.bands._NUMBERS", 1)


@pytest.mark.parametrize(
    "options",
    [{}, {"shocks": ["rate", "gdp"], "responses": "prices", "unit": 0.25, "cumulative": True}],
)
def test_they_are_the_summary_of_the_responses(var, options):
    draws = bv.Minnesota().posterior(var).sample(30, chains=2, random_seed=0)
    bands, responses = bv.irf_bands(draws, 12, 0.8, **options), bv.irf(draws, 12, **options)
    xr.testing.assert_allclose(bands, bv.summarize(responses, 0.8))
    assert bands.attrs == bv.summarize(responses, 0.8).attrs
    np.testing.assert_allclose(bands["upper"][0], np.quantile(responses, 0.9, axis=(0, 1)))


def test_they_take_less_memory_than_the_draws(monkeypatch):
    monkeypatch.setenv("PMBVAR_NUM_THREADS", "1")
    var = bv.VAR(np.random.default_rng(0).standard_normal((200, 16)), 12)
    draws = bv.Minnesota(own_lag=0).posterior(var).sample(600, chains=1, random_seed=0)
    tracemalloc.start()
    try:
        bv.irf_bands(draws, 30)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < draws.posterior["B"].nbytes < 600 * 31 * 16 * 16 * 8 / 2
