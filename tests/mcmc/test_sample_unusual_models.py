"""`sample` on models that users edit, and when one of its own steps fails."""

import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytensor.raise_op import Assert

import pmbvar as bv
from pmbvar.mcmc import sampling
from pmbvar.mcmc.graphs.interpreter import no_compiler
from pmbvar.mcmc.tape import compiler, machine, recording
from pmbvar.mcmc.tape.flattening import FlatModel

pytestmark = pytest.mark.mcmc


def sample(model, draws=40):
    return bv.sample(model, draws, tune=60, chains=2, random_seed=0)


def broken(*args, **kwargs):
    raise KeyError("out of order")


@pytest.fixture
def small():
    with pm.Model(coords={"unit": ["us", "uk"]}) as model:
        pm.Deterministic("variance", pm.HalfNormal("sd", dims="unit") ** 2, dims="unit")
    return model


@pytest.fixture
def no_numba(monkeypatch):
    """Make PyTensor's slow compilation fail, so that Python takes its place."""
    monkeypatch.setattr(compiler, "_jitted", broken)


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr(nutpie, "sample", lambda *_, **__: pytest.fail("it began to sample"))


def settings():
    config = pytensor.config
    return config.mode, config.cxx, config.optdb__max_use_ratio, config.traceback__limit


def test_a_thread_that_leaves_last_does_not_restore_anothers_settings():
    before, inside, first_left = settings(), threading.Event(), threading.Event()

    def second():
        with no_compiler():
            inside.set()
            first_left.wait()
            return pytensor.config.mode

    with ThreadPoolExecutor(1) as pool:
        with no_compiler():
            mode = pool.submit(second)
            inside.wait(0.2)
        first_left.set()
    assert mode.result() == "FAST_COMPILE"
    assert settings() == before


def test_threads_get_the_draws_of_one_thread(small):
    before, alone = settings(), sample(small).posterior["sd"]
    with ThreadPoolExecutor(2) as pool:
        for draws in pool.map(sample, [small] * 2):
            assert_array_equal(draws.posterior["sd"], alone)
    assert settings() == before


@pytest.mark.filterwarnings("ignore:.*experimental")
def test_a_model_of_pymc_dims():
    pmd = pytest.importorskip("pymc.dims")
    x, y = np.arange(6.0).reshape(3, 2), np.array([1.0, 0, 2])
    with pm.Model(coords={"t": range(3), "k": ["a", "b"]}) as model:
        b = pmd.Normal("b", dims=("k",))
        terms = pmd.Deterministic("terms", b * pmd.Data("x", x, dims=("t", "k")), dims=("t", "k"))
        pmd.Normal("y", terms.sum("k"), 1, observed=pmd.Data("seen", y, dims=("t",)), dims=("t",))
    flat, at = FlatModel.of(model), np.array([0.3, -0.8])
    errors = y - x @ at
    logp = -(at @ at + errors @ errors + 5 * np.log(2 * np.pi)) / 2
    ours = compiler.compile_graph(flat, flat.density, print).make()(at)
    assert_allclose(ours, [logp, *(x.T @ errors - at)])
    draws = sample(model)
    assert_allclose(draws.posterior["terms"], draws.posterior["b"].values[:, :, None] * x)
    assert_array_equal(draws.constant_data["x"].sel(k="b"), x[:, 1])


def test_a_multiindex_labels_the_draws():
    units = pd.MultiIndex.from_product([["us", "uk"], ["gdp", "cpi"]])
    with pm.Model(coords={"unit": units}) as model:
        pm.Normal("a", pm.Data("centre", [0.0, 10, 20, 30], dims="unit"), 0.1, dims="unit")
    draws = sample(model)
    assert list(draws.posterior["a"].get_index("unit")) == list(units)
    assert_allclose(draws.posterior["a"].sel(unit=("uk", "gdp")), 20, atol=1)


@pytest.mark.parametrize(
    ("labels", "message"),
    [([("us", "gdp"), "uk"], "tuples among other"), ("abc", "'b' has 2 elements along 'unit'")],
)
def test_labels_that_do_not_fit_are_refused_first(labels, message, no_sampling):
    with pm.Model(coords={"unit": list(labels)}) as model:
        pm.Deterministic("b", 2 * pm.Normal("a", shape=2), dims="unit")
    with pytest.raises(ValueError, match=message):
        sample(model)


def test_a_run_too_large_is_refused_first(small, no_sampling):
    for size in ({"draws": 10**12}, {"tune": 10**12}):
        with pytest.raises(MemoryError, match="fewer draws"):
            bv.sample(small, **size)


def test_complex_deterministics_are_recorded():
    with pm.Model() as model:
        pm.Deterministic("roots", pt.linalg.eig(pm.Normal("A", shape=(2, 2)))[0])
    posterior = sample(model).posterior
    assert posterior["roots"].imag.any()
    assert_allclose(posterior["roots"], np.linalg.eigvals(posterior["A"]))
    assert posterior["A"].dtype == float


def rooted(penalty):
    with pm.Model() as model:
        A = pm.Normal("A", 0, 0.7, shape=(2, 2))
        pm.Potential("stable", penalty(pt.abs(pt.linalg.eig(A)[0]).max()))
    return model


def test_a_condition_on_eigenvalues_truncates(no_numba):
    with pytest.warns(UserWarning, match="divergence"):
        draws = sample(rooted(lambda root: pt.switch(root < 1, 0, -np.inf)))
    assert 0.8 < np.abs(np.linalg.eigvals(draws.posterior["A"])).max() < 1


def test_a_penalty_on_eigenvalues_is_refused(no_sampling):
    with pytest.raises(ValueError, match="stable_only"):
        sample(rooted(lambda root: -(root**2)))


def test_float32_is_computed_in_double_precision():
    y = np.float32([1000.25, 1000.5, 1001])
    with pytensor.config.change_flags(floatX="float32"):
        with pm.Model() as model:
            pm.Normal("y", 1000 + pm.Normal("mean"), 1, observed=y)
        flat, draws = FlatModel.of(model), sample(model)
    density = compiler.compile_graph(flat, flat.density, print).make()
    assert_allclose(density(np.array([0.123]))[1], 1.75 - 4 * 0.123, rtol=1e-10)
    assert draws.posterior["mean"].dtype == np.float32


@pytest.mark.parametrize("wave", [pt.tanh, pt.sin], ids=["on the tape", "off it"])
def test_a_failed_assertion_is_recorded_as_nan(wave, no_numba):
    with pm.Model() as model:
        a = pm.Normal("a")
        checked = Assert("a must be negative")(a, a < 0)
        pm.Deterministic("level", pt.exp(checked))
        pm.Deterministic("low", checked < -1)
        pm.Deterministic("other", wave(a))
    with pytest.warns(UserWarning, match=r"'(level|low)' could not .* a must be negative"):
        posterior = sample(model).posterior
    a = posterior["a"].values
    assert_allclose(posterior["level"], np.where(a < 0, np.exp(a), np.nan))
    assert_array_equal(posterior["low"], np.where(a < 0, a < -1, np.nan))
    assert np.isfinite(posterior["other"]).all()


def test_a_failed_assertion_in_the_density_rejects_the_point():
    with pm.Model() as model:
        a = pm.Normal("a", 1)
        pm.Normal("y", pt.exp(Assert()(a, a > 0)), observed=0.0)
    flat = FlatModel.of(model)
    density = compiler.compile_graph(flat, flat.density, print).make()
    assert [np.isfinite(density(np.array([x]))[0]) for x in (0.5, -0.5)] == [True, False]


@pytest.mark.filterwarnings("ignore:Importing 'ifelse'")
def test_an_assertion_in_a_branch_not_taken_is_no_failure(no_numba):
    from pytensor.ifelse import ifelse

    with pm.Model() as model:
        a = pm.Normal("a")
        pm.Deterministic("size", ifelse(a > 0, Assert()(a, a > 0), -a))
    posterior = sample(model).posterior
    assert_array_equal(posterior["size"], abs(posterior["a"]))


def test_deterministics_that_change_shape_are_not_mixed_up(no_numba):
    with pm.Model() as model:
        a = pm.Normal("a", shape=2)
        pm.Deterministic("above", a[a > 0])
        pm.Deterministic("below", a[a <= 0])
    with pytest.warns(UserWarning, match="shape changes"):
        posterior = sample(model).posterior
    assert not (posterior["above"] <= 0).any()
    assert np.isfinite(posterior["above"]).any()


def test_chains_start_closer_where_the_support_is_narrow():
    with pm.Model() as model:
        pm.Normal("y", 0, pm.Normal("sd", 0.02, 0.002, shape=30), observed=np.full(30, 0.02))
    assert_allclose(sample(model).posterior["sd"], 0.02, atol=0.015)


def test_any_failure_of_the_tape_falls_back(small, no_numba, monkeypatch, capsys):
    monkeypatch.setattr(compiler, "lower", broken)
    posterior = sample(small).posterior
    assert "with PyTensor, for KeyError" in capsys.readouterr().err
    assert_allclose(posterior["variance"], posterior["sd"] ** 2)


@pytest.mark.parametrize(
    ("module", "step", "name"),
    [(recording, "record", "sd_log__"), (sampling, "vetted", "sd"), (sampling, "labelled", "sd")],
)
def test_a_failure_after_the_run_keeps_the_draws(small, monkeypatch, module, step, name):
    expected, run = sample(small).posterior["sd"].values, nutpie.sample

    def run_then_break(*args, **kwargs):
        monkeypatch.setattr(module, step, broken)
        return run(*args, **kwargs)

    monkeypatch.setattr(nutpie, "sample", run_then_break)
    with pytest.warns(UserWarning, match="out of order"):
        kept = sample(small).posterior[name]
    assert_allclose(kept, expected if name == "sd" else np.log(expected))


def test_draws_of_a_wrong_density_are_not_returned(no_numba, monkeypatch):
    with pm.Model() as model:
        pm.Normal("a", 0, 0.1)
    monkeypatch.setattr(compiler, "lower", shifted(compiler.lower))
    with pytest.warns(UserWarning, match="sampled again"):
        assert abs(sample(model).posterior["a"]).max() < 1

    def wrong_but_at_the_example(flat, graph):
        right = compiler.in_python(flat, graph).make()
        return lambda at: [right(at)[0] * (1 + (at[0] != flat.example[0])), right(at)[1:]]

    monkeypatch.setattr(compiler, "_jitted", wrong_but_at_the_example)
    with warnings.catch_warnings(action="ignore"), pytest.raises(RuntimeError, match="not draws"):
        sample(model)


def shifted(lower):
    def wrong(*arguments):
        make = lower(*arguments)

        def make_wrong():
            function = make()
            return lambda position: function(position - 5)

        return make_wrong

    return wrong


def test_compiling_is_announced_when_it_happens(monkeypatch):
    monkeypatch.setattr(machine, "run", numba.njit(lambda *arrays: 0))
    said = []
    machine.load(said.append)
    machine.load(said.append)
    assert len(said) == 1


def test_loading_from_the_cache_is_not_announced():
    machine.load(print)
    code = "from pmbvar.mcmc.tape import machine; machine.load(print)"
    assert not subprocess.check_output([sys.executable, "-c", code])
