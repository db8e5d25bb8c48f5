"""Hyperpriors: the laws of single positive hyperparameters, each cut off at its bounds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import special

from pmbvar.core import checks
from pmbvar.core.checks import Array

# An array, or a PyTensor tensor.
Values = TypeVar("Values", bound=Any)


class Hyperprior(ABC):
    """A density between `bounds`, stated by its kernel."""

    bounds: tuple[float, float] | None

    @property
    def support(self) -> tuple[float, float]:
        """The bounds, or else zero and infinity."""
        return self.bounds or (0.0, np.inf)

    @property
    @abstractmethod
    def centre(self) -> float:
        """A likely value, from which to search."""

    @abstractmethod
    def log_kernel(self, x: Values, log: Callable[[Any], Any] = np.log) -> Values:
        """Return the log density up to a constant. With PyTensor's `log` it takes tensors."""

    @property
    @abstractmethod
    def log_mass(self) -> float:
        """The log of the kernel's integral between the bounds."""

    @abstractmethod
    def quantile(self, share: Array) -> Array:
        """Return the values below which lie these shares of the probability."""

    def logpdf(self, x: Array | float) -> Array:
        """Return the log density, which integrates to one between the bounds."""
        (lower, upper), x = self.support, np.asarray(x, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            density = self.log_kernel(x) - self.log_mass
        return np.where((lower <= x) & (x <= upper), density, -np.inf)

    def _check_bounds(self) -> None:
        if self.bounds is None:
            return
        if np.shape(self.bounds) != (2,):
            raise ValueError(f"bounds must be a pair (lower, upper), not {self.bounds!r}.")
        lower = checks.number("The lower of the bounds", self.bounds[0], above=0)
        upper = checks.number("The upper of the bounds", self.bounds[1], above=lower)
        object.__setattr__(self, "bounds", (lower, upper))


@dataclass(frozen=True)
class Gamma(Hyperprior):
    r"""A gamma hyperprior, stated by its mode and standard deviation, and cut off at `bounds`.

    With shape :math:`k` and scale :math:`s`, the mode is :math:`(k - 1) s`, the standard deviation
    is :math:`s \sqrt{k}`, and

    .. math:: p(x) \propto x^{k-1} e^{-x/s}.

    Parameters
    ----------
    mode, sd : float
        Of the distribution before it is cut off.
    bounds : (float, float), optional
        By default `Hierarchical` sets wide ones to suit the hyperparameter.

    References
    ----------
    - Giannone, Lenza and Primiceri (2015), Review of Economics and Statistics.

    Examples
    --------
    >>> law = bv.Gamma(mode=0.2, sd=0.4)
    >>> print(f"{law.shape:.2f} {law.scale:.2f}")
    1.64 0.31
    """

    mode: float
    sd: float
    _: KW_ONLY
    bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "mode", checks.number("mode", self.mode, above=0))
        object.__setattr__(self, "sd", checks.number("sd", self.sd, above=0))
        self._check_bounds()
        lower, upper = self.support
        if not lower <= self.mode <= upper:
            raise ValueError(
                f"mode={self.mode:g} lies outside the bounds {lower:g} to {upper:g}. Pass wider "
                f"ones, as in Gamma(mode, sd, bounds=(lower, upper))."
            )

    @cached_property
    def scale(self) -> float:
        """With the shape, it solves mode = (shape - 1) scale and sd^2 = shape scale^2."""
        return 2 * self.sd**2 / (math.hypot(self.mode, 2 * self.sd) + self.mode)

    @property
    def shape(self) -> float:
        """See `scale`."""
        return 1 + self.mode / self.scale

    @property
    def centre(self) -> float:
        return self.mode

    def log_kernel(self, x: Values, log: Callable[[Any], Any] = np.log) -> Values:
        return (self.shape - 1) * log(x / self.scale) - x / self.scale

    @cached_property
    def log_mass(self) -> float:
        mass = np.diff(special.gammainc(self.shape, np.array(self.support) / self.scale))[0]
        return float(special.gammaln(self.shape) + np.log(mass * self.scale))

    def quantile(self, share: Array) -> Array:
        low, high = special.gammainc(self.shape, np.array(self.support) / self.scale)
        return self.scale * special.gammaincinv(self.shape, low + share * (high - low))


@dataclass(frozen=True)
class InverseGamma(Hyperprior):
    r"""An inverse-gamma hyperprior with shape :math:`a` and scale :math:`b`, cut off at `bounds`.

    .. math:: p(x) \propto x^{-(a+1)} e^{-b/x}

    Giannone, Lenza and Primiceri (2015) give residual variances a shape and a scale of 0.0004. The
    scale is in the units of the variance, and theirs suits series in 4 x log.

    Parameters
    ----------
    shape, scale : float
    bounds : (float, float), optional
        By default `Hierarchical` sets them for each series.

    References
    ----------
    - Giannone, Lenza and Primiceri (2015), Review of Economics and Statistics.

    Examples
    --------
    >>> law = bv.InverseGamma(shape=0.0004, scale=0.0004)
    >>> bv.Hierarchical(bv.Minnesota(), residual_variance=law).residual_variance.shape
    0.0004
    """

    shape: float
    scale: float
    _: KW_ONLY
    bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", checks.number("shape", self.shape, above=0))
        object.__setattr__(self, "scale", checks.number("scale", self.scale, above=0))
        self._check_bounds()

    @property
    def centre(self) -> float:
        return math.sqrt(math.prod(self.support))

    def log_kernel(self, x: Values, log: Callable[[Any], Any] = np.log) -> Values:
        return -(self.shape + 1) * log(x) - self.scale / x

    @cached_property
    def log_mass(self) -> float:
        with np.errstate(divide="ignore"):
            ends = special.gammaincc(self.shape, self.scale / np.array(self.support))
        if not ends[1] > ends[0]:
            raise ValueError(
                f"{self!r} puts no probability between its bounds. Give it a scale in the units of "
                f"the variances."
            )
        return float(
            np.log(ends[1] - ends[0]) + special.gammaln(self.shape)
        ) - self.shape * math.log(self.scale)

    def quantile(self, share: Array) -> Array:
        with np.errstate(divide="ignore"):
            low, high = special.gammaincc(self.shape, self.scale / np.array(self.support))
        return self.scale / special.gammainccinv(self.shape, low + share * (high - low))


@dataclass(frozen=True)
class Pareto(Hyperprior):
    """A Pareto hyperprior, x^-(shape + 1), between `bounds`."""

    shape: float
    _: KW_ONLY
    bounds: tuple[float, float]

    @property
    def mode(self) -> float:
        return self.bounds[0]

    @property
    def centre(self) -> float:
        return float(self.quantile(np.array(0.5)))

    def log_kernel(self, x: Values, log: Callable[[Any], Any] = np.log) -> Values:
        return -(self.shape + 1) * log(x)

    @cached_property
    def log_mass(self) -> float:
        low, high = np.array(self.bounds) ** -self.shape
        return math.log((low - high) / self.shape)

    def quantile(self, share: Array) -> Array:
        low, high = np.array(self.bounds) ** -self.shape
        return (low + share * (high - low)) ** (-1 / self.shape)


@dataclass(frozen=True)
class Beta(Hyperprior):
    """A beta hyperprior, x^(a - 1) (1 - x)^(b - 1) with a and b above 1, between `bounds`."""

    a: float
    b: float
    _: KW_ONLY
    bounds: tuple[float, float]

    @property
    def mode(self) -> float:
        return (self.a - 1) / (self.a + self.b - 2)

    @property
    def sd(self) -> float:
        return math.sqrt(self.a * self.b / (self.a + self.b + 1)) / (self.a + self.b)

    @property
    def centre(self) -> float:
        return self.mode

    def log_kernel(self, x: Values, log: Callable[[Any], Any] = np.log) -> Values:
        return (self.a - 1) * log(x) + (self.b - 1) * log(1 - x)

    @cached_property
    def log_mass(self) -> float:
        low, high = special.betainc(self.a, self.b, np.array(self.bounds))
        return float(special.betaln(self.a, self.b) + np.log(high - low))

    def quantile(self, share: Array) -> Array:
        low, high = special.betainc(self.a, self.b, np.array(self.bounds))
        return special.betaincinv(self.a, self.b, low + share * (high - low))
