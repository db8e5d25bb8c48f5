"""B and Sigma of a recursive VAR, built from the PyMC variables of each equation."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbvar.core.checks import Array
from pmbvar.data.container import B_DIMS, SIGMA_DIMS
from pmbvar.laws.conjugate import Block, Conjugate, Guess
from pmbvar.mcmc.conjugate import add_conjugate


def add_recursive(
    priors: Sequence[Conjugate], origin: Array, guess: Guess
) -> tuple[TensorVariable, TensorVariable]:
    """Add each equation's normal-gamma variables, and B and Sigma built from them.

    Equation i regresses series i on X and on the series before it, all measured from
    X @ origin, with coefficients beta_i and variance delta_i. Then J^-1 has minus the slopes on
    the series below its unit diagonal, Sigma = J Delta J', and B = origin + G J'.
    """
    k, n = origin.shape
    betas, deltas = [], []
    for i, (prior, block) in enumerate(zip(priors, guess.blocks, strict=True), start=1):
        law, own = block.law, f"equation_{i}"
        alone = Guess(np.zeros_like(law.location), [Block([0], law)], law.scale / law.df)
        dims = (f"regressor_{i}", own), (own, f"{own}_bis")
        beta, delta = add_conjugate(prior, alone, (f"beta_{i}", f"delta_{i}"), dims)
        betas.append(pt.concatenate([beta[:, 0], pt.zeros(n - i + 1)]))
        deltas.append(delta[0, 0])
    stacked = pt.stack(betas)
    J = pt.linalg.solve_triangular(np.eye(n) - stacked[:, k:], np.eye(n), lower=True, b_ndim=2)
    B = pm.Deterministic("B", origin + (J @ stacked[:, :k]).T, dims=B_DIMS)
    return B, pm.Deterministic("Sigma", (J * pt.stack(deltas)) @ J.T, dims=SIGMA_DIMS)
