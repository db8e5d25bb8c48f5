"""The tape against PyTensor's own evaluation, away from the point where it was written."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from support import FIVE_PRIORS, each

from pmbvar.mcmc.graphs.interpreter import interpret, no_compiler
from pmbvar.mcmc.tape import lowering
from pmbvar.mcmc.tape.compiler import compile_graph
from pmbvar.mcmc.tape.flattening import FlatModel
from pmbvar.mcmc.tape.rewriting import inlined

pytestmark = pytest.mark.mcmc


def density_of(model, announce=print):
    flat = FlatModel.of(model)
    return compile_graph(flat, flat.density, announce).make()


def lower(x, outputs, example):
    with no_compiler():
        return lowering.lower(x, inlined(outputs), example)()


def square(x):
    return x[:9].reshape((3, 3))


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
    "scaling": lambda x: x[0] * x + x[::-1] * x[1] + x[2:8:2].sum() * x + x[:0].sum(),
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
    "max_min": lambda x: x.reshape((2, 3, 2)).max((0, 2)) * square(x).min(1) + x[:7].max(),
    "clip": lambda x: pt.clip(x, -0.5, 0.4) * pt.clip(x, x[0], x[1]),
    "solve": lambda x: pt.linalg.solve(square(x), x[6:].reshape((3, 2))),
    "solve_batched": lambda x: pt.linalg.solve(x.reshape((3, 2, 2)), x[:2], b_ndim=1),
    "solve_symmetric": lambda x: (
        pt.linalg.solve(square(x) + square(x).T, x[9:], assume_a="sym")
        * pt.linalg.solve(spd(x), x[9:], assume_a="pos")
    ),
    "inverse": lambda x: pt.linalg.inv(square(x) * (1 - np.eye(3))) * pt.linalg.inv(x[:1, None]),
    "factors": lambda x: pt.maximum(x, 0).reshape((6, 2)).prod(1) + x[:5].prod(),
    "determinants": lambda x: pt.linalg.det(square(x)) * pt.linalg.det(x.reshape((3, 2, 2))),
}


@each(GRAPHS, "build")
def test_values_and_gradients(build):
    x, rng = pt.vector(shape=(12,)), np.random.default_rng(0)
    with no_compiler():
        outputs = [build(x), pytensor.grad(build(x).sum(), x)]
    ours = lower(x, outputs, rng.standard_normal(12))
    theirs = interpret([x], outputs)
    for point in rng.standard_normal((8, 12)):
        with np.errstate(all="ignore"):
            expected = np.concatenate([np.ravel(value) for value in theirs(point)])
        assert_allclose(ours(point), expected, rtol=1e-10, atol=1e-12)


# The other two priors have the graphs of the first two here, with other numbers.
@each({name: FIVE_PRIORS[name] for name in ("weak", "minnesota", "constrained")})
def test_models_run_on_the_tape_with_pymcs_density(var, prior):
    model, messages = prior.model(var), []
    density = density_of(model, messages.append)
    assert not any("PyTensor" in message for message in messages)
    with no_compiler():
        theirs = interpret(model.value_vars, [model.logp(), model.dlogp()])
        rng = np.random.default_rng(0)
        point = [rng.standard_normal(x.shape) for x in model.initial_point().values()]
    ours = density(np.concatenate([x.ravel() for x in point]))
    assert_allclose(ours, np.hstack(theirs(*point)), atol=1e-7)


def edited_var():
    """Return a small VAR with a long-run prior, a soft bound and determinants in its density."""
    y = np.random.default_rng(0).standard_normal((9, 2))
    with pm.Model() as model:
        A, sd = pm.Laplace("A", 0, 0.3, shape=(2, 2)), pm.HalfNormal("sd", shape=2)
        pm.StudentT("y", nu=5, mu=y[:-1] @ A, sigma=sd, observed=y[1:])
        gap = pt.eye(2) - A
        pm.Potential("long_run", -(pt.linalg.solve(gap, sd) ** 2).sum() - pt.linalg.inv(gap)[0, 1])
        pm.Potential("bound", -pt.abs(A).max() + A.min(0).sum() - pt.clip(A, -0.2, 0.3).sum())
        pm.Potential("volume", pt.linalg.slogdet(A)[1] + pt.log(pt.linalg.det(pt.diag(sd) + 1)))
    return model


def test_an_edited_model_has_pymcs_density_and_gradient():
    model = edited_var()
    ours = density_of(model)
    with no_compiler():
        theirs = interpret(model.value_vars, [model.logp(), model.dlogp()])
    for x in np.random.default_rng(1).standard_normal((8, 6)):
        assert_allclose(ours(x), np.hstack(theirs(x[:4].reshape(2, 2), x[4:])), rtol=1e-9)


def test_a_log_determinant_outlasts_the_determinant():
    with pm.Model() as model:  # the determinant is about 1e-400
        pm.Potential("p", pt.linalg.slogdet(pt.diag(1e-20 * pt.exp(pm.Flat("x", shape=20))))[1])
    x = np.linspace(-1, 2, 20)
    assert_allclose(density_of(model)(x), [20 * np.log(1e-20) + x.sum(), *np.ones(20)])


def test_a_singular_matrix_has_no_inverse_and_a_zero_determinant():
    x = pt.vector(shape=(4,))
    A = x.reshape((2, 2))
    ours = lower(x, [pt.linalg.det(A), pt.linalg.inv(A)], np.array([1.0, 2, 3, 4]))
    for singular in ([1.0, 2, 2, 4], [0.0, 1, 0, 3]):
        assert_allclose(ours(np.array(singular)), [0, *[np.nan] * 4])


def test_solves_that_read_one_triangle():
    x, (first, second) = pt.vector(shape=(12,)), np.random.default_rng(0).normal(size=(2, 12))
    A, b, outputs = square(x) + 9 * np.eye(3), x[9:], []
    for side in (True, False):
        outputs += [pt.linalg.solve(A, b, assume_a=kind, lower=side) for kind in ("sym", "pos")]
        outputs += [pt.linalg.cho_solve((A, side), b)]
    a, expected = square(second) + 9 * np.eye(3), []
    for half in (np.tril(a), np.triu(a).T):
        whole = half + np.tril(half, -1).T
        expected += [np.linalg.solve(m, second[9:]) for m in (whole, whole, half @ half.T)]
    assert_allclose(lower(x, outputs, first)(second), np.hstack(expected))


def test_a_broken_parameter_check_gives_minus_infinity():
    with pm.Model() as model:
        pm.Normal("y", 0, pm.Normal("sd", 1), observed=0.5)
    density = density_of(model)
    assert np.isfinite(density(np.array([2.0]))[0])
    assert density(np.array([-2.0]))[0] == -np.inf


def test_a_shape_that_depends_on_the_position_is_not_frozen():
    x = pt.vector(shape=(4,))
    with pytest.raises(lowering.UnsupportedError):
        lower(x, [x[x > 0].size * 1.0], np.ones(4))


def test_a_start_close_to_the_edge_of_the_support():
    with pm.Model() as model:
        pm.Normal("y", 0, pm.Normal("sd", 0.02, 0.005, shape=3), observed=[0.01, 0.02, 0.03])
    assert np.isfinite(density_of(model)(np.full(3, 0.02))).all()


def test_a_wrong_instruction_is_noticed(monkeypatch):
    monkeypatch.setitem(lowering._CODES, "Exp", lowering._CODES["Expm1"])
    x = pt.vector(shape=(2,))
    with pytest.raises(lowering.UnsupportedError, match="does not reproduce"):
        lower(x, [pt.exp(x)], np.ones(2))


def test_pytensor_compiles_what_the_machine_lacks():
    with pm.Model() as model:
        pm.Potential("wave", pm.Data("height", 2.0) * pt.sin(pm.Flat("x")))
    messages = []
    density = density_of(model, messages.append)
    assert "with PyTensor" in messages[-1]
    assert_allclose(density(np.array([0.7])), [2 * np.sin(0.7), 2 * np.cos(0.7)])
