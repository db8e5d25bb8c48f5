"""The tape against PyTensor's own evaluation, away from the point where it was written."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from support import FIVE_PRIORS, each

from pmbvar.mcmc import lowering
from pmbvar.mcmc.compiler import Compiled
from pmbvar.mcmc.interpreter import interpret, no_compiler

pytestmark = pytest.mark.mcmc


def spd(x):
    return x.reshape((3, 4)) @ x.reshape((3, 4)).T + np.eye(3)


def solved(x, lower, b):
    L = pt.linalg.cholesky(spd(x), lower=lower)
    return pt.linalg.solve_triangular(
        L, b, lower=lower, b_ndim=1 if b.shape.type.shape == (1,) else 2
    )


GRAPHS = {
    "arithmetic": lambda x: (
        (x + 1) * (2 - x) / (3 + x**2) - pt.reciprocal(4 + x) + pt.abs(x) ** 1.5
    ),
    "logs": lambda x: pt.log(x**2) + pt.log1p(x**2) + pt.expm1(x) + pt.sqrt(pt.exp(-x)),
    "special": lambda x: pt.gammaln(x**2 + 0.01) + pt.gammaln(30 + x) + pt.erf(x) * pt.erfc(x),
    "squashing": lambda x: pt.sigmoid(x) + pt.softplus(40 * x) + pt.tanh(x) + pt.sign(x) * x,
    "extremes": lambda x: pt.maximum(x, x[::-1]) + 2 * pt.minimum(x, 0.3),
    "logic": lambda x: pt.switch(((x > 0) & ~(x >= 1)) | (x < -1) | pt.eq(x, x[0]), x, x**2),
    "tests": lambda x: (
        x * pt.isnan(pt.log(x)) + x * pt.isinf(pt.switch(x > 0, np.inf, x)) + x * pt.neq(x, x[1])
    ),
    "all_any": lambda x: x * pt.all(x[:2] <= 0.5) + x**2 * pt.any(x[:2] > 0),
    "boolean_sum": lambda x: x * ((x > 0.2) + (x[::-1] > 0.2)),
    "sums": lambda x: x.reshape((2, 3, 2)).sum((0, 2)) ** 2 + x.reshape((4, 3)).cumsum(0) ** 2,
    "indexing": lambda x: x[[0, 0, 5]] ** 2 * x.reshape((3, 4))[[0, 2, 2], [1, 3, 3]] * x[2:8:2],
    "updates": lambda x: x[[1, 1, 4]].inc(x[:3] ** 2)[5:7].set(x[0]) ** 2,
    "joins": lambda x: pt.concatenate([x[:2] ** 2, pt.stack([x[5], x[7]]), pt.ones(2)]) * x[:6],
    "diagonals": lambda x: pt.diag(x[:3]) @ spd(x) + pt.diagonal(spd(x)) + pt.tril(spd(x)),
    "products": lambda x: (
        (x.reshape((2, 3, 2)) @ x[:4].reshape((2, 2))) * (x[:3] @ spd(x) @ x[3:6])
    ),
    "lower": lambda x: solved(x, True, x[:6].reshape((3, 2))),
    "upper": lambda x: solved(x, False, x[:3]),
    "batched": lambda x: pt.linalg.cholesky(spd(x) * pt.exp(x[:2, None, None])),
}


@each(GRAPHS, "build")
def test_values_and_gradients(build):
    x, rng = pt.vector(shape=(12,)), np.random.default_rng(0)
    with no_compiler():
        outputs = [build(x), pytensor.grad(build(x).sum(), x)]
        ours = lowering.lower(x, outputs, rng.standard_normal(12))()
    theirs = interpret([x], outputs)
    for point in rng.standard_normal((8, 12)):
        with np.errstate(all="ignore"):
            expected = np.concatenate([np.ravel(value) for value in theirs(point)])
        assert_allclose(ours(point), expected, rtol=1e-10, atol=1e-12)


@each(FIVE_PRIORS)
def test_models_run_on_the_tape_with_pymcs_density(var, prior):
    model, messages = prior.model(var), []
    compiled = Compiled.of(model, messages.append)
    assert not any("PyTensor" in message for message in messages)
    with no_compiler():
        theirs = interpret(model.value_vars, [model.logp(), model.dlogp()])
        rng = np.random.default_rng(0)
        point = [rng.standard_normal(x.shape) for x in model.initial_point().values()]
    ours = compiled.density()(np.concatenate([x.ravel() for x in point]))
    assert_allclose(ours, np.hstack(theirs(*point)), atol=1e-7)


def test_a_broken_parameter_check_gives_minus_infinity():
    with pm.Model() as model:
        pm.Normal("y", 0, pm.Normal("sd", 1), observed=0.5)
    density = Compiled.of(model, print).density()
    assert np.isfinite(density(np.array([2.0]))[0])
    assert density(np.array([-2.0]))[0] == -np.inf


def test_a_shape_that_depends_on_the_position_is_not_frozen():
    x = pt.vector(shape=(4,))
    with no_compiler(), pytest.raises(lowering.UnsupportedError):
        lowering.lower(x, [x[x > 0].size * 1.0], np.ones(4))


def test_a_start_close_to_the_edge_of_the_support():
    with pm.Model() as model:
        pm.Normal("y", 0, pm.Normal("sd", 0.02, 0.005, shape=3), observed=[0.01, 0.02, 0.03])
    compiled = Compiled.of(model, print)
    assert np.isfinite(compiled.density()(compiled.start)).all()


def test_a_wrong_instruction_is_noticed(monkeypatch):
    monkeypatch.setitem(lowering._CODES, "Exp", lowering._CODES["Expm1"])
    x = pt.vector(shape=(2,))
    with pytest.raises(lowering.UnsupportedError, match="does not reproduce"):
        lowering.lower(x, [pt.exp(x)], np.ones(2))


def test_pytensor_compiles_what_the_machine_lacks():
    with pm.Model() as model:
        pm.Potential("wave", pm.Data("height", 2.0) * pt.sin(pm.Flat("x")))
    messages = []
    density = Compiled.of(model, messages.append).density()
    assert "with PyTensor" in messages[-1]
    assert_allclose(density(np.array([0.7])), [2 * np.sin(0.7), 2 * np.cos(0.7)])
