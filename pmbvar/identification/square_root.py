"""Identification by the symmetric square root."""

from dataclasses import dataclass

import numpy as np

from pmbvar.identification.scheme import Identified, ReducedForm, Scheme


@dataclass(frozen=True)
class SquareRoot(Scheme):
    r"""The symmetric square root of Sigma. It depends on the units, but not on the order.

    With the eigenvalues of :math:`\Sigma` in :math:`\Lambda` and its eigenvectors in :math:`V`,

    .. math:: \Theta_0 = V \Lambda^{1/2} V'.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "rate"]], lags=2)
    >>> estimate = bv.identify(bv.Minnesota().posterior(var).mean(), bv.SquareRoot())
    >>> estimate.posterior["impact"].values[0, 0].round(2).tolist()
    [[0.81, 0.11], [0.11, 0.85]]
    """

    def identify(self, draws: ReducedForm, rng: np.random.Generator) -> Identified:
        # With L = U S V' the root is L V U'. Unlike U S U', this keeps impact impact' = Sigma
        # exact for every series when their units differ by many orders of magnitude.
        factor = draws.cholesky()
        U, _, Vt = np.linalg.svd(factor)
        return Identified(factor @ (U @ Vt).mT, list(draws.var.series))
