"""Identification by a recursive ordering."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmbvar.identification.scheme import Identified, ReducedForm, Scheme


@dataclass(frozen=True)
class Cholesky(Scheme):
    """A recursive ordering: no series responds on impact to the shocks of those after it.

    Parameters
    ----------
    order : list of str, optional
        Every series, the slowest to respond first. By default the order of the data. Each shock
        takes the name of its series.
    """

    order: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self._freeze_names("order")

    def identify(self, draws: ReducedForm, rng: np.random.Generator) -> Identified:
        return Identified(draws.cholesky(self.order), list(self.order or draws.var.series))
