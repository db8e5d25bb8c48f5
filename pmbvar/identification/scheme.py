"""What an identification scheme is given, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pmbvar.analysis.responses.impact import recursive_impact
from pmbvar.analysis.responses.impulses import Names, response_paths, summed_series
from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.data.fitted import Fitted
from pmbvar.data.models.var import Autoregression
from pmbvar.dynamics.recorded import dynamics_of


class ReducedForm:
    r"""The draws that a `Scheme` identifies, as arrays with all chains on the first axis.

    Each draw is the :math:`B` and :math:`\Sigma` of

    .. math:: y_t = B' x_t + u_t, \qquad \mathrm{Var}(u_t) = \Sigma.

    Attributes
    ----------
    var : the data
    shape : the numbers of chains and of draws in each
    is_point : whether this is a single mean or mode, rather than draws

    Examples
    --------
    >>> class Shapes(bv.Scheme):
    ...     def identify(self, draws, rng):
    ...         print(draws.B.shape, draws.Sigma.shape)
    ...         return {"first": draws.cholesky()[..., 0]}
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> identified = bv.identify(bv.Minnesota().posterior(var).sample(50, chains=2), Shapes())
    (100, 7, 3) (100, 3, 3)
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self.var: Autoregression = fitted.var
        self.shape, self.is_point = fitted.shape, fitted.is_point

    @property
    def B(self) -> Array:
        """The coefficients, (draws, k, n)."""
        return checks.read_only(self._fitted.B)

    @property
    def Sigma(self) -> Array:
        """The covariance of the errors, (draws, n, n)."""
        return checks.read_only(self._fitted.Sigma)

    @property
    def lag_matrices(self) -> Array:
        """[A_1 ... A_p] of the VAR in levels, (draws, n, n p)."""
        return self.var.lag_matrices(self.B)

    def cholesky(self, order: Sequence[str] | None = None) -> Array:
        """Return the factor of Sigma that is triangular in `order`, (draws, n, n).

        Its rows are in the order of the data, and its columns in `order`.
        """
        return recursive_impact(self._fitted, order)[0]

    def responses(
        self, impact: Array, horizon: int, *, series: Names = None, cumulative: Names | bool = False
    ) -> Array:
        """Return the responses to `impact` (draws, n, shocks), as (draws, horizon, series, shock).

        The horizons are 0 to `horizon`. `series` and `cumulative` are as `irf` takes them.
        """
        rows = checks.positions("series", series, self.var.series)
        periods = checks.integer("horizon", horizon, 0) + 1
        summed = summed_series(cumulative, self.var.series)
        return response_paths(self._fitted, impact, periods, rows, summed)

    def residuals(self, draws: slice = slice(None)) -> Array:
        """Return u_t at each date after the initial rows, (draws, dates, n), or for some draws."""
        return self._fitted.residuals(draws)

    def error_scales(self, rng: np.random.Generator) -> Array:
        """Return the errors' relative sizes at the dates of `var.time`, (draws or 1, T, 1 or n).

        They include any volatility, stated or estimated. A Student-t's are drawn with `rng`.
        """
        stated, found = self.var.volatility[None, :, None], dynamics_of(self._fitted).realised(rng)
        return stated if found is None else stated * found


def fitted_of(draws: ReducedForm) -> Fitted:
    """Return the container behind `draws`, for a scheme that needs to know of its errors."""
    return draws._fitted


@dataclass(frozen=True, eq=False)
class Identified:
    """What a scheme returns if it has more to say than the impact of each shock.

    Attributes
    ----------
    impact : (draws, n, shocks)
    shocks : the names of its columns
    source : (chain, draw), if the scheme resamples
        Which draw each impact belongs to, counting through the original chains.
    attrs : facts to keep with the draws
    statistics : numbers (draws, shocks) to keep beside `impact`, by name

    Examples
    --------
    >>> class Noted(bv.Scheme):
    ...     def identify(self, draws, rng):
    ...         return bv.Identified(draws.cholesky(), ["a", "b"], attrs={"note": "mine"})
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "rate"]], lags=2)
    >>> bv.identify(bv.Minnesota().posterior(var).mean(), Noted()).posterior.attrs["note"]
    'mine'
    """

    impact: Array
    shocks: list[str]
    source: Array | None = None
    attrs: dict[str, Any] = field(default_factory=dict)
    statistics: dict[str, Array] = field(default_factory=dict)


class Scheme(ABC):
    r"""A rule that identifies some or all of the shocks. `identify(draws, scheme)` applies it.

    To write one, subclass this and define `identify`. The shocks must be uncorrelated, with unit
    variance, so the impact matrix has the form

    .. math:: \Theta_0 = L Q, \qquad L L' = \Sigma, \qquad Q' Q = I.

    Examples
    --------
    >>> class Last(bv.Scheme):
    ...     def identify(self, draws, rng):
    ...         return {"policy": draws.cholesky()[..., -1]}
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> estimate = bv.identify(bv.Minnesota().posterior(var).mean(), Last())
    >>> estimate.posterior["impact"].values.ravel().round(2).tolist()
    [0.0, 0.0, 0.76]
    """

    @abstractmethod
    def identify(
        self, draws: ReducedForm, rng: np.random.Generator
    ) -> Mapping[str, Array] | Identified:
        """Return each shock's impact on the series, (draws, n), by the name of the shock."""

    def _freeze_names(self, *settings: str) -> None:
        for setting in settings:
            if (names := getattr(self, setting)) is not None:
                names = [names] if isinstance(names, str) else names
                object.__setattr__(self, setting, tuple(map(str, names)))
