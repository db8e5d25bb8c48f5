import gc
import os

# The matrices here are small, and BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import pytest
from hypothesis import settings

import pmbvar as bv
from pmbvar.core.runtime import workers

# PyTensor makes graphs of many small objects, which the collector would keep walking through.
gc.set_threshold(50_000)
matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def macro():
    return bv.datasets.us_macro()


@pytest.fixture
def three(macro):
    return macro[["gdp", "prices", "rate"]]


@pytest.fixture
def var(three):
    return bv.VAR(three, 4)


@pytest.fixture
def draws(var):
    return bv.Minnesota().posterior(var).sample(100, chains=2, random_seed=1)


@pytest.fixture(autouse=True, scope="session")
def _no_helpers():
    """They would not see what a test has patched. Their own tests ask for them."""
    with workers.none():
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(autouse=True)
def _only_the_tape(request, monkeypatch):
    """Fail at once if a model would need PyTensor's slow compiler."""
    if request.node.get_closest_marker("mcmc") and "pytensor_compiles" not in request.node.name:
        monkeypatch.setattr(
            "pmbvar.mcmc.tape.compiler._jitted", lambda *_: pytest.fail("off the tape")
        )


def pytest_collection_modifyitems(config, items):
    """Leave the examples out unless -m names them."""
    if "examples" not in config.getoption("markexpr"):
        config.hook.pytest_deselected(items=[x for x in items if x.get_closest_marker("examples")])
        items[:] = [x for x in items if not x.get_closest_marker("examples")]
