"""The constants of the whitening transforms, from a guess at the posterior."""

from typing import Any

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.conjugate import Guess
from pmbvar.core.linalg import invert_upper
from pmbvar.mcmc.transforms import CoefficientTransform, CovarianceTransform


class Whitening:
    """Transforms that let NUTS sample B and Sigma under a prior of your own.

        B = B_hat + R^-1 Z C'    and    Sigma = (C A)(C A)',

    where B_hat is the location of `posterior`, R'R its precision and C C' its scale / df. NUTS
    then moves in Z and A. This is only a change of variables: a posterior that is far from your
    model's costs speed, and cannot change the answer.

    Parameters
    ----------
    posterior : NIWPosterior
        A conjugate posterior that resembles your model's.

    Attributes
    ----------
    B, Sigma
        Pass them as `default_transform` to a (k, n) variable on the real line, and to an
        `InverseWishart`.
    """

    def __init__(self, posterior: Any) -> None:
        guess = posterior._guess() if hasattr(posterior, "_guess") else None
        if guess is None or len(guess.blocks) > 1 or guess.blocks[0].basis is not None:
            raise TypeError(
                "Whitening takes an unconstrained closed-form posterior, such as "
                "Minnesota().posterior(var)."
            )
        self.B = coefficient_transform(guess, 0, np.linalg.cholesky(guess.covariance))
        self.Sigma = covariance_transform(guess)


def covariance_transform(guess: Guess) -> CovarianceTransform:
    """Return the transform of Sigma, triangular in the order of the blocks."""
    order = np.array([i for block in guess.blocks for i in block.equations])
    factor = np.linalg.cholesky(guess.covariance[order[:, None], order])
    step = max(guess.blocks[-1].law.df, 1.0) ** -0.5
    C = factor[np.argsort(order)]
    return CovarianceTransform(C, step)


def coefficient_transform(guess: Guess, index: int, L: Array | None = None) -> CoefficientTransform:
    """Return the transform of the free coefficients of one block."""
    block = guess.blocks[index]
    origin = guess.origin[:, block.equations]
    origin = origin if block.free is None else origin[block.free]
    k, law = len(origin), block.law
    spread = invert_upper(law.root[:k, :k])
    centre, given_centre = origin + law.location[:k], None
    if index:
        # Given the slope g, G has mean G_hat - H (g - g_hat), and B = G + (B_< - origin_<) g.
        H = spread @ law.root[:k, k:]
        earlier = [i for before in guess.blocks[:index] for i in before.equations]
        centre, given_centre = centre + H @ law.location[k:], H + guess.origin[:, earlier]
    return CoefficientTransform(centre, spread, given_centre, L)
