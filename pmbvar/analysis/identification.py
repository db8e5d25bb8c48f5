"""From reduced-form errors to structural shocks: u_t = impact e_t, with e_t ~ N(0, I)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from pmbvar.analysis.explosive import ExplosiveWarning
from pmbvar.analysis.fitted import IMPACT_DIMS, Fitted, cholesky
from pmbvar.core import checks, compat, notices
from pmbvar.core.checks import Array, Seed
from pmbvar.core.dynamics import is_stable, level_gap
from pmbvar.core.linalg import orthonormal, solve_lower

# The attribute of draws that an identification has resampled.
RESAMPLED = "distinct_draws"


@dataclass(frozen=True, eq=False)
class Identified:
    """Impact matrices (draws, n, n) and the names of their columns.

    A scheme that resamples says which draw each belongs to: `source` (chain, draw) counts through
    the original chains one after another.
    """

    impact: Array
    shocks: list[str]
    source: Array | None = None
    attrs: dict[str, Any] = field(default_factory=dict)


class Scheme(ABC):
    """A rule that picks a matrix with impact impact' = Sigma for each draw."""

    @abstractmethod
    def _identify(self, fitted: Fitted, rng: np.random.Generator) -> Identified: ...

    def _freeze_names(self, *settings: str) -> None:
        for setting in settings:
            if (names := checks.scalar(getattr(self, setting))) is not None:
                names = [names] if isinstance(names, str) else names
                object.__setattr__(self, setting, tuple(str(checks.scalar(x)) for x in names))


def recursive_impact(fitted: Fitted, order: Sequence[str] | None = None) -> tuple[Array, list[str]]:
    """Return the factor of Sigma that is triangular in `order`, and the series in that order."""
    series = fitted.var.series
    if order is None:
        return cholesky(fitted.Sigma), list(series)
    positions = np.array(checks.positions("order", order, series))
    if left_out := [name for i, name in enumerate(series) if i not in positions]:
        raise ValueError(f"order must list every series; add {checks.listing(left_out)}.")
    factor = cholesky(fitted.Sigma[:, positions[:, None], positions])
    return factor[:, np.argsort(positions)], [series[i] for i in positions]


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

    def _identify(self, fitted: Fitted, rng: np.random.Generator) -> Identified:
        return Identified(*recursive_impact(fitted, self.order))


@dataclass(frozen=True)
class SquareRoot(Scheme):
    """The symmetric square root of Sigma. It depends on the units, but not on the order."""

    def _identify(self, fitted: Fitted, rng: np.random.Generator) -> Identified:
        # With L = U S V' the root is L V U'. Unlike U S U', this keeps impact impact' = Sigma
        # exact for every series when their units differ by many orders of magnitude.
        factor = cholesky(fitted.Sigma)
        U, _, Vt = np.linalg.svd(factor)
        return Identified(factor @ (U @ Vt).mT, list(fitted.var.series))


@dataclass(frozen=True)
class LongRun(Scheme):
    """(I - A_1 - ... - A_p)^-1 impact is lower triangular, as in Blanchard and Quah (1989).

    That matrix sums the responses over all horizons. So for a series entered as a growth rate, the
    shocks after it in the order have no lasting effect on its level. Each shock is signed to raise
    its own series' sum.

    Parameters
    ----------
    order : list of str, optional
        Every series, by default in the order of the data.
    shocks : list of str, optional
        Names for the shocks in that order, by default those of the series.
    """

    order: Sequence[str] | None = None
    _: KW_ONLY
    shocks: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self._freeze_names("order", "shocks")

    def _identify(self, fitted: Fitted, rng: np.random.Generator) -> Identified:
        factor, ordered = recursive_impact(fitted, self.order)
        names, n = list(self.shocks or ordered), len(ordered)
        if len(names) != n or checks.repeated(names):
            raise ValueError(f"shocks must be {n} different names, not {checks.listing(names)}.")
        lags = fitted.var._lag_matrices(fitted.B)
        gap = level_gap(lags)
        if (np.abs(np.linalg.eigvals(gap)).min(axis=1) < 1e-10).any():
            raise ValueError(
                "LongRun needs a stationary VAR, and these draws have a unit root. Enter the "
                "trending series as growth rates."
            )
        if share := 1 - is_stable(lags).mean():
            notices.warn(
                f"{100 * share:.3g}% of the draws are explosive, so they have no long run and "
                f"their shocks mean nothing. Enter trending series as growth rates, and draw with "
                f"stable=True.",
                ExplosiveWarning,
            )
        # If the long-run effects of L are (Q R)', those of L Q are R'.
        effects = np.linalg.solve(gap, factor)[:, [fitted.var.series.index(s) for s in ordered]]
        return Identified(factor @ orthonormal(effects.mT), names)


def identify(
    draws: compat.Draws, scheme: Scheme, *, random_seed: Seed = None, group: str | None = None
) -> compat.Draws:
    """Return a copy of `draws` that also holds `impact` (chain, draw, equation, shock).

    `irf`, `fevd`, `structural_shocks` and `historical_decomposition` then all use that matrix.

    Parameters
    ----------
    draws : the result of ``posterior.sample()``, ``sample(model)`` or ``pm.sample()``
    scheme : Cholesky, SquareRoot, LongRun or SignRestrictions
    random_seed : int or Generator, optional
        For the rotations of SignRestrictions.
    group : str, optional
        By default the posterior, or the prior if there is no posterior.
    """
    if not isinstance(scheme, Scheme):
        raise TypeError(f"scheme must be a scheme such as Cholesky() or LongRun(), not {scheme!r}.")
    rng = checks.generator(random_seed)
    fitted = Fitted.read(draws, group, "identify")
    if RESAMPLED in fitted.parameters.attrs:
        raise ValueError(
            "These draws are already conditional on sign restrictions, which a second "
            "identification would inherit. Pass the original draws."
        )
    found = scheme._identify(fitted, rng)
    if found.source is not None:
        fitted = fitted.resampled(found.source)
        fitted.parameters.attrs[RESAMPLED] = len(np.unique(found.source))
    coords = {"equation": list(fitted.var.series), "shock": found.shocks}
    parameters = fitted.parameters.drop_dims("shock", errors="ignore")
    parameters = parameters.assign(impact=fitted.labelled("impact", found.impact, coords))
    parameters = parameters.assign_attrs(identification=repr(scheme), **found.attrs)
    return compat.container(fitted.groups | {fitted.group: parameters})


def impact_of(fitted: Fitted) -> tuple[Array, list[str]]:
    """Return the draws' impact matrices and shock names: Cholesky, unless they are identified."""
    if "impact" not in fitted.parameters:
        return recursive_impact(fitted)
    impact = fitted.array("impact", IMPACT_DIMS)
    if "Sigma" in fitted.parameters:
        some = slice(None, None, max(1, len(impact) // 100))
        rotation = solve_lower(cholesky(fitted.Sigma[some]), impact[some])
        if np.abs(rotation.mT @ rotation - np.eye(impact.shape[-1])).max() > 0.1:
            notices.warn(
                "impact does not reproduce Sigma, so its shocks are not uncorrelated with unit "
                "variance, and responses, variance shares and decompositions mislead. An average "
                "of identified draws is like this: compute from all the draws, and average the "
                "result."
            )
    return impact, list(map(str, fitted.parameters["shock"].values))


def whole_impact_of(fitted: Fitted, purpose: str) -> tuple[Array, list[str]]:
    """As `impact_of`, for a purpose that needs every shock."""
    impact, names = impact_of(fitted)
    if len(names) != (n := len(fitted.var.series)):
        raise ValueError(
            f"{purpose} need all {n} shocks, and impact has {len(names)}. Select shocks from the "
            f"result, not from the draws."
        )
    return impact, names
