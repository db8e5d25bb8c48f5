"""A graph for many draws at once, against PyTensor's own evaluation of each."""

import numpy as np
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from support import each

from pmbvar.mcmc.graphs.batch import Batch
from pmbvar.mcmc.graphs.interpreter import interpret

pytestmark = pytest.mark.mcmc


def definite(S):
    return S @ S.T + pt.eye(3)


GRAPHS = {
    "arithmetic": lambda A, S, v: pt.log(pt.constant(3, dtype="int8")) * A + v / 2 + A * A * v,
    "special": lambda A, S, v: (
        pt.softplus(A) + pt.log1mexp(-(A**2)) + pt.erfcx(v) + pt.clip(A, 0, v**2)
    ),
    "choice": lambda A, S, v: pt.switch(A[:, 0, None] > 0, A, pt.maximum(v, 0)) + pt.ones_like(A),
    "products": lambda A, S, v: A @ S @ v + pt.dot(A, v) + pt.einsum("ij,jk->i", A, S),
    "reductions": lambda A, S, v: (
        A.sum(axis=0) + A.max() + S.prod(axis=1) + A.mean(axis=0) * A.std()
    ),
    "moves": lambda A, S, v: pt.concatenate([A[::-1, [2, 0]], A.T.reshape((4, 3))], axis=1),
    "stacks": lambda A, S, v: (
        pt.stack([pt.diag(S), v, pt.stack([v[0], 1.0, A[1, 2]])]) + pt.diag(v)
    ),
    "setting": lambda A, S, v: A[1].set(v)[[0, 0], 1].inc(v[:2]) + pt.tile(v, (4, 1)),
    "by_draw": lambda A, S, v: (
        A[pt.argmax(v)] + S[(A[:, 0] > 0).astype("int64")] + A[:, pt.argmin(v), None]
    ),
    "cumulated": lambda A, S, v: pt.special.softmax(A, axis=1).cumsum(axis=0),
    "factors": lambda A, S, v: (
        pt.linalg.cholesky(definite(S)) + pt.linalg.cholesky(definite(S), lower=False)
    ),
    "solves": lambda A, S, v: pt.linalg.solve(S, v, b_ndim=1) + pt.linalg.inv(S) * pt.linalg.det(S),
    "triangles": lambda A, S, v: (
        pt.linalg.solve_triangular(S, A.T, lower=True)
        + pt.linalg.solve_triangular(S, v, b_ndim=1)[:, None]
    ),
}


@each(GRAPHS, "graph")
@pytest.mark.parametrize("shared", [False, True])
def test_it_is_pytensors_value_in_every_draw(graph, shared):
    inputs, rng = [pt.matrix(), pt.matrix(), pt.vector()], np.random.default_rng(0)
    A, S, v = (rng.standard_normal((5, *shape)) for shape in [(4, 3), (3, 3), (3,)])
    A = A[:1] if shared else A
    output = graph(*inputs)
    (found,) = Batch(5).evaluate([output], dict(zip(inputs, (A, S, v), strict=True)))
    function = interpret(inputs, [output])
    expected = [function(A[d % len(A)], S[d], v[d])[0] for d in range(5)]
    assert_allclose(np.broadcast_to(found, np.shape(expected)), expected, rtol=1e-6)
