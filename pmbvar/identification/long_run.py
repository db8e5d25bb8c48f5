"""Identification by long-run restrictions."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from pmbvar.analysis.explosive import ExplosiveWarning
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.numerics.difference_equation import is_stable, level_gap
from pmbvar.core.numerics.linalg import orthonormal
from pmbvar.core.runtime import notices
from pmbvar.identification.scheme import Identified, ReducedForm, Scheme


@dataclass(frozen=True)
class LongRun(Scheme):
    r"""Shocks that are ordered by their effects in the long run.

    The impact matrix :math:`\Theta_0` makes this matrix lower triangular:

    .. math:: (I - A_1 - \dots - A_p)^{-1} \Theta_0.

    That matrix sums the responses over all horizons. So for a series entered as a growth rate, the
    shocks after it in the order have no lasting effect on its level. Each shock is signed to raise
    its own series' sum.

    Parameters
    ----------
    order : list of str, optional
        Every series, by default in the order of the data.
    shocks : list of str, optional
        Names for the shocks in that order, by default those of the series.

    References
    ----------
    - Blanchard and Quah (1989), American Economic Review.

    Examples
    --------
    >>> data = bv.datasets.us_macro()
    >>> var = bv.VAR(data[["gdp"]].diff().join(data["unemp"]).dropna(), lags=4)
    >>> estimate = bv.identify(bv.WeakNIW().posterior(var).mean(), bv.LongRun())
    >>> level = bv.irf(estimate, 200, responses="gdp", cumulative=True).sel(horizon=200)
    >>> abs(level).values.ravel().round(2).tolist()
    [0.62, 0.0]
    """

    order: Sequence[str] | None = None
    _: KW_ONLY
    shocks: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self._freeze_names("order", "shocks")

    def identify(self, draws: ReducedForm, rng: np.random.Generator) -> Identified:
        factor, ordered = draws.cholesky(self.order), list(self.order or draws.var.series)
        names, n = list(self.shocks or ordered), len(ordered)
        if len(names) != n or checks.repeated(names):
            raise ValueError(f"shocks must be {n} different names, not {checks.listing(names)}.")
        gap = checked_gap(draws.lag_matrices, "LongRun")
        # If the long-run effects of L are (Q R)', those of L Q are R'.
        effects = np.linalg.solve(gap, factor)[:, [draws.var.series.index(s) for s in ordered]]
        return Identified(factor @ orthonormal(effects.mT), names)


def checked_gap(lags: Array, purpose: str) -> Array:
    """Return I - A_1 - ... - A_p, having made sure that the draws have a long run."""
    gap = level_gap(lags)
    if (np.abs(np.linalg.eigvals(gap)).min(axis=1) < 1e-10).any():
        raise ValueError(
            f"{purpose} needs a stationary VAR, and these draws have a unit root. Enter the "
            "trending series as growth rates."
        )
    if share := 1 - is_stable(lags).mean():
        notices.warn(
            f"{100 * share:.3g}% of the draws are explosive, so they have no long run and "
            f"their shocks mean nothing. Enter trending series as growth rates, and draw with "
            f"stable=True.",
            ExplosiveWarning,
        )
    return gap
