"""From reduced-form errors to structural shocks: u_t = impact e_t, with e_t ~ N(0, I)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmbvar.analysis.fitted import IMPACT_DIMS, Fitted, cholesky
from pmbvar.core import checks, compat
from pmbvar.core.checks import Array


class Scheme(ABC):
    """A rule that picks one matrix with impact impact' = Sigma for each draw."""

    @abstractmethod
    def _impact(self, fitted: Fitted) -> tuple[Array, list[str]]:
        """Return the impact matrices (draws, n, n) and the names of the shocks."""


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
        if self.order is not None:
            names = [self.order] if isinstance(self.order, str) else self.order
            object.__setattr__(self, "order", tuple(names))

    def _impact(self, fitted: Fitted) -> tuple[Array, list[str]]:
        series = fitted.var.series
        if self.order is None:
            return cholesky(fitted.Sigma), list(series)
        order = np.array(checks.positions("order", self.order, series))
        if left_out := [name for i, name in enumerate(series) if i not in order]:
            raise ValueError(f"order must list every series; add {checks.listing(left_out)}.")
        factor = cholesky(fitted.Sigma[:, order[:, None], order])
        return factor[:, np.argsort(order)], [series[i] for i in order]


@dataclass(frozen=True)
class SquareRoot(Scheme):
    """The symmetric square root of Sigma. It depends on the units, but not on the order."""

    def _impact(self, fitted: Fitted) -> tuple[Array, list[str]]:
        # With L = U S V' the root is L V U'. Unlike U S U', this keeps impact impact' = Sigma
        # exact for every series when their units differ by many orders of magnitude.
        factor = cholesky(fitted.Sigma)
        U, _, Vt = np.linalg.svd(factor)
        return factor @ (U @ Vt).mT, list(fitted.var.series)


def identify(draws: compat.Draws, scheme: Scheme, *, group: str | None = None) -> compat.Draws:
    """Return a copy of `draws` that also holds `impact` (chain, draw, equation, shock).

    Parameters
    ----------
    draws : the result of ``posterior.sample()``, ``sample(model)`` or ``pm.sample()``
    scheme : Cholesky or SquareRoot
    group : str, optional
        By default the posterior, or the prior if there is no posterior.
    """
    if not isinstance(scheme, Scheme):
        raise TypeError(
            f"scheme must be a scheme such as Cholesky() or SquareRoot(), not {scheme!r}."
        )
    fitted = Fitted.read(draws, group, "identify")
    matrices, shocks = scheme._impact(fitted)
    impact = fitted.labelled(
        "impact", matrices, {"equation": list(fitted.var.series), "shock": shocks}
    )
    parameters = fitted.parameters.drop_dims("shock", errors="ignore").assign(impact=impact)
    parameters = parameters.assign_attrs(identification=repr(scheme))
    return compat.container(fitted.groups | {fitted.group: parameters})


def impact_of(fitted: Fitted) -> tuple[Array, list[str]]:
    """Return the draws' impact matrices and shock names: Cholesky, unless they are identified."""
    if "impact" not in fitted.parameters:
        return Cholesky()._impact(fitted)
    return fitted.array("impact", IMPACT_DIMS), list(map(str, fitted.parameters["shock"].values))
