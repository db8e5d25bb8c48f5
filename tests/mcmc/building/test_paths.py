"""RandomWalk and AR1, against the dense normal that each one is."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from edited import CHANGES
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_moments

import pmbvar as bv
from pmbvar.mcmc.graphs.interpreter import interpret, no_compiler

pytestmark = pytest.mark.mcmc

VAR, t, STEPS = bv.VAR(CHANGES[:6], 1), np.arange(5), np.array([0.3, 2.0])
PATHS = {
    "walk": (lambda **k: bv.RandomWalk("x", STEPS, start=1.5, **k), np.minimum.outer(t, t) + 1),
    "ar1": (
        lambda **k: bv.AR1("x", -0.6, STEPS, mean=1.5, **k),
        (-0.6) ** abs(t - t[:, None]) / 0.64,
    ),
}


@pytest.mark.parametrize("name", PATHS)
@pytest.mark.parametrize("noise_sd", [None, 0.5])
def test_the_density_its_jacobian_and_the_draws(name, noise_sd):
    make, correlation = PATHS[name]
    with no_compiler(), bv.base_model(VAR) as model:
        x = make(dims="equation", noise_sd=noise_sd)
    covariance, (z,) = np.kron(correlation, np.diag(STEPS**2)), model.value_vars
    evaluate = interpret([z], [model.logp(), *model.replace_rvs_by_values([x])])
    point = np.random.default_rng(0).standard_normal((5, 2))
    logp, path = (np.array(value) for value in evaluate(point))
    jacobian = [(evaluate(point + step.reshape(5, 2))[1] - path).ravel() for step in np.eye(10)]
    dense = stats.multivariate_normal(np.full(10, 1.5), covariance).logpdf(path.ravel())
    assert logp == pytest.approx(dense + np.linalg.slogdet(jacobian)[1])
    forward = model.rvs_to_transforms[x].forward(pt.as_tensor(path), *x.owner.inputs)
    assert_allclose(interpret([], [forward])()[0], point)
    with no_compiler():
        draws = pm.draw(x, 3000, 0, mode="FAST_COMPILE")
    assert_moments(draws.reshape(-1, 10), np.full(10, 1.5), covariance)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bv.AR1("x", 1.0, 0.1), "use RandomWalk"),
        (lambda: bv.RandomWalk("x", -0.1), "cannot be negative"),
        (lambda: bv.RandomWalk("x", STEPS), "dims='equation'"),
        (lambda: bv.RandomWalk("x", 1, dims="equatoin"), "Did you mean 'equation'"),
        (lambda: bv.RandomWalk("x", 1, noise_sd=0), "noise_sd must be positive"),
    ],
)
def test_refusals(make, message):
    with bv.base_model(VAR), pytest.raises(ValueError, match=message):
        make()
