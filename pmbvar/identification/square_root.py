"""Identification by the symmetric square root."""

from dataclasses import dataclass

import numpy as np

from pmbvar.identification.scheme import Identified, ReducedForm, Scheme


@dataclass(frozen=True)
class SquareRoot(Scheme):
    """The symmetric square root of Sigma. It depends on the units, but not on the order."""

    def identify(self, draws: ReducedForm, rng: np.random.Generator) -> Identified:
        # With L = U S V' the root is L V U'. Unlike U S U', this keeps impact impact' = Sigma
        # exact for every series when their units differ by many orders of magnitude.
        factor = draws.cholesky()
        U, _, Vt = np.linalg.svd(factor)
        return Identified(factor @ (U @ Vt).mT, list(draws.var.series))
