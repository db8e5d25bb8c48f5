"""Long calls show one bar, and none if they are asked not to."""

from contextlib import contextmanager

import numpy as np
import pytest

import pmbvar as bv
from pmbvar.core.runtime import progress

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DATA = bv.datasets.us_macro()[["unemp", "rate"]][:60]
VAR, GAPS = bv.VAR(DATA, 1), bv.VAR(DATA.mask(np.eye(60, 2, -20, dtype=bool)), 1)
PLAIN, TUNED = bv.Minnesota(), bv.Hierarchical(bv.Minnesota())


@pytest.fixture
def shown(monkeypatch):
    """The titles of the bars that a terminal shows, if every call counts as slow."""
    titles, showing = [], []

    @contextmanager
    def display(title, total):
        assert not showing
        titles.append(title)
        showing.append(title)
        try:
            yield lambda: None
        finally:
            showing.clear()

    monkeypatch.setattr(progress, "_display", display)
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(progress, "_is_notebook", lambda: True)
    return titles


CALLS = {
    "Working through the draws": lambda: PLAIN.posterior(VAR).sample(10),
    "Keeping stable draws": lambda: PLAIN.posterior(VAR).sample(10, stable=True),
    "Finding the mode": lambda: TUNED.posterior(VAR),
    "Sampling": lambda: TUNED.posterior(VAR).sample(10),
    "Weighing hyperparameters": lambda: TUNED.posterior(VAR).log_marginal_likelihood(),
    "EM": lambda: PLAIN.posterior(GAPS).mode(),
    "Gibbs sampling": lambda: PLAIN.posterior(GAPS).draw(1, np.random.default_rng(0)),
    "Comparing the draws": lambda: bv.validate((x := PLAIN.posterior(VAR)).sample(100), x),
}


@pytest.mark.parametrize("title", CALLS)
def test_a_slow_call_shows_a_bar(shown, title):
    CALLS[title]()
    assert title in shown


@pytest.mark.parametrize(("prior", "var"), [(PLAIN, VAR), (TUNED, VAR), (TUNED, GAPS)])
def test_sample_obeys_progressbar(shown, prior, var):
    posterior = prior.posterior(var)
    shown.clear()
    posterior.sample(5, tune=2, stable=True, progressbar=False)
    assert not shown
    posterior.sample(5, tune=2, stable=True, progressbar=True)
    assert len(shown) == 1


def test_an_inner_call_brings_up_the_outer_bar_and_an_interrupt_takes_it_down(shown):
    def work():
        with progress.when_slow("outer"), progress.each("inner", range(3)) as steps:
            for _ in steps:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work()
    with progress.bar("next", 1, None):
        assert shown == ["outer", "next"]
