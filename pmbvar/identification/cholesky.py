"""Identification by a recursive ordering."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmbvar.identification.scheme import Identified, ReducedForm, Scheme


@dataclass(frozen=True)
class Cholesky(Scheme):
    r"""A recursive ordering: no series responds on impact to the shocks of those after it.

    In that order, the impact matrix is the lower triangular :math:`L` with

    .. math:: L L' = \Sigma.

    Parameters
    ----------
    order : list of str, optional
        Every series, the slowest to respond first. By default the order of the data. Each shock
        takes the name of its series.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> identified = bv.identify(draws, bv.Cholesky(["rate", "prices", "gdp"]))
    >>> float(abs(identified.posterior["impact"].sel(equation="rate", shock="gdp")).max())
    0.0
    """

    order: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self._freeze_names("order")

    def identify(self, draws: ReducedForm, rng: np.random.Generator) -> Identified:
        return Identified(draws.cholesky(self.order), list(self.order or draws.var.series))
