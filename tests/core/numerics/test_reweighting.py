"""Roots at many weights, against one QR for each."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pmbvar.core.numerics.linalg import triangular_root
from pmbvar.core.numerics.reweighting import reweighted_roots


@pytest.mark.parametrize("diagonals", [False, True])
@pytest.mark.parametrize(("spread", "most_by_qr"), [(0.3, 0), (2.0, 150), (12.0, 200)])
def test_roots_of_nearly_collinear_rows_are_those_of_qr(spread, most_by_qr, diagonals):
    rng = np.random.default_rng(0)
    rows = 1e5 + rng.standard_normal((40, 20))  # their cross products would lose ten digits
    weights = np.exp(spread * rng.standard_normal((200, 3))).repeat([30, 9, 1], axis=1)
    expected, asked = np.array([triangular_root(rows * w[:, None]) for w in weights]), set()

    def by_qr(i):
        asked.add(i)
        return expected[i].diagonal() if diagonals else expected[i]

    found = reweighted_roots(rows, weights, by_qr, diagonals=diagonals)
    assert len(asked) <= most_by_qr
    sizes = expected.diagonal(0, 1, 2)
    if diagonals:
        assert_allclose(found, sizes, rtol=1e-8)
    else:
        assert_allclose(found / sizes[..., None], expected / sizes[..., None], rtol=0, atol=1e-7)
