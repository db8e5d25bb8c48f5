"""The general steps keep a skewed law, from which thousands of exact draws cost nothing."""

from types import SimpleNamespace

import numpy as np
from gibbs.invariance import assert_invariant
from numpy.testing import assert_allclose
from scipy import stats

from pmbvar.gibbs.missing.integrated_move import _trajectory
from pmbvar.gibbs.steps.proposal import Proposal
from pmbvar.gibbs.steps.slice_step import slice_move
from pmbvar.gibbs.steps.walker import Walker


def log_gamma(x):
    """Return the log density of the log of a gamma variable of shape 2."""
    return 2 * x - np.exp(x)


def assert_keeps_it(move, size):
    def chain(rng):
        yield "the truth", {"x": (x := np.log(rng.gamma(2, size=size)))}
        yield "The step", {"x": move(x, rng)}

    assert_invariant(SimpleNamespace(chain=chain, runs=5000))


def test_a_slice():
    assert_keeps_it(lambda x, rng: x + slice_move(lambda d: log_gamma(x[0] + d), 3, rng), 1)


def test_a_walker():
    def move(x, rng):
        walker = Walker(np.array([0.0, 1.0]), np.array([0.5, 0.8]), rng)
        walker.position = x
        return walker.move(lambda z: log_gamma(z).sum(axis=1), rng, adapt=False)

    assert_keeps_it(move, 2)


def test_a_hamiltonian_trajectory():
    def move(x, rng):
        chain = SimpleNamespace(
            frame=SimpleNamespace(size=2, slope=np.copy, change=np.copy), step=2
        )
        with np.errstate(all="ignore"):
            end, chance = _trajectory(lambda z: (log_gamma(z).sum(), 2 - np.exp(z)), x, chain, rng)
        return end if rng.uniform() < chance else x

    assert_keeps_it(move, 2)


def test_the_proposal_is_scipys_student_t():
    rng, factor = np.random.default_rng(0), np.array([[2.0, 0], [1, 0.5]])
    proposal, law = (
        Proposal(np.ones(2), factor, 5),
        stats.multivariate_t([1, 1], factor @ factor.T, 5),
    )
    z = proposal.leaps(proposal.steps(5000, rng), rng)
    assert_allclose(proposal.log_density(z), law.logpdf(z))
    assert stats.ks_2samp(law.logpdf(z), law.logpdf(law.rvs(5000, rng))).pvalue > 1e-4
