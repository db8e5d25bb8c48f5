"""The distribution of the next row of the data, given all that came before it."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import lower_factors


class UnknownMomentError(ValueError):
    """A distribution has no mean or covariance, or none that can be worked out."""


class NextRow:
    r"""The distribution of one row of the series in each draw, as `Dynamics.next_row` returns it.

    It is normal or Student-t. The value that is published, and so forecast and scored, is

    .. math:: \max(y_t + \text{noise}_t, \; \text{lower}),

    while later rows go on from :math:`y_t` itself. For another distribution, subclass this and
    define `draw` and `log_density`.

    Parameters
    ----------
    mean : (draws, n) array
    covariance : (draws, n, n) or (n, n) array
    nu : float or (draws,) array, optional
        Degrees of freedom above 2, for a Student-t with that covariance.
    noise_sd : float, (n,) or (draws, n) array, optional
        The standard deviations of independent normal errors of measurement.
    lower : float, (n,) or (draws, n) array, optional
        Bounds at which the series are censored, with ``-np.inf`` where there is none.

    Attributes
    ----------
    mean
    factor : (draws, n, n), the lower Cholesky factor of the covariance

    Examples
    --------
    >>> row = bv.NextRow(np.zeros((1000, 2)), np.eye(2), lower=[0, -np.inf])
    >>> rng = np.random.default_rng(1)
    >>> float(row.publish(row.draw(rng), rng)[:, 0].min())
    0.0
    """

    # The shocks' impact at this date, (draws, n, shocks), if the model states one for each date.
    impact: Array | None = None
    _nu: Array | None = None
    _noise_sd: Array | None = None
    _lower: Array | None = None

    def __init__(
        self,
        mean: ArrayLike,
        covariance: ArrayLike,
        *,
        nu: ArrayLike | None = None,
        noise_sd: ArrayLike | None = None,
        lower: ArrayLike | None = None,
    ) -> None:
        self.mean = np.asarray(mean, dtype=float)
        if self.mean.ndim != 2:
            raise ValueError(
                f"mean must have a row for each draw and a column for each series, not the shape "
                f"{self.mean.shape}. For X B, use np.einsum('dk,dkn->dn', X, B)."
            )
        count, n = shape = self.mean.shape
        if np.shape(covariance)[-2:] != (n, n):
            raise ValueError(f"covariance must be {n} by {n}, not {np.shape(covariance)}.")
        self._covariance = _spread("covariance", covariance, (count, n, n))
        if nu is not None:
            self._nu = _spread("nu", nu, (count,))[:, None]
            if not (self._nu > 2).all():
                raise ValueError("nu must exceed 2, so that the errors have a covariance.")
        if noise_sd is not None:
            if nu is not None:
                raise ValueError(
                    "noise_sd needs normal errors. Draw the Student-t's weight in advance(), and "
                    "multiply the covariance by it."
                )
            self._noise_sd = _spread("noise_sd", noise_sd, shape)
        if lower is not None:
            self._lower = _spread("lower", lower, shape)

    @cached_property
    def factor(self) -> Array:
        """The lower Cholesky factor of the covariance: the impact of shocks of one sd."""
        try:
            return lower_factors(self._covariance)
        except np.linalg.LinAlgError:
            raise ValueError(
                "The covariance of the next row is not positive definite in every draw. Check "
                "next_row, and whether its paths explode."
            ) from None

    def draw(self, rng: np.random.Generator) -> Array:
        """Return one row for each draw, (draws, n)."""
        errors = np.einsum("dij,dj->di", self.factor, rng.standard_normal(self.mean.shape))
        if self._nu is not None:
            errors *= np.sqrt((self._nu - 2) / rng.chisquare(self._nu))
        return self.mean + errors

    def shocked(self, y: Array, impact: Array) -> Array:
        """Return the row `y` with a shock's `impact` added."""
        return y + impact

    def publish(self, y: Array, rng: np.random.Generator | None) -> Array:
        """Return what is published of the row `y`. Without `rng` there is no noise."""
        if self._noise_sd is not None and rng is not None:
            y = y + self._noise_sd * rng.standard_normal(y.shape)
        return y if self._lower is None else np.maximum(y, self._lower)

    def log_density(self, values: Array, drawn: Array) -> Array:
        """Return each series' own log density of publishing `values`, (draws, n).

        At a bound it is the log of the probability of being there, and below it minus infinity.
        `drawn` is a row from `draw`: where a series' density is known only given the others, they
        may take those values.
        """
        variance = self._covariance.diagonal(axis1=1, axis2=2)
        variance = variance if self._noise_sd is None else variance + self._noise_sd**2
        nu = self._nu
        scale = np.sqrt(variance if nu is None else variance * (nu - 2) / nu)
        density = marginal_log_density(values - self.mean, scale, nu)
        if self._lower is None:
            return density
        z = (self._lower - self.mean) / scale
        with np.errstate(divide="ignore"):
            atom = special.log_ndtr(z) if nu is None else np.log(special.stdtr(nu, z))
        # A value may miss the bound by rounding, since forecasts are measured from their start.
        at_bound = np.isclose(values, self._lower, rtol=1e-12, atol=1e-12)
        return np.where(at_bound, atom, np.where(values < self._lower, -np.inf, density))


def marginal_log_density(errors: Array, scale: Array, nu: Array | None) -> Array:
    """Return the log density of normal errors, or of Student-t ones with this scale."""
    squares = np.square(errors / scale)
    if nu is None:
        return -(squares + np.log(2 * np.pi)) / 2 - np.log(scale)
    constant = special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2) - np.log(np.pi * nu) / 2
    return constant - (nu + 1) / 2 * np.log1p(squares / nu) - np.log(scale)


def _spread(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    try:
        return np.broadcast_to(np.asarray(value, dtype=float), shape)
    except ValueError:
        raise ValueError(f"{name} must fit the shape {shape}, and has {np.shape(value)}.") from None
