"""Hyperpriors, and the family of conjugate priors that hyperparameters index."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import special

from pmbvar.core import checks
from pmbvar.core.checks import Array


@dataclass(frozen=True)
class Gamma:
    """A gamma hyperprior, stated by its mode and standard deviation, and cut off at `bounds`.

    Parameters
    ----------
    mode, sd : float
        Of the distribution before it is cut off.
    bounds : (float, float), optional
        By default `Hierarchical` sets wide ones to suit the hyperparameter.
    """

    mode: float
    sd: float
    _: KW_ONLY
    bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "mode", checks.number("mode", self.mode, above=0))
        object.__setattr__(self, "sd", checks.number("sd", self.sd, above=0))
        if self.bounds is None:
            return
        if np.shape(self.bounds) != (2,):
            raise ValueError(f"bounds must be a pair (lower, upper), not {self.bounds!r}.")
        lower = checks.number("The lower of the bounds", self.bounds[0], above=0)
        upper = checks.number("The upper of the bounds", self.bounds[1], above=lower)
        if not lower <= self.mode <= upper:
            raise ValueError(
                f"mode={self.mode:g} lies outside the bounds {lower:g} to {upper:g}. Pass wider "
                f"ones, as in Gamma(mode, sd, bounds=(lower, upper))."
            )
        object.__setattr__(self, "bounds", (lower, upper))

    @property
    def scale(self) -> float:
        """With the shape, it solves mode = (shape - 1) scale and sd^2 = shape scale^2."""
        return 2 * self.sd**2 / (math.hypot(self.mode, 2 * self.sd) + self.mode)

    @property
    def shape(self) -> float:
        """See `scale`."""
        return 1 + self.mode / self.scale

    @property
    def _support(self) -> tuple[float, float]:
        return self.bounds or (0.0, np.inf)

    def logpdf(self, x: Array | float) -> Array:
        """Return the log density, which integrates to one between the bounds."""
        lower, upper = self._support
        mass = np.diff(special.gammainc(self.shape, np.array([lower, upper]) / self.scale))[0]
        z = np.asarray(x) / self.scale
        density = special.xlogy(self.shape - 1, z) - z - special.gammaln(self.shape)
        return np.where((lower <= x) & (x <= upper), density - np.log(mass * self.scale), -np.inf)


@dataclass(frozen=True, eq=False)
class Family:
    """Conjugate priors whose dummy observations differ only in their weights.

    At hyperparameters theta, row r has the weight

        prod_j theta_j^powers[r, j] * exp(rates[r] @ theta),

    and the prior is the least-squares fit to the weighted rows.

    Attributes
    ----------
    hyperpriors : by name, in the order of theta
    mean : (k, n), from which B is measured
    rows : (r, k + n), [X*, Y* - X* mean] at weight one
    powers, rates : (r, hyperparameters)
    """

    hyperpriors: dict[str, Gamma]
    mean: Array
    rows: Array
    powers: Array
    rates: Array
    df: float

    @property
    def bounds(self) -> Array:
        """The lower and the upper bounds, (2, hyperparameters)."""
        return np.array([law.bounds for law in self.hyperpriors.values()]).T

    def weights(self, theta: Array) -> Array:
        """Return the weights (..., r) at theta (..., hyperparameters)."""
        return np.exp(np.log(theta) @ self.powers.T + theta @ self.rates.T)

    def logpdf(self, theta: Array) -> Array:
        """Return the log density of the hyperprior."""
        laws = self.hyperpriors.values()
        return np.sum([law.logpdf(theta[..., j]) for j, law in enumerate(laws)], axis=0)
